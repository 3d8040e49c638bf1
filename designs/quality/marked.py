"""Any kind's design, with the sidebands that are added to a finished core."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...fixedpoint.datapath.streams import Beats
from ..design import Design
from ..planning.sidebands import with_sideband_ports
from ..spec.keys import Spec
from .wrapping import Wrapping


def unmarked(spec: Spec) -> Spec:
    """The sidebands change no word, so the kind designs its core without them."""
    plain: dict[str, Any] = {"packet": None, "flag_overflow": False, "user_flags": 0}
    if spec.carries_user_past_blocks:
        plain["user_bits"] = 0
    return spec.updated(hardware=plain)


@dataclass(frozen=True, eq=False)
class Marked(Wrapping, tag="marked"):
    def __getattr__(self, name: str) -> Any:
        """What only some kinds have: their coefficients, or a chain's stages."""
        if name == "inner" or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.inner, name)

    @staticmethod
    def of(spec: Spec, inner: Design) -> Marked:
        return Marked(spec, with_sideband_ports(spec, inner.datapath), inner)

    def around(self, inner: Design) -> Marked:
        return Marked.of(self.spec, inner)

    def stimuli(self, random: np.random.Generator) -> dict[str, Beats]:
        quiet = [np.zeros(1, word.format.dtype) for word in self.datapath.input.words]
        stimuli = self.inner.stimuli(random).items()
        return {name: _completed(beats, quiet) for name, beats in stimuli}

    def legal(self, beats: Beats) -> Beats:
        return _completed(self.inner.legal(beats[: len(self.inner.datapath.input.words)]), beats)


def _completed(inner: Beats, whole: Beats) -> Beats:
    """The inner design's words, and as many beats of the further ones in `whole`."""
    return [*inner, *(np.resize(words, len(inner[0])) for words in whole[len(inner) :])]
