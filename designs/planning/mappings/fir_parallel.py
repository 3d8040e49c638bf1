"""A FIR filter with a step on every clock, in each of the forms that suit its lanes and rates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from ....fixedpoint.datapath.datapath import Block
from ....fixedpoint.graph.notation import Wire
from ....fixedpoint.passes.lowering import Multipliers
from ....fixedpoint.technology.cost import Cost
from ....fixedpoint.words.csd import odd_part
from ....fixedpoint.words.formats import split_dyadic
from ...parts.fir_forms import direct_form, polyphase_form, transposed_form
from ...parts.fir_lanes import direct_lanes, fast_lanes, paired_lanes
from ..candidates import Candidate
from ..fir import Fir, Form
from ..resources import Resources, constant_multipliers, real_multipliers, signed_digits, without
from .parallel import pipeline

TRANSPOSED = "the transposed form"

#: Beyond so many products in all lanes, the forms are not built to be compared.
_MOST_COMPARED_PRODUCTS = 4096
#: From this stretch on, the transposed form's delay lines of wide sums cost more than it saves.
_LONG_STRETCH = 3


def candidates(fir: Fir, resources: Resources) -> Iterator[Candidate]:
    """Each form with adder graphs, and with real multipliers."""
    if fir.reload_bits:
        return
    adder_graphs = constant_multipliers(resources.spec, fir.minimize)
    constants = frozenset(map(odd_part, fir.taps)) - {0, 1}
    if adder_graphs is not real_multipliers or not constants:
        products = sum(map(bool, fir.taps)) * fir.input.lanes * fir.parts / fir.down
        least = Cost(products * fir.input.data[0].format.bits / 2)
        for name, form in forms(fir, resources, adder_graphs):
            make = partial(_blocks, fir, resources, form, adder_graphs)
            with_hard = partial(_with_hard, fir, resources, form, adder_graphs)
            yield Candidate(name, make, least, constants=constants, with_hard=with_hard)
    if constants and resources.may_multiply_in_parallel:
        least = Cost(dsp_blocks=len(constants) * fir.parts)
        for name, form in forms(fir, resources, real_multipliers):
            make = partial(_blocks, fir, resources, form, real_multipliers)
            yield Candidate(f"{name} with multipliers", make, least, multiplies_constants=True)


def _blocks(fir: Fir, resources: Resources, form: Form, multipliers: Multipliers) -> list[Block]:
    block = pipeline(fir.in_form(form, gives=fir.gives), resources, multipliers)
    return [block, *fir.commutator(block.output)]


def _with_hard(
    fir: Fir,
    resources: Resources,
    form: Form,
    adder_graphs: Multipliers,
    hard: frozenset[int],
    quick: bool,
) -> list[Block]:
    """At one sample a step, the `hard` taps form a chain of DSP blocks beside the direct form of
    the others."""
    multipliers = without(signed_digits if quick else adder_graphs, hard)
    if fir.input.lanes == fir.up == fir.down == 1:
        form = partial(_direct_lanes, fir, multipliers)
    return _blocks(fir, resources, form, multipliers)


def forms(fir: Fir, resources: Resources, multipliers: Multipliers) -> Iterator[tuple[str, Form]]:
    """Those worth building, by their names. Their costs differ by target, so with none, and with
    adder graphs, there is only one."""
    hardware, lanes, taps = resources.hardware, fir.input.lanes, fir.real_taps
    is_real = multipliers is real_multipliers
    is_small = sum(map(bool, taps)) * lanes <= _MOST_COMPARED_PRODUCTS
    is_carry_save = hardware.multipliers == "carry-save"
    compares = is_small and not is_carry_save and (is_real or hardware.target is not None)
    direct = partial(_direct_lanes, fir, multipliers)

    if lanes == fir.up == fir.down == 1:
        compares = compares and hardware.target is not None
        is_long = fir.stretch >= _LONG_STRETCH and not is_carry_save
        # Only the direct form lets each DSP block have its own pre-adder and its own sum.
        fills_blocks = is_real and compares and resources.technology.dsp is not None
        if not is_long and not fills_blocks:
            yield TRANSPOSED, lambda xs: [transposed_form(xs[0], taps)]
        if is_long or compares:
            yield "the direct form", direct
        return

    yield "the polyphase form", partial(_polyphase, fir)
    drops_outputs = lanes == fir.up == 1
    if not compares or (lanes * fir.up % fir.down and not drops_outputs):
        return
    if is_real:
        yield "the direct form", partial(direct_lanes, taps=taps, up=fir.up, down=fir.down)
    else:
        yield "the direct form", direct
    if fir.down == 1 < fir.up:
        yield "mirrored branches in pairs", partial(paired_lanes, taps=taps, up=fir.up)
    if fir.up == fir.down == 1:
        plain = direct_lanes if is_real else partial(polyphase_form, up=1, down=1)
        for levels in range(1, split_dyadic(lanes)[1] + 1):
            yield (
                "the fast FIR algorithm",
                partial(fast_lanes, taps=taps, levels=levels, plain=plain),
            )


def _polyphase(fir: Fir, xs: Sequence[Wire]) -> list[Wire]:
    outputs = polyphase_form(xs, fir.real_taps, fir.up, fir.down)
    if len(xs) > 1 or fir.output.lanes > 1:
        return outputs
    # Past the last tap all outputs are zero, and the commutator repeats its last lane.
    return outputs[: (len(fir.taps) - 1) // fir.down + 2]


def _direct_lanes(fir: Fir, multipliers: Multipliers, xs: Sequence[Wire]) -> list[Wire]:
    """Each output in direct form, with an adder graph of its own."""
    outputs = []
    for time in range(0, len(xs) * fir.up, fir.down):
        newest, phase = divmod(time, fir.up)
        outputs.append(direct_form(xs, fir.real_taps[phase :: fir.up], multipliers, newest))
    return outputs
