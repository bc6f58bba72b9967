"""What all windows share: the triggers, and what the other lines say that one is likely to be."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.risk import RARE
from ..exponentials.model.penalties import PHASE
from ..exponentials.model.priors import APERTURE, DECAY, Prior
from ..exponentials.search.tracking import ALL_CELLS
from ..geometry.axes import Array
from ..numerics.periodogram import Scanner
from ..numerics.sums import squared
from .lines import Line, waves
from .spectrum import Windows

PARAMETER = 2.0
"""Nats that each real coefficient of a shape costs."""

GROWTH = 30.0
"""Nepers that a line may gain over an axis."""


class Beliefs:
    """For the `prior`'s data, once these `lines` are known. A line must gain its `penalty`.

    The noise's power is at `least` the first of the `floors`, and the search takes it for no less than `floor`. A
    damping or a shape has Cauchy's prior about its `centre` (S, 2), with a `scale` that is infinite for a frequency.
    """

    def __init__(
        self, windows: Windows, prior: Prior, lines: Sequence[Line], penalty: float, floors: tuple[float, float]
    ) -> None:
        self.windows, self.slots, self.prior, (self.least, self.floor) = windows, windows.slots, prior, floors
        slots, data, d = self.slots, prior.data, prior.d
        self.across = slots.across(data.points)
        self.centre = np.zeros((len(slots.axis), 2))
        counts = np.bincount([line.grade for line in lines], minlength=len(slots.grades)) + 0.0
        counts[int(prior.expected.any())] += 1 / RARE
        self.grade = int(counts.argmax())
        """That of most lines."""
        if lines:
            usual = np.median([line.z.real for line in lines], axis=0)
            self.centre[:, 0] = usual * slots.grades[self.grade, :, 0]
        nepers = np.maximum(np.abs(self.centre[:d, 0]) * slots.spans, 1)
        shapes = np.maximum(nepers[slots.axis] / 2, 1) ** slots.degree
        self.scale = np.repeat(np.maximum(shapes, np.abs(self.centre[:, 0]))[:, None], 2, axis=1)
        self.scale[:d, 0], self.scale[:d, 1] = nepers / slots.spans, np.inf
        self.scale[slots.stepped, 0] = np.maximum(self.scale[slots.stepped, 0], 1 / APERTURE)
        shaping = slots.grades[:, d:]
        self.penalties = penalty + PARAMETER * shaping.sum(axis=(1, 2)) + PHASE * shaping[..., 1].any(axis=1)
        self.penalties -= np.log(np.maximum(counts / counts.max(), RARE))
        self.limits = np.array([-np.full(d, DECAY), GROWTH / slots.spans])
        """Of the exponents' real parts."""
        self.limits[0] = np.maximum(self.limits[0], -GROWTH / np.maximum(-data.frame.lowest, 1e-9))
        self.limits[0, slots.sweep] = max(self.limits[0, slots.sweep], -np.pi * windows.width / 4 / slots.size)
        self.offsets = np.arange(1 - windows.width, windows.width, 1)[:: windows.unit] / 2
        """Bins from a window's centre at which its residual is probed."""
        z = self.usual(self.offsets)
        probes = waves(z @ windows.nodes) @ windows.seeing
        self.probes = (probes / np.linalg.norm(probes, axis=1, keepdims=True)).conj().T
        self._envelope = waves(z[0] @ self.across).real
        stepped = slots.stepped
        self._scanner = (
            Scanner(data.at[:, stepped], prior.low[stepped], prior.high[stepped], ALL_CELLS / 16) if stepped else None
        )

    def usual(self, bins: Array) -> Array:
        """Lines (n, S) at these bins, with the usual damping and shape."""
        z = np.tile(self.centre[:, 0] + 0j, (len(bins), 1))
        z.imag[:, self.slots.sweep] = 2 * np.pi * bins / self.slots.size
        return z

    def completed(self, filtered: Array, bins: Array, count: int) -> tuple[Array, Array]:
        """The best lines (Q, count, S) at these bins for the sweeps' values there (Q, C, T), and their energies."""
        z, values = np.repeat(self.usual(bins)[:, None], count, axis=1), filtered * self._envelope
        heights = np.repeat(squared(values.sum(axis=2)).sum(axis=1)[:, None], count, axis=1)
        if self._scanner is not None:
            z.imag[..., self.slots.stepped], heights = self._scanner.peaks(values, count)
        return z, heights / squared(self._envelope).sum()
