"""What a simulated emitter sends: complex envelopes of power 1, as functions of the time in symbols."""

from __future__ import annotations

import functools

import numpy as np

from mexpo_daq.geometry.axes import Array

WAVEFORMS = ("keyed", "qpsk", "fm", "ofdm")

SYMBOLS, OVERSAMPLING = 2**13, 16
"""A waveform repeats after so many symbols, and is linear between so many points of each."""

KEYS = np.exp(0.5j * np.pi * np.random.default_rng(0).integers(0, 4, 10007))


def envelope(waveform: str, symbols: Array, seed: int) -> Array:
    """At these times. But for "keyed", whose phase jumps, each is about one cycle a symbol wide."""
    if waveform == "keyed":
        return np.asarray(KEYS[(symbols.astype(int) + seed) % len(KEYS)])
    table = _table(waveform)
    whole, share = np.divmod(symbols * OVERSAMPLING, 1)
    places = whole.astype(int) + seed
    return np.asarray(table[places % len(table)] * (1 - share) + table[(places + 1) % len(table)] * share)


@functools.cache
def _table(waveform: str) -> Array:
    rng, size = np.random.default_rng(1), SYMBOLS * OVERSAMPLING
    keys, rates = 1j ** rng.integers(0, 4, SYMBOLS), np.abs(np.fft.fftfreq(size, 1 / OVERSAMPLING))
    if waveform == "qpsk":  # root-raised cosines, with a roll-off of 0.35
        wave = np.fft.ifft(
            np.tile(np.fft.fft(keys), OVERSAMPLING) * np.cos(np.pi / 2 * np.clip((rates - 0.325) / 0.35, 0, 1))
        )
    elif waveform == "fm":  # by a noise that is an eighth as wide
        phase = np.fft.ifft(np.fft.fft(rng.normal(size=size)) * (rates < 1 / 8) * (rates > 1 / 80)).real
        wave = np.exp(2j * phase / phase.std())
    else:  # 64 carriers, with a cyclic prefix of a quarter
        carriers = np.zeros((SYMBOLS // 80, 64 * OVERSAMPLING), complex)
        carriers[:, np.arange(-32, 32)] = keys[: 64 * len(carriers)].reshape(-1, 64)
        wave = np.fft.ifft(carriers)[:, np.arange(-16 * OVERSAMPLING, 64 * OVERSAMPLING)].ravel()
    return np.asarray(wave / np.sqrt(np.mean(np.abs(wave) ** 2)))
