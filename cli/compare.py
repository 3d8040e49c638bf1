"""`tapsmith compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .. import BadInput
from .terminal import AsJson, DesignPath, print_json, print_table, showing_progress


def compare(
    design: DesignPath,
    bits: Annotated[
        str, typer.Option(metavar="8,12,16", help="Coefficient word lengths to try as well.")
    ] = "",
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: NAME_compare.png.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Set float against quantized, in a table and a plot."""
    words = bits.replace(",", " ").split()
    if not all(word.isdecimal() and 2 <= int(word) <= 64 for word in words):
        raise BadInput(f"--bits {bits}: give word lengths from 2 to 64, like --bits 8,12,16.")
    with showing_progress(as_json):
        from ..flow.commands.jobs import open_design
        from ..flow.commands.sweep import sweep

        core = open_design(design)
        result = sweep(core, [int(word) for word in words], plot)
    if as_json:
        print_json(result)
        return
    print_table(_table([row for row in result["rows"] if "problem" not in row]))
    for row in result["rows"]:
        if "problem" in row:
            print(f"{row['label']}: {row['problem']}")
    if result["plot"]:
        print(f"Plot: {result['plot']}")


def _table(rows: list[dict[str, Any]]) -> list[list[str]]:
    def figure(value: float | None, absent: str = "") -> str:
        return absent if value is None else f"{value:.4g}"

    def verdict(row: dict[str, Any]) -> str:
        if not row["checks"]:
            return "no requirement given"
        return "yes" if row["meets_spec"] else "no"

    def plain_adders(row: dict[str, Any], form: str) -> str:
        return str(row["adder_counts"][form]) if row["adder_counts"] else ""

    table = [["", "spec", "float", *(row["label"] for row in rows)]]
    achieved = [{check["name"]: check["achieved"] for check in row["checks"]} for row in rows]
    for check in rows[0]["checks"]:
        name = check["name"] + (f" ({check['unit']})" if check["unit"] else "")
        limit = f"{'<=' if check['at_most'] else '>='} {figure(check['limit'])}"
        figures = (figure(column.get(check["name"])) for column in achieved)
        table.append([name, limit, figure(check["ideal"]), *figures])
    return [
        *table,
        ["SNR against float (dB)", "", "", *(figure(row["snr_db"], "exact") for row in rows)],
        ["Adders in plain binary", "", "", *(plain_adders(row, "binary") for row in rows)],
        ["Adders in CSD", "", "", *(plain_adders(row, "csd") for row in rows)],
        ["Adders as built", "", "", *(row["adders"] for row in rows)],
        ["Meets the spec", "", "", *map(verdict, rows)],
    ]
