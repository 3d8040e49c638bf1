"""The named biquads of audio equalizers, for specs and for the files of audio tools."""

import math
from typing import Literal

import numpy as np

Named = Literal[
    "low-pass",
    "high-pass",
    "band-pass",
    "notch",
    "allpass",
    "peak",
    "low-shelf",
    "high-shelf",
    "dc-blocker",
]


def named_section(response: Named, f0: float, q: float, gain_db: float) -> np.ndarray:
    """The bilinear transform, exact at `f0`, of Bristow-Johnson's analog equalizer sections."""
    w, root = math.tan(math.pi * f0 / 2), 10 ** (gain_db / 40)
    if response == "dc-blocker":
        return np.array([[1, -1, 0, 1 + w, w - 1, 0]]) / (1 + w)
    plain, slope = (1, 1 / q, 1), math.sqrt(root) / q
    numerator, denominator = {
        "low-pass": ((0, 0, 1), plain),
        "high-pass": ((1, 0, 0), plain),
        "band-pass": ((0, 1 / q, 0), plain),
        "notch": ((1, 0, 1), plain),
        "allpass": ((1, -1 / q, 1), plain),
        "peak": ((1, root / q, 1), (1, 1 / (root * q), 1)),
        "low-shelf": ((root, root * slope, root**2), (root, slope, 1)),
        "high-shelf": ((root**2, root * slope, root), (1, slope, root)),
    }[response]
    powers_of_s = np.array([[1, -2, 1], [w, 0, -w], [w * w, 2 * w * w, w * w]])
    b, a = np.array([numerator, denominator]) @ powers_of_s
    return np.r_[b, a][None] / a[0]
