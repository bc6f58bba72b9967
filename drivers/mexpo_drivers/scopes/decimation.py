"""Decimation of a record with no aliasing, and with no filter's transient at its ends.

A low-pass filter needs samples before the first, where a ring-down has not begun. So the record's strong exponentials
are taken out first, and only what is left is filtered. They are then put back as far as they lie within the band.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mexpo_daq.geometry.axes import Array

REJECTION, TRANSITION = 80.0, 0.15
"""The filter is so many decibels down at the band's edge, and falls over this share of the band."""

WINDOW, PHASES = 64, 8
"""Poles are found from windows of so many samples, in so many of the record's interleaved phases."""

STRONG = 4.0
"""Noise spreads its singular values less widely than this, beside their median."""


def decimated(record: Array, stride: int) -> Array:
    """Every `stride`-th sample, both ends included, of what a real record holds below their Nyquist frequency."""
    if stride == 1:
        return record
    from scipy import signal

    phases = record[:-1].reshape(-1, stride)  # each column is a sum of the same exponentials, whatever their band
    exponents = _exponents(phases)
    rows = np.arange(len(phases) + 1)[:, None]
    basis = np.exp(exponents * (rows - np.where(exponents.real > 0, len(phases), 0)))
    amplitudes = np.linalg.lstsq(basis[:-1], phases, rcond=1e-8)[0]
    # From one phase to the next, each alias of a pole turns by a further root of unity, and so averages out.
    within = np.mean(amplitudes * np.exp(-np.outer(exponents, np.arange(stride) / stride)), axis=1)
    rest = record - (basis.real @ amplitudes.real - basis.imag @ amplitudes.imag).ravel()[: len(record)]
    count, beta = signal.kaiserord(REJECTION, TRANSITION / stride)
    taps = signal.firwin(count | 1, (1 - TRANSITION / 2) / stride, window=("kaiser", beta))
    return np.asarray((basis @ within).real + signal.resample_poly(rest, 1, stride, window=taps, padtype="symmetric"))


def _exponents(phases: Array) -> Array:
    """Of the strong exponentials that the columns share, for each step from row to row, by ESPRIT."""
    size = min(WINDOW, len(phases) // 2)
    if size < 2:
        return np.zeros(1, complex)
    gram = np.zeros((size, size))
    for column in phases.T[:: -(-phases.shape[1] // PHASES)]:
        windows = np.ascontiguousarray(sliding_window_view(column, size))
        gram += windows.T @ windows
    powers, vectors = np.linalg.eigh(gram)
    subspace = vectors[:, powers > max(STRONG**2 * np.median(powers), 1e-12 * powers[-1])]
    poles = np.linalg.eigvals(np.linalg.lstsq(subspace[:-1], subspace[1:], rcond=None)[0]).astype(complex)
    return np.asarray(np.log(poles[poles != 0]))
