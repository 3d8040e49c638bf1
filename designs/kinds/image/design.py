"""A two-dimensional filter: from its spec to a core, and its reference and report."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from ....fixedpoint import progress
from ....fixedpoint.datapath.storage import Floats
from ....fixedpoint.datapath.streams import Beats
from ....fixedpoint.errors import BadInput, UnmetSpec
from ...design import Design, Signals
from ...files.exporting import Export
from ...fir.quantize import DEFAULT_BITS
from ...measures.findings import Check, Exhibit, Picture, WarningNote
from ...planning.assembly import datapath
from ...spec.arrays import Matrix
from . import exhibits, quantize, recursions, shapes
from .quantize import FixedKernel, quantized_kernel
from .responses import convolved, pole_radius, recursed, response
from .spec import ImageFilter, ImageSpec
from .structure import image_block

#: How much quantizing may add to a designed kernel's error.
_ERROR_ALLOWANCE = 0.01


@dataclass(frozen=True, eq=False)
class ImageFeedback:
    """A quarter-plane recursion, in floats and quantized."""

    ideal_numerator: Floats
    ideal_denominator: Floats
    numerator: FixedKernel
    denominator: FixedKernel

    def ratio(self, ideal: bool) -> tuple[np.ndarray, np.ndarray]:
        """The numerator and the denominator, as real values."""
        if ideal:
            return self.ideal_numerator, self.ideal_denominator
        return self.numerator.values, self.denominator.values


_WINDOW_BITS = 8


def design(spec: ImageSpec) -> ImageDesign:
    """The given kernel, a recursion, or a kernel fitted to each of the shape's targets."""
    progress.step("Designing the filter")
    keys = spec.filter
    if keys.kernel:
        return _from_kernel(spec, keys.kernel)
    if keys.shape == "gyrator":
        return _recursive(spec, _gyrator(keys))
    if keys.shape == "directional":
        return _directional(spec, np.radians(keys.angle[0] % 180))
    return _from_floats(spec, [shapes.fitted(t, keys.size, spec.region) for t in spec.targets()])


def _gyrator(keys: ImageFilter) -> recursions.Ratio:
    """With a peak gain of 1."""
    factors = np.resize(keys.k or 1.0, len(keys.a))
    b, a = recursions.gyrator(keys.network, keys.g, list(zip(factors, keys.a, keys.b, strict=True)))
    if (radius := pole_radius(a)) >= 1 - 1e-9:
        raise UnmetSpec(
            f"filter: these values give a pole radius of {radius:.4f}, which is unstable. "
            "Move a and b away from -1 and 1, and g away from 0."
        )
    return b / np.abs(response(b, 1025) / response(a, 1025)).max(), a


def _from_kernel(spec: ImageSpec, given: Matrix) -> ImageDesign:
    wanted, ideal = spec.coefficients, np.array(given, float)
    if isinstance(given[0][0], int):
        kernel = quantize.integer_kernel(given, wanted.fraction_bits)
        ideal = kernel.values
        if wanted.bits and wanted.bits < kernel.bits:
            kernel = quantize.rounded(ideal, wanted.bits)
    elif wanted.bits is None and wanted.fraction_bits is None:
        kernel = quantize.separably_rounded(ideal, DEFAULT_BITS)
    else:
        kernel = quantize.rounded(ideal, wanted.bits or DEFAULT_BITS, wanted.fraction_bits)
    if not kernel.array.any():
        raise UnmetSpec("coefficients.fraction_bits: every tap rounds to zero. Raise it.")
    return _realized(spec, [ideal], [kernel])


def _from_floats(spec: ImageSpec, ideals: list[np.ndarray]) -> ImageDesign:
    return _realized(spec, ideals, [quantized_kernel(spec, ideal) for ideal in ideals])


def _directional(spec: ImageSpec, angle: float) -> ImageDesign:
    window = recursions.round_window() if spec.filter.window else np.ones((1, 1))
    ratio = recursions.directional(spec.prototype, angle) if angle <= np.pi / 2 else None
    if ratio and pole_radius(ratio[1]) < 1 - 1e-9:
        return _recursive(spec, ratio, window)
    ridge, size = shapes.ridge(spec.prototype, angle), spec.filter.size
    kernel = shapes.fitted(ridge, size + len(window) - 1)
    kernel = scipy.signal.convolve2d(kernel, window, "valid")
    kernel = (kernel + np.flip(kernel)) / 2
    # Cutting a narrow ridge's long response short lowers its peak.
    peak = np.abs(scipy.signal.sosfreqz(spec.prototype, 4096)[1]).max()
    return _from_floats(spec, [kernel * peak / np.abs(response(kernel)).max()])


def _recursive(
    spec: ImageSpec, ratio: recursions.Ratio, window: np.ndarray | None = None
) -> ImageDesign:
    if spec.output.bits == "full":
        raise BadInput('output.bits: a recursion has no "full" output. Give a number.')
    window = np.ones((1, 1)) if window is None else window
    kernel = quantize.rounded(window, _WINDOW_BITS if window.size > 1 else 2)
    # The numerator makes up the gain that the window loses in rounding.
    scaled = ratio[0] / kernel.values.sum(), ratio[1]
    b, a = quantize.quantized_ratio(scaled, spec.coefficients.bits)
    return _realized(spec, [window], [kernel], ImageFeedback(*ratio, b, a))


def _realized(
    spec: ImageSpec,
    ideals: list[np.ndarray],
    kernels: list[FixedKernel],
    feedback: ImageFeedback | None = None,
) -> ImageDesign:
    progress.step("Building the adder graphs")
    keys = spec.filter
    names = [f"y{k}" for k in range(len(kernels))] if len(kernels) > 1 else ["y"]
    block = image_block(
        spec,
        (keys.height, keys.width),
        keys.border,
        dict(zip(names, kernels, strict=True)),
        (feedback.numerator, feedback.denominator) if feedback else None,
    )
    return ImageDesign(spec, datapath(spec, block), np.array(ideals), tuple(kernels), feedback)


def _apart(starts: list[int], pixels: int) -> list[int]:
    """Without the starts that come before the last image is whole."""
    kept: list[int] = []
    for start in starts:
        if not kept or start >= kept[-1] + pixels:
            kept.append(start)
    return kept


@dataclass(frozen=True, eq=False)
class ImageDesign(Design, tag="2d"):
    """A kernel for each output, or one kernel and then `feedback`."""

    if TYPE_CHECKING:
        spec: ImageSpec

    ideal_kernels: Floats
    kernels: tuple[FixedKernel, ...]
    feedback: ImageFeedback | None = None

    @property
    def names(self) -> list[str]:
        """Of the outputs."""
        return [field.name for field in self.datapath.output.data]

    def _taps(self, ideal: bool) -> list[np.ndarray]:
        return list(self.ideal_kernels) if ideal else [kernel.values for kernel in self.kernels]

    def _images(self, inputs: Signals) -> Iterator[np.ndarray]:
        """The images that the input holds. Of an unfinished one, the lines that have begun."""
        keys, x = self.spec.filter, inputs["x"]
        starts = np.flatnonzero(inputs["user"]).tolist()
        if not self.datapath.backpressure:
            starts = _apart(starts, keys.height * keys.width)
        for start, stop in pairwise([*starts, len(x)]):
            lines = keys.height
            if stop == len(x):
                lines = min(math.ceil((stop - start) / keys.width), lines)
            pixels = x[start:stop][: lines * keys.width]
            yield np.pad(pixels, (0, lines * keys.width - len(pixels))).reshape(lines, keys.width)

    def _filtered(self, inputs: Signals, ideal: bool) -> Signals:
        outputs = {}
        for name, kernel in zip(self.names, self._taps(ideal), strict=True):
            replicate = self.spec.filter.border == "replicate"
            images = [convolved(image, kernel, replicate) for image in self._images(inputs)]
            if self.feedback:
                images = [recursed(*self.feedback.ratio(ideal), image) for image in images]
            outputs[name] = np.concatenate([np.zeros(0), *map(np.ravel, images)])
        return outputs

    def reference(self, inputs: Signals) -> Signals:
        return self._filtered(inputs, ideal=False)

    def ideal(self, inputs: Signals) -> Signals:
        return self._filtered(inputs, ideal=True)

    def responses(self, ideal: bool) -> list[np.ndarray]:
        """Each output's complex gain on the frequency plane."""
        gains = [response(kernel, centred=True) for kernel in self._taps(ideal)]
        if self.feedback:
            b, a = self.feedback.ratio(ideal)
            return [gains[0] * response(b) / response(a)]
        return gains

    def summary(self) -> str:
        keys = self.spec.filter
        kernels = [self.feedback.denominator] if self.feedback else self.kernels
        rows, columns = kernels[0].array.shape
        shape = f"{keys.shape} " if keys.shape else ""
        what = "recursive filter" if self.feedback else "FIR filter"
        if len(kernels) > 1:
            what = f"bank of {len(kernels)} FIR filters"
        bits = max(kernel.bits for kernel in kernels)
        return (
            f"{columns}x{rows} {shape}{what} for {keys.width}x{keys.height} images, "
            f"with {bits}-bit coefficients"
        )

    def checks(self) -> list[Check]:
        if self.feedback:
            radii = [pole_radius(self.feedback.ratio(ideal)[1]) for ideal in (False, True)]
            return [Check("Pole radius", radii[0], 1.0, ideal=radii[1])]
        checks = []
        for k, target in enumerate(self.spec.targets()):
            error, least = (self.spec.target_error(target, self._taps(i)[k]) for i in (False, True))
            name = f"Response error of {self.names[k]}" if len(self.names) > 1 else "Response error"
            checks.append(Check(name, error, least + _ERROR_ALLOWANCE, ideal=least))
        return checks

    def idle_keys(self) -> dict[str, str]:
        cure = 'For real multipliers, give multipliers = "dsp" and no dsp_blocks'
        reasons = {"hardware.dsp_blocks": f"under a budget, a 2-D filter has only adders. {cure}"}
        if self.datapath.interval == 1:
            reasons["hardware.clocks_per_sample"] = "this core has no multipliers to share"
        return reasons

    def notes(self) -> list[str]:
        keys, notes = self.spec.filter, []
        if keys.shape == "directional" and not self.feedback:
            notes.append(
                f"At {keys.angle[0]:g} degrees the recursion cannot be stable in raster order, so "
                "it is built as a FIR kernel. A larger filter.size makes it more selective."
            )
        if self.feedback and self.spec.hardware.samples_per_clock > 1:
            notes.append(
                "The recursion runs through every lane within one clock, so each lane lowers the "
                "clock rate."
            )
        if not self.meets_spec:
            notes.append(
                WarningNote("Quantizing has cost too much: raise or remove coefficients.bits.")
            )
        line_beats = self.datapath.input.line_beats
        if line_beats * keys.height > exhibits.MOST_BEATS_VERIFIED:
            notes.append(
                "By default `verify` runs only the first lines of so large an image. For whole "
                f"images add --samples {line_beats * (keys.height + 8)} --simulator verilator."
            )
        return notes

    def _arrays(self) -> dict[str, FixedKernel]:
        if self.feedback:
            window = {"window": self.kernels[0]} if self.kernels[0].array.size > 1 else {}
            return {
                "numerator": self.feedback.numerator,
                "denominator": self.feedback.denominator,
            } | window
        return dict(zip(self.names if len(self.names) > 1 else [""], self.kernels, strict=True))

    def exports(self) -> dict[str, Export]:
        return {name: Export(k.words, k.fraction_bits) for name, k in self._arrays().items()}

    def facts(self) -> dict[str, Any]:
        keys = self.spec.filter
        arrays = {
            name: {
                "taps": [list(row) for row in kernel.words],
                "coefficients": {"bits": kernel.bits, "fraction_bits": kernel.fraction_bits},
            }
            for name, kernel in self._arrays().items()
        }
        return {
            "width": keys.width,
            "height": keys.height,
            "structure": "recursive" if self.feedback else "fir",
            "gain": max(float(np.abs(gains).max()) for gains in self.responses(False)),
        } | (arrays.get("") or {"arrays": arrays})

    def exhibits(self) -> list[Exhibit]:
        planes: list[Exhibit] = []
        plane = {
            "extent": (-1.0, 1.0, -1.0, 1.0),
            "x_label": "ω1 / π, across",
            "y_label": "ω2 / π, down",
        }
        pairs = zip(self.names, self.responses(True), self.responses(False), strict=True)
        for name, ideal, quantized in pairs:
            of = f" of {name}" if len(self.names) > 1 else ""
            scale = 0.0, float(np.abs([ideal, quantized]).max())
            planes += [
                Picture(f"Float response{of}", np.abs(ideal), value_range=scale, **plane),
                Picture(f"Quantized response{of}", np.abs(quantized), value_range=scale, **plane),
            ]
            if not np.allclose(quantized, ideal, rtol=0, atol=1e-12):
                planes.append(Picture(f"Difference{of}", np.abs(quantized - ideal), **plane))
        return planes + exhibits.before_and_after(self.datapath, len(self.kernels[0].words))

    def legal(self, beats: Beats) -> Beats:
        return exhibits.marked(self.datapath.input, beats)

    def stimuli(self, random: np.random.Generator) -> dict[str, Beats]:
        worst = self._taps(False)
        if self.feedback:
            impulse = np.zeros((min(self.spec.filter.height, 32), min(self.spec.filter.width, 32)))
            impulse[0, 0] = 1
            worst = [recursed(*self.feedback.ratio(False), impulse)]
        return exhibits.scenes(self.datapath.input, worst, random)
