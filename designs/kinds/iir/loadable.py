"""A cascade of biquads whose coefficients are loaded at run time."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ....fixedpoint.datapath.blocks.biquads import LoadableBiquads
from ....fixedpoint.datapath.blocks.soft import SoftMultipliers
from ....fixedpoint.datapath.storage import Floats
from ....fixedpoint.errors import BadInput, UnmetSpec
from ...design import Design, Signals
from ...files.exporting import Export
from ...iir.exhibits import guarantee_facts, guarantee_notes, response_plots
from ...iir.pairing import arranged
from ...iir.quantize import DEFAULT_TOLERANCE
from ...iir.response import filtered, order, peak_gain, pole_radius, response, worst_case_gain
from ...iir.targets import Nearness, SosTarget
from ...measures.findings import Check, Exhibit, with_ideal
from ...measures.mask import Magnitude
from ...planning.assembly import datapath, flow
from .approximation import float_designs
from .sizing import HIGHEST_Q, empty_cascade, loaded, proven, sos_of
from .spec import IirSpec


def design(spec: IirSpec) -> LoadableIir:
    """The core that starts with the spec's sections."""
    keys = spec.filter
    sos = next(float_designs(spec)) if keys.source == "bands" else keys.written_sos(spec)
    block = _loaded(spec, empty_cascade(spec, len(sos)), sos, spec.target(sos))
    rounding = flow(spec, lambda y: y, source=block.output, gives=spec.kept_outputs)
    return LoadableIir(spec, datapath(spec, block, rounding), sos)


def _loaded(
    spec: IirSpec, block: LoadableBiquads, sos: np.ndarray, target: SosTarget
) -> LoadableBiquads:
    """Sections keep their order and scale if they can, since a swap keeps each one's states."""
    try:
        return loaded(spec, block, sos, target)
    except UnmetSpec as refusal:
        with contextlib.suppress(UnmetSpec):
            return loaded(spec, block, arranged(sos), target)
        raise refusal from None


@dataclass(frozen=True, eq=False)
class LoadableIir(Design, tag="loadable-iir"):
    """`ideal_sos` are the float sections that a reset restores."""

    if TYPE_CHECKING:
        spec: IirSpec

    ideal_sos: Floats

    @property
    def _block(self) -> LoadableBiquads:
        block = self.datapath.blocks[0]
        block = block.inner if isinstance(block, SoftMultipliers) else block
        assert isinstance(block, LoadableBiquads)
        return block

    @property
    def sos(self) -> np.ndarray:
        """The quantized sections."""
        return sos_of(self._block.words, self._block.word_format)

    def reload_words(self, coefficients: object) -> list[int]:
        """The packet for other sections, if they keep the guarantee in this core's words."""
        spec = self.spec.with_sections(coefficients)
        sos, count = spec.filter.written_sos(spec), self._block.sections
        if len(sos) != count:
            raise BadInput(
                f"This core loads {count} sections, and these are {len(sos)}. A section that does "
                "nothing is [1, 0, 0, 1, 0, 0]."
            )
        target = Nearness(sos, self.spec.filter.tolerance or DEFAULT_TOLERANCE)
        return list(_loaded(self.spec, self._block, sos, target).words)

    def reloaded(self, words: Sequence[int]) -> LoadableIir:
        """This filter once `words` have been loaded. It has an error bound if they earn one."""
        block = self._block.reloaded(words)
        with contextlib.suppress(UnmetSpec):
            block = proven(self.spec, block)
        first, *others = self.datapath.blocks
        first = replace(first, inner=block) if isinstance(first, SoftMultipliers) else block
        return replace(self, datapath=replace(self.datapath, blocks=(first, *others)))

    def reference(self, inputs: Signals) -> Signals:
        return {"y": filtered(self.sos, inputs["x"], precise=True)[:: self.spec.filter.decimate]}

    def ideal(self, inputs: Signals) -> Signals:
        return {"y": filtered(self.ideal_sos, inputs["x"])[:: self.spec.filter.decimate]}

    def magnitudes(self) -> tuple[Magnitude, Magnitude]:
        return lambda f: np.abs(response(self.ideal_sos, f)), lambda f: np.abs(
            response(self.sos, f)
        )

    def summary(self) -> str:
        count, rate_change = self._block.sections, self.spec.rate_keys.rate_change()
        return f"loadable IIR filter in {count} section{'s' * (count > 1)}{rate_change}"

    def checks(self) -> list[Check]:
        target = self.spec.target(self.ideal_sos)
        return with_ideal(target.checks(self.sos), target.checks(self.ideal_sos))

    def idle_keys(self) -> dict[str, str]:
        rounded = "loadable coefficients are rounded, and not searched for"
        shared = "a loadable cascade has one multiplier, with a fixed pipeline"
        keys = ("minimize", "pipeline")
        idle = dict.fromkeys(("coefficients.gain", "coefficients.effort"), rounded)
        return idle | {f"hardware.{key}": shared for key in keys}

    @property
    def _guarantee(self) -> dict[str, Any]:
        proof = self._block.proof
        return guarantee_facts(self, proof.gain if proof else worst_case_gain(self.sos))

    def notes(self) -> list[str]:
        lowest = self.spec.format_frequency(self.spec.lowest_loadable * self.spec.nyquist)
        sized = (
            f"The words are sized for sections from {lowest} up with Q up to {HIGHEST_Q}, and a "
            f"rise of {self.spec.filter.reload_gain_db:g} dB. A section's words are b0, b1, b2, "
            "-a1 and -a2."
        )
        return [sized, *guarantee_notes(self._guarantee)]

    def facts(self) -> dict[str, Any]:
        block, sos = self._block, self.sos
        word, state = block.word_format, block.state_format
        return {
            "sos": sos.tolist(),
            "order": order(sos),
            "pole_radius": pole_radius(sos),
            "peak_gain": peak_gain(sos),
            "reload_words": list(block.words),
            "coefficients": {"bits": word.bits, "fraction_bits": word.fraction_bits},
            "states": {"bits": state.bits, "fraction_bits": state.fraction_bits},
            "clocks_per_product": block.digits,
        } | self._guarantee

    def exports(self) -> dict[str, Export]:
        return {"": Export(self._block.words, self._block.word_format.fraction_bits)}

    def exhibits(self) -> list[Exhibit]:
        return [*response_plots(self.spec, self.ideal_sos, self.sos, self.spec.mask())]
