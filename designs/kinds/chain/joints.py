"""The words between a chain's stages. Each holds the worst case of the stage before it."""

from __future__ import annotations

import math
from dataclasses import replace

from ....fixedpoint.datapath.blocks.commutators import Scatter
from ....fixedpoint.datapath.blocks.reorder import Reorder
from ....fixedpoint.datapath.datapath import Block
from ....fixedpoint.datapath.streams import Stream
from ....fixedpoint.errors import BadInput
from ....fixedpoint.words.formats import Format
from ...design import Design
from ...parts.words import format_for_peak
from ...planning.operations import Operation, with_word
from ...spec.keys import Output, Spec

#: The widest input of a stage, as of any core.
_MOST_BITS = 64
#: Integer bits that a stage's output gets above its input's, before the unused ones are cut.
#: A recursive stage's search weighs the width of its output, so the second is a last resort.
_HEADROOMS = 12, 12 + _MOST_BITS


def fed_by(spec: Spec, source: Stream, number: int) -> Spec:
    """The spec of stage `number`, with `source` as its input."""
    field, *others = source.data
    splits_again = spec.output_bands > 1
    if source.bands and splits_again and source.lanes > 1:
        raise BadInput(
            f"stage: number {number} takes the bands before it as channels, one a beat, and gets "
            f"{source.lanes}. Raise hardware.clock, or select fewer bands in stage {number - 1}."
        )
    if others or source.frame != spec.hardware.channels or (source.bands > 1 and not splits_again):
        raise BadInput(f"stage: number {number - 1} has several outputs, so it must be the last.")
    word = field.format
    if word.bits > _MOST_BITS:
        raise BadInput(
            f"output.bits: stage {number} would get words of {word.bits} bits, and the limit is "
            f"{_MOST_BITS}. Give the output fewer bits, or the stages before it less gain."
        )
    keys = {"bits": word.bits, "fraction_bits": word.fraction_bits, "signed": word.signed}
    return spec.for_part(
        input=keys | {"complex": field.complex}, hardware={"samples_per_clock": source.lanes}
    )


def keeping_up(stage: Spec) -> Spec:
    """A stage of a chain that the clock paces. Where its outputs would outnumber the clocks, it is
    left to the clock too, and so gives them in lanes."""
    clocks = stage.clocks_per_beat
    if stage.hardware.samples_per_clock > 1 or clocks is None or stage.rate_change <= clocks:
        return stage
    return stage.model_copy(update={"hardware": stage.hardware.following_clock()})


def with_output(spec: Spec, output: Output, word: Format | None) -> Spec:
    """`spec` with `output` as its table, in the format `word`. None keeps every bit."""
    size = {"bits": word.bits, "fraction_bits": word.fraction_bits} if word else {"bits": "full"}
    written = spec.output.written_keys()
    of_its_kind = {key: written[key] for key in written.keys() - Output.model_fields.keys()}
    keys = output.written_keys() | size | of_its_kind
    return spec.model_copy(update={"output": type(spec.output).model_construct(None, **keys)})


def inner_stage(spec: Spec, fraction_bits: int | None) -> Design:
    """A stage that feeds another. Its output has `fraction_bits`, or every bit for None, unless
    its `[stage.output]` says otherwise."""
    wanted = spec.output
    output = Output(rounding=wanted.written_keys().get("rounding", "half-up"))
    if wanted.fraction_bits is not None:
        return _unclipped(spec, output, wanted.fraction_bits)
    if wanted.bits == "full" or fraction_bits is None:
        stage = with_output(spec, output, None).design()
    else:
        stage = _unclipped(spec, output, fraction_bits)
    if not isinstance(wanted.bits, int):
        return stage
    integer_bits = narrowed(stage)[-1].output.data[0].format.integer_bits
    return _unclipped(spec, output, wanted.bits - 1 - integer_bits)


def _unclipped(spec: Spec, output: Output, fraction_bits: int) -> Design:
    def designed(headroom: int) -> Design:
        bits = max(spec.input.format.integer_bits + headroom + fraction_bits, 2)
        return with_output(spec, output, Format(bits, fraction_bits)).design()

    stage = designed(_HEADROOMS[0])
    return designed(_HEADROOMS[1]) if can_clip(stage) else stage


def _last_operation(stage: Design) -> tuple[int, Operation] | None:
    """The operation that makes a stage's output words, and its place among the stage's."""
    for place, step in reversed(list(enumerate(stage.datapath.operations))):
        if not isinstance(step, Scatter | Reorder):
            return (place, step) if isinstance(step, Operation) else None
    return None


def can_clip(stage: Design) -> bool:
    """Whether some input may drive a stage's output to an end of the format that it was given."""
    if stage.spec.output.bits == "full" or not (found := _last_operation(stage)):
        return False
    (low, high), word = found[1].output_range, found[1].output.data[0].format
    return low <= word.min_raw * word.lsb or high >= word.max_raw * word.lsb


def output_peak(stage: Design, input_peak: float) -> float:
    """The largest output word of a stage, where no input word is larger than `input_peak`."""
    path, found = stage.datapath, _last_operation(stage)
    peak = max(map(abs, path.output.data[0].range))
    if found:
        peak = float(max(map(abs, found[1].output_range)))
    # The formats between the blocks of a rate change each round their range up. The stage's own
    # gain does not: its response to any input is an error in its response to silence.
    # A decimator whose ratio has just changed has no such bound.
    is_bounded = (path.has_fixed_rate or not stage.bound_needs_held_settings()) and not path.reload
    if path.rates[-1] != 1 and is_bounded:
        errors = [input_peak * (word.field.role == "data") for word in path.input.words]
        for block in path.blocks:
            errors = block.error_bound(errors)
        if max(errors) < peak / 2 and stage.magnitudes():
            return max(errors)
    return peak


def narrowed(stage: Design, peak: float = math.inf) -> list[Block]:
    """A stage's operations, without the output bits that no input can reach. `peak` is what is
    known of the output besides."""
    steps = stage.datapath.operations
    if not (found := _last_operation(stage)):
        return list(steps)
    place, last = found
    given = last.output.data[0].format
    low, high = (int(end / given.lsb) for end in last.output_range)
    word = Format.holding(low, high, given.fraction_bits, signed=True)
    if peak < 2**word.integer_bits / 2:
        word = format_for_peak(peak, given.fraction_bits)
    commutators = [
        replace(step, input=with_word(step.input, word), output=with_word(step.output, word))
        for step in steps[place + 1 :]
    ]
    return [*steps[:place], last.narrowed(word), *commutators]


def overruled_keys(written: Spec, built: Spec, following: Spec | None) -> dict[str, str]:
    """The keys of a stage's `[stage.input]` and `[stage.output]` that it was not built with, and
    why. `following` is the next stage as it was built."""
    reasons = {
        f"input.{key}": "a stage takes the words that come before it"
        for key, value in written.input.written_keys().items()
        if value != getattr(built.input, key)
    }
    for key, value in written.output.written_keys().items():
        if value == getattr(built.output, key):
            continue
        if following is None:
            reasons[f"output.{key}"] = "the last stage's output is the chain's own [output]"
        elif (key, value) != ("bits", following.input.bits):
            reasons[f"output.{key}"] = "a word between stages is signed and holds the worst case"
    return reasons
