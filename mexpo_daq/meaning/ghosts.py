"""Terms that were not in the room, but were made by subtracting a background of one position.

An echo in such a background has one phase at every position, as a wave from straight ahead has. Subtracting it adds a
term that fits as well as any real one. Only the background itself can tell the two apart.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np

from ..core.result import Result

POSITIONS = 32
"""A term is averaged over so many positions. One that turns with them keeps about 1/sqrt(32) of its size."""

SHARE = 0.5
"""A ghost is all background, and a real term none."""


def ghosts(result: Result, background: Mapping[str, Any]) -> Iterator[str]:
    """An objection to each term that is mostly the background, which `rig.background.background_note` describes."""
    space, along = result._space, {i: np.array(points) for i, points in background["axes"]}
    values = np.array(background["values"][0]) + 1j * np.array(background["values"][1])
    points = np.tile(space.origin, (POSITIONS, len(values), 1))
    for i, grid in zip(along, np.meshgrid(*along.values(), indexing="ij"), strict=True):
        points[..., i] = grid.ravel()
    random = np.random.default_rng(0)
    for i in background["lacks"]:
        points[..., i] = space.axes[i].snap(random.uniform(space.start[i], space.stop[i], (POSITIONS, 1)))
    # A window keeps the strong leak's side lobes out of each term's share.
    window = reduce(np.multiply.outer, [np.blackman(len(x) + 2)[1:-1] for x in along.values()], np.ones(())).ravel()
    names = [space.axes[i].name for i in background["lacks"]]
    for j, logarithm in enumerate(result._formula.logarithms(space, points)):
        term = np.exp(logarithm)[..., None] * np.ravel(result.amplitudes[j])
        term = term.real if result.real else term
        power = window @ np.mean(np.abs(term) ** 2, axis=0).sum(axis=1)
        if abs(np.vdot(term.mean(axis=0), window[:, None] * values)) > SHARE * power:
            yield (
                f"term {j + 1} may be a ghost: it is the same at every position, and the background has an echo "
                "there. Remove correction.background, or record it at every position "
                f"(mexpo record {' '.join(f'--over {name}' for name in names)})"
            )
