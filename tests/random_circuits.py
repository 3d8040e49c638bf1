"""Seeded circuits with every kind of node, and a plain interpreter to hold the passes against."""

import math
import random
from fractions import Fraction

from tapsmith.fixedpoint.analysis.ranges import Analysis
from tapsmith.fixedpoint.datapath.blocks.circuit import CircuitBlock
from tapsmith.fixedpoint.datapath.streams import Field, Stream
from tapsmith.fixedpoint.graph import circuit as nodes
from tapsmith.fixedpoint.graph.notation import Graph
from tapsmith.fixedpoint.words.formats import Format
from tapsmith.fixedpoint.words.rounding import ROUNDINGS


def random_circuit(seed, size=14):
    pick, graph = random.Random(seed), Graph()
    wires = [
        graph.input(
            name, Format(pick.choice([1, 5, 12, 70]), pick.randint(-2, 9), pick.random() < 0.7)
        )
        for name in "ab"
    ]

    def any_wire():
        return pick.choice(wires[-5:] + wires[:2]).delayed(pick.choice([0, 0, 0, 1, 2, 13]))

    def constant():
        return Fraction(pick.choice([-1, 1]) * pick.randint(1, 200), 1 << pick.randint(0, 8))

    def resonator(x):
        s1, s2 = graph.states(2)
        y = (constant() * x + s1).rounded(pick.randint(0, 10), pick.choice(ROUNDINGS))
        s1.next = s2 + Fraction(pick.randint(-12, 12), 16) * y
        s2.next = constant() * x - Fraction(pick.randint(1, 12), 16) * y
        return y

    def accumulate_and_dump(x):
        (total,) = graph.states(1)
        total.next = graph.cycle([0, total, total]) + x
        return total

    def adaptive(x):
        (s,) = graph.states(1)
        s.next = (x + s * graph.cycle([1, -3, 2]) * s).quantized(
            Format(9, 4), "half-up", pick.choice(["wrap", "saturate"])
        )
        return s

    steps = [
        lambda x: constant() * x + constant() * any_wire() - any_wire(),
        lambda x: -x - 4 * any_wire(),
        lambda x: x * constant() + constant(),
        lambda x: x.rounded(pick.randint(-3, 8), pick.choice(ROUNDINGS)),
        lambda x: x.clipped(*sorted([constant(), constant()])),
        lambda x: x.quantized(
            Format(6, 2, pick.random() < 0.5), "floor", pick.choice(["wrap", "saturate"])
        ),
        lambda x: x * pick.choice(wires[:2]),
        lambda x: x * graph.cycle([constant() for _ in range(pick.choice([2, 3, 18]))]),
        lambda x: x.below(any_wire()).select([x, any_wire()]),
        abs,
        resonator,
        accumulate_and_dump,
        adaptive,
    ]
    for _ in range(size):
        wires.append(pick.choice(steps)(any_wire()))
    return graph.freeze(wires[-4:])


def block_of(circuit, **options):
    """The block whose outputs keep every bit."""
    analysis, outputs = Analysis(circuit), []
    for k, term in enumerate(circuit.outputs):
        word = Format.holding(*analysis.spans[term.node], analysis.fraction_bits_of(term))
        outputs.append(Field(f"y{k}", word))
    inputs = tuple(Field(node.name, node.format) for node in circuit.inputs)
    return CircuitBlock(Stream(inputs), Stream(tuple(outputs)), circuit, **options)


def _round(value, mode):
    sign, half = (1 if value >= 0 else -1), Fraction(1, 2)
    return {
        "floor": math.floor(value),
        "toward-zero": math.trunc(value),
        "half-even": round(value),
        "half-up": math.floor(value + half),
        "half-away": sign * math.floor(abs(value) + half),
    }[mode]


def interpret(circuit, inputs, rounding=True):
    """Every node's values and the outputs', in fractions, straight from the definitions."""
    values = [[] for _ in circuit.nodes]

    def read(term, step):
        return term.coefficient * values[term.node][step - term.delay] if step >= term.delay else 0

    for step in range(len(inputs[0])):
        for index, node in enumerate(circuit.nodes):
            x = [Fraction(read(term, step)) for term in node.operands]
            match node:
                case nodes.Input():
                    value = int(inputs[index][step]) * node.format.lsb
                case nodes.Constant():
                    value = node.value
                case nodes.Counter():
                    value = step // node.every % node.period
                case nodes.Sum():
                    value = sum(x)
                case nodes.Round():
                    scale = Fraction(2) ** node.fraction_bits
                    value = _round(x[0] * scale, node.mode) / scale if rounding else x[0]
                case nodes.Clip():
                    value = min(max(x[0], node.low), node.high)
                case nodes.Wrap():
                    low = node.format.min_raw * node.format.lsb
                    value = (x[0] - low) % (2**node.format.bits * node.format.lsb) + low
                case nodes.Product():
                    value = x[0] * x[1]
                case nodes.Less():
                    value = int(x[0] < x[1])
                case nodes.Select():
                    value = x[1 + int(x[0])]
                case nodes.Table():
                    value = node.words[int(x[0])] / Fraction(2) ** node.fraction_bits
            values[index].append(value)
    steps = range(len(inputs[0]))
    return values, [[read(term, step) for step in steps] for term in circuit.outputs]
