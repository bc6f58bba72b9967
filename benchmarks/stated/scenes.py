"""Measurements whose users know what they measure. Each kind has its own physics, and states what they know."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import special

from mexpo_daq import Axis, Reading, Result, acquire
from mexpo_daq.geometry.axes import Array
from mexpo_daq.models import Component, Decays, Formula, Fringes, Peaks, Resonances

TURN = 2j * np.pi
Rng = np.random.Generator


@dataclass
class Scene:
    """`clean` is the signal, and `truth` the values that have a `tolerance`. With no truth, the model is false.

    The noise has this deviation, which the user does not know. If it is None, values are a qubit's counted shots.
    """

    axes: list[Axis]
    model: Component
    clean: Callable[..., Array]
    noise: float | None
    truth: dict[str, Any]
    tolerance: dict[str, float | str]
    options: dict[str, Any] = field(default_factory=dict)

    def measure(self, rng: Rng, *x: Any, shots: Any = 1000) -> Any:
        """One trigger, or a batch."""
        clean = np.asarray(self.clean(*(np.asarray(each, float) for each in x)))
        if self.noise is None:
            shots = np.reshape(shots, np.shape(shots) + (1,) * (clean.ndim - np.ndim(shots)))
            ones = rng.binomial(shots, clean.clip(0, 1))
            return Reading(ones / shots, noise=np.sqrt((ones + 1) * (shots - ones + 1) / (shots + 2.0) ** 3))
        if self.noise < 0:
            return rng.poisson(clean).astype(float)
        parts = rng.normal(0, self.noise, (2, *clean.shape))
        return clean + ((parts[0] + 1j * parts[1]) / np.sqrt(2) if np.iscomplexobj(clean) else parts[0])

    def run(self, rng: Rng, seed: int, **options: Any) -> Result:
        """As a user would."""
        options = {"model": self.model, "tolerance": self.tolerance, "seed": seed, **self.options, **options}
        return acquire(lambda *x, **shots: self.measure(rng, *x, **shots), self.axes, progress=False, **options)

    def misses(self, values: dict[str, Any]) -> float:
        """The worst error of these values, in tolerances. Infinite for another count."""
        worst = 0.0
        for name, wanted in self.tolerance.items():
            if np.shape(values[name]) != np.shape(self.truth[name]):
                return np.inf
            allowed = float(wanted[:-1]) / 100 * np.abs(self.truth[name]) if isinstance(wanted, str) else wanted
            worst = max(worst, float(np.max(np.abs(values[name] - self.truth[name]) / allowed)))
        return worst

    def judged(self, result: Result) -> tuple[bool, bool, Array]:
        """Whether it is right; whether it is verified and wrong; and each value's error, in its own deviations."""
        if not self.truth or not result.verified:
            return not self.truth and not result.verified, not self.truth and result.verified, np.zeros(0)
        if np.isinf(misses := self.misses(result.parameters)):
            return False, True, np.zeros(0)
        off = [np.ravel((result.parameters[n] - self.truth[n]) / result.errors[n]) for n in self.tolerance]
        deviations = np.abs(np.concatenate(off))
        wrong = bool(misses > 2 or deviations.max() > 5)
        return misses <= 1 and not wrong, wrong, deviations


KINDS: dict[str, Callable[[Rng], Scene]] = {}
COUNTED = -1.0
"""As a noise: photons are counted."""


def kind(function: Callable[[Rng], Scene]) -> Callable[[Rng], Scene]:
    """List a kind of scene."""
    KINDS[function.__name__] = function
    return function


def _each(x: Array) -> Array:
    return x[..., None]


@kind
def relaxation(rng: Rng) -> Scene:
    """A qubit's T1."""
    lifetime, floor = rng.uniform(25, 110, 1), rng.uniform(0.02, 0.15)
    clean = lambda t: floor + 0.8 * np.exp(-_each(t) / lifetime).sum(axis=-1)  # noqa: E731
    axis, model = Axis("t", 0, 400, step=1), Decays(1, lifetime=(10, 200))
    return Scene([axis], model, clean, None, {"lifetime": lifetime}, {"lifetime": "10%"}, {"real": True})


@kind
def fringe(rng: Rng) -> Scene:
    """A qubit's detuning, from a Ramsey fringe."""
    frequency, lifetime = rng.uniform(0.2, 1.8, 1), rng.uniform(10, 25)

    def clean(t: Array) -> Array:
        return 0.5 + 0.42 * np.exp(-t / lifetime) * np.cos(2 * np.pi * frequency[0] * t)

    axis, model = Axis("t", 0, 40, step=0.2), Fringes(1, frequency=(0.1, 2), lifetime=(3, 100))
    return Scene([axis], model, clean, None, {"frequency": frequency}, {"frequency": 0.002}, {"real": True})


@kind
def recovery(rng: Rng) -> Scene:
    """An inversion recovery with one or two lifetimes, in raw I and Q, on a list of delays that doubles."""
    lifetimes = (rng.uniform(0.01, 0.03) * np.array([1, rng.uniform(8, 20)]))[rng.integers(2) :]
    turn, offset = np.exp(TURN * rng.random()), rng.normal(0, 20, 2) @ [1, 1j]
    clean = lambda t: offset + turn * (1 - 2 * np.exp(-_each(t) / lifetimes).mean(axis=-1))  # noqa: E731
    axis = Axis.listed("t", np.geomspace(1e-3, 5, 200), unit="s")
    return Scene([axis], Decays(), clean, 0.01, {"lifetime": lifetimes}, {"lifetime": "10%"})


@kind
def transient(rng: Rng) -> Scene:
    """A pump-probe trace on six wavelengths, behind a Gaussian pulse. Its delays are even at first, and then spread."""
    lifetimes, onset, sigma = rng.uniform([0.8, 20], [3, 80]), rng.normal(0, 0.1), rng.uniform(0.04, 0.1)
    spectra = rng.normal(size=(2, 6))

    def clean(t: Array) -> Array:
        u, ratio = (_each(t) - onset) / sigma, sigma / lifetimes
        return np.exp(ratio**2 / 2 - u * ratio) * special.ndtr(u - ratio) @ spectra

    axis = Axis.listed("t", np.r_[np.arange(-1, 1, 0.025), np.geomspace(1, 400, 100)], unit="ps", swept=True)
    options = {"real": True, "channels": 6}
    return Scene(
        [axis], Decays(response="gaussian"), clean, 0.02, {"lifetime": lifetimes}, {"lifetime": "10%"}, options
    )


@kind
def tones(rng: Rng) -> Scene:
    """One to three fringes on a long axis, with little decay."""
    frequencies = np.sort(rng.uniform(0.02, 0.48, rng.integers(1, 4)))
    amplitudes = rng.uniform(0.5, 1, len(frequencies)) * np.exp(TURN * rng.random(len(frequencies)))
    clean = lambda t: 3 + (np.exp(_each(t) * (TURN * frequencies - 2e-4)) @ amplitudes).real  # noqa: E731
    return Scene([Axis("t", 0, 2000, step=1)], Fringes(), clean, 0.03, {"frequency": frequencies}, {"frequency": 5e-5})


def _cable(rng: Rng, centre: float, longest: float) -> Callable[[Array], Array]:
    delay, level = rng.uniform(0.2, 1) * longest, 10 ** rng.uniform(-0.3, 0) * np.exp(TURN * rng.random())
    return lambda f: level * np.exp(-TURN * delay * (f - centre))


@kind
def cavity(rng: Rng) -> Scene:
    """One mode in transmission, with a leak, behind a short cable."""
    frequency, q = 1e10 + rng.uniform(-3e6, 3e6, 1), rng.uniform(4e3, 1e4, 1)
    cable, leak = _cable(rng, 1e10, 5e-9), rng.normal(0, 0.02, 2) @ [1, 1j]
    clean = lambda f: cable(f) * (leak + 1 / (1 + 2j * q[0] * (f / frequency[0] - 1)))  # noqa: E731
    axis, truth = Axis("f", 1e10 - 6e6, 1e10 + 6e6, step=3e4, unit="Hz"), {"frequency": frequency, "q": q}
    return Scene([axis], Resonances(1), clean, 0.005, truth, {"frequency": 5e4, "q": "5%"})


@kind
def reflection(rng: Rng) -> Scene:
    """On either side of critical coupling, behind several turns of cable. Half of the instruments conjugate."""
    frequency, internal = 7e9 + rng.uniform(-5e6, 5e6, 1), rng.uniform(8e3, 2e4, 1)
    coupling, cable, sign = internal * 10 ** rng.uniform(-0.6, 0.6), _cable(rng, 7e9, 2e-7), rng.choice([-1, 1])
    q = 1 / (1 / internal + 1 / coupling)

    def clean(f: Array) -> Array:
        values = cable(f) * (1 - 2 * q[0] / coupling[0] / (1 + 2j * q[0] * (f / frequency[0] - 1)))
        return values.real + 1j * sign * values.imag

    axis, truth = Axis("f", 6.99e9, 7.01e9, step=2e4, unit="Hz"), {"q_internal": internal, "q_coupling": coupling}
    return Scene([axis], Resonances(1, coupling="reflection"), clean, 0.005, truth, dict.fromkeys(truth, "5%"))


@kind
def feedline(rng: Rng) -> Scene:
    """Three to five notches on one line, with a ripple from a connector, and tens of turns of cable."""
    count = rng.integers(3, 6)
    frequencies = 5e9 + 3e7 * (np.arange(count) - (count - 1) / 2 + rng.uniform(-0.3, 0.3, count))
    internal, coupling = rng.uniform(5e3, 1e4, count), rng.uniform(3e3, 6e3, count)
    q, cable, phase = 1 / (1 / internal + 1 / coupling), _cable(rng, 5e9, 1e-7), rng.random()

    def clean(f: Array) -> Array:
        dips = (1 - q / coupling / (1 + 2j * q * (_each(f) / frequencies - 1))).prod(axis=-1)
        return cable(f) * dips * (1 + 0.03 * np.exp(TURN * (phase + 4e-9 * f)))

    axis, truth = Axis("f", 4.9e9, 5.1e9, step=1e5, unit="Hz"), {"frequency": frequencies, "q_internal": internal}
    return Scene([axis], Resonances(coupling="notch"), clean, 0.003, truth, {"frequency": 1e5, "q_internal": "10%"})


@kind
def bandpass(rng: Rng) -> Scene:
    """The transmission of a detuned Butterworth filter of four poles, none of which makes a peak of its own."""
    poles = 2e9 + 2e7 * np.exp(1j * np.pi * np.array([7, 5, 3, 1]) / 8) + rng.normal(0, 5e5, (4, 2)) @ [1, 1j]
    cable, truth = _cable(rng, 2e9, 1e-9), {"frequency": poles.real, "q": poles.real / (2 * poles.imag)}
    clean = lambda f: cable(f) * (2e7 / (_each(f) - poles)).prod(axis=-1)  # noqa: E731
    axis = Axis("f", 1.92e9, 2.08e9, step=2e5, unit="Hz")
    return Scene([axis], Resonances(), clean, 0.001, truth, {"frequency": 1e6, "q": "5%"})


@kind
def modes(rng: Rng) -> Scene:
    """Eight to twelve modes of a structure, on frequencies that are even in their logarithm."""
    count = rng.integers(8, 13)
    frequencies = 100 * 20 ** ((np.arange(count) + rng.uniform(0.2, 0.8, count)) / count)
    q, residues = rng.uniform(20, 60, count), rng.uniform(0.3, 1, count) * rng.choice([-1, 1], count)

    def clean(f: Array) -> Array:
        ratios = _each(f) / frequencies
        return 1 / q / (1 - ratios**2 + 1j * ratios / q) @ residues

    axis, poles = Axis.listed("f", np.geomspace(80, 2400, 1200), unit="Hz"), frequencies * np.sqrt(1 - 0.25 / q**2)
    return Scene(
        [axis],
        Resonances(),
        clean,
        0.001,
        {"frequency": poles, "q": q * poles / frequencies},
        {"frequency": "0.2%", "q": "10%"},
    )


@kind
def spectrum(rng: Rng) -> Scene:
    """Two to four true Voigt lines of unequal widths, on a curved baseline, in one sweep."""
    count = rng.integers(2, 5)
    centres = 500 + 30 * (np.arange(count) - (count - 1) / 2 + rng.uniform(-0.25, 0.25, count))
    widths, heights, tilt = rng.uniform(1.5, 4, count), rng.uniform(0.2, 1, count), rng.normal(0, 0.1, 2)

    def clean(x: Array) -> Array:
        lines = special.voigt_profile(_each(x) - centres, widths, widths / 2) / special.voigt_profile(
            0, widths, widths / 2
        )
        return 2 + np.polyval([*tilt, 0], (x - 500) / 100) + lines @ heights

    axis = Axis("x", 400, 600, step=0.25, swept=True)
    return Scene([axis], Peaks(), clean, 0.01, {"centre": centres}, {"centre": 0.5}, {"real": True})


@kind
def needle(rng: Rng) -> Scene:
    """One Gaussian line, a hundredth of the axis wide, which has no tail to give it away."""
    centre = rng.uniform(5, 95, 1)
    clean = lambda x: 0.1 + np.exp(-4 * np.log(2) * (x - centre[0]) ** 2)  # noqa: E731
    return Scene(
        [Axis("x", 0, 100, step=0.05)], Peaks(1), clean, 0.03, {"centre": centre}, {"centre": 0.05}, {"real": True}
    )


@kind
def diode(rng: Rng) -> Scene:
    """A formula whose scale is known to three decades only."""

    def current(v: Array, saturation: float, ideality: float, leak: float) -> Array:
        return np.log1p(saturation * np.expm1(v / (0.0259 * ideality)) + leak * v)

    truth = {"saturation": 10 ** rng.uniform(-5, -3), "ideality": rng.uniform(1.2, 1.9), "leak": rng.uniform(0.2, 2)}
    model = Formula(current, saturation=(1e-6, 1e-2), ideality=(1, 2.5), leak=(0, 5))
    axis, tolerance = Axis("v", 0, 0.7, step=0.002), {"saturation": "10%", "ideality": 0.02}
    return Scene([axis], model, lambda v: current(v, **truth), 0.01, truth, tolerance, {"real": True})


@kind
def beam(rng: Rng) -> Scene:
    """A formula on two axes: a laser spot somewhere on a stage."""

    def spot(x: Array, y: Array, x0: float, y0: float, waist: float, peak: float, dark: float) -> Array:
        return dark + peak * np.exp(-2 * ((x - x0) ** 2 + (y - y0) ** 2) / waist**2)

    truth = dict(
        zip(("x0", "y0", "waist", "peak", "dark"), rng.uniform([-3, -3, 1.5, 1, 0], [3, 3, 3, 2, 0.1]), strict=True)
    )
    model = Formula(spot, x0=(-5, 5), y0=(-5, 5), waist=(0.5, 5), peak=(0.1, 5), dark=(0, 0.5))
    axes, tolerance = [Axis(name, -5, 5, step=0.02) for name in "xy"], {"x0": 0.03, "y0": 0.03, "waist": "3%"}
    return Scene(axes, model, lambda x, y: spot(x, y, **truth), 0.01, truth, tolerance, {"real": True})


@kind
def register(rng: Rng) -> Scene:
    """The T1s of eight qubits that share each delay, and nothing else."""
    lifetimes, floors = rng.uniform(25, 110, (1, 8)), rng.uniform(0.02, 0.15, 8)
    clean = lambda t: floors + 0.8 * np.exp(-_each(t) / lifetimes[0])  # noqa: E731
    scene = replace(relaxation(rng), clean=clean, truth={"lifetime": lifetimes})
    return replace(scene, options={"real": True, "channels": 8, "shared": False})


# The stated model is false, and must not verify.


@kind
def false_count(rng: Rng) -> Scene:
    """One decay is stated. A second, four to eight times faster, has a quarter to a half of the signal."""
    scene, share = relaxation(rng), rng.uniform(0.25, 0.5)
    lifetimes = rng.uniform(80, 140) / np.array([1, rng.uniform(4, 8)])
    scene.clean, scene.truth = lambda t: 0.04 + 0.9 * np.exp(-_each(t) / lifetimes) @ [1 - share, share], {}
    return scene


@kind
def false_range(rng: Rng) -> Scene:
    """The lifetime lies well beyond its stated range."""
    scene = relaxation(rng)
    scene.model, scene.truth = (
        Decays(1, lifetime=(0.1 * scene.truth["lifetime"][0], 0.7 * scene.truth["lifetime"][0])),
        {},
    )
    return scene


@kind
def false_kind(rng: Rng) -> Scene:
    """A decay is stated, and it rings, by a third of its size."""
    scene, frequency = relaxation(rng), rng.uniform(0.01, 0.1)
    plain = scene.clean
    scene.clean, scene.truth = lambda t: plain(t) * (0.75 + 0.25 * np.cos(2 * np.pi * frequency * t)), {}
    return scene


@kind
def false_formula(rng: Rng) -> Scene:
    """A round spot is stated, and it is a third longer than it is wide. The noise is not known."""
    scene = beam(rng)
    round_, y0 = scene.clean, scene.truth["y0"]
    scene.clean, scene.truth = lambda x, y: round_(x, y0 + (y - y0) / 1.33), {}
    return scene
