"""`mexpo plan`."""

import math
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ..options import Options
from .flags import RigName, with_flags

if TYPE_CHECKING:
    from ..simulation.forecast import Forecast, Trial

FORMAT = 1
MOST_SCENES = 1000

OVERTIME = 3
"""A scene is cut short at this many times `--seconds`. The slow ones are the hard ones, so they get time to end."""

SNR_LIMITS = (-60, 240)
"""Decibels. Below, no sweep is long enough; above, the noise nears the rounding of double precision."""


@with_flags
def plan(
    *,
    rig: RigName,
    terms: Annotated[int | None, Option(metavar="N", help="The terms in each scene (3, or 1 of a model).")] = None,
    snr: Annotated[float | None, Option(metavar="DB", help="The weakest term against one value's noise (30).")] = None,
    scenes: Annotated[int, Option(metavar="N", help="How many random scenes to try.")] = 10,
    seconds: Annotated[float, Option(metavar="S", help="Start no scene after this many seconds.")] = 15,
    dwell: Annotated[float | None, Option(metavar="S", help="A trigger's own time, in place of the simulated.")] = None,
    estimator: Options,
    again: Annotated[bool, Option("--again", help="Forecast a second run of each scene, from the first.")] = False,
    json: Annotated[bool, Option("--json", help="Print only the forecast, as JSON.")] = False,
) -> None:
    """Forecast a rig's triggers, bench time and errors on random scenes. No instrument is touched."""
    import time

    from ..core.settings import require_count
    from ..estimator import Estimator
    from ..exponentials.search.search import MAX_TERMS
    from ..options.cost import Untimed
    from ..report.content import count
    from ..report.terminal import say
    from ..rig.spec import load_spec
    from ..simulation.forecast import SNR, TERMS, Forecast
    from ..simulation.stated_forecast import StatedForecast
    from .running import print_json

    if terms is not None:
        require_count("--terms", terms, 1, MAX_TERMS)
    require_count("--scenes", scenes, 1, MOST_SCENES)
    if snr is not None and not SNR_LIMITS[0] <= snr <= SNR_LIMITS[1]:
        raise ValueError(f"--snr must be from {SNR_LIMITS[0]} to {SNR_LIMITS[1]} dB, not {snr:g}")
    if not seconds > 0:
        raise ValueError(f"--seconds must be positive, not {seconds:g}")
    if dwell is not None and not 0 <= dwell < 1e9:
        raise ValueError(f"--dwell must be a number of seconds, zero or more, not {dwell:g}")
    spec = load_spec(rig, corrected=False)
    spec.require_channels()
    options = estimator.over(spec.options, spec.axes)
    again = options.pop("start_from", None) is not None or again
    Estimator(spec.axes, **options)
    if options.get("model") is None:
        forecast = Forecast(spec, options, terms or TERMS, SNR if snr is None else snr)
    else:
        forecast = StatedForecast(spec, options, terms, snr)
    terms, snr, began = forecast.terms, forecast.snr, time.monotonic()
    if timed := isinstance(forecast.cost, Untimed):
        overhead = forecast.time_the_bench()
        dwell = overhead if dwell is None else dwell
    elif dwell is None:
        dwell = forecast.dwell() if forecast.cost is None else 0.0
    if forecast.on_own_device and not json:
        say(f"Simulating the rig's own device at random places, {snr:.3g} dB above the noise...")
    elif not json:
        say(f"Simulating random scenes of {count(terms, 'term')}, the weakest at {snr:g} dB...")
    trials: list[Trial] = []
    while len(trials) < scenes and (not trials or time.monotonic() < began + seconds):
        trials.append(forecast.trial(len(trials), began + OVERTIME * seconds, again))
    document = {"format": FORMAT, "terms": terms, "snr": snr, **_summary(forecast, trials, dwell, timed)}
    if json:
        print_json(document)
    else:
        _print(document, scenes)


def _summary(forecast: "Forecast", trials: list["Trial"], dwell: float | None, timed: bool) -> dict[str, Any]:
    """Of a cost that was `timed`, only the shots count: its moves and its `dwell` are counted one by one."""
    import numpy as np

    def spread(values: Any) -> dict[str, float] | None:
        return {"median": float(np.median(values)), "worst": float(np.max(values))} if len(values) else None

    def seconds(moves: float, triggers: int, uploads: int, shots: int) -> float:
        paid = 0 if cost is None else cost._seconds(uploads * (not timed), triggers * (not timed), shots)
        return moves + triggers * (dwell or 0) + paid

    space, cost = forecast.space, forecast.cost
    units = forecast.units
    columns = len(space.model if units is None else units)
    errors = np.vstack([np.zeros((0, columns)), *(trial.errors for trial in trials if trial.verified)])
    reasons = Counter(trial.reason for trial in trials if not trial.verified and not trial.cut)
    ended = [trial for trial in trials if not trial.cut]
    return {
        "scenes": len(trials),
        "verified": sum(trial.verified for trial in trials),
        "right": sum(trial.verified and trial.right for trial in trials),
        "cut_short": sum(trial.cut for trial in trials),
        "reason": reasons.most_common(1)[0][0] if reasons else "",
        "triggers": spread([trial.triggers for trial in ended]),
        "batches": spread([trial.batches for trial in ended if trial.batches]),
        "shots": spread([trial.shots for trial in ended if trial.shots]),
        "cost": cost and {**vars(cost), "timed": timed},
        "grid_triggers": space.grid_triggers,
        "dwell": dwell,
        "bench_seconds": spread([seconds(trial.moves, trial.triggers, trial.batches, trial.shots) for trial in ended]),
        "grid_seconds": seconds(forecast.raster_moves(), space.grid_triggers, 1, space.grid_triggers),
        "axes": [
            {"name": axis.name, "unit": axis.unit, "bin": float(width), "frequency_error": spread(column)}
            for axis, width, column in zip(space.model, space.bins, errors.T if units is None else [()], strict=True)
        ],
        "parameters": [
            {"name": name, "unit": unit, "error": spread(column)}
            for (name, unit), column in zip((units or {}).items(), errors.T, strict=False)
        ],
    }


def _print(document: dict[str, Any], wanted: int) -> None:
    from ..report.content import count
    from ..report.numbers import duration, quantity
    from ..report.terminal import print_table, say
    from ..support.units import frequency_unit

    def brief(value: float, unit: str) -> str:
        return quantity(float(f"{value:.2g}"), None, frequency_unit(unit))

    def cells(spread: dict[str, float] | None, show: Callable[[float], str]) -> list[str]:
        return [show(spread[key]) if spread else "unknown" for key in ("median", "worst")]

    rows = [
        ["triggers", *cells(document["triggers"], lambda n: f"{math.ceil(n):,}"), f"{document['grid_triggers']:,}"],
        ["bench time", *cells(document["bench_seconds"], duration), duration(document["grid_seconds"])],
    ]
    cost = document["cost"]
    for key, name in (("shots", "shots"), ("batches", "uploads" if cost else "batches")):
        if document[key]:
            rows.insert(1, [name, *cells(document[key], lambda n: f"{math.ceil(n):,}"), ""])
    for axis in document["axes"]:
        if axis["frequency_error"]:
            errors = (brief(error, axis["unit"]) for error in axis["frequency_error"].values())
            rows.append([f"error, {axis['name']}", *errors, f"bins of {brief(axis['bin'], axis['unit'])}"])
    for each in document["parameters"]:
        if each["error"]:
            sizes = (quantity(float(f"{error:.2g}"), None, each["unit"]) for error in each["error"].values())
            rows.append([f"error, {each['name']}", *sizes, ""])
    columns = 3 if document["parameters"] else 4  # nobody rasters a stated model's axis at its finest step
    print_table(["", "median", "worst", "raster"][:columns], [row[:columns] for row in rows])
    scenes, verified, right = document["scenes"], document["verified"], document["right"]
    wrong = f", but {verified - right} of them missed a term or the tolerance" * (right < verified)
    say(f"{verified} of {count(scenes, 'scene')} verified{wrong}.", "bold green" if right == scenes else "bold yellow")
    if document["reason"]:
        say(f"Where not: {document['reason']}")
    if document["cut_short"]:
        say("The last scene was cut short and is not in the table. It may be the hardest.")
    if scenes < wanted or document["cut_short"]:
        say("Time ran out: raise --seconds to simulate more.")
    if cost:
        origin = "On the simulated bench, an" if cost["timed"] else "Beside the moves, an"
        say(f"{origin} upload takes {duration(cost['upload'])} and a shot {duration(cost['shot'])}.")
        say("The noise is that of one shot, and the raster has one a point.")
    elif document["dwell"] is None:
        say("Bench time counts only the moves: give --dwell, the seconds that a trigger takes.")
    else:
        say(f"Bench time is the moves and {duration(document['dwell'])} a trigger; give --dwell if yours differs.")
    say("The scenes have white noise only. Clutter and drift cost more triggers.")
