"""The ports of a datapath: what the hardware, the testbench and the report agree on."""

from typing import NamedTuple

from .datapath import Datapath
from .registers import BUS_BITS, BUS_BYTES, RegisterMap
from .streams import Stream, Word

RELOAD, AXI_LITE = "s_axis_reload", "s_axi"


class Port(NamedTuple):
    name: str
    is_input: bool
    bits: int = 1
    #: The words of a beat that travel on it.
    words: tuple[Word, ...] = ()

    @property
    def is_setting(self) -> bool:
        return any(word.field.role == "setting" for word in self.words)

    def describe(self) -> list[str]:
        """A line for each word that it carries."""
        return [
            f"[{word.offset + word.port_bits - 1}:{word.offset}] {word.name}: {word.format}"
            + (f", in {word.field.unit}" if word.field.unit else "")
            for word in self.words
            if word.field.role in ("data", "setting")
        ]


def payload_ports(beat: Stream, is_input: bool, prefix: str = "") -> list[Port]:
    """The ports that carry a beat. A frame's `tlast` has no words: it is counted from reset.
    A reload packet has one however short it is."""
    prefix = prefix or ("s_axis" if is_input else "m_axis")
    groups: dict[str, list[Word]] = {}
    for word in beat.words:
        role = word.field.role
        groups.setdefault(
            word.name if role in ("setting", "flag") else f"{prefix}_t{role}", []
        ).append(word)
    ports = [
        Port(name, is_input, sum(word.port_bits for word in words), tuple(words))
        for name, words in groups.items()
    ]
    if (beat.counts_last or prefix == RELOAD) and f"{prefix}_tlast" not in groups:
        ports.append(Port(f"{prefix}_tlast", is_input))
    return ports


def axi_lite_ports(registers: RegisterMap) -> list[Port]:
    """The five channels of AXI4-Lite: each one's payload, and then its handshake."""
    channels = [
        ("aw", True, {"addr": registers.address_bits}),
        ("w", True, {"data": BUS_BITS, "strb": BUS_BYTES}),
        ("b", False, {"resp": 2}),
        ("ar", True, {"addr": registers.address_bits}),
        ("r", False, {"data": BUS_BITS, "resp": 2}),
    ]
    ports = []
    for channel, inwards, payload in channels:
        stem = f"{AXI_LITE}_{channel}"
        ports += [Port(stem + signal, inwards, bits) for signal, bits in payload.items()]
        ports += [Port(f"{stem}valid", inwards), Port(f"{stem}ready", not inwards)]
    return ports


def core_ports(datapath: Datapath) -> list[Port]:
    """All of the top module's ports. The first two are the clock and the reset."""
    ports = [Port("clk", True), Port("rst_n" if datapath.active_low_reset else "rst", True)]
    for prefix, beat in (("s_axis", datapath.input_on_ports), ("m_axis", datapath.output_on_ports)):
        inwards = prefix == "s_axis"
        ports += [*payload_ports(beat, inwards), Port(f"{prefix}_tvalid", inwards)]
        if datapath.backpressure:
            ports.append(Port(f"{prefix}_tready", not inwards))
    if datapath.has_registers:
        ports = [port for port in ports if not port.is_setting]
        ports += axi_lite_ports(RegisterMap(datapath))
    elif datapath.reload:
        ports += payload_ports(datapath.reload, True, RELOAD)
        ports += [Port(f"{RELOAD}_tvalid", True), Port(f"{RELOAD}_tready", False)]
    if datapath.check_frames:
        ports.append(Port("framing_error", False))
    return ports
