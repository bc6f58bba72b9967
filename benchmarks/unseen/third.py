"""The third set: twenty sums of exponentials, and then ten signals that are none."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from scipy import special

from mexpo_daq import Axis
from mexpo_daq.geometry.axes import Array

from .scene import TURN, Noise, Scene, Signals, bell, decays, phased, stepped, swept, terms, trace, waves

SIGNALS = Signals()


@SIGNALS.add
def tracer_clearance(rng: Generator) -> Scene:
    """A PET tracer leaves the blood in two phases, counted in samples drawn ever more rarely."""
    truth, sizes = decays(rng.uniform([1.5, 25], [4, 60])), rng.uniform([2e4, 6e3], [5e4, 1.2e4])
    minutes = Axis.listed("t", np.r_[1:10:0.5, 10:30, 30:121:3], unit="min")
    return Scene([minutes], trace(truth, sizes, 60), Noise(relative=0.005, counts=True), truth)


@SIGNALS.add
def dielectric_soakage(rng: Generator) -> Scene:
    """A capacitor's voltage creeps back after a short circuit, read by a multimeter."""
    truth, sizes = decays(rng.uniform([2, 25], [5, 60])), rng.uniform([0.02, 0.03], [0.05, 0.08])
    axes, noise = [stepped("t", 0, 200, 401, "s")], Noise(2e-4, digit=1e-4)
    return Scene(axes, trace(truth, -sizes, sizes.sum()), noise, truth, stated=True)


@SIGNALS.add
def switch_node(rng: Generator) -> Scene:
    """A converter's switch node rings on its 48 V rail while the probe settles, on an 8-bit oscilloscope."""
    truth = terms([rng.uniform(0.06, 0.2), 0], 1 / rng.uniform([15, 30], [40, 60]))
    clean = trace(truth, np.r_[phased(rng, 12.0), rng.uniform(2, 4)], 48)
    return Scene([swept("t", 0, 199.6, 500, "ns")], clean, Noise(0.2, digit=80 / 256), truth)


@SIGNALS.add
def sheathed_thermometer(rng: Generator) -> Scene:
    """A platinum thermometer in a sheath, plunged into a bath: two lags in series, in ohms."""
    fast, slow, rise = rng.uniform([1, 7, 4], [2.5, 15, 12])
    truth = decays([fast, slow])
    clean = trace(truth, rise * np.array([fast, -slow]) / (slow - fast), 108 + rise)
    return Scene([stepped("t", 0, 60, 241, "s")], clean, Noise(0.008, drift=0.003), truth, stated=True)


@SIGNALS.add
def gel_creep(rng: Generator) -> Scene:
    """The creep of a gel under a steady load: a spring in series with one Kelvin-Voigt element."""
    lifetime, instant, delayed = rng.uniform([20, 2, 0.5], [90, 5, 1.5])
    axes, noise = [stepped("t", 0, 240, 241, "s")], Noise(0.008, digit=0.005)
    return Scene(axes, lambda t: instant + delayed * (1 - np.exp(-t / lifetime)), noise, decays(lifetime))


@SIGNALS.add
def lake_seiche(rng: Generator) -> Scene:
    """Two seiches of a lake after a storm, as centimetres on a level of hundreds of metres."""
    frequencies = np.array([1, rng.uniform(1.9, 2.2)]) / rng.uniform(0.9, 1.4)
    truth = terms(frequencies, np.pi * frequencies / rng.uniform(20, 50, 2))
    clean = trace(truth, phased(rng, [0.12, 0.05]), 372.05)
    return Scene([stepped("t", 0, 24, 289, "h")], clean, Noise(0.002, digit=0.001), truth, stated=True)


@SIGNALS.add
def church_bell(rng: Generator) -> Scene:
    """The hum, prime, tierce, quint and nominal of a bell."""
    frequencies = rng.uniform(250, 450) * np.array([0.5, 1, 1.19, 1.5, 2]) * rng.normal(1, 0.005, 5)
    truth = terms(frequencies, np.array([0.3, 1, 1.2, 3, 2.5]) * rng.uniform(0.7, 1.4, 5))
    clean = trace(truth, phased(rng, [0.15, 0.2, 0.3, 0.05, 0.35]))
    return Scene([swept("t", 0, 999 / 2500, 1000, "s")], clean, Noise(0.003), truth)


@SIGNALS.add
def tower_sway(rng: Generator) -> Scene:
    """Two sways and a twist of a tall building after a shaker stops, on three accelerometers."""
    frequencies = rng.uniform(0.3, 0.5) * np.array([1, rng.uniform(1.15, 1.3), rng.uniform(1.7, 2.2)])
    truth = terms(frequencies, TURN * frequencies * rng.uniform(0.008, 0.02, 3))
    sizes = phased(rng, [5, 4, 2])[:, None] * np.array([[1, 0.2, 0.9], [-0.2, 1, 0.3], [0.3, 0.5, -1]])
    return Scene([swept("t", 0, 90, 901, "s")], trace(truth, sizes, [3, -8, 5]), Noise(0.1), truth, stated=True)


@SIGNALS.add
def quartz_phonons(rng: Generator) -> Scene:
    """Two optical phonons of quartz after an impulsive kick, from a balanced detector on a delay line."""
    truth = terms(np.array([3.85, 13.9]) * rng.normal(1, 0.003, 2), 1 / rng.uniform([2.5, 1.2], [4, 2]))
    clean = trace(truth, -1j * rng.uniform([1e-5, 2e-5], [2e-5, 4e-5]), rng.normal(0, 5e-6))
    return Scene([stepped("t", 0.2, 6.2, 401, "ps")], clean, Noise(5e-7), truth)


@SIGNALS.add
def muon_histogram(rng: Generator) -> Scene:
    """One counter's raw histogram: the muon's decay, its precession, and a flat background."""
    frequency, relaxation, size, phase = rng.uniform([0.8, 0.05, 5e3, 0], [3, 0.3, 3e4, TURN])
    truth = terms([0, frequency], [1 / 2.197, 1 / 2.197 + relaxation])
    clean = trace(truth, [size, 0.23 * size * np.exp(1j * phase)], 0.005 * size)
    return Scene([swept("t", 0, 12, 751, "us")], clean, Noise(counts=True), truth)


@SIGNALS.add
def thoron_daughters(rng: Generator) -> Scene:
    """Bismuth-212 grows in from lead-212 on a foil, and both decay, in alpha counts."""
    truth, size = decays(np.array([10.64, 1.009]) / np.log(2)), rng.uniform(3e3, 2e4)
    clean = trace(truth, [size, -size * rng.uniform(0.6, 1)], 8)
    return Scene([stepped("t", 0, 36, 217, "h")], clean, Noise(counts=True), truth)


@SIGNALS.add
def two_traps(rng: Generator) -> Scene:
    """A majority and a minority trap pull a junction's capacitance opposite ways, by parts in a thousand."""
    truth = decays(rng.uniform([1.5, 15], [4, 40]))
    clean = trace(truth, rng.uniform([-0.3, 0.08], [-0.15, 0.2]), rng.uniform(60, 200))
    return Scene([swept("t", 0.2, 120, 600, "ms")], clean, Noise(0.002, drift=5e-4), truth, stated=True)


@SIGNALS.add
def bimodal_scattering(rng: Generator) -> Scene:
    """Light scattered by proteins and their aggregates: the square of two decays, which is three."""
    fast, slow, share = rng.uniform([15, 0.8, 0.4], [30, 1.5, 0.6])
    field, truth = trace(terms(0, [fast, slow]), [share, 1 - share]), terms(0, [2 * fast, fast + slow, 2 * slow])
    lags = Axis.listed("lag", np.geomspace(5e-4, 5, 200), unit="ms", swept=True)
    return Scene([lags], lambda t: 1 + 0.8 * field(t) ** 2, Noise(1e-4), truth, stated=True)


@SIGNALS.add
def fault_current(rng: Generator) -> Scene:
    """A short circuit's current: the mains, its fifth harmonic and a decaying offset, on three phases."""
    mains, angles = rng.normal(50, 0.05), TURN * (rng.random() + np.arange(3) / 3)
    truth = terms([mains, 5 * mains, 0], [0, 0, 1 / rng.uniform(0.02, 0.08)])
    sizes = rng.uniform(4, 12) * np.array([np.exp(1j * angles), 0.04 * np.exp(5j * angles), -np.cos(angles)])
    return Scene([swept("t", 0, 0.2, 801, "s")], trace(truth, sizes), Noise(0.02, digit=0.01), truth)


@SIGNALS.add
def de_haas_van_alphen(rng: Generator) -> Scene:
    """Quantum oscillations of two orbits against the inverse field, with their Dingle damping."""
    truth = terms(rng.uniform([150, 500], [350, 900]), rng.uniform([10, 20], [25, 40]))
    clean = trace(truth, phased(rng, [3, 4]), rng.uniform(5, 20))
    return Scene([stepped("inverse_field", 0.07, 0.17, 401, "1/T")], clean, Noise(0.008), truth, stated=True)


@SIGNALS.add
def plasmon_fringes(rng: Generator) -> Scene:
    """A surface plasmon leaves an edge under a near-field tip, on the tip's own complex background."""
    truth = terms(1 / rng.uniform(0.15, 0.4), 1 / rng.uniform(0.4, 1.0))
    wave, background = waves(truth, phased(rng, [1])), phased(rng, 8.0)
    return Scene([stepped("x", 0, 2, 201, "um")], lambda x: background + wave(x), Noise(0.02, drift=0.005), truth)


@SIGNALS.add
def shear_wave(rng: Generator) -> Scene:
    """A shear wave and its reflection in a gel, as complex displacements over a plane."""
    angles, wavenumber = rng.uniform([-0.5, 2], [0.5, 2.8]), 1 / rng.uniform(12, 25)
    directions = np.c_[np.cos(angles), np.sin(angles)]
    truth = terms(-wavenumber * directions, rng.uniform(0.005, 0.015) * directions)
    axes = [stepped("x", 0, 80, 41, "mm"), stepped("y", 0, 60, 31, "mm")]
    return Scene(axes, waves(truth, phased(rng, [20, 5])), Noise(0.3), truth, stated=True)


@SIGNALS.add
def ground_roll(rng: Generator) -> Scene:
    """Two surface waves from a vibrator at one frequency, on a geophone that is moved along a line."""
    frequency, speeds = rng.uniform(15, 30), rng.uniform([150, 320], [220, 450])
    truth = terms(np.c_[[frequency] * 2, -frequency / speeds], np.c_[[0, 0], rng.uniform(0.01, 0.03, 2)])
    axes = [swept("t", 0, 0.5, 251, "s"), stepped("x", 5, 64, 60, "m")]
    return Scene(axes, trace(truth, phased(rng, [1, 0.4])), Noise(0.02), truth)


@SIGNALS.add
def doppler_vibrometer(rng: Generator) -> Scene:
    """Two moving surfaces and a strong still reflection, in a laser vibrometer's I and Q."""
    truth = terms(rng.uniform([20, -180], [150, -30]))
    moving, window = waves(truth, phased(rng, [0.05, 0.015])), phased(rng, 1.5)
    return Scene([swept("t", 0, 0.511, 512, "ms")], lambda t: window + moving(t), Noise(0.003), truth, stated=True)


@SIGNALS.add
def phosphor_depth(rng: Generator) -> Scene:
    """A phosphor's glow against the time and the thickness of a filter in front of it, in photon counts."""
    lifetime, length, size = rng.uniform([0.8, 1.5, 1e4], [2.5, 4, 5e4])
    axes, truth = [stepped("t", 0, 8, 41, "ms"), stepped("d", 0, 8, 17, "mm")], decays([[lifetime, length]])
    return Scene(axes, lambda t, d: 100 + size * np.exp(-t / lifetime - d / length), Noise(counts=True), truth)


@SIGNALS.add
def aftershocks(rng: Generator) -> Scene:
    """The daily number of aftershocks, which falls by Omori's power law."""
    size, delay, power = rng.uniform([3000, 0.3, 0.9], [10000, 1.5, 1.3])
    axes = [stepped("t", 0, 200, 201, "d")]
    return Scene(axes, lambda t: 2 + size / (t + delay) ** power, Noise(counts=True))


@SIGNALS.add
def drumhead(rng: Generator) -> Scene:
    """One radial mode of a drum across its diameter: a Bessel function, from a vibrometer's I and Q."""
    root, size = special.jn_zeros(0, 6)[rng.integers(2, 6)], phased(rng, 1.0)
    axes = [stepped("x", -150, 150, 151, "mm")]
    return Scene(axes, lambda x: size * special.j0(root * x / 160), Noise(0.008), stated=True)


@SIGNALS.add
def titration(rng: Generator) -> Scene:
    """The pH of a strong acid as a base is added, which leaps at the end point."""
    end = rng.uniform(15, 35)
    axes, noise = [stepped("volume", 0, 50, 251, "mL")], Noise(0.015, drift=0.005, digit=0.01)
    return Scene(axes, lambda v: 7 + np.arcsinh(0.1 * (v - end) / (50 + v) / 2e-7) / np.log(10), noise, stated=True)


@SIGNALS.add
def photopeak(rng: Generator) -> Scene:
    """A gamma line beside the edge of its Compton shelf, in a scintillator's spectrum."""
    centre, height = rng.uniform([300, 1000], [420, 5000])
    axes = [swept("channel", 0, 511, 512)]
    return Scene(
        axes,
        lambda x: 10 + height * (bell(x, centre, 0.03 * centre) + 0.2 * special.expit((0.72 * centre - x) / 8)),
        Noise(counts=True),
    )


@SIGNALS.add
def magnetisation(rng: Generator) -> Scene:
    """The Langevin curve of magnetic nanoparticles, as it saturates either way."""
    scale, top = rng.uniform([0.02, 20], [0.1, 60])
    axes = [stepped("field", -1, 1, 200, "T")]
    return Scene(axes, lambda b: top * (1 / np.tanh(b / scale) - scale / b), Noise(0.1, drift=0.03), stated=True)


@SIGNALS.add
def frap_diffusion(rng: Generator) -> Scene:
    """A bleached disc fills by free diffusion, along Soumpasis's curve."""
    time = rng.uniform(0.5, 3)
    axes = [swept("t", 0.05, 30, 600, "s")]
    return Scene(axes, lambda t: 0.3 + 0.65 * (special.i0e(2 * time / t) + special.i1e(2 * time / t)), Noise(0.004))


@SIGNALS.add
def dead_time(rng: Generator) -> Scene:
    """An oven's temperature after a step, which begins to move only after a delay."""
    delay, lifetime, rise = rng.uniform([30, 60, 10], [120, 150, 30])
    axes, noise = [stepped("t", 0, 600, 301, "s")], Noise(0.05, digit=0.0625)
    return Scene(axes, lambda t: 180 - rise * np.expm1(-np.maximum(t - delay, 0) / lifetime), noise)


@SIGNALS.add
def bat_call(rng: Generator) -> Scene:
    """A bat's call, which falls in pitch as it swells and fades."""
    high, rate = rng.uniform([70, 8], [95, 14])
    axes = [swept("t", 0, 3.996, 1000, "ms")]
    return Scene(axes, lambda t: bell(t, 2, 0.6) * np.cos(TURN * (high - rate * t / 2) * t), Noise(0.01), stated=True)


@SIGNALS.add
def newtons_rings(rng: Generator) -> Scene:
    """The rings between a lens and a flat, from a line camera that is stepped across them."""
    x0, y0, area = rng.uniform([-0.3, -0.3, 0.3], [0.3, 0.3, 0.7])
    axes, noise = [swept("x", -2, 2, 256, "mm"), stepped("y", -2, 2, 101, "mm")], Noise(1.5, digit=1)
    return Scene(axes, lambda x, y: 130 - 60 * np.cos(TURN * ((x - x0) ** 2 + (y - y0) ** 2) / area), noise)


@SIGNALS.add
def randles_cell(rng: Generator) -> Scene:
    """The impedance of two electrodes, each a charge transfer with diffusion, against the frequency."""
    transfer, warburg = rng.uniform(80, 300, 2), rng.uniform(100, 400, 2)

    def impedance(frequency: Array) -> Array:
        s = 1j * TURN * frequency[..., None]
        return np.asarray(20 + 1 / (2e-5 * s + 1 / (transfer + warburg / np.sqrt(s))))

    return Scene([stepped("f", 1, 500, 500, "Hz")], impedance, Noise(0.3), stated=True)
