"""The branches of an interpolator side by side, on one sequencer and one store of samples."""

from __future__ import annotations

from ...fixedpoint.datapath.blocks.per_branch import MacFirPerBranch
from .mac import MacFirComponent


class MacFirPerBranchComponent(MacFirComponent, block=MacFirPerBranch):
    title = "A time-shared interpolator, with an output lane for each polyphase branch"
