"""`tapsmith compare`."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import BadInput
from . import samples
from .terminal import AsJson, DesignPath, print_json, print_table, showing_progress

Row = dict[str, Any]


def compare(
    design: DesignPath,
    bits: Annotated[
        str, typer.Option(metavar="8,12,16", help="Coefficient word lengths to try as well.")
    ] = "",
    output_bits: Annotated[
        str, typer.Option(metavar="12,16,20", help="Output word lengths to try as well.")
    ] = "",
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: NAME_compare.png.")
    ] = None,
    source: Annotated[
        Path | None,
        typer.Option("--input", metavar="FILE", help="Your own samples, as `run` reads them."),
    ] = None,
    settings: samples.Settings = None,
    column: samples.Column = None,
    decimal: samples.Decimal = None,
    variable: samples.Variable = None,
    radix: samples.Radix = None,
    input_bits: samples.WordBits = None,
    file_format: samples.FileFormat = None,
    as_json: AsJson = False,
) -> None:
    """Set float against quantized, in a table and a plot."""
    widths, output_widths = _widths("--bits", bits), _widths("--output-bits", output_bits)
    file_options = column, decimal, variable, radix, input_bits, file_format
    if source is None and (settings or any(file_options)):
        raise BadInput("Those options say how to read a file of samples. Name it with --input.")
    held, hints = samples.settings_by_name(settings), samples.hints_from(*file_options)
    with showing_progress(as_json):
        from ..flow.commands.jobs import open_design
        from ..flow.commands.recorded import Recorded
        from ..flow.commands.sweep import sweep

        core = open_design(design)
        recorded = Recorded.read(core, source, held, hints) if source else None
        result = sweep(core, widths, plot, output_bits=output_widths, recorded=recorded)
    if as_json:
        print_json(result)
        return
    print_table(list(_table([row for row in result["rows"] if "problem" not in row], source)))
    for row in result["rows"]:
        if "problem" in row:
            print(f"{row['label']}: {row['problem']}")
        if "search_meets_spec" in row:
            print(_search_line(row))
    if result["plot"]:
        print(f"Plot: {result['plot']}")


def _widths(option: str, text: str) -> list[int]:
    words = text.replace(",", " ").split()
    if not all(word.isdecimal() and 2 <= int(word) <= 64 for word in words):
        raise BadInput(f"{option} {text}: give word lengths from 2 to 64, like {option} 8,12,16.")
    return [int(word) for word in words]


def _search_line(row: Row) -> str:
    if not row["search_meets_spec"]:
        return f"{row['label']}: plain rounding misses the spec, and so does the search."
    return (
        f"{row['label']}: plain rounding misses the spec. With coefficients.bits = {row['bits']}, "
        f"the search meets it in {row['search_adders']} adders."
    )


def _figure(value: float | None, absent: str = "") -> str:
    if value is None:
        return absent
    return f"{value:,}" if isinstance(value, int) else f"{value:.4g}"


def _table(rows: list[Row], source: Path | None) -> Iterator[list[str]]:
    """The response, the rounding and the clipping each have lines of their own."""

    def line(name: str, value_of: Callable[[Row], Any], absent: str = "") -> list[str]:
        return [f"  {name}", "", "", *(_figure(value_of(row), absent) for row in rows)]

    def entry(name: str, part: str, key: str, absent: str = "") -> list[str]:
        return line(name, lambda row: (row[part] or {}).get(key), absent)

    def heading(text: str) -> list[str]:
        return [text, *[""] * (len(rows) + 2)]

    yield ["", "spec", "float", *(row["label"] for row in rows)]
    if rows[0]["checks"]:
        yield heading("Requirements")
        yield from _checks(rows)
    yield heading("Rounding")
    if any(row["tone"] for row in rows):
        yield entry("Level of a tone (dBFS)", "tone", "level_db")
        for name, key in ("SINAD", "sinad_db"), ("THD", "thd_db"), ("SFDR", "sfdr_db"):
            yield entry(f"{name} (dB)", "tone", key)
        yield entry("Effective bits", "tone", "enob")
    yield line("SNR on noise (dB)", lambda row: row["rounding_snr_db"], "exact")
    yield line("Error bound (LSB)", lambda row: row["error_bound_lsb"], "none")
    if source:
        yield heading(f"On {source.name}")
        yield entry("Error against float (dBFS)", "input", "error_db", "none")
        yield entry("SNR against float (dB)", "input", "snr_db", "exact")
        yield entry("SNR of rounding alone (dB)", "input", "rounding_snr_db", "exact")
        yield entry("Clipped output samples", "input", "clipped")
        yield entry("Clipped input samples", "input", "clipped_inputs")
    yield heading("Cost")
    if any(row["adder_counts"] for row in rows):
        yield entry("Adders in plain binary", "adder_counts", "binary")
        yield entry("Adders in CSD", "adder_counts", "csd")
    yield entry("Adders as built", "cost", "adders")
    if any(row["cost"]["multipliers"] for row in rows):
        yield entry("Multipliers", "cost", "multipliers")
    yield entry("Register bits", "cost", "register_bits")
    yield entry("LUTs, estimated", "estimate", "luts")
    yield ["Meets the spec", "", "", *map(_verdict, rows)]


def _checks(rows: list[Row]) -> Iterator[list[str]]:
    achieved = [{check["name"]: check["achieved"] for check in row["checks"]} for row in rows]
    for check in rows[0]["checks"]:
        name = check["name"] + (f" ({check['unit']})" if check["unit"] else "")
        limit = f"{'<=' if check['at_most'] else '>='} {_figure(check['limit'])}"
        figures = (_figure(column.get(check["name"])) for column in achieved)
        yield [f"  {name}", limit, _figure(check["ideal"]), *figures]


def _verdict(row: Row) -> str:
    if not row["checks"]:
        return "no requirement given"
    return "yes" if row["meets_spec"] else "no"
