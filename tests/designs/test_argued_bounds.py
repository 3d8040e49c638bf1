"""Error bounds that rest on an argument, against a search for the input that breaks them."""

from pathlib import Path

import numpy as np
import pytest
from small_specs import small_core, small_spec

import tapsmith
from tapsmith.designs import kinds
from tapsmith.designs.spec.registry import KINDS
from tapsmith.flow.measuring.comparison import worst_errors_lsb

ROOT = Path(__file__).parents[2]
#: By kind, the `[filter]` keys of each core that is tried, beside those of its small spec.
ARGUED = {
    "chain": [{}],
    "cic": [{"decimate": 10, "stages": 3}, {"decimate": 1, "interpolate": 5}],
    "complex-iir": [{"center": "variable"}],
    "down-converter": [{}],
    "filter-bank": [{}, {"side": "synthesis"}, {"modulation": "cosine"}],
    "fractional-delay": [{"delay": [1.5, 2.5], "order": 2}],
    "ifir": [{"passband": [0, 0.587], "stopband": [0.651, 1], "attenuation_db": 45}],
    "iir": [{"structure": "auto"}],
    "mixer": [{}, {"center": "variable"}, {"oscillator": "cordic"}],
    "phasor-bank": [
        {},
        {"side": "synthesis"},
        {"side": "both", "prototype": [1, 2, 3, 3, 2, 1]},
    ],
    "pmu": [{}],
    "recursive-fir": [{}, {"cosine_terms": [1.0]}],
    "running-deviation": [{}],
    "up-converter": [{}],
    "variable-rate": [{}],
}
#: Only a loadable IIR filter, and a time-shared IFIR filter with a branch, have argued bounds.
HARDWARE = {
    "iir": {"reload": True, "clocks_per_sample": 16},
    "ifir": {"target": "xilinx-7", "multipliers": "dsp", "clocks_per_sample": 4},
}
BEATS, STEPS = 240, 120


def share_of_bound(design, beats):
    bounds = design.error_bounds_lsb()
    errors = worst_errors_lsb(design, beats, design.datapath.run(beats))
    return max(error / (bounds[name] + 1e-6) for name, error in errors.items())


def stretch(random, low, high, count):
    """Noise, extremes, a held word or a square wave, at any level."""
    shape = random.integers(4)
    values = [
        random.uniform(-1, 1, count),
        random.choice([-1, 1], count),
        np.full(count, random.uniform(-1, 1)),
        np.sign(np.sin(random.uniform(0, np.pi) * np.arange(count) + 0.1)),
    ][shape]
    level = random.choice([1, 0.4, 2.0 ** -random.integers(2, 8)])
    return np.rint((low + high) / 2 + level * values * (high - low) / 2).astype(int)


def worst_share(design):
    """Hill climbing from the best of many starts: a change stays if the error does not fall."""
    random, words = np.random.default_rng(0), design.datapath.input.words

    def drawn(word):
        low, high = word.field.raw_range
        if word.field.role == "setting" and design.bound_needs_held_settings():
            return np.full(BEATS, random.integers(low, high + 1))
        return stretch(random, low, high, BEATS)

    starts = [[drawn(word) for word in words] for _ in range(STEPS // 4)]
    best = max(starts, key=lambda beats: share_of_bound(design, beats))
    share = share_of_bound(design, best)
    free = [k for k, word in enumerate(words) if word.field.role == "data"]
    for _ in range(STEPS):
        trial, k = [array.copy() for array in best], random.choice(free)
        part = slice(start := random.integers(BEATS), start + (1 << random.integers(7)))
        trial[k][part] = drawn(words[k])[part]
        if (found := share_of_bound(design, trial)) >= share:
            best, share = trial, found
    return share


def test_every_kind_that_supplies_a_bound_is_searched_and_in_the_manual():
    def supplies_a_bound(kind):
        files = (Path(kinds.__file__).parent / KINDS[kind].folder).glob("*.py")
        text = "".join(path.read_text() for path in files)
        return "proof=" in text or "def error_bounds_lsb" in text

    claim_none = {"canceller", "template-alarm"}
    assert set(filter(supplies_a_bound, KINDS)) - claim_none == set(ARGUED)
    manual = (ROOT / "docs" / "hardware" / "guarantees.md").read_text()
    assert all(f"`{kind}`" in manual for kind in [*ARGUED, *claim_none])


@pytest.mark.parametrize(
    ("kind", "keys"), [(kind, keys) for kind in ARGUED for keys in ARGUED[kind]], ids=str
)
def test_no_input_is_found_that_passes_the_bound(kind, keys):
    complex_input = {"complex": False} if keys.get("modulation") == "cosine" else {}
    core = small_core(kind, filter=keys, input=complex_input, hardware=HARDWARE.get(kind, {}))
    assert 0.01 < worst_share(core.design) <= 1


@pytest.mark.parametrize(
    "kind", ["cic", "filter-bank", "phasor-bank", "pmu", "recursive-fir", "running-deviation"]
)
def test_the_bound_covers_the_errors_of_a_stage_before(kind):
    spec = small_spec(kind)
    coarse = {"kind": "fir", "coefficients": [0.6, 0.3], "output": {"fraction_bits": 2}}
    last = {"kind": kind, "filter": spec.filter.written_keys()}
    chain = {"kind": "chain", "stage": [coarse, last], "sample_rate": spec.sample_rate}
    tables = {"output": {"bits": 12}, "coefficients": {"effort": "quick"}}
    tables["input"] = spec.input.written_keys()
    assert worst_share(tapsmith.build(chain | tables).design) <= 1
