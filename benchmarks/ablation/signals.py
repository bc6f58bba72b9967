"""Signals for the rules that no other kind of scene needs."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from ..unseen.scene import TURN, Noise, Scene, Signals, stepped, swept

SIGNALS = Signals()


@SIGNALS.add
def slow_fringe(rng: Generator) -> Scene:
    """A real fringe of about a turn, which looks like a decay at first."""
    z, phase = -1 / rng.uniform(40, 150) + 1j * TURN * rng.uniform(0.3, 1.5) / 100, TURN * rng.random()
    axes = [stepped("t", 0, 100, 201)]
    return Scene(axes, lambda t: 0.5 + np.exp(z * t + 1j * phase).real, Noise(0.01), np.array([[z]]))


@SIGNALS.add
def decay_on_a_plane(rng: Generator) -> Scene:
    """A real wave beside a term that only decays, which looks like a slow wave at first."""
    z = np.array([-1 / rng.uniform(15, 60, 2), -0.01 + 1j * rng.uniform(0.5, 2.5, 2)])
    axes = [(swept if rng.integers(2) else stepped)("x", 0, 40, 41), stepped("y", 0, 40, 41)]
    return Scene(axes, lambda *x: np.exp(np.stack(x, axis=-1) @ z.T).real.sum(axis=-1), Noise(0.01), z)
