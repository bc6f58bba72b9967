"""Real peaks or dips on a smooth baseline: Lorentzian, Gaussian, or between the two (pseudo-Voigt)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..geometry.axes import Array
from .base import Component, Quantity, Values
from .parameter import Bound, Parameter, checked_bound

PROFILES = {"auto": None, "lorentzian": 0.0, "gaussian": 1.0}
"""The Gaussian's share of each."""


def place_on(component: Component, name: str) -> Parameter:
    """Where a line lies. One beyond the axis's ends is fitted for its flank, and is not reported."""
    axis, room = component.axis, component.span / 4
    return Parameter(
        name, axis.start - room, axis.stop + room, unit=axis.unit, role="place", step=1e-5 * component.finest
    )


class Peaks(Component):
    """A smooth baseline and lines of some `height`, which is negative for a dip.

    `width` is the full one at half height: a number, a range, or left out. The `profile` is "lorentzian", "gaussian",
    or "auto" for whichever mixture of the two fits.
    """

    noun = "line"
    degree = 4
    scattered = 3

    def __init__(self, count: int | None = None, *, width: Bound = None, profile: str = "auto") -> None:
        super().__init__(count)
        self.width, self.profile = checked_bound("Peaks", "width", width, positive=True), str(profile).lower()
        if self.profile not in PROFILES:
            raise ValueError(f"Peaks: profile must be one of {', '.join(PROFILES)}, not {profile!r:.80}")

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"width": self.width, "profile": self.profile}

    def parameters(self) -> Sequence[Parameter]:
        width = Parameter("width", self.finest, self.span, log=True, unit=self.axis.unit, role="width")
        profile = Parameter("profile", 0, 1, scope="shared", role="share")
        return [
            place_on(self, "centre"),
            width.given(self.width),
            replace(profile, held=PROFILES[self.profile]),
            Parameter("asymmetry", -1, 1, scope="shared", held=0.0),
        ]

    def term(self, x: Array, centre: Array, width: Array, profile: Array, asymmetry: Array) -> Array:
        u = 2 * (x - centre) / width
        gaussian = np.exp(-math.log(2) * np.minimum(u**2, 100))
        return np.asarray((1 - profile + asymmetry * u) / (1 + u**2) + profile * gaussian)

    def quantities(self, values: Values, amplitudes: Array, background: Array) -> dict[str, Quantity]:
        return {
            "centre": Quantity(values["centre"], self.axis.unit, of_terms=True),
            "width": Quantity(values["width"], self.axis.unit, of_terms=True),
            "height": Quantity(amplitudes[:, 0], of_terms=True, by_channel=True),
            "baseline": Quantity(background[0].real, by_channel=True),
        }

    def tolerances(self, values: Values, share: float) -> Mapping[str, Array | float]:
        return {"centre": share * values["width"]}

    def remarks(self, values: Values) -> Iterator[str]:
        if self.profile == "auto":
            yield f"the profile that fits best is {values['profile']:.0%} Gaussian, and the rest Lorentzian."
