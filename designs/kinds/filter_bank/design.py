"""A filter bank: the steps from its spec to a core, and its reference, checks and report."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ....fixedpoint import progress
from ....fixedpoint.datapath.blocks.circuit import CircuitBlock
from ....fixedpoint.datapath.streams import Beats
from ....fixedpoint.errors import UnmetSpec
from ....fixedpoint.graph.circuit import Table as Rom
from ...design import Design, Signals
from ...files.exporting import Export
from ...fir.fixedtaps import FixedTaps
from ...measures.findings import Check, Exhibit, Table, WarningNote
from ...parts.words import real_range
from .approximation import (
    attenuation_db,
    float_bank,
    mask_response,
    reconstruction_db,
    selective_prototype,
)
from .bank import Bank, snr_db, with_mirror_images
from .exhibits import (
    hybrid_table,
    neighbours_plot,
    passband_plot,
    prototype_plots,
    receiver_figures,
    receiver_table,
    reconstruction_plots,
    sweep_picture,
)
from .hybrid import hybrid_facts
from .pace import branch_lanes, clocks_per_step
from .quantize import (
    GAIN,
    NOISE_LEVEL,
    WordLengths,
    fewest_tap_bits,
    quantized_bank,
    with_fewest_digits,
    word_lengths,
)
from .spec import FilterBankSpec
from .structure import bank_datapath

#: How far words may grow past their estimate, to meet a measured target.
_MOST_EXTRA_BITS = 3
_TEST_SAMPLES = 1 << 14
_NAMES = {"dft": "DFT", "cosine": "cosine-modulated", "mdft": "MDFT"}


def design(spec: FilterBankSpec) -> FilterBankDesign:
    """The bank with the shortest prototype, and then the shortest words, that meet the spec."""
    keys = spec.filter
    progress.step("Designing the prototype")
    ideal = float_bank(spec)
    progress.step("Choosing word lengths")
    tap_bits = fewest_tap_bits(spec, ideal)

    found = _realized(spec, ideal, word_lengths(spec, tap_bits, extra_bits=0))
    for extra_bits in range(1, _MOST_EXTRA_BITS + 1):
        # Only a core with both sides is measured with the rounding of its signals.
        if keys.core_side != "both" or found.meets_spec:
            break
        found = _realized(spec, ideal, word_lengths(spec, tap_bits, extra_bits))
    if not found.meets_spec and not keys.given_taps and spec.coefficients.bits is None:
        missed = "; ".join(str(check) for check in found.checks() if not check.passed)
        raise UnmetSpec(f"{missed}. Give the output more bits, or lower the target.")
    return found


def _realized(spec: FilterBankSpec, ideal: Bank, words: WordLengths) -> FilterBankDesign:
    progress.step("Building the bank")
    bank = with_fewest_digits(spec, ideal, quantized_bank(spec, ideal, words.tap_bits))
    path, band_bits = bank_datapath(spec, bank, words)
    return FilterBankDesign(spec, path, ideal, bank, words, band_bits)


@dataclass(frozen=True, eq=False)
class FilterBankDesign(Design, tag="filter-bank"):
    """`bank` has the quantized prototypes, and `band_bits` is the word length of the bands."""

    if TYPE_CHECKING:
        spec: FilterBankSpec
    float_bank: Bank
    bank: Bank
    words: WordLengths
    band_bits: int

    def reference(self, inputs: Signals) -> Signals:
        return self._respond(self.bank, inputs)

    def ideal(self, inputs: Signals) -> Signals:
        return self._respond(self.float_bank, inputs)

    def _respond(self, bank: Bank, inputs: Signals) -> Signals:
        x, side = inputs["x"], self.spec.filter.core_side
        if side == "synthesis":
            count = len(self.spec.filter.given_bands)
            frames = np.pad(x, (0, -len(x) % count)).reshape(-1, count)
            frames = with_mirror_images(frames) if count < bank.bands else frames
        else:
            frames = bank.analyse(x)
        if side == "analysis":
            bands = frames[:, self.spec.filter.given_bands]
            gains = np.array(self.datapath.built_words)
            return {"y": bands * GAIN.format.real(gains) if len(gains) else bands}
        y = bank.synthesise(frames)
        return {"y": y if self.datapath.output.data[0].complex else np.real(y)}

    def reloaded(self, words: Sequence[int]) -> FilterBankDesign:
        """This bank with other raw gains for its bands."""
        return replace(self, datapath=self.datapath.reloaded(words))

    def idle_keys(self) -> dict[str, str]:
        idle = {"coefficients.gain": "the prototype sets a bank's gain"}
        spec, is_complex = self.spec, self.datapath.output.data[0].complex
        is_free = spec.filter.modulation != "cosine" and spec.filter.core_side != "analysis"
        by_default = spec.for_part(output={"complex": None}).gives_real_signal
        if not is_free or by_default == spec.gives_real_signal:
            idle["output.complex"] = f"the output is {'complex' if is_complex else 'real'} anyway"
        if clocks_per_step(self.spec) == 1:
            idle["hardware.clocks_per_sample"] = "the bands of this bank take all those clocks"
        elif all(block.interval <= max(block.rate, 1) for block in self.datapath.members):
            idle["hardware.clocks_per_sample"] = "they are too few to share adders in this bank"
        return idle

    def summary(self) -> str:
        keys = self.spec.filter
        style = "hybrid " if keys.realization_error else "IFIR " if keys.structure == "ifir" else ""
        side = "analysis and synthesis" if keys.core_side == "both" else keys.core_side
        is_oversampled = keys.modulation == "dft" and keys.step < keys.bands
        oversampled = (
            f", oversampled by {Fraction(keys.bands, keys.step)}" if is_oversampled else ""
        )
        return f"{keys.bands}-band {style}{_NAMES[keys.modulation]} {side} bank{oversampled}"

    @cached_property
    def achieved_reconstruction_db(self) -> float:
        """Measured on the bit-true model where the core has both sides."""
        if self.spec.filter.core_side != "both":
            return reconstruction_db(self.spec.filter, self.bank)
        source, sink, delay = self.datapath.input, self.datapath.output, self.bank.total_delay
        beats = source.beats_of(self.test_signal(np.random.default_rng(0)))
        x, y = source.values(beats)["x"], sink.values(self.datapath.run(beats))["y"]
        channels = self.spec.hardware.channels
        x = x[source.channel_numbers(len(x), channels) == 0]
        y = y[sink.channel_numbers(len(y), channels) == 0][: len(x)]
        x = x if np.iscomplexobj(y) else np.real(x)
        x = x * (self.bank.gain if self.spec.filter.given_taps else 1)
        wanted = x[delay : len(y) - delay]
        power = float(np.sum(np.abs(wanted) ** 2))
        error_power = float(np.sum(np.abs(y[2 * delay :] - wanted) ** 2))
        return snr_db(error_power / power) if power else 0

    def checks(self) -> list[Check]:
        keys, checks = self.spec.filter, []
        if mask := self.spec.mask:
            banks = self.bank, self.float_bank
            return mask.checks(*(mask_response(self.spec, mask, bank) for bank in banks))
        if target := keys.attenuation_db:
            achieved = attenuation_db(self.spec, self.bank)
            ideal = attenuation_db(self.spec, self.float_bank)
            checks.append(
                Check("Stopband attenuation", achieved, target, "dB", at_most=False, ideal=ideal)
            )
        if target := keys.reconstruction_db:
            achieved = self.achieved_reconstruction_db
            ideal = reconstruction_db(keys, self.float_bank)
            checks.append(
                Check("Reconstruction", achieved, target, "dB", at_most=False, ideal=ideal)
            )
        return checks

    def notes(self) -> list[str]:
        keys, notes = self.spec.filter, []
        if keys.core_side == "both" and keys.modulation == "dft" and keys.step == keys.bands:
            notes.append(
                WarningNote(
                    "A critically sampled DFT bank keeps its aliasing. To get the input back, use "
                    f'decimate = {keys.bands // 2} or modulation = "mdft".'
                )
            )
        if keys.core_side == "synthesis" and keys.structure == "ifir" and keys.is_nyquist:
            notes.append(
                "This bank shapes each band with the Nyquist prototype, as a transmitter should. "
                'To undo an analysis bank, use prototype = "root-nyquist" on both sides.'
            )
        lanes, band_lanes = self.datapath.input.lanes, self.datapath.output.lanes
        is_widened = self.spec.hardware.band_lanes is None and branch_lanes(self.spec) > lanes
        if is_widened and band_lanes * keys.branches_a_band > lanes and not keys.select:
            notes.append(
                f"To keep up with sample_rate, an output beat has {band_lanes} bands, as with "
                f"band_lanes = {band_lanes}."
            )
        aliases = keys.is_nyquist and keys.step < keys.bands < 2 * keys.edge * keys.step
        if keys.core_side == "both" and aliases:
            notes.append(
                WarningNote(
                    "The edges of the bands alias. To get the input back, keep rolloff well below "
                    f"{keys.bands / keys.step - 1:.3g}, or decimate by less."
                )
            )
        return notes

    @cached_property
    def hybrid(self) -> dict[str, float]:
        """The figures of a hybrid bank. Other banks have none."""
        sigma = self.spec.filter.realization_error
        return hybrid_facts(self.float_bank, self.bank, sigma) if sigma else {}

    @cached_property
    def plain_bank(self) -> dict[str, int]:
        """The cost of the polyphase bank with as many taps a band as this IFIR bank."""
        shaping = selective_prototype(self.spec.filter, self.bank).shaping
        if shaping is None:
            return {}
        plain = self.spec.updated(
            filter={
                "structure": "polyphase",
                "decimate": self.spec.filter.step,
                "taps_per_band": (len(shaping) + 1) // 2,
                "attenuation_db": None,
                "reconstruction_db": None,
                "passband": None,
                "stopband": None,
                "ripple_db": None,
            },
            coefficients={"bits": self.words.tap_bits},
        )
        return _cost(plain.design())

    def facts(self) -> dict[str, Any]:
        keys, bank = self.spec.filter, self.bank
        facts = {
            "bands": bank.bands,
            "decimate": keys.frame_samples,
            "side": keys.core_side,
            "band_centres": (bank.centres[keys.given_bands] * self._wide_band_rate).tolist(),
            "signed_band_centres": self._signed_centres,
            **receiver_figures(bank, selective_prototype(keys, bank)),
            "attenuation_db": attenuation_db(self.spec, bank),
            "reconstruction_db": self.achieved_reconstruction_db,
            "float_reconstruction_db": reconstruction_db(keys, self.float_bank),
            "delay_samples": bank.total_delay,
            "tap_bits": self.words.tap_bits,
            "twiddle_bits": self.words.twiddle_bits,
            "band_bits": self.band_bits,
            "prototypes": {
                name: {"taps": list(taps.values), "fraction_bits": taps.fraction_bits}
                for name, taps in self.exports().items()
            },
        }
        if self.hybrid:
            facts["hybrid"] = self.hybrid | {"analysis_prototype": bank.analysis.taps.tolist()}
        if self.plain_bank:
            facts["plain_bank_cost"] = self.plain_bank
        return facts

    def exports(self) -> dict[str, Export]:
        return dict(self._exports)

    @cached_property
    def _exports(self) -> dict[str, Export]:
        filters = {}
        for side, prototype in ("analysis", self.bank.analysis), ("synthesis", self.bank.synthesis):
            if self.spec.filter.core_side in (side, "both"):
                filters[side] = FixedTaps.of(prototype.taps)
                if prototype.shaping is not None:
                    filters[f"{side}_shaping"] = FixedTaps.of(prototype.shaping)
        return {name: Export([*taps.words], taps.fraction_bits) for name, taps in filters.items()}

    def exhibits(self) -> list[Exhibit]:
        keys, unit = self.spec.filter, self.spec.frequency_unit
        banks = {"float": self.float_bank, "quantized": self.bank}
        prototypes = {name: selective_prototype(keys, bank) for name, bank in banks.items()}
        rate = self._wide_band_rate
        exhibits: list[Exhibit] = [
            *prototype_plots(self.bank, prototypes, rate, unit),
            *self._mask_plots(),
            neighbours_plot(self.bank, prototypes["quantized"], rate, unit),
            receiver_table(*(receiver_figures(self.bank, each) for each in prototypes.values())),
            *reconstruction_plots(banks, rate / self.bank.period, unit),
            self._figures_table(),
        ]
        if keys.core_side == "analysis":
            exhibits.append(sweep_picture(self.datapath, self.bank, keys, rate, unit))
        if self.hybrid:
            exhibits.append(hybrid_table(self.hybrid))
        if self.plain_bank:
            costs = ("IFIR", *_cost(self).values()), ("Polyphase", *self.plain_bank.values())
            header = "Structure", "Adders", "Multipliers", "Delay and table bits"
            exhibits.append(Table("Cost beside the plain bank", header, costs))
        centres = map(self.spec.format_frequency, self._signed_centres)
        rows = tuple(zip(keys.given_bands, centres, strict=True))
        return [*exhibits, Table("Band centres", ("Band", "Centre"), rows)]

    def _mask_plots(self) -> list[Exhibit]:
        if not (mask := self.spec.mask):
            return []
        ideal, quantized = (mask_response(self.spec, mask, b) for b in (self.float_bank, self.bank))
        return [
            passband_plot(mask, ideal, quantized, self._wide_band_rate, self.spec.frequency_unit)
        ]

    @property
    def _signed_centres(self) -> list[float]:
        """Of the bands in a frame. Those in the upper half of a complex signal are negative."""
        keys = self.spec.filter
        centres = self.bank.centres[keys.given_bands]
        if self.spec.input.complex or keys.core_side == "synthesis":
            centres = np.where(centres < 0.5, centres, centres - 1)
        return (centres * self._wide_band_rate).tolist()

    @property
    def _wide_band_rate(self) -> float:
        return 2 * self.spec.wide_band_nyquist

    def _figures_table(self) -> Table:
        keys, ideal = self.spec.filter, self.float_bank
        figures = {
            "Stopband attenuation": (
                attenuation_db(self.spec, ideal),
                attenuation_db(self.spec, self.bank),
            ),
            "Reconstruction": (reconstruction_db(keys, ideal), self.achieved_reconstruction_db),
        }
        rows = tuple((name, *(f"{db:.2f} dB" for db in pair)) for name, pair in figures.items())
        note = (
            f"Taps have {self.words.tap_bits} bits, twiddle factors {self.words.twiddle_bits} and "
            f"bands {self.band_bits}. The two sides delay by {self.bank.total_delay} samples."
        )
        return Table("Figures of the bank", ("", "Float", "Quantized"), rows, note)

    def magnitudes(self) -> None:
        return None

    def test_signal(self, random: np.random.Generator) -> Signals:
        """White noise. Bands get less, so that their sum stays within range."""
        field, bank = self.datapath.input.data[0], self.bank
        level = NOISE_LEVEL
        if self.spec.filter.core_side == "synthesis":
            level /= 3 * math.sqrt(bank.bands)
        low, high = real_range(field.format)
        # The more a bank oversamples, the more bands each sample makes.
        channels, measured = self.spec.hardware.channels, _TEST_SAMPLES
        measured = max(measured * min(2 * bank.step, bank.bands) // bank.bands // channels, 1024)
        count = (2 * bank.total_delay + measured) * channels
        real, imag = random.uniform(low, high, (2, count)) * level
        return {"x": real + 1j * imag if field.complex else real}

    def stimuli(self, random: np.random.Generator) -> dict[str, Beats]:
        """Long enough to fill every delay line: a signal that the output has room for, and the
        full-scale signs that drive the first band, or the first output, furthest."""
        source, bank = self.datapath.input, self.bank
        channels = self.spec.hardware.channels
        takes_bands = self.spec.filter.core_side == "synthesis"
        count = (bank.total_delay + 4 * bank.bands) * (2 if takes_bands else 1)
        if takes_bands:
            worst = np.repeat(np.sign(bank.synthesis.response[:: bank.step]), source.bands)[::-1]
        else:
            taps = bank.filters(synthesis=False, bands=slice(1, 2))[0].conj()[::-1]
            signs = np.sign(np.real(taps)) + 1j * np.sign(np.imag(taps))
            worst = np.pad(signs, ((1 - len(taps)) % bank.bands, bank.bands - 1))
        top = 2.0 ** source.data[0].format.integer_bits
        noise = np.resize(self.test_signal(random)["x"], count * channels)
        # Every channel gets the same: frame by frame, or beat by beat.
        runs = np.r_[worst, -worst].reshape(-1, source.bands or source.lanes)
        return {
            "noise within range": source.beats_of({"x": noise}),
            "largest band": source.beats_of({"x": top * np.repeat(runs, channels, 0).ravel()}),
        }


def _cost(core: Design) -> dict[str, int]:
    """Adders, multipliers, and the bits of delays and tables."""
    path, stored_bits = core.datapath, 0
    for block in path.members:
        if not isinstance(block, CircuitBlock):
            continue
        circuit, formats = block.circuit, block.analysis.formats
        for node, delay, word in zip(circuit.nodes, circuit.longest_delays, formats, strict=True):
            entries = len(node.words) if isinstance(node, Rom) else 0
            stored_bits += word.bits * (delay + entries)
    return {"adders": path.adders, "multipliers": path.multipliers, "stored_bits": stored_bits}
