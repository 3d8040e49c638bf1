"""The input that drives the output of several blocks in a row furthest, up and then down.

Only it reaches the last block's saturation in a filter that passes little of noise or of a step.
"""

from __future__ import annotations

import math

import numpy as np

from ..fixedpoint.datapath.datapath import Datapath
from ..fixedpoint.datapath.streams import Beats

#: It takes an impulse on each word at each phase of the rate changes: at most so many beats in all.
_MOST_BEATS = 1 << 16
#: So many of the output's words get their turn, which is both parts of a complex one.
_OUTPUT_WORDS = 2


def loudest_inputs(datapath: Datapath, template: Beats) -> Beats | None:
    """Full-scale words with the signs of the model's impulse responses, reversed in time. The
    `template` is as long as those, and gives the words that are not data."""
    source = datapath.input
    period = math.lcm(*(rate.denominator for rate in datapath.rates)) * source.frame * datapath.hop
    data = [k for k, word in enumerate(source.words) if word.field.role == "data"]
    periods, outputs = len(template[0]) // period + 1, int(period * datapath.rates[-1])
    if not datapath.has_fixed_rate or source.image or len(data) * periods * period**2 > _MOST_BEATS:
        return None
    silence = [
        np.resize(words, periods * period) * (k not in data) for k, words in enumerate(template)
    ]

    def response(inputs: Beats) -> np.ndarray:
        """[output word, period, place in it]"""
        found = np.array(datapath.run(inputs)[:_OUTPUT_WORDS], float)[:, : periods * outputs]
        missing = periods * outputs - found.shape[1]
        return np.pad(found, ((0, 0), (0, missing))).reshape(-1, periods, outputs)

    def impulse(k: int, phase: int) -> Beats:
        inputs = [words.copy() for words in silence]
        inputs[k][phase] = source.words[k].format.max_raw
        return inputs

    at_rest = response(silence)
    weights = np.array([[response(impulse(k, p)) - at_rest for p in range(period)] for k in data])
    patterns = []
    for of_word in np.moveaxis(weights, 2, 0):  # [input word, phase, period, place]
        place = np.abs(of_word).sum(axis=(0, 1, 2)).argmax()
        signs = np.sign(of_word[:, :, ::-1, place]).swapaxes(1, 2).reshape(len(data), -1)
        patterns += [signs, -signs]
    pattern = np.hstack(patterns).astype(int)
    beats = [np.resize(words, pattern.shape[1]) for words in silence]
    for k, signs in zip(data, pattern, strict=True):
        word = source.words[k].format
        beats[k] = np.array([word.min_raw, 0, word.max_raw], word.dtype)[signs + 1]
    return beats
