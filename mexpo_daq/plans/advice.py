"""Where a run on one axis ends unverified, other accounts of its values are tried, and one that fits is named."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from ..components.base import Component
from ..components.decays import Decays
from ..components.fringes import Fringes
from ..components.peaks import Peaks
from ..components.resonances import Resonances
from ..core.result import Sample
from ..core.risk import RISK
from ..core.settings import Settings
from ..geometry.space import Space
from ..numerics.computing import computing
from ..stated.assessment import Assessment
from ..stated.case import StatedCase
from ..verdict.case import Stance
from ..verdict.conditions import SEPARATE, objections
from .separate import of_channel
from .stated.state import first_state

MOST_VALUES = 2**14
"""More take too long for a piece of advice."""

FEW = 8
"""A model that takes more terms than this is no better an account. So many channels are compared."""

FEW_EXPONENTIALS = 2
"""More decays or fringes than this only imitate a curve: the default model has tried such sums."""

TURNS = 0.2
"""A fringe that makes fewer within its lifetime is a decay."""

BROAD = 0.25
"""A line wider than this share of the axis can stand for any smooth curve, such as a step or a decay."""

WORSE = 1.5
"""A model is no better if it leaves so many times the noise that the run's own model left."""


def advice(space: Space, settings: Settings, samples: Sequence[Sample], model: Component | None, noise: float) -> str:
    """A sentence that names the account, or nothing. The run's own `model`, or the default one, left this `noise`."""
    size = len(samples) * len(space.offsets) * (len(space.channels) or 1)
    if space.d > 1 or space.coordinates is not None or space.axes[0].free_running or not 0 < size <= MOST_VALUES:
        return ""
    settings = replace(settings, terms=None, guess=None, shape="auto", damping_tolerance=None)
    kinds = [Decays(), Fringes(), Peaks(), *[Resonances()] * (not settings.real)] if model is None else [model]
    for kind in kinds if len(space.channels) > 1 else ():
        if differing := _differing(kind, space, settings, samples, noise):
            return f"each channel alone fits one {kind.noun}, and they differ in its {differing}: {SEPARATE}"
    fits = [now for kind in kinds if model is None and (now := _fitting(kind, space, settings, samples, noise))]
    if not fits:
        return ""
    best = min(fits, key=lambda now: now.search.best.cost)
    name, count, noun = type(best.problem.component).__name__, best.count, best.problem.component.noun
    bound, flag = ("stretch=(0.3, 3)", " --bound stretch=0.3:3") if "stretch" in best.search.best.freed else ("", "")
    return (
        f"the values fit {count} {noun}{'s' * (count > 1)}: state model={name}({bound}) (--model {name.lower()}{flag})"
    )


def _differing(kind: Component, space: Space, settings: Settings, samples: Sequence[Sample], noise: float) -> str:
    """The parameter in which channels differ, if each has one term of this kind."""
    values, errors, name = [], [], ""
    for channel in np.unique(np.linspace(0, len(space.channels) - 1, FEW).round().astype(int)):
        now = _fitting(kind, Space(space.axes), settings, of_channel(samples, channel), np.inf)
        if now is None or now.count != 1 or now.best.power * now.data.scale**2 > (2 * WORSE * noise) ** 2:
            return ""
        name = next(iter(now.claimed.quantities))
        values.append(now.claimed.values[0])
        errors.append(now.claimed.errors[0] + 1e-300)
    weights = np.array(errors) ** -2.0
    scatter = weights @ (values - np.average(values, weights=weights)) ** 2
    return name if special.chdtrc(len(values) - 1, scatter) < RISK else ""


def _fitting(
    kind: Component, space: Space, settings: Settings, samples: Sequence[Sample], noise: float
) -> Assessment | None:
    """None where that kind does not go with these axes or channels, or does not fit."""
    try:
        state = first_state(kind, space, settings, most=FEW + 1)
    except ValueError:
        return None
    with computing():
        state = state.updated(samples)
        now = state.challenged().now if state.now is not None and 0 < state.now.count <= FEW else None
        return now if now is not None and _fits(now, noise) else None


def _fits(now: Assessment, noise: float) -> bool:
    """Whether the verdict would have nothing against it but the fixed values that it frees, or a line's errors."""
    if not now.settled or now.count > FEW or now.best.power * now.data.scale**2 > (WORSE * noise) ** 2:
        return False
    component, values = now.problem.component, now.problem.values(now.search.best)
    exponentials = isinstance(component, Decays | Fringes)
    if exponentials and now.count > FEW_EXPONENTIALS:
        return False
    if isinstance(component, Fringes) and (values["frequency"] * values["lifetime"]).max() < TURNS:
        return False
    if isinstance(component, Peaks) and (
        len(values["width"]) > now.count or values["width"].max() > BROAD * component.span
    ):
        return False
    case = StatedCase(now, 0, Stance(patient=False, checks=0, closing=True))
    harmless = {"as_stated"} if exponentials else {"as_stated", "precise"}
    return all(objection.condition in harmless for objection in objections(case))
