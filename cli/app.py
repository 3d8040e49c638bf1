"""The commands, gathered under `tapsmith`."""

from typing import Annotated

import typer

from .. import __version__
from . import build, compare, explore, export, mcm, new, prove, run, schema, synth, verify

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
app.command()(prove.prove)
app.command()(compare.compare)
app.command()(explore.explore)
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
