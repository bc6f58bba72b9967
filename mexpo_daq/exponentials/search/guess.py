"""An earlier result as a model to start from. It is fitted and weighed like any other, so it is no evidence."""

from __future__ import annotations

import numpy as np

from ...core.result import Result
from ...core.shapes import Shape
from ..model.priors import Prior
from ..model.terms import Model


def guessed(prior: Prior, guess: Result) -> Model:
    """Its terms, with those of its shapes that this run has. Their amplitudes are still to be solved for."""
    frame, formula, d = prior.data.frame, guess._formula, prior.d
    model, rows = Model.empty(frame), []
    curved = frame.wave is not None and formula.curvatures.shape[1:] == (1,)
    for j, exponent in enumerate(formula.exponents * frame.scale):
        if not exponent.any() and frame.baseline:
            continue
        rows.append(j)
        exponent = exponent.real.clip(prior.least, prior.most) + 1j * exponent.imag
        if curved and frame.wave:
            exponent = np.append(exponent, 1j * formula.curvatures[j, 0] * frame.wave.nearest)
        model = prior.plus(model, exponent, non_oscillating=frame.real and not exponent.imag.any())
    slots = {_kind(shape): k for k, shape in enumerate(frame.catalogue.shapes)}
    for column, shape in enumerate(formula.shapes):
        if (k := slots.get(_kind(shape))) is not None:
            own = formula.coefficients[rows, column] - formula.response[column]
            sizes = np.append(own, formula.response[column])
            parts = np.nan_to_num(np.c_[sizes.real, sizes.imag]) * frame.catalogue.parts[k]
            model.free[:, d + 1 + k] |= np.abs(parts) > 1e-12
            model.z[:, d + 1 + k] = parts * model.free[:, d + 1 + k] @ [1, 1j]
    return Model(model.z, model.free, model.a, model.level, d)


def _kind(shape: Shape) -> tuple[object, ...]:
    """A sweep's polynomials depend a little on its first values, so a shape is known by this and not by its series."""
    return shape.axes, shape.degree, shape.root, shape.log, shape.times, shape.series[0] == 0
