"""The bit-true model of a circuit with feedback, compiled to machine code.

A loop cannot run on whole arrays, and an interpreter is ten times slower than straight code.
LLVM has integers of any width, so wide words stay exact and fast.
"""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from llvmlite import binding, ir

from ..analysis.linear import Form, history_depths
from ..analysis.ranges import Analysis
from ..graph.circuit import (
    Clip,
    Constant,
    Counter,
    Input,
    Less,
    Product,
    Round,
    Select,
    Table,
    Wrap,
)
from ..words.formats import split_dyadic

_LIMB = 64
_INDEX = ir.IntType(_LIMB)
#: A history up to this long is kept in registers, and a longer one in a ring.
_SHORT = 4
#: Words between two rings, so that their newest ones do not contend for one line of the cache.
_RING_SKEW = 24


class LoopModel:
    """Call it like `CircuitModel`."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, self._program = analysis, _compiled(analysis)
        self._state = np.zeros(self._program.state_size + 1, np.int64)
        self._steps = 0

    def __call__(self, inputs: Sequence[np.ndarray]) -> list[np.ndarray]:
        count, limbs = len(inputs[0]), self._program.limbs
        terms = self._analysis.circuit.outputs
        ports = [_to_limbs(words, limbs[index]) for index, words in enumerate(inputs)]
        ports += [np.empty((count, limbs[term.node]), np.int64) for term in terms]
        if count:
            addresses = np.array([port.ctypes.data for port in ports], np.uintp)
            self._program.run(addresses.ctypes.data, self._state.ctypes.data, self._steps, count)
        self._steps += count
        return [
            _from_limbs(port).astype(self._analysis.formats[term.node].dtype, copy=False)
            for port, term in zip(ports[len(inputs) :], terms, strict=True)
        ]


def _to_limbs(words: np.ndarray, count: int) -> np.ndarray:
    if count == 1:
        return np.ascontiguousarray(words, np.int64)
    limbs = [(words.astype(object) >> _LIMB * k) % (1 << _LIMB) for k in range(count)]
    return np.stack(limbs, axis=1).astype(np.uint64)


def _from_limbs(limbs: np.ndarray) -> np.ndarray:
    words = limbs[:, -1]
    for lower in limbs.view(np.uint64).T[-2::-1]:
        words = (words.astype(object) << _LIMB) + lower.astype(object)
    return words


@lru_cache(maxsize=64)
def _compiled(analysis: Analysis) -> _Program:
    return _Program(analysis)


class _Program:
    """`run(ports, state, first, count)` takes the steps from number `first` on."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, self._depths = analysis, history_depths(analysis.circuit, analysis.forms)
        #: The 64-bit words in each evaluated node's value.
        self.limbs = {index: analysis.formats[index].bits // _LIMB + 1 for index in self._depths}
        self.state_size = 0
        self._places: dict[int, int] = {}
        for index, depth in self._depths.items():
            self._places[index] = self.state_size
            self.state_size += self.limbs[index] * (depth if depth <= _SHORT else _ring(depth))
            self.state_size += _RING_SKEW * (depth > _SHORT)
        self._module = ir.Module()
        self._write_function()

        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        machine = binding.Target.from_default_triple().create_target_machine(opt=1, jit=True)
        module = binding.parse_assembly(str(self._module))
        self._engine = binding.create_mcjit_compiler(module, machine)
        self._engine.finalize_object()
        pointer, number = ctypes.c_void_p, ctypes.c_int64
        signature = ctypes.CFUNCTYPE(None, pointer, pointer, number, number)
        self.run = signature(self._engine.get_function_address("run"))

    def _write_function(self) -> None:
        circuit, words = self._analysis.circuit, _INDEX.as_pointer()
        signature = ir.FunctionType(ir.VoidType(), [words.as_pointer(), words, _INDEX, _INDEX])
        function = ir.Function(self._module, signature, "run")
        addresses, self._state, first, count = function.args
        entry, loop, end = (function.append_basic_block() for _ in range(3))
        code = self._code = ir.IRBuilder(entry)
        port_count = len(circuit.inputs) + len(circuit.outputs)
        ports = [code.load(code.gep(addresses, [_INDEX(k)])) for k in range(port_count)]
        slots = {
            (index, lag): self._slot(index, _INDEX(lag - 1))
            for index, depth in self._depths.items()
            for lag in range(1, depth + 1 if depth <= _SHORT else 0)
        }
        saved = {key: code.load(slot, align=8) for key, slot in slots.items()}
        code.branch(loop)

        code.position_at_end(loop)
        done = code.phi(_INDEX)
        #: By node and lag, the values that this step has at hand.
        self._values = {key: code.phi(value.type) for key, value in saved.items()}
        self._step = code.add(first, done)
        for index in sorted(self._depths):
            if isinstance(circuit.nodes[index], Input):
                value = code.load(self._element(ports[index], index, done), align=8)
            else:
                value = self._resized(self._evaluate(index), self._type(index))
            self._values[index, 0] = value
            if self._depths[index] > _SHORT:
                code.store(value, self._in_ring(index, 0), align=8)
        for port, term in zip(ports[len(circuit.inputs) :], circuit.outputs, strict=True):
            value = self._read(term.node, term.delay)
            code.store(value, self._element(port, term.node, done), align=8)
        following = code.add(done, _INDEX(1))
        done.add_incoming(_INDEX(0), entry)
        done.add_incoming(following, loop)
        for (index, lag), value in saved.items():
            self._values[index, lag].add_incoming(value, entry)
            self._values[index, lag].add_incoming(self._values[index, lag - 1], loop)
        code.cbranch(code.icmp_signed("<", following, count), loop, end)

        code.position_at_end(end)
        for (index, lag), slot in slots.items():
            code.store(self._values[index, lag - 1], slot, align=8)
        code.ret_void()

    def _type(self, index: int) -> Any:
        return ir.IntType(_LIMB * self.limbs[index])

    def _element(self, array: Any, index: int, position: Any) -> Any:
        start = self._code.gep(array, [self._code.mul(position, _INDEX(self.limbs[index]))])
        return self._code.bitcast(start, self._type(index).as_pointer())

    def _slot(self, index: int, position: Any) -> Any:
        ring = self._code.gep(self._state, [_INDEX(self._places[index])])
        return self._element(ring, index, position)

    def _in_ring(self, index: int, lag: int) -> Any:
        then = self._code.sub(self._step, _INDEX(lag))
        return self._slot(index, self._code.and_(then, _INDEX(_ring(self._depths[index]) - 1)))

    def _read(self, index: int, lag: int) -> Any:
        if (index, lag) not in self._values:
            self._values[index, lag] = self._code.load(self._in_ring(index, lag), align=8)
        return self._values[index, lag]

    def _resized(self, value: Any, kind: Any) -> Any:
        return (self._code.sext if value.type.width < kind.width else self._code.trunc)(value, kind)

    def _total(self, form: Form, kind: Any) -> Any:
        """A form's value. It may wrap on the way, which is harmless as the result fits. The
        oldest terms go first, since the newest are what the processor waits for."""
        code, total, half = self._code, kind(0), 1 << (kind.width - 1)
        terms = [
            (-lag, cut_node, tap) for cut_node, taps in form.items() for lag, tap in taps.items()
        ]
        for age, cut_node, tap in sorted(terms):
            word = self._resized(self._read(cut_node, -age), kind)
            total = code.add(total, code.mul(word, kind((tap + half) % (2 * half) - half)))
        return total

    def _working_type(self, index: int) -> Any:
        analysis, node = self._analysis, self._analysis.circuit.nodes[index]
        sizes = [*analysis.spans[index], 1 << max(analysis.scaling.shifts[index], 0)]
        sizes += [end for span in analysis.operand_spans(index) for end in span]
        if isinstance(node, Clip | Wrap):
            sizes += analysis.raw_limits(index)
        return ir.IntType(_LIMB * ((max(map(abs, sizes)).bit_length() + 1) // _LIMB + 1))

    def _evaluate(self, index: int) -> Any:
        analysis, code, kind = self._analysis, self._code, self._working_type(index)
        node, shift = analysis.circuit.nodes[index], analysis.scaling.shifts[index]
        operands = [self._total(form, kind) for form in analysis.forms[index]]
        match node:
            case Constant():
                return kind(split_dyadic(node.value)[0])
            case Counter():
                return code.urem(code.udiv(self._step, _INDEX(node.every)), _INDEX(node.period))
            case Round() if shift > 0:
                bias = self._bias(operands[0], shift, node.mode)
                return code.ashr(code.add(operands[0], bias), kind(shift))
            case Clip():
                value = operands[0]
                for test, limit in zip("<>", map(kind, analysis.raw_limits(index)), strict=True):
                    value = code.select(code.icmp_signed(test, value, limit), limit, value)
                return value
            case Wrap():
                least, mask = kind(node.format.min_raw), kind((1 << node.format.bits) - 1)
                return code.add(code.and_(code.sub(operands[0], least), mask), least)
            case Product():
                return code.mul(*operands)
            case Less():
                return code.zext(code.icmp_signed("<", *operands), kind)
            case Select():
                choice, value, *others = operands
                for number, other in enumerate(others, start=1):
                    value = code.select(code.icmp_signed("==", choice, kind(number)), other, value)
                return value
            case Table():
                words = ir.ArrayType(kind, len(node.words))(list(node.words))
                table = ir.GlobalVariable(self._module, words.type, f"table_{index}")
                table.initializer, table.global_constant, table.linkage = words, True, "internal"
                return code.load(code.gep(table, [_INDEX(0), self._resized(operands[0], _INDEX)]))
        return operands[0]

    def _bias(self, value: Any, shift: int, mode: str) -> Any:
        """What a rounding mode adds before the low bits are dropped."""
        code, kind, half = self._code, value.type, 1 << (shift - 1)
        if mode == "half-even":
            return code.add(kind(half - 1), code.and_(code.ashr(value, kind(shift)), kind(1)))
        if mode in ("floor", "half-up"):
            return kind(half * (mode == "half-up"))
        below, above = (half - 1, half) if mode == "half-away" else (2 * half - 1, 0)
        return code.select(code.icmp_signed("<", value, kind(0)), kind(below), kind(above))


def _ring(depth: int) -> int:
    """The size of a ring that holds the present value and `depth` earlier ones."""
    return 1 << depth.bit_length()
