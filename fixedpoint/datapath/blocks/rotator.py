"""A sample turned by an angle, with adders alone: Volder's (1959) CORDIC in rotation mode."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...technology.cost import Cost
from ...words.formats import Format
from ..datapath import Block, Model
from ..streams import Beats, Field, Stream


@dataclass(frozen=True)
class Rotator(Block, tag="rotator"):
    """In each lane, the first field times `gain` · exp(jπ·angle). The second field is the angle,
    from -1 to 1. Sidebands pass through."""

    iterations: int

    @staticmethod
    def of(source: Stream, iterations: int) -> Rotator:
        """The output has room for the gain, and for the corner of a complex word."""
        x, _, *sidebands = source.fields
        bits = x.format.bits + (not x.format.signed) + 1 + x.complex
        y = Field("y", Format(bits, x.format.fraction_bits), complex=True)
        return Rotator(source, replace(source, fields=(y, *sidebands)), iterations)

    @property
    def gain(self) -> float:
        return math.prod(math.sqrt(1 + 4.0**-i) for i in range(self.iterations))

    @property
    def lane_words(self) -> int:
        """The input words of one lane: the sample's parts, and then its angle."""
        return 2 + self.input.data[0].complex

    @property
    def angle_bits(self) -> int:
        return self.input.data[1].format.bits

    @property
    def angles(self) -> list[int]:
        """The raw angle by which each iteration turns."""
        scale = 2 ** (self.angle_bits - 1) / math.pi
        return [round(math.atan(2.0**-i) * scale) for i in range(self.iterations)]

    @property
    def residues(self) -> list[int]:
        """The largest raw angle that is left before each iteration, and after the last."""
        left = [1 << self.angle_bits - 2]
        for angle in self.angles:
            left.append(max(left[-1] - angle, angle))
        return left

    @property
    def angle_error(self) -> float:
        """The most, in radians, by which the turn that is made differs from the one asked for."""
        lsb = math.pi / 2 ** (self.angle_bits - 1)
        rounded = sum(abs(raw * lsb - math.atan(2.0**-i)) for i, raw in enumerate(self.angles))
        return self.residues[-1] * lsb + rounded

    @property
    def ends_in_registers(self) -> bool:
        return True

    @property
    def adders(self) -> int:
        return (3 * self.iterations - 1) * self.input.lanes

    @property
    def logic_cost(self) -> Cost:
        parts, residue = 2 * self.output.data[0].format.bits, self.angle_bits / 2
        luts = parts * (2 if self.technology.lut_inputs == 4 else 1) + residue
        return Cost.registered(luts, parts + residue) * (self.iterations * self.input.lanes)

    def error_bound(self, input_errors: list[float]) -> list[float]:
        """Against an exact turn by the angle that is given."""
        x, data_words = self.input.data[0], self.lane_words * self.input.lanes
        corner = math.sqrt(1 + x.complex)
        given = max(
            max(input_errors[k : data_words : self.lane_words]) for k in range(1 + x.complex)
        )
        unturned = max(map(abs, x.range)) * corner * self.angle_error
        # Each iteration but the first drops less than an LSB of each part, and so does the fold.
        rounding = self.iterations * math.sqrt(2) * float(x.format.lsb)
        error = self.gain * (given * corner + unturned + rounding)
        return [error] * 2 * self.input.lanes + input_errors[data_words:]

    def start(self) -> Model:
        count, lanes = self.lane_words, self.input.lanes

        def model(beats: Beats) -> Beats:
            turned = [self._turned(*beats[lane * count :][:count]) for lane in range(lanes)]
            return [part for parts in turned for part in parts] + beats[count * lanes :]

        return model

    def _turned(self, *words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        *parts, angle = words
        real = parts[0].astype(self.output.data[0].format.dtype)
        imag = parts[1].astype(real.dtype) if len(parts) > 1 else 0 * real
        # The left half-plane is a negation away from the right. Complements stand for that.
        quarter = 1 << self.angle_bits - 2
        left = -((angle < -quarter) | (angle >= quarter)).astype(np.int64)
        real, imag = real ^ left, imag ^ left
        residue = (angle + quarter) % (2 * quarter) - quarter
        for i, step in enumerate(self.angles):
            sign = np.where(residue < 0, -1, 1)
            real, imag = real - sign * (imag >> i), imag + sign * (real >> i)
            residue = residue - sign * step
        return real, imag
