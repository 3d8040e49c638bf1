"""Designing the stages of an IFIR cascade together.

The shaping filter G(z^L) sets the band edges, and each image-reject filter after it removes the
images that its stretch lets it reach. As in Saramäki, Neuvo and Mitra (1988), those need no flat
passband, since the shaping filter makes up for their droop.
"""

from __future__ import annotations

import contextlib
import copy
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ....fixedpoint import progress
from ....fixedpoint.errors import UnmetSpec
from ...fir.candidates import TapSearch
from ...fir.cascade import LimitsAt, StageTarget, mask_limits
from ...fir.quantize import design_taps
from ...measures.mask import Band, Magnitude, Mask, fir_magnitude, folded
from .spec import IfirSpec
from .stage import IfirStage
from .stretches import Stretches, estimated_lengths, occupied

_LONGEST_STAGE = 700
_MOST_ROWS = 56
#: How far quantizing may move an image-reject filter's passband.
_DRIFT = 0.02
#: How far an image-reject filter may droop: in the middle of the passband, and at the most.
_LEAST_DROOP, _MOST_DROOP = 0.004, 0.6
#: The most gain that it may have between the passband and the stopbands.
_TRANSITION_GAIN = 1.5
#: How far the shaping filter's gain may rise when it is designed again: in floats, and last.
_FLOAT_RISE, _FINAL_RISE = 1.12, 1.04
#: By this factor at least, the shaping filter's stopband is taken to be deeper than the mask's.
_STOPBAND_SPARE = 1.5


def cascade_plans(
    spec: IfirSpec, mask: Mask, rows: list[Stretches], odd_only: bool = False
) -> Iterator[JointFit]:
    """Cascades in floating point, one for each of the first rows that works. With `odd_only`
    lengths, the delay is a whole number of samples."""
    up = spec.filter.interpolate
    # An interpolator needs a gain of `up`. Its power of two is only a binary point.
    gain = up / 2 ** (up.bit_length() - 1)
    for row in rows[:_MOST_ROWS]:
        progress.step(f"Designing for the stretches {', '.join(map(str, row))}")
        with contextlib.suppress(UnmetSpec):
            yield JointFit(mask, row, gain, odd_only)


class JointFit:
    """The taps of every stage for one row of stretches. Stage 0 is the shaping filter."""

    def __init__(self, mask: Mask, stretches: Stretches, gain: float, odd_only: bool) -> None:
        self.mask, self.stretches, self.gain, self.odd_only = mask, stretches, gain, odd_only
        self._final_rise = _FINAL_RISE
        self.lengths = estimated_lengths(mask, stretches)
        self.taps = [np.ones(1) for _ in stretches]
        # Each round fits the image-reject filters to the shaping filter, and that to their droop.
        self._fit(0, self._shaping_target(ignores_images=True))
        for is_last_round in False, True:
            for number in range(1, len(stretches)):
                self._fit(number, self._image_reject_target(number, is_final=False))
            self._fit(0, self._shaping_target(ignores_images=not is_last_round))

    def quantized(self, bits: int | None, search: TapSearch | None) -> list[IfirStage]:
        """Where the image-reject filters' drifts add up, the shaping filter must rise by more than
        they left room for. They are then designed again, with more."""
        try:
            return self._with_rise(_FINAL_RISE)._quantized(bits, search)
        except UnmetSpec:
            return self._with_rise(_FLOAT_RISE)._quantized(bits, search)

    def _with_rise(self, rise: float) -> JointFit:
        other = copy.copy(self)
        other.taps, other.lengths, other._final_rise = [*self.taps], [*self.lengths], rise
        return other

    def _quantized(self, bits: int | None, search: TapSearch | None) -> list[IfirStage]:
        """The shaping filter is quantized last, so that it makes up for the others' errors."""
        stages = []
        for number, stretch in reversed(list(enumerate(self.stretches))):
            progress.step(f"Quantizing stage {number + 1} of {len(self.stretches)}")
            if number:
                target = self._image_reject_target(number, is_final=True)
            else:
                target = self._shaping_target(ignores_images=False)
            ideal, taps = design_taps(target, _LONGEST_STAGE, None, bits, search)
            self.taps[number] = taps.values
            stages.insert(0, IfirStage(stretch, ideal, taps))
        return self._with_joint_floats(stages)

    def _with_joint_floats(self, stages: list[IfirStage]) -> list[IfirStage]:
        """Each stage's float taps suit the quantized ones of the others. The float design must
        meet the mask by itself, so its stages are fitted to each other again, at these lengths."""
        self.taps = [stage.ideal_taps for stage in stages]
        quantized = [stage.taps.values for stage in stages]
        self._refit_shaping()
        # Where that is not enough, float image-reject filters nearer to the quantized ones are.
        for share in 0.5, 0.75, 1.0:
            if self._shaping_target(ignores_images=False).met_by(self.taps[0]):
                break
            pairs = zip(stages, quantized, strict=True)
            self.taps = [(1 - share) * stage.ideal_taps + share * taps for stage, taps in pairs]
            self._refit_shaping()
        return [replace(s, ideal_taps=taps) for s, taps in zip(stages, self.taps, strict=True)]

    def _refit_shaping(self) -> None:
        before = self.taps[0]
        after = self._shaping_target(ignores_images=False).ideal(len(before))
        if after.any():  # A free gain stays where the search has put it.
            self.taps[0] = (
                after if self.mask.unity else after * (before @ before) / (before @ after)
            )

    def _fit(self, number: int, target: StageTarget) -> None:
        length = target.shortest_length(_LONGEST_STAGE)
        if length is None:
            raise UnmetSpec(f"Stage {number + 1} would need more than {_LONGEST_STAGE} taps.")
        self.taps[number] = target.ideal(length)
        self.lengths[number] = length

    def _magnitude(self, numbers: Iterable[int]) -> Magnitude:
        """Of these stages in a row, as they are now."""
        stages = [(fir_magnitude(self.taps[n]), self.stretches[n]) for n in numbers]

        def product(f: np.ndarray) -> np.ndarray:
            return math.prod((gain(f * stretch) for gain, stretch in stages), start=np.ones_like(f))

        return product

    def _target(
        self, number: int, limits: LimitsAt, *, ignores_images: bool, free_gain: bool
    ) -> StageTarget:
        return StageTarget(
            limits,
            stretch=self.stretches[number],
            passband=self.mask.passbands[0],
            edges=self._edges_with_images() if number else self.mask.edges,
            guess=self.lengths[number],
            resolution=int(np.dot(self.lengths, self.stretches)),
            free_gain=free_gain,
            ignores_images=ignores_images,
            odd_only=self.odd_only,
        )

    def _edges_with_images(self) -> list[float]:
        """The mask's edges, and where the shaping filter repeats them."""
        stretch = self.stretches[0]
        at_low_rate = folded(np.array(self.mask.edges) * stretch)
        images = np.add.outer(at_low_rate, np.arange(-stretch, stretch + 1, 2)).ravel()
        images = np.r_[images, images + stretch % 2]
        return [*self.mask.edges, *np.abs(images / stretch).tolist()]

    def _shaping_target(self, ignores_images: bool) -> StageTarget:
        limits = mask_limits(self.mask, self._magnitude(range(1, len(self.taps))), self.gain)
        free_gain = not self.mask.unity and not ignores_images
        return self._target(0, limits, ignores_images=ignores_images, free_gain=free_gain)

    def _envelope_without(self, number: int, rise: float) -> Magnitude:
        """The most gain that the other stages may have. The shaping filter counts by its
        envelope, since its ripples move each time that it is designed again."""
        stretch, shaping = self.stretches[0], fir_magnitude(self.taps[0])
        low, high = sorted(folded(np.array(occupied(self.mask)) * stretch))
        others = self._magnitude(n for n in range(1, len(self.taps)) if n != number)
        floor = min(band.tolerance for band in self.mask.stopbands) * self.gain

        def envelope(f: np.ndarray) -> np.ndarray:
            at_low_rate = folded(f * stretch)
            is_image = (at_low_rate >= low) & (at_low_rate <= high)
            image = np.maximum(shaping(f * stretch) * rise, floor)
            return np.where(is_image, image, floor / _STOPBAND_SPARE) * others(f)

        return envelope

    def _image_reject_target(self, number: int, is_final: bool) -> StageTarget:
        """In floats its passband may droop. The final, quantized one keeps the droop it has."""
        envelope = self._envelope_without(number, self._final_rise if is_final else _FLOAT_RISE)
        stopband_limits = mask_limits(self.mask, envelope, self.gain)
        present = self._magnitude([number])
        passband = self.mask.passbands[0]
        start, stop = occupied(self.mask)

        def limits(f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            level, room = (present(f), _DRIFT) if is_final else (1.0, _allowed_droop(passband, f))
            outside = np.where((f >= start) & (f <= stop), _TRANSITION_GAIN, stopband_limits(f)[1])
            passing = passband.holds(f)
            lower = np.where(passing, level * (1 - room), 0)
            upper = np.where(passing, level * (1 + room), outside)
            return lower, upper

        return self._target(number, limits, ignores_images=not is_final, free_gain=is_final)


def _allowed_droop(passband: Band, frequencies: np.ndarray) -> np.ndarray:
    """The more, the further from the middle of the passband."""
    if passband.low == 0:
        middle = 0.0
    elif passband.high == 1:
        middle = 1.0
    else:
        middle = (passband.low + passband.high) / 2
    distance = np.abs(frequencies - middle) / (passband.high - passband.low)
    return np.minimum(_LEAST_DROOP + distance, _MOST_DROOP)
