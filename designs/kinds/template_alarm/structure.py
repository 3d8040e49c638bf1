"""A template that follows the healthy frames, and each frame's distance from it."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from ....fixedpoint.datapath.datapath import Block
from ....fixedpoint.graph.notation import Wire
from ....fixedpoint.words.formats import Format, quantized
from ...parts.squareroot import square_root
from ...planning.assembly import flow
from ...search.rounding import to_significant
from .spec import TemplateAlarmSpec

_FLAG = Format(1, signed=False)


def alarm_blocks(spec: TemplateAlarmSpec, step: float) -> list[Block]:
    """The energy of each frame's difference from the template, and then its root."""
    keys, word, output = spec.filter, spec.input.format, spec.output_format
    template_point = word.fraction_bits + math.ceil(math.log2(keys.memory)) + 2
    input_range = word.min_raw * word.lsb, word.max_raw * word.lsb
    energy_word = Format.holding(0, keys.frame * 4**word.bits, 2 * word.fraction_bits)
    energy_limit = quantized(keys.threshold**2 * keys.frame, energy_word.fraction_bits)

    def watch(x: Wire) -> dict[str, Wire]:
        """A frame is judged at its end, so it joins the template while the next one passes."""
        graph, place = x.graph, x.graph.counter(keys.frame)
        is_first, is_before_last = place.below(1), place.below(keys.frame - 1)
        template, miss = graph.states(2, delay=keys.frame)
        energy, healthy, begun = graph.states(3)

        # The first frame becomes the template whole.
        change = begun.delayed(keys.frame).select([miss, healthy.select([0, step * miss])])
        moved = (template + change).rounded(template_point, "half-up")
        template.next = moved.clipped(*input_range).named("template")
        miss.next = x - template.next

        short_miss = miss.next.rounded(word.fraction_bits, "half-up")
        total = is_first.select([energy, 0]) + short_miss * short_miss
        energy.next = total.wrapped(energy_word).named("energy")
        alarm = begun.select([0, graph.constant(energy_limit).below(energy.next)])
        healthy.next = is_before_last.select([1 - alarm, healthy]).wrapped(_FLAG)
        begun.next = is_before_last.select([1, begun]).wrapped(_FLAG)
        return {"alarm": alarm, "energy": begun.select([0, energy.next])}

    scale = Fraction(float(to_significant(np.array(keys.frame**-0.5), output.bits + 1)))
    root_bits = output.fraction_bits + 1 + math.ceil(math.log2(scale))

    def distance(alarm: Wire, energy: Wire) -> dict[str, Wire]:
        return {"distance": scale * square_root(energy, energy_word, root_bits), "alarm": alarm}

    first = flow(
        spec,
        watch,
        formats={"alarm": _FLAG, "energy": energy_word},
        gives=(False,) * (keys.frame - 1) + (True,),
    )
    second = flow(spec, distance, source=first.output, formats={"alarm": _FLAG})
    return [first, second]
