"""Sentences about a core that the report, the Verilog's header and the terminal share."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..designs.design import Design
from ..designs.measures.findings import Check
from ..fixedpoint.datapath.ports import core_ports
from ..fixedpoint.datapath.streams import Field


def counted(count: float, noun: str) -> str:
    """ "1 clock", "12 clocks"."""
    return f"{count:,.6g} {noun}{'' if count == 1 else 's'}"


def verdict(checks: Sequence[Check]) -> str:
    """Whether the spec is met, in words. `meets_spec` is also true with nothing to check."""
    if not checks:
        return "no requirement given"
    return "meets the spec" if all(check.passed for check in checks) else "does not meet the spec"


def span(field: Field) -> str:
    """ "1.5 to 2.5 samples": the range of a setting."""
    low, high = field.range
    return f"{low:.10g} to {high:.10g} {field.unit}".strip()


def cost_line(cost: dict[str, int]) -> str:
    """ "41 adders, 1,204 register bits": whatever is not zero."""
    parts = []
    for name, count in cost.items():
        if count and name != "multiplier_floor":
            parts.append(f"{count:,} {(name if count > 1 else name.rstrip('s')).replace('_', ' ')}")
        if count and name == "multipliers" and "multiplier_floor" in cost:
            parts[-1] += f" (the floor is {cost['multiplier_floor']:,})"
    return ", ".join(parts)


def estimate_line(estimate: dict[str, int]) -> str:
    """ "412 LUTs, 380 flip-flops, 8 DSP blocks": whatever is not zero."""
    nouns = {
        "luts": "LUT",
        "flip_flops": "flip-flop",
        "dsp_blocks": "DSP block",
        "ram_blocks": "RAM block",
    }
    return ", ".join(counted(estimate[key], noun) for key, noun in nouns.items() if estimate[key])


def contract(design: Design, latency_clocks: int) -> list[str]:
    """How the core is to be driven, and what it promises."""
    datapath, output = design.datapath, design.spec.output
    rate, interval = datapath.rates[-1], datapath.interval
    pace = float(interval) if datapath.backpressure else math.ceil(interval)
    rates = "one output beat for each input beat"
    if rate != 1:
        given, taken = rate.as_integer_ratio()
        rates = f"{counted(given, 'output beat')} for {counted(taken, 'input beat')}"
    if not datapath.has_fixed_rate:
        rates = f"from {float(datapath.least_rates[-1]):.6g} to {float(rate):.6g} output beats for "
        rates += "each input beat, as the settings say"
    reset, level = ("rst_n", "low") if datapath.active_low_reset else ("rst", "high")
    lines = [
        f"Rate: {rates}, and at most one input beat "
        + ("a clock." if pace == 1 else f"in {counted(pace, 'clock')}."),
        f"Latency: {counted(latency_clocks, 'clock')} from the last input that an output needs.",
        f"Reset: {reset} is synchronous and active {level}. Hold it for one clock before the first "
        "sample.",
    ]
    if not datapath.backpressure:
        lines.append("There is no tready: the sink must take every output beat.")
    for side, stream, coded in (
        ("input", datapath.input, datapath.input_on_ports),
        ("output", datapath.output, datapath.output_on_ports),
    ):
        if coded != stream:
            lines.append(
                f"The {side} is offset binary: a signed word with its top bit inverted, so that "
                "the code 0 is the least value."
            )
        if stream.frame > 1:
            ending = "" if stream.packet else "; tlast ends it"
            lines.append(f"An {side} frame is {stream.frame} beats, counted from reset{ending}.")
        if stream.packet:
            unit = "image" if stream.image else "frame" if stream.frame > 1 else "beat"
            lines.append(f"m_axis_tlast ends each packet of {counted(stream.packet, unit)}.")
        if any(field.role == "flag" for field in stream.fields):
            lines.append("saturated is high with each output beat that clipped or wrapped.")
        if stream.bands and stream.frame_samples > stream.bands:
            lines.append(f"Each channel's {stream.bands} bands come together, channel 0's first.")
        if stream.bands and stream.lanes > 1:
            lines.append(f"An {side} beat has {stream.lanes} bands, the lowest in the lowest lane.")
        elif stream.frame > 1 and stream.lanes > 1:
            lines.append(f"An {side} beat holds {stream.lanes} successive samples of one channel.")
    for field in datapath.input.settings:
        beyond = " A value beyond that acts as the nearer end." if field.limits else ""
        is_common = field.shared and datapath.input.frame > 1
        source = f"read with {'channel 0, for all channels' if is_common else 'each input beat'}"
        source = "a register" if datapath.has_registers else source
        lines.append(f"Setting: {field.name} is {source}: {span(field)}.{beyond}")
    if datapath.has_registers:
        lines.append(
            "Registers: s_axi is an AXI4-Lite port. What is written there applies all at once, "
            "between two samples, after a write to commit."
        )
    elif datapath.reload:
        lines.append(
            f"Reload: send {datapath.reload.frame} words on s_axis_reload, the first one first and "
            "tlast on the last. They apply from the next input beat, until a reset."
        )
    if image := datapath.input.image:
        early = "waits while zeros complete the image before it"
        lines.append(
            f"Images: {image[1]} by {image[0]} pixels in raster order. tuser marks an image's "
            "first beat, and tlast a line's last. Pixels outside an image are dropped, and an "
            f"early tuser {early if datapath.backpressure else 'is ignored'}."
        )
        if (colours := datapath.input.colours) > 1:
            lines.append(f"Each {colours} neighbouring words of a beat are one pixel's colours.")
    bound = design.error_bound_lsb
    if output.bits == "full":
        lines.append("Output: every bit is kept.")
    elif output.pdm:
        lines.append("Output: a pulse density, in which 1 stands for +1 and 0 for -1.")
    else:
        overflow = "saturated" if output.overflow == "saturate" else "wrapped"
        within = f", within {bound:.4g} LSB of exact arithmetic" if bound is not None else ""
        if within and design.bound_needs_held_settings():
            within += " while the settings are as they were at the reset"
        how = "faithfully" if output.rounding == "faithful" else output.rounding
        how = (
            f"noise-shaped to order {output.shaping_order}"
            if output.shaping_order
            else f"rounded {how}"
        )
        lines.append(f"Output: {how} and {overflow}{within}.")
    return lines


def instantiation(design: Design) -> str:
    """Verilog that instantiates the core, to paste."""
    ports, name = core_ports(design.datapath), design.spec.name
    width = max(len(port.name) for port in ports)
    wires = {port: f"({port.name})" + "," * (port is not ports[-1]) for port in ports}
    rows = [
        f"    .{port.name:<{width}} {wires[port]:<{width + 3}}"
        f"  // {'input' if port.is_input else 'output'}"
        + (f" [{port.bits - 1}:0]" if port.bits > 1 else "")
        for port in ports
    ]
    return "\n".join([f"{name} u_{name} (", *rows, ");"])
