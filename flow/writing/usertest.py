"""`test_NAME.py`: a cocotb test for the user to extend."""

from __future__ import annotations

import math
from pathlib import Path

import jinja2
import numpy as np

from ...designs.design import Design
from ...testbench.stimuli import lead_beats

#: cocotb drives a few thousand clocks a second, and a test should take a few seconds.
_CLOCKS, _MOST_BEATS = 4000, 400


def user_test(design: Design) -> str:
    """It has a test for each kind of port that the core has."""
    datapath = design.datapath
    least = 2 * lead_beats(datapath, design.legal) + 4 * math.ceil(1 / datapath.least_rates[-1])
    beats = max(min(int(_CLOCKS / datapath.interval), _MOST_BEATS), least)
    settings = {}
    for field in datapath.input.settings:
        low, high = field.raw_range
        settings[field.name] = low + (high - low) // 3, high
    taps = datapath.blocks[0].trial_words(np.random.default_rng(0)) if datapath.reload else None
    template = Path(__file__).with_name("usertest.py.jinja").read_text(encoding="utf-8")
    return jinja2.Template(
        template, trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True
    ).render(
        name=design.spec.name,
        datapath=datapath,
        samples=beats * datapath.input.lanes,
        settings=settings,
        taps=taps,
    )
