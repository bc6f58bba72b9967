"""Which run a measurement gets."""

from __future__ import annotations

from functools import partial

from ..components.base import Component
from ..core.settings import Settings
from ..geometry.aperture import Aperture
from ..geometry.space import Space
from ..geometry.undersampled import Undersampled
from .base import Plan, Run
from .crowded import divisible, refuse_too_many
from .emitters import holds_snapshots


def start(
    plan: Plan | None, space: Space, settings: Settings, model: Component | None = None, shared: bool = True
) -> Run:
    """That of the stated `model`, of the `plan`, or the default's. Each is loaded only when it is needed."""
    if model is not None and not isinstance(model, Component):
        raise ValueError(f"model must be one of mexpo_daq.models, such as Decays(), not {model!r:.80}")
    if plan is not None and (model is not None or settings.cost is not None or not shared):
        raise ValueError("a model, a cost and shared=False are for the adaptive plan: leave plan out")
    if model is None and settings.tolerances:
        raise ValueError(
            "a tolerance by name needs a model: state one, or give tolerance in bins and damping_tolerance"
        )
    if not shared:
        from .separate import SeparateRun

        return SeparateRun(space, settings, model)
    if model is None and settings.guess is not None and settings.guess.model is not None:
        raise ValueError(f"start_from: its model is {settings.guess.model}: state that one here too")
    if model is not None:
        from .stated import StatedRun

        return StatedRun(model, space, settings)
    refuse_too_many(space, settings, default=plan is None)
    if isinstance(space.map, Undersampled):
        from .unfolded import UnfoldedRun

        return UnfoldedRun(space.map, space, settings, partial(start, plan))
    if space.aperture is not None:
        from .placed import PlacedRun

        return PlacedRun(space.aperture, start(plan, space.aperture, settings))
    if plan is not None:
        return plan._start(space, settings)
    if settings.cost is not None:
        from .timed import TimedRun

        return TimedRun(space, settings)
    if holds_snapshots(space, settings):
        from .emitters.run import CapturedRun

        assert isinstance(space, Aperture)
        return CapturedRun(space, settings, None)
    if divisible(space):
        from .crowded.switch import DivisibleRun

        return DivisibleRun(space, settings)
    from .adaptive import AdaptiveRun

    return AdaptiveRun(space, settings)
