"""A later stage's settings reach the right channel and the right sample."""

import numpy as np
import pytest
from proving import prove

import tapsmith

SIGN = {"kind": "fir", "coefficient_sets": [[1], [-1]]}
BANK = {"kind": "filter-bank", "bands": 4, "taps_per_band": 2}
SYNTHESIS, BOTH = BANK | {"side": "synthesis"}, BANK | {"side": "both"}


def chain(*stages, **hardware):
    tables = {"input": {"bits": 8, "complex": True}, "coefficients": {"effort": "quick"}}
    return tapsmith.build({"kind": "chain", "stage": list(stages), "hardware": hardware} | tables)


def signs(core, tap_set):
    """By which the last stage has multiplied each output, or 0 where that does not show."""
    x = np.random.default_rng(0).integers(-20, 20, (len(tap_set), 2)) @ [1, 1j]
    plain, y = np.ravel(core.model(x, 0)), np.ravel(core.model(x, tap_set))
    assert np.abs(y - np.ravel(core.reference(x, tap_set))).max() < 2
    return np.sign((y * plain.conj()).real)


def test_behind_a_synthesis_bank_a_setting_comes_with_the_last_band_of_its_channel():
    tap_set = np.random.default_rng(1).integers(0, 2, (30, 2, 4))
    found = signs(chain(SYNTHESIS, SIGN, channels=2), tap_set.ravel()).reshape(30, 4, 2)
    wanted = np.broadcast_to(1 - 2 * tap_set[:, None, :, -1], found.shape)
    assert np.mean(found == wanted) > 0.8 and not np.any(found == -wanted)


def test_behind_both_sides_a_setting_comes_with_the_sample_that_starts_a_hop():
    tap_set = np.random.default_rng(1).integers(0, 2, 119)
    found, wanted = signs(chain(BOTH, SIGN), tap_set), np.repeat(1 - 2 * tap_set[::4], 4)
    assert np.mean(found == wanted) > 0.8 and not np.any(found == -wanted)
    assert chain(BOTH, SIGN).report()["outputs_per_input"] == 1


@pytest.mark.parametrize(("channels", "names"), [(1, ["tap_set"]), (2, ["tap_set_0", "tap_set_1"])])
def test_registers_are_for_channels_and_not_for_bands(channels, names):
    core = chain(SYNTHESIS, SIGN, channels=channels, control="axi-lite")
    assert [register["name"] for register in core.report()["registers"]] == ["commit", *names]


@pytest.mark.parametrize(
    ("stages", "hardware"),
    [
        ([SYNTHESIS | {"decimate": 3}], {"channels": 2, "control": "axi-lite"}),
        ([SYNTHESIS], {"channels": 2}),
        ([SYNTHESIS], {"samples_per_clock": 2}),
        ([BOTH | {"decimate": 3}], {"channels": 2}),
        ([{"kind": "fir", "coefficients": [0.5, 0.5], "decimate": 2}, BOTH], {}),
        ([{"kind": "phasor-bank", "bands": 4, "side": "synthesis"}], {"control": "axi-lite"}),
    ],
)
@pytest.mark.long(quick_cases=2)
def test_settings_behind_a_bank_verify(stages, hardware):
    prove(chain(*stages, SIGN, **hardware))


def test_a_stage_behind_both_sides_of_a_bank_has_the_inputs_rate():
    stages = [BOTH | {"decimate": 2}, {"kind": "fir", "coefficients": [1]}]
    spec = tapsmith.ChainSpec(sample_rate=1000, stage=stages)
    assert spec.stage[1].sample_rate == 1000
