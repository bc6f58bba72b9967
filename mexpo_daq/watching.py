"""A scene, watched: one run after another, each starting from the last that was verified."""

from __future__ import annotations

import itertools
import logging
import math
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .controller import Acquisition, load_run
from .controller.loop import about, drive_with_page
from .controller.options import begun_with
from .core.result import Result
from .core.settings import require_count
from .formats.table.history import write_history
from .geometry.axes import Axis
from .meaning.changes import Identities
from .meaning.physics import Meaning
from .options.cost import Untimed
from .report.history import History
from .report.page import write_history_page
from .support.disk import DiskError

TABLE, CHART, RUN = "terms.csv", "terms.html", "run-{:04d}"


@dataclass(frozen=True)
class Watched:
    """Run `number` of a watch, from 1, which `began` so many seconds after 1970.

    `names` has a number for each term of its `result`, which the term keeps from run to run. One that is new, and not
    verified, has 0. A run that is `stored` was taken before the watch was resumed.
    """

    number: int
    began: float
    result: Result
    names: tuple[int, ...]
    stored: bool = False


def watch(
    measure: Callable[..., Any],
    axes: Sequence[Axis],
    *,
    repeat: int | None = None,
    every: float = 0,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: bool | None = None,
    vectorized: bool = False,
    page: bool = True,
    **estimator_options: Any,
) -> Iterator[Watched]:
    """Yield `repeat` runs, or runs without end, that begin `every` so many seconds. The rest is as in `acquire`.

    `out` keeps each run, and the terms against time. With `resume`, the runs there come first and count, and the last
    goes on where it stopped. Ctrl-C or an error is raised once the run that it ended has been yielded.
    """
    require_schedule(repeat, every)
    folder, known = None if out is None else Path(out).expanduser(), about(measure)
    if resume and folder is None:
        raise ValueError("resume needs the folder of the watch: give out (--out)")
    begun = 0 if folder is None else _runs_begun(folder, resume)
    given = kept_options(folder, estimator_options.get("preset") or {}) | estimator_options
    Acquisition(axes, **known, **given).close()  # a bad option must leave no folder behind
    history, identities = History(), Identities()

    def noted(number: int, began: float, result: Result, stored: bool) -> Watched:
        names = identities.of(result)
        history.add(began, result, names, Meaning.from_source(result, known["source"]))
        return Watched(number, began, result, tuple(names), stored)

    def runs() -> Iterator[Watched]:
        for number in range(1, begun):
            assert folder is not None
            stored = load_run(folder / RUN.format(number))
            yield noted(number, stored.journal.header["time"], stored.result, True)
        first, due = max(begun, 1), time.monotonic()
        for number in range(first, max(repeat, first) + 1) if repeat else itertools.count(first):
            time.sleep(max(due - time.monotonic(), 0))
            resumed, options = number == begun, dict(given)
            if resumed:
                options.pop("start_from", None)  # its journal has its guess
            elif identities.last is not None:
                options["start_from"] = identities.last
            with Acquisition(
                axes, out=folder and folder / RUN.format(number), resume=resumed, **known, **options
            ) as run:
                outcome = drive_with_page(run, measure, page, progress=progress, vectorized=vectorized)
            if run.options["cost"] is not None and not isinstance(run.options["cost"], Untimed):
                given["cost"] = run.options["cost"]  # a rig is timed once
            watched = noted(number, run.began, outcome.result, False)
            if folder is not None:
                _publish(folder, history, known["source"].get("notes", {}).get("rig", folder.resolve().name))
            yield watched
            if outcome.stop is not None:
                raise outcome.stop
            due = time.monotonic() + max(run.began + every - time.time(), 0) if resumed else due + every

    return runs()


def require_schedule(repeat: int | None, every: float, prefix: str = "") -> None:
    """Refuse what makes no schedule. The `prefix` comes before each name."""
    if repeat is not None:
        require_count(f"{prefix}repeat", repeat, 1)
    if not 0 <= every < math.inf:
        raise ValueError(f"{prefix}every must be a number of seconds, zero or more, not {every:g}")


def kept_options(folder: Path | None, preset: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the latest run in a watch's folder, beyond the rig's `preset`. The guess is the first run's."""
    if folder is None:
        return {}
    latest = (begun_with(folder / RUN.format(number), preset) for number in range(_count(folder), 0, -1))
    kept = next(filter(None, latest), {})
    return kept and kept | {"start_from": begun_with(folder / RUN.format(1), {}).get("start_from")}


def _count(folder: Path) -> int:
    return next(number for number in itertools.count() if not (folder / RUN.format(number + 1)).is_dir())


def _runs_begun(folder: Path, resume: bool) -> int:
    """How many runs of an earlier watch the folder holds."""
    if (begun := _count(folder)) and not resume:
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
        logging.getLogger("mexpo_daq").warning(
            "warning: %s: %s. It is written again after each run", error.problem, error.remedy
        )
