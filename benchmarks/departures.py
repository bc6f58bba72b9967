"""Signals that are not exactly a sum of exponentials in white noise: one function for each kind of departure.

A kind draws a `Trial`, whose options are only those that its user would know. Its docstring is its row in the table.
"""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import signal, special

from mexpo_daq import Axis, Wideband
from mexpo_daq.geometry.axes import Array
from mexpo_daq.geometry.coordinates import LIGHT

from .scenes import grid, hiss
from .trials import Trial, apart, sizes, tones

Kind = Callable[[Generator], Trial]

KINDS: dict[str, Kind] = {}


def kind(draw: Kind) -> Kind:
    KINDS[draw.__name__] = draw
    return draw


def measure(name: str, scenes: int, seed: int) -> str:
    """One row of the table. A signal that is no sum of terms takes long, and gets a third of the scenes."""
    scenes = scenes if len(KINDS[name](np.random.default_rng(0)).frequencies) else max(scenes // 3, 1)
    verdicts, triggers, deviations, began = [], [], [], time.process_time()
    for index in range(scenes):
        trial = KINDS[name](np.random.default_rng([seed, index]))
        result = trial.run(seed=index)
        *verdict, scores = trial.judge(result)
        verdicts, triggers, deviations = [*verdicts, verdict], [*triggers, result.triggers], deviations + scores
    right, wrong = np.sum(verdicts, axis=0)
    covered = f"{np.mean(np.array(deviations) <= 2):.0%}" if deviations else ""
    return (
        f"| {KINDS[name].__doc__} | {right} of {scenes} | {wrong} | {np.median(triggers):g} "
        f"| {np.quantile(triggers, 0.9):.0f} | {covered} | {1e3 * (time.process_time() - began) / sum(triggers):.0f} |"
    )


def _decay(axis: Axis, measure: Callable[..., object], frequencies: list[float], lifetimes: Array, **options) -> Trial:
    widths = np.maximum(1 / (axis.stop - axis.start), 1 / (np.pi * lifetimes))[:, None]
    options = {"real": True, "damping_tolerance": 0.1} | options
    return Trial([axis], measure, np.c_[frequencies], widths, options, lifetimes=lifetimes)


@kind
def recovery(rng: Generator) -> Trial:
    """an inversion recovery towards a level, at 45 dB"""
    lifetime = rng.uniform(0.3, 1.5, 1)

    def measure(t: float) -> float:
        return 1 - 1.9 * np.exp(-t / lifetime[0]) + 0.01 * rng.normal()

    return _decay(Axis("t", 0, 6, step=0.01), measure, [0], lifetime)


@kind
def stretched(rng: Generator) -> Trial:
    """a fringe whose decay is stretched, with an exponent from 1.3 to 3, from 2,000 shots"""
    frequency, lifetime, power = rng.uniform(0.4, 1.6), rng.uniform(12, 25, 1), rng.uniform(1.3, 3)

    def measure(t: float) -> float:
        fringe = np.exp(-((t / lifetime[0]) ** power)) * np.cos(2 * np.pi * frequency * t)
        return rng.binomial(2000, 0.5 + 0.4 * fringe) / 2000

    return _decay(Axis("t", 0, 40, step=0.2), measure, [frequency], lifetime)


@kind
def counts(rng: Generator) -> Trial:
    """a histogram of two lifetimes and a background, whose Poisson noise is not stated"""
    lifetimes, heights = rng.uniform(10, 20) * np.array([1, rng.uniform(5, 8)]), rng.uniform(1e4, 4e4, 2)

    def measure(t: Array) -> Array:
        return rng.poisson(50 + np.exp(-np.outer(t, 1 / lifetimes)) @ heights).astype(float)

    return _decay(Axis("t", 0, 1023, step=1, swept=True), measure, [0, 0], lifetimes)


@kind
def modes(rng: Generator) -> Trial:
    """four modes of a struck plate on six sensors, whose noises differ tenfold"""
    frequencies, lifetimes = apart(rng, 4, [0.03], [0.4], [0.03])[:, 0], rng.uniform(60, 400, 4)
    shapes, noises = rng.normal(size=(4, 6)), 0.01 * 10 ** rng.random(6)

    def measure(t: Array) -> Array:
        ringing = np.exp(-np.outer(t, 1 / lifetimes)) * np.sin(2 * np.pi * np.outer(t, frequencies))
        return ringing @ shapes + noises * rng.normal(size=(len(t), 6))

    return _decay(Axis("t", 0, 799, step=1, swept=True), measure, list(frequencies), lifetimes, channels=6)


def _lines(rng: Generator, n: int, shape: tuple[int, ...], spoil: Callable[..., Array], swept: bool = True) -> Trial:
    """`spoil` takes the clean values and the coordinates."""
    axes = grid(*shape, swept=swept)
    frequencies, amplitudes = (
        apart(rng, n, [-0.42] * len(shape), [0.42] * len(shape), 5 / np.array(shape)),
        sizes(rng, n),
    )

    def measure(*x: Array) -> Array:
        return spoil(tones(frequencies, *x) @ amplitudes, *x)

    return Trial(axes, measure, frequencies, 1 / np.array([shape]), levels=np.abs(amplitudes))


@kind
def shim(rng: Generator) -> Trial:
    """six lines of a 2-D spectrum under one shared sinc envelope"""
    reach = rng.uniform(0.5, 0.9)
    trial = _lines(rng, 6, (300, 48), lambda y, t, _: y * np.sinc(reach * t / 300) + hiss(rng, 0.02, y))
    return trial.scaled(0.6)


@kind
def beam(rng: Generator) -> Trial:
    """three waves on a plane, lit by a Gaussian beam, one value a trigger"""
    centre, waist = rng.uniform(16, 32, 2), rng.uniform(30, 50)

    def spoil(y: Array, *x: Array) -> Array:
        return y * np.exp(-np.square(x - centre).sum() / waist**2) + hiss(rng, 0.005, y)

    return _lines(rng, 3, (48, 48), spoil, swept=False).scaled(0.7).conventional()


@kind
def passband(rng: Generator) -> Trial:
    """five lines through a Butterworth filter that falls by 3 dB at the sweep's ends"""
    gain = signal.freqs(*signal.butter(int(rng.integers(2, 5)), 1, analog=True), np.linspace(-1, 1, 160))[1]
    gain *= np.exp(-1j * np.polyval(np.polyfit(np.arange(160), np.unwrap(np.angle(gain)), 1), np.arange(160)))
    return _lines(rng, 5, (160, 40), lambda y, *_: y * gain + hiss(rng, 0.02, y)).scaled(0.9).conventional()


@kind
def pink(rng: Generator) -> Trial:
    """three lines in noise whose power falls as 1/f"""
    slope = np.maximum(np.abs(np.fft.fftfreq(1024)), 1 / 256) ** -0.5

    def spoil(y: Array, *_: Array) -> Array:
        return y + np.fft.ifft(hiss(rng, 0.02, slope) * slope)[:256]

    return _lines(rng, 3, (256, 32), spoil)


@kind
def tails(rng: Generator) -> Trial:
    """three lines in noise with heavy tails (Student's t, three degrees)"""
    return _lines(rng, 3, (128, 48), lambda y, *_: y + 0.03 * rng.standard_t(3, (len(y), 2)) @ [1, 1j])


@kind
def flicker(rng: Generator) -> Trial:
    """four lines whose gain changes by 3% and 2 degrees from sweep to sweep"""
    return _lines(rng, 4, (200, 64), lambda y, *_: y * np.exp(rng.normal(size=2) @ [0.03, 0.035j]) + hiss(rng, 0.02, y))


@kind
def coarse(rng: Generator) -> Trial:
    """three waves read by a converter of 6 bits, one value a trigger"""
    return _lines(rng, 3, (64, 64), lambda y, *_: np.round(y * 12) / 12, swept=False)


@kind
def backlash(rng: Generator) -> Trial:
    """three waves on a stage that errs by a fiftieth of a step, one value a trigger"""
    trial = _lines(rng, 3, (64, 64), lambda y, *_: y + hiss(rng, 0.005, y), swept=False)
    exact = trial.measure
    trial.measure = lambda *x: exact(*(x + 0.02 * rng.normal(size=2)))
    return trial


@kind
def forest(rng: Generator) -> Trial:
    """four lines above 200 weak ones, which hold -20 dB in all"""
    weak, heights = rng.uniform(-0.5, 0.5, (200, 2)), hiss(rng, 0.1 / np.sqrt(200), np.zeros(200))
    trial = _lines(rng, 4, (128, 64), lambda y, *x: y + tones(weak, *x) @ heights + hiss(rng, 0.005, y))
    trial.faint = 0.04
    return trial


@kind
def corridor(rng: Generator) -> Trial:
    """three echoes on a rail at 24 GHz, through a horn's pattern and a cable's loss"""
    ranges, cosines = apart(rng, 3, [1.5, -0.6], [5, 0.6], [0.4, 0.25]).T
    amplitudes, loss = sizes(rng, 3), rng.uniform(0.1, 0.4)

    def measure(f: Array, x: float) -> Array:
        paths = np.hypot(ranges * cosines - x, ranges * np.sqrt(1 - cosines**2))
        pattern = (1 - ((ranges * cosines - x) / paths) ** 2) * (ranges / paths) ** 2
        echoes = np.exp(-4j * np.pi * np.outer(f, paths) / LIGHT) @ (amplitudes * pattern)
        return echoes * np.exp(-loss * (f / 1e9 - 23)) + hiss(rng, 0.01, f)

    axes = [Axis("f", 23e9, 25e9, step=12.5e6, unit="Hz", swept=True), Axis("x", 0, 0.15, step=0.002, unit="m")]
    truth, bins = np.c_[2 * ranges / LIGHT, cosines], np.array([[0.5e-9, LIGHT / 24e9 / 0.3]])
    return Trial(axes, measure, truth, bins, {"coordinates": Wideband()}, np.abs(amplitudes) / 3)


def _unsparse(rng: Generator, values: Callable[..., Array], *shape: int, swept: bool = True) -> Trial:
    def measure(*x: Array) -> Array:
        clean = values(*x)
        return clean + hiss(rng, 0.01, clean)

    return Trial(grid(*shape, swept=swept), measure, np.zeros((0, len(shape))), np.ones((1, len(shape))))


@kind
def band(rng: Generator) -> Trial:
    """no sum of terms: a flat band 20 to 40 bins wide, from one direction"""
    centre, width, direction = rng.uniform(-0.3, 0.3), rng.uniform(20, 40) / 256, rng.uniform(-0.4, 0.4)
    return _unsparse(
        rng, lambda t, x: np.sinc(width * (t - 128)) * np.exp(2j * np.pi * (centre * t + direction * x)), 256, 32
    )


@kind
def sweep(rng: Generator) -> Trial:
    """no sum of terms: a chirp over 15 to 60 bins"""
    start, rate = rng.uniform(-0.3, 0.1), rng.uniform(15, 60) / 400**2
    return _unsparse(rng, lambda t: np.exp(1j * np.pi * (2 * start * t + rate * t**2)), 400)


@kind
def keyed(rng: Generator) -> Trial:
    """no sum of terms: a carrier keyed with fresh random phases in every sweep"""
    carrier = rng.uniform(-0.3, 0.3)
    return _unsparse(
        rng, lambda t, _: 1j ** np.repeat(rng.integers(4, size=32), 8) * np.exp(2j * np.pi * carrier * t), 256, 16
    )


@kind
def rings(rng: Generator) -> Trial:
    """no sum of terms: a wave that spreads from a point of the plane, one value a trigger"""
    source, wavenumber = rng.uniform(10, 30, 2), rng.uniform(1, 2.5)
    return _unsparse(rng, lambda *x: special.j0(wavenumber * np.hypot(*(x - source))) * (1 + 0j), 40, 40, swept=False)


@kind
def hop(rng: Generator) -> Trial:
    """no sum of terms: a line that jumps to another frequency every few sweeps"""
    count, lines = itertools.count(), rng.uniform(-0.4, 0.4, (400, 2))
    return _unsparse(rng, lambda *x: tones(lines[next(count) // 3, None], *x)[:, 0], 128, 48)
