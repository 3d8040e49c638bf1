"""The core's own logic around its blocks: reset, and the check of frames."""

import pytest
from amaranth import ClockDomain, Module
from amaranth.sim import Simulator
from proving import fir, prove

import tapsmith


def simulate(component, bench):
    top = Module()
    top.domains.sync = domain = ClockDomain()
    top.submodules.core = component

    async def run(context):
        await bench(context, domain.rst)

    simulator = Simulator(top)
    simulator.add_clock(1e-6)
    simulator.add_testbench(run)
    simulator.run()


def test_no_input_is_ready_in_reset():
    core = fir([1, 2, 3], hardware={"reload": True, "multipliers": "dsp"}).component()

    async def bench(context, reset):
        for level in 1, 1, 0:
            context.set(reset, level)
            assert context.get(core.s_axis.ready) == context.get(core.s_axis_reload.ready) != level
            await context.tick()

    simulate(core, bench)


def test_framing_error_follows_each_wrong_tlast():
    built = fir([1, 2, 3], hardware={"channels": 3, "check_frames": True})
    prove(built)
    core, errors = built.component(), []

    async def bench(context, reset):
        context.set(core.m_axis.ready, 1)
        for valid, last in (1, 0), (0, 1), (1, 0), (1, 1), (1, 1), (1, 0), (1, 0), (1, 0):
            context.set(core.s_axis.valid, valid)
            context.set(core.s_axis_last, last)
            await context.tick()
            errors.append(context.get(core.framing_error))

    simulate(core, bench)
    assert errors == [0, 0, 0, 0, 1, 0, 1, 0]


def test_an_images_lines_are_checked():
    spec = {"kind": "2d", "filter": {"kernel": [[1, 2], [2, 1]], "width": 6, "height": 4}}
    prove(tapsmith.build(spec | {"hardware": {"check_frames": True}}))


def test_frames_are_checked_only_on_request_and_where_there_are_some():
    assert "framing_error" not in fir([1, 2, 3], hardware={"channels": 3}).verilog()
    with pytest.raises(tapsmith.BadInput, match="no frames"):
        fir([1, 2, 3], hardware={"check_frames": True})


@pytest.mark.long
def test_the_latency_of_many_blocks_behind_a_burst_is_found():
    """It took twice as long with each further block."""
    stages = [{"kind": "fir", "coefficients": [0.5, 0.5], "interpolate": 2}]
    stages += [{"kind": "fir", "coefficients": [0.5, 0.5]}] * 40
    prove(tapsmith.build({"kind": "chain", "stage": stages, "input": {"bits": 4}}), "icarus")
