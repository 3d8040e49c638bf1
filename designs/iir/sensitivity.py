"""The equivalent ω0 and Q of a section, and how they answer to its coefficients.

They are those of the analog section that the bilinear transform maps to it (Tichá, 2006).
"""

import numpy as np

from .forms import Form


def equivalents(rows: np.ndarray) -> np.ndarray:
    """ω0·T and Q for rows of `sos`: [design, 2]."""
    a0, a1, a2 = rows[:, 3:].T
    at_dc, at_nyquist = a0 + a1 + a2, a0 - a1 + a2
    return np.array(
        [2 * np.sqrt(at_dc / at_nyquist), np.sqrt(at_dc * at_nyquist / (a0 - a2) ** 2) / 2]
    ).T


def sensitivities(form: Form, values: np.ndarray) -> np.ndarray:
    """The relative change of ω0 and of Q over that of each coefficient: [design, value, 2]."""
    count, step = values.shape[1], 1e-30
    # An imaginary step gives the derivative with no cancellation.
    moved = values[:, None] * (1 + 1j * step * np.eye(count))
    results = equivalents(form.rows(moved.reshape(-1, count)))
    return (np.imag(results) / np.real(results) / step).reshape(-1, count, 2)
