"""The errors that a run's tolerances allow a stated model's parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from ..geometry.axes import Array
from .settings import Settings, Tolerance


def allowed_errors(
    settings: Settings, values: Mapping[str, Array], defaults: Callable[[], Mapping[str, Array | float]]
) -> dict[str, Array]:
    """For each of the `values` that has a tolerance, in its shape. The model's `defaults` hold where none is named."""
    wanted: dict[str, Array | float | Tolerance] = {**(dict(settings.tolerances) or defaults())}
    if settings.damping_tolerance is not None:
        wanted["lifetime"] = Tolerance(settings.damping_tolerance, relative=True)
    allowed = {}
    for name, value in values.items():
        if (each := wanted.get(name)) is not None:
            size = each.size * (np.abs(value) if each.relative else 1) if isinstance(each, Tolerance) else each
            allowed[name] = np.broadcast_to(size, value.shape)
    return allowed
