"""How weak a further term could be, and still be found."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from ...core.risk import MISSED, RISK
from ...geometry.axes import Array
from ...noise.levels import NARROWEST
from ..model.observations import Framed
from ..model.priors import threshold
from .assessment import Assessment


def noticed(
    data: Framed, triggers: float, dof: float, noise: float, known: bool, exposed: float | None = None
) -> float:
    """The amplitude of a further term that either the search or the test of the residual would notice.

    The fit absorbs all of such a term but what falls on the `triggers` that it leaves free, an energy that is about
    Gamma-distributed over the term's frequency. The search reports it once it gains the `threshold`. Where the noise is
    `known`, the chi-square test on the `dof` values may see it sooner. A plan that does not search has only that test,
    and says itself what energy a term of amplitude 1 leaves `exposed` at its points.
    """
    if triggers < 0.5 or exposed == 0:
        return math.inf
    energy = special.gammaincinv(triggers, MISSED) * data.share * (data.share * data.size if data.size > 1 else 1)
    gain = math.inf if exposed else (math.sqrt(threshold(data)) + 1) ** 2
    if known or exposed:
        gain = min(gain, special.chndtrinc(2 * special.gammainccinv(dof, RISK), 2 * dof, MISSED) / 2)
    else:
        gain = dof * math.expm1(min(gain / dof, 50))
    return math.sqrt(gain * noise / (exposed or energy))


def thickest(now: Assessment) -> float:
    """The noise's power where its spectrum is highest, within the bands."""
    diffuse = now.posterior.noise.diffuse
    return float(now.posterior.variance * (1 if diffuse is None else diffuse[now.data.gate].max(initial=0)))


def search_limit(now: Assessment) -> float:
    """The amplitude below which the noise, or the clutter where it is thickest, could hide a term."""
    data, posterior, noise = now.data, now.posterior, now.posterior.noise
    level = thickest(now)
    if noise.unevenness.among is not None:
        level *= noise.unevenness.among.max() / noise.unevenness.mean
    if not data.swept:
        triggers = posterior.dof / data.channels / (data.share * data.size if data.size > 1 else 1)
    elif len(data) <= 2 or not data.frame.space.stepped:
        triggers = 2.0 * len(data)
    else:
        triggers = max(float(now.line_dof[now.found].min(initial=data.values[..., 0].size)) / data.channels, 1)
        triggers = (triggers + len(data)) / 2  # a term on another's line has only the free ones, but is given more
    limit = noticed(data, triggers, posterior.dof, level, np.isinf(posterior.known_from), now.exposed)
    if now.repeated is not None and not now.cluttered:  # a repeat half knows the noise: planted terms show midway
        limit = math.sqrt(limit * noticed(data, triggers, posterior.dof, level, True, now.exposed))
    return limit


def lost_in_drift(now: Assessment) -> Array:
    """The slow terms (n,) that are weaker than one that red noise could hide.

    The baseline and the decays use up the lowest bins, which would show its level. So its peaks there pass for terms.
    """
    data, diffuse = now.data, now.posterior.noise.diffuse
    if diffuse is None or not data.baseline or diffuse[0] < diffuse.max() / 2:
        return np.zeros(now.model.n, bool)
    slow = (np.abs(now.summary.exponents.imag) < 2 * NARROWEST * data.frame.bins)[:, data.space.swept].all(axis=1)
    return np.asarray(slow & (now.summary.powers * _peak_share(now) < data.share * search_limit(now) ** 2))


def detection_limit(now: Assessment) -> float:
    """That, or the strongest term that was seen and is not reported, or the bottom of the dynamic range."""
    limit, share = search_limit(now), now.data.share
    unreported = np.setdiff1d(np.flatnonzero(now.inside), now.reported)
    peaks = now.summary.powers * _peak_share(now)
    floor = math.sqrt(max(now.weakest * (now.settings.terms is None), peaks[unreported].max(initial=0)) / share)
    floor = max(floor, _in_background(now))
    return max(limit, 1.1 * floor + (limit / 3 if limit < floor else 0))


def _in_background(now: Assessment) -> float:
    """The amplitude of the strongest line, within the bands, that the fixed background may stand for."""
    noise, data = now.posterior.noise, now.data
    if noise.fixed is None:
        return 0.0
    spectrum = np.abs(noise.spectra(noise.background(now.posterior.linear.residual[0], now.posterior.kept)))
    return float(spectrum[..., now.data.gate].max(initial=0) / math.sqrt(data.size) / data.share)


def _peak_share(now: Assessment) -> Array:
    """Each term's power in its strongest channel, over its mean."""
    return np.asarray((np.abs(now.model.a) ** 2).max(axis=1) / (now.model.powers + 1e-300))
