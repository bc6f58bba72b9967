"""The estimator block: measurements in; requests, collisions and results out."""

from __future__ import annotations

import contextlib
import itertools
import math
import os
import queue
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mexpo_daq.controller import Acquisition
from mexpo_daq.core.instrument import InstrumentError, Reading, SignalError
from mexpo_daq.core.result import Result, Sample
from mexpo_daq.geometry.axes import Array, Axis
from mexpo_daq.meaning.changes import Identities
from mexpo_daq.meaning.physics import Meaning, places
from mexpo_daq.plans.emitters import Emitters
from mexpo_daq.report.terminal import print_result, say

from .block import Block
from .layout import Layout, require_number

ENDINGS = ("stop", "repeat", "wait")
POLL = 0.05


class Estimator(Block):
    """Runs `mexpo_daq`'s estimator, with its options, on a thread of its own.

    Each run is journalled in a new folder under `out`; `resume` continues the last one there. `then` says what follows
    a run: "stop" the flowgraph, "repeat" from its answer, or "wait".
    `carrier` is the radio's frequency where no axis tunes it, for the
    angles. `result` holds the last run's answer.

    `measurement` takes {"id", "point", "values", "noise"}, of which only the values are needed, or {"id", "error"}.
    `request` gives {"id", "point", "first", "why", "level", "kappa", "s"}, and `collision` those of them that a
    collision caused. Where a run had none such, it gives {"why", "level", "terms"} for each collision that the fit
    resolved. `result` gives the content of result.json, with each term's place in "places". `status` gives
    {"verified", "azimuth", "error", "text"} after each run: of the strongest term that holds, or NaN and the reason why
    there is no bearing. `bearing` gives the pair ("angle", degrees), only where there is one.
    """

    def __init__(
        self,
        flowgraph: Any,
        axes: Sequence[Axis],
        *,
        out: str | os.PathLike[str] | None = None,
        resume: bool = False,
        then: str = "stop",
        carrier: float = 0.0,
        quiet: bool = False,
        **options: Any,
    ) -> None:
        if then not in ENDINGS:
            raise ValueError(f"then must be one of {', '.join(ENDINGS)}, not {then!r}")
        Acquisition(axes, **options).close()  # so that bad options are refused before the flowgraph starts
        self._axes, self._options, self._then, self._quiet = list(axes), options, then, quiet
        self._out, self._resume = Path(out).expanduser() if out else None, resume
        if resume and not self._runs():
            raise ValueError(f"resume needs a run in out, and {out or 'no folder'} has none")
        require_number("carrier", carrier, 0)
        try:
            self.meaning = Layout(self._axes).meaning(carrier)
        except ValueError:  # axes that are not a radio's have no places
            self.meaning = Meaning()
        self.bearings: list[tuple[float, float, float]] = []
        """Of each term of the last answer that holds: its azimuth, its error, and its level in decibels."""
        self._answers: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self._ids, self._identities = itertools.count(1), Identities()
        self.result: Result | None = None
        outlets = ("request", "collision", "result", "bearing", "status")
        super().__init__(flowgraph, "mexpo estimator", inlet="measurement", outlets=outlets)

    def receive(self, message: dict[str, Any]) -> None:
        """Queue a measurement."""
        self._answers.put(message)

    def serve(self) -> None:
        """One run after another."""
        with threadpool_limits(1):  # the other cores are the stream's
            self._run()
            while self._then == "repeat" and not self._ended:
                self._run()
        if self._then == "stop":
            self.crew.end()

    @property
    def _ended(self) -> bool:
        return self.stopping.is_set() or self.crew.over

    def _run(self) -> None:
        resume, self._resume = self._resume, False
        folder = self._runs()[-1] if resume else self._new_folder()
        source = {"flowgraph": True, "notes": {"report": asdict(self.meaning)}}
        last = self._identities.last if self._then == "repeat" and not resume else None
        options = self._options if last is None else {**self._options, "start_from": last}
        with Acquisition(self._axes, out=folder, resume=resume, source=source, **options) as run:
            stopped, alone, taken = "", False, len(run.samples)
            if taken and isinstance(self._options.get("plan"), Emitters):
                raise ValueError(f"cannot resume {folder}: its emitters have gone on since")
            for i, axis in enumerate(self._axes):
                if axis.free_running and any(
                    sample.reached and sample.reached[i] != axis.start for sample in run.samples
                ):
                    raise ValueError(f"cannot resume {folder}: its time base ended with its flowgraph")
            try:
                while (request := run.next()) is not None:
                    run.record(request, self._measure(request, len(run.samples) == taken, run.space.value_shape))
            except Exception as error:
                stopped, alone = f"{error} (after {len(run.samples)} triggers)", isinstance(error, SignalError)
                if not isinstance(error, SignalError | Ended):
                    self.fail(error)
                if self.crew.failure:
                    with contextlib.suppress(OSError):
                        run.fault(InstrumentError(self.crew.failure))
            self._report(run.finish(stopped, alone=alone or bool(self.crew.failure)), folder)

    def _measure(self, request: Sample, first: bool, shape: tuple[int, ...]) -> Reading:
        labels = {key: value for key in ("why", "level", "kappa", "s") if (value := getattr(request, key)) is not None}
        labels = {key: value.item() if isinstance(value, np.generic) else value for key, value in labels.items()}
        message = {"id": next(self._ids), "point": np.array(request.asked, dtype=float), "first": first, **labels}
        if not self._ended:
            self.publish("request", message)
            if request.why == "collision":
                self.publish("collision", message)
        while not (self._ended and self._answers.empty()):
            with contextlib.suppress(queue.Empty):
                answer = self._answers.get(timeout=POLL)
                if answer.get("id", message["id"]) != message["id"]:
                    continue
                if "error" in answer:
                    raise SignalError(answer["error"])
                noise = None if answer.get("noise") is None else _shaped(answer["noise"], shape)
                return Reading(_shaped(answer.get("values"), shape), answer.get("point"), noise)
        raise Ended(self.crew.failure or "the flowgraph stopped: its stream ended, or it was interrupted")

    def _report(self, result: Result, folder: Path | None) -> None:
        meaning = Meaning.of(result, asdict(self.meaning))
        found = places(result, meaning)
        powers = [np.mean(np.abs(amplitudes) ** 2) for amplitudes in result.amplitudes]
        self.result, self.bearings = (
            result,
            [
                (*place["azimuth"], float(10 * np.log10(power / max(powers))))
                for place, power, holds in zip(found, powers, result.verified_terms, strict=False)
                if holds and "azimuth" in place
            ],
        )
        if not any(sample.why == "collision" for sample in result.samples):
            for pile in result.collisions:
                self.publish("collision", {"why": "collision", "level": pile.level, "terms": list(pile.terms)})
        values = [{key: value for key, (value, _) in place.items()} for place in found]
        self.publish("result", {**result.to_dict(), "places": values, "identities": self._identities.of(result)})
        for azimuth, *_ in self.bearings[:1]:
            self.publish_pair("bearing", "angle", azimuth)
        self.publish("status", self._status(result))
        if not self._quiet:
            print_result(result, meaning)
            if folder is not None:
                say(f"Saved in {folder}")

    def _status(self, result: Result) -> dict[str, Any]:
        if self.bearings:
            azimuth, error, _ = self.bearings[0]
            text = f"{azimuth:.1f}° ± {max(error, 0.1):.1f}°"
            text += "" if result.verified else f". Not all is verified: {result.reason}"
        else:
            azimuth = error = math.nan
            text = f"No bearing: {'the answer has no azimuth' if result.verified else result.reason}"
        return {"verified": bool(result.verified), "azimuth": float(azimuth), "error": float(error), "text": text}

    def _runs(self) -> list[Path]:
        found = self._out.glob("run-*") if self._out else ()
        return sorted((path for path in found if path.name[4:].isdecimal()), key=lambda path: int(path.name[4:]))

    def _new_folder(self) -> Path | None:
        if self._out is None:
            return None
        self._out.mkdir(parents=True, exist_ok=True)
        number = max((int(path.name[4:]) for path in self._runs()), default=0)
        while True:
            number += 1
            with contextlib.suppress(FileExistsError):
                (folder := self._out / f"run-{number:04d}").mkdir()
                return folder


def _shaped(numbers: Any, shape: tuple[int, ...]) -> Array:
    """A message's vectors are flat, with the last dimension fastest."""
    array = np.asarray(numbers)
    return array.reshape(shape) if array.size == np.prod(shape) else array.reshape(()) if array.size == 1 else array


class Ended(Exception):
    """The flowgraph ended while a measurement was awaited."""
