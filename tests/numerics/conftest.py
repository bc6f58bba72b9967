from dataclasses import replace

import numpy as np
import pytest

from mexpo_daq.exponentials.model.frame import Frame
from mexpo_daq.exponentials.model.observations import Framed
from mexpo_daq.exponentials.model.priors import Prior
from mexpo_daq.exponentials.model.terms import Model
from mexpo_daq.geometry.space import Space


class Scene:
    """Terms in the model's own scaled units, at random triggers. Its values owe nothing to the basis under test."""

    def __init__(self, axes, triggers, real=False, channels=None, coordinates=None, baseline=False):
        self.random, space = np.random.default_rng(0), Space(axes, coordinates, channels)
        self.frame, self.channels = Frame(space, real, shaped=True, baseline=baseline), channels or 1
        self.baseline = baseline * (3 - 2j * (not real)) * np.arange(1, self.channels + 1)
        self.points = space.snap(self.random.uniform(space.start, space.stop, (triggers, space.d)))
        self.points[0] = space.start
        self.places = self.points[:, None] + self.frame.offsets
        self.model, self.amplitudes = Model.empty(self.frame), np.zeros((0, self.channels), complex)
        self._prior = Prior(self.observed(np.ones((self.channels, *self.places.shape[:2]))))

    def add(self, exponents, non_oscillating=False):
        """A term whose amplitudes are near 1."""
        self.model = self._prior.plus(self.model, np.array(exponents), non_oscillating)
        phases = self.random.uniform(0, 6, self.channels) * (not (self.frame.real and non_oscillating))
        self.amplitudes = np.vstack(
            [self.amplitudes, self.random.uniform(0.7, 1.5, self.channels) * np.exp(1j * phases)]
        )
        return self

    def shape(self, row, axes, degree, coefficient):
        """Give a term, or as row -1 the response, the catalogue's first such shape. Parts that are zero stay fixed."""
        shapes = self.frame.catalogue.shapes
        slot = self.frame.d + 1 + next(s for s, each in enumerate(shapes) if (each.axes, each.degree) == (axes, degree))
        z, free = self.model.z.copy(), self.model.free.copy()
        z[row, slot], free[row, slot] = coefficient, (bool(coefficient.real), bool(coefficient.imag))
        self.model = replace(self.model, z=z, free=free)
        return self

    def waves(self, model):
        """(T, K, n), with the gains."""
        gains = model.gains[:, None, None] if len(model.gains) else 0
        return np.exp(self.frame.logarithms(self.places[:, :, None], model.whole) + gains)

    def noise(self, shape):
        parts = self.random.normal(size=(2, *shape))
        return parts[0] if self.frame.real else (parts[0] + 1j * parts[1]) / np.sqrt(2)

    def measured(self, sigma, stated=False):
        values = np.moveaxis(self.waves(self.model) @ self.amplitudes + self.baseline, -1, 0)
        data = self.observed(values + sigma * self.noise(values.shape))
        if stated:
            data.stated = data.floor = sigma**2
        return data

    def observed(self, values):
        return Framed(self.frame, self.points, np.ascontiguousarray(values.real if self.frame.real else values))

    def nudged(self, model, batch, p, step):
        """The model with parameter p of its batch moved."""
        z, gains, step = model.z.copy(), model.gains.copy(), step * 1j ** batch.part[p]
        if batch.term[p] > model.n:
            gains[batch.slot[p]] += step
        else:
            z[batch.term[p], batch.slots[batch.slot[p]]] += step
        return replace(model, z=z, gains=gains)


@pytest.fixture(scope="session")
def scene_of():
    return Scene
