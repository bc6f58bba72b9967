"""Why a run is not verified, and what to try. It decides nothing."""

from __future__ import annotations

import math
import shlex
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ...geometry.axes import Array
from ...numerics import pencils
from ...numerics.sums import squared
from ...verdict.conditions import SILENT, Objection
from ..model.observations import Framed
from ..search.search import MAX_TERMS, Search
from .assessment import Assessment
from .poles import lone_peak, named_resonance

CLEARLY = 30.0
"""A cause is named only where it shows by this ratio of powers."""


def reason(search: Search, now: Assessment | None, standing: Sequence[Objection], ended: bool) -> str:
    """For the objections that stand. Once the run has `ended`, a cause that is plain to see comes before them."""
    data = search.data
    if not data.values.any():
        return SILENT
    if not ended:
        return standing[0].reason if standing else "the search for competing models has not been made"
    if (place := lone_peak(search)) is not None:
        return named_resonance(place)
    causes = [_flat_start(data), _out_of_band(now), _too_many(search), _channels(data, now)]
    curved = ". Wavefront curvature does this too: lower Wideband's nearest, or shorten the stage's travel"
    curved *= data.frame.space.tuned is not None
    final = [o.reason + curved * (o.condition in ("discrete", "smooth")) for o in standing if o.final]
    if causes[-1] and {"discrete", "smooth"} & {objection.condition for objection in standing}:
        final = [f"{final[0]}. Or {causes[-1]}"]
    if cause := next(filter(None, [causes[0], *final, *causes[1:]]), None):
        return cause
    if now is None or not len(now.found):
        if min(model.variance for model in search.models) * CLEARLY < data.power:
            return (
                f"{data.values.size} values are too few to establish the terms that fit them: take more, or give noise"
            )
        if data.stated is None and data.power * CLEARLY < squared(search.best.baseline).mean():
            return (
                "the values are constant, but for their scatter: give noise to have that verified, or lower the scatter"
            )
        hint = "; give noise to have an empty scene verified" if data.stated is None else ""
        return f"no term stands out: the signal is lost in noise (raise it, or average longer), or is not sparse{hint}"
    return plain_reason(standing, curved)


def plain_reason(standing: Sequence[Objection], curved: str = "") -> str:
    """The objections themselves, with advice where they say that the terms do not describe the signal."""
    text = "; ".join(objection.reason for objection in standing)
    if {objection.condition for objection in standing} & {"predicted", "proven", "explained"}:
        text += (
            ". The signal is no sum of a few exponentials here (a chirp, a modulation, a phase that does not repeat, "
            "or frequencies outside the bands): try shorter axes or wider bands"
        )
        text += curved
    return text


def too_many(limit: int) -> str:
    """For a fit that is full."""
    return (
        f"the signal has more than the limit of {limit:,} terms: filter the signal or shorten the axes, "
        "so that fewer lines remain"
    )


def _too_many(search: Search) -> str | None:
    return too_many(MAX_TERMS) if search.best.n >= MAX_TERMS - 2 else None


def _out_of_band(now: Assessment | None) -> str | None:
    """Where nearly all the signal lies outside the band of a swept axis, and none within it has been borne out."""
    if now is None or (now.data.space.stepped and (now.clear & ~now.unproven).any()):
        return None
    frame, powers = now.data.frame, np.nan_to_num(now.summary.powers)
    if powers[~now.inside].sum() <= CLEARLY * powers[now.clear].sum():
        return None
    frequencies = now.summary.exponents.imag[np.argmax(powers * ~now.inside)]
    i = frame.space.swept[np.argmax((now.prior.outside(frequencies) / frame.bins)[frame.space.swept])]
    return (
        f"the signal lies outside the band, at {frequencies[i] / frame.scale[i] / (2 * np.pi):.6g} on "
        f'"{frame.space.model[i].name}": widen the band to hold it'
    )


def _flat_start(data: Framed) -> str | None:
    """Where the values along an axis begin with a stretch of no signal, as an oscilloscope's do before its trigger."""
    space = data.frame.space
    for i in space.swept or [0] * (space.d == 1):
        places, place_of = np.unique(data.places[:, i], return_inverse=True)
        values = data.values.reshape(data.channels, -1)
        first = np.median(values.real[:, place_of < 4], axis=1) + 1j * np.median(values.imag[:, place_of < 4], axis=1)
        powers = np.bincount(place_of, squared(values - first[:, None]).sum(axis=0)) / np.bincount(place_of)
        onset = int(np.argmax(powers > powers.max() / CLEARLY))
        if not 4 <= onset < len(places) - 8:
            continue
        after = powers[onset : np.searchsorted(places, 2 * places[onset] - places[0]) + 1]
        if (
            np.interp((places[0] + places[onset]) / 2, places, ndimage.median_filter(powers, 3)) * CLEARLY**1.5
            < after.mean()
            and after.max() > powers.max() / 4
        ):
            foot = int(np.flatnonzero(powers[:onset] < powers.max() / CLEARLY**1.5)[-1])
            top = onset + int(np.argmax(after > 0.8 * after.max()))
            rise, last = places[top] - places[foot], np.flatnonzero(powers > powers.max() / CLEARLY)[-1]
            # A peak falls as it rose. A pulse, which is about as long as its rise, must be over before the fit begins.
            begin = int(np.searchsorted(places, places[top] + 2 * rise * (top - foot > 2)))
            if places[last] - places[top] < 4 * rise or rise > places[foot] - places[0] or begin > len(places) - 8:
                continue
            step = places[begin] - places[begin - 1]
            low = round(places[begin] + data.frame.epoch[i] - step / 2, 1 - math.floor(math.log10(step)))
            name = space.axes[i].name
            return (
                f'the values are flat until "{name}" is {places[onset]:.6g}, and no exponential starts so: '
                f"begin the axis after that (--range {shlex.quote(f'{name}={low:.12g}:')})"
            )
    return None


def _channels(data: Framed, now: Assessment | None) -> str | None:
    """Where a few shapes along one axis describe every sweep, and only one of the two axes holds exponentials."""
    space = data.frame.space
    if space.d != 2 or len(space.swept) != 1 or data.channels > 1 or len(data) < 4 or space.coordinates is not None:
        return None
    if space.cosines or data.frame.clock is not None or (now is not None and len(now.found) and now.posterior.quiet):
        return None
    _, sizes, along = np.linalg.svd(data.values[0], full_matrices=False)
    rank = int((sizes**2 > sizes[0] ** 2 / CLEARLY**2).sum())
    if rank > min(len(data), data.size) - 2:
        return None
    sparse = data.size >= 8 * rank and _predictable(along[0], rank)
    name = space.axes[(space.stepped if sparse else space.swept)[0]].name
    return (
        f'the terms keep their exponents along one axis, but their amplitudes along "{name}" follow no exponential: '
        f"if it holds channels, such as sensors or wavelengths, say so (--channels {shlex.quote(name)})"
    )


def _predictable(values: Array, terms: int) -> bool:
    """Whether evenly spaced values are a sum of about so many terms, and their mirror images."""
    sizes = np.linalg.svd(pencils.hankel([values[:256]]), compute_uv=False) ** 2
    return bool(sizes[2 * terms :].sum() * CLEARLY**2 < sizes.sum())
