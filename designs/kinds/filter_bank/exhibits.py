"""The plots and tables of a filter bank, float against quantized."""

from __future__ import annotations

import math

import numpy as np

from ....fixedpoint.datapath.datapath import Datapath
from ...measures.findings import Curve, Picture, Plot, Table
from ...measures.mask import Mask, Response, decibels
from .bank import Bank, BankPrototype
from .spec import FilterBankKeys

#: More bands than this cannot be told apart in a plot.
_MOST_BANDS = 64
_POINTS = 2048
#: A sweep's frames, unless they would hold too many words, and its share of full scale.
_SWEEP_FRAMES, _LEAST_SWEEP_FRAMES, _MOST_SWEEP_WORDS = 512, 32, 1 << 20
_SWEEP_LEVEL = 0.5


def _levels(magnitude: np.ndarray) -> np.ndarray:
    return decibels(magnitude, floor=1e-12)


def _envelope(x: np.ndarray, y: np.ndarray, points: int) -> tuple[np.ndarray, np.ndarray]:
    """Fewer points, which keep every peak."""
    starts = np.arange(0, len(x), max(len(x) // points, 1))
    return x[starts], np.maximum.reduceat(y, starts)


def prototype_plots(
    bank: Bank, prototypes: dict[str, BankPrototype], rate: float, unit: str
) -> list[Plot]:
    """The "float" and the "quantized" prototype, alone and in every band. `rate` is that of the
    wide band."""
    labels = f"Frequency ({unit})", "Gain (dB)"
    spacing = rate / bank.period
    levels = {name: _levels(prototype.magnitude) for name, prototype in prototypes.items()}
    frequencies = np.linspace(0, rate / 2, len(levels["quantized"]))
    near = frequencies <= 6 * spacing
    top = float(levels["quantized"].max())
    stopband = float(np.percentile(levels["quantized"], 30))
    y_range = max(stopband - 15, top - 180), top + 8

    def plot(title: str, part: np.ndarray | slice) -> Plot:
        curves = tuple(
            Curve(name, *_envelope(frequencies[part], level[part], _POINTS))
            for name, level in levels.items()
        )
        return Plot(title, *labels, curves, y_range=y_range)

    plots = [plot("Prototype", near)]
    if not near.all():
        plots.append(plot("Prototype, up to half the rate", slice(None)))

    shown = min(bank.bands, _MOST_BANDS)
    centres = bank.centres[:shown] * rate
    curves = []
    for name, level in levels.items():
        x, y = _envelope(frequencies[near], level[near], _POINTS // 8)
        # One curve for all bands: a gap lifts the pen between them.
        x, y = np.r_[-x[::-1], x, np.nan], np.r_[y[::-1], y, np.nan]
        curves.append(Curve(name, np.add.outer(centres, x).ravel(), np.tile(y, shown)))
    title = "All bands" if shown == bank.bands else f"The first {shown} bands"
    start = float(centres[0]) - spacing / 2
    x_range = start, start + shown * spacing
    return [*plots, Plot(title, *labels, tuple(curves), x_range=x_range, y_range=y_range)]


def passband_plot(mask: Mask, ideal: Response, quantized: Response, rate: float, unit: str) -> Plot:
    """The prototype's passband, between the limits of its ripple."""
    (passband,), nyquist = mask.passbands, rate / 2
    curves = []
    for name, response in ("float", ideal), ("quantized", quantized):
        inside = passband.holds(response.frequencies)
        curves.append(
            Curve(name, response.frequencies[inside] * nyquist, response.decibels[inside])
        )
    limits = mask.limits(quantized, nyquist)[:2]
    return Plot(
        "Prototype's passband", f"Frequency ({unit})", "Gain (dB)", (*curves,), limits=limits
    )


def neighbours_plot(bank: Bank, prototype: BankPrototype, rate: float, unit: str) -> Plot:
    """Three bands side by side, where they cross and how far each reaches into the next."""
    spacing, level = rate / bank.period, _levels(prototype.magnitude)
    offsets = np.linspace(0, rate / 2, len(level))
    near = offsets <= 3 * spacing
    x, y = _envelope(offsets[near], level[near], _POINTS // 4)
    centres = bank.centres[:3] * rate
    curves = tuple(
        Curve(f"band {band}", centre + np.r_[-x[::-1], x], np.r_[y[::-1], y])
        for band, centre in enumerate(centres)
    )
    x_range = float(centres[0]) - spacing, float(centres[-1]) + spacing
    y_range = max(float(np.percentile(y, 20)) - 15, float(y.max()) - 180), float(y.max()) + 8
    labels = f"Frequency ({unit})", "Gain (dB)"
    return Plot("Neighbouring bands", *labels, curves, x_range=x_range, y_range=y_range)


def receiver_figures(bank: Bank, prototype: BankPrototype) -> dict[str, float]:
    """How far a tone falls midway between two centres, and the most of a tone that reaches other
    bands: from a band's centre, and past its neighbours from anywhere within it."""
    taps, period = prototype.response, bank.period
    # The gain at each half of the bands' spacing.
    folded = np.pad(taps, (0, -len(taps) % (2 * period))).reshape(-1, 2 * period).sum(axis=0)
    gains = _levels(np.abs(np.fft.rfft(folded)) / abs(taps.sum()))
    figures = {"scalloping_db": -float(gains[1]), "centre_leakage_db": float(gains[2::2].max())}
    if period > 3:
        figures["far_leakage_db"] = -prototype.attenuation_db(3 / period)
    return figures


def receiver_table(ideal: dict[str, float], quantized: dict[str, float]) -> Table:
    """The figures of `receiver_figures`."""
    names = {
        "scalloping_db": "Loss midway between two centres",
        "centre_leakage_db": "Leakage of a centred tone into any other band",
        "far_leakage_db": "Leakage of any tone past the neighbouring bands",
    }
    rows = tuple((names[key], f"{ideal[key]:.2f} dB", f"{quantized[key]:.2f} dB") for key in ideal)
    return Table("Loss and leakage", ("", "Float", "Quantized"), rows)


def sweep_picture(
    path: Datapath, bank: Bank, keys: FilterBankKeys, rate: float, unit: str
) -> Picture:
    """A spectrogram from the bit-true analysis bank, of a tone that rises through its bands."""
    source, sink = path.input, path.output
    is_complex = source.data[0].complex and bank.modulation != "cosine"
    low, high = (-0.5, 0.5) if is_complex else (0.0, 0.5)
    frames = min(_SWEEP_FRAMES, _MOST_SWEEP_WORDS // (bank.bands * source.frame))
    count = max(frames, _LEAST_SWEEP_FRAMES) * bank.step
    time = np.arange(count)
    tone = np.exp(2j * np.pi * time * (low + (high - low) * time / (2 * count)))
    bottom, top = source.data[0].range
    full_scale = (top - bottom) / 2
    tone = (top + bottom) / 2 + _SWEEP_LEVEL * full_scale * tone
    each_channel = np.repeat(tone.reshape(-1, source.lanes), source.frame, axis=0)
    y = sink.values(path.run(source.beats_of({"x": each_channel.ravel()})))["y"]
    bands = np.array(keys.given_bands)
    spectra = y[: len(y) - len(y) % sink.frame_samples].reshape(-1, sink.frame_samples)
    power = np.abs(spectra[:, : len(bands)].T)

    first, label = 0, "Place in select" if keys.select else "Band"
    if is_complex and not keys.select:  # The upper half lies below zero.
        first, power = -(bank.bands // 2), np.fft.fftshift(power, axes=0)
    rows = np.arange(0, len(power), math.ceil(len(power) / _SWEEP_FRAMES))
    lsb = float(sink.data[0].format.lsb)
    levels = decibels(np.maximum.reduceat(power, rows) / full_scale, floor=lsb / full_scale / 2)
    extent = low * rate, high * rate, first - 0.5, first + len(power) - 0.5
    title = "A sweep through the bit-true core (dB of full scale)"
    return Picture(title, levels, extent, f"The tone's frequency ({unit})", label)


def reconstruction_plots(banks: dict[str, Bank], spacing: float, unit: str) -> list[Plot]:
    """The errors of the two sides in a row, from one band to the next."""
    frequencies = np.linspace(0, spacing, 257)
    distortion, aliasing = [], []
    for name, bank in banks.items():
        gain, aliases = bank.distortion_and_aliasing(len(frequencies))
        distortion.append(Curve(name, frequencies, _levels(gain)))
        aliasing.append(Curve(name, frequencies, _levels(aliases)))
    axes = f"Frequency ({unit})", "Gain (dB)"
    return [
        Plot("Distortion of the two sides, which repeats with every band", *axes, (*distortion,)),
        Plot("Aliasing of the two sides, all terms together", *axes, (*aliasing,)),
    ]


def hybrid_table(facts: dict[str, float]) -> Table:
    """The figures of `hybrid_facts`."""
    predicted, quantized = facts["predicted_snr_db"], facts["quantized_snr_db"]
    rows = (
        ("E_rec", f"{facts['e_rec']:.3g}", f"{facts['quantized_e_rec']:.3g}"),
        ("E_real", f"{facts['e_real']:.4g}", f"{facts['quantized_e_real']:.4g}"),
        ("Predicted SNR", f"{predicted:.3f} dB", f"{quantized:.3f} dB"),
        ("Monte Carlo SNR", "", f"{facts['monte_carlo_snr_db']:.2f} dB"),
    )
    note = f"The Monte Carlo run has {facts['monte_carlo_trials']} sets of analog taps."
    return Table("Realization errors", ("", "Float", "Quantized"), rows, note)
