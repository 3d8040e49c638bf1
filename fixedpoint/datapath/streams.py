"""What one beat of a stream carries, and where each word lies on the core's ports."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ..words.formats import Format

#: Data travels in `tdata`, "user" and "last" in `tuser` and `tlast`. A setting or a flag has its
#: own port.
Role = Literal["data", "user", "last", "setting", "flag"]

#: A run of beats: one array of raw integers for each of the stream's `words`.
Beats = list[np.ndarray]


@dataclass(frozen=True)
class Field:
    """One named signal of a stream.

    A setting's real value is in `unit`. With `limits`, the least and the greatest raw word, the
    core takes a word beyond them as the nearer one. A `shared` setting has one word for all the
    channels of a frame: it is read with the first, and has one register. A setting that changes
    the rate must be shared.
    """

    name: str
    format: Format
    complex: bool = False
    role: Role = "data"
    unit: str = ""
    limits: tuple[int, int] | None = None
    shared: bool = False

    @property
    def raw_range(self) -> tuple[int, int]:
        return self.limits or (self.format.min_raw, self.format.max_raw)

    @property
    def default(self) -> int:
        """The raw word of its range that is nearest to zero."""
        low, high = self.raw_range
        return min(max(0, low), high)

    @property
    def range(self) -> tuple[float, float]:
        """The least and the greatest real value."""
        low, high = (float(end * self.format.lsb) for end in self.raw_range)
        return low, high


class Word(NamedTuple):
    """One integer of a beat: a field, or one part of it in one lane."""

    name: str
    field: Field
    lane: int
    #: The position of its lowest bit on its port.
    offset: int

    @property
    def format(self) -> Format:
        return self.field.format

    @property
    def port_bits(self) -> int:
        """Data words are extended to whole bytes."""
        bits = self.format.bits
        return -(-bits // 8) * 8 if self.field.role == "data" else bits


@dataclass(frozen=True)
class Stream:
    """`lanes` samples of each data field a beat. `frame` beats (channels, bands) form a frame."""

    fields: tuple[Field, ...]
    lanes: int = 1
    frame: int = 1
    #: (height, width), where the beats are images in raster order, marked by `tuser` and `tlast`.
    image: tuple[int, int] | None = None
    #: In an image, so many neighbouring lanes are the colours of one pixel.
    colours: int = 1
    #: Where a frame holds one channel's spectrum after another, the samples of each.
    bands: int = 0
    #: If not 0, `tlast` ends every so many frames, or images.
    packet: int = 0

    @property
    def counts_last(self) -> bool:
        """Whether `tlast` is counted from reset, and so is no field."""
        return not self.image and (self.frame > 1 or self.packet > 0)

    @property
    def packet_beats(self) -> int:
        """From one such `tlast` to the next."""
        return self.frame * max(self.packet, 1)

    @property
    def instants(self) -> int:
        """The samples of one channel, or the pixels, in a beat."""
        return self.lanes // self.colours

    @property
    def frame_samples(self) -> int:
        """The samples that belong to one instant: of all channels, and all their bands."""
        return self.frame * self.lanes if self.bands else self.frame

    @property
    def line_beats(self) -> int:
        """The beats from one `tlast` to the next: a frame, or a line of an image."""
        return self.image[1] // self.instants if self.image else self.frame

    @property
    def data(self) -> list[Field]:
        return [field for field in self.fields if field.role == "data"]

    @property
    def settings(self) -> list[Field]:
        return [field for field in self.fields if field.role == "setting"]

    @cached_property
    def words(self) -> list[Word]:
        """The data words from the lowest up, by lane, field and part; then the other fields."""
        words, offset = [], 0
        for lane in range(self.lanes):
            for field in self.data:
                name = f"{field.name}{lane}" if self.lanes > 1 else field.name
                for suffix in ("_re", "_im") if field.complex else ("",):
                    words.append(Word(name + suffix, field, lane, offset))
                    offset += words[-1].port_bits
        return words + [Word(f.name, f, 0, 0) for f in self.fields if f.role != "data"]

    def in_offset_binary(self) -> Stream:
        """With unsigned codes for the signed data: 0 stands for the least value."""
        fields = (
            replace(f, format=replace(f.format, signed=False)) if f.role == "data" else f
            for f in self.fields
        )
        return replace(self, fields=tuple(fields))

    def markers(self, first: int, count: int) -> dict[str, np.ndarray]:
        """For images, `user` and `last` of `count` beats from number `first`. Else nothing."""
        if self.image is None:
            return {}
        height, width = self.image[0], self.line_beats
        user, last = np.zeros((2, count), np.int64)
        user[-first % (height * width) :: height * width] = 1
        last[-(first + 1) % width :: width] = 1
        return {"user": user, "last": last}

    def channel_numbers(self, count: int, channels: int) -> np.ndarray:
        """The channel of each of the first `count` samples. Channels take turns beat by beat, or
        spectrum by spectrum, and colours lane by lane."""
        if self.bands:
            return np.arange(count) // self.bands % channels
        return np.arange(count) // (self.lanes if self.frame > 1 else 1) % channels

    @property
    def run_samples(self) -> int:
        """The fewest samples that `dealt` can make into beats."""
        return self.lanes * self._instant_beats if self.lanes > 1 else 1

    @property
    def _instant_beats(self) -> int:
        """The beats over which the samples of one instant are spread, one in each."""
        return 1 if self.bands else self.frame

    def dealt(self, samples: np.ndarray) -> np.ndarray:
        """Samples that come instant by instant, in the order of the beats. That differs where a
        frame has lanes, and samples that fill no frame are then left out."""
        return _transposed(samples, self.lanes, self._instant_beats)

    def collected(self, samples: np.ndarray) -> np.ndarray:
        """The reverse of `dealt`."""
        return _transposed(samples, self._instant_beats, self.lanes)

    def sharing(self) -> Callable[[Beats], Beats]:
        """Gives every beat the shared settings of its frame's first, over calls from a reset."""
        shared = [k for k, word in enumerate(self.words) if word.field.shared and self.frame > 1]
        held, seen = {k: np.zeros(1, self.words[k].format.dtype) for k in shared}, 0

        def share(beats: Beats) -> Beats:
            nonlocal seen
            beats, count = list(beats), len(beats[0])
            for k in shared if count else ():
                firsts = (seen + np.arange(count)) // self.frame * self.frame - seen
                beats[k] = np.concatenate([held[k], beats[k]])[np.maximum(firsts + 1, 0)]
                held[k] = beats[k][-1:]
            seen += count
            return beats

        return share

    def samples(self, beats: Beats, field: Field) -> list[np.ndarray]:
        """One field's raw words in the order of the beats: one array, or real and imaginary."""
        arrays = [
            array for array, word in zip(beats, self.words, strict=True) if word.field == field
        ]
        parts = 2 if field.complex else 1
        if len(arrays) == parts:
            return arrays
        return [np.stack(arrays[part::parts], axis=1).ravel() for part in range(parts)]

    def values(self, beats: Beats) -> dict[str, np.ndarray]:
        """Every field's real or complex values in the order of the beats, within its limits."""
        values, beats = {}, self.sharing()(beats)
        for field in self.fields:
            parts = [field.format.real(part) for part in self.samples(beats, field)]
            parts = [np.clip(part, *field.range) for part in parts] if field.limits else parts
            values[field.name] = parts[0] + 1j * parts[1] if field.complex else parts[0]
        return values

    def beats(self, samples: dict[str, list[np.ndarray]]) -> Beats:
        """The reverse of `samples`, for every field. Samples that fill no beat are left out."""
        count = len(samples[self.data[0].name][0]) // self.lanes
        beats = []
        for word in self.words:
            part = samples[word.field.name][word.field.complex and word.name.endswith("_im")]
            step = self.lanes if word.field.role == "data" else 1
            beats.append(part[word.lane :: step][:count].astype(word.format.dtype, copy=False))
        return beats

    def beats_of(self, values: dict[str, np.ndarray]) -> Beats:
        """The beats nearest to real or complex `values`. A field that is not given is zero, or
        as near as its limits allow."""
        count = len(values[self.data[0].name])
        samples = {}
        for field in self.fields:
            value = np.asarray(values.get(field.name, np.clip(0.0, *field.range)))
            value = value if value.ndim else np.full(count, value)
            samples[field.name] = [
                field.format.raw(np.real(value)),
                field.format.raw(np.imag(value)),
            ]
        return self.beats(samples)


def _transposed(samples: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """Each whole run of `rows` x `columns` samples, read out by columns."""
    if min(rows, columns) == 1:
        return samples
    runs, rest = len(samples) // (rows * columns), samples.shape[1:]
    table = samples[: runs * rows * columns].reshape(runs, rows, columns, *rest)
    return table.swapaxes(1, 2).reshape(runs * rows * columns, *rest)
