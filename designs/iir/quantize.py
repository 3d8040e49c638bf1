"""From float sections to the cheapest quantized cascade that meets a target.

cascade = quantize(spec, sos, tolerance=1e-3)
operation = flow(spec, on_each_part(cascade))
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice

import numpy as np

from ...fixedpoint import progress
from ...fixedpoint.adders.search import Effort, constant_cost
from ...fixedpoint.analysis.ranges import Analysis
from ...fixedpoint.errors import UnmetSpec
from ...fixedpoint.graph.circuit import Sum
from ...fixedpoint.graph.notation import Graph
from ...fixedpoint.passes.loops import loop_depth
from ...fixedpoint.passes.lowering import count_adders, lower
from ...fixedpoint.passes.precision import choose_precision
from ...fixedpoint.words.csd import csd_weight, odd_part
from ...fixedpoint.words.formats import Format
from ..planning.assembly import INNER_ERROR_LSB, constant_multipliers
from ..planning.outlook import gets_multipliers, has_spare_clocks, shares_adders
from ..search.region import Price, Region, RegionSearch, rounded_apart, roundings_apart
from ..search.rounding import to_significant
from ..spec.keys import Spec
from .pairing import arranged
from .response import is_stable, peak_gain, pole_closeness, stability_margins
from .sections import DIRECT, Cascade, float_cascade, is_shift
from .targets import Nearness, SosTarget

DEFAULT_TOLERANCE = 1e-3
#: The structures among which "auto" chooses.
CANDIDATES = (*DIRECT, "two-integrator", "lattice", "coupled", "minimum-noise")
#: The beam's width for a dozen coefficients. Longer filters get a narrower one.
BEAM_WIDTHS = {"quick": 2, "normal": 8, "max": 80}
#: Longer constants are priced by their signed digits: their best graphs take too long to find.
_TABLED_BITS = 14
#: How many choices of structures are searched in full.
_FINALISTS = {"quick": 1, "normal": 3, "max": 5}


#: What a real multiplier is taken to cost in an estimate.
_MULTIPLIER_ADDERS = 3


def quantize(
    spec: Spec, sos: np.ndarray, tolerance: float = DEFAULT_TOLERANCE, structure: str = "auto"
) -> Cascade:
    """The stable filter `sos`, ordered, scaled and quantized so that its complex response stays
    within `tolerance` of its peak gain. `spec` gives the formats, the effort and the multipliers.
    """
    sos = arranged(np.array(sos, float))
    target = Nearness(sos, tolerance)
    table = estimates(spec, sos, target, CANDIDATES if structure == "auto" else [structure])
    found = cheapest_cascade(spec, sos, target, shortlist(spec, table))
    if found is None:
        raise UnmetSpec(
            f"No coefficients keep the response within {tolerance:g} of its peak gain. "
            "Raise the tolerance, or raise or remove coefficients.bits."
        )
    return found


def beam_width(effort: Effort, coefficients: int, full_count: int) -> float:
    """The effort's width for up to `full_count` coefficients, and beyond that one that takes no
    longer. Each member of the beam is centred once for each of the n coefficients, by a solver
    whose work is taken to grow as n^1.5, which makes n^2.5 in all."""
    return BEAM_WIDTHS[effort] * min(1.0, (full_count / max(coefficients, 1)) ** 2.5)


def price_for(spec: Spec) -> Price:
    """A coefficient's adders, and a little for each bit, which widens them."""
    most = spec.coefficients.bits or 54
    # A shared multiplier is as wide as the longest coefficient.
    per_bit = 0.5 if has_spare_clocks(spec) else 0.04

    @cache
    def price(value: float) -> float:
        odd = odd_part(value.as_integer_ratio()[0])
        if odd.bit_length() >= most:
            return math.inf
        if not odd:  # It saves the adder that would have taken its product.
            return -1.0
        if gets_multipliers(spec):
            return 2.0 * (odd > 1) + 0.1 * odd.bit_length()
        shares = shares_adders(spec) and odd.bit_length() <= _TABLED_BITS
        adders = constant_cost(odd) if shares else csd_weight(odd) - 1
        return adders + per_bit * odd.bit_length()

    return price


def _region(cascade: Cascade, target: SosTarget) -> Region:
    start, errors = cascade.values, target.errors(cascade.strides)
    margins = stability_margins(cascade.rows)
    firsts = np.cumsum([1, *(len(section.values) for section in cascade.sections)])
    held = [
        first + index
        for first, section in zip(firsts, cascade.sections, strict=False)
        for index in section.form.redundant
        if section.values[index]
    ]

    def all_errors(values: np.ndarray) -> np.ndarray:
        rows = cascade.rows_for(values)
        # Coefficients that the response leaves free stay within a tenth of their values.
        drift = (values[:, held] / start[held] - 1) / 0.1
        return np.hstack([errors(rows), pole_closeness(rows, margins), drift, -drift])

    return Region(all_errors, start)


def _open(cascade: Cascade) -> list[int]:
    """The coefficients that are not already free of cost."""
    return [index for index, value in enumerate(cascade.values) if not is_shift(value)]


def meets(target: SosTarget, sos: np.ndarray) -> bool:
    """Whether the filter is stable, and passes the target's checks."""
    return is_stable(sos) and all(check.passed for check in target.checks(sos))


def searched(
    spec: Spec, cascade: Cascade, target: SosTarget, free_gain: bool = False
) -> Cascade | None:
    """The cheapest coefficients found for a float cascade. `free_gain` leaves its gain a float."""
    region, price = _region(cascade, target), price_for(spec)
    loose = [0] if free_gain else []
    wanted = [index for index in _open(cascade) if index not in loose]

    def accept(values: np.ndarray) -> bool:
        return meets(target, cascade.with_values(values).sos)

    def cost(values: np.ndarray) -> float:
        return sum(map(price, values[wanted].tolist()))

    width = beam_width(spec.coefficients.effort, len(wanted), full_count=13)
    if cascade.look_ahead > 1:  # Its zeros must follow its poles, which leaves little to choose.
        width /= 4
    # A gain that is free of cost as it stands may still be worth moving.
    moved = wanted if free_gain or 0 in wanted or not wanted else [0, *wanted]
    found = [
        RegionSearch(region, price, accept, math.ceil(width)).cheapest(moved, loose),
        next(filter(accept, roundings_apart(region, price, wanted)), None),
    ]
    if bits := spec.coefficients.bits:
        found += filter(accept, [to_significant(region.start, bits - 1)])
    usable = [values for values in found if values is not None and math.isfinite(cost(values))]
    if not usable:
        return None
    cheapest = min(usable, key=lambda values: cost(values) + (0 if free_gain else price(values[0])))
    return cascade.with_values(cheapest)


def _is_usable(sos: np.ndarray) -> bool:
    """Whether the filter is stable, and no numerator has been rounded to zero."""
    return is_stable(sos) and bool(sos[:, :3].any(axis=1).all())


def rounded(cascade: Cascade, bits: int) -> Cascade:
    """Each coefficient rounded to a word of `bits` bits with a separate binary point."""
    result = cascade.with_values(to_significant(cascade.values, bits - 1))
    if not _is_usable(result.sos):
        raise UnmetSpec(
            f"With {bits}-bit coefficients the filter is unstable, or has no output. "
            "Raise or remove coefficients.bits."
        )
    return result


@dataclass(frozen=True)
class Estimate:
    """One section in one structure, built alone, before the search for cheap coefficients."""

    adders: int
    adder_bits: int
    state_bits: int
    loop_depth: int

    @property
    def size(self) -> float:
        """About its logic cells. Of two alike, the one with the shorter loop is less."""
        return (self.adder_bits + self.state_bits / 3) * (1 + 0.05 * self.loop_depth)


def estimates(
    spec: Spec, sos: np.ndarray, target: SosTarget, structures: Sequence[str]
) -> dict[str, tuple[Estimate, ...]]:
    """Each section's cost in each structure, at about the accuracy that `target` needs."""
    if not gets_multipliers(spec):
        spec = spec.for_part(hardware={"multipliers": "csd"})
    table, price = {}, price_for(spec.for_part(coefficients={"bits": None}))
    for structure in structures:
        progress.step(f"Sizing the {structure} structure")
        cascade = float_cascade(sos, [structure] * len(sos))
        region = _region(cascade, target)
        allowances = region.reach * max(1 - region.worst(region.start), 0.05)
        while True:
            values = rounded_apart(region.start, allowances, price, _open(cascade))
            rough = cascade.with_values(values)
            if _is_usable(rough.sos):
                break
            allowances /= 4
        table[structure] = tuple(measure(spec, Cascade(1.0, (s,))) for s in rough.sections)
    return table


def measure(spec: Spec, cascade: Cascade) -> Estimate:
    """Build a cascade between words a little wider than the spec's output, and count."""
    bits = (spec.output.format(spec.input.format) or spec.input.format).bits + 3
    graph = Graph()
    circuit = graph.freeze([cascade(graph.input("x", Format(bits, bits - 1)))])
    budget = INNER_ERROR_LSB * peak_gain(cascade.sos) * 2.0 ** (3 - bits)
    quick = spec.for_part(coefficients={"effort": "quick"})
    circuit = lower(choose_precision(circuit, [budget]), constant_multipliers(quick))
    widths = [word.bits for word in Analysis(circuit).formats]
    adder_bits = 0
    for node, width in zip(circuit.nodes, widths, strict=True):
        if isinstance(node, Sum):
            products = sum(not term.is_shift for term in node.operands)
            adder_bits += width * (len(node.operands) - 1 + _MULTIPLIER_ADDERS * products)
    state_bits = int(np.dot(widths, circuit.longest_delays))
    return Estimate(count_adders(circuit), adder_bits, state_bits, loop_depth(circuit))


def shortlist(spec: Spec, table: dict[str, tuple[Estimate, ...]]) -> list[tuple[str, ...]]:
    """Choices of a structure for each section, the most promising first: each section's
    cheapest, and then one structure for all."""
    count = len(next(iter(table.values())))
    mixed = tuple(min(table, key=lambda name: table[name][k].size) for k in range(count))
    ranked = sorted(table, key=lambda name: sum(part.size for part in table[name]))
    choices = [mixed, *((name,) * count for name in ranked)]
    if has_spare_clocks(spec) and "direct-1" in table:
        choices.insert(0, ("direct-1",) * count)
    return list(dict.fromkeys(choices))


def cheapest_cascade(
    spec: Spec,
    sos: np.ndarray,
    target: SosTarget,
    choices: Sequence[Sequence[str]],
    free_gain: bool = False,
) -> Cascade | None:
    """The smallest of the first few `choices` of structures for which the search succeeds."""
    # A shared multiplier is best served by direct form I, with one sum to a section.
    shared = has_spare_clocks(spec)
    count = 1 if shared else _FINALISTS[spec.coefficients.effort]
    results = (
        searched(spec, float_cascade(sos, names), target, free_gain)
        for names in choices[: count + 2]
    )
    found = list(islice(filter(None, results), count))
    if len(found) < 2:
        return found[0] if found else None
    return min(found, key=lambda c: measure(spec, replace(c, gain=1.0) if free_gain else c).size)
