"""`mexpo run --repeat`: one run after another, each starting from the last that was verified."""

from __future__ import annotations

import itertools
import math
import time

from ..changes import Identities
from ..controller import Acquisition
from ..controller.interrupts import Terminated
from ..controller.loop import drive, source_of
from ..formats.table.history import write_history
from ..physics import Meaning
from ..report import content
from ..report.history import History
from ..report.page import write_history_page
from ..report.terminal import say
from .flags import EstimatorFlags, RunFlags
from .running import Source, new_folder, print_json, status_of
from .status import Status

TABLE, CHART = "terms.csv", "terms.html"


def watch(
    source: Source, name: str, estimator: EstimatorFlags, flags: RunFlags, repeat: int | None, every: float
) -> Status:
    """`repeat` runs, or until Ctrl-C, that begin `every` seconds apart. The status is the worst of theirs."""
    given = estimator.given(source.options)
    Acquisition(source.axes, preset=source.options, **given).close()  # a bad option must leave no folder behind
    folder = new_folder(name) if flags.out is None else flags.out.expanduser()
    if folder.exists() and any(folder.iterdir()):
        raise ValueError(f"{folder} is not empty: choose a new folder")
    described, history, identities = source_of(source.measure), History(), Identities()
    began, status = time.monotonic(), Status.VERIFIED
    try:
        for number in range(1, repeat + 1) if repeat else itertools.count(1):
            time.sleep(max(began + (number - 1) * every - time.monotonic(), 0))
            options = given if identities.last is None else {**given, "start_from": identities.last}
            when, out = time.time(), folder / f"run-{number:04d}"
            with Acquisition(source.axes, out=out, source=described, preset=source.options, **options) as run:
                outcome = drive(run, source.measure, progress=False if flags.json else None)
            result = outcome.result
            history.add(when, result, identities.of(result), Meaning.from_source(result, described))
            write_history(folder / TABLE, history.rows())
            write_history_page(folder / CHART, history, name)
            if flags.json:
                print_json(result.to_dict(), one_line=True)
            else:
                news = " ".join([content.cost(result), *content.news(result)])
                say(f"Run {number}: {news}" + ("" if result.verified else f" {content.verdict(result)}"))
            if outcome.stop is not None:
                raise outcome.stop
            status = max(status, status_of(result))
    except (KeyboardInterrupt, Terminated):
        return Status.INTERRUPTED
    finally:
        if (folder / TABLE).exists():
            say(f"Saved in {folder}: the table {TABLE}, the chart {CHART}, and each run", error=flags.json)
    return status


def require_schedule(repeat: int | None, every: float | None, flags: RunFlags) -> None:
    """Refuse flags that make no schedule, before any instrument is opened."""
    if repeat is not None and repeat < 1:
        raise ValueError(f"--repeat must be at least 1, not {repeat}")
    if every is not None and not 0 <= every < math.inf:
        raise ValueError(f"--every must be a number of seconds, zero or more, not {every:g}")
    if flags.resume:
        raise ValueError("--resume continues one run. To watch on from the last, give it to --start-from")
