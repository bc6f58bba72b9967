"""The map for a slow converter whose clock is delayed, under which a tone has one frequency along both axes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..support.units import alike, convert
from .axes import Axis
from .maps import Coordinate, Map


@dataclass(frozen=True)
class Undersampled(Map):
    """A converter that samples f(time + delay), far below the signal's Nyquist rate.

    `time` names the swept axis of its samples, and `delay` the stepped axis that delays its clock. The tones lie in the
    delay's `band`. Along the time a tone shows finely, but aliased; along the delay coarsely, but true. A result's
    frequencies along the time are the aliases that agree with the delay.
    """

    time: str = "t"
    delay: str = "delay"

    def _roles(self, axes: Sequence[Axis]) -> tuple[int, int, float]:
        """The index of the time and of the delay, and the delay's unit in the time's."""
        names = [axis.name for axis in axes]
        if self.time not in names or self.delay not in names:
            raise ValueError(f'Undersampled needs a time axis "{self.time}" and a delay axis "{self.delay}": {names}')
        t, d = names.index(self.time), names.index(self.delay)
        time, delay = axes[t], axes[d]
        if not time.swept or not time.step or time.free_running or delay.swept:
            raise ValueError(
                f'Undersampled needs "{self.time}" swept in even steps from a trigger, and "{self.delay}" stepped'
            )
        if time.unit != delay.unit and not (time.unit and delay.unit and alike(time.unit, delay.unit)):
            raise ValueError(f'Undersampled cannot add a delay in "{delay.unit}" to a time in "{time.unit}"')
        return t, d, 1.0 if time.unit == delay.unit else convert(f"1 {delay.unit}", time.unit)

    def _model(self, axes: Sequence[Axis]) -> list[Coordinate]:
        (t, d, unit), model = self._roles(axes), super()._model(axes)
        model[t] = replace(model[t], band=(model[d].band[0] / unit, model[d].band[1] / unit))
        return model
