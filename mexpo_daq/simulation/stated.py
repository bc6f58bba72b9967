"""The device that a rig's `[simulation]` describes, or a random one of the kind that its model states."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..components.base import Component
from ..components.parameter import Bound
from ..geometry.axes import Array
from ..geometry.space import Space
from ..models import Decays, Fringes, Peaks, Resonances
from ..rig import convert
from ..rig.spec import Spec
from ..rig.table import naming
from .devices import Bandpass, Device, Relaxation, Resonators, Spins
from .tables import Line, Resonator, Simulation

WIDTHS = 1 / 40, 1 / 10
"""Of a random line, as shares of its part of the axis."""

LIFETIMES = 1 / 10, 1 / 2
"""Of the longest random decay, as shares of the axis. Each further one is `FASTER`."""

FASTER = 4.0


def given_device(spec: Spec, table: Simulation, shift: float = 0.0) -> Device | None:
    """That of the table, if it has one, moved by this share of the axis."""
    space, axis = spec.space, spec.axes[0]
    move = shift * (axis.stop - axis.start)
    with naming("simulation.lines"):
        if table.lines is not None:
            return Spins(space, [_with(line, centre=convert(line.centre, axis.unit) + move) for line in table.lines])
    if table.resonators is None and table.filter is None:
        return None
    with naming("simulation.resonators" if table.filter is None else "simulation.filter"):
        move *= convert(f"1 {axis.unit}", "Hz")
        if table.filter is not None:
            return Bandpass(space, table, _ports(spec), _with(table.filter, centre=table.filter.centre + move))
        moved = [_with(each, frequency=each.frequency + move) for each in table.resonators or ()]
        return Resonators(space, table, _ports(spec), moved)


def random_device(spec: Spec, table: Simulation, model: Component, n: int, rng: np.random.Generator) -> Device:
    """With n terms that lie apart, within the model's bounds. Its weakest term has a size of about 1."""
    space, axis = spec.space, spec.axes[0]
    span, shares = axis.stop - axis.start, 0.1 + 0.8 * (np.arange(n) + rng.uniform(0.25, 0.75, n)) / n
    places, widths = axis.start + span * shares, _drawn(rng, n, None, *(span * share / n for share in WIDTHS))
    heights = rng.uniform(1, 2, n)
    heights /= heights.min()
    if isinstance(model, Resonances):
        return _resonators(spec, table, model, places, _drawn(rng, n, model.q, *np.sort(places / widths)[[0, -1]]), rng)
    if isinstance(model, Peaks):
        rows = zip(
            places,
            widths if model.width is None else _drawn(rng, n, model.width, *widths[[0, 0]]),
            heights,
            strict=True,
        )
        return Spins(
            space, [Line(centre=centre, width=width, height=height, saturation=0) for centre, width, height in rows]
        )
    if not isinstance(model, Decays | Fringes):
        raise ValueError(f"no scene can be made up for {type(model).__name__}")
    (stretch,), frequencies = _drawn(rng, 1, model.stretch, 1, 1), np.zeros(n)
    lifetimes = _drawn(rng, n, model.lifetime, *(span * share for share in LIFETIMES))
    if isinstance(model, Fringes):
        usual = 4 / span, min(20 / span, 0.8 * np.abs(space.bands).max())
        low, high = np.broadcast_to(usual if model.frequency is None else model.frequency, 2)
        frequencies = low + (high - low) * shares
    elif not isinstance(model.lifetime, float):
        lifetimes = np.maximum(lifetimes.max() / FASTER ** np.arange(n), model.lifetime[0] if model.lifetime else 0)
    return Relaxation(space, heights, lifetimes, frequencies, stretch, _response(space, model))


def _resonators(
    spec: Spec, table: Simulation, model: Resonances, places: Array, qs: Array, rng: np.random.Generator
) -> Device:
    with naming("a made-up resonator"):
        hertz, depths = convert(f"1 {spec.axes[0].unit}", "Hz"), rng.uniform(0.4, 0.8, len(qs))
        resonators = [
            Resonator(frequency=f * hertz, q_internal=q / (1 - depth), q_coupling=q / depth)
            for f, q, depth in zip(places, qs, depths, strict=True)
        ]
        cable = table.cable if model.delay is None else float(np.mean(model.delay)) / hertz
        table = _with(table, one_port=model.coupling == "reflection", cable=cable, loss=20 * np.log10(depths.min()))
        return Resonators(spec.space, table, _ports(spec), resonators)


def _drawn(rng: np.random.Generator, n: int, bound: Bound, low: float, high: float) -> Array:
    """Evenly in the logarithm: between `low` and `high`, as far as the inner half of the `bound` allows."""
    if bound is not None:
        least, most = np.quantile(np.log(np.broadcast_to(bound, 2)), [0.25, 0.75])
        low, high = np.exp(np.clip(np.log([low, high]), least, most))
    return np.exp(rng.uniform(np.log(low), np.log(high), n))


def _response(space: Space, model: Component) -> Array | None:
    """The model's own, or for "gaussian" a pulse at a tenth of the axis."""
    response, axis = getattr(model, "response", None), space.axes[0]
    if not isinstance(response, str):
        return None if response is None else np.asarray(response - np.median(response))
    if axis.step is None:
        raise ValueError(f'a scene behind a response needs a step on axis "{axis.name}"')
    return np.exp(-0.5 * ((np.linspace(0, 1, axis.size) - 0.1) / max(0.01, 1 / axis.size)) ** 2)


def _ports(spec: Spec) -> list[str]:
    """The analyser's S-parameters. Any other detector sees the transmission."""
    given = getattr(spec.setups[spec.detector].settings, "parameter", None)
    return given if isinstance(given, list) else [given or "S21"] * (len(spec.space.channels) or 1)


def _with(table: Any, **changes: Any) -> Any:
    return table.model_copy(update=changes)
