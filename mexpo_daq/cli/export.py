"""`mexpo export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="A run's folder.")],
    file: Annotated[Path, Argument(metavar="FILE", help="Its ending gives the format: .csv, .nc, .sigmf-meta, .s2p.")],
    force: Annotated[bool, Option("--force", help="Replace a file that exists.")] = False,
) -> None:
    """Write a run's samples as CSV, NetCDF (for xarray) or SigMF, or its fitted curve as Touchstone."""
    from ..controller import load_run
    from ..formats import export_run
    from ..report.terminal import say

    for written in export_run(load_run(folder), file.expanduser(), force=force):
        say(f"Wrote {written}")
