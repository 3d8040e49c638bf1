"""Seeded random specs across kinds, targets and hardware keys. Some of them cannot be built."""

import random

from scipy import signal
from small_specs import CONVERTER, KINDS, LOWPASS, small_table

from tapsmith.fixedpoint.technology.targets import TECHNOLOGIES

ROUNDINGS = ["half-even", "half-up", "half-away", "floor", "toward-zero", "faithful"]
#: Each key with the share of specs that have it, and its values.
HARDWARE = {
    "target": (0.6, list(TECHNOLOGIES)),
    "multipliers": (0.5, ["dsp", "dsp", "dsp", "adders", "csd"]),
    "channels": (0.3, [2, 3, 8]),
    "backpressure": (0.3, [False]),
    "reset": (0.1, ["active-low"]),
    "pipeline": (0.15, ["none", 2, 3]),
    "invert": (0.1, [False, True]),
    "minimize": (0.1, ["adders", "cells"]),
    "dsp_blocks": (0.1, [0, 1, 2, 16]),
    "clock": (0.2, ["40 MHz", "120 MHz", "250 MHz"]),
    "user_bits": (0.03, [3]),
}
INPUT = {"bits": (1, [4, 6, 8, 12, 16, 20, 24]), "signed": (0.1, [False])}
OUTPUT = {
    "bits": (0.3, [5, 10, 18, 28]),
    "rounding": (0.8, ROUNDINGS),
    "overflow": (0.1, ["wrap"]),
}
CLOCKS_PER_SAMPLE, SAMPLES_PER_CLOCK = [2, 3, 5, 8, 24, 70, 300], [2, 3, 4]
WITH_LANES = "fir", "ifir", "cic", "chain", "iir", "2d", "filter-bank", "mixer", "down-converter"


def some_of(rng, keys):
    return {
        key: rng.choice(values) for key, (share, values) in keys.items() if rng.random() < share
    }


def random_taps(rng, longest):
    peak = 2 ** rng.randint(3, 17)
    count = rng.randint(1, longest)
    taps = [rng.randint(-peak, peak) * (rng.random() < 0.85) for _ in range(count)]
    taps[0] = taps[0] or 1
    return taps + rng.choice([[], taps[::-1], taps[-2::-1], [-tap for tap in taps[::-1]]])


def maybe_complex(rng):
    return {"complex": rng.random() < 0.2}


def fir(rng):
    taps, hardware = random_taps(rng, 16), {}
    keys = {"coefficients": taps}
    form = rng.choice([*["plain"] * 6, "carry-save", "complex", "sets", "reload"])
    if form == "complex":
        keys = {"coefficients": [f"{tap}{rng.randint(-99, 99):+}j" for tap in taps]}
    elif form == "sets":
        keys = {"coefficient_sets": [taps, [rng.randint(-99, 99) for _ in taps]]}
    elif form == "reload":
        hardware = {"reload": "symmetric" if taps == taps[::-1] else True}
        hardware |= some_of(rng, {"control": (0.3, ["axi-lite"])})
    elif form == "carry-save":
        hardware = {"multipliers": form}
    keys |= some_of(rng, {"decimate": (0.35, [2, 3, 4, 8]), "interpolate": (0.3, [2, 3, 4])})
    output = some_of(rng, {"bits": (0.4, ["full"])})
    return {"filter": keys, "input": maybe_complex(rng), "output": output, "hardware": hardware}


def ifir(rng):
    edge = rng.uniform(0.03, 0.08)
    keys = LOWPASS | {"passband": [0, edge], "stopband": [edge * rng.uniform(2.5, 4), 1]}
    keys |= some_of(rng, {rng.choice(["decimate", "interpolate"]): (0.3, [2])})
    return {"filter": keys, "input": maybe_complex(rng)}


def iir(rng):
    if rng.random() < 0.5:
        sos = signal.butter(rng.randint(1, 4), rng.uniform(0.1, 0.8), output="sos")
        return {"filter": {"sos": sos.tolist(), "tolerance": 0.02}, "input": maybe_complex(rng)}
    response = rng.choice(["low-pass", "high-pass", "band-pass", "notch"])
    keys = {"response": response, "f0": rng.uniform(0.05, 0.8), "q": rng.uniform(0.5, 3)}
    if rng.random() < 0.2:
        hardware = {"reload": True} | some_of(rng, {"control": (0.3, ["axi-lite"])})
        return {"filter": keys, "hardware": hardware}
    structures = ["direct-1", "transposed-2", "lattice", "coupled", "si-1-bd", "si-1-fd"]
    keys |= some_of(rng, {"structure": (0.8, structures), "decimate": (0.1, [2, 3])})
    return {"filter": keys | {"tolerance": 0.02}}


def cic(rng):
    change, ratio = rng.choice(["decimate", "interpolate"]), rng.randint(2, 12)
    keys = {change: ratio, "stages": rng.randint(1, 4)}
    keys |= some_of(rng, {"differential_delay": (0.2, [2]), f"{change}_range": (0.2, [[2, 12]])})
    return {"filter": keys, "input": maybe_complex(rng)}


def chain(rng):
    def stage():
        kind = rng.choice(["fir", "fir", "cic", "iir", "mixer"])
        if kind == "fir":
            rate = some_of(rng, {rng.choice(["decimate", "interpolate"]): (0.5, [2, 3])})
            return {"kind": kind, "coefficients": random_taps(rng, 4)} | rate
        return {"kind": kind} | small_table(kind)["filter"]

    return {"stage": [stage() for _ in range(rng.randint(2, 3))]}


def filter_bank(rng):
    modulation = rng.choice(["dft", "dft", "dft", "cosine", "mdft"])
    bands = rng.choice([4, 6, 8, 10, 12, 16, 32] if modulation == "dft" else [4, 8])
    keys = {"bands": bands, "modulation": modulation, "taps_per_band": rng.randint(2, 4)}
    keys["side"] = rng.choice(["analysis", "analysis", "synthesis", "both"])
    is_complex = modulation != "cosine" and (keys["side"] != "analysis" or rng.random() < 0.6)
    if modulation == "dft":
        keys |= some_of(rng, {"decimate": (0.4, [bands // 2, 3 * bands // 4])})
    if modulation == "dft" and keys["side"] == "analysis":
        keys |= some_of(rng, {"select": (0.2, [[1], [3, 0]])})
        keys |= some_of(rng, {"one_sided": (0.5 * (not is_complex), [True])})
    return {"filter": keys, "input": {"complex": is_complex}}


def mixer(rng):
    center = rng.choice(["variable", 0.5, 0.25, rng.uniform(-0.9, 0.9)])
    keys = {"center": center, "center_bits": rng.choice([8, 16, 32])}
    keys |= some_of(rng, {"oscillator": (0.5, ["taylor", "cordic"])})
    hardware = some_of(rng, {"control": (0.3 * (center == "variable"), ["axi-lite"])})
    return {"filter": keys, "input": maybe_complex(rng), "hardware": hardware}


def down_converter(rng):
    ratio = rng.choice([2, 4, 6, 16])
    keys = {"decimate": ratio, "passband": [0, 0.3 / ratio]}
    keys |= some_of(rng, {"center": (0.5, ["variable", 0.5])})
    return {"filter": CONVERTER | keys, "input": maybe_complex(rng)}


def image(rng):
    rows, columns = rng.choice([1, 3, 5]), rng.choice([3, 5])
    kernel = [[rng.randint(-40, 90) for _ in range(columns)] for _ in range(rows)]
    size = {"width": rng.choice([8, 12]), "height": rng.randint(5, 7)}
    return {"filter": size | {"kernel": kernel, "border": rng.choice(["zeros", "replicate"])}}


#: The kinds whose filters vary, each with its further chances of being drawn.
VARIED = {
    "fir": (fir, 11),
    "ifir": (ifir, 1),
    "iir": (iir, 4),
    "cic": (cic, 1),
    "chain": (chain, 2),
    "filter-bank": (filter_bank, 4),
    "mixer": (mixer, 1),
    "down-converter": (down_converter, 0),
    "2d": (image, 0),
}


def random_spec(seed):
    rng = random.Random(seed)
    kind = rng.choice(KINDS + [kind for kind, (_, more) in VARIED.items() for _ in range(more)])
    spec = small_table(kind) | (VARIED[kind][0](rng) if kind in VARIED else {})
    hardware = some_of(rng, HARDWARE)
    pace = rng.random()
    if pace < 0.35:
        hardware["clocks_per_sample"] = rng.choice(CLOCKS_PER_SAMPLE)
    elif pace < 0.6 and kind in WITH_LANES:
        hardware["samples_per_clock"] = rng.choice(SAMPLES_PER_CLOCK)
    return spec | {
        "coefficients": {"effort": "quick"},
        "input": some_of(rng, INPUT) | spec.get("input", {}),
        "output": some_of(rng, OUTPUT) | spec.get("output", {}),
        "hardware": hardware | spec.get("hardware", {}),
    }
