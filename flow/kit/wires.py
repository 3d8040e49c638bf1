"""Where a core's ports are in a simulated design."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...fixedpoint.datapath.keywords import vhdl_interface
from ...fixedpoint.datapath.ports import Port, core_ports
from ...fixedpoint.errors import BadInput
from ..core import Core


class Wires:
    """The ports of `core` as signals of `scope`: the top level, or the core's instance within it.

    `names` gives other names to ports, or to all that start alike: `{"s_axis": "adc"}` finds
    `s_axis_tdata` as `adc_tdata`. A port is looked for only when it is first needed.
    """

    def __init__(self, scope: Any, core: Core, names: Mapping[str, str] | None = None) -> None:
        self.scope, self.core, self.datapath = scope, core, core.design.datapath
        self.ports = {port.name: port for port in core_ports(self.datapath)}
        self._names, self._found = dict(names or {}), {}
        self._vhdl_names = vhdl_interface(core.name, self.ports)[1]
        self.reset_name = list(self.ports)[1]
        for start in self._names:
            if not any(_starts(port, start) for port in self.ports):
                raise BadInput(f"{core.name} has no port {start}. It has {', '.join(self.ports)}.")

    def name_of(self, port: str) -> str:
        """In `scope`."""
        start = max((start for start in self._names if _starts(port, start)), key=len, default="")
        return self._names.get(start, "") + port[len(start) :]

    def __getitem__(self, port: str) -> Any:
        """The cocotb handle."""
        if port not in self._found:
            name = self.name_of(port)
            for spelling in name, self._vhdl_names.get(name, name):
                if (handle := self.scope._get(spelling)) is not None:
                    self._found[port] = handle
                    break
            else:
                raise BadInput(
                    f"{self.scope._path} has no signal {name}. Say what it is called there: "
                    f'names={{"{port}": "..."}}.'
                )
        return self._found[port]

    @property
    def clock(self) -> Any:
        return self["clk"]

    @property
    def in_reset(self) -> bool:
        """Also while the reset is unknown."""
        return self[self.reset_name].value != int(self.datapath.active_low_reset)

    def moves(self, stream: str, valid: str = "_tvalid", ready: str = "_tready") -> bool:
        """Whether this clock edge makes a transfer on a stream, such as "m_axis"."""
        is_ready = stream + ready not in self.ports or self[stream + ready].value == 1
        return is_ready and self[stream + valid].value == 1

    def read(self, ports: list[tuple[Port, int]]) -> str:
        """The ports of a beat in binary digits, the last one first."""
        return "".join(str(self[port.name].value) for port, _ in reversed(ports))


def _starts(port: str, start: str) -> bool:
    return port == start or port.startswith(f"{start}_")
