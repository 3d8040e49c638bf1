"""A bit-true phasor bank follows the harmonics of a distorted 50 Hz wave through a step.

Half-way, a load is switched in: the fundamental sags and falls back, and the harmonics grow.
"""

import numpy as np

import tapsmith

#: Samples a cycle, and so bands: band k is harmonic k.
BANDS, CYCLES = 16, 6
#: By harmonic, the peak over full scale and the phase in degrees, before and after the step.
BEFORE = {1: (0.80, 0), 3: (0.04, 30), 5: (0.02, -60), 7: (0.00, 0)}
AFTER = {1: (0.60, -10), 3: (0.15, 45), 5: (0.08, -90), 7: (0.05, 120)}


def wave() -> np.ndarray:
    """16-bit samples at 800 Hz."""
    angles = 2 * np.pi * np.arange(BANDS * CYCLES // 2) / BANDS
    halves = [
        sum(peak * np.cos(k * angles + np.radians(phase)) for k, (peak, phase) in own.items())
        for own in (BEFORE, AFTER)
    ]
    return np.rint(2**15 * np.concatenate(halves)).astype(int)


def phasors() -> np.ndarray:
    """[sample, harmonic], as peaks over full scale. A real wave puts half of each in its band."""
    spec = {"kind": "phasor-bank", "sample_rate": "800 Hz", "filter": {"bands": BANDS}}
    return 2 * tapsmith.build(spec).model(wave()) / 2**15


if __name__ == "__main__":
    print("  ms" + "".join(f"{f'{50 * k} Hz':>16}" for k in AFTER))
    for sample, row in list(enumerate(phasors()))[BANDS - 1 :: BANDS // 2]:
        cells = (f"{abs(row[k]):10.3f} {np.angle(row[k], deg=True):4.0f}°" for k in AFTER)
        print(f"{(sample + 1) * 20 / BANDS:4.0f}" + "".join(cells))
