"""Schedules against their checker, and the registers and delays that follow from one."""

from dataclasses import replace
from fractions import Fraction

import pytest
from random_circuits import random_circuit

from tapsmith.fixedpoint.analysis.ranges import Analysis
from tapsmith.fixedpoint.graph.notation import Graph
from tapsmith.fixedpoint.passes.checking import faults_of
from tapsmith.fixedpoint.passes.costing import chains_multipliers, logic_cost
from tapsmith.fixedpoint.passes.dsp import DspView
from tapsmith.fixedpoint.passes.lowering import Layout, lower
from tapsmith.fixedpoint.passes.registers import LOGIC, register_chains
from tapsmith.fixedpoint.passes.schedule import Mapping, schedule
from tapsmith.fixedpoint.passes.stages import Constraints, Gap
from tapsmith.fixedpoint.passes.timing import delay_ns, has_logic
from tapsmith.fixedpoint.technology.targets import TECHNOLOGIES
from tapsmith.fixedpoint.words.formats import Format

XILINX, ICE40 = TECHNOLOGIES["xilinx-7"], TECHNOLOGIES["ice40-hx8k"]
MAPPINGS = [
    Mapping(),
    Mapping(XILINX, period_ns=4, cuts_loops=True),
    Mapping(ICE40, 20, 5, cuts_loops=True, has_registered_inputs=True, has_registered_outputs=True),
]


def analysed(structure, layout=None):
    graph = Graph()
    circuit = graph.freeze([structure(graph.input("x", Format(12, 11)))])
    return Analysis(lower(circuit, lambda constants: [], layout))


def three_taps(x):
    return 93 * (x + x.delayed(2)) + 1001 * x.delayed()


@pytest.mark.parametrize("mapping", MAPPINGS)
@pytest.mark.parametrize("seed", range(6))
def test_the_schedule_of_any_circuit_passes_the_checker(seed, mapping):
    circuit = lower(random_circuit(seed, size=8), lambda constants: []).interleaved(1 + seed % 3)
    assert faults_of(schedule(Analysis(circuit), 1, mapping)) == []


def test_the_checker_finds_a_wrong_stage_a_wrong_sample_and_a_collision():
    sound = schedule(analysed(three_taps), 1, Mapping(XILINX, initiation_interval=4))
    (first, second), *_ = sound.multipliers
    stages = list(sound.stages)
    stages[second] = stages[first]
    assert "can meet" in " ".join(faults_of(replace(sound, stages=stages)))
    early = [read._replace(stage=0) for read in sound.outputs]
    assert "before stage" in " ".join(faults_of(replace(sound, outputs=early)))
    older = [read._replace(delay=1) for read in sound.outputs]
    assert "another sample" in " ".join(faults_of(replace(sound, outputs=older)))


def test_a_slower_clock_takes_fewer_stages_and_registers():
    analysis = analysed(lambda x: x.graph.total((x.delayed(k) + x).rounded(9) for k in range(1, 9)))
    fast, slow = (schedule(analysis, 1, Mapping(ICE40, period)) for period in (7, 40))
    assert fast.period_ns <= 7 < slow.period_ns <= 40
    assert slow.latency < fast.latency
    assert logic_cost(slow).flip_flops < logic_cost(fast).flip_flops
    assert logic_cost(slow).luts == logic_cost(fast).luts


def test_retiming_moves_the_delays_of_channels_into_a_loop():
    def leaky(x):
        (past,) = x.graph.states(1)
        past.next = y = (x + past - past / 4 - past / 32).rounded(11)
        return y

    one = analysed(leaky, Layout(registers_per_delay=4)).circuit
    periods = [
        schedule(Analysis(one.interleaved(n)), 1, Mapping(ICE40, cuts_loops=True)).period_ns
        for n in (1, 4)
    ]
    assert periods[1] < 0.75 * periods[0]


def test_every_read_has_a_register_or_the_logic_itself():
    timed = schedule(analysed(three_taps), 1)
    chains = register_chains(timed)
    for read in (read for reads in [*timed.operands, timed.outputs] for read in reads):
        place = chains[read.node].places[read.delay, read.stage]
        assert (place == LOGIC) == (not read.delay and read.stage == timed.stages[read.node])


def test_a_dsp_block_takes_the_adders_before_and_after_its_multiplier():
    view = DspView(analysed(three_taps, Layout(chains=True, has_blocks=True)), XILINX)
    assert (len(view.multipliers), len(view.pre_adders), len(view.post_adders)) == (2, 1, 1)
    assert not DspView(view.analysis, ICE40).post_adders


def test_only_logic_takes_time():
    analysis = analysed(lambda x: (x * Fraction(1, 4) + x.delayed()).rounded(5))
    *_, adder, truncation = range(len(analysis.circuit.nodes))
    assert has_logic(analysis, adder) and not has_logic(analysis, truncation)
    assert delay_ns(analysis, adder, ICE40) > delay_ns(analysis, adder, XILINX) > 0


def test_products_in_a_row_are_told_from_those_with_a_register_between():
    analysis = analysed(lambda x: (x * x).rounded(11) * x)
    assert chains_multipliers(schedule(analysis, None))
    assert not chains_multipliers(schedule(analysis, 1))


def test_constraints_refuse_a_circle_that_gains_stages():
    constraints = Constraints([0, 0, 0])
    assert constraints.add([Gap(0, 1, 1), Gap(1, 2, 2)])
    assert not constraints.add([Gap(2, 0, -2)])
    assert constraints.add([Gap(2, 0, -3)])
