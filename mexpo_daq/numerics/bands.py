"""Simultaneous samples of several antennas, reduced to what tells the directions of modulated signals, band by band."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

from ..geometry.axes import Array

FEWEST_BINS = 256
"""A band holds so many bins of the spectrum at least, so that its covariance is known to 6%."""

FEWEST_WIDE = 48
"""The same where the wavelength changes across the stream. With fewer, noise passes for a source too often."""

MOST_BANDS, MOST_CHANNELS = 128, 1024

STRETCHES = 8

TAPER = 0.05
"""The share of a burst that fades at each end. It costs 3% of the samples' worth, and keeps a line in its own band."""


def band_count(samples: int, columns: int = 1, wanted: float = 1) -> int:
    """A power of two, for bands that each take so many `columns` of a trigger's values.

    Where more are `wanted`, so that each has one wavelength, they may hold fewer bins.
    """
    most = max(samples // FEWEST_BINS, int(min(2 * wanted, samples // FEWEST_WIDE)))
    most = min(most, samples // (8 * columns), MOST_BANDS, MOST_CHANNELS // columns)
    return 1 << (max(most, 1).bit_length() - 1)


def worth(samples: int) -> float:
    """How many independent samples a tapered burst stands for."""
    return samples * (1 - 1.25 * TAPER) ** 2 / (1 - 93 / 64 * TAPER)


def tapered(samples: Array) -> Array:
    """Bursts (M, N) with faded ends and the same power, less the constant that a receiver adds."""
    size = samples.shape[1]
    window = np.sin(np.pi / 2 * np.minimum((np.minimum(k := np.arange(size), k[::-1]) + 0.5) / (TAPER * size), 1)) ** 2
    window = (window / math.sqrt(np.mean(window**2))).astype(samples.real.dtype)
    return np.asarray((samples - (samples @ window / window.sum())[:, None]) * window)


def _split(spectra: Array, bands: int) -> list[Array]:
    """Each band's bins. Its edges lie within a bin of their even places, as its wavelength is taken from those."""
    return np.split(spectra, np.arange(1, bands) * spectra.shape[1] // bands, axis=1)


def covariances(samples: Array, bands: int) -> Array:
    """Of samples (M, N) in each band, from the lowest frequency up: (bands, M, M). Their mean is the whole's."""
    size = samples.shape[1]
    spectra = np.asarray(samples if bands == 1 else fft.fftshift(fft.fft(samples, norm="ortho"), axes=1), complex)
    if size % bands:
        return np.array([part @ part.conj().T * (bands / size) for part in _split(spectra, bands)])
    parts = spectra.reshape(len(samples), bands, -1).swapaxes(0, 1)
    return np.asarray(parts @ parts.conj().swapaxes(1, 2) * (bands / size))


def filtered(samples: Array, weights: Array) -> Array:
    """Samples (M, N) combined with other weights (bands, n, M) in each band: (n, N)."""
    if len(weights) == 1:
        return np.asarray(weights[0] @ samples)
    parts = _split(fft.fftshift(fft.fft(samples), axes=1), len(weights))
    spectra = np.hstack([each @ part for each, part in zip(weights.astype(parts[0].dtype), parts, strict=True)])
    return np.asarray(fft.ifft(fft.ifftshift(spectra, axes=1)), complex)


def snapshots(covariances: Array) -> Array:
    """M made-up samples for each band that have just its covariance: (M, bands M)."""
    powers, vectors = np.linalg.eigh(covariances)
    roots = (vectors * np.sqrt(np.maximum(powers, 0) * powers.shape[1])[:, None])[..., ::-1]
    return np.asarray(roots.swapaxes(0, 1).reshape(powers.shape[1], -1))


def moments(samples: Array, bands: int) -> Array:
    """The same for each of a few stretches of the burst's time: (bands, STRETCHES, M, M)."""
    spectra = fft.fftshift(fft.fft(samples, norm="ortho"), axes=1)
    parts = []
    for band in _split(spectra, bands):
        stretches = np.array_split(fft.ifft(band, norm="ortho"), STRETCHES, axis=1)
        parts.append([each @ each.conj().T for each in stretches])
    return np.asarray(np.array(parts) * (bands * STRETCHES / samples.shape[1]))


class Referenced:
    """One antenna at a time, beside a fixed one. The `survey` is their covariance (bands, 2, 2) over the first bursts.

    A value is the ratio of the two in one band, which no modulation changes, times the reference's usual amplitude.
    Each band of a burst has so many independent `bins`.
    """

    def __init__(self, survey: Array, bins: float) -> None:
        self._bins, self._usual = bins, survey[:, 1, 1].real
        self._noise = max(np.quantile(np.linalg.eigvalsh(survey)[:, 0], 0.25), 1e-12 * self._usual.max())
        self._floor = np.minimum(self._noise, self._usual / 2)
        """What is taken off for the reference's own noise, or a ratio would depend on how long an emitter was on."""

    def values(self, stretches: Array) -> tuple[Array, Array]:
        """For the `moments` of one burst, with their standard deviations."""
        whole, floor, usual = stretches.mean(axis=1), self._floor, self._usual - self._floor + 1e-300
        own, shared, heard = whole[:, 0, 0].real, whole[:, 0, 1], whole[:, 1, 1].real + 1e-300
        signal = np.maximum(heard - floor, 3 * floor / math.sqrt(self._bins)) + 1e-300
        ratios, unshared = shared / signal, np.maximum(own - np.abs(shared) ** 2 / heard, 1e-12 * own.max())
        steady = (unshared * heard + np.abs(ratios) ** 2 * floor * (floor + 2 * signal) + 4 * floor**2) / self._bins
        # Where emitters overlap and come and go, the ratio changes within a burst as it does from one to the next.
        misses = stretches[..., 0, 1] - ratios[:, None] * (stretches[..., 1, 1].real - floor[:, None])
        shown = (np.abs(misses) ** 2).sum(axis=1) / (STRETCHES * (STRETCHES - 1))
        change = np.maximum((heard - self._usual) ** 2 - 2 * self._usual**2 / self._bins, 0)
        left_in = np.maximum(np.abs(self._noise - floor), floor / 5) ** 2 * change / usual**2
        variances = np.where(shown > 1.5 * steady, 2 * shown, steady) + left_in * (1 + np.abs(ratios) ** 2)
        return ratios * np.sqrt(usual), np.sqrt(variances * usual) / signal
