"""An estimator with a journal. Whoever holds it owns the loop."""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..components.base import ModelError
from ..core.cost import Cost
from ..core.documents import as_a_guess
from ..core.instrument import InstrumentError, Reading
from ..core.result import Result, Sample
from ..estimator import Estimator
from ..geometry.axes import Axis
from ..journal import JOURNAL, RESULT, Contents, Journal, Taken, changes, header_record, sample_record, write_result
from ..journal.records import partial_fields
from ..meaning.review import RigAxes, reviewed
from ..options import Options
from ..support.disk import DiskError
from .gaps import Attempts, MissingValues
from .options import default_options, resumed_options, steering, with_cost
from .retelling import catch_up, retell
from .retry import RETRIES

BYTES_A_VALUE = 33
"""A complex128 and its noise, in base64."""


class Acquisition:
    """Ask with `next()` or `pending`, answer with `record`, and end with `finish`. Use it from one thread at a time.

    With `out`, each value is on disk before the estimator sees it. `source` describes what is measured, in JSON's
    types, and `preset` has its own options, which the others override. On resuming, an option that is not given is the
    journal's. A resume is refused where the source, the axes or the options differ, except for `source["notes"]`, the
    budget and what is `STEERABLE`. `began` is when the run first did, in seconds since 1970. A cost needs a loop that
    `averages` the shots asked for, and one that is still to be learnt needs a loop that is `timed`.
    """

    def __init__(
        self,
        axes: Sequence[Axis],
        *,
        out: str | os.PathLike[str] | None = None,
        resume: bool = False,
        source: Mapping[str, Any] | None = None,
        preset: Mapping[str, Any] | None = None,
        averages: bool = False,
        timed: bool = False,
        **options: Any,
    ) -> None:
        if resume and out is None:
            raise ValueError("resume needs the folder of the run: give out (--out)")
        self.folder = None if out is None else Path(out).expanduser()
        self._taken, self._consulted = Taken(), False
        self._flagged: set[int] = set()
        self._attempts: dict[tuple[float, ...], Attempts] = {}
        if isinstance(axes, RigAxes):  # a script's own `measure` around a rig's describes nothing
            source, axes = source or {"notes": axes.notes}, tuple(axes)
        self._source, self._torn = source or {}, False
        self.began = time.time()
        self._journal: Journal | None = None
        preset, earlier = preset or {}, None
        if isinstance(options.get("cost"), str):
            options["cost"] = Options.read({"cost": options["cost"]}).cost
        overridden = sorted(preset.keys() & options.keys())
        try:
            if resume and self.folder is not None and (self.folder / JOURNAL).is_file():
                self._journal = Journal(self.folder, resume=True)
                if self._journal.records:
                    earlier = Contents.parse(self._journal.records, self.folder)
                    self._journal.records.clear()
                    options = resumed_options(earlier, len(earlier.samples) + self._journal.torn, preset, options)
            self.options = with_cost({**default_options(), **preset, **options}, averages, timed)
            if self.options["start_from"] is not None:  # read once: its folder may change
                self.options["start_from"] = as_a_guess(self.options["start_from"])
            self.estimator = Estimator(axes, **self.options)  # a bad option must leave no folder behind
            self.space, self.resumed = self.estimator.space, earlier is not None
            if self.folder is not None:
                header = header_record(self.space.axes, self.options, source or {})
                if earlier is None:
                    self._journal = self._journal or Journal(self.folder, resume=False)
                    self._journal.append({**header, "overridden": overridden} if overridden else header)
                else:
                    self._resume(earlier, header, overridden)
        except BaseException:
            self.close()
            raise

    def _resume(self, contents: Contents, header: dict[str, Any], overridden: Sequence[str]) -> None:
        # What an earlier release did not write had today's default.
        options = {**default_options(), **contents.header["options"]}
        steered = steering(options, header["options"])
        allowed = header_record(contents.axes, options | steered, contents.header.get("source", {}))
        if changed := changes(allowed, header):
            raise ValueError(
                f"cannot resume {self.folder}, as the measurement has changed: {'; '.join(changed)}. "
                "Change it back, or start a run in a new folder"
            )
        if contents.samples and (obstacle := header["source"].get("notes", {}).get("cannot_resume")):
            raise ValueError(f"cannot resume {self.folder}: {obstacle}")
        self._taken, self._flagged, self.began = contents.taken, contents.flagged, contents.header["time"]
        if steered:
            self._taken.inherited = len(self.samples)
        catch_up(self.estimator, self._taken)
        self._write("resume", max_triggers=header["options"]["max_triggers"])
        if steered:
            self._note_options(steered, [name for name in overridden if name in steered])

    def adopt(self, cost: Cost) -> None:
        """Go on under a cost that has been learnt. From here on it is the journal's, so the plan reads no clock."""
        self._note_options(header_record(self.space.axes, {"cost": cost}, {})["options"], [])
        self.options["cost"], self._taken.inherited, self._torn = cost, len(self.samples), True

    def _note_options(self, options: Mapping[str, Any], overridden: Sequence[str]) -> None:
        if self.folder is not None:
            (self.folder / RESULT).unlink(missing_ok=True)  # its verdict was under the old ones
        self._write("options", options=options, overridden=overridden)

    @property
    def samples(self) -> list[Sample]:
        """All that have been taken, in order."""
        return self._taken.samples

    @property
    def pending(self) -> tuple[Sample, ...]:
        """The triggers wanted next; none once the run is over. This is where the estimator computes."""
        if self._torn:  # the options have changed, or an exception left the plan half-way
            self.estimator = retell(self.space.axes, self.options, self._taken)
        self._torn = self._consulted = True
        try:
            pending = self.estimator.pending
        except ModelError:  # the plan has ended, and its result has the reason
            self._torn = False
            raise
        self._torn = False
        self._flag(self.estimator.flagged)
        return pending

    def next(self) -> Sample | None:
        """The first of `pending`, once it is known that the disk has room for its value."""
        pending = self.pending
        if pending and self._journal is not None:
            self._journal.require_room(
                BYTES_A_VALUE * int(np.prod(self.space.value_shape)) * (self.options["batch"] or 1)
            )
        return pending[0] if pending else None

    @property
    def terms(self) -> int:
        """How many terms the plan has seen so far. Cheap."""
        return self.estimator.terms

    def record(self, request: Sample, answer: Any) -> Sample | None:
        """Journal the answer to a pending request (values, or a `Reading`), then tell the estimator.

        An answer with gaps gives None, and its request stays pending. After as many retries as a fault has, ValueError.
        """
        reading = answer if isinstance(answer, Reading) else Reading(answer)
        attempts = self._attempts.setdefault(request.asked, Attempts())
        try:
            reading = attempts.completed(reading)
        except MissingValues as error:
            error.reading = replace(reading, at=request.asked if reading.at is None else reading.at)
            self.fault(error)
            problem = f"the trigger at {self.space.describe(request.asked)}: {error}"
            if attempts.failed > RETRIES:
                raise ValueError(f"{problem} (tried {attempts.failed} times)") from None
            logging.getLogger("mexpo_daq").warning("%s; trying again", problem)
            return None
        del self._attempts[request.asked]
        sample = self.estimator.answer(request, reading)
        if self._journal is not None:
            record = sample_record(sample)
            try:
                self._journal.append(record)
            except DiskError as error:
                value = "" if self.space.value_shape else f" ({sample.value!r})"
                where = self.space.describe(sample.reached or ())
                then = f"resume. The value at {where}{value} will be measured again"
                raise DiskError(error.problem, error.remedy, then) from None
        self.samples.append(sample)
        self.estimator.take(sample)
        return sample

    def tell(self, points: Any, values: Any, noise: Any = None, shots: Any = None) -> None:
        """`Estimator.tell`, for a client that chooses what to answer. All are journalled before any is taken."""
        samples = self.estimator.told(points, values, noise, shots)
        planned = [self._consulted and not i for i in range(len(samples))]
        if self._journal is not None and samples:
            self._journal.append(*({**sample_record(s), "planned": p} for s, p in zip(samples, planned, strict=True)))
        for sample, after_a_plan in zip(samples, planned, strict=True):
            self._taken.told[len(self.samples)], self._consulted = after_a_plan, False
            self.samples.append(sample)
            self.estimator.take(sample)

    def fault(self, error: InstrumentError) -> None:
        """Journal an instrument's fault, with any values that came in spite of it."""
        kept = partial_fields(error.reading) if isinstance(error, MissingValues) else {}
        self._write("fault", instrument=error.instrument, message=str(error), **kept)

    def finish(self, stopped: str = "", *, alone: bool = False) -> Result:
        """The best answer so far, also written to the folder.

        `stopped` says why the loop ended early. It comes before the estimator's own reason, or stands `alone`.
        """
        pending = self.pending
        result = reviewed(self.estimator.result(), self._source)
        if stopped and pending:
            reason = stopped if alone or not result.reason else f"{stopped}; {result.reason}"
            result = replace(result, verified=False, reason=reason)
        self._flag(result.flagged)
        if self.folder is not None:
            write_result(self.folder, result.to_dict())
        return result

    def close(self) -> None:
        """Release the folder."""
        if self._journal is not None:
            self._journal.close()

    def __enter__(self) -> Acquisition:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _flag(self, flagged: Iterable[int]) -> None:
        if new := {int(index) for index in flagged} - self._flagged:
            self._write("flag", samples=sorted(new))
            self._flagged |= new

    def _write(self, kind: str, **fields: Any) -> None:
        if self._journal is not None:
            self._journal.append({"record": kind, "time": time.time(), **fields})
