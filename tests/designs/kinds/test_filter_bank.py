import runpy
from pathlib import Path

import numpy as np
import pytest
from proving import prove
from scipy import signal

import tapsmith
from tapsmith.designs.kinds.filter_bank.hybrid import error_powers

DSP = {"hardware": {"multipliers": "dsp"}}
COMPLEX = {"input": {"complex": True}}
#: Pinheiro, Batalheiro, Petraglia and Petraglia, table 2: the first half.
TABLE_2 = [
    -1.354611903524573e-2, -6.091918578065508e-3, 7.922632493321435e-3, 3.227002151444836e-2,
    6.708255743790741e-2, 1.075398756215563e-1, 1.399473570044523e-1, 1.597658026608897e-1,
]  # fmt: skip


def bank(tables=None, **keys):
    return tapsmith.build({"kind": "filter-bank", "filter": keys} | (tables or {}))


def noise(shape, level=0.6, complex=False):
    real, imag = np.rint(np.random.default_rng(1).uniform(-1, 1, (2, *shape)) * level * 32767)
    return real + 1j * imag if complex else real


def taps_of(core, name):
    own = core.design.facts()["prototypes"][name]
    return np.array(own["taps"]) / 2.0 ** own["fraction_bits"]


def snr_db(x, y, delay):
    wanted = x[delay : len(x) - delay]
    return 10 * np.log10(
        np.sum(abs(wanted) ** 2) / np.sum(abs(y[2 * delay : len(x)] - wanted) ** 2)
    )


def assert_close(core, y, expected):
    error = y - expected[: len(y)]
    assert max(abs(error.real).max(), abs(error.imag).max()) <= min(core.error_bound_lsb, 2.5)


@pytest.mark.parametrize(
    ("bands", "decimate", "complex", "structure"),
    [
        (2, 2, False, "polyphase"),
        (2, 1, True, "ifir"),
        (4, 2, True, "polyphase"),
        (32, 32, True, "polyphase"),
        (32, 16, False, "ifir"),
        (256, 128, True, "polyphase"),
    ],
)
def test_dft_bands_are_mixed_filtered_and_decimated(bands, decimate, complex, structure):
    keys = {"bands": bands, "decimate": decimate, "structure": structure, "taps_per_band": 6}
    core = bank({"input": {"complex": complex}} | DSP, **keys)
    x, taps = noise([12 * bands + 1], complex=complex), taps_of(core, "analysis")
    if structure == "ifir":
        taps = np.convolve(taps, signal.upfirdn([1], taps_of(core, "analysis_shaping"), decimate))
    mixed = x * np.exp(-2j * np.pi * np.outer(np.arange(bands), np.arange(len(x))) / bands)
    y = core.model(x)
    assert y.shape == (12 * bands // decimate + 1, bands)
    assert_close(core, y, signal.upfirdn(taps, mixed, down=decimate).T)


@pytest.mark.parametrize(("bands", "decimate"), [(2, 2), (8, 4), (64, 64)])
def test_dft_synthesis_interpolates_and_mixes_up(bands, decimate):
    core = bank(COMPLEX | DSP, bands=bands, decimate=decimate, side="synthesis", taps_per_band=4)
    frames = noise([20, bands], 0.2 / bands**0.5, complex=True)
    narrow = signal.upfirdn(decimate * taps_of(core, "synthesis"), frames.T, up=decimate)
    turns = np.outer(np.arange(bands), np.arange(narrow.shape[1])) / bands
    y = core.model(frames)
    assert len(y) == 20 * decimate
    assert_close(core, y, np.sum(narrow * np.exp(2j * np.pi * turns), axis=0))


@pytest.mark.parametrize(("bands", "length"), [(2, 12), (3, 17), (7, 28), (8, 45), (64, 256)])
def test_cosine_banks_follow_the_formula_for_any_length(bands, length):
    prototype = signal.firwin(length, 0.6 / bands)
    keys = {"modulation": "cosine", "bands": bands, "prototype": prototype}
    analysis, synthesis = (bank(DSP, side=side, **keys) for side in ("analysis", "synthesis"))
    k, n, taps = np.arange(bands)[:, None], np.arange(length), taps_of(analysis, "analysis")
    angle, turn = (k + 0.5) * (n - (length - 1) / 2) * np.pi / bands, (-1) ** k * np.pi / 4
    x = noise([20 * bands], 0.3)
    y = analysis.model(x)
    rows = [signal.upfirdn(h, x, down=bands) for h in 2 * taps * np.cos(angle + turn)]
    assert_close(analysis, y, np.transpose(rows))
    pairs = zip(2 * bands * taps * np.cos(angle - turn), y.T, strict=True)
    assert_close(synthesis, synthesis.model(y), sum(signal.upfirdn(*p, up=bands) for p in pairs))


@pytest.mark.parametrize(
    ("keys", "least_db"),
    [
        ({"bands": 32, "decimate": 16}, 85),
        ({"bands": 32, "decimate": 16, "structure": "ifir"}, 80),
        ({"bands": 16, "decimate": 8, "prototype": "root-nyquist"}, 85),
        ({"bands": 128, "structure": "ifir", "prototype": "root-nyquist"}, 80),
        ({"bands": 8, "modulation": "cosine"}, 70),
        ({"bands": 2, "modulation": "cosine"}, 63),
        ({"bands": 21, "modulation": "cosine"}, 70),
        ({"bands": 64, "modulation": "mdft"}, 80),
    ],
)
def test_both_sides_give_the_input_back(keys, least_db):
    core, x = bank(DSP, side="both", **keys), noise([12_000])
    facts = core.design.facts()
    measured = snr_db(x, core.model(x), facts["delay_samples"])
    assert measured >= least_db
    assert measured == pytest.approx(facts["reconstruction_db"], abs=0.5)


@pytest.mark.parametrize(
    "keys",
    [
        {"modulation": "mdft", "taps_per_band": 5},
        {"modulation": "mdft", "prototype": signal.firwin(51, 0.145, window=("kaiser", 6))},
        {"decimate": 4, "prototype": signal.firwin(46, 0.145, window=("kaiser", 6))},
        {"structure": "ifir", "prototype": "root-nyquist", "taps_per_band": 5},
        {"modulation": "cosine", "taps_per_band": 5},
    ],
)
def test_separate_cores_reconstruct_as_their_reports_predict(keys):
    first, second = (
        bank(COMPLEX | DSP, bands=8, side=s, **keys) for s in ("analysis", "synthesis")
    )
    x, facts = noise([8000], 0.6, complex=True), first.design.facts()
    gain = first.design.bank.gain if isinstance(keys.get("prototype"), np.ndarray) else 1
    measured = snr_db(x * gain, second.model(first.model(x)), facts["delay_samples"])
    assert measured > 25
    assert measured == pytest.approx(facts["reconstruction_db"], abs=0.5)


def test_a_lower_target_takes_shorter_words():
    low, high = (bank(bands=32, decimate=16, side="both", reconstruction_db=db) for db in (50, 90))
    assert low.meets_spec
    assert high.meets_spec
    for key in "tap_bits", "band_bits":
        assert low.design.facts()[key] <= high.design.facts()[key] - 5


def test_attenuation_takes_the_fewest_taps():
    taps = taps_of(bank(bands=32, attenuation_db=70), "analysis")
    frequencies, response = signal.freqz(taps, worN=1 << 14, fs=32)
    assert abs(response[frequencies >= 0.75]).max() <= 10 ** (-70 / 20) * abs(response[0])
    with pytest.raises(tapsmith.UnmetSpec, match="more taps_per_band"):
        bank(bands=32, attenuation_db=70, taps_per_band=len(taps) // 32 - 1)


def test_integer_taps_are_used_as_given(tmp_path):
    taps = [-1, 0, 9, 16, 9, 0, -1]
    (tmp_path / "taps.txt").write_text("\n".join(map(str, taps)), encoding="utf-8")
    core = bank(bands=2, prototype=str(tmp_path / "taps.txt"))
    assert np.array_equal(taps_of(core, "analysis") * 32, taps)
    assert tapsmith.load(core.save(tmp_path / "build")).report() == core.report()


def test_sixteen_bands_need_no_multiplier():
    core = bank(bands=16, attenuation_db=40)
    assert core.cost["multipliers"] == 0
    prove(core)


def test_ifir_keeps_its_two_filters_and_reports_the_plain_cost():
    core = bank(bands=64, structure="ifir")
    shaping, plain = taps_of(core, "analysis_shaping"), bank(bands=64, decimate=32)
    assert (len(taps_of(core, "analysis")), len(shaping)) == (384, 23)
    assert shaping[1::2].tolist() == [0] * 5 + [0.5] + [0] * 5
    stated = core.design.facts()["plain_bank_cost"]
    assert stated["multipliers"] == plain.design.datapath.multipliers
    assert core.design.datapath.multipliers < stated["multipliers"]


@pytest.mark.parametrize(("bands", "length"), [(4, 16), (4, 32), (8, 32), (16, 64)])
def test_hybrid_banks_reach_table_1(bands, length):
    keys = {"modulation": "cosine", "bands": bands, "taps_per_band": length // bands}
    figures = bank(DSP, realization_error=0.01, **keys).design.facts()["hybrid"]
    assert min(figures["predicted_snr_db"], figures["quantized_snr_db"]) >= 39.99
    assert figures["monte_carlo_snr_db"] == pytest.approx(40, abs=0.15)


def test_the_prototype_of_table_2_has_its_published_errors():
    keys = {"modulation": "cosine", "bands": 4, "prototype": TABLE_2 + TABLE_2[::-1]}
    design = bank(DSP, realization_error=0.01, **keys).design
    assert error_powers(design.float_bank, 0.01) == pytest.approx((6.18e-10, 1e-4), rel=2e-3)
    assert design.facts()["float_reconstruction_db"] == pytest.approx(92.09, abs=0.02)


def test_the_transmultiplexer_is_near_theory():
    example = runpy.run_path(str(Path(__file__).parents[3] / "examples/transmultiplexer.py"))
    for level, rate in zip((4, 8), example["bit_error_rates"]((4, 8), 60_000), strict=True):
        assert abs(example["loss_db"](level, rate)) < 0.5


@pytest.mark.parametrize(
    ("keys", "tables"),
    [
        ({"bands": 8, "structure": "ifir", "side": "both", "prototype": "root-nyquist"}, DSP),
        ({"bands": 4, "modulation": "mdft", "side": "both"}, DSP),
        ({"bands": 2, "modulation": "mdft", "side": "synthesis"}, {}),
        ({"bands": 3, "modulation": "cosine"}, COMPLEX | DSP),
        ({"bands": 32, "decimate": 16}, {"hardware": {"backpressure": False}}),
        ({"bands": 8, "side": "both"}, {"input": {"bits": 8, "signed": False}}),
        ({"bands": 8}, {"input": {"bits": 40}, "output": {"overflow": "wrap"}} | DSP),
    ],
)
@pytest.mark.long(quick_cases=3)
def test_hardware_equals_the_model(keys, tables):
    prove(bank(tables, taps_per_band=3, **keys))


@pytest.mark.parametrize(
    ("keys", "tables", "words"),
    [
        ({"bands": 14}, {}, "Use 12 or 15"),
        ({"bands": 15, "structure": "ifir"}, {}, "even number"),
        ({"bands": 65, "modulation": "cosine"}, {}, "at most 64"),
        ({"bands": 16, "decimate": 17}, {}, "16 or less"),
        ({"bands": 16, "decimate": 16, "structure": "ifir"}, {}, "Use 8"),
        ({"bands": 4, "modulation": "cosine", "structure": "ifir"}, {}, "for DFT banks"),
        ({"bands": 4, "modulation": "mdft", "prototype": "nyquist"}, {}, "root-nyquist"),
        ({"bands": 4, "prototype": "kaiser"}, {}, "is not known"),
        ({"bands": 4, "prototype": [1, -1]}, {}, "low-pass"),
        ({"bands": 2, "modulation": "cosine", "prototype": [1, 2, 3]}, {}, "symmetric"),
        ({"bands": 2, "modulation": "mdft", "prototype": [1, 2, 2, 1]}, {}, "odd number"),
        ({"bands": 4, "realization_error": 0.01}, {}, "cosine"),
        ({"bands": 4}, {"output": {"bits": "full"}}, "output.bits"),
        ({"bands": 16384}, {"hardware": {"channels": 8}}, "Use 4, and several cores"),
        ({"bands": 12, "decimate": 6}, {"hardware": {"samples_per_clock": 4}}, "1, 2, 3 or 6"),
        ({"bands": 4, "modulation": "mdft"}, {"hardware": {"samples_per_clock": 2}}, "has lanes"),
        ({"bands": 8}, {"hardware": {"samples_per_clock": 4, "band_lanes": 2}}, "Use 4 or 8"),
        ({"bands": 8, "side": "both"}, {"hardware": {"band_lanes": 2}}, "analysis side"),
        ({"bands": 8, "one_sided": True}, COMPLEX, "complex input"),
        ({"bands": 8, "one_sided": True, "side": "both"}, {}, "one side"),
        ({"bands": 8, "select": [8]}, {}, "no band 8"),
        ({"bands": 8, "select": [1, 1]}, {}, "twice"),
    ],
)
def test_bad_specs_name_their_cause(keys, tables, words):
    with pytest.raises(tapsmith.BadInput, match=words):
        bank(tables, **keys)


def test_unreachable_targets_say_why():
    with pytest.raises(tapsmith.UnmetSpec, match="keeps its aliasing"):
        bank(bands=8, side="both", reconstruction_db=60)
    with pytest.raises(tapsmith.UnmetSpec, match="more bits"):
        bank({"output": {"bits": 8}}, bands=32, decimate=16, side="both", reconstruction_db=60)
