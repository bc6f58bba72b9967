import numpy as np
import pytest

from mexpo_daq.geometry.coordinates import LIGHT

CARRIER = LIGHT
"""So that a metre is a wavelength."""


def circle(count, radius):
    return radius * towards(np.arange(count) * 360 / count)


def towards(degrees):
    return np.stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))], axis=-1)


def azimuths(result):
    assert result.verified, result.reason
    return np.sort(np.degrees(np.arctan2(*result.frequencies.T[:-3:-1])) % 360)


class Air:
    def __init__(self, seed=0):
        self.rng = np.random.default_rng(seed)

    def noise(self, *shape):
        return self.rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)

    def band(self, length, low, high):
        """Noise of power 1 between two frequencies, in cycles a sample."""
        inside = (np.fft.fftfreq(length) >= low) & (np.fft.fftfreq(length) < high)
        return np.fft.ifft(np.fft.fft(self.noise(length)) * inside / np.sqrt(high - low))

    def heard(self, place, degrees, waves, noise=0.1):
        clean = np.exp(2j * np.pi * place @ towards(degrees).T) @ np.array(waves)
        return clean + noise * self.noise(*clean.shape)


@pytest.fixture
def air():
    return Air()
