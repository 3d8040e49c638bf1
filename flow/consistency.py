"""Whether the parts of a stored design still describe one core, of a size that a spec can have.

A design is stored with a hash of each part, which shows any edit. One without hashes is measured.
"""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from ..designs.design import Design
from ..fixedpoint.datapath.streams import Beats
from .measuring.comparison import first_stray, worst_errors_lsb
from .measuring.evidence import sha256

#: 65,536 taps for each of 1,024 channels.
LONGEST_DELAY = 1 << 26
#: Far past what 256 fraction bits and 64-bit words come to, through any number of products.
WIDEST_WORD_BITS = 1 << 14
#: The stored keys whose numbers say how much is allocated.
_LIMITS = {
    r"(\w+_)?bits|iterations": WIDEST_WORD_BITS,
    "lanes|frame|image|size|first|take|ages|counts|up|down|delay": LONGEST_DELAY,
}
_MOST_TEST_SAMPLES = 1 << 16


class Inconsistent(ValueError):
    """Says which parts disagree."""


def part_hashes(plain: Mapping[str, Any]) -> dict[str, str]:
    """For each part of a stored design, a hash that the file's layout does not change. The core's
    name is left out: nothing else depends on it."""
    spec = {key: value for key, value in plain["spec"].items() if key != "name"}
    parts = {"spec": spec, "datapath": plain["datapath"]}
    parts["coefficients"] = {key: value for key, value in plain.items() if key not in parts}
    return {name: sha256(_canonical(part))[:16] for name, part in parts.items()}


def _canonical(value: object) -> str:
    """JSON tools may write 1.0 as 1, and put keys in another order."""

    def number(text: str) -> float:
        real = float(text)
        return int(real) if real.is_integer() else real

    return json.dumps(json.loads(json.dumps(value), parse_float=number), sort_keys=True)


def check_hashes(plain: Mapping[str, Any], stored: Mapping[str, str]) -> None:
    """Raises Inconsistent if a part is not as it was written."""
    edited = [part for part, value in part_hashes(plain).items() if stored.get(part) != value]
    if edited:
        raise Inconsistent(f"changed since it was written: the {' and the '.join(edited)}")


def check_sizes(plain: Mapping[str, Any]) -> None:
    """Raises Inconsistent for sizes that no spec leads to. It runs before anything is allocated."""
    for key, value in _numbers(plain, ""):
        if isinstance(value, str):  # Python would multiply out a fraction such as 1e999999999.
            if re.fullmatch(r"[-+\s\d._]*[eE][-+]?[\d_]{5,}\s*", value):
                raise Inconsistent(f"{value} is out of range")
        elif abs(value) > WIDEST_WORD_BITS:
            for pattern, limit in _LIMITS.items():
                if abs(value) > limit and re.fullmatch(pattern, key):
                    raise Inconsistent(f"{key} is {value:,}, past the limit of {limit:,}")


def _numbers(value: object, key: str) -> Iterator[tuple[str, float | str]]:
    """Each number outside the specs, which have their own limits, and the key that it is under."""
    if isinstance(value, dict):
        for inner_key, part in value.items():
            if inner_key not in ("spec", "name"):
                yield from _numbers(part, inner_key)
    elif isinstance(value, list):
        for part in value:
            if key in ("operands", "outputs") and isinstance(part, list) and len(part) > 1:
                yield from _numbers(part[1:2], "delay")  # An edge: node, delay, coefficient.
                yield from _numbers(part[2:], "coefficient")
            else:
                yield from _numbers(part, key)
    elif isinstance(value, int | float | str):
        yield key, value


def check_agreement(design: Design) -> None:
    """Raises Inconsistent unless the spec, the coefficients and the datapath are one filter's."""
    _check_ports(design)
    _check_given_words(design)
    _check_response(design)


def _check_ports(design: Design) -> None:
    spec, datapath = design.spec, design.datapath
    hardware, source = spec.hardware, datapath.input
    user_bits = sum(field.format.bits for field in source.fields if field.role == "user")
    output = spec.output.format(spec.input.format)
    output_widths = {field.format.bits for field in datapath.output.data}
    has_gains = datapath.reload is not None and datapath.reload.fields[0].name == "gain"
    agreements = {
        "input": source.data[0].format == spec.input.format,
        "input.complex": source.data[0].complex or not spec.input.complex,
        "output.bits": output is None or not spec.output.bits or output.bits in output_widths,
        "hardware.backpressure": datapath.backpressure == hardware.backpressure,
        "hardware.reload": (datapath.reload is not None) == (bool(hardware.reload) or has_gains),
        "hardware.samples_per_clock": source.instants == hardware.samples_per_clock,
        "hardware.channels": source.frame * source.colours % hardware.channels == 0,
        "hardware.user_bits": source.image is not None or user_bits == hardware.user_bits,
    }
    for key, agrees in agreements.items():
        if not agrees:
            raise Inconsistent(f"the spec's {key} is not the datapath's")


def _check_given_words(design: Design) -> None:
    """Integers in a spec are used as they are, so the exported words are in proportion to them."""
    given = getattr(getattr(design.spec, "filter", None), "coefficients", None)
    if not _are_integers(given) or design.spec.coefficients.bits is not None:
        return
    export = design.exports().get("")
    if export is None or not _are_integers(export.values) or given is None:
        return
    words = [word for word in export.values if word]
    wanted = [word for word in given if word]
    ratios = {Fraction(word, other) for word, other in zip(words, wanted, strict=False)}
    if len(words) != len(wanted) or len(ratios) > 1:
        raise Inconsistent("the spec's coefficients are not the design's")


def _are_integers(values: object) -> bool:
    return isinstance(values, list | tuple) and all(isinstance(value, int) for value in values)


def _check_response(design: Design) -> None:
    """The model comes from the datapath, and the reference from the coefficients."""
    bounds = design.error_bounds_lsb()
    if not any(map(math.isfinite, bounds.values())):
        return
    signals = design.test_signal(np.random.default_rng(0))
    beats = design.datapath.input.beats_of(signals)
    inputs = design.legal([words[:_MOST_TEST_SAMPLES] for words in beats])
    outputs = _output_unless_overloaded(design, inputs)
    if outputs is not None and first_stray(worst_errors_lsb(design, inputs, outputs), bounds):
        raise Inconsistent("its datapath does not compute the filter that its coefficients give")


def _output_unless_overloaded(design: Design, beats: Beats) -> Beats | None:
    """A core that saturates between its blocks strays from its reference with no edit. It opens as
    it was stored, and `verify` reports it."""
    *inner_blocks, last = design.datapath.blocks
    for block in inner_blocks:
        beats = block.start()(beats)
        for words, word in zip(beats, block.output.words, strict=True):
            if word.field.role == "data" and np.any(words == word.format.max_raw):
                return None
    return last.start()(beats)
