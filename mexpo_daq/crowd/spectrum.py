"""The sweeps' spectrum: how many lines it shows, how it is cut into windows, and what lines put into it."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft, linalg, ndimage

from ..geometry.axes import Array
from ..numerics.sums import squared
from .lines import Slots, waves

WIDTH, ZONE, STRIDE = 56, 48, 36
"""In line widths: the bins of a window, those in which it fits lines, and the step to the next window."""

BROADEST = 8
"""Windows grow with the usual line's width, up to so many times."""

PLAIN = 300.0
"""A line is plain to see at this power (25 dB) over the lowest fifth of the bins about it. Noise never reaches it."""

CHUNK = 2**21
"""Entries of the largest table of lines that is held at once."""


def plain_lines(sweeps: Array, dynamic_range: float) -> tuple[int, float]:
    """How many lines are plain to see in sweeps (m, K), and their usual width in bins at half their power.

    A taper cuts their tails. Lines that die early show best in the first part of a sweep.
    """
    best, size = (0, 1.0), sweeps.shape[1]
    for length in (size, size // 4, size // 16):
        for taper in (1.0, np.hanning(length)) if length >= 256 else ():
            count, width = _peaks(squared(fft.fft(sweeps[:, :length] * taper)).sum(axis=0), dynamic_range)
            best = (count, width * size / length) if count > 1.2 * best[0] else best
    return best


def _peaks(power: Array, dynamic_range: float) -> tuple[int, float]:
    blocks = np.pad(power, (0, -len(power) % 128), mode="wrap").reshape(-1, 128)
    floor = np.repeat(np.quantile(blocks, 0.2, axis=1), 128)[: len(power)]
    least = np.maximum(PLAIN * floor, power.max() * 10 ** (-dynamic_range / 10))
    peaks = np.flatnonzero((power == ndimage.maximum_filter1d(power, 5, mode="wrap")) & (power > least))
    sides = power[(peaks[:, None, None] + np.outer([1, -1], range(32))) % len(power)]
    widths = (sides < power[peaks, None, None] / 2).argmax(axis=2).sum(axis=1) - 1
    apart = np.diff(peaks, prepend=-math.inf) > widths  # noise gives a broad line several summits
    return int(apart.sum()), float(np.median(widths)) if len(peaks) else 1.0


class Windows:
    """Windows of `width` bins about their `centres`, for lines that are `unit` bins wide.

    A line in a window is smooth once the window's own frequency is taken off, so its values at a few `nodes` give its
    bins, whatever its shape. Each sweep's bins are freed of a straight baseline, which is what far lines leave there.
    """

    def __init__(self, slots: Slots, line_width: float) -> None:
        self.slots, size = slots, slots.size
        self.unit = int(np.clip(round(line_width / 2.5), 1, min(BROADEST, max(size // (4 * WIDTH), 1))))
        self.width, self.zone = WIDTH * self.unit, ZONE * self.unit
        count = math.ceil(size / (STRIDE * self.unit))
        self.centres = np.round((np.arange(count) + 0.5) * size / count).astype(int)
        reach = min(5 * self.width, size) // 2
        self.around = np.arange(-reach, reach)
        """The bins about a centre that are kept up to date when its lines change."""
        self.inside = slice(reach - self.width // 2, reach + self.width // 2)
        nodes = math.ceil(math.pi * self.width / 2 + 8 * self.width ** (1 / 3))
        angles, places = np.pi * (np.arange(nodes) + 0.5) / nodes, np.arccos(np.linspace(-1, 1, size))
        self.nodes = slots.along(slots.sweep, (1 + np.cos(angles)) / 2)
        """The features (S, L) at Chebyshev's points of the sweep."""
        spectra = np.array([fft.fft(np.cos(p * places), norm="ortho")[self.around] for p in range(nodes)])
        spectra[0] /= 2
        self.spreading = np.cos(np.outer(angles, np.arange(nodes))) @ spectra * (2 / nodes)
        """From the nodes to the bins `around`."""
        self.cleaning = linalg.null_space(np.vander(np.linspace(-1, 1, self.width), 2).T).astype(complex)
        self.seeing = self.spreading[:, self.inside] @ self.cleaning
        """From the nodes to the window's clean values."""
        self._features = slots.along(slots.sweep, np.array([0.0]))[:, 0]

    def owner(self, z: Array) -> Array:
        """The window whose middle part holds each of these lines."""
        return np.asarray((self.slots.bins(z) * len(self.centres) // self.slots.size).astype(int) % len(self.centres))

    def turn(self, centre: int) -> complex:
        """The phase at the sweep's start of a line in this bin, whose phase at the origin is zero."""
        return complex(np.exp(2j * np.pi * centre * self._features[self.slots.sweep] / self.slots.size))

    def whole(self, z: Array, starts: Array) -> Array:
        """The spectra (C, T, K) of lines z (n, S) whose amplitudes in each sweep are `starts` (C, T, n)."""
        slots, shaped = self.slots, z[:, self.slots.degree > 1].any(axis=1)
        values, row = np.zeros((*starts.shape[:2], slots.size), complex), math.isqrt(slots.size) + 1
        features = slots.along(slots.sweep, np.linspace(0, 1, slots.size)) if shaped.any() else np.zeros((0, 0))
        for kind in (False, True):
            lines = np.flatnonzero(shaped == kind)
            for part in np.array_split(lines, len(lines) * slots.size // CHUNK + 1) if len(lines) else ():
                if kind:
                    table = waves(z[part] @ features)
                else:
                    rates, first = z[part, slots.sweep, None], self._features[slots.sweep]
                    down, across = waves(rates * (first + row * np.arange(row))), waves(rates * np.arange(row))
                    table = (down[..., None] * across[:, None]).reshape(len(part), -1)[:, : slots.size]
                values += (starts[..., part].reshape(-1, len(part)) @ table).reshape(values.shape)
        return np.asarray(fft.fft(values, norm="ortho"))
