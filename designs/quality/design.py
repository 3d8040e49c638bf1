"""What `[output]` asks of any kind beyond a format: a SINAD, and shaped noise.

The kind designs its filter for a plain *working word*, and so sizes all its inner words for that.
A last step makes the output from it: a noise shaper, or zeros below it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...fixedpoint import progress
from ...fixedpoint.errors import BadInput, UnmetSpec
from ...fixedpoint.words.formats import Format
from ..design import Design, Signals
from ..measures.findings import Check, WarningNote
from ..spec.keys import Spec
from .finishing import shaped, widened
from .marked import Marked, unmarked
from .tone import DB_PER_BIT, SINE_DB, ToneTest, tone_test
from .wrapping import Wrapping

#: A noise shaper's input is this much finer than its output, and no coarser than the core's input.
_SHAPED_GUARD_BITS = 4
#: What a one-bit input stands for, as in a chain.
_DENSITY_BITS = 16
_MOST_BITS = 64
#: A bit that brings less than this shows that something else limits the SINAD.
_LEAST_GAIN_DB = 0.02


def designed(spec: Spec) -> Design:
    """`spec.design()`, also for a user's own kind that overrides it and knows only formats."""
    return spec.design() if spec.output.is_plain and not spec.has_added_sidebands else design(spec)


def tone_test_of(found: Design) -> ToneTest | None:
    """The test that its check has run already, if it has one."""
    found = found.inner if isinstance(found, Marked) else found
    return found.tone_test if isinstance(found, Finished) else tone_test(found)


def design(spec: Spec) -> Design:
    """The kind's design, with whatever is added to it."""
    if spec.has_added_sidebands:
        return Marked.of(spec, designed(unmarked(spec)))
    return _finished(spec)


def _finished(spec: Spec) -> Finished:
    """The design with the shortest words that reach `output.sinad_db`, if that is given."""
    output = spec.output
    if output.sinad_db is None:
        return _candidate(spec, None)
    if output.bits == "full" or output.pdm or (output.bits and output.shaping_order):
        return _candidate(spec, None)
    most = output.bits or _MOST_BITS
    fewest = 2
    if not output.shaping_order:  # The rounding of a shorter word would miss it by itself.
        fewest = max(math.ceil((output.sinad_db - SINE_DB) / DB_PER_BIT), fewest)
    found = _shortest(spec, output.sinad_db, min(fewest, most), most)
    if output.bits is None and not found.sinad_check.passed:
        raise UnmetSpec(f"{found.sinad_check}. {found.cure}")
    return found


def _shortest(spec: Spec, sinad_db: float, bits: int, most: int) -> Finished:
    """From `bits` up, each time by the bits that the shortfall shows to be needed at least."""
    reached_db = -math.inf
    while True:
        progress.step(f"Measuring a tone in {bits} bits")
        try:
            found = _candidate(spec, bits)
        except UnmetSpec:  # Another requirement needs a longer word.
            if bits >= min(most, 2 * spec.input.bits + _DENSITY_BITS):
                raise
            bits += 1
            continue
        check = found.sinad_check
        if (check.passed and found.inner.meets_spec) or bits >= most:
            return found
        is_hopeless = (check.ideal or math.inf) < sinad_db
        is_stuck = is_hopeless or check.achieved < reached_db + _LEAST_GAIN_DB
        # Shaped noise takes the headroom of a short word, and so forces the tone down.
        is_cramped = bits < spec.output.shaping_order + _SHAPED_GUARD_BITS
        if check.passed or (is_stuck and not (spec.output.shaping_order and is_cramped)):
            return _candidate(spec, most) if spec.output.bits else found
        reached_db = check.achieved
        # A shaped word also gains headroom with each bit, so its shortfall says too little.
        step = 1 if spec.output.shaping_order else int((sinad_db - reached_db) / DB_PER_BIT)
        bits = min(bits + max(step, 1), most)


def _candidate(spec: Spec, bits: int | None) -> Finished:
    """`bits` are the output's where the spec leaves them open, and else the working word's."""
    output, source = spec.output, spec.input.format
    plain: dict[str, Any] = {"sinad_db": None, "noise_shaping": 0, "pdm": False}
    word = output.model_copy(update={"bits": output.bits or bits}).format(source)
    if word is None:
        inner = spec.updated(output=plain).design()
        return Finished(spec, inner.datapath, inner)
    if output.shaping_order:
        working = _shaped_working_word(spec, word)
        plain |= {"signed": working.signed, "rounding": "half-up"}
    else:
        bits = bits or word.bits
        working = replace(word, bits=bits, fraction_bits=word.fraction_bits - (word.bits - bits))
        if working != word and "rounding" not in output.model_fields_set:
            plain["rounding"] = "faithful"
    size = {"bits": working.bits, "fraction_bits": working.fraction_bits}
    inner = spec.updated(output=plain | size).design()
    if output.shaping_order:
        return Finished(spec, shaped(spec, inner.datapath, word), inner)
    return Finished(spec, widened(spec, inner.datapath, working, word), inner)


def _shaped_working_word(spec: Spec, word: Format) -> Format:
    source = spec.input.format
    bits = source.bits if source.bits > 1 else _DENSITY_BITS
    bits = max(bits, word.bits + _SHAPED_GUARD_BITS)
    if spec.output.pdm:
        return Format(bits, bits - 1 - source.integer_bits)
    return Format(bits, word.fraction_bits + bits - word.bits, word.signed)


@dataclass(frozen=True, eq=False)
class Finished(Wrapping, tag="finished"):
    """`inner` is the kind's design, whose output is the working word."""

    @property
    def _working(self) -> Format:
        return self.inner.datapath.output.data[0].format

    @property
    def _word(self) -> Format:
        return self.datapath.output.data[0].format

    @cached_property
    def tone_test(self) -> ToneTest | None:
        return tone_test(self)

    @cached_property
    def sinad_check(self) -> Check:
        test, limit = self.tone_test, self.spec.output.sinad_db
        assert limit is not None
        if test is None or test.float_tone is None:
            raise BadInput(
                "output.sinad_db: this core passes no tone that could be measured. Remove the "
                "key, and give output.bits."
            )
        achieved = test.tone.sinad_db if test.tone else 0.0
        return Check("SINAD", achieved, limit, "dB", at_most=False, ideal=test.float_tone.sinad_db)

    @property
    def cure(self) -> str:
        """For a SINAD that is missed."""
        check, output = self.sinad_check, self.spec.output
        if check.ideal is not None and check.ideal < check.limit:
            return (
                f"Even the float design gives only {check.ideal:.1f} dB. Raise input.bits or, "
                "where the rate rises, filter.attenuation_db."
            )
        if output.pdm:
            return "Interpolate by more, or use a word of several bits in place of output.pdm."
        if isinstance(output.bits, int):
            return "Raise or remove output.bits."
        return "The output's word is not what limits it. Tighten the filter's other requirements."

    def checks(self) -> list[Check]:
        own = [] if self.spec.output.sinad_db is None else [self.sinad_check]
        return self.inner.checks() + own

    def notes(self) -> list[str]:
        output, notes = self.spec.output, self.inner.notes()
        if output.shaping_order:
            # The kind speaks of its own output, which the shaper's noise takes further.
            notes = [note for note in notes if "clip" not in note] + [self._shaping_note()]
        elif self._working != self._word:
            zeros = self._word.bits - self._working.bits
            bound = self.error_bound_lsb
            notes.append(
                f"output.sinad_db needs {self._working.bits} of the output's {self._word.bits} "
                f"bits, so the inner words are sized for those, and the low {zeros} are zero."
                + (f" The error bound is {bound:.4g} LSB." if bound else "")
            )
        if output.sinad_db is not None and not self.sinad_check.passed:
            notes.append(WarningNote(self.cure))
        elif output.sinad_db is not None and output.bits is None:
            notes.append(f"output.sinad_db takes an output of {self._word.bits} bits.")
        return notes

    def _shaping_note(self) -> str:
        order = self.spec.output.shaping_order
        summed = ["its running sum", "its sum of sums", "its threefold running sum"][order - 1]
        if not self.spec.output.pdm:
            return (
                f"The output's rounding error is shaped by (1 - 1/z)^{order}. It stays within "
                f"{2 ** (order - 1)} LSB a sample and, while no sample clips, {summed} within "
                "1 LSB. Leave it that much headroom."
            )
        overload = "at any level" if order == 1 else "up to about half of full scale"
        return (
            "The output is a pulse density, in which 1 stands for +1 and 0 for -1. No single bit "
            f"is near the signal, but the error is shaped by (1 - 1/z)^{order}: {summed} stays "
            f"bounded {overload}. The modulator's states saturate, and cannot overflow."
        )

    def idle_keys(self) -> dict[str, str]:
        idle = self.inner.idle_keys()
        if self.spec.output.shaping_order:
            idle = idle | {"output.rounding": "the noise shaper feeds the whole error back"}
        return idle

    def error_bounds_lsb(self) -> dict[str, float]:
        output, inner = self.spec.output, self.inner.error_bounds_lsb()
        if output.pdm:
            return dict.fromkeys(inner, math.inf)
        before = {field.name: field.format for field in self.inner.datapath.output.data}
        bounds = {}
        for field in self.datapath.output.data:
            scale = float(before[field.name].lsb / field.format.lsb)
            bound = inner.get(field.name, math.inf) * scale
            if output.shaping_order:
                bounds[field.name] = bound + 2 ** (output.shaping_order - 1)
            else:  # The top of the working word's range is below the output's.
                bounds[field.name] = max(bound, scale - 1)
        return bounds

    def _as_output(self, signals: Signals) -> Signals:
        """A pulse density is the mean of its bits."""
        if not self.spec.output.pdm:
            return signals
        middle, full_scale = float(self._word.lsb) / 2, 2.0**self._working.integer_bits
        return {
            name: middle * (y / full_scale + (1 + 1j if np.iscomplexobj(y) else 1))
            for name, y in signals.items()
        }

    def reference(self, inputs: Signals) -> Signals:
        return self._as_output(self.inner.reference(inputs))

    def ideal(self, inputs: Signals) -> Signals:
        return self._as_output(self.inner.ideal(inputs))

    def summary(self) -> str:
        output = self.spec.output
        if not output.shaping_order:
            return self.inner.summary()
        last = "one-bit modulator" if output.pdm else "noise shaper"
        return f"{self.inner.summary()}, with an order-{output.shaping_order} {last}"

    def around(self, inner: Design) -> Finished:
        """With another filter of the same working word."""
        if self.spec.output.shaping_order:
            path = shaped(self.spec, inner.datapath, self._word)
        else:
            path = widened(self.spec, inner.datapath, self._working, self._word)
        return Finished(self.spec, path, inner)

    def facts(self) -> dict[str, Any]:
        return self.inner.facts() | {"working_bits": self._working.bits}
