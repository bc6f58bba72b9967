"""adaptive: a learner for its runners."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..controller import Acquisition
from ..core.instrument import Reading
from ..core.result import Result, Sample
from ..geometry.axes import Axis
from ..journal import Contents, header_record, sample_record
from ..support.disk import write_text
from ..support.extras import require

__all__ = ["Learner"]

Point = tuple[float, ...]

NOISE = "own noise"

_Base: Any = require("adaptive", "adaptive").BaseLearner


class Learner(_Base):  # type: ignore[misc]
    """Learns `function(point)`, where a point is a tuple with one coordinate an axis; a sweep is given by its start.

    Run it with `goal=Learner.done`, then take `result()`. The options are `out`, `resume` and `Estimator`'s.
    """

    def __init__(self, function: Callable[[Point], Any], axes: Sequence[Axis], **options: Any) -> None:
        self.function = function
        self._run = Acquisition(axes, **options)
        self._issued: list[Point] = []
        self._released = False

    @property
    def data(self) -> dict[Point, Any]:
        """The latest value at each point."""
        return {sample.asked: sample.value for sample in self._run.samples}

    @property
    def npoints(self) -> int:
        """How many triggers were taken."""
        return len(self._run.samples)

    @property
    def pending_points(self) -> set[Point]:
        """The points that were handed out, and not yet told."""
        return set(self._issued)

    def ask(self, n: int, tell_pending: bool = True) -> tuple[list[Point], list[float]]:
        """Up to `n` points. There are fewer where the next ones depend on values that are still being measured."""
        points = [request.asked for request in self._run.pending]
        if n and not points and not self._issued:  # a runner would ask for ever
            raise RuntimeError("there is nothing more to measure: run this learner with goal=Learner.done")
        self._run.next()
        for point in self._issued:
            if point in points:
                points.remove(point)
        points = points[:n]
        if tell_pending:
            self._issued += points
        return points, [1.0] * len(points)

    def tell(self, x: Point, y: Any) -> None:
        """Take the value, or the `Reading`, of a point that was asked for or not."""
        if self._released:
            raise ValueError(f"the run in {self._run.folder} is over: to add to it, make a learner with resume=True")
        point = tuple(np.atleast_1d(x).astype(float).tolist())
        self._run.record(self._run.estimator.request_for(point), y)
        if point in self._issued:
            self._issued.remove(point)

    def tell_pending(self, x: Point) -> None:
        """Do not hand this point out again."""
        self._issued.append(tuple(x))

    def remove_unfinished(self) -> None:
        """Forget which points were handed out."""
        self._issued.clear()

    def done(self) -> bool:
        """Whether there is nothing more to measure: verified, stuck or out of budget."""
        return not self._run.pending

    def loss(self, real: bool = True) -> float:
        """1 until the run is done, and then 0. Only `result().verified` says whether to trust it."""
        return float(not self.done())

    def result(self) -> Result:
        """The best answer so far, also written to `out`. A run that is done then gives up that folder."""
        result = self._run.finish()
        if self._run.folder is not None and self.done() and not self._issued:
            self._run.close()
            self._released = True
        return result

    def new(self) -> Learner:
        """A learner with the same function, axes and options, but no data and no folder."""
        return Learner(self.function, self._run.space.axes, **self._run.options)

    def to_dataframe(self, *_: Any, **__: Any) -> Any:
        """A pandas table with one row a trigger: the coordinates reached, `value`, and any `own noise`."""
        names = [*(axis.name for axis in self._run.space.axes), "value"]
        rows = [(*(sample.reached or ()), sample.value) for sample in self._run.samples]
        table = require("pandas", "xarray").DataFrame(rows, columns=names)
        if any(sample.noise is not None for sample in self._run.samples):
            table[NOISE] = require("pandas", "xarray").Series([s.noise for s in self._run.samples], dtype=object)
        return table

    def load_dataframe(self, df: Any, *_: Any, **__: Any) -> None:
        """Take the rows of such a table."""
        points = df[[axis.name for axis in self._run.space.axes]].to_numpy().tolist()
        rows = zip(map(tuple, points), df["value"], df.get(NOISE, [None] * len(points)), strict=True)
        self._set_data([Sample(x, x, y, noise=noise) for x, y, noise in rows])

    def save(self, fname: str | os.PathLike[str], compress: bool = True) -> None:
        """Write the samples as a list of journal records. Other learners write a pickle, which can run code."""
        records = [header_record(self._run.space.axes, self._run.options, {}), *map(sample_record, self._run.samples)]
        Path(fname).parent.mkdir(parents=True, exist_ok=True)
        write_text(Path(fname), json.dumps(records))

    def load(self, fname: str | os.PathLike[str], compress: bool = True) -> None:
        """Take the samples that `save` wrote, if the file exists."""
        if Path(fname).exists():
            try:
                records = list(json.loads(Path(fname).read_bytes()))
            except (ValueError, TypeError, RecursionError):
                raise ValueError(f"{fname} is damaged, or this learner did not save it") from None
            contents = Contents.parse(records, Path(fname))
            if tuple(contents.axes) != self._run.space.axes:
                raise ValueError(f"{fname} was measured on other axes")
            self._set_data(contents.samples)

    def _get_data(self) -> list[Sample]:
        return list(self._run.samples)

    def _set_data(self, data: Sequence[Sample]) -> None:
        if self.npoints:
            raise ValueError("this learner has samples already: load into a new one")
        for sample in data:
            self._run.next()
            self.tell(sample.asked, Reading(sample.value, sample.reached, sample.noise))
