"""The blocks of a FIR filter, for any rate change and any `[hardware]` table."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

from ...fixedpoint.adders.search import Goal
from ...fixedpoint.datapath.blocks.circuit import CircuitBlock
from ...fixedpoint.datapath.blocks.commutators import Scatter
from ...fixedpoint.datapath.blocks.mac import MacFir
from ...fixedpoint.datapath.datapath import Block
from ...fixedpoint.datapath.streams import Stream
from ...fixedpoint.errors import BadInput
from ...fixedpoint.graph.circuit import Circuit
from ...fixedpoint.graph.notation import Graph, Wire
from ...fixedpoint.passes.costing import logic_cost
from ...fixedpoint.passes.lowering import Multipliers
from ...fixedpoint.words.formats import split_dyadic
from ..parts.fir_forms import (
    direct_form,
    fills_beats,
    output_counts,
    polyphase_form,
    transposed_form,
)
from ..parts.fir_lanes import direct_lanes, fast_lanes, paired_lanes, weighted_past
from ..planning.assembly import circuit_block, input_stream, on_each_part
from ..planning.mapping import Draft, constant_multipliers, real_multipliers
from ..spec.keys import Spec
from .cost import folded
from .fixedtaps import FixedTaps
from .sharing import fewest_multipliers

#: From the lanes of a real signal to those of the output.
Form = Callable[[Sequence[Wire]], list[Wire]]

#: Beyond so many products in all lanes, the forms are not built to be compared.
_MOST_COMPARED_PRODUCTS = 4096


def fir_blocks(
    spec: Spec,
    taps: FixedTaps,
    up: int = 1,
    down: int = 1,
    *,
    stretch: int = 1,
    source: Stream | None = None,
    fraction_bits: int | None = None,
    clocks: int | None = None,
    minimize: Goal = "adders",
    reload_bits: int | None = None,
) -> list[Block]:
    """`upfirdn(taps, x, up, down)` on `source`, by default the spec's input. The taps lie
    `stretch` samples apart.

    The output has the spec's format or else `fraction_bits`, in a word that cannot overflow.
    `clocks` is how many there are for each input beat, if not the spec's `clocks_per_sample`.
    """
    source = source or input_stream(spec)
    _refuse_unbuildable(spec, source, up, down, bool(reload_bits))
    clocks = clocks or spec.hardware.clocks_per_sample
    stage = _Stage(spec, taps.stretched(stretch), up, down, stretch, source, fraction_bits, clocks)
    return stage.time_shared(reload_bits) or stage.parallel(constant_multipliers(spec, minimize))


def multiplier_floor(taps: FixedTaps, up: int, down: int, samples_per_clock: Fraction) -> int:
    """The fewest multipliers for one real channel that has so many samples a clock: the products
    that are left after zeros, powers of two and symmetry. Fractional ratios cannot use symmetry."""
    sizes = folded(taps.words) if min(up, down) == 1 else map(abs, taps.words)
    products = sum(size.bit_count() > 1 for size in sizes)
    return math.ceil(products * samples_per_clock / down)


@dataclass(frozen=True)
class _Stage:
    spec: Spec
    taps: FixedTaps
    up: int
    down: int
    stretch: int
    source: Stream
    fraction_bits: int | None
    clocks: int

    @property
    def exact_bits(self) -> int:
        return self.source.data[0].format.fraction_bits + self.taps.fraction_bits

    @property
    def title(self) -> str:
        if self.stretch == 1:
            return "FIR filter"
        return f"FIR filter, taps {self.stretch} samples apart"

    @property
    def rounds(self) -> bool:
        if self.fraction_bits is None:
            return self.spec.output.bits != "full"
        return self.fraction_bits < self.exact_bits

    @property
    def needs_output_lanes(self) -> bool:
        """Whether the stated clock is too slow for the output's samples, one by one."""
        clocks = self.spec.clocks_per_beat
        is_whole_core = self.fraction_bits is None and self.down == 1
        return (
            is_whole_core
            and clocks is not None
            and self.spec.is_paced_by_clock
            and self.up > clocks
        )

    def _block(
        self, structure: Callable[..., object], source: Stream, **options: Any
    ) -> CircuitBlock:
        if self.fraction_bits is not None:
            options["formats"] = {"y": min(self.fraction_bits, self.exact_bits)}
        build = partial(circuit_block, full_fraction_bits=self.exact_bits, parallel=True, clocks=1)
        return build(self.spec, structure, source=source, **options)

    def time_shared(self, reload_bits: int | None) -> list[Block] | None:
        """Multiply-accumulate units, where each output has several clocks or real multipliers
        would stand idle between the outputs of a rate change."""
        hardware, lanes = self.spec.hardware, self.source.lanes
        each_output = max(self.clocks * self.down // (self.up * lanes), 1)
        has_spare_clocks = self.clocks > 1 and each_output > 1
        changes_rate = hardware.multipliers == "dsp" and self.up * self.down > 1
        has_one_lane_out = lanes == 1 or (
            self.up == 1 and self.down > lanes and not self.down % lanes
        )
        if not reload_bits and not ((has_spare_clocks or changes_rate) and has_one_lane_out):
            return None
        if self.needs_output_lanes and not reload_bits:
            return None
        taps, shape = self.taps, (each_output, self.up, self.down, reload_bits)
        sign = self._mirror_sign() if reload_bits and hardware.reload == "symmetric" else 0
        mac = replace(
            MacFir.of(self.source, taps.words, taps.fraction_bits, *shape, sign),
            target=hardware.target,
        )
        blocks = fewest_multipliers(self.spec, mac, self.clocks)
        budget = hardware.dsp_blocks
        if budget is not None and blocks[0].dsp_blocks > budget and not reload_bits:
            return None
        if isinstance(blocks[0], MacFir):
            blocks[0] = replace(blocks[0], draft=self._draft())
        if self.rounds or not self.spec.output.signed:
            rounding = self._block(lambda y: y, mac.output)
            assert isinstance(rounding.draft, Draft)
            blocks.append(replace(rounding, draft=replace(rounding.draft, clocks=each_output)))
        return blocks

    def _mirror_sign(self) -> int:
        """+1 for symmetric taps, and -1 for antisymmetric ones."""
        words = self.taps.words
        signs = [s for s in (1, -1) if words == tuple(s * word for word in reversed(words))]
        if not signs or self.up > 1:
            raise BadInput(
                'hardware.reload: "symmetric" needs symmetric or antisymmetric taps, and no '
                "interpolation. Use reload = true."
            )
        return signs[0]

    def _draft(self) -> Draft:
        """The exact sums as a circuit, which can join its neighbours' on one multiplier."""
        graph = Graph()
        wires = [graph.input(word.name, word.format) for word in self.source.words]
        parts = 1 + self.source.data[0].complex
        can_join = (
            self.up == self.source.lanes == 1 and sum(map(bool, self.taps.words)) < self.clocks
        )
        sums = [weighted_past([x], self.taps.exact, 0) for x in wires[: parts * can_join]]
        circuit = graph.freeze([*sums, *wires[parts:]])
        return Draft(self.spec, circuit, real_multipliers, self.clocks if can_join else 1)

    def parallel(self, multipliers: Multipliers) -> list[Block]:
        """One step a beat, in whichever form is cheapest on the target."""
        blocks = [self._in_form(form, multipliers) for form in self._forms(multipliers)]
        block = min(blocks, key=_cost) if len(blocks) > 1 else blocks[0]
        if self.source.lanes == self.up == self.down == 1:
            assert isinstance(block.draft, Draft)
            draft = replace(block.draft, restructured=self._with_hard_taps, taps=self.taps.words)
            block = replace(block, draft=draft)
        if self.source.lanes > 1 or self.up <= self.down or self.needs_output_lanes:
            return [block]
        return [block, Scatter.of(block.output, *output_counts(1, self.up, self.down))]

    def _in_form(self, form: Form, multipliers: Multipliers) -> CircuitBlock:
        def structure(x: Wire | list[Wire]) -> list[Wire]:
            return form(x if isinstance(x, list) else [x])

        counts = output_counts(self.source.lanes, self.up, self.down)
        has_output = tuple(count > 0 for count in counts)
        options = {"gives": has_output, "multipliers": multipliers, "title": self.title}
        return self._block(on_each_part(structure), self.source, **options)

    def _forms(self, multipliers: Multipliers) -> Iterator[Form]:
        hardware, lanes, taps = self.spec.hardware, self.source.lanes, self.taps.exact
        is_real = multipliers is real_multipliers
        compares = hardware.multipliers != "carry-save" and (is_real or bool(hardware.target))
        compares &= sum(map(bool, taps)) * lanes <= _MOST_COMPARED_PRODUCTS
        if lanes == self.up == self.down == 1:
            yield from self._single_lane_forms(multipliers, compares and bool(hardware.target))
            return
        yield self._polyphase
        if not compares or lanes * self.up % self.down:
            return
        yield (
            partial(direct_lanes, taps=taps, up=self.up, down=self.down)
            if is_real
            else self._folded_lanes(multipliers)
        )
        if self.down == 1 < self.up:
            yield partial(paired_lanes, taps=taps, up=self.up)
        if self.up == self.down == 1:
            plain = direct_lanes if is_real else partial(polyphase_form, up=1, down=1)
            for levels in range(1, split_dyadic(lanes)[1] + 1):
                yield partial(fast_lanes, taps=taps, levels=levels, plain=plain)

    def _polyphase(self, xs: Sequence[Wire]) -> list[Wire]:
        outputs = polyphase_form(xs, self.taps.exact, self.up, self.down)
        if len(xs) > 1 or self.needs_output_lanes:
            return outputs
        # Past the last tap all outputs are zero, and the commutator repeats its last lane.
        return outputs[: (len(self.taps.words) - 1) // self.down + 2]

    def _folded_lanes(self, multipliers: Multipliers) -> Form:
        """Each output in direct form, with an adder graph of its own."""

        def form(xs: Sequence[Wire]) -> list[Wire]:
            times = range(0, len(xs) * self.up, self.down)
            branches = [
                (self.taps.exact[time % self.up :: self.up], time // self.up) for time in times
            ]
            return [direct_form(xs, taps, multipliers, newest) for taps, newest in branches]

        return form

    def _single_lane_forms(self, multipliers: Multipliers, compares: bool) -> Iterator[Form]:
        hardware, taps = self.spec.hardware, self.taps.exact
        is_long = self.stretch > 2 and hardware.multipliers != "carry-save"
        # Only the direct form lets each DSP block have its own pre-adder and its own sum.
        fills_blocks = multipliers is real_multipliers and compares and hardware.technology.dsp
        if not is_long and not fills_blocks:
            yield lambda xs: [transposed_form(xs[0], taps, truncates=self._is_faithful)]
        if is_long or compares:
            yield lambda xs: [direct_form(xs[0], taps, multipliers)]

    @property
    def _is_faithful(self) -> bool:
        hardware = self.spec.hardware
        is_last = (
            self.fraction_bits is None and self.rounds and hardware.multipliers != "carry-save"
        )
        return is_last and self.spec.output.rounding == "faithful"

    def _with_hard_taps(self, hard: frozenset[int], multipliers: Multipliers) -> Circuit:
        """The taps in `hard` on a chain of DSP blocks, beside the direct form of the others."""
        block = self._in_form(
            lambda xs: [direct_form(xs[0], self.taps.exact, multipliers)], real_multipliers
        )
        assert isinstance(block.draft, Draft)
        return block.draft.circuit


def _cost(block: CircuitBlock) -> tuple[int, float]:
    return block.multipliers, logic_cost(block.schedule)


def _refuse_unbuildable(spec: Spec, source: Stream, up: int, down: int, reload: bool) -> None:
    if not fills_beats(source.lanes, up, down):
        usable = (lanes for lanes in range(1, 65) if fills_beats(lanes, up, down))
        near = min(usable, key=lambda lanes: (abs(lanes - source.lanes), -lanes))
        raise BadInput(
            f"hardware.samples_per_clock: at this rate change, {source.lanes} samples a clock do "
            f"not fill whole output beats. Use samples_per_clock = {near}."
        )
    if spec.hardware.user_bits and (up > 1 or down > 1):
        raise BadInput(
            "hardware.user_bits: tuser and tlast travel only through single-rate cores. "
            "Use user_bits = 0."
        )
    if reload and source.lanes > 1:
        raise BadInput(
            "hardware.reload: parallel lanes cannot be reloaded. Use samples_per_clock = 1."
        )
