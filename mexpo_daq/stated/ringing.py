"""The damped oscillation that takes most of a residual, for a model whose own terms cannot ring."""

from __future__ import annotations

import math

import numpy as np

from ..components.fringes import Fringes
from ..numerics.sums import squared
from ..verdict.case import Feature
from .posterior import Linearised

MOST_VALUES = 1024
"""Of more, an even choice stands for all."""


def ringing(posterior: Linearised) -> Feature:
    """In the strongest channel, with the model's parameters following. Powers are those of the weighed residual."""
    data, channel = posterior.data, posterior.watched[0]
    some, fringes = slice(None, None, len(data.places) // MOST_VALUES + 1), Fringes().on(data.space)
    places, weights = data.places[some], posterior.weights[channel, some]
    turn = np.exp(-0.5j * np.angle((posterior.residual[channel] ** 2).sum())) if not data.real else 1
    residual = (posterior.residual[channel, some] * turn).real
    starts = {name: values[:, None] for name, values in fringes.starts(places, residual[None]).items()}
    tried = np.stack(fringes.term(places[:, 0], stretch=np.ones(1), **starts), axis=2) * weights[:, None]
    own = np.linalg.qr(
        (np.hstack([each[channel] for each in posterior.columns(places)]) * turn).real * weights[:, None]
    )[0]
    tried, residual = tried - own @ (own.T @ tried), residual - own @ (own.T @ residual)
    pulls = (residual @ tried)[..., None]
    gains = (pulls * (np.linalg.pinv(tried.swapaxes(1, 2) @ tried, 1e-9) @ pulls)).sum(axis=(1, 2))
    best, whole = int(np.argmax(gains)), float(squared(residual).sum()) + 1e-300
    dof = max(len(residual) - own.shape[1] - 2, 0) / data.redundancy
    nats = -dof / 2 * math.log(max(1 - gains[best] / whole, 1e-12)) - math.log(len(gains))
    frequency = float(starts["frequency"][best, 0])
    return Feature(
        "damped oscillation at a frequency", frequency, gains[best] / len(residual), whole / len(residual), nats
    )
