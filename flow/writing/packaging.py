"""What other tools need to take a core in: a FuseSoC core, constraints, templates, a C header."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterator

from ...designs.design import Design
from ...fixedpoint.datapath.keywords import vhdl_interface, vhdl_name
from ...fixedpoint.datapath.ports import core_ports
from ...fixedpoint.datapath.registers import COMMIT, Register, RegisterMap
from ...fixedpoint.datapath.streams import Field
from ...report.wording import instantiation, span


def packaging_files(design: Design, built: Collection[str]) -> dict[str, str]:
    """By name, what goes with the files that are `built`."""
    name, clock = design.spec.name, design.spec.hardware.clock
    files = {f"{name}.veo": f"// To paste into your module.\n{instantiation(design)}\n"}
    if f"{name}.vhd" in built:
        files[f"{name}.vho"] = _vhdl_template(design)
    if clock:
        files[f"{name}.sdc"] = (
            f"# For {name} as a top level. In a larger design, its clock's constraint serves.\n"
            f"create_clock -name clk -period {1e9 / clock:.3f} [get_ports clk]\n"
        )
    if design.datapath.has_registers:
        files[f"{name}_regs.h"] = _register_header(name, RegisterMap(design.datapath))
    return files | {f"{name}.core": _fusesoc_core(design, [*built, *files])}


def _vhdl_template(design: Design) -> str:
    ports = core_ports(design.datapath)
    entity, names = vhdl_interface(design.spec.name, (port.name for port in ports))
    width = max(map(len, names.values()))
    rows = []
    for port in ports:
        actual = names[port.name] + "," * (port is not ports[-1])
        mode = "in " if port.is_input else "out"
        subtype = f"std_logic_vector({port.bits - 1} downto 0)" if port.bits > 1 else "std_logic"
        rows.append(
            f"    {names[port.name]:<{width}} => {actual:<{width + 1}}  -- {mode} {subtype}"
        )
    start = ["-- To paste into your architecture.", f"u_{entity} : entity work.{entity}"]
    return "\n".join([*start, "  port map (", *rows, "  );", ""])


def _fusesoc_core(design: Design, files: list[str]) -> str:
    """In FuseSoC's format CAPI2. Names are quoted, since YAML reads some, like `on`, as values."""
    name, has_vhdl = design.spec.name, f"{design.spec.name}.vhd" in files
    filesets = {
        "verilog": (f"{name}.v", "verilogSource"),
        "verilog_bench": (f"{name}_tb.v", "verilogSource"),
        "vhdl": (f"{name}.vhd", "vhdlSource"),
        "vhdl_bench": (f"{name}_tb.vhd", "vhdlSource"),
        "constraints": (f"{name}.sdc", "SDC"),
    }
    lines = ["CAPI=2:", f'name: "::{name}:0"']
    lines += [f"description: {json.dumps(design.summary())}", "", "filesets:"]
    for fileset, (file, file_type) in filesets.items():
        if file in files:
            lines += [f"  {fileset}:", f'    files: ["{file}"]', f"    file_type: {file_type}"]
    lines += ["  vectors:", "    files:"]
    lines += [f'      - "{file}": {{copyto: "{file}"}}' for file in files if file.endswith(".hex")]
    lines += ["    file_type: user", "", "targets:"]

    def target(key: str, purpose: str, used: list[str], top: str, *flow: str) -> Iterator[str]:
        yield from (f"  {key}:", f"    description: {purpose}")
        yield from (f"    filesets: {json.dumps(used)}", f'    toplevel: "{top}"')
        if flow:
            yield from (f"    flow: {flow[0]}", f"    flow_options: {{{', '.join(flow[1:])}}}")

    sources = ["!vhdl ? (verilog)", "vhdl ? (vhdl)"] if has_vhdl else ["verilog"]
    if f"{name}.sdc" in files:
        sources.append("is_toplevel ? (constraints)")
    lines += target("default", "What a design that depends on this core gets", sources, name)
    bench, icarus = ["verilog", "verilog_bench", "vectors"], "iverilog_options: [-gno-xtypes]"
    lines += target("sim", "Run the testbench", bench, f"{name}_tb", "sim", "tool: icarus", icarus)
    verilator = "tool: verilator", "verilator_options: [-Wall]"
    lines += target("lint", "Lint the Verilog", ["verilog"], name, "lint", *verilator)
    if has_vhdl:
        bench, top = ["vhdl", "vhdl_bench", "vectors"], vhdl_name(f"{name}_tb")
        lines += target("sim_vhdl", "Run the VHDL testbench", bench, top, "sim", "tool: ghdl")
    return "\n".join([*lines, ""])


def _register_header(name: str, registers: RegisterMap) -> str:
    prefix = name.upper()

    def offset(register: Register) -> str:
        return f"#define {prefix}_{register.name.upper()} 0x{register.offset:04X}u"

    def group(field: Field, members: list[Register], meaning: str) -> Iterator[str]:
        stem = f"{prefix}_{field.name.upper()}"
        yield from ("", f"/* {field.name}: {field.format}{meaning.replace('*/', '* /')} */")
        yield f"#define {stem}_BITS {field.format.bits}"
        if len(members) > 1:
            yield f"#define {stem}_COUNT {len(members)}"
            yield f"#define {stem}_STRIDE {members[1].offset - members[0].offset}"
        yield from (f"{offset(member)} /* after a reset: {member.default} */" for member in members)

    lines = [
        f"/* The registers of {name}: byte offsets on its AXI4-Lite port. From Tapsmith.",
        " * A word of more than 32 bits goes on at the next offsets, its lowest bits first. */",
        f"#ifndef {prefix}_REGS_H",
        f"#define {prefix}_REGS_H",
        "",
        "/* Write 1 to apply all changes at once. It reads as 1 until they are with the core. */",
        offset(COMMIT),
    ]
    for field, members in registers.settings.items():
        lines += group(field, members, f"; {span(field)}")
    if registers.datapath.reload:
        lines += group(registers.datapath.reload.fields[0], registers.coefficients, "")
    return "\n".join([*lines, "", "#endif", ""])
