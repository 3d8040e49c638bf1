"""The model in pieces gives what it gives for the whole."""

import numpy as np
import pytest
from fxpmath import Fxp
from proving import fir
from small_specs import KINDS, small_core

import tapsmith
from tapsmith.testbench.stimuli import random_words

FORMS = [
    ("fir", {"channels": 3, "samples_per_clock": 2}),
    ("fir", {"clocks_per_sample": 5, "reload": True}),
    ("cic", {"channels": 2}),
    ("filter-bank", {"samples_per_clock": 2}),
    ("filter-bank", {"channels": 2}),
    ("2d", {"samples_per_clock": 2}),
]


def joined(pieces):
    if isinstance(pieces[0], dict):
        return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    return np.concatenate(pieces)


def in_pieces(step, random, *arrays):
    """Of every small length, none included."""
    ends = np.minimum(np.cumsum(random.integers(0, 12, len(arrays[0]))), len(arrays[0]))
    ends = ends[: np.searchsorted(ends, len(arrays[0])) + 1]
    return joined(
        [step(*parts) for parts in zip(*(np.split(a, ends) for a in arrays), strict=True)]
    )


@pytest.mark.parametrize(("kind", "hardware"), [*FORMS, *((kind, {}) for kind in KINDS)])
@pytest.mark.long(quick_cases=10)
def test_pieces_of_any_length_join_to_the_whole(kind, hardware):
    core, random = small_core(kind, hardware=hardware), np.random.default_rng(0)
    x, imag = (random_words(random, core.input.format, 288) for _ in range(2))
    x = x + 1j * imag if core.input.complex else x
    settings = [random.integers(*field.raw_range, 288) for field in core.settings.values()]
    whole = core.model(x, *settings)
    np.testing.assert_equal(in_pieces(core.stream(), random, x, *settings), whole)
    assert np.size(next(iter(whole.values())) if isinstance(whole, dict) else whole)


def test_rows_of_channels_and_lines_of_an_image_come_back_as_such():
    random = np.random.default_rng(0)
    for core, shape in (
        (small_core("fir", hardware=FORMS[0][1]), (40, 3)),
        (small_core("2d"), (6, 8)),
    ):
        x = random.integers(0, 100, shape)
        step = core.stream()
        np.testing.assert_equal(joined([step(row[None]) for row in x]), core.model(x))


def test_with_lanes_a_setting_is_that_of_a_beats_first_sample():
    keys = {"coefficient_sets": [[1, 2], [3, -1]]}
    core = tapsmith.build({"kind": "fir", "filter": keys, "hardware": {"samples_per_clock": 4}})
    random = np.random.default_rng(0)
    x, tap_set = random.integers(-99, 99, 80), random.integers(0, 2, 80)
    whole = core.model(x, tap_set[::4])
    np.testing.assert_equal(in_pieces(core.stream(), random, x, tap_set), whole)
    step = core.stream()
    by_beats = [step(x[:10], tap_set[:8:4]), step(x[10:], tap_set[8::4])]
    np.testing.assert_equal(joined(by_beats), whole)
    with pytest.raises(tapsmith.BadInput, match="one for each"):
        step(x, tap_set[:3])


def test_a_reload_between_pieces_keeps_the_samples():
    core = fir(
        [1, 2, 3], hardware={"clocks_per_sample": 3, "reload": True}, coefficients={"bits": 4}
    )
    step, x = core.stream(), np.arange(60)
    before = joined([step(x[k : k + 5]) for k in range(0, 50, 5)])
    step.reload([4, -5, 6])
    assert before.tolist() == np.convolve(x, [1, 2, 3])[:50].tolist()
    assert step(x[50:]).tolist() == np.convolve(x, [4, -5, 6])[50:60].tolist()
    with pytest.raises(tapsmith.BadInput, match="cannot be reloaded"):
        fir([1, 2]).stream().reload([1, 2])


def test_an_fxp_comes_back_as_one():
    step = fir([0.5, 0.25]).stream()
    step(Fxp([0.5], signed=True, n_word=16, n_frac=15))
    assert step(Fxp([0.25], signed=True, n_word=16, n_frac=15)).get_val().tolist() == [0.25]
