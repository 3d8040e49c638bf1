"""The CORDIC that turns a sample: a row of iterations for each lane, a clock each."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Const, Module, Mux, Shape, Signal, Value, signed

from ...fixedpoint.datapath.blocks.rotator import Rotator
from ..circuit.arithmetic import added_or_subtracted
from ..labels import heading
from ..registers import later
from ..streams import BlockComponent, resized, shape_of


def in_right_half_plane(words: Sequence[Value], shape: Shape) -> list[Value]:
    """From a sample's parts and its angle, to both parts and an angle of at most a quarter turn."""
    *parts, angle = words
    flip = (angle[-1] ^ angle[-2]).replicate(shape.width)
    real, imag, *_ = [*(resized(part, shape).as_unsigned() ^ flip for part in parts), flip]
    return [real.as_signed(), imag.as_signed(), angle[:-1].as_signed()]


class RotatorComponent(BlockComponent, block=Rotator):
    block: Rotator
    title = "A CORDIC that turns each sample by its angle"

    def __init__(self, block: Rotator, stalls: bool) -> None:
        super().__init__(block, stalls)
        self.latency = block.iterations + 1

    def elaborate(self, platform: object) -> Module:
        m, block, advance = Module(), self.block, self.advance_signal()
        m.d.comb += self.s_axis.ready.eq(advance)
        words, count, lanes = self.inputs, block.lane_words, block.input.lanes
        outputs: list[Value] = []
        for lane in range(lanes):
            suffix = f"_lane_{lane}" if lanes > 1 else ""
            outputs += self._turned(m, words[lane * count :][:count], suffix, advance)
        heading(m, "What travels beside the samples")
        for word, value in list(zip(block.input.words, words, strict=True))[count * lanes :]:
            outputs.append(later(m, value, word.name, self.latency, enable=advance))
        valid = later(m, self.s_axis.valid, "valid", self.latency, enable=advance, reset=True)
        self.send(m, outputs, valid, advance)
        return m

    def _turned(self, m: Module, words: list[Value], suffix: str, advance: Value) -> list[Value]:
        block, shape = self.block, shape_of(self.block.output.data[0].format)

        def stored(value: Value, name: str, number: int) -> Value:
            register = Signal(signed(len(value)), name=f"{name}_{number}{suffix}", reset_less=True)
            with m.If(advance):
                m.d.sync += register.eq(value)
            return register

        heading(m, "A sample whose angle is in the left half-plane is complemented")
        given = zip(in_right_half_plane(words, shape), ("real", "imag", "residue"), strict=True)
        real, imag, residue = (stored(value, name, 0) for value, name in given)
        for i, step in enumerate(block.angles):
            heading(m, f"Iteration {i}")
            backwards = residue[-1]
            across, along = (resized(part.shift_right(i), shape) for part in (imag, real))
            real = stored(added_or_subtracted(real, across, ~backwards), "real", i + 1)
            imag = stored(added_or_subtracted(imag, along, backwards), "imag", i + 1)
            if i + 1 < block.iterations:
                width = min(block.residues[i + 1].bit_length() + 1, len(residue))
                turn = Mux(backwards, Const(step, width), Const(-step % (1 << width), width))
                residue = stored((residue[:width] + turn)[:width], "residue", i + 1)
        return [real, imag]
