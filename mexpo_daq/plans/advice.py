"""Where the default model ends unverified on one axis, the stated models are tried, and one that fits is named."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..components.base import Component
from ..components.decays import Decays
from ..components.fringes import Fringes
from ..components.peaks import Peaks
from ..components.resonances import Resonances
from ..core.result import Sample
from ..core.settings import Settings
from ..geometry.space import Space
from ..numerics.computing import computing
from ..stated.assessment import Assessment
from ..stated.case import StatedCase
from ..verdict.case import Stance
from ..verdict.conditions import objections
from .stated.state import first_state

MOST_VALUES = 2**14
"""More take too long for a piece of advice."""

FEW = 8
"""A model that takes more terms than this is no better an account."""

TURNS = 0.2
"""A fringe that makes fewer within its lifetime is a decay."""

WORSE = 1.5
"""A model is no better if it leaves so many times the noise that the default model left."""


def advice(space: Space, settings: Settings, samples: Sequence[Sample], noise: float) -> str:
    """A sentence that names the model with the most evidence, if it fits. The default model left this `noise`."""
    size = len(samples) * len(space.offsets) * (len(space.channels) or 1)
    if space.d > 1 or space.coordinates is not None or space.axes[0].free_running or not 0 < size <= MOST_VALUES:
        return ""
    settings, fits = replace(settings, terms=None, guess=None, shape="auto", damping_tolerance=None), []
    kinds: list[Component] = [Peaks(), Decays(), Fringes(), *[Resonances()] * (not settings.real)]
    for kind in kinds:
        if (now := _fitted(kind, space, settings, samples)) is not None and _fits(now, noise):
            fits.append(now)
    if not fits:
        return ""
    best = min(fits, key=lambda now: now.search.best.cost)
    name, count, noun = type(best.problem.component).__name__, best.count, best.problem.component.noun
    bound, flag = ("stretch=(0.3, 3)", " --bound stretch=0.3:3") if "stretch" in best.search.best.freed else ("", "")
    return (
        f"the values fit {count} {noun}{'s' * (count > 1)}: state model={name}({bound}) (--model {name.lower()}{flag})"
    )


def _fitted(kind: Component, space: Space, settings: Settings, samples: Sequence[Sample]) -> Assessment | None:
    """None where that kind does not go with these axes or channels."""
    try:
        state = first_state(kind, space, settings, most=FEW + 1)
    except ValueError:
        return None
    with computing():
        state = state.updated(samples)
        return state.challenged().now if state.now is not None and 0 < state.now.count <= FEW else None


def _fits(now: Assessment, noise: float) -> bool:
    """Whether the verdict would have nothing against it but its errors, or the fixed values that it frees."""
    if not now.settled or now.count > FEW or now.best.power * now.data.scale**2 > (WORSE * noise) ** 2:
        return False
    values = now.problem.values(now.search.best)
    if isinstance(now.problem.component, Fringes) and (values["frequency"] * values["lifetime"]).max() < TURNS:
        return False
    case = StatedCase(now, 0, Stance(patient=False, checks=0, closing=True))
    return all(objection.condition in ("precise", "as_stated") for objection in objections(case))
