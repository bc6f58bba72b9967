"""The best scene beside its competitors: its errors, what stands against it, and what qualifies it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...bearings.fit import ROUGHNESS, Fitter, Solved
from ...bearings.search import MOST_SOURCES, Search, explains
from ...core.risk import MISSED, deviations
from ...core.settings import Settings
from ...geometry.aperture import Aperture
from ...geometry.axes import Array
from ...numerics.sums import squared
from ...verdict.conditions import miscounted

CALIBRATE = "calibrate the array (mexpo grc calibrate)"


class Judgement:
    """Of a search whose best scene has a source."""

    def __init__(self, fitter: Fitter, search: Search, aperture: Aperture, settings: Settings) -> None:
        self.fitter, self.scene, self.competitors = fitter, search.best, search.scenes[1:]
        self._aperture, self._settings, self.cut_short = aperture, settings, search.cut_short
        assert self.scene.gains is not None
        self._gains, self.solved = self.scene.gains, Solved(fitter, self.scene)

    @cached_property
    def _mixed(self) -> tuple[Array, dict[int, Array]]:
        scene, aliases = self.scene, dict[int, Array]()
        own = np.einsum("jii->ji", scene.covariances())
        total, weight = own.copy(), np.ones((scene.n, 1))
        for competitor in (competitor for competitor in self.competitors if competitor.n):
            offsets = competitor.directions - scene.directions[:, None]
            apart = np.abs(offsets / self._aperture.bins).max(axis=2)
            rows, nearest = np.arange(scene.n), apart.argmin(axis=1)
            offsets, theirs = offsets[rows, nearest], np.einsum("jii->ji", competitor.covariances())[nearest]
            far = (np.abs(offsets) > np.maximum(self._aperture.bins / 2, 4 * np.sqrt(own))).any(axis=1)
            lacking = (competitor.n < scene.n) & (apart.argmin(axis=0)[nearest] != rows)
            if competitor.gains is not None and competitor.gains.uncalibrated < 0.5:
                aliases = {int(j): competitor.directions[nearest[j]] for j in np.flatnonzero(far & ~lacking)} | aliases
            odds = math.exp(scene.cost - competitor.cost) * (~far & ~lacking)[:, None]
            total, weight = total + odds * (offsets**2 + theirs), weight + odds
        return np.sqrt(total / weight), aliases

    @property
    def errors(self) -> Array:
        """Of each cosine (n, r), with each competitor's answer counted by its odds."""
        return self._mixed[0]

    @property
    def sound(self) -> bool:
        """Whether plane waves on a calibrated array explain the values."""
        smooth = explains(self.scene) and self.scene.rough < ROUGHNESS[-1]
        return smooth and self._uncalibrated < MISSED and not self.cut_short

    @property
    def _uncalibrated(self) -> float:
        scenes = [scene for scene in (self.scene, *self.competitors) if scene.gains is not None]
        chances = [scene.gains.uncalibrated for scene in scenes if scene.gains is not None]
        return float(np.average(chances, weights=[math.exp(self.scene.cost - scene.cost) for scene in scenes]))

    @cached_property
    def _saturated(self) -> bool:
        """Whether the sources of some band could have fitted any values, on so few antennas."""
        scene, array_data, size = self.scene, self.fitter.array_data, len(self.fitter.positions)
        assert scene.owners is not None
        solved, counts = self.solved, scene.present.sum(axis=1)
        alone = np.zeros(scene.n, bool)  # a source that a group's own vectors span is known without the others
        for group, present in enumerate(scene.present):
            shares = np.abs(np.linalg.svd(solved.amplitudes[array_data.group == group], full_matrices=False)[2]) ** 2
            alone |= present & (shares.sum(axis=0) > 0.99)
        unknown = (scene.present & ~alone) @ np.bincount(scene.owners, minlength=scene.n)
        full = (self.fitter.ranks == size - 1).any() and size > 2 and (self._gains.unequal or scene.rough > 0)
        return bool(full or (unknown >= 2 * (size - counts)).any())

    @property
    def _untested(self) -> bool:
        """Whether the gains differ, and a direction could take up all but one of the errors of their phases."""
        size, cosines = self.fitter.positions.shape
        return bool((self._gains.unequal or self.scene.rough) and size - 1 - cosines < 2)

    def objections(self, order: Array) -> Iterator[str]:
        """What stands against it. The sources are numbered in this `order`."""
        scene, settings, size = self.scene, self._settings, len(self.fitter.positions)
        if scene.n >= MOST_SOURCES:
            yield f"there are more than the limit of {MOST_SOURCES - 1} emitters: use a lower sample rate"
        if not self.sound:
            yield (
                f"the elements do not hear a few plane waves: {CALIBRATE}, and check its positions and its carrier. "
                "Or an emitter is too near, or has too many reflections"
            )
        if self._saturated:
            yield f"{size} elements are too few to test so many paths at one frequency: use more elements"
        elif self._untested:
            yield f"the elements' gains differ, and {size} are too few to tell their phases from a bearing: {CALIBRATE}"
        for row, j in enumerate(order):
            if (alias := self._mixed[1].get(j)) is not None:
                yield (
                    f"term {row + 1} fits as well at {self._named(alias)} as at {self._named(scene.directions[j])}, as "
                    "two directions do where elements are few or over half a wavelength apart: add one between them"
                )
        if settings.terms is not None and settings.terms != scene.n:
            yield miscounted(scene.n, settings.terms)
        margin = 1 if self._gains.unequal else deviations(MISSED / scene.n)
        if (worst := margin * (self.errors / self._aperture.bins)[order].max(initial=0)) > settings.tolerance:
            yield (
                f"the directions are known to {worst:.2g} bin, not to the tolerance of {settings.tolerance:g}: "
                f"take more samples, or say tolerance={1.2 * worst:.2g}"
            )

    def _named(self, direction: Array) -> str:
        return f"{self._aperture.angles(direction)['azimuth']:.1f} degrees"

    def remarks(self, order: Array) -> Iterator[str]:
        """The sentences that qualify it."""
        scene = self.scene
        if self._gains.unequal and not scene.rough:
            sizes = [np.sqrt(squared(part - part.mean()).mean()) for part in (scene.logs.real, scene.logs.imag)]
            yield (
                f"the elements' gains differ by {sizes[0]:.1%} and {math.degrees(sizes[1]):.1f} degrees. The errors "
                f"include that, and a reflection as weak would be missed: {CALIBRATE}."
            )
        if scene.rough:
            yield (
                f"the elements depart from plane waves by about {scene.rough:.0%}, as coupling or unequal cables make "
                f"them. The errors include that, and a reflection as weak would be missed: {CALIBRATE}."
            )
