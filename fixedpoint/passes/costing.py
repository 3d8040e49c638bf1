"""What a scheduled circuit costs on its technology, for choosing between structures."""

from __future__ import annotations

from functools import cache

from ..graph.circuit import Clip, Input, Select, Sum, Table
from ..technology.cost import Cost
from ..words.formats import split_dyadic
from .dsp import is_multiplier
from .registers import LOGIC, register_chains
from .schedule import Schedule
from .timing import has_logic, is_block_ram


def multiplier_ports(schedule: Schedule) -> list[tuple[int, int]]:
    """For each multiplier, the widths of its wide and of its narrow operand."""
    ports = []
    for products in schedule.multipliers:
        widths = [schedule.dsp.operand_bits(index) for index in products]
        ports.append((max(map(max, widths)), max(map(min, widths))))
    return ports


def chains_multipliers(schedule: Schedule) -> bool:
    """Whether some product reaches another multiplier with no register on the way."""
    nodes = schedule.dsp.nodes

    @cache
    def follows_product(index: int) -> bool:
        reads = [read for read in schedule.operands[index] if not read.delay]
        sources = [read.node for read in reads if read.stage == schedule.stages[read.node]]
        return any(is_multiplier(nodes[node]) or follows_product(node) for node in sources)

    return any(map(follows_product, schedule.dsp.multipliers))


def logic_cost(schedule: Schedule) -> Cost:
    """All but the multipliers themselves."""
    analysis, technology = schedule.dsp.analysis, schedule.mapping.technology
    luts = [_luts(schedule, index) for index in range(len(schedule.stages))]
    cost = Cost(sum(luts), flip_flops=schedule.latency)
    for index, chain in register_chains(schedule).items():
        node = analysis.circuit.nodes[index]
        width = analysis.formats[index].bits * node.word_count
        if isinstance(node, Table) and is_block_ram(node):
            cost += technology.rom(width, len(node.words))
        for register in chain.registers:
            cost += technology.delay_line(width, max(register.steps, 1))
            if register.source == LOGIC:
                cost += Cost(paired=min(width, luts[index]))
    for products, ports in zip(schedule.multipliers, multiplier_ports(schedule), strict=True):
        if products[0] in schedule.shared:
            choosing = technology.multiplexer(sum(ports), len(products))
            cost += Cost.registered(choosing.luts, 2 * sum(ports))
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
    if isinstance(node, Table):
        return 0 if is_block_ram(node) else technology.rom(width, len(node.words)).luts
    if isinstance(node, Clip) or not isinstance(node, Sum):
        return width
    # Below a shifted operand that is added, the other's bits pass straight through.
    weights = view.analysis.scaling.weights[index]
    passed = max(split_dyadic(weight)[1] for weight in weights) if min(weights) > 0 else 0
    return (width - passed) * technology.sum_luts
