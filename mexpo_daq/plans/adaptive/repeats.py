"""Is it the rig? Points measured again tell noise from clutter, expose a glitch, and name a drift or a loose phase."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...core.result import Sample
from ...core.risk import RISK
from ...exponentials.assessment.assessment import Assessment
from ...geometry.axes import Array
from ...numerics.sums import squared

EXAMINED = 4
"""Points in an examination. Each is measured again after a long time, and once more straight away."""

CLEARLY = 10.0
"""One power is clearly above another at this ratio. Noise alone does that to four pairs about once in a thousand."""


def power(values: Array | complex) -> float:
    """The mean power of one trigger's values."""
    return float(squared(np.asarray(values, complex)).mean())


def _values(sample: Sample) -> Array:
    """As complex numbers: a converter's unsigned counts would wrap round when subtracted."""
    return np.asarray(sample.value, complex)


@dataclass(frozen=True)
class Repeats:
    """Which samples are `flagged` as glitches and which `trusted`, and how far an examination of the rig has come.

    `examined` are the samples that it repeats, from sample number `since` on. `last` is the number of samples at which
    the last one ended, and `fault` what it found. A wild sample is `waiting` to be measured again, and is not fitted
    until the next ones come.
    """

    flagged: tuple[int, ...] = ()
    trusted: frozenset[int] = frozenset()
    examined: tuple[int, ...] = ()
    since: int = 0
    last: int = 0
    fault: str = ""
    waiting: int | None = None

    def judged(self, suspect: int, repeat: int, was_off: float, is_off: float) -> Repeats:
        """After a suspect was measured again. The two are off the model by these powers."""
        if is_off < was_off / 3:
            return replace(self, flagged=(*self.flagged, suspect))
        return replace(self, trusted=self.trusted | {suspect, repeat})

    def shown(self, samples: Sequence[Sample], scale: float) -> list[float]:
        """The noise power that each repeat so far has shown, in units of `scale`."""
        again = [
            (i, s) for i, s in enumerate(samples) if s.repeats is not None and not {i, s.repeats} & {*self.flagged}
        ]
        return [power((_values(samples[s.repeats or 0]) - _values(s)) / scale) / 2 for _, s in again]

    def begun(self, samples: Sequence[Sample]) -> Repeats:
        """Start an examination, of the strongest among the earliest samples."""
        early = [i for i in range(min(len(samples), EXAMINED + 2)) if i not in self.flagged]
        early.sort(key=lambda i: -float(np.abs(_values(samples[i])).mean()))
        return replace(self, examined=tuple(early[:EXAMINED]), since=len(samples))

    def outstanding(self, samples: Sequence[Sample]) -> list[int]:
        """The samples that the examination has yet to repeat, each as often as that is."""
        return [i for i in self.examined for _ in range(2 - sum(s.repeats == i for s in samples[self.since :]))]

    def continued(
        self, samples: Sequence[Sample], scale: float, misfit: float, harmless: float
    ) -> tuple[Repeats, int | None]:
        """The examination, and the sample to measure next. A first repeat far closer than the model ends it.

        `misfit` is the model's, and a change of `harmless` power does not count; both are in units of `scale`.
        """
        later = samples[self.since :]
        series = [
            [_values(s) / scale for s in (samples[i], *(s for s in later if s.repeats == i))][:3] for i in self.examined
        ]
        ended = replace(self, examined=(), last=len(samples))
        if len(series[0]) == 2 and power(series[0][1] - series[0][0]) < max(misfit / (4 * CLEARLY), harmless):
            return ended, None
        for i, values in zip(self.examined, series, strict=True):
            if len(values) < 3:
                return self, i
        fault = _fault(series, harmless)
        usual = max(float(np.median([power(last - late) for _, late, last in series])), harmless)
        spoiled = [
            i
            for i, (early, late, last) in zip(self.examined, series, strict=True)
            if not fault and power(late - early) > CLEARLY**2 * max(power(last - late), usual)
        ]
        return replace(ended, flagged=(*self.flagged, *spoiled), fault=fault), None


def _fault(series: Sequence[Sequence[Array]], harmless: float) -> str:
    """From points measured three times each: early, late, and just after that."""
    signal = np.median([power(late) for _, late, _ in series])
    slow = sorted(power(late - early) for early, late, _ in series)[(len(series) - 1) // 2]
    fast = np.median(recent := [power(last - late) for _, late, last in series])
    pairs = [pair for early, late, last in series for pair in ((early, late), (late, last))]
    turns = [np.vdot(first, second) for first, second in pairs]
    aligned = np.median([power(b - a * np.exp(1j * np.angle(turn))) for (a, b), turn in zip(pairs, turns, strict=True)])
    if slow > CLEARLY * np.mean(recent) and slow > harmless and CLEARLY * fast < signal:
        degrees = np.degrees(np.median(np.abs(np.angle(turns[::2]))))
        return (
            f"the rig drifts: points measured again have changed by {100 * np.sqrt(slow / signal):.2g}% "
            f"({degrees:.2g} degrees of phase); let it warm up, or divide by a reference"
        )
    if CLEARLY * fast > signal and CLEARLY**2 * aligned < fast:
        return (
            "the phase does not repeat from one trigger to the next, though the magnitude does: "
            "lock the source and the receiver together, or use a reference channel"
        )
    return ""


def drifting(now: Assessment) -> bool:
    """Whether the gain has a trend in time, beyond what the fit could take for a change of its terms."""
    posterior, data = now.posterior, now.data
    fitted, weighed = posterior.linear.fitted[0], posterior.linear.weighed[0]
    times = np.array(data.rows, float)
    if data.size > 1 or data.channels > 1:
        energies = (posterior.noise.solve(fitted, posterior.kept).conj() * fitted).real.sum(axis=(0, 2)) + 1e-300
        gains = (fitted.conj() * weighed).sum(axis=(0, 2)) / energies + np.append(now.model.gains, 0 * times)[
            : len(data)
        ]
        weights = np.sqrt(np.abs(energies)) * posterior.kept
        trend = weights * (times - np.average(times, weights=weights**2))
        explained = float(squared(trend @ (gains * weights)) / (trend @ trend + 1e-300))
        total, dof = float(squared(gains * weights).sum()), posterior.kept.sum() - 2.0
    else:
        forecast = posterior.forecast(data.points)
        trend = (fitted[0, :, 0] * (times - times.mean()))[:, None] * [1, 1j][: 2 - data.real]
        functions = posterior.waves.apply(np.eye(len(posterior.linear.gram[0, 0]))[None])[0, :, :, 0].T
        basis = forecast.slopes[:, 0, 0]
        trend = trend - functions @ np.linalg.lstsq(functions, trend, rcond=1e-10)[0]
        shared = (basis.conj().T @ trend).real
        gram = (trend.conj().T @ trend).real - 2 * data.share * shared.T @ posterior.covariance @ shared
        pull = (trend.conj().T @ weighed[0, :, 0]).real
        explained = float(pull @ np.linalg.lstsq(gram, pull, rcond=None)[0])
        total, dof = float(posterior.linear.misfit[0]), posterior.dof - 1
    if dof < 1 or explained < now.weakest * data.values[:, 0].size / 8 or explained < -np.log(RISK) * data.floor:
        return False
    return bool(special.fdtrc(2, 2 * dof, explained * dof / max(total - explained, 1e-300)) < RISK)
