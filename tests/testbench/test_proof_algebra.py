"""The prover's algebra against integers, and its symbolic models against the numeric ones."""

import random
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import tapsmith
from tapsmith.fixedpoint.words.rounding import ROUNDINGS, round_shift
from tapsmith.testbench.proof.algebra import Algebra
from tapsmith.testbench.proof.cells import Cells
from tapsmith.testbench.proof.forms import Clipped, Form, Multiplied, Rounded, Symbol
from tapsmith.testbench.proof.lemmas import function_vector, z3
from tapsmith.testbench.proof.limits import OutOfReach
from tapsmith.testbench.proof.models import model_of
from tapsmith.testbench.proof.words import Logic, Word, cut

STORED = sorted((Path(__file__).parents[1] / "promises").glob("*.json"))


def evaluator(symbol):
    """Gives a form's value, where `symbol(number, step)` gives a symbol's."""

    @cache
    def of_atom(atom):
        operands = [of(form) for form in atom.operands]
        match atom.kind:
            case Symbol(number):
                return symbol(number, atom.step)
            case Rounded(shift, mode):
                return round_shift(operands[0], shift, mode)
            case Clipped(low, high):
                return sorted([low, operands[0], high])[1]
            case Multiplied():
                return operands[0] * operands[1]

    def of(form):
        return form.constant + sum(factor * of_atom(atom) for atom, factor in form.terms.items())

    return of


def random_symbols(pick, algebra):
    spans = [(-pick.randint(0, 40), pick.randint(1, 40)) for _ in range(3)]
    forms = [algebra.symbol(number, span, number) for number, span in enumerate(spans)]
    rows = [[pick.choice([*span, pick.randint(*span)]) for span in spans] for _ in range(12)]
    return forms, rows, [evaluator(lambda number, _, row=row: row[number]) for row in rows]


@pytest.mark.parametrize("seed", range(200))
@pytest.mark.long(quick_cases=40)
def test_every_form_has_the_value_and_the_range_of_its_integers(seed):
    pick, algebra = random.Random(seed), Algebra()
    forms, rows, evaluators = random_symbols(pick, algebra)
    known = list(zip(forms, np.array(rows, object).T, strict=True))
    for _ in range(25):
        (a, x), (b, y), shift = pick.choice(known), pick.choice(known), pick.randint(1, 5)
        j, k, c = (pick.choice([-1, 1, 2, -4, pick.randint(-40, 40)]) for _ in "jkc")
        a, x = algebra.sum([(j, a), (k, b)], c), j * x + k * y + c
        match pick.randrange(7):
            case 0 | 1:
                form, values = algebra.floor(a, shift), x // 2**shift
            case 2:
                form, values = algebra.carry(a, shift + 3), x // 2 ** (shift + 3)
            case 3:
                mode = pick.choice(ROUNDINGS)
                form, values = algebra.apply(Rounded(shift, mode), a), round_shift(x, shift, mode)
            case 4:
                form, values = algebra.apply(Clipped(-9, 70), a), np.clip(x, -9, 70)
            case 5:
                form, values = algebra.wrapped(a, -3, shift), (x + 3) % 2**shift - 3
            case _:
                form, values = algebra.product(a, b), x * y
        assert [of(form) for of in evaluators] == list(values)
        assert [of(algebra.without_halves(form)) for of in evaluators] == list(values)
        *_, (low, high) = algebra.spans.all_narrowing(form)
        assert low <= min(values) and max(values) <= high
        known.append((form, values))


_OPERATIONS = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "and": lambda a, b: a & b,
    "or": lambda a, b: a | b,
    "xor": lambda a, b: a ^ b,
    "not": lambda a: ~a,
}


def word_value(value, of):
    if not isinstance(value, Word):
        return value
    total = place = 0
    for source, low, bits, copies in value.runs:
        if isinstance(source, Logic):
            source = _OPERATIONS[source.operation](*(word_value(v, of) for v in source.operands))
        part = ((of(source) if isinstance(source, Form) else source) >> low) % 2**bits
        total += part + (part >> bits - 1) * (2**copies - 1 << bits) << place
        place += bits + copies
    return total


@pytest.mark.parametrize("seed", range(120))
@pytest.mark.long(quick_cases=15)
def test_wiring_and_cells_give_the_bits_that_integers_give(seed):
    pick, cells = random.Random(seed), Cells(Algebra())
    forms, rows, evaluators = random_symbols(pick, cells.algebra)
    pairs = zip(forms, np.array(rows, object).T, strict=True)
    known = [(cells.words.of(form, 8), x % 256) for form, x in pairs]
    known += [(constant, np.full(len(rows), constant, object)) for constant in (0, 255, 52)]

    def wired(width):
        runs, values, place = [], 0, 0
        while place < width:
            (word, x), low = pick.choice(known), pick.choice([0, pick.randrange(8)])
            bits = pick.randint(1, min(8 - low, width - place))
            copies = pick.choice([0, pick.randint(0, width - place - bits)])
            part = (x >> low) % 2**bits
            values = values + (part + (part >> bits - 1) * (2**copies - 1 << bits) << place)
            runs, place = runs + cut(word, low, bits, copies), place + bits + copies
        return cells.words.joined(runs), values

    for _ in range(12):
        name, width = pick.choice(["add", "sub", *_OPERATIONS]), pick.choice([1, 8, 8])
        words, values = zip(*(wired(width) for _ in range(1 + (name != "not"))), strict=True)
        word = cells.stored(cells.result(name, (width,) * (len(words) + 1), *words), width)
        values = _OPERATIONS[name](*values) % 2**width
        assert [word_value(word, of) for of in evaluators] == list(values)
        if (form := cells.number(word, width)) is not None:
            assert [of(form) % 2**width for of in evaluators] == list(values)
            known += [(word, values)] * (width == 8)


@pytest.mark.parametrize("mode", ROUNDINGS)
def test_the_solver_rounds_like_the_model(mode):
    for shift, x in ((shift, x) for shift in (0, 1, 3) for x in range(-17, 18)):
        rounded = z3.simplify(function_vector(Rounded(shift, mode), z3.BitVecVal(x, 8)))
        assert rounded.as_signed_long() == round_shift(x, shift, mode)


def assert_models_agree(block, beats=40):
    """A symbol at a loop's cut gets the value of the operation that it was put for."""
    algebra, meanings = Algebra(), {}
    name, name_wrap = algebra.name, algebra.name_wrap

    def noting_name(value, operand, symbol):
        atom = max(symbol.terms, key=lambda each: (each.step, not each.operands, each.kind))
        if (named := name(value, operand, symbol)) is not value:
            sign = symbol.terms[atom]
            rest = algebra.form(symbol.terms | {atom: 0}, symbol.constant)
            meanings[atom.kind.number, atom.step] = lambda: sign * (of(value) - of(rest))
        return named

    def noting_wrap(operand, bits, symbol):
        ((atom, _),) = symbol.terms.items()
        low = atom.kind.low
        meanings[atom.kind.number, atom.step] = lambda: (of(operand) - low) % 2**bits + low
        name_wrap(operand, bits, symbol)

    algebra.name, algebra.name_wrap = noting_name, noting_wrap
    model, pick = model_of(block, algebra), random.Random(0)
    formats, timeline = [word.format for word in block.input.words], model.timeline()
    x = [[pick.randint(f.min_raw, f.max_raw) for _ in range(beats)] for f in formats]
    of = evaluator(lambda k, step: x[k][step] if k < len(x) else meanings[k, step]())
    numeric, given = block.start(), 0
    for beat in range(beats):
        model.take(beat, timeline)
        y = numeric([np.array([w[beat]], f.dtype) for w, f in zip(x, formats, strict=True)])
        for words in zip(*y, strict=True):
            assert [of(form) for form in model.output(given)] == list(words)
            given += 1
        assert model.due(beat + 1) == given
    if not model.has_loops and timeline.settled + 2 * timeline.period < 300:
        first, second = (model.due(timeline.settled + k * timeline.period) for k in (0, 1))
        assert second - first == timeline.period * block.rate
        for beat in range(first, second):
            later = [
                algebra.moved(f, -timeline.period, 0) for f in model.output(beat + second - first)
            ]
            assert later == model.output(beat)


@pytest.mark.parametrize("stored", STORED, ids=lambda path: path.stem)
@pytest.mark.long
def test_a_symbolic_model_gives_the_numeric_one_s_words_and_repeats(stored):
    agreed = 0
    for block in tapsmith.load(stored).design.datapath.blocks:
        try:
            assert_models_agree(block)
        except OutOfReach:
            continue
        agreed += 1
    if not agreed:
        pytest.skip("no block of it has a symbolic model")
