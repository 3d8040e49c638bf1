"""Run-time settings from end to end, on a family that is no more than a gain."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pytest
from proving import noise, prove

import tapsmith
from tapsmith.designs.design import Design
from tapsmith.designs.planning.assembly import circuit_block, datapath, input_stream, on_each_part
from tapsmith.designs.spec.keys import Spec
from tapsmith.fixedpoint.datapath.streams import Field
from tapsmith.fixedpoint.words.formats import Format
from tapsmith.flow.running.samplefiles import run_file

GAIN = Field("gain", Format(6, 5, signed=False), role="setting", unit="V/V", limits=(8, 32))


class GainSpec(Spec):
    kind: Literal["gain"] = "gain"

    def design(self):
        source = input_stream(self, [GAIN])
        block = circuit_block(self, on_each_part(lambda x, gain: x * gain), source=source)
        return Gain(self, datapath(self, block))


@dataclass(frozen=True, eq=False)
class Gain(Design):
    def reference(self, inputs):
        return {"y": inputs["x"] * inputs["gain"]}

    ideal = reference

    def summary(self):
        return "gain"


@pytest.fixture(scope="module")
def core():
    return tapsmith.build(GainSpec())


def test_a_setting_is_words_or_values_and_is_kept_within_its_limits(core):
    x = [3200] * 4
    assert core.model(x, 16).tolist() == core.model(x, 0.5).tolist() == [1600] * 4
    for respond in core.model, core.reference:
        assert respond(x, [0, 9, 32, 63]).tolist() == [800, 900, 3200, 3200]
    with pytest.raises(tapsmith.BadInput, match=r"0\.25 to 1 V/V"):
        core.model(x, 16.0)
    with pytest.raises(tapsmith.BadInput, match="x, gain"):
        core.model(x)


def test_the_header_and_the_report_describe_it(core):
    assert "gain: unsigned 6 bits, 5 fractional, in V/V" in core.verilog()
    assert "0.25 to 1 V/V" in core.verilog()
    assert core.report()["settings"]["gain"]["range"] == [0.25, 1.0]
    assert core.compare().rounding_snr_db > 80


@pytest.mark.parametrize(
    "tables",
    [
        {"hardware": {"channels": 3}, "input": {"complex": True}},
        {"hardware": {"backpressure": False, "user_bits": 2}},
    ],
)
def test_verify_moves_it(tables):
    assert "new settings on every beat" in prove(tapsmith.build(GainSpec(**tables))).scenes


@pytest.mark.parametrize("engine", ["model", "float", "rtl"])
def test_run_holds_it(core, engine, tmp_path):
    x, files = noise(core, 20), (tmp_path / "in.txt", tmp_path / "out.txt")
    np.savetxt(files[0], x, "%d")
    run_file(core, *files, engine, settings={"gain": "0.75"})
    assert np.loadtxt(files[1]) == pytest.approx(0.75 * x, abs=0.5)
    with pytest.raises(tapsmith.BadInput, match="from 8 to 32"):
        run_file(core, *files, engine, settings={"gain": "1"})


def test_run_moves_it_from_a_file(core, tmp_path):
    x, gains = noise(core, 20), np.arange(10, 30)
    source, target, moves = (tmp_path / name for name in ("in.txt", "out.txt", "gain.txt"))
    np.savetxt(source, x, "%d")
    for values in gains, gains / 32:
        np.savetxt(moves, values, "%s")
        run_file(core, source, target, settings={"gain": str(moves)})
        assert np.loadtxt(target).tolist() == core.model(x, gains).tolist()
    for values, message in (gains[1:], "19 values for 20 samples"), (gains + 9, "from 8 to 32"):
        np.savetxt(moves, values, "%d")
        with pytest.raises(tapsmith.BadInput, match=message):
            run_file(core, source, target, settings={"gain": moves})
