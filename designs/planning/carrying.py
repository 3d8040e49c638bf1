"""Stages in a row whose settings are all read with the first one's input beat."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby

from ...fixedpoint.datapath.blocks.carrier import Carrier, with_settings
from ...fixedpoint.datapath.blocks.repeat import Repeat
from ...fixedpoint.datapath.datapath import Block, Datapath
from ...fixedpoint.datapath.streams import Field, Stream
from ...fixedpoint.errors import BadInput
from ..spec.keys import Spec
from .planner import in_a_row, planned_apart


def port_names(inputs: Sequence[Stream]) -> list[dict[str, str]]:
    """For each stage, the ports of its settings. A name that repeats gets the stage's number."""
    uses = Counter(field.name for stream in inputs for field in stream.settings)
    return [
        {f.name: f.name if uses[f.name] == 1 else f"{f.name}_{number}" for f in stream.settings}
        for number, stream in enumerate(inputs, start=1)
    ]


def carrying_settings(
    spec: Spec, stages: Sequence[Sequence[Block]], names: Sequence[dict[str, str]]
) -> list[Block]:
    """The blocks of all `stages`, each of which also carries the settings of those after it."""
    settings = [
        [replace(field, name=ports[field.name]) for field in stage[0].input.settings]
        for stage, ports in zip(stages, names, strict=True)
    ]
    carried = [list(chain(*settings[number + 1 :])) for number in range(len(stages))]
    if any(carried):  # A carrier holds blocks, so they are mapped before it is made.
        stages = planned_apart(spec, stages)
    blocks: list[Block] = []
    for fields, group in groupby(zip(carried, stages, strict=True), key=lambda pair: pair[0]):
        row = [stage for _, stage in group]
        if not fields:
            blocks += [block for stage in row for block in stage]
            continue
        for run in _runs(row):
            if run[0].input.image:
                raise BadInput("stage: no stage with run-time settings can follow an image's.")
            blocks.append(_carrying(spec, run, fields))
    if any(carried):
        blocks[0] = replace(blocks[0], input=_renamed(blocks[0].input, list(chain(*settings))))
    return blocks


def _renamed(stream: Stream, settings: Sequence[Field]) -> Stream:
    others = tuple(field for field in stream.fields if field.role != "setting")
    return with_settings(replace(stream, fields=others), settings)


def _carrying(spec: Spec, run: list[Block], settings: Sequence[Field]) -> Block:
    if isinstance(repeat := run[0], Repeat):  # It copies whatever words it is given.
        source, sink = (with_settings(s, settings) for s in (repeat.input, repeat.output))
        return replace(repeat, input=source, output=sink)
    return Carrier.of(in_a_row(spec, run), settings)


def _runs(stages: Sequence[Sequence[Block]]) -> Iterator[list[Block]]:
    """Blocks that can share one carrier, and each `Repeat` by itself."""
    run: list[Block] = []
    for stage in stages:
        for repeats, group in groupby(stage, key=lambda block: isinstance(block, Repeat)):
            piece = list(group)
            if run and (repeats or not _keeps_timing(run, piece)):
                yield run
                run = []
            if repeats:
                yield from ([block] for block in piece)
            else:
                run += piece
    if run:
        yield run


def _keeps_timing(sooner: Sequence[Block], later: Sequence[Block]) -> bool:
    """Whether output frame k of the two together needs input frame floor(k / rate)."""
    first, second = Datapath(tuple(sooner)), Datapath(tuple(later))
    if second.input.frame != second.output.frame or first.hop > 1 or second.hop > 1:
        return False
    return first.frame_rate.denominator == 1 or second.frame_rate.numerator == 1
