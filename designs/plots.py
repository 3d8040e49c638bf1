"""The exhibits that many families show."""

import numpy as np

from .findings import Curve, Plot
from .mask import Mask, Response
from .spec import Spec


def magnitude_plots(
    spec: Spec,
    ideal: Response,
    quantized: Response,
    mask: Mask | None = None,
    nyquist: float | None = None,
) -> list[Plot]:
    """The whole response over the mask, and the passband in detail.

    Without a mask, the passband is what lies within 1 dB of the peak.
    """
    nyquist = nyquist or spec.nyquist
    curves = tuple(
        Curve(label, response.frequencies * nyquist, response.decibels)
        for label, response in (("float", ideal), ("quantized", quantized))
    )
    levels = quantized.decibels
    top = float(levels.max())
    if mask:
        limits = mask.limits(quantized, nyquist)
        floor = min(limit.level for limit in limits) - 30
        passing = [limit for limit in limits if limit.level > top - 10] or list(limits)
        edges = mask.passbands[0].low * nyquist, mask.passbands[-1].high * nyquist
        shown = [limit.level for limit in passing]
    else:
        limits, floor = (), max(float(np.percentile(levels, 5)) - 20, top - 160)
        flat = quantized.frequencies[levels > top - 1] * nyquist
        edges, shown = (float(flat[0]), float(flat[-1])), [top - 1, top]
    pad_x, pad_y = 0.05 * (edges[1] - edges[0]) + 1e-9 * nyquist, 0.4 * np.ptp(shown) + 1e-9
    labels = f"Frequency ({spec.frequency_unit})", "Gain (dB)"
    start = float(quantized.frequencies[0]) * nyquist
    detail = (max(edges[0] - pad_x, start), min(edges[1] + pad_x, nyquist))
    return [
        Plot("Magnitude response", *labels, curves, limits, (start, nyquist), (floor, top + 8)),
        Plot(
            "Passband detail",
            *labels,
            curves,
            limits,
            detail,
            (min(shown) - pad_y, max(shown) + pad_y),
        ),
    ]


def impulse_plot(ideal: np.ndarray, quantized: np.ndarray) -> Plot:
    style = "stems" if len(quantized) <= 160 else "line"
    curves = (
        Curve("float", np.arange(len(ideal)), ideal),
        Curve("quantized", np.arange(len(quantized)), quantized, style),
    )
    return Plot("Impulse response", "Sample", "Value", curves)
