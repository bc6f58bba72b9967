"""The facts of a set of bearings that the verdict asks for, and the conditions that only an array must meet."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...bearings.posterior import ScenePosterior
from ...bearings.scan import MOST_SOURCES
from ...core.risk import MISSED, deviations
from ...core.settings import Settings
from ...geometry.aperture import Aperture
from ...geometry.axes import Array
from ...verdict.case import Case, Shortfall, Stance, Verdict
from ...verdict.conditions import miscounted, objections

CALIBRATE = "calibrate the array (mexpo calibrate, or mexpo grc calibrate)"


@dataclass(frozen=True)
class Hearing:
    """What a run knows beyond the fit: its `checks` of so many `wanted`, any `gap`, and any `crowded` bands.

    The sources in `diffuse` may be only a diffuse field.
    """

    checks: int = 0
    wanted: int = 0
    gap: str | None = None
    crowded: str | None = None
    diffuse: tuple[int, ...] = ()


class ArrayCase(Case):
    """See `Case`. The sources are reported in this `order`. With `only` one of its rows, that term is judged alone."""

    def __init__(
        self,
        now: ScenePosterior,
        aperture: Aperture,
        settings: Settings,
        hearing: Hearing,
        order: Array,
        only: int | None = None,
    ) -> None:
        self.now, self.hearing, self.whole, self.size = now, hearing, only is None, len(now.fitter.positions)
        self._aperture, self._settings = aperture, settings
        self._sources = {row + 1: int(j) for row, j in enumerate(order) if only in (None, row)}
        stance = Stance(steered=False, patient=False, checks=hearing.wanted)
        super().__init__(stance, len(self._sources), self.size, hearing.checks)

    def reason(self) -> str:
        """The first objection, if any. The array's own come first, as the others may only follow from them."""
        found = itertools.chain(objections(self, self.conditions()), objections(self))
        return next((objection.reason for objection in found), "")

    def conditions(self) -> Sequence[Callable[[ArrayCase], Verdict]]:
        return limit, plane, tested, uncrowded

    def gap(self) -> str | None:
        return self.hearing.gap

    def trade_off(self) -> str | None:
        parted = self.now.parted(self._settings.tolerance)
        for number, j in self._sources.items():
            if j in self.hearing.diffuse:
                return f"term {number} may be only waves from all round, such as a room's reverberation"
            if parted[j]:
                return f"term {number} may be two paths, which the elements' own errors hide: {CALIBRATE}"
            if self.now.scene.imperfect and self.now.absent[j] > MISSED:
                return f"a reflection at the frequency of term {number} may be only the elements' errors: {CALIBRATE}"
        return None

    def saturation(self) -> str | None:
        if not self.now.saturated[list(self._sources.values())].any():
            return None
        remedy = f"{CALIBRATE}, or use more elements" if self.now.scene.imperfect else "use more elements"
        return f"{self.size} elements are too few to test so many paths at one frequency: {remedy}"

    def alias(self) -> str | None:
        for number, j in self._sources.items():
            if (alias := self.now.aliases.get(j)) is not None:
                theirs, ours = (
                    self._aperture.angles(each)["azimuth"] for each in (alias, self.now.scene.directions[j])
                )
                remedy = CALIBRATE if self.now.scene.imperfect else "add one between them"
                return (
                    f"term {number} fits as well at {theirs:.1f} degrees as at {ours:.1f} degrees, as two directions "
                    f"do where elements are few or over half a wavelength apart: {remedy}"
                )
        return None

    def shortfall(self) -> Shortfall:
        """As in clutter, one deviation is enough where the array's own errors set it; but not for a reflection."""
        now, tolerance = self.now, self._settings.tolerance
        margins = np.where(now.scene.imperfect & ~now.locked.any(axis=1), 1, deviations(MISSED / self.terms))
        worst = float((margins[:, None] * now.errors / now.bins)[list(self._sources.values())].max())
        option = "a calibration (mexpo calibrate)" if now.scene.imperfect else "more samples"
        return Shortfall(
            worst / tolerance,
            f"the directions are known to {worst:.2g} bin",
            f"the tolerance of {tolerance:g}",
            f"{option}, or tolerance={1.2 * worst:.2g}",
        )

    def contradiction(self) -> Verdict:
        stated, count = self._settings.terms, self.now.scene.n
        return miscounted(count, stated) if self.whole and stated is not None and stated != count else None


def limit(case: ArrayCase) -> Verdict:
    """There are no more sources than can be sought."""
    if case.now.scene.n < MOST_SOURCES:
        return None
    return f"there are more than the limit of {MOST_SOURCES - 1} emitters: use a lower sample rate"


def plane(case: ArrayCase) -> Verdict:
    """Plane waves explain the values, on an array whose errors are small."""
    if case.now.sound:
        return None
    return (
        f"the elements do not hear a few plane waves: {CALIBRATE}, and check its positions and its carrier. "
        "Or an emitter is too near, or has too many reflections"
    )


def tested(case: ArrayCase) -> Verdict:
    """Where the elements differ, some of their phases are left over to show by how much."""
    if not case.now.untested:
        return None
    return f"the elements differ, and {case.size} are too few to tell their phases from a bearing: {CALIBRATE}"


def uncrowded(case: ArrayCase) -> Verdict:
    """No strong band had to be left out. That says nothing against the sources of the other bands."""
    return case.hearing.crowded if case.whole else None


def judged(
    now: ScenePosterior, aperture: Aperture, settings: Settings, hearing: Hearing, order: Array
) -> tuple[str, Array | None]:
    """The reason against the whole; and where there is one, which of the terms (n,) hold on their own."""
    if not (reason := ArrayCase(now, aperture, settings, hearing, order).reason()):
        return reason, None
    alone = (ArrayCase(now, aperture, settings, hearing, order, row) for row in range(len(order)))
    return reason, np.array([not case.reason() for case in alone])
