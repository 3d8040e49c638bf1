"""A phasor bank: from its spec to a core, and its reference, checks and report."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ....fixedpoint import progress
from ....fixedpoint.datapath.datapath import Block
from ....fixedpoint.datapath.streams import Beats
from ....fixedpoint.errors import UnmetSpec
from ...design import Design, Signals
from ...files.exporting import Export, exports_in
from ...fir.fixedtaps import FixedTaps
from ...iir.exhibits import pole_zero_plot
from ...iir.quantize import DEFAULT_TOLERANCE
from ...iir.targets import Nearness
from ...measures.findings import Check, Exhibit, Table, WarningNote
from ...measures.mask import Response, decibels
from ...measures.plots import magnitude_plots
from ...planning.assembly import datapath, input_stream
from ...planning.outlook import resources_of
from .analysis import AnalysisSide, analysis_for
from .bank import PhasorPair, PhasorPrototype, twiddles
from .budget import NOISE_LEVEL, Budget
from .exhibits import distorted_wave, product_plot, synthesis_plot, tracking_plot
from .quantize import quantized
from .spec import WINDOWS, PhasorBankSpec
from .structure import PhasorStructure
from .synthesis import SynthesisProblem, refuse_twin_poles

#: What is reported where there is no error at all.
_EXACT_DB = 300.0
#: About how many beats of bands the test noise makes.
_TEST_BEATS = 1 << 16


def _error_db(error: float) -> float:
    return min(-float(decibels(error)), _EXACT_DB)


#: Beyond this, a double no longer shows that the core is right.
_MOST_ROBUSTNESS = 1e6


#: The decibels by which a core that misses its target aims higher, in turn.
_MARGINS = 0, 3, 6, 12


def design(spec: PhasorBankSpec) -> PhasorBank:
    """The analysis prototype, the synthesis that undoes it, and words that meet the target."""
    keys = spec.filter
    analysis = analysis_for(spec, keys)
    if keys.synthesis != "pseudo-inverse":
        refuse_twin_poles(analysis.ideal, keys.bands)
    progress.step("Designing the synthesis prototype")
    # It undoes the quantized analysis prototype, so that one's rounding costs nothing.
    problem = SynthesisProblem(analysis.quantized, keys.bands, keys.delay)
    synthesis = problem.best(keys.synthesis, keys.length, keys.pole_radius)
    if (robustness := problem.bank(synthesis).robustness) > _MOST_ROBUSTNESS:
        raise UnmetSpec(
            f"filter.delay: at {keys.delay}, the synthesis would magnify the bands' rounding "
            f"{keys.bands * robustness:.2g} times. Raise it, or use a prototype whose response "
            'starts sooner, such as family = "chebyshev2".'
        )
    exact = replace(problem, analysis=analysis.ideal)
    ideal = exact.bank(exact.solved(keys.synthesis, len(synthesis.taps), keys.pole_radius))

    first = None
    for margin in _MARGINS:
        budget = replace(spec.budget, target_db=spec.budget.target_db + margin)
        core = _realized(spec, analysis, ideal, problem, synthesis, budget)
        if core.reconstructs:
            return core
        first = first or core
        if core.coefficient_db < spec.budget.target_db:
            break
    assert first is not None
    return first


def _realized(
    spec: PhasorBankSpec,
    analysis: AnalysisSide,
    ideal: PhasorPair,
    problem: SynthesisProblem,
    synthesis: PhasorPrototype,
    budget: Budget,
) -> PhasorBank:
    keys, source = spec.filter, input_stream(spec)
    bank = problem.bank(
        quantized(problem, synthesis, budget.coefficient_error, spec.coefficients.bits)
    )
    band_point = budget.band_point(bank)
    twiddle_point, mixed_point = budget.twiddle_point(bank), budget.mixed_point(bank)
    if keys.side == "analysis":  # The output's word says what the bands are for.
        word = spec.output_format
        twiddle_point = min(max(word.fraction_bits + spec.input.format.integer_bits + 1, 2), 46)
        mixed_point = word.fraction_bits + 2 + max(round(math.log2(bank.analysis.norm)), 0)
    bank = replace(bank, twiddle_point=twiddle_point)

    progress.step("Building the bank")
    frame, blocks = keys.bands * spec.hardware.channels, list[Block]()
    if keys.side == "synthesis":
        source = replace(source, frame=frame)
    beats = keys.bands if keys.side == "synthesis" else 1
    structure = PhasorStructure(spec, bank, max(resources_of(spec).clocks * beats // keys.bands, 1))
    if keys.side != "synthesis":
        point = band_point if keys.side == "both" else None
        if keys.window:
            blocks += structure.sliding_analysis(source, WINDOWS[keys.window], point)
        else:
            blocks += structure.analysis(source, analysis.cascade, mixed_point, point)
        source = blocks[-1].output
    analysis_blocks = len(blocks)
    if keys.side != "analysis":
        real = keys.side == "both" and not spec.input.complex
        blocks += structure.synthesis(source, budget.product_point(bank), real)
        frame = spec.hardware.channels
    last = replace(blocks[-1], output=replace(blocks[-1].output, frame=frame))
    path = datapath(spec, *blocks[:-1], last)
    return PhasorBank(spec, path, ideal, bank, band_point, analysis_blocks)


@dataclass(frozen=True, eq=False)
class PhasorBank(Design, tag="phasor-bank"):
    """`band_point` is the fraction bits that the bands need for the reconstruction target. The
    first `analysis_blocks` blocks make the bands."""

    if TYPE_CHECKING:
        spec: PhasorBankSpec

    float_bank: PhasorPair
    bank: PhasorPair
    band_point: int
    analysis_blocks: int

    def reference(self, inputs: Signals) -> Signals:
        return self._respond(self.bank, inputs["x"])

    def ideal(self, inputs: Signals) -> Signals:
        return self._respond(self.float_bank, inputs["x"])

    def _respond(self, bank: PhasorPair, x: np.ndarray) -> Signals:
        side = self.spec.filter.side
        if side == "synthesis":
            frames = np.pad(x, (0, -len(x) % bank.bands)).reshape(-1, bank.bands)
        else:
            frames = bank.analyse(x)
        return {"y": frames if side == "analysis" else bank.synthesise(frames)}

    def error_bounds_lsb(self) -> dict[str, float]:
        """The analysis mixer's rounding passes both prototypes, which all but cancel. Block by
        block, their worst cases would multiply."""
        (plain,), blocks = self.datapath.error_bounds_lsb().values(), self.datapath.blocks
        if self.spec.filter.side != "both" or self.spec.filter.window:
            return {"y": plain}
        errors = [0.0] * len(blocks[2].input.words)
        for block in blocks[2:]:
            errors = block.error_bound(errors)
        mixed = max(blocks[1].error_bound([0.0] * len(blocks[1].input.words)))
        turned = twiddles(self.bank.bands, self.bank.twiddle_point)
        gain = float((np.abs(np.real(turned)) + np.abs(np.imag(turned))).max()) * self.bank.bands
        gain *= 1.001 * float(np.abs(self.bank.product.impulse).sum())
        return {"y": min(plain, (max(errors) + gain * mixed) / float(self.spec.output_format.lsb))}

    def summary(self) -> str:
        keys = self.spec.filter
        if keys.side == "analysis":
            return f"{keys.bands}-band phasor bank, analysis side"
        side = "both sides" if keys.side == "both" else "synthesis side"
        return f"{keys.bands}-band phasor bank, {side}, with a delay of {keys.delay}"

    @property
    def coefficient_db(self) -> float:
        """The reconstruction by the quantized prototypes, with no rounding."""
        return _error_db(self.bank.error)

    @cached_property
    def reconstruction_db(self) -> float:
        """Measured on the bit-true model where the core has both sides."""
        if self.spec.filter.side != "both":
            return self.coefficient_db
        source, sink = self.datapath.input, self.datapath.output
        beats = source.beats_of(self.test_signal(np.random.default_rng(0)))
        y = sink.values(self.datapath.run(beats))["y"]
        x = np.pad(source.values(beats)["x"], (self.bank.delay * source.frame, 0))[: len(y)]
        return _error_db(float(np.linalg.norm(y - x) / (np.linalg.norm(x) or 1)))

    @property
    def reconstructs(self) -> bool:
        """Whether the input comes back as well as the target asks."""
        return self.reconstruction_db >= self.spec.budget.target_db

    def _response(self, bank: PhasorPair) -> Response:
        def magnitude(frequencies: np.ndarray) -> np.ndarray:
            return np.abs(bank.analysis.response(frequencies))

        if mask := self.spec.mask():
            return mask.response(magnitude)
        frequencies = np.unique(np.r_[np.linspace(0, 1, 2049), np.linspace(0, 2 / bank.bands, 513)])
        return Response(frequencies, magnitude(frequencies))

    def checks(self) -> list[Check]:
        keys, mask = self.spec.filter, self.spec.mask()
        checks = mask.checks(*map(self._response, (self.bank, self.float_bank))) if mask else []
        if not mask and self.bank.analysis.sos is not None:
            near = Nearness(self.float_bank.analysis.sections, keys.tolerance or DEFAULT_TOLERANCE)
            checks += near.checks(self.bank.analysis.sos)
        if keys.side != "analysis" or keys.reconstruction_db:
            figures = self.reconstruction_db, self.spec.budget.target_db
            ideal = _error_db(self.float_bank.error)
            checks.append(Check("Reconstruction", *figures, "dB", at_most=False, ideal=ideal))
        if keys.side != "both" and keys.reconstruction_db:
            name = "Reconstruction from the bands' words"
            checks.append(
                Check(name, self._word_limit_db, keys.reconstruction_db, "dB", at_most=False)
            )
        return checks

    @property
    def _word_limit_db(self) -> float:
        """What rounding the bands allows, in a core that has one side."""
        spec = self.spec
        word = spec.input.format if spec.filter.side == "synthesis" else spec.output_format
        return spec.budget.limit_db(self.bank, word.fraction_bits)

    @property
    def _band_bits(self) -> int:
        """A word for the bands that has the wide-band signal's full scale."""
        return self.band_point + self.spec.budget.signal.integer_bits + 1

    def notes(self) -> list[str]:
        spec, keys, notes = self.spec, self.spec.filter, []
        if any(check.name == "Reconstruction" and not check.passed for check in self.checks()):
            cure = "Raise output.bits, and give the output the input's range."
            if self.coefficient_db < spec.budget.target_db:
                cure = "Raise or remove coefficients.bits and filter.length."
            notes.append(WarningNote(f"The input does not come back well enough. {cure}"))
        if keys.side != "both":
            key, word = ("output", spec.output_format)
            if keys.side == "synthesis":
                key, word = "input", spec.input.format
            limit = self._word_limit_db
            if limit < spec.budget.target_db:
                notes.append(
                    WarningNote(
                        f"From bands of {word.bits} bits the signal comes back at about "
                        f"{limit:.0f} dB. For "
                        f"{spec.budget.target_db:g} dB, use {key}.bits = {self._band_bits}."
                    )
                )
        return notes

    def facts(self) -> dict[str, Any]:
        keys, bank, poles = self.spec.filter, self.bank, self.float_bank.synthesis.poles
        rate = 2 * self.spec.nyquist
        return {
            "bands": bank.bands,
            "side": keys.side,
            "delay_samples": bank.delay,
            "band_centres": (np.arange(bank.bands) * rate / bank.bands).tolist(),
            "method": keys.synthesis,
            "length": len(self.float_bank.synthesis.taps),
            "pole_radius": float(abs(poles[0])) if len(poles) else None,
            "robustness": bank.robustness,
            "float_robustness": self.float_bank.robustness,
            "reconstruction_db": self.reconstruction_db,
            "float_reconstruction_db": _error_db(self.float_bank.error),
            "band_bits": self._band_bits,
            "twiddle_bits": (bank.twiddle_point or 0) + 2,
            "prototypes": {"analysis": _plain(bank.analysis), "synthesis": _plain(bank.synthesis)},
        }

    def exports(self) -> dict[str, Export]:
        exports = {}
        for side, coefficients in self.facts()["prototypes"].items():
            if self.spec.filter.side in (side, "both"):
                exports |= exports_in(coefficients | {"sos": None}, side)
                name = f"{side}_poles" if side in exports else side
                exports |= exports_in({"sos": coefficients.get("sos")}, name)
        return exports

    def exhibits(self) -> list[Exhibit]:
        spec, bank, facts = self.spec, self.bank, self.facts()
        ideal, quantized = self._response(self.float_bank), self._response(bank)
        exhibits: list[Exhibit] = [*magnitude_plots(spec, ideal, quantized, spec.mask())]
        if bank.analysis.sos is not None:
            exhibits.append(pole_zero_plot(bank.analysis.sos, self.float_bank.analysis.sos))
        if spec.filter.side != "synthesis":
            exhibits.append(tracking_plot(spec, self.float_bank, self._tracked()))
        in_floats, achieved = facts["float_reconstruction_db"], facts["reconstruction_db"]
        rows = (
            ("Robustness, ‖g‖‖h‖", f"{self.float_bank.robustness:.4f}", f"{bank.robustness:.4f}"),
            ("Reconstruction", f"{in_floats:.1f} dB", f"{achieved:.1f} dB"),
        )
        note = (
            f"The {facts['method']} synthesis has {facts['length']} taps. Twiddle factors have "
            f"{facts['twiddle_bits']} bits, and the bands need {facts['band_bits']}."
        )
        return [
            *exhibits,
            synthesis_plot(self.float_bank, bank),
            product_plot(bank),
            Table("Figures of the bank", ("", "Float", "Quantized"), rows, note),
        ]

    def _tracked(self) -> np.ndarray:
        """The first channel's bit-true phasors of the distorted wave, [sample, band]."""
        stream, bands = self.datapath.input, self.bank.bands
        x = np.repeat(distorted_wave(self.spec, self.float_bank), stream.frame)
        beats = stream.beats_of({"x": x})
        for block in self.datapath.blocks[: self.analysis_blocks]:
            beats, stream = block.start()(beats), block.output
        return stream.values(beats)["y"][:: self.spec.hardware.channels].reshape(-1, bands)

    def magnitudes(self) -> None:
        return None

    def _noise(self, random: np.random.Generator, count: int) -> np.ndarray:
        """`count` samples of each channel. A synthesis core gets the bands of such noise."""
        spec, word = self.spec, self.spec.budget.signal
        low, high = (NOISE_LEVEL * float(end * word.lsb) for end in (word.min_raw, word.max_raw))
        real, imag = random.uniform(low, high, (2, count, spec.hardware.channels))
        x = real + 1j * imag if spec.input.complex else real
        if spec.filter.side == "synthesis":
            x = np.stack([self.bank.analyse(channel) for channel in x.T], axis=-1)
        return x.ravel() if spec.input.complex else np.real(x).ravel()

    def test_signal(self, random: np.random.Generator) -> Signals:
        bands, channels = self.bank.bands, self.spec.hardware.channels
        count = math.ceil(_TEST_BEATS / (bands * channels))
        count = max(count, min(6 * bands, 8 * count)) + self.bank.delay
        return {"x": self._noise(random, count)}

    def stimuli(self, random: np.random.Generator) -> dict[str, Beats]:
        """Long enough for every phase of every carrier, and to fill the synthesis taps."""
        count = self.bank.bands + len(self.bank.synthesis.taps) + 8
        return {
            "noise within range": self.datapath.input.beats_of({"x": self._noise(random, count)})
        }


def _plain(prototype: PhasorPrototype) -> dict[str, Any]:
    plain: dict[str, Any] = {} if prototype.sos is None else {"sos": prototype.sos.tolist()}
    if not plain or prototype.taps.tolist() != [1]:
        taps = FixedTaps.of(prototype.taps)
        plain |= {"taps": list(taps.words), "fraction_bits": taps.fraction_bits}
    return plain
