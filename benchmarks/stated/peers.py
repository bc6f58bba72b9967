"""What users who know their model pick today. Each is told the count and the same ranges, and makes no check."""

from __future__ import annotations

import importlib.util
import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mexpo_daq.geometry.axes import Array

from .runs import COST, drawn
from .scenes import Rng, Scene

COUNTED = {
    "relaxation": ("lmfit", "optbayesexpt"),
    "fringe": ("lmfit", "optbayesexpt"),
    "cavity": ("Qfactor", "VectorFitting"),
    "reflection": ("Qfactor",),
    "bandpass": ("VectorFitting",),
    "modes": ("VectorFitting",),
}
TIMED = {"relaxation": ("lmfit", "optbayesexpt"), "fringe": ("lmfit", "optbayesexpt"), "register": ("lmfit",)}

PARTICLES, STEPS = 50_000, 150
"""Of optbayesexpt: the number that its own examples use, and the most triggers."""

LOOPS = "fwfw" + "f" * 30
"""Of Qfactor. Its default iterates until it converges, which on a few points may be never."""

Found = dict[str, Any]


def _even(scene: Scene, count: int) -> Array:
    """So many of the axis's points. Where a fringe would alias, they end sooner."""
    lattice, frequency = scene.axes[0].lattice, getattr(scene.model, "frequency", None)
    last = len(lattice) - 1 if frequency is None else min(len(lattice) - 1, count - 1)
    return np.asarray(lattice[np.unique(np.linspace(0, last, count).round().astype(int))])


def _lmfit(scene: Scene, t: Array, reading: Any, _: Any) -> Found:
    """Each channel with its error bars, from the best of a grid of starts."""
    import lmfit

    ranges = {name: bound for name in ("frequency", "lifetime") if (bound := getattr(scene.model, name, None))}
    grids = {"frequency": np.arange(*ranges.get("frequency", (0, 0)), 0.25 / t[-1]), "lifetime": [t[-1] / 3]}

    def left(values: Array, noise: Array, lifetime: float, frequency: float | None = None) -> Array:
        turns = [] if frequency is None else [np.sin(2 * np.pi * frequency * t)]
        shapes = np.exp(-t / lifetime) * [np.cos(2 * np.pi * (frequency or 0) * t), *turns]
        columns = np.vstack([shapes, np.ones(len(t))]).T / noise[:, None]
        return np.asarray(values / noise - columns @ np.linalg.lstsq(columns, values / noise, rcond=None)[0])

    def fitted(*own: Array) -> Found:
        starts = [dict(zip(ranges, each, strict=True)) for each in itertools.product(*(grids[key] for key in ranges))]
        start = min(starts, key=lambda each: np.linalg.norm(left(*own, **each)))
        parameters = lmfit.create_params(
            **{key: {"value": start[key], "min": low, "max": high} for key, (low, high) in ranges.items()}
        )
        return dict(lmfit.minimize(lambda each: left(*own, **each.valuesdict()), parameters).params.valuesdict())

    each = [
        fitted(*own) for own in zip(*(x.reshape(len(t), -1).T for x in (reading.values, reading.noise)), strict=True)
    ]
    return {key: np.reshape([one[key] for one in each], np.shape(scene.truth[key])) for key in scene.truth}


def _network(f: Array, values: Array) -> Any:
    import skrf

    return skrf.Network(f=f, s=values, f_unit="Hz")


def _qfactor(scene: Scene, f: Array, values: Array, method: str) -> Found:
    """A reflection's cable is first taken off by the slope at the sweep's ends, and both signs of phase are tried."""
    from skrf.qfactor import Qfactor

    if "q" in scene.truth:
        fit = Qfactor(_network(f, values), "transmission").fit(method, LOOPS)
        return {"frequency": np.ravel(fit.f_L), "q": np.ravel(fit.Q_L)}
    turns, ends = values[1:] / values[:-1], len(f) // 8 + 1
    cable = np.cumsum(np.r_[0, np.diff(f)]) * np.mean((np.angle(turns) / np.diff(f))[np.r_[:ends, -ends:0]])
    straight = values * np.exp(-1j * cable)
    fitters = [Qfactor(_network(f, each), "reflection") for each in (straight, straight.conj())]
    fitter, fit = min(
        ((each, each.fit(method, LOOPS)) for each in fitters), key=lambda x: (x[1].Q_L < 0, x[1].RMS_Error)
    )
    internal = np.ravel(fitter.Q_unloaded(fit))
    return {"q_internal": internal, "q_coupling": 1 / (1 / fit.Q_L - 1 / internal)}


def _vector_fitting(scene: Scene, f: Array, values: Array, spare: int) -> Found:
    """With `spare` poles more than there are resonances. Those nearest to the truth are taken for them."""
    from skrf.vectorFitting import VectorFitting

    truth, fitter = scene.truth["frequency"] * (1 + 0.5j / scene.truth["q"]), VectorFitting(_network(f, values))
    spacing = "log" if f[-1] > 10 * f[0] else "lin"
    fitter.vector_fit(n_poles_real=0, n_poles_cmplx=len(truth) + spare, init_pole_spacing=spacing, enforce_dc=False)
    poles = fitter.poles / (2j * np.pi)
    poles = poles[np.abs(truth[:, None] - poles).argmin(axis=1)]
    return {"frequency": poles.real, "q": poles.real / (2 * poles.imag)}


FITTERS: dict[str, tuple[Callable[[Scene, Array, Any, Any], Found], tuple[Any, ...]]] = {
    "lmfit": (_lmfit, (None,)),
    "Qfactor": (_qfactor, ("NLQFIT6", "NLQFIT7", "NLQFIT8")),
    "VectorFitting": (_vector_fitting, (0, 1, 2)),
}
"""Each with the settings of which the best counts."""


def _mostly_right(
    peer: str, setting: Any, count: int, shots: int, scenes: Iterator[tuple[Scene, Rng]], spare: int
) -> bool:
    """Whether at most `spare` of the scenes miss the tolerance, from `count` even points."""
    for scene, rng in scenes:
        x = _even(scene, count)
        try:
            spare -= not scene.misses(FITTERS[peer][0](scene, x, scene.measure(rng, x, shots=shots), setting)) <= 1
        except (ValueError, TypeError, IndexError, np.linalg.LinAlgError):  # too few points for it
            spare -= 1
        if spare < 0:
            return False
    return True


def _bayesian(scene: Scene, rng: Rng, shots: int) -> list[bool]:
    """Whether optbayesexpt's mean is right after each trigger. It is also told that a fringe starts at its top."""
    from optbayesexpt import OptBayesExpt

    def curve(settings: Any, parameters: Any, _: Any) -> Any:
        (t,), (lifetime, height, floor, *frequency) = settings, parameters
        return floor + height * np.exp(-t / np.abs(lifetime)) * np.cos(2 * np.pi * sum(frequency) * t)

    frequency = getattr(scene.model, "frequency", None)
    ranges = [scene.model.arguments()["lifetime"], (0, 1), (0, 1), *[frequency] * bool(frequency)]
    prior = np.array([rng.uniform(*each, PARTICLES) for each in ranges])
    designer = OptBayesExpt(curve, (scene.axes[0].lattice,), prior, (), scale=False, use_jit=False)
    designer.rng, right = rng, []
    for _ in range(STEPS):
        (t,) = designer.opt_setting()
        reading = scene.measure(rng, t, shots=shots)
        designer.pdf_update(((t,), reading.values, reading.noise))
        right.append(scene.misses({"lifetime": designer.mean()[:1], "frequency": designer.mean()[3:]}) <= 1)
    return right


def needed(peer: str, name: str, scenes: int, seed: int, timed: bool) -> float:
    """The triggers or seconds at the cheapest setting that gets 95% right: infinite if none does."""
    warnings.simplefilter("ignore")

    def each() -> Iterator[tuple[Scene, Rng]]:
        return (drawn(name, seed, index, timed) for index in range(scenes))

    def spent(uploads: int, count: int, shots: int) -> float:
        return uploads * COST.upload + count * shots * COST.shot if timed else count

    if peer == "optbayesexpt":
        if importlib.util.find_spec(peer) is None:
            return math.nan
        shares = {
            shots: np.mean([_bayesian(*one, shots) for one in each()], axis=0)
            for shots in (1000, 250, 4000)[: 1 + 2 * timed]
        }
        good = [(int(k) + 1, shots) for shots, share in shares.items() for k in np.flatnonzero(share >= 0.95)]
        return min((spent(count, count, shots) for count, shots in good), default=math.inf)
    size = next(each())[0].axes[0].size
    designs = [(count, 1000) for count in np.unique(np.geomspace(4, size, 40).round().astype(int)).tolist()]
    if timed:
        designs = [(count, round(1e3 * 1.15**k / count)) for k in range(40) for count in (11, 41, 201)]
    for count, shots in designs:
        if any(_mostly_right(peer, setting, count, shots, each(), scenes // 20) for setting in FITTERS[peer][1]):
            return spent(1, count, shots)
    return math.inf
