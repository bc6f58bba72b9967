"""`mexpo run --repeat`."""

from __future__ import annotations

from ..controller.interrupts import Terminated
from ..options import Options
from ..report import content
from ..report.terminal import say
from ..watching import CHART, TABLE, kept_options, watch
from .flags import RunFlags
from .running import Source, folder_for, print_json, status_of
from .status import Status


def watch_and_report(
    source: Source, name: str, estimator: Options, flags: RunFlags, repeat: int | None, every: float
) -> Status:
    """Print a line for each run. The status is the worst of theirs."""
    kept = kept_options(flags.out.expanduser(), source.options) if flags.resume and flags.out is not None else {}
    options = {"preset": source.options, **estimator.given(source.options | kept, source.axes)}
    options |= {"repeat": repeat, "every": every, "page": flags.page, "progress": False if flags.json else None}
    with folder_for(name, flags) as folder:
        runs = watch(source.measure, source.axes, out=folder, resume=flags.resume, **options)
    status = Status.VERIFIED
    try:
        for run in runs:
            result, status = run.result, max(status, status_of(run.result))
            if run.stored:
                continue
            if flags.json:
                print_json(result.to_dict(), one_line=True)
            else:
                news = " ".join([content.cost(result), *content.news(result)])
                say(f"Run {run.number}: {news}" + ("" if result.verified else f" {content.verdict(result)}"))
    except (KeyboardInterrupt, Terminated):
        return Status.INTERRUPTED
    finally:
        if (folder / TABLE).exists():
            say(f"Saved in {folder}: the table {TABLE}, the chart {CHART}, and each run", error=flags.json)
    return status
