"""From a row of operations to a datapath: the one place where mappings are chosen."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, chain

from ...fixedpoint.datapath.blocks.circuit import CircuitBlock
from ...fixedpoint.datapath.blocks.fifo import Queue
from ...fixedpoint.datapath.datapath import Block, Datapath
from ...fixedpoint.errors import BadInput
from ..spec.keys import Hardware, Spec
from .boundaries import shares_skid, without_copies
from .budget import spent
from .offers import AS_GIVEN, PIPELINES, PROGRAMS, offers_among
from .operations import Flow, Operation
from .queues import with_queues
from .resources import Resources
from .search import Choice, Search


def datapath(spec: Spec, *blocks: Block) -> Datapath:
    """The cheapest core that the spec's `[hardware]` table allows, for operations in a row. A block
    among them is built as it is given."""
    hardware, steps = spec.hardware, _steps(spec, blocks)
    choices, mapped = _planned(spec, steps)
    row = with_queues(list(chain(*mapped)), hardware.backpressure)
    result = Datapath(
        tuple(without_copies(row, hardware)),
        hardware.backpressure,
        hardware.check_frames,
        active_low_reset=hardware.reset == "active-low",
        has_registers=hardware.control == "axi-lite",
        offset_binary_input=spec.input.encoding == "offset-binary",
        offset_binary_output=spec.output.encoding == "offset-binary",
        shares_skid=shares_skid(hardware),
        choices=tuple(_sentences(spec, steps, choices)),
        operations=tuple(steps),
    )
    _refuse_unbuildable(result, hardware)
    return result


def planned_apart(spec: Spec, stages: Sequence[Sequence[Block]]) -> list[list[Block]]:
    """The blocks of each of a core's `stages`, planned together but with none shared."""
    stages = [_steps(spec, stage) for stage in stages]
    ends = list(accumulate(map(len, stages)))
    result: list[list[Block]] = [[] for _ in stages]
    for choice, blocks in zip(*_planned(spec, list(chain(*stages)), ends), strict=True):
        result[sum(end <= choice.span.start for end in ends)] += blocks
    return result


def in_a_row(spec: Spec, blocks: Sequence[Block]) -> list[Block]:
    """Blocks that are mapped already, with their queues, for another block to hold."""
    return with_queues(_steps(spec, blocks), spec.hardware.backpressure)


def one_block(flow: Flow, is_pipeline: bool = False) -> CircuitBlock:
    """The cheapest single block for a flow. Its multipliers are real ones, which `datapath` may
    still make of adders."""
    resources = Resources(flow.spec, flow.clocks or flow.spec.hardware.clocks_per_sample)
    mappings = PIPELINES if is_pipeline else [*PIPELINES, *PROGRAMS]
    if resources.hardware.multipliers == "carry-save":
        mappings = mappings[:1]
    found = [candidate for mapping in mappings for candidate in mapping(flow, resources)]
    if not resources.has_multipliers_for_constants or resources.hardware.dsp_blocks:
        found = [candidate for candidate in found if not candidate.multiplies_constants] or found
    offers = offers_among(found, resources, softens=False).built
    single = [candidate for candidate in offers if len(candidate.blocks) == 1]
    best = min(single, key=lambda one: resources.price(one.cost)) if single[1:] else single[0]
    assert isinstance(best.blocks[0], CircuitBlock)
    return best.blocks[0]


def _steps(spec: Spec, blocks: Sequence[Block]) -> list[Block]:
    """On the spec's target, and without the queues of an earlier plan."""
    target = spec.hardware.target
    return [
        block
        if isinstance(block, Operation) or block.target == target
        else replace(block, target=target)
        for block in blocks
        if not isinstance(block, Queue)
    ]


def _planned(
    spec: Spec, steps: Sequence[Block], apart: Sequence[int] = ()
) -> tuple[Sequence[Choice], list[list[Block]]]:
    """The choices, and the blocks of each."""
    search = Search(spec, steps, apart)
    best = search.best_rows()[0]
    if spec.hardware.dsp_blocks is None and search.budget and best.dsp_blocks > search.budget:
        return _planned(*_granted(spec, steps, search.budget), apart)
    chosen = [choice.candidate for choice in best.choices]
    budget = spec.hardware.dsp_blocks
    mapped = spent(chosen, budget) if budget else [candidate.blocks for candidate in chosen]
    return best.choices, [_steps(spec, blocks) for blocks in mapped]


def _granted(spec: Spec, steps: Sequence[Block], dsp_blocks: int) -> tuple[Spec, list[Block]]:
    """Where more multipliers are asked for than the part has, its own blocks are the budget."""

    def granted(spec: Spec) -> Spec:
        return spec.for_part(hardware={"dsp_blocks": dsp_blocks})

    operations = [
        replace(step, spec=granted(step.spec)) if isinstance(step, Operation) else step
        for step in steps
    ]
    return granted(spec), operations


def _sentences(spec: Spec, steps: Sequence[Block], choices: Sequence[Choice]) -> Iterator[str]:
    """What was chosen and what came second, wherever there was a choice."""
    price = Resources(spec, 1).price
    for span, chosen in choices:
        if chosen.name == AS_GIVEN:
            continue
        others = [one for one in span.offers.built if one.name != chosen.name]
        if others:
            second = min(others, key=lambda one: price(one.cost))
            runner_up = f" Second came {second.name}: about {second.cost}."
        elif span.offers.passed:
            second = span.offers.passed[0]
            runner_up = f" Second came {second.name}: more than {second.least}."
        elif isinstance(steps[span.start], Operation) and len(choices) == 1:
            yield f"The planner chose {chosen.name}, the only mapping for this spec."
            continue
        else:
            continue
        titles = [step.title for step in steps[span.start : span.stop]]
        subject = "" if len(choices) == 1 else f" for {_subject(titles, span.start)}"
        yield f"The planner chose {chosen.name}{subject}: about {chosen.cost}.{runner_up}"


def _subject(titles: Sequence[str], start: int) -> str:
    if len(titles) > 1:
        return f"operations {start + 1} to {start + len(titles)}"
    return f"operation {start + 1}" + (f" ({titles[0]})" if titles[0] else "")


def _refuse_unbuildable(path: Datapath, hardware: Hardware) -> None:
    if path.has_registers and not (path.input.settings or path.reload):
        raise BadInput(
            "this core has no setting and no reloadable coefficients to put in "
            "registers. Remove the key, or add reload = true to a FIR or IIR filter.",
            key="hardware.control",
        )
    if hardware.check_frames and path.input.frame == 1 and not path.input.image:
        raise BadInput(
            "this core's input has no frames of channels, bands or pixels. Remove the key.",
            key="hardware.check_frames",
        )
    if hardware.reload and path.reload is None:
        raise BadInput('only kind = "fir" or "iir" reloads. Remove the key.', key="hardware.reload")
    if not hardware.backpressure and path.interval > hardware.clocks_per_sample > 1:
        raise BadInput(
            f"without it, this core needs {path.interval} clocks between "
            "input beats. Use backpressure = true.",
            key="hardware.backpressure",
        )
