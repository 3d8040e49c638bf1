"""The serial mappings, against an interpreter in fractions and against scipy."""

import random
from fractions import Fraction

import numpy as np
import pytest
from proving import fir, lint, noise, prove, prove_blocks
from random_circuits import block_of, interpret
from scipy import signal

import tapsmith
from tapsmith.fixedpoint.datapath.blocks.distributed import DistributedBlock
from tapsmith.fixedpoint.datapath.blocks.rotator import Rotator
from tapsmith.fixedpoint.datapath.blocks.shift_add import ShiftAddBlock
from tapsmith.fixedpoint.datapath.blocks.slow_rotator import BitSerialRotator, IteratedRotator
from tapsmith.fixedpoint.datapath.streams import Field, Stream
from tapsmith.fixedpoint.graph.notation import Graph
from tapsmith.fixedpoint.passes.horner import ROUNDINGS
from tapsmith.fixedpoint.words.csd import csd_weight
from tapsmith.fixedpoint.words.formats import Format
from tapsmith.report.programs import program_tables

TAPS = [int(tap) for tap in np.round(signal.firwin(24, 0.3) * 6000)]


def linear_circuit(seed, has_states=True):
    """Sums, loops, every rounding that the machine has, saturation and wrapping."""
    pick, graph = random.Random(seed), Graph()
    words = [Format(pick.randint(2, 9), pick.randint(0, 5), pick.random() < 0.7) for _ in "ab"]
    wires = [graph.input(name, word) for name, word in zip("ab", words, strict=True)]

    def weighted(sources, count):
        terms = (pick.choice(sources).delayed(pick.choice([0, 1, 2, 5])) for _ in range(count))
        sizes = [Fraction(pick.randint(1, 90), 32) for _ in range(count // 2 + 1)]
        return graph.total(pick.choice([-1, 1]) * pick.choice(sizes) * term for term in terms)

    if not has_states:
        return graph.freeze([weighted(wires, 9), weighted(wires, 3), wires[1]])
    for _ in range(2):
        (past,) = graph.states(1)
        total = weighted(wires, 3) + Fraction(pick.randint(-25, 25), 32) * past
        overflow = pick.choice(["wrap", "saturate"])
        past.next = y = total.quantized(Format(7, 3), pick.choice(ROUNDINGS), overflow)
        wires.append(y)
    return graph.freeze(
        [wires[-1], weighted(wires, 2).quantized(Format(5, 2), "half-even"), wires[0]]
    )


def as_block(kind, circuit, **fields):
    plain = block_of(circuit)
    return kind(plain.input, plain.output, circuit, **fields)


def assert_models_its_circuit(block):
    words = [word.format for word in block.input.words]
    x = [np.random.default_rng(0).integers(w.min_raw, w.max_raw + 1, 40) for w in words]
    _, exact = interpret(block.circuit, x)
    for raw, word, values in zip(block.start()(x), block.output.words, exact, strict=True):
        assert [int(each) * word.format.lsb for each in raw] == values


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.long(quick_cases=2)
def test_the_shift_and_add_machine_computes_any_linear_circuit(seed):
    target = [None, "xilinx-7"][seed % 2]
    block = as_block(ShiftAddBlock, linear_circuit(seed), piece_bits=3 + seed % 7, target=target)
    assert_models_its_circuit(block)
    lint(prove_blocks(block, backpressure=seed % 3 > 0).with_header([]))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.long(quick_cases=3)
def test_distributed_arithmetic_computes_any_sum_of_samples(seed):
    target = [None, "xilinx-7", "ecp5-25k", "xilinx-7"][seed % 4]
    options = {"clocks": [2, 3, 5, 11][seed // 3], "folds": seed % 5 > 0, "target": target}
    block = as_block(DistributedBlock, linear_circuit(seed, has_states=False), **options)
    assert block.interval <= options["clocks"]
    assert_models_its_circuit(block)
    lint(prove_blocks(block, backpressure=seed % 3 > 0).with_header([]))


@pytest.mark.parametrize("turns", [None, 1, 3, 7])
@pytest.mark.long(quick_cases=2)
def test_a_cordic_that_reuses_its_stages_gives_the_same_words(turns):
    user = Field("user", Format(2, signed=False), role="user")
    x = Field("x", Format(8, 7), complex=turns != 3)
    whole = Rotator.of(Stream((x, Field("angle", Format(10, 9)), user)), iterations=7)
    shape = whole.input, whole.output, whole.iterations
    prove_blocks(IteratedRotator(*shape, turns) if turns else BitSerialRotator(*shape))


@pytest.mark.parametrize(
    ("up", "down", "clocks", "channels"),
    [(1, 3, 4, 1), (3, 1, 12, 1), (1, 2, 90, 2), (2, 3, 30, 1), (2, 1, 200, 2), (1, 8, 1, 1)],
)
@pytest.mark.long(quick_cases=2)
def test_rate_changes_use_their_spare_clocks_without_a_multiplier(up, down, clocks, channels):
    keys = {"coefficients": TAPS, "interpolate": up, "decimate": down}
    hardware = {"target": "xilinx-7", "multipliers": "adders", "channels": channels}
    core = fir(TAPS, filter=keys, hardware=hardware | {"clocks_per_sample": clocks})
    assert core.cost["multipliers"] == core.estimate.dsp_blocks == 0
    assert core.design.datapath.interval <= clocks
    x = noise(core, 12 * down)
    y = core.model(np.stack([x] * channels, axis=1) if channels > 1 else x).reshape(-1, channels)
    assert np.array_equal(y[:, 0], signal.upfirdn(TAPS, x, up, down)[: 12 * up])
    prove(core)


def test_the_logic_shrinks_as_the_clocks_grow():
    hardware = {"target": "xilinx-7", "multipliers": "adders"}
    cores = [fir(TAPS, hardware=hardware | {"clocks_per_sample": n}) for n in (1, 4, 17, 400)]
    luts = [core.estimate.luts for core in cores]
    assert luts == sorted(luts, reverse=True)
    assert luts[-1] < luts[0] / 4


@pytest.mark.parametrize("rounding", ["half-away", "toward-zero"])
def test_a_rounding_that_the_machine_lacks_follows_it(rounding):
    output = {"bits": 10, "rounding": rounding}
    slow = fir(TAPS, output=output, hardware={"target": "ice40-hx1k", "clocks_per_sample": 300})
    assert isinstance(slow.design.datapath.blocks[0], ShiftAddBlock)
    x = noise(slow, 200)
    assert np.array_equal(slow.model(x), fir(TAPS, output=output).model(x))


def test_the_report_shows_each_coefficient_and_the_clocks():
    core = fir([3, -7, 45], hardware={"target": "ice40-hx1k", "clocks_per_sample": 900})
    (table,) = program_tables(core.design.datapath, 900)
    assert [row[2:] for row in table.rows] == [
        ("3", "+2^2 −2^0", 2),
        ("-7", "−2^3 +2^0", 2),
        ("45", "+2^6 −2^4 −2^2 +2^0", 4),
    ]
    assert f"{core.design.datapath.interval} clocks of 900" in table.note


@pytest.mark.parametrize(
    ("clocks", "sections", "channels", "tag"),
    [
        (900, 1, 1, "serial-biquads"),
        (3, 1, 1, "soft-multipliers"),
        (1500, 2, 2, "serial-biquads"),
        (60, 2, 1, "soft-multipliers"),
    ],
)
@pytest.mark.long(quick_cases=1)
def test_a_loadable_cascade_needs_no_multiplier_at_any_rate(clocks, sections, channels, tag):
    keys = {"response": "low-pass", "f0": 0.2, "order": 2 * sections}
    hardware = {"reload": True, "target": "ice40-hx8k", "channels": channels}
    spec = {"kind": "iir", "filter": keys | {"reload_lowest": 0.1}, "input": {"bits": 6}}
    core = tapsmith.build(spec | {"hardware": hardware | {"clocks_per_sample": clocks}})
    assert core.design.datapath.blocks[0].tag == tag
    assert core.cost["multipliers"] == 0
    assert core.design.datapath.interval <= clocks
    prove(core)


def test_where_clocks_are_short_the_search_saves_digits():
    keys = {"passband": [0, 0.2], "stopband": [0.4, 1], "ripple_db": 0.3, "attenuation_db": 50}
    spec = {"kind": "fir", "filter": keys, "coefficients": {"effort": "quick"}}

    def digits(**hardware):
        core = tapsmith.build(spec | {"hardware": {"clocks_per_sample": 120} | hardware})
        return sum(map(csd_weight, core.design.taps.words))

    assert digits(target="xilinx-7", multipliers="adders") < 0.9 * digits(multipliers="dsp")


@pytest.mark.parametrize(("bits", "backpressure"), [(28, False), (6, True), (16, True), (44, True)])
@pytest.mark.long(quick_cases=1)
def test_one_loadable_section_takes_six_clocks_on_accumulating_blocks(bits, backpressure):
    keys = {"response": "low-pass", "f0": 0.2, "reload_lowest": 0.1, "reload_gain_db": 3}
    hardware = {"reload": True, "target": "xilinx-7", "backpressure": backpressure}
    spec = {"kind": "iir", "filter": keys, "input": {"bits": bits}, "coefficients": {"bits": 24}}
    core = tapsmith.build(spec | {"hardware": hardware | {"clocks_per_sample": 6}})
    assert core.design.datapath.blocks[0].tag == "ring-biquad"
    prove(core)
