"""`mexpo run --repeat`: one run after another, each starting from the last that was verified."""

from __future__ import annotations

import itertools
import math
import time
from pathlib import Path

from ..controller import Acquisition, load_run
from ..controller.interrupts import Terminated
from ..controller.loop import source_of
from ..formats.table.history import write_history
from ..meaning.changes import Identities
from ..meaning.physics import Meaning
from ..options import Options
from ..report import content
from ..report.history import History
from ..report.page import write_history_page
from ..report.terminal import say
from ..support.disk import DiskError
from .flags import RunFlags
from .running import Source, begun_with, driven, new_folder, print_json, status_of
from .status import Status

TABLE, CHART, RUN = "terms.csv", "terms.html", "run-{:04d}"


def watch(source: Source, name: str, estimator: Options, flags: RunFlags, repeat: int | None, every: float) -> Status:
    """`repeat` runs, or until Ctrl-C, that begin `every` seconds apart. The status is the worst of theirs.

    With `--resume`, the runs in the folder count among them, and the last goes on where it stopped.
    """
    given = begun_with(flags.out / RUN.format(1), source.options) if flags.resume and flags.out is not None else {}
    given |= estimator.given(source.options | given, source.axes)
    Acquisition(source.axes, preset=source.options, **given).close()  # a bad option must leave no folder behind
    folder = new_folder(name) if flags.out is None else flags.out.expanduser()
    described, history, identities = source_of(source.measure), History(), Identities()
    begun, status = _runs_begun(folder, flags.resume), Status.VERIFIED
    for number in range(1, begun):
        stored = load_run(folder / RUN.format(number))
        meaning = Meaning.from_source(stored.result, described)
        history.add(stored.journal.header["time"], stored.result, identities.of(stored.result), meaning)
        status = max(status, status_of(stored.result))
    first, due = max(begun, 1), time.monotonic()
    try:
        for number in range(first, max(repeat, first) + 1) if repeat else itertools.count(first):
            time.sleep(max(due - time.monotonic(), 0))
            out, resume, options = folder / RUN.format(number), number == begun, dict(given)
            if resume:
                options.pop("start_from", None)  # its journal has its guess
            elif identities.last is not None:
                options["start_from"] = identities.last
            with Acquisition(
                source.axes, out=out, resume=resume, source=described, preset=source.options, **options
            ) as run:
                outcome = driven(run, source.measure, quiet=flags.json)
            result, began = outcome.result, run.began
            history.add(began, result, identities.of(result), Meaning.from_source(result, described))
            _publish(folder, history, name)
            if flags.json:
                print_json(result.to_dict(), one_line=True)
            else:
                news = " ".join([content.cost(result), *content.news(result)])
                say(f"Run {number}: {news}" + ("" if result.verified else f" {content.verdict(result)}"))
            if outcome.stop is not None:
                raise outcome.stop
            status = max(status, status_of(result))
            due = time.monotonic() + max(began + every - time.time(), 0) if resume else due + every
    except (KeyboardInterrupt, Terminated):
        return Status.INTERRUPTED
    finally:
        if (folder / TABLE).exists():
            say(f"Saved in {folder}: the table {TABLE}, the chart {CHART}, and each run", error=flags.json)
    return status


def _runs_begun(folder: Path, resume: bool) -> int:
    """How many runs of an earlier watch the folder holds."""
    begun = next(number for number in itertools.count() if not (folder / RUN.format(number + 1)).is_dir())
    if begun and not resume:
        raise ValueError(f"{folder} is not empty: resume its watch (--resume), or choose a new folder")
    if not begun and folder.exists() and any(folder.iterdir()):
        raise ValueError(f"{folder} is not empty, and holds no watch: choose a new folder")
    return begun


def _publish(folder: Path, history: History, name: str) -> None:
    """Both files are made anew after each run, so one that is open in a spreadsheet need not end the watch."""
    try:
        write_history_page(folder / CHART, history, name)
        write_history(folder / TABLE, history.rows())
    except DiskError as error:
        say(f"warning: {error.problem}: {error.remedy}. It is written again after each run", "yellow", error=True)


def require_schedule(repeat: int | None, every: float | None, flags: RunFlags) -> None:
    """Refuse flags that make no schedule, before any instrument is opened."""
    if repeat is not None and repeat < 1:
        raise ValueError(f"--repeat must be at least 1, not {repeat}")
    if every is not None and not 0 <= every < math.inf:
        raise ValueError(f"--every must be a number of seconds, zero or more, not {every:g}")
    if flags.resume and flags.out is None:
        raise ValueError("--resume needs the folder of the watch: give --out")
