"""From a row of blocks to a datapath: what only the whole row can decide."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from itertools import groupby

from ...fixedpoint.datapath.blocks.fifo import Queue
from ...fixedpoint.datapath.blocks.mac import MacFir
from ...fixedpoint.datapath.blocks.repeat import Repeat
from ...fixedpoint.datapath.datapath import Block, Datapath
from ...fixedpoint.errors import BadInput
from ..spec.keys import Hardware, Spec
from .budget import within_budget
from .mapping import Draft

#: A queue's reader is some clocks behind its writer.
_QUEUE_SLACK = 4
#: To share a multiplier, the delays of slower stages grow by no more words than a block RAM holds.
_MOST_ADDED_BEATS = 512


def datapath(spec: Spec, *blocks: Block) -> Datapath:
    """The blocks in a row, as the spec's `[hardware]` table wants them."""
    hardware = spec.hardware
    row = _on_target(blocks, hardware)
    if hardware.dsp_blocks is not None:
        row = within_budget(row, hardware.dsp_blocks)
    result = Datapath(
        tuple(_with_queues(row, hardware)),
        hardware.backpressure,
        hardware.check_frames,
        active_low_reset=hardware.reset == "active-low",
        has_registers=hardware.control == "axi-lite",
        offset_binary_input=spec.input.encoding == "offset-binary",
        offset_binary_output=spec.output.encoding == "offset-binary",
    )
    _refuse_unbuildable(result, hardware)
    return result


def in_a_row(spec: Spec, blocks: Sequence[Block]) -> list[Block]:
    """The same for some of a core's blocks, which another block will hold."""
    return _with_queues(_on_target(blocks, spec.hardware), spec.hardware)


def _on_target(blocks: Sequence[Block], hardware: Hardware) -> list[Block]:
    row = [replace(b, target=hardware.target) for b in blocks if not isinstance(b, Queue)]
    return _with_shared_multipliers(row)


def _with_shared_multipliers(blocks: Sequence[Block]) -> list[Block]:
    """Neighbours become one program, where that takes fewer multipliers: all of them if the clocks
    allow, or else those at one rate."""
    result: list[Block] = []
    for can_join, neighbours in groupby(blocks, key=_can_join):
        run = list(neighbours)
        if not can_join:
            result += run
        elif any(block.rate < 1 for block in run) and (whole := _one_program(run)):
            result.append(whole)
        else:
            for clocks, group in groupby(run, key=lambda b: b.rate == 1 and _draft_of(b).clocks):
                at_one_rate = list(group)
                whole = _one_program(at_one_rate) if clocks else None
                result += [whole] if whole else at_one_rate
    return result


def _can_join(block: Block) -> bool:
    """Whether a block's draft gives its output, or for a decimator its output at the full rate."""
    has_plain_rate = block.rate == 1 or isinstance(block, MacFir)
    is_plain = has_plain_rate and not block.reload and not getattr(block, "proof", None)
    return is_plain and isinstance(block.draft, Draft) and block.draft.clocks > 1


def _draft_of(block: Block) -> Draft:
    assert isinstance(block.draft, Draft)
    return block.draft


def _one_program(run: Sequence[Block]) -> Block | None:
    """The blocks as one program at the first one's rate. None unless that saves multipliers.

    By the noble identities, a stage behind a decimator may come before it with longer delays.
    """
    multipliers, channels = sum(block.multipliers for block in run), run[0].input.frame
    if multipliers < 2:
        return None
    drafts, down, added_beats = [], 1, 0
    for block in run:
        draft = _draft_of(block)
        drafts.append(
            replace(draft, circuit=draft.circuit.interleaved(down)) if down > 1 else draft
        )
        added_beats += block.depth * (down - 1)
        down *= block.rate.denominator
    if max(added_beats, down * channels) > _MOST_ADDED_BEATS:
        return None
    maker = reduce(Draft.followed_by, drafts).sequenced()
    gives = (True,) * channels + (False,) * (down - 1) * channels if down > 1 else (True,)
    whole = maker and maker(run[0].input, run[-1].output, gives=gives)
    return whole if whole and whole.multipliers < multipliers else None


def _with_queues(blocks: Sequence[Block], hardware: Hardware) -> list[Block]:
    """A queue before each block whose beats come in bursts that it cannot follow. With
    back-pressure, the stall would lower the rate of the blocks before it."""
    path = Datapath(tuple(blocks))
    spacing = max(
        math.ceil(path.interval), blocks[0].initiation_interval if hardware.backpressure else 1
    )
    input_interval, burst = spacing, Fraction(0)
    result: list[Block] = []
    for block, rate_after in zip(blocks, path.rates[1:], strict=True):
        needs_pace = not hardware.backpressure or isinstance(block.members[0].draft, Draft)
        if result and spacing < block.initiation_interval and needs_pace:
            beats = math.ceil(burst) + _QUEUE_SLACK
            result.append(
                Queue(
                    block.input, block.input, beats, block.initiation_interval, target=block.target
                )
            )
            spacing = block.initiation_interval
        result.append(block)
        spacing, burst = block.output_interval(spacing), burst * block.rate + block.burst
        if spacing * rate_after >= input_interval:  # It never runs ahead of its mean pace.
            burst = Fraction(0)
    return result


def _refuse_unbuildable(path: Datapath, hardware: Hardware) -> None:
    if path.has_registers and not (path.input.settings or path.reload):
        raise BadInput(
            "hardware.control: this core has no setting and no reloadable coefficients to put in "
            "registers. Remove the key, or add reload = true to a FIR or IIR filter."
        )
    if hardware.check_frames and path.input.frame == 1 and not path.input.image:
        raise BadInput(
            "hardware.check_frames: this core's input has no frames of channels, bands or pixels. "
            "Remove the key."
        )
    if hardware.user_bits and any(isinstance(block, Repeat) for block in path.blocks):
        raise BadInput(
            "hardware.user_bits: tuser and tlast travel only through single-rate cores. "
            "Use user_bits = 0."
        )
    if hardware.reload and path.reload is None:
        raise BadInput('hardware.reload: only kind = "fir" or "iir" reloads. Remove the key.')
    if not hardware.backpressure and path.interval > hardware.clocks_per_sample > 1:
        raise BadInput(
            f"hardware.backpressure: without it, this core needs {path.interval} clocks between "
            "input beats. Use backpressure = true."
        )
