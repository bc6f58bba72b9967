"""A power that is constant in blocks, with as few of them as the evidence allows."""

from __future__ import annotations

import numpy as np

from ..geometry.axes import Array

CELLS = 48
"""Blocks begin and end on about this many even marks, and on closer ones around the highest peaks."""


def blocks(energies: Array, counts: Array, narrowest: int, price: float) -> tuple[Array | None, float]:
    """The power at each of K places, or None where one block is best; and the price of the further blocks.

    Each place holds the energy of `counts` complex Gaussian values. A block costs `price`, and what its level and its
    edge need.
    """
    edges = _edges(energies / np.maximum(counts, 1e-3), narrowest)
    if len(edges) < 3 or not energies.any():
        return None, 0.0
    energy, count = (np.append(0, np.cumsum(np.add.reduceat(x, edges[:-1]))) for x in (energies, counts))
    cells = np.add.reduceat(energies, edges[:-1])
    sums = np.cumsum(np.triu(np.broadcast_to(cells, (len(cells), len(cells)))), axis=1)  # no difference loses digits
    sizes = np.maximum(count[1:] - count[:-1, None], 1e-9)
    levels = np.maximum(sums / sizes, 1e-14 * energy[-1] / count[-1])
    prices = price + np.log(len(cells)) / 2 + np.log1p(sizes) / 2
    costs = np.where(sizes >= min(2, count[-1]), sizes * np.log(levels) + prices, np.inf)
    if np.diag(sizes * np.log(levels)).sum() > costs[0, -1] - 2 * price:
        return None, 0.0
    best, starts = np.zeros(len(edges)), np.zeros(len(cells), int)
    for end in range(len(cells)):
        totals = best[: end + 1] + costs[: end + 1, end]
        starts[end] = totals.argmin()
        best[end + 1] = totals[starts[end]]
    if not starts[-1]:
        return None, 0.0
    powers, paid, end = np.empty(len(energies)), -prices[0, -1], len(cells) - 1
    while end >= 0:
        start = starts[end]
        powers[edges[start] : edges[end + 1]], paid, end = levels[start, end], paid + prices[start, end], start - 1
    return powers, float(paid)


def _edges(powers: Array, narrowest: int) -> Array:
    count = len(powers) // narrowest
    if count <= CELLS:
        return np.round(np.linspace(0, len(powers), count + 1)).astype(int)
    coarse = np.round(np.linspace(0, count, CELLS + 1)).astype(int)
    cells = np.add.reduceat(powers, np.arange(count) * narrowest)
    highest = np.argsort(-np.maximum.reduceat(cells, coarse[:-1]))[:3]
    peaks = np.array([coarse[k] + cells[coarse[k] : coarse[k + 1]].argmax() for k in highest])
    steps = 2 ** np.arange(int(np.log2(count / CELLS)) + 2)
    edges = np.unique(np.append(coarse, peaks[:, None] + np.append(steps, 1 - steps)).clip(0, count)) * narrowest
    return np.append(edges[:-1], len(powers))
