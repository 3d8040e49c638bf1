"""Filter banks: reconstruction, IFIR costs, the transmultiplexer, and channelizers on ECP5."""

import runpy
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from measuring import table, timed

import tapsmith

RECONSTRUCTING = {
    "DFT, 32 bands by 16, Nyquist": {"bands": 32, "decimate": 16},
    "The same, IFIR": {"bands": 32, "decimate": 16, "structure": "ifir"},
    "DFT, 16 bands by 8, root Nyquist": {"bands": 16, "decimate": 8, "prototype": "root-nyquist"},
    "Cosine, 8 bands": {"bands": 8, "modulation": "cosine"},
    "MDFT, 32 bands": {"bands": 32, "modulation": "mdft"},
}
#: Bands, and the smallest device that has the multipliers.
CHANNELIZERS = (64, "ecp5-25k"), (1024, "ecp5-45k")
COMPLEX = {"complex": True}
#: Keys, the input, and the hardware.
RECEIVERS = {
    "64 bands at 60 dB, 12 bits, multiplierless": (
        {"bands": 64, "attenuation_db": 60},
        COMPLEX | {"bits": 12},
        {"multipliers": "csd"},
    ),
    "1024 bands, 8 taps a band": ({"bands": 1024, "taps_per_band": 8}, COMPLEX, {}),
    "1536 bands by 1152, 8 taps a band": (
        {"bands": 1536, "decimate": 1152, "taps_per_band": 8},
        COMPLEX,
        {},
    ),
    "16,384 bands, 8 taps a band": ({"bands": 16384, "taps_per_band": 8}, COMPLEX, {}),
    "256 bands, 4 taps a band, 8 lanes": (
        {"bands": 256, "taps_per_band": 4},
        COMPLEX,
        {"samples_per_clock": 8},
    ),
    "The same, real and one-sided": (
        {"bands": 256, "taps_per_band": 4, "one_sided": True},
        {},
        {"samples_per_clock": 8},
    ),
    "32 bands, 8 taps a band, 64 clocks a sample": (
        {"bands": 32, "taps_per_band": 8},
        COMPLEX,
        {"clocks_per_sample": 64},
    ),
}


def bank(keys: dict[str, Any], **tables: Any) -> tapsmith.Core:
    return tapsmith.build({"kind": "filter-bank", "filter": keys} | tables)


def reconstruction() -> str:
    rows = []
    for name, keys in RECONSTRUCTING.items():
        facts = bank(keys | {"side": "both"}).design.facts()
        figures = "attenuation_db", "float_reconstruction_db", "reconstruction_db"
        bits = facts["tap_bits"], facts["band_bits"]
        rows.append([name, *(f"{facts[key]:.1f}" for key in figures), *bits])
    return table(["Bank", "Stopband, dB", "Float, dB", "Core, dB", "Tap bits", "Band bits"], rows)


def structures() -> str:
    rows = []
    for structure in "polyphase", "ifir":
        core = bank({"bands": 64, "decimate": 32, "structure": structure}, input={"complex": True})
        stopband = core.design.facts()["attenuation_db"]
        rows.append([structure, f"{stopband:.1f}", *core.cost.values()])
    header = ["Structure", "Stopband, dB", "Adders", "Multipliers", "Register bits", "Memory bits"]
    return table(header, rows)


def transmultiplexer() -> str:
    example = runpy.run_path(str(Path(__file__).parent.parent / "examples/transmultiplexer.py"))
    levels = range(4, 9)
    rows = [
        [level, f"{rate:.2e}", f"{example['loss_db'](level, rate):+.2f}"]
        for level, rate in zip(levels, example["bit_error_rates"](levels), strict=True)
    ]
    return table(["Eb/N0, dB", "Bit error rate", "Loss against theory, dB"], rows)


def channelizer(bands: int, target: str) -> list[object]:
    keys = {"bands": bands, "taps_per_band": 8}
    placed = bank(keys, input=COMPLEX, hardware={"target": target}).synth()
    return [bands, target, placed.cells, placed.dsp_blocks, placed.ram_blocks, placed.fmax_mhz]


def receiver(name: str) -> list[object]:
    keys, source, hardware = RECEIVERS[name]
    core = bank(keys, input=source, hardware=hardware | {"target": "xilinx-7"})
    real, imag = np.random.default_rng(0).integers(-2048, 2048, (2, 1 << 19))
    x = real + 1j * imag if source.get("complex") else real
    model = timed(lambda: core.model(x), repeats=2)[1]
    reference = timed(lambda: core.design.reference({"x": x}), repeats=2)[1]
    resources = core.design.datapath.dsp_blocks, core.estimate.luts, core.estimate.ram_blocks
    return [name, *resources, f"{model / reference:.1f}"]


def receivers() -> str:
    header = ["Bank", "DSP blocks", "LUTs", "RAM blocks", "Model ÷ reference"]
    return table(header, map(receiver, RECEIVERS))


def measure() -> Iterator[tuple[str, str]]:
    yield "banks-reconstruction", reconstruction()
    yield "banks-ifir", structures()
    yield "banks-transmultiplexer", transmultiplexer()
    yield "banks-receivers", receivers()
    header = ["Bands", "Device", "Cells", "DSP blocks", "RAM blocks", "MHz"]
    yield "banks-cores", table(header, [channelizer(*case) for case in CHANNELIZERS])
