import numpy as np
import pytest
from proving import lint, prove_blocks
from random_circuits import block_of, random_circuit

from tapsmith.fixedpoint.adders.search import csd_graph
from tapsmith.fixedpoint.graph.notation import Graph
from tapsmith.fixedpoint.passes.lowering import Layout, lower
from tapsmith.fixedpoint.words.formats import Format
from tapsmith.testbench.stimuli import random_words


@pytest.mark.parametrize("seed", range(18))
@pytest.mark.long(quick_cases=3)
def test_random_circuits_equal_their_model(seed):
    circuit = lower(random_circuit(seed, size=10), lambda c: map(csd_graph, c[seed % 2 :]))
    gives = [(True,), (True, False, False), (False, True, True, False)][seed // 3 % 3]
    block = block_of(
        circuit,
        logic_depth=[1, 2, None][seed % 3],
        gives=gives,
        inverts=seed % 5 > 0,
    )
    lint(prove_blocks(block, backpressure=seed % 4 > 0).with_header([]))


def test_a_signed_word_addresses_the_whole_of_a_table():
    graph = Graph()
    x, (angle,) = graph.input("x", Format(5)), graph.states(1)
    angle.next = (angle + x).wrapped(Format(5))
    address = angle.next.rounded(0).wrapped(Format(5, signed=False))
    squares, cubes = (address.select([k**n for k in range(32)]) for n in (2, 3))
    circuit = graph.freeze([squares * x + cubes])
    lint(prove_blocks(block_of(circuit)).with_header([]))


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.long(quick_cases=4)
def test_no_mapping_changes_a_word(seed):
    """Loops cut by channels or spare clocks, shared multipliers, DSP chains and each RAM."""
    channels, spacing = [(8, 1), (1, 7), (3, 2), (3, 1), (1, 30), (40, 1)][seed % 6]
    target = ["xilinx-7", "ecp5-25k", "ice40-up5k", "xilinx-7"][seed // 6]
    layout = Layout(chains=target == "xilinx-7", registers_per_delay=channels * (spacing == 1))
    circuit = random_circuit(100 + seed, size=12)
    lowered = lower(circuit, lambda c: map(csd_graph, c[::3]), layout).interleaved(channels)
    block = block_of(
        lowered,
        target=target,
        spacing=spacing,
        cuts_loops=True,
        clock_hz=150e6 if seed % 5 < 2 else None,
        inverts=target == "ice40-up5k",
    )
    noise = [random_words(np.random.default_rng(seed), x.format, 200) for x in circuit.inputs]
    plain = block_of(circuit.interleaved(channels))
    pairs = zip(
        block.start()(noise),
        plain.start()(noise),
        block.output.words,
        plain.output.words,
        strict=True,
    )
    for ours, theirs, our_word, their_word in pairs:
        assert np.array_equal(our_word.format.real(ours), their_word.format.real(theirs))
    lint(prove_blocks(block, backpressure=seed % 4 > 0).with_header([]))
