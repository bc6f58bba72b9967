"""From inner products known up to whole cycles to frequencies: the band chooses among the aliases."""

from __future__ import annotations

import itertools

import numpy as np

from ..geometry.axes import Array

MAX_ALIASES = 50_000
"""The search looks at this many, from the band's centre outward. Vectors that need more are far too long."""


def aliases(cycles: Array, vectors: Array, bands: Array, slack: Array) -> tuple[Array, Array]:
    """Frequencies f, (k, d), with `vectors` @ f = `cycles` up to whole numbers, and how far each is out of band, (k,).

    `vectors` (d, d) has one a row, and `bands` is (d, 2). All those within `slack` (d,) of the band are returned,
    nearest first; where there is none, the one nearest. The distance is in band widths.
    """
    centre, half = bands.mean(axis=1), (bands[:, 1] - bands[:, 0]) / 2
    middles, reaches = vectors @ centre - cycles, np.abs(vectors) @ (half + slack)
    choices = [
        sorted(
            {round(middle), *range(int(np.ceil(middle - reach)), int(np.floor(middle + reach)) + 1)},
            key=lambda turns, middle=middle: abs(turns - middle),  # type: ignore[misc]
        )
        for middle, reach in zip(middles, np.minimum(reaches, MAX_ALIASES), strict=True)
    ]
    turns = np.array(list(itertools.islice(itertools.product(*choices), MAX_ALIASES)))
    frequencies = np.linalg.solve(vectors * half, (cycles + turns).T).T * half
    beyond = np.abs(frequencies - centre) - half
    distance = np.maximum(beyond / (2 * half), 0).max(axis=1)
    order = np.argsort(distance, kind="stable")
    inside = order[(beyond <= slack).all(axis=1)[order]]
    chosen = inside if len(inside) else order[:1]
    return frequencies[chosen], distance[chosen]


def conjugates(exponents: Array) -> Array:
    """For each term of a real signal, the index of its mirror image: its own, where it does not oscillate.

    `exponents` (n, d) are per step, so they count only up to whole cycles.
    """
    nodes = np.exp(np.clip(exponents.real, -20, 20) + 1j * exponents.imag)
    distance = np.linalg.norm(nodes[:, None] - nodes.conj(), axis=2)
    partners = np.arange(len(nodes))
    while np.isfinite(distance).any():
        first, second = np.unravel_index(np.argmin(distance), distance.shape)
        partners[first], partners[second] = second, first
        distance[[first, second]] = np.inf
        distance[:, [first, second]] = np.inf
    return partners
