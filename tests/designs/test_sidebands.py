"""tuser and tlast across rate changes and banks, packets, and the flag `saturated`."""

import numpy as np
import pytest
from proving import prove
from small_specs import KINDS, small_core

import tapsmith
from tapsmith.fixedpoint.datapath.ports import core_ports
from tapsmith.testbench.stimuli import random_words
from tapsmith.testbench.vectors import Bus

USER = {"user_bits": 10, "user_flags": 1}
QUICK = {"coefficients": {"effort": "quick"}, "input": {"bits": 6}}


def resampler(up, down, **hardware):
    keys = {"coefficients": [3, -2, 4, 1, 2], "interpolate": up, "decimate": down}
    return tapsmith.build({"kind": "fir", "filter": keys, "hardware": hardware} | QUICK)


def bank(keys, **hardware):
    keys = {"bands": 4, "taps_per_band": 2} | keys
    return tapsmith.build({"kind": "filter-bank", "filter": keys, "hardware": hardware} | QUICK)


def run(core, count, **given):
    """The output's words by name, for silence and these other words."""
    path = core.design.datapath
    beats = [np.resize(given.get(word.name, 0), count) for word in path.input.words]
    return {w.name: y for w, y in zip(path.output.words, path.run(beats), strict=True)}


def stamped(core, count, pulses, **given):
    """Each input's number is its timestamp, above a flag."""
    marks = np.isin(np.arange(count), pulses).astype(int)
    return run(core, count, user=2 * np.arange(count) + marks, last=marks, **given)


@pytest.mark.parametrize(("up", "down"), [(1, 3), (3, 1), (2, 3), (5, 2)])
def test_an_output_has_the_timestamp_of_its_newest_input_and_each_pulse_once(up, down):
    pulses = [4, 20, 32]
    y = stamped(resampler(up, down, **USER), 60, pulses)
    newest = np.arange(60 * up // down) * down // up
    assert np.array_equal(y["user"] >> 1, newest)
    firsts = np.searchsorted(newest, pulses)
    assert np.flatnonzero(y["user"] & 1).tolist() == firsts.tolist()
    lasts = np.searchsorted(newest, newest[firsts], "right") - 1
    assert np.flatnonzero(y["last"]).tolist() == lasts.tolist()


def test_a_whole_frame_of_bands_has_the_timestamp_of_its_newest_sample():
    core = bank({"decimate": 3}, **USER)
    user = stamped(core, 30, [4])["user"].reshape(10, 4)
    assert np.array_equal(user.T, [2 * np.arange(0, 30, 3) + (np.arange(10) == 2)] * 4)
    assert "s_axis_tlast" not in {port.name for port in core_ports(core.design.datapath)}


def test_synthesis_raises_a_frames_pulse_once():
    user = stamped(bank({"side": "synthesis"}, **USER), 12, [5])["user"]
    assert (user >> 1).tolist() == [3] * 4 + [7] * 4 + [11] * 4
    assert np.flatnonzero(user & 1).tolist() == [4]


@pytest.mark.parametrize("step", [0.6, 1.7])
def test_a_rate_that_follows_a_setting_loses_no_pulse(step):
    core = small_core("variable-rate", hardware=USER)
    raw = core.settings["step"].format.raw(np.array(step))
    y = stamped(core, 200, range(3, 190, 7), step=raw)
    assert np.sum(y["user"] & 1) == np.sum(y["last"]) == len(range(3, 190, 7))
    assert np.abs((y["user"] >> 1) - step * np.arange(len(y["user"]))).max() <= 2


@pytest.mark.parametrize(("frame", "core"), [(1, resampler), (4, bank)])
def test_a_packet_is_so_many_beats_or_frames(frame, core):
    built = core(1, 2, packet=3) if core is resampler else core({}, packet=3)
    bus = Bus.of(built.design.datapath, is_input=False)
    (base,) = (base for port, base in bus.ports if port.name == "m_axis_tlast")
    lines = np.array(bus.pack(list(run(built, 48).values())))
    assert np.flatnonzero(lines >> base & 1)[:2].tolist() == [3 * frame - 1, 6 * frame - 1]


def test_a_packet_of_images_has_one_tlast():
    y = run(small_core("2d", hardware={"packet": 2}), 48 * 5, user=np.arange(48) == 0)
    assert np.flatnonzero(y["last"]).tolist() == [95, 191]


@pytest.mark.parametrize("overflow", ["saturate", "wrap"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.long(quick_cases=2)
def test_saturated_marks_the_beats_that_a_wider_output_would_change(kind, overflow):
    def built(bits, **hardware):
        output = {"bits": bits, "fraction_bits": 7, "overflow": overflow}
        return small_core(kind, output=output, hardware=hardware).design

    if (kind, overflow) == ("running-deviation", "wrap"):
        pytest.skip("it only saturates")
    plain, flagged = built(4), built(4, flag_overflow=True)
    random, source = np.random.default_rng(0), plain.datapath.input
    beats = plain.legal([random_words(random, word.format, 1500) for word in source.words])
    for words, word in zip(beats, source.words, strict=True):
        if word.field.role == "setting":
            words[:] = word.field.raw_range[1]
        if word.field.role == "data":
            words[750:] >>= 6
    *words, saturated = flagged.datapath.run(beats)
    assert np.array_equal(words, plain.datapath.run(beats))

    exact, reach = plain.reference(source.values(beats)), np.zeros(len(saturated))
    for field in plain.datapath.output.data:
        if field.format == plain.spec.output_format and field.name in exact:
            y = np.ravel(exact[field.name])[: len(saturated)] * 2**7
            parts = np.abs([np.real(y) + 0.5, np.imag(y) + 0.5]).max(axis=0)
            reach = np.maximum(reach, np.pad(parts, (0, len(reach) - len(y))))
    margin = min(plain.error_bound_lsb or 2, 4)
    assert np.any(reach > 8 + margin)
    assert saturated[reach > 8 + margin].all()
    assert not saturated[reach < 8 - margin].any()


@pytest.mark.parametrize("kind", sorted(set(KINDS) - {"2d"}))
@pytest.mark.long(quick_cases=2)
def test_every_kind_keeps_its_sidebands_through_a_build_folder(kind, tmp_path):
    core = small_core(kind, hardware=USER | {"flag_overflow": True, "packet": 3})
    core.save(tmp_path)
    assert tapsmith.load(tmp_path).verilog() == core.verilog()


@pytest.mark.parametrize(
    "core",
    [
        lambda: resampler(3, 2, flag_overflow=True, **USER),
        lambda: bank({}, flag_overflow=True, packet=2, backpressure=False, **USER),
        lambda: bank({"side": "synthesis"}, clock="50 MHz", **USER),
        lambda: small_core("variable-rate", hardware=USER),
        lambda: small_core("2d", hardware={"packet": 2, "flag_overflow": True}),
    ],
)
@pytest.mark.long(quick_cases=1)
def test_hardware_equals_the_model(core):
    prove(core())


def test_flags_need_their_bits():
    with pytest.raises(tapsmith.BadInput, match="user_bits = 3"):
        resampler(1, 2, user_bits=2, user_flags=3)
