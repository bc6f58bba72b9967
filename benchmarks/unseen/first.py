"""The first set: twenty sums of exponentials, and then ten signals that are none."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from scipy import special

from mexpo_daq import Axis

from .scene import TURN, Noise, Scene, Signals, bell, decays, phased, stepped, swept, terms, trace, waves

SIGNALS = Signals()


@SIGNALS.add
def intravenous_bolus(rng: Generator) -> Scene:
    """A drug's concentration in two compartments, at a clinic's sampling times, with an assay good to 2%."""
    lifetimes, sizes = rng.uniform([0.3, 5], [0.8, 10]), rng.uniform([20, 5], [40, 10])
    hours = Axis.listed("t", np.r_[0.25:3:0.25, 3:8:0.5, 8:25], unit="h")
    return Scene([hours], trace(decays(lifetimes), sizes), Noise(0.02, relative=0.02), decays(lifetimes))


@SIGNALS.add
def capacitor_charge(rng: Generator) -> Scene:
    """A capacitor that charges through a resistor, on an 8-bit oscilloscope."""
    lifetime, supply = rng.uniform(4.7e3, 15e3) * 100e-9, rng.uniform(3, 5)
    axes, noise = [swept("t", 0, 5e-3, 1000, "s")], Noise(0.02, digit=8 / 256)
    return Scene(axes, lambda t: supply * (1 - np.exp(-t / lifetime)), noise, decays(lifetime), stated=True)


@SIGNALS.add
def rlc_ringing(rng: Generator) -> Scene:
    """The capacitor's voltage in a series RLC circuit, after a step of 2 V."""
    ohms, henries, farads = rng.uniform([20, 0.8e-3, 8e-9], [60, 1.5e-3, 22e-9])
    damping = ohms / (2 * henries)
    angular = np.sqrt(1 / (henries * farads) - damping**2)
    truth = terms(angular / TURN, damping)
    clean = trace(truth, [-2 + 2j * damping / angular], 2)
    return Scene([swept("t", 0, 300e-6, 600, "s")], clean, Noise(0.015, digit=0.02), truth)


@SIGNALS.add
def cooling_block(rng: Generator) -> Scene:
    """A metal block that cools to the room, in kelvin, while the room drifts a little."""
    lifetime, excess, room = rng.uniform([300, 2, 292], [900, 8, 298])
    axes, noise = [stepped("t", 0, 3000, 301, "s")], Noise(0.02, drift=0.01, digit=0.01)
    return Scene(axes, lambda t: room + excess * np.exp(-t / lifetime), noise, decays(lifetime))


@SIGNALS.add
def stress_relaxation(rng: Generator) -> Scene:
    """A rubber held at a fixed strain: two Maxwell arms beside a spring, in kilopascals."""
    truth, arms = decays(rng.uniform([3, 40], [8, 100])), rng.uniform([80, 60], [200, 150])
    clean = trace(truth, arms, rng.uniform(600, 1200))
    return Scene([stepped("t", 0, 300, 601, "s")], clean, Noise(1.0), truth, stated=True)


@SIGNALS.add
def tide_gauge(rng: Generator) -> Scene:
    """The tides M2, S2, K1 and O1 above a chart datum, read from a month of hourly records."""
    truth = terms(1 / np.array([12.4206, 12.0, 23.9345, 25.8193]))
    clean = trace(truth, phased(rng, [1.2, 0.4, 0.25, 0.18]), rng.uniform(2, 6))
    return Scene([stepped("t", 0, 720, 721, "h")], clean, Noise(0.03, digit=0.01), truth)


@SIGNALS.add
def tuning_fork(rng: Generator) -> Scene:
    """A struck fork at a microphone: its note, its short clang, and mains hum locked to the trigger."""
    note = rng.choice([256, 440, 512]) + rng.normal(0, 0.5)
    truth = terms([note, 6.26 * note, 50], [rng.uniform(0.2, 0.6), rng.uniform(15, 40), 0])
    clean = trace(truth, phased(rng, [0.5, 0.2, 0.02]))
    return Scene([swept("t", 0, 999 / 8000, 1000, "s")], clean, Noise(0.004), truth, stated=True)


@SIGNALS.add
def footbridge(rng: Generator) -> Scene:
    """Three bending modes after a heel drop, on four accelerometers along the span."""
    frequencies = rng.uniform(1.7, 2.4) * np.array([1, 3.9, 8.6])
    truth = terms(frequencies, TURN * frequencies * rng.uniform(0.005, 0.02, 3))
    shapes = np.sin(np.pi * np.outer([1, 2, 3], [0.15, 0.4, 0.55, 0.8]))
    clean = trace(truth, phased(rng, [0.2, 0.15, 0.1])[:, None] * shapes, rng.normal(0, 0.01, 4))
    return Scene([swept("t", 0, 9.99, 1000, "s")], clean, Noise(0.003), truth)


@SIGNALS.add
def bismuth_phonon(rng: Generator) -> Scene:
    """A coherent phonon on the decay of hot carriers, as a change of reflectivity along a delay line."""
    truth = terms([rng.uniform(2.8, 2.95), 0], 1 / rng.uniform([2, 3], [4, 7]))
    clean = trace(truth, 1e-4 * rng.uniform([0.4, 1], [0.8, 2]))
    return Scene([stepped("t", 0.3, 12.3, 301, "ps")], clean, Noise(1.5e-6, drift=5e-7), truth, stated=True)


@SIGNALS.add
def muon_precession(rng: Generator) -> Scene:
    """The share of positrons in the forward counter, as muons precess in a transverse field."""
    truth = terms(135.54 * rng.uniform(0.005, 0.02), rng.uniform(0.1, 0.5))
    clean = trace(truth, phased(rng, [0.11]), rng.uniform(0.47, 0.53))
    return Scene([swept("t", 0.1, 10.1, 501, "us")], clean, Noise(shots=3000), truth)


@SIGNALS.add
def activated_silver(rng: Generator) -> Scene:
    """The counts of silver-110 and silver-108 above the background, on a multichannel scaler."""
    truth = decays(np.array([24.6, 142.9]) / np.log(2))
    clean = trace(truth, rng.uniform([1500, 300], [4000, 800]), rng.uniform(5, 20))
    return Scene([swept("t", 0, 895, 180, "s")], clean, Noise(counts=True), truth)


@SIGNALS.add
def dlts_transient(rng: Generator) -> Scene:
    """One trap empties after a filling pulse, and moves a diode's capacitance by a part in a thousand."""
    lifetime, size, rest = rng.uniform([4, 0.1, 100], [25, 0.4, 300])
    axes = [swept("t", 0.5, 100, 200, "ms")]
    return Scene(axes, lambda t: rest - size * np.exp(-t / lifetime), Noise(0.003), decays(lifetime), stated=True)


@SIGNALS.add
def latex_correlation(rng: Generator) -> Scene:
    """Dynamic light scattering from spheres of one size, at a correlator's logarithmic lags."""
    rate, coherence = rng.uniform([1, 0.5], [6, 0.9])
    lags = Axis.listed("lag", np.geomspace(0.002, 5, 120), unit="ms", swept=True)
    return Scene([lags], lambda t: 1 + coherence * np.exp(-2 * rate * t), Noise(0.003), terms(0, 2 * rate))


@SIGNALS.add
def grid_swing(rng: Generator) -> Scene:
    """An inter-area and a local mode in the frequency of a power grid, after a line trips."""
    frequencies = rng.uniform([0.2, 0.9], [0.4, 1.5])
    truth = terms(frequencies, TURN * frequencies * rng.uniform(0.03, 0.08, 2))
    clean = trace(truth, phased(rng, [0.03, 0.02]), 50 + rng.normal(0, 0.02))
    return Scene([swept("t", 0, 20, 501, "s")], clean, Noise(5e-4, digit=1e-3), truth, stated=True)


@SIGNALS.add
def oct_layers(rng: Generator) -> Scene:
    """Three interfaces in a flattened OCT spectrum, on the light of the reference arm."""
    truth = terms(np.cumsum(rng.uniform([100, 40, 60], [300, 150, 200])) / np.pi)
    clean = trace(truth, phased(rng, [900, 400, 200]), rng.uniform(2e4, 4e4))
    return Scene([swept("k", 7.2, 7.8, 1000, "rad/um")], clean, Noise(counts=True), truth)


@SIGNALS.add
def spin_wave_map(rng: Generator) -> Scene:
    """A spin wave that crosses a film at an angle, from a lock-in on an XY stage."""
    truth = terms([rng.uniform([0.15, -0.2], [0.5, 0.2])], [[1 / rng.uniform(8, 25), 0]])
    axes = [stepped("x", 0, 30, 61, "um"), stepped("y", 0, 15, 31, "um")]
    return Scene(axes, waves(truth, phased(rng, [4e-5])), Noise(6e-7), truth, stated=True)


@SIGNALS.add
def thermal_wave(rng: Generator) -> Scene:
    """The complex temperature along a bar that is heated periodically at one end."""
    length, size = np.sqrt(rng.uniform(30, 110) / (np.pi * 0.01)), phased(rng, 2.0)
    truth = terms(-1 / (TURN * length), 1 / length)
    return Scene([stepped("x", 0, 150, 76, "mm")], lambda x: size * np.exp(-(1 + 1j) * x / length), Noise(0.01), truth)


@SIGNALS.add
def plucked_string(rng: Generator) -> Scene:
    """Two standing waves on a string, from a vibrometer that is moved along it."""
    note, damping, second = rng.uniform([80, 2, 0.3], [140, 6, 0.6])
    rings = [trace(terms(n * note, n * damping), [1]) for n in (1, 2)]
    truth = terms([[n * note, n * way / 1.3] for n in (1, 2) for way in (1, -1)], np.outer([1, 1, 2, 2], [damping, 0]))
    axes = [swept("t", 0, 0.2495, 500, "s"), stepped("x", 0.01, 0.64, 64, "m")]
    return Scene(
        axes,
        lambda t, x: rings[0](t) * np.sin(TURN * x / 1.3) + second * rings[1](t) * np.sin(TURN * x / 0.65),
        Noise(0.01),
        truth,
        stated=True,
    )


@SIGNALS.add
def impedance_tube(rng: Generator) -> Scene:
    """A sound wave and its reflection from a sample, at a probe microphone on a slide."""
    wavenumber, loss = rng.uniform(800, 2500) / 343, rng.uniform(0.03, 0.1)
    truth = terms([wavenumber, -wavenumber], [-loss, loss])
    clean = waves(truth, phased(rng, [1, rng.uniform(0.2, 0.7)]))
    return Scene([stepped("x", 0, 0.8, 161, "m")], clean, Noise(0.01), truth, stated=True)


@SIGNALS.add
def tissue_and_water(rng: Generator) -> Scene:
    """An MRI voxel of two pools, against the echo time and the diffusion weighting."""
    truth = terms(dampings=rng.uniform([[1 / 70, 0.5], [1 / 400, 2.5]], [[1 / 45, 0.9], [1 / 250, 3.1]]))
    axes = [stepped("te", 20, 300, 29, "ms"), stepped("b", 0, 2.5, 26, "ms/um2")]
    return Scene(axes, trace(truth, rng.uniform([800, 300], [1200, 600])), Noise(2.0), truth)


@SIGNALS.add
def andrade_creep(rng: Generator) -> Scene:
    """A metal's strain under a steady load, which grows as a power of the time."""
    power, size, elastic = rng.uniform([0.25, 20, 500], [0.4, 60, 1500])
    return Scene([stepped("t", 1, 1000, 1000, "s")], lambda t: elastic + size * t**power, Noise(0.5, drift=0.2))


@SIGNALS.add
def carrier_nulls(rng: Generator) -> Scene:
    """The carrier behind a phase modulator against the drive: a Bessel function, in I and Q."""
    half_wave, size = rng.uniform(1.5, 3), phased(rng, 0.5)
    axes = [stepped("drive", 0, 10, 201, "V")]
    return Scene(axes, lambda v: size * special.j0(np.pi * v / half_wave), Noise(0.003), stated=True)


@SIGNALS.add
def bacterial_growth(rng: Generator) -> Scene:
    """The optical density of a culture, which follows a logistic curve."""
    middle, rate, top = rng.uniform([6, 0.6, 0.8], [12, 1.2, 1.4])
    axes, noise = [stepped("t", 0, 24, 145, "h")], Noise(0.004, digit=0.001)
    return Scene(axes, lambda t: 0.04 + top * special.expit(rate * (t - middle)), noise)


@SIGNALS.add
def chromatogram(rng: Generator) -> Scene:
    """Two Gaussian peaks on a detector's baseline."""
    times, heights = rng.uniform([2, 5.5], [4, 8]), rng.uniform(20, 100, 2)
    axes = [swept("t", 0, 10, 1000, "min")]
    return Scene(axes, lambda t: 3 + bell(t[..., None], times, 0.03 * times) @ heights, Noise(0.2), stated=True)


@SIGNALS.add
def dimerisation(rng: Generator) -> Scene:
    """The absorbance of a reactant that is used up by second-order kinetics."""
    start, half_life = rng.uniform([0.8, 15], [1.5, 60])
    axes = [stepped("t", 0, 600, 301, "s")]
    return Scene(axes, lambda t: start / (1 + t / half_life), Noise(0.002, digit=0.001), stated=True)


@SIGNALS.add
def enzyme_rate(rng: Generator) -> Scene:
    """The Michaelis-Menten rate against the substrate's concentration."""
    top, constant = rng.uniform([50, 2], [150, 12])
    axes = [stepped("substrate", 0, 100, 201, "mM")]
    return Scene(axes, lambda s: top * s / (constant + s), Noise(0.3, relative=0.01))


@SIGNALS.add
def knife_edge(rng: Generator) -> Scene:
    """The power that passes a blade as it crosses a laser beam."""
    centre, waist = rng.uniform([1.5, 0.2], [3.5, 0.8])
    axes, noise = [stepped("x", 0, 5, 251, "mm")], Noise(0.005, relative=0.004, hum=0.003)
    return Scene(axes, lambda x: 2.5 * special.erfc(np.sqrt(2) * (x - centre) / waist), noise, stated=True)


@SIGNALS.add
def cole_cole(rng: Generator) -> Scene:
    """A polymer's complex permittivity against the logarithm of the frequency."""
    peak, width, strength = rng.uniform([2.5, 0.6, 3], [4.5, 0.9, 10])
    axes = [swept("decade", 1, 6, 101)]
    return Scene(axes, lambda x: 3 + strength / (1 + (1j * 10 ** (x - peak)) ** width), Noise(0.01))


@SIGNALS.add
def beam_profile(rng: Generator) -> Scene:
    """A Gaussian spot, scanned by a pinhole in front of a photon counter."""
    x0, y0, width = rng.uniform([-0.5, -0.5, 0.3], [0.5, 0.5, 0.6])
    axes = [stepped("x", -2, 2, 41, "mm"), stepped("y", -2, 2, 41, "mm")]
    return Scene(axes, lambda x, y: 40 + 2e4 * bell(x, x0, width) * bell(y, y0, width), Noise(counts=True))


@SIGNALS.add
def ultrasound_echoes(rng: Generator) -> Scene:
    """Three back-wall echoes of a 5 MHz pulse in a steel plate."""
    delays, heights = rng.uniform(3, 5.5) * np.arange(1, 4), rng.uniform(0.4, 0.7) ** np.arange(3)
    return Scene(
        [swept("t", 0, 19.98, 1000, "us")],
        lambda t: (bell(t[..., None], delays, 0.2) * np.cos(TURN * 5 * (t[..., None] - delays))) @ heights,
        Noise(0.01, digit=1 / 128),
        stated=True,
    )
