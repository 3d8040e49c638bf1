"""A steady-state Kalman observer: its responses, and its signal-flow graph."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import signal

from ....fixedpoint.datapath.storage import Floats
from ....fixedpoint.graph.notation import Wire, exact
from ...parts.fir_forms import transposed_form


@dataclass(frozen=True, eq=False)
class Observer:
    """x <- transition (x + gains e), with the innovation e = input - sensor . x.

    Output k is row k of `picks` times the prediction made `lag` samples ago, plus the innovations
    since then weighed by row k of `weights`, the oldest first.
    """

    transition: Floats
    sensor: Floats
    gains: Floats
    picks: Floats
    weights: Floats

    @property
    def lag(self) -> int:
        """The samples by which the estimates are late."""
        return self.weights.shape[1] - 1

    @property
    def values(self) -> np.ndarray:
        """The coefficients. The transition's are taken from the identity's, which is near."""
        steps = self.transition - np.eye(len(self.gains))
        return np.r_[steps.ravel(), self.gains, self.weights.ravel()]

    def with_values(self, values: np.ndarray) -> Observer:
        """This observer with other `values`."""
        size = len(self.gains)
        steps, gains, weights = np.split(values, [size * size, size * size + size])
        transition = steps.reshape(size, size) + np.eye(size)
        # With no lag the weights are the gains, whose products are there already.
        weights = weights.reshape(self.weights.shape) if self.lag else (self.picks @ gains)[:, None]
        return Observer(transition, self.sensor, gains, self.picks, weights)

    @cached_property
    def modes(self) -> tuple[np.ndarray, np.ndarray]:
        """The poles, and each state's residue at each."""
        drive = self.transition @ self.gains
        poles, vectors = np.linalg.eig(self.transition - np.outer(drive, self.sensor))
        return poles, vectors * np.linalg.solve(vectors, drive)

    @property
    def pole_radius(self) -> float:
        """The largest magnitude of a pole."""
        return float(np.abs(self.modes[0]).max())

    def settling(self, time_constants: float) -> int:
        """The samples in which the response decays for so many time constants."""
        decay = -math.log(max(self.pole_radius, 1e-3))
        return self.lag + min(math.ceil(time_constants / decay), 1 << 21) + 2

    def responses(self, frequencies: np.ndarray) -> np.ndarray:
        """The complex response of each row's output: [row, frequency]."""
        (poles, residues), z = self.modes, np.exp(1j * np.pi * frequencies)
        states = residues @ (1 / (z - poles[:, None]))
        smoothing = np.array([np.polyval(row, 1 / z) for row in self.weights])
        return self.picks @ states * z**-self.lag + smoothing * (1 - self.sensor @ states)

    def filtered(self, x: np.ndarray) -> np.ndarray:
        """Every row's output, mode by mode."""
        poles, residues = self.modes
        states = residues @ np.array([signal.lfilter([0, 1], [1, -pole], x + 0j) for pole in poles])
        innovation = x - self.sensor @ states
        smoothing = np.array([np.convolve(row[::-1], innovation)[: len(x)] for row in self.weights])
        rows = np.pad(self.picks @ states, ((0, 0), (self.lag, 0)))[:, : len(x)] + smoothing
        return rows if np.iscomplexobj(x) else np.real(rows)

    def __call__(self, x: Wire) -> list[Wire]:
        graph = x.graph

        def dot(row: np.ndarray, wires: Sequence[Wire]) -> Wire:
            return graph.total(float(c) * wire for c, wire in zip(row, wires, strict=True))

        states = graph.states(len(self.gains))
        innovation = (x - dot(self.sensor, states)).named("innovation")
        updated = [
            (state + float(gain) * innovation).rounded().named(f"estimate_{k}")
            for k, (state, gain) in enumerate(zip(states, self.gains, strict=True))
        ]
        for state, row in zip(states, self.transition, strict=True):
            predicted = dot(row, updated)
            state.next = predicted if np.all(row % 1 == 0) else predicted.rounded()
        if not self.lag:
            return [dot(pick, updated) for pick in self.picks]
        return [
            dot(pick, states).delayed(self.lag)
            + transposed_form(innovation, [exact(w) for w in row[::-1].tolist()])
            for pick, row in zip(self.picks, self.weights, strict=True)
        ]
