"""Other ways to build a FIR filter: transposed forms with a 16-bit input and no handshake."""

from fractions import Fraction

import numpy as np

from tapsmith.fixedpoint.adders.graph import Adder, AdderGraph
from tapsmith.fixedpoint.words.csd import odd_part

_INPUT_BITS = 16
#: da4ml's opcodes.
_INPUT, _ADD, _SUBTRACT = -1, 0, 1


def da4ml_graph(constants: list[int]) -> AdderGraph:
    """The adder graph that da4ml finds with its defaults."""
    from da4ml.cmvm import solve

    odd = sorted({odd_part(constant) for constant in constants if constant})
    adders, inputs = [], [Fraction(1)]
    for stage in solve(np.array([odd], np.float32)).solutions:
        multiples: list[Fraction] = []
        for op in stage.ops:
            if op.opcode == _INPUT:
                multiples.append(inputs[op.id0])
                continue
            sign = {_ADD: 1, _SUBTRACT: -1}[op.opcode]
            left, right = multiples[op.id0], sign * multiples[op.id1] * Fraction(2) ** op.data
            multiples.append(left + right)
            scale = max(left.denominator, right.denominator) * (1 if left + right > 0 else -1)
            adders.append(Adder(int(left * scale), int(right * scale)))
        outputs = zip(stage.out_idxs, stage.out_shifts, stage.out_negs, strict=True)
        inputs = [multiples[k] * Fraction(2) ** shift * (-1) ** neg for k, shift, neg in outputs]
    graph = AdderGraph(tuple(adders))
    assert set(odd) <= set(graph.depths)
    return graph


def plain_form(taps: list[int]) -> str:
    """`x * constant`, left to the synthesizer."""
    bits = _bits(sum(map(abs, taps)))
    registers = {"x": (_INPUT_BITS, "in")}
    for k, tap in enumerate(taps):
        registers[f"s{k}"] = bits, f"x * {tap}" + f" + s{k + 1}" * (k + 1 < len(taps))
    return _module(registers)


def registered_graph(taps: list[int], graph: AdderGraph) -> str:
    """A register behind every adder of `graph`, and no word wider than it must be."""
    registers = {"x1_0": (_INPUT_BITS, "in")}

    def product(multiple: int, depth: int) -> str:
        """A signed term, from a register that lies `depth` adders behind the input's."""
        odd = odd_part(multiple)
        for later in range(graph.depths[odd] + 1, depth + 1):
            registers[f"x{odd}_{later}"] = _bits(odd), f"x{odd}_{later - 1}"
        shift = (abs(multiple) // odd).bit_length() - 1
        return f"{'+' if multiple > 0 else '-'} (x{odd}_{depth} <<< {shift})"

    for adder in graph.adders:
        value, depth = adder.fundamental, graph.depths[adder.fundamental]
        total = " ".join(product(part, depth - 1) for part in sorted(adder, reverse=True))
        halvings = (sum(adder) // value).bit_length() - 1
        registers[f"x{value}_{depth}"] = _bits(value), f"(0 {total}) >>> {halvings}"
    for k, tap in enumerate(taps):
        before = f"s{k + 1}" if k + 1 < len(taps) else "0"
        total = f"{before} {product(tap, graph.depth)}" if tap else before
        registers[f"s{k}"] = _bits(sum(map(abs, taps[k:]))), total
    return _module(registers)


def _bits(gain: int) -> int:
    return _INPUT_BITS + gain.bit_length()


def _module(registers: dict[str, tuple[int, str]]) -> str:
    """`registers` has each one's width and next value. The output is `s0`."""
    ports = f"input signed [{_INPUT_BITS - 1}:0] in, output signed [{registers['s0'][0] - 1}:0] out"
    lines = [f"module peer(input clk, {ports});"]
    lines += [f"  reg signed [{bits - 1}:0] {name};" for name, (bits, _) in registers.items()]
    lines += ["  assign out = s0;", "  always @(posedge clk) begin"]
    lines += [f"    {name} <= {value};" for name, (_, value) in registers.items()]
    return "\n".join([*lines, "  end", "endmodule", ""])
