"""The forecast for a stated model: on the rig's own device, moved about, or else on random ones."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.result import Result
from ..core.settings import Settings
from ..core.tolerances import allowed_errors
from ..geometry.axes import Array
from ..rig.spec import Spec
from .devices import Device
from .forecast import SNR, Forecast
from .stated import given_device, random_device
from .tables import Simulation

MOVES = 0.1
"""The rig's device lies up to this share of the axis from where the rig has it."""


class StatedForecast(Forecast):
    """The rig's own device is used, in its own noise, unless `terms` or another kind of model asks for random ones."""

    def __init__(self, spec: Spec, options: dict[str, Any], terms: int | None, snr: float | None) -> None:
        self._table, self._model = Simulation.parse(spec.table.simulation, "simulation"), options["model"]
        same = terms is None and type(self._model) is type(spec.options.get("model"))
        own = given_device(spec, self._table) if same else None
        self.on_own_device = own is not None
        if own is not None:
            terms, noise = len(next(iter(own.parameters.values()))), self._table.noise
            snr = 20 * float(np.log10(own.size / noise)) if snr is None and noise else snr
        snr = SNR if snr is None else snr
        super().__init__(spec, options, terms or options.get("terms") or 1, snr, 1.0 if own is None else own.size)
        self.units = {}

    def _scene(self, rng: np.random.Generator) -> tuple[Any, Callable[[Sequence[float]], Array]]:
        own = given_device(self._spec, self._table, rng.uniform(-MOVES, MOVES)) if self.on_own_device else None
        device = own or random_device(self._spec, self._table, self._model, self.terms, rng)
        return device, lambda point: device(self.space.arguments(point))

    def _judged(self, result: Result, truth: Device, settings: Settings) -> tuple[Array, bool]:
        found = result.parameters
        defaults = self._model.on(self.space).tolerances
        allowed = allowed_errors(settings, found, lambda: defaults(found, settings.tolerance))
        self.units = {name: result._named.units[name] for name in allowed if name in truth.parameters}
        if any(len(found[name]) != self.terms for name in truth.parameters):
            return np.zeros((0, len(self.units))), False
        errors = {name: np.abs(found[name].T - truth.parameters[name]).T for name in self.units}
        worst = [each.reshape(self.terms, -1).max(axis=1) for each in errors.values()]
        near = all((errors[name] <= allowed[name]).all() for name in errors)
        return np.reshape(worst, (len(errors), self.terms)).T, near
