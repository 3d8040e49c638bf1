"""What a scheduled circuit costs on its technology, for choosing between structures."""

from __future__ import annotations

from ..graph.circuit import Clip, Input, Select, Sum
from ..words.formats import split_dyadic
from .dsp import is_multiplier
from .registers import LOGIC, carriages
from .schedule import Schedule
from .timing import has_logic


def dsp_blocks(schedule: Schedule) -> int:
    """With no DSP block in the technology, the multipliers."""
    view = schedule.dsp
    if view.dsp is None:
        return len(schedule.multipliers)
    widths = [
        [sorted(view.operand_bits(index)) for index in group] for group in schedule.multipliers
    ]
    return sum(view.dsp.blocks(*map(max, zip(*group, strict=True))) for group in widths)


def logic_cost(schedule: Schedule) -> float:
    """In LUTs, with flip-flops at the technology's price. Multipliers are not counted."""
    analysis, technology = schedule.dsp.analysis, schedule.mapping.technology
    luts = {index: _luts(schedule, index) for index in range(len(schedule.stages))}
    cost = sum(luts.values())
    for index, carriage in carriages(schedule).items():
        width = analysis.formats[index].bits * analysis.circuit.nodes[index].word_count
        for register in carriage.registers:
            steps = max(register.steps, 1)
            cost += technology.delay_luts(technology.storage(width, steps), width, steps)
            if register.source == LOGIC:  # These flip-flops share their cells with the LUTs.
                cost -= min(width, luts[index]) * technology.flip_flop_luts
    return cost


def _luts(schedule: Schedule, index: int) -> float:
    view, technology = schedule.dsp, schedule.mapping.technology
    node, width = view.nodes[index], view.analysis.formats[index].bits
    has_pre_adder = view.dsp is not None and view.dsp.pre_adder_bits > 0
    is_in_block = index in view.post_adders or (has_pre_adder and index in view.pre_adders)
    if is_in_block or is_multiplier(node) or isinstance(node, Input):
        return 0
    if not has_logic(view.analysis, index):
        return 0
    if isinstance(node, Select):
        return width * (len(set(node.operands[1:])) - 1) / (technology.lut_inputs - 3)
    if isinstance(node, Clip) or not isinstance(node, Sum):
        return width
    # Below a shifted operand that is added, the other's bits pass straight through.
    weights = view.analysis.scaling.weights[index]
    passed = max(split_dyadic(weight)[1] for weight in weights) if min(weights) > 0 else 0
    return (width - passed) * technology.sum_luts
