"""The guarantee of the recursive filters, tested against scipy."""

import numpy as np
from scipy import signal

import tapsmith


def quick(kind, keys, **tables):
    coefficients = {"effort": "quick"} | tables.pop("coefficients", {})
    return tapsmith.build({"kind": kind, "filter": keys, "coefficients": coefficients} | tables)


def gain_db(core, low, high):
    """The response of the reported sections between two fractions of Nyquist."""
    frequencies = np.pi * np.linspace(low, high, 5001)
    return 20 * np.log10(abs(signal.sosfreqz(core.design.facts()["sos"], frequencies)[1]) + 1e-30)


def assert_guarantee(core):
    """On the inputs that drive the output and every sum to their extremes, the output is within
    one LSB of scipy's. It does not clip at the stated level, and silence ends in zero."""
    facts, word = core.design.facts(), core.input.format
    sos, top = np.array(facts["sos"]), word.max_raw
    length = int(30 / (1 - facts["pole_radius"])) + 50
    response = signal.sosfilt(sos, np.eye(1, length)[0])
    assert np.isclose(abs(response).sum(), facts["worst_case_gain"], rtol=1e-5)
    signs = np.sign(response[::-1]).astype(np.int64)
    (block,) = core.design.datapath.blocks
    x = np.concatenate([signs * top, block.worst_cases(100_000)[0], np.zeros(length, np.int64)])
    y = core.model(x)
    assert core.error_bound_lsb < 1
    assert abs(y - np.clip(signal.sosfilt(sos, x), word.min_raw, top)).max() <= core.error_bound_lsb
    assert not y[-20:].any()
    safe = signal.sosfilt(sos, signs * facts["safe_input_level"] * (top + 1))
    assert top - 2 < safe[-1] <= top or facts["safe_input_level"] == 1
