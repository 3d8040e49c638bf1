"""The scenes that every core is put through. The bench resets the core before each."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from itertools import cycle, islice
from typing import Any

import numpy as np

from ..fixedpoint.datapath.datapath import Datapath
from ..fixedpoint.datapath.streams import Beats, Field, Stream
from ..fixedpoint.words.formats import Format
from .loudest import loudest_inputs
from .scenes import Packet, Scene, modelled
from .ties import inputs_with_ties

#: The noise and the worst case are cut to so many beats and clocks, however long the core
#: remembers. The other scenes get fewer clocks.
_MOST_BEATS, _MOST_CLOCKS, _BRIEF_CLOCKS = 4200, 140_000, 12_000
#: The many resets share so many clocks.
_MOST_RESETS, _RESET_CLOCKS = 24, 1500
#: A setting holds for about this many beats.
_SETTING_BEATS, _NEVER = 40, math.inf
MORE_NOISE = "more full-scale noise"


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
    then at or near its ends, or anywhere in its format."""
    anywhere = random_words(random, field.format, count)
    low, high = field.raw_range
    ends = np.array([low, high], anywhere.dtype)[random.integers(0, 2, count)]
    steps = random_words(random, field.format, count) >> random.integers(
        0, field.format.bits, count
    )
    past_ends = np.clip(ends + steps, field.format.min_raw, field.format.max_raw)
    kinds = random.choice(4, count, p=[0.6, 0.15, 0.15, 0.1])
    words = np.choose(kinds, [low + anywhere % (high - low + 1), ends, past_ends, anywhere])
    return words[np.maximum.accumulate(np.arange(count) * (random.random(count) < 1 / hold))]


def _noise(random: np.random.Generator, stream: Stream, count: int, hold: float) -> Beats:
    return [
        _setting_words(random, word.field, count, hold)
        if word.field.role == "setting"
        else random_words(random, word.format, count)
        for word in stream.words
    ]


def _as_registers_give(datapath: Datapath, beats: Beats) -> Beats:
    """A register gives its word to all of a channel's beats in a frame."""
    run = datapath.input.frame // datapath.channels if datapath.has_registers else 1
    return [
        raw[np.arange(len(raw)) // run * run] if run > 1 and word.field.role == "setting" else raw
        for raw, word in zip(beats, datapath.input.words, strict=True)
    ]


def more_noise(
    datapath: Datapath, legal: Callable[[Beats], Beats], count: int, seed: list[int]
) -> Scene:
    """A further scene of `count` beats of noise, for a run that is too long to hold at once."""
    noise = _noise(np.random.default_rng(seed), datapath.input, count, _SETTING_BEATS)
    inputs = _as_registers_give(datapath, legal(noise))
    return Scene(MORE_NOISE, inputs, datapath.run(inputs))


def given_scene(datapath: Datapath, name: str, inputs: Beats) -> Scene:
    """The user's own samples, with a few gaps and stalls."""
    inputs = _as_registers_give(datapath, inputs)
    return Scene(name, inputs, datapath.run(inputs), 0.05, 0.05)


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


def common_scenes(
    datapath: Datapath,
    legal: Callable[[Beats], Beats] = lambda beats: beats,
    extra: dict[str, Beats] | None = None,
    noise_beats: int | None = None,
    seed: int = 0,
) -> list[Scene]:
    """The arithmetic, then each further port, then stalls and resets, and last `extra`.

    `legal` makes a generated input into one that the core accepts.
    """
    stage = _Stage(datapath, legal, np.random.default_rng(seed))
    return [
        *stage.arithmetic(noise_beats),
        *stage.reloads(),
        *stage.settings(),
        *stage.registers(),
        *stage.handshakes(),
        *(stage.scene(name, beats, 0.05, 0.05) for name, beats in (extra or {}).items()),
    ]


class _Stage:
    """Makes one core's scenes. Their lengths, in input beats, follow from what it remembers."""

    def __init__(
        self, datapath: Datapath, legal: Callable[[Beats], Beats], random: np.random.Generator
    ) -> None:
        self.datapath, self.legal, self.random = datapath, legal, random
        self.words = datapath.input.words
        #: Enough for a few outputs.
        self.least = (
            2 * lead_beats(datapath, legal) + 4 * math.ceil(1 / datapath.least_rates[-1]) + 8
        )
        self.most = max(min(_MOST_BEATS, int(_MOST_CLOCKS / datapath.interval)), self.least)
        brief = max(min(self.most, int(_BRIEF_CLOCKS / datapath.interval)), self.least)
        #: Enough to fill the memory, and also to meet many kinds of stall.
        self.span = min(datapath.memory + self.least, brief)
        self.busy = min(max(self.span, 300), brief)

    def scene(
        self,
        name: str,
        beats: Beats,
        source_stalls: float = 0,
        sink_stalls: float = 0,
        **manner: Any,
    ) -> Scene:
        """`manner` has further fields of the scene."""
        beats = _as_registers_give(self.datapath, self.legal(beats))
        outputs = modelled(self.datapath, beats, manner.get("packets", ()))
        return Scene(name, beats, outputs, source_stalls, sink_stalls, **manner)

    def noise(self, count: int, hold: float = _SETTING_BEATS) -> Beats:
        return _noise(self.random, self.datapath.input, count, hold)

    def _levels(self, pattern: np.ndarray, first_lane_only: bool = False) -> Beats:
        """Data at the bottom, zero or the top of its range where `pattern` is -1, 0 or 1."""
        beats = self.noise(len(pattern))
        for k, word in enumerate(self.words):
            if word.field.role == "data":
                ends = np.array([word.format.min_raw, 0, word.format.max_raw], word.format.dtype)
                beats[k] = ends[pattern * (word.lane == 0 or not first_lane_only) + 1]
        return beats

    def _thinning_noise(self, count: int, is_coarse: bool, hold: float = _SETTING_BEATS) -> Beats:
        """Noise that loses one bit after another: its lowest if it `is_coarse`, or its highest."""
        beats = self.noise(count, hold)
        for k, word in enumerate(self.words):
            if word.field.role == "data":
                lost = (np.arange(count) * word.format.bits // count).astype(word.format.dtype)
                beats[k] = beats[k] >> lost
                if is_coarse:  # At half of full scale, so that the output does not clip.
                    beats[k] = beats[k] << np.maximum(lost - 1, 0)
        return beats

    def arithmetic(self, noise_beats: int | None) -> Iterator[Scene]:
        datapath, span, busy = self.datapath, self.span, self.busy
        longest = noise_beats or min(max(2 * (datapath.memory + self.least), 600), self.most)
        # The first scene is timed, so no register is written in the middle of it.
        hold = _NEVER if datapath.has_registers else _SETTING_BEATS
        yield self.scene("full-scale noise", self.noise(longest, hold))
        impulse = (np.arange(span) == 0).astype(int)
        yield self.scene("impulse", self._levels(impulse, first_lane_only=True))
        yield self.scene("step", self._levels(np.repeat([1, -1], span)))
        if (worst := datapath.blocks[0].worst_cases(self.most)) is not None:
            yield self.scene("worst case", worst)
        if len(datapath.blocks) > 1 and (
            loudest := loudest_inputs(datapath, self.noise(span, _NEVER))
        ):
            yield self.scene("loudest output", loudest)
        extremes = np.repeat(self.random.choice([-1, 1], busy), 3)[:busy]
        yield self.scene("random extremes", self._levels(extremes))
        yield self.scene("noise that fades", self._thinning_noise(busy, is_coarse=False))

        def candidates(count: int) -> Beats:
            return self.legal(self._thinning_noise(count, is_coarse=True, hold=_NEVER))

        ties = inputs_with_ties(datapath, candidates, self.most)
        yield self.scene("ties in rounding", ties or candidates(max(busy // 2, self.least)))

    def _coefficients(self, count: int | None = None) -> list[int]:
        """A packet's worth, or `count` of them."""
        stream = self.datapath.reload
        assert stream is not None
        words = self.datapath.blocks[0].trial_words(self.random)
        words = words or random_words(self.random, stream.words[0].format, stream.frame).tolist()
        return list(islice(cycle(words), count or stream.frame))

    def reloads(self) -> Iterator[Scene]:
        datapath, new = self.datapath, self._coefficients
        if not datapath.reload:
            return
        frame, length = datapath.input.frame, datapath.reload.frame
        half, few = self.span // frame * frame, -(-self.least // frame) * frame

        def loading(name: str, count: int, *packets: Packet) -> Scene:
            return self.scene(name, self.noise(count), 0.1, 0.3, packets=packets)

        yield loading("reload", 2 * self.span, Packet(new(), half))
        beats = [half, half + few, half + 2 * few]
        if not datapath.has_registers:  # A stream can load within a frame, and twice in a row.
            beats[1:] = half + few + 1, half + 2 * few, half + 2 * few
        packets = [Packet(new(), beat) for beat in beats]
        yield loading("one reload after another", half + 3 * few, *packets)
        if not datapath.has_registers:
            # A count of the words must neither stop at the right length nor come round to it.
            wrong = {1, length - 1, length + 1, 2 * length, length + (1 << length.bit_length())}
            lengths = [length, *sorted(wrong - {0, length}), length]
            packets = [Packet(new(count), half + k * few) for k, count in enumerate(lengths)]
            count = half + len(packets) * few
            unfinished = Packet(new(max(length - 1, 1)), count - 1, closed=False)
            yield loading("packets of a wrong length, and one cut off", count, *packets, unfinished)
            yield loading(
                "a packet that is cut off early",
                few,
                Packet(new(), 0),
                Packet(new(1), few - 1, closed=False),
            )
        yield loading("reload before any sample", 2 * self.span, Packet(new(), 0))

    def settings(self) -> Iterator[Scene]:
        if not self.datapath.input.settings:
            return
        yield self.scene("new settings on every beat", self.noise(self.busy, hold=1), 0.2, 0.2)
        for name, share in ("bottom", 0), ("middle", 3), ("top", 7):
            beats = self.noise(self.busy)
            for column, word in zip(beats, self.words, strict=True):
                if word.field.role == "setting":
                    low, high = word.field.raw_range
                    column[:] = low + (high - low) * share // 7
            yield self.scene(f"settings held at the {name}", beats)

    def registers(self) -> Iterator[Scene]:
        datapath, frame = self.datapath, self.datapath.input.frame
        if not datapath.has_registers:
            return
        # A reset meets a write, and then a read, in each of its states.
        for clocks in range(1, 9):
            beats = self.noise(self.least, _NEVER)
            yield self.scene("reset in a register access", beats, interrupts_after=clocks)
        half = -(-self.span // frame) * frame
        beats = self.noise(3 * half + 4 * frame, hold=2 * frame)
        for column, word in zip(beats, self.words, strict=True):
            if word.field.role == "setting":
                column[:half] = word.field.default
        packets = [Packet(self._coefficients(), k * half) for k in (1, 2, 3) if datapath.reload]
        yield self.scene("every register", beats, 0.1, packets=packets, tries_registers=True)

    def handshakes(self) -> Iterator[Scene]:
        busy = self.busy
        yield self.scene("stalls on both sides", self.noise(busy), 0.4, 0.4, is_untidy=True)
        yield self.scene("reset in mid-stream", self.noise(self.span + 3), 0, 0.6, cut_short=True)
        yield self.scene("after the reset", self.noise(busy), 0.1, 0.7)
        if self.datapath.backpressure:
            full = self.noise(busy, _NEVER)
            yield self.scene("reset in a jam", full, cut_short=True, jams=True)
            yield self.scene(
                "a jam that clears", self.noise(max(busy // 2, self.span)), 0, 0.1, jams=True
            )
        yield from self._resets()
        yield self.scene("a slow source", self.noise(self.least), 0.9)

    def _resets(self) -> Iterator[Scene]:
        """What a reset leaves behind depends on its moment, and may show only in a few low bits of
        the next outputs. So there are many, and the noise is too faint to clip."""
        datapath = self.datapath
        shortest = self.least + min(datapath.depth, self.span) // 4
        count = min(max(int(_RESET_CLOCKS / (2 * shortest * datapath.interval)), 2), _MOST_RESETS)
        for number in range(count):
            beats = self.noise(shortest + int(self.random.integers(shortest + 32)), _NEVER)
            for k, word in enumerate(self.words):
                beats[k] = beats[k] >> number % 3 if word.field.role == "data" else beats[k]
            yield self.scene(
                "one reset after another", beats, 0, 0.3 * (number % 2), cut_short=True
            )
