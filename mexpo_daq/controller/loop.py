"""The loop itself: plan, measure, journal, fit."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ..core.instrument import InstrumentError, Reading, SignalError
from ..core.result import Result, Sample
from ..geometry.axes import Array, Axis
from ..geometry.space import Space
from ..options.cost import Untimed
from .acquisition import Acquisition
from .interrupts import HeldSignals, Terminated
from .live_page import LivePage
from .progress import Progress
from .retry import reporting_faults, with_retries
from .timing import Lap, Timing


def acquire(
    measure: Callable[..., Any],
    axes: Sequence[Axis],
    *,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: bool | None = None,
    on_sample: Callable[[Sample], object] | None = None,
    vectorized: bool = False,
    page: bool = True,
    **estimator_options: Any,
) -> Result:
    """Measure the points that the estimator asks for, until it is done.

    `measure(*coordinates)` gets a float for each stepped axis and a broadcasting array for each swept one. It returns
    the value or values, or a `Reading`. A NaN, or an `InstrumentError` that is safe to retry, is retried three times.
    With `vectorized`, it gets all the pending triggers at once: every argument and value gains a first dimension.
    With a `cost` it is vectorized, and is also given `shots=`, an array (m,) of whole numbers. A rig's own
    `measure` takes `cost="timed"` too.

    `out` is a folder for the journal and the result, and `resume` continues the run in it. With `page`, a run
    that lasts keeps a report.html there up to date. `progress` shows a line on standard error; None does so on a
    terminal, and elsewhere every ten seconds. `on_sample` is called with each new `Sample`. The other options are
    `Estimator`'s. On resuming, one that is not given is the journal's; tolerances and the dynamic range may be new.

    Ctrl-C returns the best result so far, unverified. Any other exception is raised once that result is in `out`.
    """
    if not callable(measure):
        raise ValueError(f"measure must be a function of the coordinates, not {measure!r}")
    with Acquisition(axes, out=out, resume=resume, **about(measure), **estimator_options) as run:
        outcome = drive_with_page(run, measure, page, progress=progress, on_sample=on_sample, vectorized=vectorized)
    return outcome.unless_failed()


def source_of(measure: Callable[..., Any]) -> dict[str, Any]:
    """How a rig or a recording describes itself to the journal. A plain function does not."""
    source = getattr(getattr(measure, "__self__", measure), "_source", None)
    return source if isinstance(source, dict) else {}


def about(measure: Callable[..., Any]) -> dict[str, Any]:
    """What an `Acquisition` must know of the `measure` that `drive` will be given."""
    source, rig = source_of(measure), _rig_of(measure)
    bursts = rig is not None and any(axis.free_running for axis in rig.axes)
    return {"source": source, "averages": "recording" not in source and not bursts, "timed": rig is not None}


@runtime_checkable
class Batching(Protocol):
    """A rig, whose detector may take several points at once."""

    axes: Sequence[Axis]
    _lap: Lap

    def measure(self, *coordinates: Any, shots: Any = None) -> Any: ...

    def _batch_size(self, points: Sequence[Sequence[float]]) -> int: ...

    def _measure_batch(self, points: Sequence[Sequence[float]], shots: int | None) -> list[Reading]: ...


def _rig_of(measure: Callable[..., Any]) -> Batching | None:
    rig = getattr(measure, "__self__", None)
    return rig if isinstance(rig, Batching) and measure == rig.measure else None


@dataclass(frozen=True)
class Outcome:
    """A loop's result, and the exception that ended it early, if one did."""

    result: Result
    stop: BaseException | None

    def unless_failed(self) -> Result:
        """The result, after an end or Ctrl-C. Any other exception is raised."""
        if self.stop is not None and not isinstance(self.stop, KeyboardInterrupt):
            raise self.stop
        return self.result


def drive_with_page(run: Acquisition, measure: Callable[..., Any], wanted: bool, **options: Any) -> Outcome:
    """`drive`, with a live page that ends as the report."""
    with LivePage(run, wanted, announced=options.get("progress") is not False) as page:
        outcome = drive(run, measure, on_decision=page.offer, **options)
    page.leave(outcome.result, source_of(measure))
    return outcome


def drive(
    run: Acquisition,
    measure: Callable[..., Any],
    *,
    progress: bool | None = None,
    on_sample: Callable[[Sample], object] | None = None,
    on_decision: Callable[[], object] = lambda: None,
    vectorized: bool = False,
) -> Outcome:
    """Take triggers until the run is done or something stops it, and finish it either way."""
    display, rig, timing = Progress(progress), _rig_of(measure), Timing()
    try:
        with HeldSignals() as signals, reporting_faults(run.fault), display.beating(run):
            while (request := run.next()) is not None:
                display.show(run, request)
                on_decision()
                if rig is not None and isinstance(run.options["cost"], Untimed):
                    samples = _timed(run, rig, timing, signals)
                else:
                    samples = _triggers(run, *_next_call(run, measure, rig, vectorized), signals)
                for sample in samples:
                    if on_sample is not None:
                        on_sample(sample)
            return Outcome(run.finish(), None)
    except BaseException as error:
        stop = error
    finally:
        display.clear()
    if isinstance(stop, InstrumentError):
        with contextlib.suppress(OSError):
            run.fault(stop)
    if isinstance(stop, SignalError):  # nothing failed: this signal has no answer to verify
        return Outcome(run.finish(str(stop), alone=True), None)
    interrupted = isinstance(stop, KeyboardInterrupt | Terminated)
    why = "interrupted" if interrupted else f"stopped by an error ({stop})"
    advice = "" if run.folder is None else ": resume it to go on"
    try:
        return Outcome(run.finish(f"{why} after {len(run.samples)} triggers{advice}"), stop)
    except Exception:
        if interrupted:
            raise
    raise stop  # the first failure is the cause, and the one to report


def _next_call(
    run: Acquisition, measure: Callable[..., Any], rig: Batching | None, vectorized: bool
) -> tuple[Sequence[Sample], Callable[[], Sequence[Any]]]:
    """The requests that the next call answers, and that call. A rig may take several in one sweep."""
    requests = run.pending
    if rig is not None:
        alike = [request for request in requests if request.shots == requests[0].shots]
        points, count = [request.asked for request in alike], requests[0].shots
        if (size := rig._batch_size(points)) > 1:
            return alike[:size], lambda: rig._measure_batch(points[:size], count)
        return requests[:1], lambda: [rig.measure(*run.space.arguments(points[0]), shots=count)]
    if vectorized or run.options["cost"] is not None:
        shots = {} if run.options["cost"] is None else {"shots": np.array([each.shots or 1 for each in requests])}
        return requests, lambda: _apart(measure(*_together(run.space, requests), **shots), len(requests))
    return requests[:1], lambda: [measure(*run.space.arguments(requests[0].asked))]


def _timed(run: Acquisition, rig: Batching, timing: Timing, signals: HeldSignals) -> list[Sample]:
    """The plan's next point, with the shots that the timing needs. Its value counts like any other."""
    requests = run.pending
    request, points = replace(requests[0], shots=timing.shots), [each.asked for each in requests]
    samples = _triggers(
        run, [request], lambda: [rig.measure(*run.space.arguments(request.asked), shots=request.shots)], signals
    )
    timing.laps.append(rig._lap)
    if timing.shots is None:
        run.adopt(timing.cost(rig._batch_size(points) > 1))
    return samples


def _triggers(
    run: Acquisition, requests: Sequence[Sample], call: Callable[[], Sequence[Any]], signals: HeldSignals
) -> list[Sample]:
    answers: list[Sequence[Any]] = []

    def attempt() -> None:
        with signals.heard():
            answers.append(call())

    def record() -> list[Sample]:
        taken, refusals = [], []
        for request, answer in zip(requests, answers[0], strict=True):
            try:
                taken.append(run.record(request, answer))
            except ValueError as refusal:  # the rest of the batch is kept first
                refusals.append(refusal)
        if refusals:
            raise refusals[0]
        return [sample for sample in taken if sample is not None]

    try:
        with_retries(attempt)
    except (KeyboardInterrupt, Terminated):
        if answers:  # the signal came just after the value
            record()
        raise
    return record()


def _together(space: Space, requests: Sequence[Sample]) -> list[Array]:
    """The arguments of several triggers, which broadcast to (m, *swept sizes)."""
    columns = zip(*(space.arguments(request.asked) for request in requests), strict=True)
    ones = (len(requests), *[1] * len(space.swept))
    return [np.array(x) if axis.swept else np.reshape(x, ones) for axis, x in zip(space.axes, columns, strict=True)]


def _apart(answer: Any, count: int) -> Sequence[Any]:
    """An answer for each trigger, from an array, a list, or one `Reading` of arrays."""
    values = answer.values if isinstance(answer, Reading) else answer
    if not isinstance(values, Sequence | np.ndarray) or getattr(values, "ndim", 1) == 0 or len(values) != count:
        raise ValueError(f"a vectorized measure must return an answer for each of its {count} triggers")
    if not isinstance(answer, Reading):
        return list(values)
    at = [None] * count if answer.at is None else answer.at
    noise = [None] * count if answer.noise is None else np.broadcast_to(answer.noise, np.shape(values))
    return [Reading(*each) for each in zip(values, at, noise, strict=True)]  # type: ignore[arg-type]
