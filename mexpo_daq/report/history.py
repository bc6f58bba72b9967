"""The terms of a scene against time, as rows and as charts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ..core.result import Result
from ..meaning.changes import Term, stated_terms
from ..meaning.physics import UNITS, Estimate, Meaning, places
from .chart import COLOURS, Chart, Group, Scale, Series
from .senses import senses
from .tables import DECAYS

Quantity = tuple[str, str]
"""A name and a unit."""


@dataclass(frozen=True)
class _Run:
    time: float
    triggers: int
    verified: bool
    terms: list[tuple[int, str, dict[Quantity, Estimate]]]


class History:
    """Keeps only each term's numbers, so that a long watch stays small."""

    def __init__(self) -> None:
        self._runs: list[_Run] = []

    def add(self, time: float, result: Result, numbers: list[int], meaning: Meaning) -> None:
        """A run that began at this `time`, in seconds since 1970. `numbers` are its terms' identities."""
        kinds = {change.new: change.kind for change in result.changes or ()}
        if result.model is None:
            estimates = list(_exponentials(result, meaning))
        else:
            estimates = [_parameters(result, term) for term in stated_terms(result)]
        terms = [(number, str(kinds.get(j, "")), estimates[j]) for j, number in enumerate(numbers)]
        self._runs.append(_Run(time, result.triggers, result.verified, terms))

    @property
    def _quantities(self) -> list[Quantity]:
        return list(dict.fromkeys(key for run in self._runs for *_, own in run.terms for key in own))

    def rows(self) -> Iterator[list[str | float]]:
        """The headings, then a row for each term of each run. A run with no term has one too."""
        keys = self._quantities
        names = [f"{name}{part}" + f" ({unit})" * bool(unit) for name, unit in keys for part in ("", " error")]
        yield ["run", "time", "seconds", "triggers", "verified", "term", "change", *names]
        for count, run in enumerate(self._runs, 1):
            when = datetime.fromtimestamp(run.time).astimezone().isoformat(timespec="milliseconds")
            for number, kind, own in run.terms or [(0, "", {})]:
                cells: list[str | float] = [count, when, round(run.time - self._runs[0].time, 3), run.triggers]
                cells += [str(run.verified).lower(), number or "", kind]
                yield cells + [float(own[key][k]) if key in own else "" for key in keys for k in (0, 1)]

    def group(self) -> Group:
        """A chart for each quantity, with a colour for each term."""
        runs, colours, charts = [run for run in self._runs if run.verified], COLOURS, []
        clock = Scale.over("time", "s", [0, self._runs[-1].time - self._runs[0].time])
        for key in self._quantities:
            tracks: dict[int, list[tuple[float, float, float]]] = {}
            for run in runs:
                for number, _, own in (term for term in run.terms if key in term[2]):
                    tracks.setdefault(number, []).append((run.time - self._runs[0].time, *own[key]))
            series = []
            for number, track in sorted(tracks.items()):
                (x, y, errors), colour = np.array(track).T, colours[(number - 1) % len(colours)]
                series += [Series(x, y, colour, style="line"), Series(x, y, colour, f"term {number}", y_error=errors)]
            charts += [Chart(clock, Scale.over(*key, [], *(each.y for each in series)), series)] * bool(series)
        caption = f"{len(runs):,} of {len(self._runs):,} runs were verified, and only those are drawn."
        return Group("The terms against time", f"{caption} Bars are one standard deviation.", charts)


def _exponentials(result: Result, meaning: Meaning) -> Iterator[dict[Quantity, Estimate]]:
    found = places(result, meaning)
    every = [] if found else senses(result, meaning)
    for j in range(len(result.amplitudes)):
        own = {(key, UNITS[key]): value for key, value in (found[j] if found else {}).items()}
        for sense in every:
            i, axis = sense.column, result._space.model[sense.column]
            waves = sense.kind in ("time", "length")
            name = f"frequency along {axis.name}" if waves else sense.name
            own[name, sense.unit] = sense.values[j], sense.errors[j]
            if waves and result.lifetime_errors[j, i] < result.lifetimes[j, i] / DECAYS:
                own[f"lifetime along {axis.name}", axis.unit] = result.lifetimes[j, i], result.lifetime_errors[j, i]
        sizes, errors = np.ravel(np.abs(result.amplitudes[j])), np.ravel(result.amplitude_errors[j])
        yield own | {("amplitude", ""): (sizes.max(), errors[sizes.argmax()])}


def _parameters(result: Result, term: Term) -> dict[Quantity, Estimate]:
    """One that differs by channel has a column for each."""
    return {
        (f"{name} in {(result.channels or ())[c]}" if len(values) > 1 else name, result._named.units[name]): (x, error)
        for name, (values, errors) in term.items()
        for c, (x, error) in enumerate(zip(values, errors, strict=True))
        if np.isfinite(x)
    }
