"""A stated model on several axes: a map with its samples, and a cut along each axis."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..geometry.axes import Array
from .chart import RED, Chart, Group, Scale, Series, Shading
from .content import point
from .fits import Fit
from .marks import MOST_DOTS
from .readings import predicted
from .thinning import spread

PIXELS = 160
"""Along each side of a map."""

MOST_CUTS = 6


def surfaces(fit: Fit, key: str) -> list[Group]:
    """For one channel. `key` says what its bars are."""
    lines = cuts(fit)
    caption = f"Through {point(fit.result, lines[0].through)}. Each sample keeps its distance from the model. {key}"
    along = Group("Cuts along each axis", caption, [line.linear(line.ends) for line in lines])
    return [_map(lines[0]), along] if fit.result._curve is not None else [replace(along, title="Samples", caption=key)]


def cuts(fit: Fit) -> list[Fit]:
    """Through the point at which the model stands out most. All samples are moved onto each cut."""
    found, lines = fit.found, []
    space = fit.result._space
    tried = np.vstack(
        [found.places, space.snap(np.random.default_rng(0).uniform(space.start, space.stop, (PIXELS**2, space.d)))]
    )
    (values,) = predicted(fit.result, tried, found.channels)
    through = tried[np.nan_to_num(np.abs(values - np.median(values))).argmax()]
    for i in range(min(len(through), MOST_CUTS)):
        places = np.where(np.arange(len(through)) == i, found.places, through)
        fitted = predicted(fit.result, places, found.channels)
        moved = replace(found, measured=found.measured + np.nan_to_num(fitted - found.fitted), fitted=fitted)
        lines.append(replace(fit, found=moved, through=through, i=i))
    return lines


def _map(fit: Fit) -> Group:
    """Over the first two axes."""
    axes, found = fit.result.axes[:2], fit.found
    places = np.tile(fit.through, (PIXELS**2, 1))
    middles = (np.arange(PIXELS) + 0.5) / PIXELS
    for i, grid in enumerate(np.meshgrid(*(axis.start + middles * (axis.stop - axis.start) for axis in axes))):
        places[:, i] = grid.ravel()
    values: Array = predicted(fit.result, places, found.channels).reshape(PIXELS, PIXELS)
    name, values = ("magnitude", np.abs(values)) if np.iscomplexobj(values) else ("value", values)
    low, high = np.nanmin(values), np.nanmax(values)
    across, up = ((axis.start, axis.stop) for axis in axes)
    shading = Shading(np.nan_to_num((values - low) / (high - low)), across, up)
    x, y = found.places[spread(len(found.places), MOST_DOTS), :2].T
    samples = Series(x, y, RED, "measured here", radius=2.5 if len(x) <= 200 else 1.2)
    scales = [Scale.over(axis.name, axis.unit, [axis.start, axis.stop], margin=0.02) for axis in axes]
    caption = (
        f"The model's {name}, from {low if abs(low) > 1e-4 * abs(high) else 0:.3g} (white) to {high:.3g} (dark blue)."
    )
    return Group("Fitted surface", caption, [Chart(scales[0], scales[1], [samples], shading=shading, shape="square")])
