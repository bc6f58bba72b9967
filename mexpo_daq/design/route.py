"""A short order in which to visit points that are asked together."""

from __future__ import annotations

import numpy as np

from ..geometry.axes import Array
from ..geometry.space import Space


def short_order(space: Space, here: Array, points: Array) -> list[int]:
    """Indices of `points` along a short open path from `here`: nearest neighbour first, then 2-opt.

    Where moves are free, the order is kept.
    """
    stops = np.vstack([here, points])
    seconds = space.travel(stops[:, None], stops[None])
    if len(points) < 2 or not seconds.any():
        return list(range(len(points)))
    path, left = [0], list(range(1, len(stops)))
    while left:
        path.append(left.pop(int(np.argmin(seconds[path[-1], left]))))
    seconds = np.pad(seconds, (0, 1))  # a last stop that is free to reach leaves the path's end open
    order = np.array([*path, len(stops)])
    for _ in range(len(points)):
        legs = seconds[order[:-1], order[1:]]
        reversed_legs = seconds[np.ix_(order[:-1], order[:-1])] + seconds[np.ix_(order[1:], order[1:])]
        saving = np.triu(legs[:, None] + legs[None] - reversed_legs, 2)
        first, last = np.unravel_index(np.argmax(saving), saving.shape)
        if saving[first, last] <= 1e-9 * legs.sum():
            break
        order[first + 1 : last + 1] = order[first + 1 : last + 1][::-1]
    return [int(stop) - 1 for stop in order[1:-1]]
