"""`mexpo run`."""

from typing import Annotated

from typer import Option

from ..options import Options
from .flags import RigName, RunFlags, Simulate, with_flags
from .status import Status


@with_flags
def run(
    *,
    rig: RigName,
    simulate: Simulate = False,
    estimator: Options,
    flags: RunFlags,
    repeat: Annotated[int | None, Option(metavar="N", help="Take N runs, each starting from the last.")] = None,
    every: Annotated[
        float | None, Option(metavar="SECONDS", help="Begin a run so often: --repeat times, or until Ctrl-C.")
    ] = None,
) -> Status:
    """Acquire on a rig."""
    from pathlib import Path

    from ..rig import open_rig
    from ..watching import require_schedule
    from .running import run_and_report
    from .watching import watch_and_report

    if watching := repeat is not None or every is not None:
        require_schedule(repeat, every or 0.0, "--")
    with open_rig(rig, simulate=simulate) as opened:
        if watching:
            return watch_and_report(opened, Path(rig).stem, estimator, flags, repeat, every or 0.0)
        return run_and_report(opened, Path(rig).stem, estimator, flags)
