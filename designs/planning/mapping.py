"""How one circuit becomes hardware: adder graphs, DSP blocks, or multipliers that take turns."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property, partial

from ...fixedpoint.adders.graph import AdderGraph
from ...fixedpoint.adders.search import Goal, adder_graph, carry_save_graph, csd_graph
from ...fixedpoint.analysis.ranges import Analysis
from ...fixedpoint.datapath.blocks.circuit import CircuitBlock
from ...fixedpoint.datapath.blocks.sequenced import SequencedBlock
from ...fixedpoint.errors import BadInput
from ...fixedpoint.graph.circuit import Circuit, Product
from ...fixedpoint.passes.dsp import is_multiplier
from ...fixedpoint.passes.lowering import Layout, Multipliers, lower
from ...fixedpoint.passes.microprogram import plan
from ...fixedpoint.passes.redundant import lower_to_carry_save
from ...fixedpoint.passes.schedule import Mapping, Schedule, schedule
from ...fixedpoint.passes.series import in_series
from ...fixedpoint.words.formats import split_dyadic
from ..spec.keys import Spec

#: Makes the block from its two streams and `gives`.
BlockMaker = Callable[..., CircuitBlock]

#: No circuit here gains from more clocks than this for each step.
_MOST_USEFUL_SPACING = 512


def constant_multipliers(spec: Spec, minimize: Goal = "adders") -> Multipliers:
    """How the spec wants products with constants built. `minimize` is the kind's default.

    Under a budget they start as adder graphs, and `budget.py` moves the dearest to DSP blocks.
    """
    hardware = spec.hardware
    if hardware.multipliers == "dsp" and hardware.dsp_blocks is None:
        return real_multipliers
    if hardware.multipliers == "csd":
        return signed_digits
    goal, effort = hardware.minimize or minimize, spec.coefficients.effort
    return lambda constants: [
        adder_graph(constants, minimize=goal, effort=effort, input_bits=spec.input.bits)
    ]


def real_multipliers(constants: list[int]) -> list[AdderGraph]:
    """No adder graph at all."""
    return []


def signed_digits(constants: list[int]) -> list[AdderGraph]:
    """Each constant by itself, from its canonical signed digits."""
    return list(map(csd_graph, constants))


def without(multipliers: Multipliers, hard: Collection[int]) -> Multipliers:
    """`multipliers` for all but the `hard` constants."""
    return lambda constants: multipliers([value for value in constants if value not in hard])


@dataclass(frozen=True, eq=False)
class Draft:
    """One channel's circuit before it is mapped, with `clocks` for each of its steps.

    `restructured`, if given, is a circuit with the same outputs that suits a set of hard constants.
    Those are then chosen among `taps`, which the circuit itself may hold as adders.
    """

    spec: Spec
    circuit: Circuit
    multipliers: Multipliers
    clocks: int
    restructured: Callable[[frozenset[int], Multipliers], Circuit] | None = None
    taps: tuple[int, ...] = ()

    @staticmethod
    def of(spec: Spec, circuit: Circuit, multipliers: Multipliers, clocks: int | None) -> Draft:
        return Draft(spec, circuit, multipliers, clocks or spec.hardware.clocks_per_sample)

    @cached_property
    def analysis(self) -> Analysis:
        return Analysis(self.circuit)

    @property
    def constants(self) -> set[int]:
        """The odd parts of the constants that are no power of two."""
        factors = [term.coefficient for node in self.circuit.nodes for term in node.operands]
        return {abs(split_dyadic(factor)[0]) for factor in (*factors, *self.taps)} - {0, 1}

    def mapped(self) -> BlockMaker:
        """The cheapest block for the clocks that there are."""
        return self.sequenced() or self.pipelined()

    def pipelined(self) -> BlockMaker:
        """The cheapest block that is a pipeline, and no stored program."""
        return self._time_shared() or self.in_parallel()

    def sequenced(self) -> BlockMaker | None:
        """A linear circuit as a program for one multiplier, or a few, with its states in RAM."""
        circuit = self.circuit.interleaved(self.spec.hardware.channels)
        may_share = self.clocks > 1 and self.spec.hardware.dsp_blocks != 0
        if not may_share or not self.constants or not plan(Analysis(circuit), self.clocks):
            return None
        return partial(SequencedBlock, circuit=circuit, clocks=self.clocks, **self._options())

    def in_parallel(self, hard: frozenset[int] = frozenset(), quick: bool = False) -> BlockMaker:
        """With DSP blocks for the `hard` constants. If `quick`, no adder graph is searched for."""
        multipliers = without(signed_digits if quick else self.multipliers, hard)
        circuit = (
            self.restructured(hard, multipliers) if self.restructured and hard else self.circuit
        )
        return self._scheduled(self._lowered(circuit, multipliers, spacing=1), spacing=1)

    def _time_shared(self) -> BlockMaker | None:
        """A pipeline whose products take turns, and whose loops use the spare clocks."""
        hardware = self.spec.hardware
        if self.clocks == 1 or hardware.multipliers == "carry-save":
            return None
        # Constants get real multipliers too, unless adder graphs are asked for by name, or the
        # multipliers are busy enough with products of two signals.
        has_products = any(isinstance(node, Product) for node in self.circuit.nodes)
        is_asked = "multipliers" in hardware.model_fields_set or hardware.dsp_blocks is not None
        choices = (
            [self.multipliers] if is_asked or has_products else [real_multipliers, self.multipliers]
        )
        for multipliers in choices:
            spacing = min(self.clocks, _MOST_USEFUL_SPACING)
            circuit = self._lowered(self.circuit, multipliers, spacing)
            products = sum(map(is_multiplier, circuit.nodes))
            gains_speed = (
                circuit.has_feedback and hardware.cuts_loops and multipliers is self.multipliers
            )
            if products < 2 and not gains_speed:
                continue
            timing = self._timing(circuit, spacing)
            if len(timing.multipliers) < products or gains_speed:
                return self._scheduled(circuit, self._least_spacing(circuit, timing))
        return None

    def _least_spacing(self, circuit: Circuit, timing: Schedule) -> int:
        """A core that is done sooner need not keep its source waiting."""
        enough = timing.latency + 1
        if enough < timing.mapping.spacing:
            sooner = self._timing(circuit, enough)
            if len(sooner.multipliers) <= len(timing.multipliers):
                return enough
        return timing.mapping.spacing

    def _timing(self, circuit: Circuit, spacing: int) -> Schedule:
        hardware = self.spec.hardware
        period_ns = 1e9 / hardware.pipeline_clock if hardware.pipeline_clock else None
        mapping = Mapping(hardware.technology, period_ns, spacing, hardware.cuts_loops)
        return schedule(Analysis(circuit), hardware.logic_depth, mapping)

    def _lowered(self, circuit: Circuit, multipliers: Multipliers, spacing: int) -> Circuit:
        """In two-input adders, for all channels."""
        hardware, dsp = self.spec.hardware, self.spec.hardware.technology.dsp
        if hardware.multipliers != "carry-save":
            layout = Layout(
                chains=bool(dsp and dsp.post_adder_bits) and spacing == 1,
                has_blocks=dsp is not None,
                registers_per_delay=hardware.channels * (hardware.cuts_loops and spacing == 1),
            )
            return lower(circuit, multipliers, layout).interleaved(hardware.channels)
        if circuit.has_feedback:
            raise BadInput(
                'hardware.multipliers: "carry-save" cannot build feedback or decimation. '
                'Use "adders".'
            )
        graphs = partial(carry_save_graph, effort=self.spec.coefficients.effort)
        return lower_to_carry_save(circuit, graphs).interleaved(hardware.channels)

    def _scheduled(self, circuit: Circuit, spacing: int) -> BlockMaker:
        return partial(CircuitBlock, circuit=circuit, spacing=spacing, **self._options())

    def _options(self) -> dict[str, object]:
        hardware = self.spec.hardware
        return {
            "logic_depth": hardware.logic_depth,
            "inverts": hardware.inverts,
            "clock_hz": hardware.pipeline_clock,
            "cuts_loops": hardware.cuts_loops,
            "target": hardware.target,
            "draft": self,
        }

    def followed_by(self, other: Draft) -> Draft:
        """One circuit, whose second part takes the outputs of its first."""
        return replace(
            self, circuit=in_series(self.circuit, other.circuit), restructured=None, taps=()
        )
