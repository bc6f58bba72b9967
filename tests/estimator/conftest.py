import numpy as np
import pytest

from mexpo_daq import Axis, acquire

TWO = [(0.11, -0.3), (-0.27, 0.05)]
THREE = [*TWO, (0.4, 0.33)]
SIZES = [2, 1.5j, -1.2]


class Lab:
    """Exponentials on axes, measured with seeded noise."""

    def __init__(self):
        self.rng = np.random.default_rng(3)

    def axes(self, d=2, size=64, swept=(), **options):
        return [Axis(f"x{i}", 0, size - 1, step=1, swept=i in swept, **options) for i in range(d)]

    def noise(self, shape=()):
        return (self.rng.normal(size=(*shape, 2)) @ [1, 1j]) / np.sqrt(2)

    def signal(self, frequencies, amplitudes, sigma=0.01, damping=0.002, real=False):
        exponents = 2j * np.pi * np.array(frequencies, float) - damping

        def measure(*coordinates):
            values = np.exp(np.stack(np.broadcast_arrays(*coordinates), axis=-1) @ exponents.T) @ np.array(amplitudes)
            error = sigma * self.noise(values.shape)
            return values.real + np.sqrt(2) * error.real if real else values + error

        return measure

    def run(self, measure, axes=None, **options):
        return acquire(measure, axes or self.axes(), progress=False, **options)

    def expect(self, result, frequencies, within=0.1 / 64):
        assert result.verified, result.reason
        assert result.frequencies.shape == np.shape(frequencies)
        errors = np.abs(np.array(frequencies)[:, None] - result.frequencies) / within
        assert errors.max(axis=2).min(axis=1).max() < 1


def noisy(curve, sigma, rng):
    """A real curve, as it is measured."""
    return lambda t: curve(t) + sigma * rng.normal(size=np.shape(t))


def two_decays(sigma, seed):
    """A run on equal decays with the lifetimes 15 and 45."""
    measure = noisy(lambda t: np.exp(-t / 15) + np.exp(-t / 45), sigma, np.random.default_rng(seed))
    return acquire(measure, [Axis("t", 0, 199, step=1)], real=True, noise=sigma, seed=seed, progress=False)


@pytest.fixture
def lab():
    return Lab()
