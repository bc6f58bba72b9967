"""The `mexpo` command: one module a command.

Each imports what it needs inside its function, so that `--help` waits for neither NumPy nor PyVISA.
"""

from __future__ import annotations

from typing import Annotated

import typer

from . import calibrate, check, demo, export, fit, grc, plan, record, replay, rigs, run, serve, show, sim
from .status import reporting_errors

app = typer.Typer(
    name="mexpo",
    help="Find the damped oscillations in a measurement from a few triggers, instead of a full raster.",
    epilog="Exit status: 0 verified, 1 finished unverified, 2 bad input, 3 instrument fault, 130 interrupted.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    demo.demo,
    run.run,
    serve.serve,
    check.check,
    plan.plan,
    replay.replay,
    calibrate.calibrate,
    fit.fit,
    export.export,
    show.show,
    sim.sim,
    record.record,
    rigs.rigs,
):
    app.command()(reporting_errors(command))
app.add_typer(grc.app, name="grc")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"mexpo-daq {version('mexpo-daq')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


def main() -> None:
    """Run the command line."""
    app(prog_name="mexpo")
