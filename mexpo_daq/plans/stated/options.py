"""The estimator's other options, as they bear on a stated model."""

from __future__ import annotations

import difflib

from ...components.base import MOST_TERMS, Component
from ...core.settings import Settings, require_count
from ...geometry.space import Space
from ...stated.finding import nothing
from ...stated.problem import Problem


def checked(component: Component, space: Space, settings: Settings) -> Component:
    """The component on these axes, with `terms` as its count; or an error that names what does not go with it."""
    name = type(component).__name__
    if space.coordinates is not None or settings.shape != "auto":
        raise ValueError(
            f"{'shape is' if space.coordinates is None else 'coordinates are'} for the default model, not for {name}"
        )
    if any(axis.free_running for axis in space.axes):
        raise ValueError(f"a free-running axis is for the default model, not for {name}")
    if settings.real and not component.real:
        raise ValueError(f"{name} needs complex values. For a magnitude or a power, use Peaks (--model peaks)")
    component = component.on(space)
    if settings.terms is not None:
        require_count("terms", settings.terms, 1, MOST_TERMS)
        if component.count not in (None, settings.terms):
            raise ValueError(f"terms={settings.terms} contradicts {component!r}: leave terms out")
        component.count = settings.terms
    parameters = nothing(Problem(component, settings.real, settings.dynamic_range), "")._parameters
    names = [] if parameters is None else list(parameters.values)
    for wanted in [*dict(settings.tolerances), *["lifetime"] * (settings.damping_tolerance is not None)]:
        if wanted not in names:
            near = "".join(f' Did you mean "{each}"?' for each in difflib.get_close_matches(wanted, names, 1))
            raise ValueError(f'tolerance: {name} has no parameter "{wanted}", but {", ".join(names)}.{near}')
    if settings.guess is not None and settings.guess.model != name:
        raise ValueError(f"start_from: its model is {settings.guess.model or 'the default one'}, and not {name}")
    return component
