"""The run's side of its live page. Another process follows the journal and draws: see `mexpo_daq.live`."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import logging
import os
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

from ..core.result import Result
from ..estimator import Estimator
from ..journal.records import holds_code
from ..meaning.aims import aims
from .acquisition import Acquisition

PAGE, DRAFT, FIT = "report.html", ".live.part", ".live.json"

DELAY = 3.0
"""Seconds. A run that is over sooner starts no process."""

SHARE = 0.005
"""Of its time, a run spends at most this on handing over a fit that no other process can make."""

REFRESH = '<meta http-equiv="refresh" content="2">'

START = "import sys; sys.path[:] = sys.argv[2:]; from mexpo_daq.live import main; main(sys.argv[1])"


class LivePage:
    """While this context lasts, the folder's report shows the run as it goes. It is `announced` on standard error."""

    def __init__(self, run: Acquisition, wanted: bool = True, announced: bool = True) -> None:
        self._run, self._announced = run, announced
        # In a frozen or an embedded Python, the executable is the program that drives the instruments.
        is_python = Path(sys.executable or "").name.lower().startswith("python")
        self._folder = run.folder.resolve() if wanted and is_python and run.folder is not None else None
        self._timer = threading.Timer(DELAY, self._start)
        self._follower: subprocess.Popen[bytes] | None = None
        self._due = 0.0 if holds_code(run.space.axes, run.options) else float("inf")

    def __enter__(self) -> LivePage:
        if self._folder is not None:
            self._timer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._timer.cancel()
        if self._folder is not None:
            self._timer.join()
        if self._follower is not None and self._folder is not None:
            with self._follower:
                self._follower.kill()
            for name in (DRAFT, FIT):
                with contextlib.suppress(OSError):
                    (self._folder / name).unlink()

    def _start(self) -> None:
        assert self._folder is not None
        homes = [*filter(None, sys.path), str(Path(__file__).parents[2])]
        with contextlib.suppress(OSError, ValueError):  # a page must not end a measurement
            publish(self._folder, PAGE, f"<!DOCTYPE html>{REFRESH}<title>Measuring</title><p>Drawing the first page…")
            self._follower = subprocess.Popen(
                [sys.executable, "-c", START, str(self._folder), *homes],
                stdin=subprocess.PIPE,  # its end tells the follower that this process has died
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
                creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0),
            )
            if self._announced and sys.stderr is not None:
                clear = "\r\x1b[K" * sys.stderr.isatty()
                print(f"{clear}Watch it in a browser: {(self._folder / PAGE).as_uri()}", file=sys.stderr, flush=True)

    def offer(self) -> None:
        """Call this once the plan has decided. A journal holds no code, so the fit of a user's own is handed over."""
        if self._follower is None or self._folder is None or (began := time.monotonic()) < self._due:
            return
        with contextlib.suppress(Exception):
            result, state = standing(self._run.estimator, self._run.options)
            publish(self._folder, FIT, json.dumps({**state, "result": result.to_dict()}))
        self._due = began + (time.monotonic() - began) / SHARE

    def leave(self, result: Result, source: dict[str, Any]) -> None:
        """After the context, replace any live page by the report."""
        if self._follower is not None and self._folder is not None:
            from ..report.page import write_report

            try:
                write_report(self._folder / PAGE, result, self._folder.name, source)
            except Exception as error:
                logging.getLogger("mexpo_daq").warning("warning: no report was written in %s: %s", self._folder, error)


def standing(estimator: Estimator, options: dict[str, Any]) -> tuple[Result, dict[str, Any]]:
    """The best answer so far; and in JSON's types its `aims`, the `pending` shots and the `budget` of triggers."""
    result = estimator.result()
    return result, {
        "aims": [dataclasses.asdict(aim) for aim in aims(result, estimator.settings, options.get("model"))],
        "pending": sum(request.shots or 1 for request in estimator.pending),
        "budget": estimator.budget,
    }


def publish(folder: Path, name: str, text: str) -> None:
    """Replace a file at once. It is not synced, which would hold up the journal's own writes."""
    draft = folder / (DRAFT if name == PAGE else f"{name}.part")
    draft.write_text(text, encoding="utf-8-sig" if name == PAGE else "utf-8")
    draft.replace(folder / name)
