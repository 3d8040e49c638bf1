"""`tapsmith mcm`."""

from typing import Annotated, Any

import typer

from .. import BadInput
from ..flow.commands.constants import Effort, Goal, constant_multiplier
from .terminal import AsJson, print_json, print_table, showing_progress

#: Lets a negative constant through, which would otherwise be taken for an option.
SETTINGS = {"ignore_unknown_options": True}


def mcm(
    constants: Annotated[
        list[str], typer.Argument(metavar="CONSTANT...", help="Integers, like 3 -11 0x1b.")
    ],
    max_depth: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="The most adders in a row.")
    ] = None,
    carry_save: Annotated[
        bool, typer.Option("--carry-save", help="Use carry-save adders.")
    ] = False,
    minimize: Annotated[
        Goal, typer.Option(help="cells: the register bits once pipelined.")
    ] = "adders",
    effort: Annotated[Effort, typer.Option(help="How much work the search does.")] = "normal",
    input_bits: Annotated[
        int, typer.Option(min=1, max=64, metavar="N", help="For counting register bits.")
    ] = 16,
    as_json: AsJson = False,
) -> None:
    """Find an adder graph that multiplies one input by constants."""
    values = [_integer(word) for text in constants for word in text.replace(",", " ").split()]
    if not values:
        raise BadInput("Give at least one constant, like: tapsmith mcm 3 11 27")
    with showing_progress(as_json):
        result = constant_multiplier(
            values,
            carry_save=carry_save,
            max_depth=max_depth,
            minimize=minimize,
            effort=effort,
            input_bits=input_bits,
        )
    if as_json:
        print_json(result)
        return
    print(_headline(result))
    print_table([(f"{s['fundamental']}x", "=", _formula(s)) for s in result["steps"]], "  ")


def _integer(word: str) -> int:
    try:
        return int(word, 10 if word.lstrip("+-").isdecimal() else 0)
    except ValueError:
        if word.startswith("-") and word.lstrip("-")[:1].isalpha():
            raise BadInput(f"{word} is not an option. See tapsmith mcm --help.") from None
        raise BadInput(
            f"{word} is not an integer. Scale fractions by a power of two, and round them."
        ) from None


def _headline(result: dict[str, Any]) -> str:
    adders, bits = result["adders"], result["register_bits"]
    kind = "carry-save adder" if result["carry_save"] else "adder"
    notes = ["the fewest possible"] * (adders == result["lower_bound"])
    notes.append(f"CSD takes {result['csd_adders']}")
    line = f"{adders} {kind}{'s' * (adders != 1)} ({'; '.join(notes)}), depth {result['depth']}"
    return f"{line}, {bits:,} register bits once pipelined" if bits else line


def _formula(step: dict[str, Any]) -> str:
    def shifted(operand: dict[str, int]) -> str:
        name = f"{operand['fundamental']}x" if operand["fundamental"] > 1 else "x"
        return f"({name} << {operand['shift']})" if operand["shift"] else name

    first, second = step["operands"]
    total = f"{shifted(first)} {'+' if second['sign'] > 0 else '-'} {shifted(second)}"
    return f"({total}) >> {step['right_shift']}" if step["right_shift"] else total
