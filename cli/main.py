"""The `tapsmith` command."""

import os
import sys
from typing import Annotated

import typer

from .. import TapsmithError, __version__
from . import build, compare, export, mcm, new, run, schema, synth, verify

app = typer.Typer(
    help="From a filter specification to a small, verified fixed-point FPGA core.",
    epilog="Start with: tapsmith new lowpass && tapsmith build lowpass.toml --verify",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(new.new)
app.command()(build.build)
app.command()(verify.verify)
app.command()(compare.compare)
app.command()(run.run)
app.command()(export.export)
app.command()(synth.synth)
app.command(context_settings=mcm.SETTINGS)(mcm.mcm)
app.command()(schema.schema)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"tapsmith {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Exit 0: done. 1: a check failed, or the spec cannot be met. 2: bad input, or no tool."""
    # The matrices here are small: threads only slow them, and change their rounding.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(arguments, prog_name="tapsmith")
    except TapsmithError as error:
        _fail(str(error), error.exit_code)
    except OSError as error:
        _fail(f"{error.filename or 'A file'}: {error.strerror or error}.", 2)
    except Exception as error:
        if os.environ.get("TAPSMITH_DEBUG"):
            raise
        _fail(
            f"Tapsmith has a bug here ({type(error).__name__}: {error}). Please report it with "
            "your spec, and with what it prints when TAPSMITH_DEBUG=1 is set.",
            2,
        )


def _fail(message: str, code: int) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(code)
