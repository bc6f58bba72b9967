"""Each value that has a tolerance, with its error: how far a run is from precise enough."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..components.base import Component
from ..core.result import Result
from ..core.risk import OUTSIDE, deviations
from ..core.settings import Settings
from ..core.tolerances import allowed_errors
from ..geometry.space import Space
from ..support.units import frequency_unit

MARGIN = deviations(OUTSIDE)
"""Deviations that must fit within a tolerance. The verdict's own number is more on few values, and 1 in clutter."""


@dataclass(frozen=True)
class Aim:
    """`error` is one standard deviation of the `value`."""

    name: str
    unit: str
    value: float
    error: float
    tolerance: float

    @property
    def ratio(self) -> float:
        """At most 1 once the tolerance is met."""
        return MARGIN * self.error / self.tolerance if self.error < np.inf else np.inf


def aims(result: Result, settings: Settings, model: Component | None) -> list[Aim]:
    """The furthest from its tolerance comes first."""
    found = _of_exponentials(result, settings) if model is None else _of_parameters(result, settings, model)
    return sorted((aim for aim in found if np.isfinite(aim.value) and aim.tolerance > 0), key=lambda aim: -aim.ratio)


def _of_exponentials(result: Result, settings: Settings) -> Iterator[Aim]:
    space = result._space
    for (j, i), error in np.ndenumerate(result.frequency_errors):
        axis, where = space.model[i], f" along {space.model[i].name}" * (len(space.model) > 1) + f", term {j + 1}"
        if error:
            unit, allowed = frequency_unit(axis.unit), settings.tolerance * space.bins[i]
            name = f"frequency{where}" if space.wave is None else f"{axis.name}, term {j + 1}"
            yield Aim(name, unit, float(result.frequencies[j, i]), float(error), float(allowed))
        lifetime, error = float(result.lifetimes[j, i]), float(result.lifetime_errors[j, i])
        if settings.damping_tolerance is not None and lifetime > MARGIN * error:
            yield Aim(f"lifetime{where}", axis.unit, lifetime, error, settings.damping_tolerance * lifetime)


def _of_parameters(result: Result, settings: Settings, model: Component) -> Iterator[Aim]:
    named = result._named
    sizes = allowed_errors(
        settings, named.values, lambda: model.on(Space(result.axes)).tolerances(named.values, settings.tolerance)
    )
    for name, size in sizes.items():
        values, of_terms = named.values[name], name in named.of_terms
        for index, allowed in np.ndenumerate(size):
            where = f", term {index[0] + 1}" if of_terms else ""
            where += f", {(result.channels or ())[index[-1]]}" if len(index) > of_terms else ""
            error = float(named.errors[name][index])
            yield Aim(name + where, named.units[name], float(values[index]), error, float(allowed))
