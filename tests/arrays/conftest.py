import numpy as np
import pytest

from mexpo_daq import Axis, Narrowband, acquire
from mexpo_daq.geometry.coordinates import LIGHT

CARRIER = LIGHT
"""So that a metre is a wavelength."""


def circle(count, radius):
    return radius * towards(np.arange(count) * 360 / count)


def towards(degrees):
    return np.stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))], axis=-1)


FIVE = circle(5, 0.4)


def bearings(samples, place=FIVE, **options):
    axes, wave = [Axis("element", 0, len(place) - 1, step=1)], Narrowband(CARRIER, place)
    return acquire(lambda k: samples[int(k)], axes, coordinates=wave, channels=samples.shape[1], **options)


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

    def built(self, place, degrees, decibels):
        """The response of elements whose phases are so far off, and whose neighbours couple by so much."""
        apart = np.linalg.norm(place[:, None] - place, axis=2) + 1e9 * np.eye(len(place))
        coupling = 10 ** (decibels / 20) * (apart.min() / apart) ** 2 * np.exp(1j - 2j * np.pi * apart)
        gains = np.exp(self.rng.normal(size=(len(place), 2)) @ [0.04, 1j * np.radians(degrees)])
        return gains[:, None] * (np.eye(len(place)) + coupling)

    def heard(self, place, degrees, waves, noise=0.1, response=None):
        clean = np.exp(2j * np.pi * place @ towards(degrees).T) @ np.array(waves)
        clean = clean if response is None else response @ clean
        return clean + noise * self.noise(*clean.shape)


@pytest.fixture
def air():
    return Air()
