"""The scenes that every core is put through. The bench resets the core before each."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..fixedpoint.datapath.datapath import Datapath
from ..fixedpoint.datapath.streams import Beats, Field, Stream
from ..fixedpoint.words.formats import Format

#: The noise and the worst case are cut to so many beats and clocks, however long the core
#: remembers. The other scenes get fewer clocks.
_MOST_BEATS, _MOST_CLOCKS, _BRIEF_CLOCKS = 4200, 140_000, 12_000
#: A setting holds for about this many beats.
_SETTING_BEATS, _NEVER = 40, math.inf
MORE_NOISE = "more full-scale noise"


@dataclass(frozen=True)
class Scene:
    """`source_stalls` and `sink_stalls` are the chances of a pause on each clock. A scene that is
    `cut_short` is reset as soon as its last input is taken, with outputs still on their way."""

    name: str
    inputs: Beats
    outputs: Beats
    source_stalls: float = 0.0
    sink_stalls: float = 0.0
    cut_short: bool = False
    #: New coefficients, and the number of the first input beat that they apply to.
    reload: tuple[Beats, int] | None = None


def random_words(random: np.random.Generator, word: Format, count: int) -> np.ndarray:
    """Uniform over the whole format, at any width."""
    if word.bits <= 32:
        drawn = random.integers(0, 1 << 32, count)
        return (drawn % (1 << word.bits) + word.min_raw).astype(word.dtype)
    raw = np.zeros(count, object)
    for _ in range(0, word.bits, 32):
        raw = raw << 32 | random.integers(0, 1 << 32, count).astype(object)
    return (raw % (1 << word.bits) + word.min_raw).astype(word.dtype)


def _setting_words(
    random: np.random.Generator, field: Field, count: int, hold: float
) -> np.ndarray:
    """Words that change about every `hold` beats: mostly within the setting's range, and now and
    then at its ends or anywhere in its format."""
    anywhere = random_words(random, field.format, count)
    low, high = field.raw_range
    ends = np.array([low, high], anywhere.dtype)[random.integers(0, 2, count)]
    kinds = random.choice(3, count, p=[0.7, 0.2, 0.1])
    words = np.choose(kinds, [low + anywhere % (high - low + 1), ends, anywhere])
    return words[np.maximum.accumulate(np.arange(count) * (random.random(count) < 1 / hold))]


def _noise(random: np.random.Generator, stream: Stream, count: int, hold: float) -> Beats:
    return [
        _setting_words(random, word.field, count, hold)
        if word.field.role == "setting"
        else random_words(random, word.format, count)
        for word in stream.words
    ]


def more_noise(datapath: Datapath, legal: Callable[[Beats], Beats], count: int, seed: int) -> Scene:
    """A further scene of `count` beats of noise, for a run that is too long to hold at once."""
    inputs = legal(_noise(np.random.default_rng(seed), datapath.input, count, _SETTING_BEATS))
    return Scene(MORE_NOISE, inputs, datapath.run(inputs))


def lead_beats(datapath: Datapath, legal: Callable[[Beats], Beats] = lambda beats: beats) -> int:
    """How many input beats it takes to get the first output."""

    def answers(count: int) -> bool:
        silence = [np.zeros(count, word.format.dtype) for word in datapath.input.words]
        return len(datapath.run([words[:count] for words in legal(silence)])[0]) > 0

    enough = 1
    while not answers(enough):
        enough *= 2
        if enough > 1 << 26:
            raise ValueError("the model gives no output")
    return bisect_left(range(enough), True, enough // 2, key=answers)


def _reloaded_at(datapath: Datapath, inputs: Beats, taps: list[int], first: int) -> Beats:
    """The output where `taps` apply from input beat number `first`. Only the first block changes:
    the later ones still hold what it gave before."""
    block, *later = datapath.blocks
    beats = block.run_reloaded(datapath.input.sharing()(inputs), taps, first)
    for following in later:
        beats = following.start()(beats)
    return beats


def common_scenes(
    datapath: Datapath,
    legal: Callable[[Beats], Beats] = lambda beats: beats,
    extra: dict[str, Beats] | None = None,
    noise_beats: int | None = None,
    seed: int = 0,
) -> list[Scene]:
    """Impulse, step, the worst case, noise, stalls and a reset in mid-stream, then `extra`.

    `legal` makes a generated input into one that the core accepts.
    """
    random, words = np.random.default_rng(seed), datapath.input.words
    least = 2 * lead_beats(datapath, legal) + 4 * math.ceil(1 / datapath.least_rates[-1]) + 8
    most = max(min(_MOST_BEATS, int(_MOST_CLOCKS / datapath.interval)), least)
    brief = max(min(most, int(_BRIEF_CLOCKS / datapath.interval)), least)
    span = min(datapath.memory + least, brief)

    def noise(count: int, hold: float = _SETTING_BEATS) -> Beats:
        return _noise(random, datapath.input, count, hold)

    def levels(pattern: np.ndarray, first_lane_only: bool = False) -> Beats:
        """Data at the bottom, zero or the top of its range where `pattern` is -1, 0 or 1."""
        beats = noise(len(pattern))
        for k, word in enumerate(words):
            if word.field.role == "data":
                ends = np.array([word.format.min_raw, 0, word.format.max_raw], word.format.dtype)
                beats[k] = ends[pattern * (word.lane == 0 or not first_lane_only) + 1]
        return beats

    def scene(name: str, beats: Beats, *stalls: float, cut_short: bool = False) -> Scene:
        beats = legal(beats)
        return Scene(name, beats, datapath.run(beats), *stalls, cut_short=cut_short)

    busy = min(max(span, 300), brief)
    longest = noise_beats or min(max(2 * (datapath.memory + least), 600), most)
    scenes = [
        # The first scene is timed, so no register is written in the middle of it.
        scene(
            "full-scale noise", noise(longest, _NEVER if datapath.has_registers else _SETTING_BEATS)
        ),
        scene("impulse", levels((np.arange(span) == 0).astype(int), first_lane_only=True)),
        scene("step", levels(np.repeat([1, -1], span))),
    ]
    worst = datapath.blocks[0].worst_cases(most)
    if worst is not None:
        scenes.append(scene("worst case", worst))
    if datapath.reload:
        taps = random_words(random, datapath.reload.words[0].format, datapath.reload.frame)
        taps = np.array(datapath.blocks[0].trial_words(random) or taps, taps.dtype)
        inputs, frame = noise(2 * span), datapath.input.frame
        for name, first in ("reload", span // frame * frame), ("reload before any sample", 0):
            outputs = _reloaded_at(datapath, inputs, taps.tolist(), first)
            scenes.append(Scene(name, inputs, outputs, 0.1, 0.3, reload=([taps], first)))
    if datapath.input.settings:
        scenes.append(scene("new settings on every beat", noise(busy, hold=1), 0.2, 0.2))
        for name, share in ("bottom", 0), ("middle", 3), ("top", 7):
            beats = noise(busy)
            for column, word in zip(beats, words, strict=True):
                if word.field.role == "setting":
                    low, high = word.field.raw_range
                    column[:] = low + (high - low) * share // 7
            scenes.append(scene(f"settings held at the {name}", beats))
    scenes += [
        scene("random extremes", levels(np.repeat(random.choice([-1, 1], busy), 3)[:busy])),
        scene("stalls on both sides", noise(busy), 0.4, 0.4),
        scene("reset in mid-stream", noise(span + 3), 0.0, 0.6, cut_short=True),
        scene("after the reset", noise(busy), 0.1, 0.7),
    ]
    return scenes + [scene(name, beats, 0.05, 0.05) for name, beats in (extra or {}).items()]
