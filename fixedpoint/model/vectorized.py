"""The bit-true model of a circuit, exact at any width.

Sums collapse into convolutions (`linear.py`). A circuit without feedback then runs on whole arrays,
and one with feedback sample by sample (`loopmodel.py`).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..analysis.linear import Form, history_depths
from ..analysis.ranges import Analysis
from ..graph.circuit import Clip, Constant, Counter, Less, Product, Round, Select, Sum, Table, Wrap
from ..graph.ordering import dependency_order
from ..words.formats import NATIVE_BITS, split_dyadic
from ..words.rounding import fit, round_shift

#: Steps computed at a time: few enough for the arrays to stay in cache.
_CHUNK = 1 << 14
#: Histories are copied for each chunk, so a long one makes the chunks longer.
_HISTORY_CHUNKS = 8
#: Compiling a circuit takes about as long as arrays take for so many input words, and is done once.
_LEAST_COMPILED_WORDS, _MOST_COMPILED_NODES = 1 << 18, 4000


class CircuitModel:
    """Call it with one array of raw words for each input, and get one for each output's node.

    The state carries over from call to call.
    """

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._model: Callable[[Sequence[np.ndarray]], list[np.ndarray]] | None = None

    def __call__(self, inputs: Sequence[np.ndarray]) -> list[np.ndarray]:
        self._model = self._model or self._suited_to(len(inputs) * len(inputs[0]))
        return self._model(inputs)

    def _suited_to(self, words: int) -> Callable[[Sequence[np.ndarray]], list[np.ndarray]]:
        """Arrays are quick at long sums, and slow at tables, products and multiplexers."""
        analysis, nodes = self._analysis, self._analysis.circuit.nodes
        is_piecewise = any(isinstance(node, Table | Product | Select) for node in nodes)
        is_worth_compiling = is_piecewise and words >= _LEAST_COMPILED_WORDS
        if analysis.circuit.has_feedback or (
            is_worth_compiling and len(nodes) <= _MOST_COMPILED_NODES
        ):
            from .stepped import LoopModel

            return LoopModel(analysis)
        return _ArrayModel(analysis)


class _ArrayModel:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._circuit = analysis.circuit
        forms = analysis.forms
        self._depths = history_depths(self._circuit, forms)
        self._wide = {index: self._needs_wide_words(index) for index in forms}
        self._tables = {
            index: np.array(node.words, analysis.formats[index].dtype)
            for index, node in enumerate(self._circuit.nodes)
            if isinstance(node, Table)
        }
        self._multiples = {
            index: found
            for index, node in enumerate(self._circuit.nodes)
            if isinstance(node, Select) and (found := _multiples(forms[index][1:]))
        }
        self._may_wrap = {
            index: analysis.can_overflow(index)
            for index, node in enumerate(self._circuit.nodes)
            if isinstance(node, Wrap)
        }
        sources = [
            [cut_node for form in forms.get(index, []) for cut_node in form]
            for index in range(len(self._circuit.nodes))
        ]
        self._plan = [index for index in dependency_order(sources) if index in forms]
        self._history = {
            index: np.zeros(depth, analysis.formats[index].dtype)
            for index, depth in self._depths.items()
        }
        self._steps = 0

    def __call__(self, inputs: Sequence[np.ndarray]) -> list[np.ndarray]:
        length, chunk = len(inputs[0]), max(_CHUNK, max(self._depths.values()) // _HISTORY_CHUNKS)
        formats = self._analysis.formats
        outputs = [np.empty(length, formats[term.node].dtype) for term in self._circuit.outputs]
        for start in range(0, length, chunk):
            count = min(chunk, length - start)
            signals = self._run([words[start : start + count] for words in inputs])
            for words, term in zip(outputs, self._circuit.outputs, strict=True):
                first = self._depths[term.node] - term.delay
                words[start : start + count] = signals[term.node][first : first + count]
        return outputs

    def _run(self, inputs: list[np.ndarray]) -> dict[int, np.ndarray]:
        """Each evaluated node's history, followed by its words for these inputs."""
        count = len(inputs[0])
        signals: dict[int, np.ndarray] = {}
        for item in self._plan:
            new = inputs[item] if item < len(inputs) else self._evaluate(item, signals, count)
            past = self._history[item]
            new = new.astype(past.dtype, copy=False)
            signals[item] = np.concatenate([past, new]) if len(past) else new
        self._history = {index: words[count:] for index, words in signals.items()}
        self._steps += count
        return signals

    def _evaluate(self, index: int, signals: dict[int, np.ndarray], count: int) -> np.ndarray:
        analysis, node = self._analysis, self._circuit.nodes[index]
        dtype = object if self._wide[index] else np.int64
        if index in self._multiples:
            signal, factors = self._multiples[index]
            choice = self._convolve(analysis.forms[index][0], signals, count, np.int64)
            chosen = np.array(factors, dtype).take(choice)
            return chosen * self._convolve(signal, signals, count, dtype)
        operands = [self._convolve(form, signals, count, dtype) for form in analysis.forms[index]]
        match node:
            case Sum():
                return operands[0]
            case Constant():
                return np.full(count, split_dyadic(node.value)[0], dtype)
            case Counter():
                return _counted(node, self._steps, count)
            case Round():
                return round_shift(operands[0], analysis.scaling.shifts[index], node.mode)
            case Clip():
                return np.clip(operands[0], *analysis.raw_limits(index))
            case Wrap() if not self._may_wrap[index]:
                return operands[0]
            case Wrap():
                return fit(operands[0], node.format, "wrap")
            case Product():
                return operands[0] * operands[1]
            case Less():
                return (operands[0] < operands[1]).astype(np.int64)
            case Select() if len(operands) == 3:
                return np.where(operands[0].astype(bool), operands[2], operands[1])
            case Select():
                return np.array(operands[1:])[operands[0].astype(np.int64), np.arange(count)]
            case _:
                return self._tables[index].take(operands[0].astype(np.int64, copy=False))

    def _convolve(
        self, form: Form, signals: dict[int, np.ndarray], count: int, dtype: type
    ) -> np.ndarray:
        """A form's value. int64 may wrap on the way, which is harmless when the result fits."""
        parts = self._parts(form, signals, count, dtype)
        total = next(parts, None)
        if total is None:
            return np.zeros(count, dtype)
        # The first part may be a view of a signal, which must stay as it is.
        for number, part in enumerate(parts):
            total = np.add(total, part, out=total if number else None)
        return total

    def _parts(
        self, form: Form, signals: dict[int, np.ndarray], count: int, dtype: type
    ) -> Iterator[np.ndarray]:
        for cut_node, taps in form.items():
            words, depth, longest = signals[cut_node], self._depths[cut_node], max(taps)
            if len(taps) > max(4, longest // 8) and self._exact_in_floats(cut_node, taps):
                kernel = np.zeros(longest + 1)
                kernel[list(taps)] = list(taps.values())
                part = np.convolve(words[depth - longest :].astype(float), kernel, "valid")
                yield part.astype(np.int64).astype(dtype, copy=False)
                continue
            words = words.astype(dtype, copy=False)
            for lag, tap in taps.items():
                part = words[depth - lag : depth - lag + count]
                yield part if tap == 1 else part * tap

    def _exact_in_floats(self, cut_node: int, taps: dict[int, int]) -> bool:
        return sum(map(abs, taps.values())) << self._analysis.formats[cut_node].bits < 1 << 53

    def _needs_wide_words(self, index: int) -> bool:
        analysis, node = self._analysis, self._circuit.nodes[index]
        sizes = [*analysis.spans[index], 1 << min(analysis.scaling.shifts[index], 64)]
        if not isinstance(node, Sum):
            sizes += [end for span in analysis.operand_spans(index) for end in span]
        if isinstance(node, Clip | Wrap):
            sizes += analysis.raw_limits(index)
        for form in analysis.forms[index]:
            for cut_node, taps in form.items():
                sizes += [*analysis.spans[cut_node], max(map(abs, taps.values()))]
        return max(map(abs, sizes)) >= 1 << (NATIVE_BITS - 1)


def _multiples(options: list[Form]) -> tuple[Form, list[int]] | None:
    """A signal and a factor for each option, if they are all multiples of that one signal."""
    terms = [
        {
            (cut_node, lag): tap
            for cut_node, taps in form.items()
            for lag, tap in taps.items()
            if tap
        }
        for form in options
    ]
    signals = {signal for option in terms for signal in option}
    if len(signals) != 1:
        return None
    ((cut_node, lag),) = signals
    return {cut_node: {lag: 1}}, [option.get((cut_node, lag), 0) for option in terms]


def _counted(node: Counter, first: int, count: int) -> np.ndarray:
    """A counter's values for `count` steps from step `first` on. Divisions are slow, so only one
    period is worked out."""
    steps = np.arange(first, first + min(count, node.period * node.every))
    if len(steps) < count:
        return np.tile(steps // node.every % node.period, -(-count // len(steps)))[:count]
    counts = steps // node.every
    return counts - counts // node.period * node.period
