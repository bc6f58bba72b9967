"""Which run a measurement gets."""

from __future__ import annotations

from ..core.settings import Settings
from ..geometry.aperture import Aperture
from ..geometry.space import Space
from .base import Plan, Run
from .crowded import divisible, refuse_too_many
from .emitters import holds_snapshots


def start(plan: Plan | None, space: Space, settings: Settings) -> Run:
    """That of the `plan`, or the default's. Each is loaded only when it is needed."""
    refuse_too_many(space, settings, default=plan is None)
    if space.aperture is not None:
        from .placed import PlacedRun

        return PlacedRun(space.aperture, start(plan, space.aperture, settings))
    if plan is not None:
        return plan._start(space, settings)
    if holds_snapshots(space, settings):
        from .emitters.run import CapturedRun

        assert isinstance(space, Aperture)
        return CapturedRun(space, settings, None)
    if divisible(space):
        from .crowded.switch import DivisibleRun

        return DivisibleRun(space, settings)
    from .adaptive import AdaptiveRun

    return AdaptiveRun(space, settings)
