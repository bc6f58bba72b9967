"""From a journal that grows to where its run stands."""

from __future__ import annotations

import contextlib
import itertools
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..controller.live_page import FIT, PAGE, publish, standing
from ..controller.retelling import catch_up
from ..controller.stored import stored_result
from ..core.result import Result
from ..estimator import Estimator
from ..journal import JOURNAL, Contents, Taken, read_records
from ..meaning.aims import Aim
from ..meaning.review import reviewed
from . import page
from .remaining import Pace, shots_of, time_left


class Follower:
    """Keeps an estimator in step with a folder's journal."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._estimator: Estimator | None = None
        self._options: Any = None
        self._seen = 0
        self._drawn: Any = None

    def draw(self) -> None:
        """Replace the page, if there is news."""
        try:
            news = [(path.name, path.stat().st_mtime_ns, path.stat().st_size) for path in self._inputs()]
            if news != self._drawn:
                publish(self._folder, PAGE, self.page())
                self._drawn = news
        except Exception as error:  # the next values may draw
            self._options = None
            with contextlib.suppress(OSError):
                publish(self._folder, PAGE, page.notice(self._folder.name, f"Nothing can be drawn now: {error}", True))

    def abandon(self) -> None:
        """Say that the run is not going on."""
        text = "The run was killed. Its values are kept: resume it, or see them with mexpo show."
        with contextlib.suppress(OSError):
            publish(self._folder, PAGE, page.notice(self._folder.name, text, False))

    def _inputs(self) -> list[Path]:
        return [path for name in (JOURNAL, FIT) if (path := self._folder / name).exists()]

    def page(self) -> str:
        """As the run stands now."""
        records = read_records(self._folder)
        contents = Contents.parse(records, self._folder)
        source = contents.header.get("source", {})
        if not contents.samples or (found := self._standing(contents)) is None:
            return page.notice(
                self._folder.name, f"Measuring: {len(contents.samples):,} triggers, and no fit yet.", True
            )
        (result, state), gaps = found, itertools.pairwise(records)
        seconds = sum(max(new["time"] - old["time"], 0) for old, new in gaps if new["record"] != "resume")
        pace = Pace(seconds, len(contents.samples), shots_of(contents.samples))
        aims = [Aim(**aim) for aim in state["aims"]]
        left = time_left(pace, result.samples, aims[0].ratio if aims else None, state["pending"], state["budget"])
        return page.page(self._folder.name, reviewed(result, source), source, aims, pace, left)

    def _standing(self, contents: Contents) -> tuple[Result, dict[str, Any]] | None:
        options = contents.options()
        if any(isinstance(options.get(name), dict) for name in ("model", "coordinates")):
            if not (self._folder / FIT).exists():
                return None
            state = json.loads((self._folder / FIT).read_bytes())
            fitted = replace(contents, taken=Taken(contents.samples[: state["result"]["triggers"]]))
            return stored_result(state["result"], fitted), state
        if self._estimator is None or self._options != contents.header["options"]:
            self._estimator, self._options, self._seen = (
                Estimator(contents.axes, **options),
                contents.header["options"],
                0,
            )
        catch_up(self._estimator, contents.taken, self._seen)
        self._seen = len(contents.samples)
        return standing(self._estimator, options)
