"""The second set: twenty sums of exponentials, and then ten signals that are none."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from scipy import special

from mexpo_daq.geometry.axes import Array

from .scene import TURN, Noise, Scene, Signals, bell, decays, phased, stepped, swept, terms, trace, waves

SIGNALS = Signals()


@SIGNALS.add
def oral_dose(rng: Generator) -> Scene:
    """A tablet is absorbed and then cleared: the plasma level, with an assay good to 3%."""
    absorption, clearance, size = rng.uniform([0.9, 0.08, 5], [2, 0.2, 20])
    truth = terms(0, [absorption, clearance])
    return Scene([stepped("t", 0, 24, 97, "h")], trace(truth, [-size, size]), Noise(0.03, relative=0.03), truth)


@SIGNALS.add
def coil_current(rng: Generator) -> Scene:
    """The current that builds up in a relay's coil, from a boxcar with a stepped gate."""
    ohms, henries = rng.uniform([60, 0.2], [120, 0.6])
    axes, noise = [stepped("t", 0, 0.03, 301, "s")], Noise(5e-4, hum=4e-4)
    return Scene(axes, lambda t: 12 / ohms * -np.expm1(-t * ohms / henries), noise, decays(henries / ohms), stated=True)


@SIGNALS.add
def overdamped_discharge(rng: Generator) -> Scene:
    """The current of a capacitor bank into an overdamped coil, on a 10-bit digitiser."""
    natural, ratio = rng.uniform([2e3, 1.4], [4e3, 2.5])
    truth = terms(0, natural * (ratio + np.array([-1, 1]) * np.sqrt(ratio**2 - 1)))
    return Scene([swept("t", 0, 5e-3, 1000, "s")], trace(truth, [400, -400], 1.5), Noise(1.0, digit=1.0), truth)


@SIGNALS.add
def junction_heating(rng: Generator) -> Scene:
    """A transistor's temperature after a step of power: a Foster network of three stages."""
    truth, rises = decays(rng.uniform([0.02, 0.25, 2.5], [0.04, 0.5, 4])), rng.uniform([4, 8, 10], [8, 14, 20])
    clean = trace(truth, -rises, 25 + rises.sum())
    return Scene([swept("t", 0, 9.99, 1000, "s")], clean, Noise(0.04), truth, stated=True)


@SIGNALS.add
def battery_rest(rng: Generator) -> Scene:
    """A lithium cell's voltage recovers by some millivolts after a load, with two time constants."""
    truth = decays(rng.uniform([10, 150], [30, 400]))
    clean = trace(truth, -rng.uniform([0.008, 0.006], [0.02, 0.015]), rng.uniform(3.6, 4.0))
    return Scene([stepped("t", 0, 1200, 601, "s")], clean, Noise(8e-5, drift=3e-5, digit=1e-4), truth)


@SIGNALS.add
def earth_modes(rng: Generator) -> Scene:
    """Four of the Earth's free oscillations after a great earthquake, on a gravimeter."""
    frequencies = 3.6 * np.array([0.8143, 0.8402, 1.0382, 1.2318])
    truth = terms(frequencies, np.pi * frequencies / np.array([5300, 356, 347, 342]))
    clean = trace(truth, phased(rng, [0.5, 1, 1.5, 2]), rng.normal(0, 20))
    return Scene([swept("t", 0, 60, 901, "h")], clean, Noise(0.08), truth, stated=True)


@SIGNALS.add
def room_modes(rng: Generator) -> Scene:
    """The three lowest axial modes of a room after a clap, at two microphones."""
    truth = terms(343 / 2 / rng.uniform([5.5, 3.8, 2.4], [7, 4.6, 2.9]), 6.91 / rng.uniform(0.7, 1.5, 3))
    clean = trace(truth, phased(rng, np.full((3, 2), 0.1)))
    return Scene([swept("t", 0, 0.999, 1000, "s")], clean, Noise(0.002), truth)


@SIGNALS.add
def coupled_pendulums(rng: Generator) -> Scene:
    """One of two pendulums that trade their swing through a weak spring, from video frames."""
    slow, split, damping = rng.uniform([0.5, 0.04, 0.005], [0.8, 0.1, 0.02])
    truth = terms([slow, slow + split], damping)
    clean = trace(truth, [40, 40], rng.uniform(300, 340))
    return Scene([stepped("t", 0, 60, 601, "s")], clean, Noise(0.5, digit=1), truth, stated=True)


@SIGNALS.add
def spin_valve(rng: Generator) -> Scene:
    """The free and the fixed layer of a spin valve precess after a field pulse, seen by the Kerr effect."""
    truth = terms(rng.uniform([3, 9], [6, 14]), rng.uniform([0.6, 1.5], [1.2, 3]))
    clean = trace(truth, phased(rng, [50, 25]), rng.uniform(-200, 200))
    return Scene([stepped("t", 0, 3, 301, "ns")], clean, Noise(0.8, drift=0.3), truth)


@SIGNALS.add
def frap_binding(rng: Generator) -> Scene:
    """Fluorescence comes back to a bleached spot as bound molecules are exchanged, in photon counts."""
    lifetime, full, depth = rng.uniform([5, 4000, 0.4], [20, 10000, 0.7])
    axes = [stepped("t", 0, 80, 161, "s")]
    return Scene(axes, lambda t: full * (1 - depth * np.exp(-t / lifetime)), Noise(counts=True), decays(lifetime))


@SIGNALS.add
def technetium_generator(rng: Generator) -> Scene:
    """Technetium-99m grows back in from molybdenum-99 after an elution, and then follows it down."""
    truth, size = decays(np.array([65.94, 6.007]) / np.log(2)), rng.uniform(5e3, 3e4)
    clean = trace(truth, [size, -size * rng.uniform(0.85, 1)], 50)
    return Scene([stepped("t", 0, 168, 169, "h")], clean, Noise(counts=True), truth, stated=True)


@SIGNALS.add
def film_fringes(rng: Generator) -> Scene:
    """The weak fringes of a transparent coating on glass, against the wavenumber."""
    path, contrast, phase = rng.uniform([8, 0.004, 0], [40, 0.012, TURN])
    axes, noise = [stepped("k", 1.1, 2.2, 276, "1/um")], Noise(2e-4, drift=1e-4)
    return Scene(axes, lambda k: 0.91 + contrast * np.cos(TURN * path * k + phase), noise, terms(path), stated=True)


@SIGNALS.add
def cavity_ringdown(rng: Generator) -> Scene:
    """Light leaks from an optical cavity onto a detector with a small negative offset."""
    lifetime, height = rng.uniform([8, 0.5], [30, 1.5])
    axes, noise = [swept("t", 0, 150, 751, "us")], Noise(0.003, relative=0.003, digit=5e-4)
    return Scene(axes, lambda t: height * np.exp(-t / lifetime) - 0.012, noise, decays(lifetime))


@SIGNALS.add
def quartz_ringdown(rng: Generator) -> Scene:
    """A quartz microbalance and a spurious mode ring down, mixed to baseband with some leak of the oscillator."""
    truth = terms(rng.uniform([2, -30], [10, -15]), rng.uniform([0.3, 1], [1, 2]))
    ringing, leak = waves(truth, phased(rng, [1, 0.2])), phased(rng, 0.05)
    return Scene([swept("t", 0, 5, 501, "ms")], lambda t: ringing(t) + leak, Noise(0.005), truth, stated=True)


@SIGNALS.add
def lamb_waves(rng: Generator) -> Scene:
    """The two lowest Lamb modes of a plate at one frequency, from a scanning vibrometer's I and Q."""
    truth = terms(-1 / rng.uniform([7, 22], [11, 30]), rng.uniform([0.003, 0.0005], [0.008, 0.002]))
    clean = waves(truth, phased(rng, [1, 0.25]))
    return Scene([stepped("x", 20, 220, 201, "mm")], clean, Noise(0.01, relative=0.01), truth)


@SIGNALS.add
def wave_flume(rng: Generator) -> Scene:
    """A water wave and its reflection from the beach, at a gauge on a carriage."""
    frequency = rng.uniform(0.8, 1.4)
    wavenumber = TURN * frequency**2 / 9.81
    truth = terms([[frequency, -wavenumber], [frequency, wavenumber]])
    axes = [swept("t", 0, 10, 251, "s"), stepped("x", 0, 6, 61, "m")]
    return Scene(axes, trace(truth, phased(rng, [20, 4]), 600), Noise(0.4, drift=0.1), truth, stated=True)


@SIGNALS.add
def moire_grating(rng: Generator) -> Scene:
    """Two crossed gratings under a probe that is stepped over a plane, in photon counts."""
    truth = terms(rng.uniform([[0.1, -0.05], [-0.08, 0.15]], [[0.3, 0.05], [0.08, 0.35]]))
    axes = [stepped("x", 0, 39, 40, "um"), stepped("y", 0, 39, 40, "um")]
    return Scene(axes, trace(truth, phased(rng, [3000, 2000]), 2e4), Noise(counts=True), truth)


@SIGNALS.add
def eddy_currents(rng: Generator) -> Scene:
    """The field of two eddy currents after a gradient is switched, on three pickup coils."""
    truth = decays(rng.uniform([3, 30], [7, 70]))
    sizes = rng.uniform(0.4, 1, (2, 3)) * rng.choice([-1, 1], (2, 3))
    return Scene([stepped("t", 1, 200, 200, "ms")], trace(truth, sizes), Noise(0.005, hum=0.003), truth, stated=True)


@SIGNALS.add
def brillouin_echo(rng: Generator) -> Scene:
    """A strain pulse in glass beats with the probe, in both quadratures of an interferometer's large signal."""
    truth = terms(rng.uniform(0.02, 0.045), 1 / rng.uniform(200, 700))
    beat, arm = waves(truth, phased(rng, [0.01])), phased(rng, 1.0)
    return Scene([stepped("t", 10, 810, 201, "ps")], lambda t: arm + beat(t), Noise(2e-4), truth, stated=True)


@SIGNALS.add
def flutter_onset(rng: Generator) -> Scene:
    """A wing section's two modes just past the flutter speed: one dies away and one grows."""
    truth = terms(rng.uniform([4, 7.5], [6, 10]), rng.uniform([0.8, -0.5], [2, -0.2]))
    clean = trace(truth, phased(rng, [1, 0.3]), rng.uniform(2, 5))
    return Scene([swept("t", 0, 4, 801, "s")], clean, Noise(0.03), truth)


@SIGNALS.add
def cottrell_current(rng: Generator) -> Scene:
    """The current at a flat electrode after a step of potential, which falls as the root of the time."""
    size = rng.uniform(5, 30)
    axes = [swept("t", 0.02, 10, 500, "s")]
    return Scene(axes, lambda t: size / np.sqrt(t) + 0.2, Noise(0.05, digit=0.01), stated=True)


@SIGNALS.add
def airy_rings(rng: Generator) -> Scene:
    """A cut through the diffraction pattern of a round hole, in photon counts."""
    centre, scale = rng.uniform([-0.5, 2.5], [0.5, 5])
    axes = [stepped("x", -4, 4, 201, "mm")]
    return Scene(
        axes,
        lambda x: 30 + 2e4 * (special.j0(scale * (x - centre)) + special.jv(2, scale * (x - centre))) ** 2,
        Noise(counts=True),
    )


@SIGNALS.add
def dose_response(rng: Generator) -> Scene:
    """The share of cells that survive, against the logarithm of the dose: a Hill curve."""
    middle, slope = rng.uniform([-7.5, 0.8], [-5.5, 2])
    axes = [stepped("decade", -9, -4, 101)]
    return Scene(axes, lambda x: 0.05 + 0.9 / (1 + 10 ** (slope * (x - middle))), Noise(shots=2000))


@SIGNALS.add
def bragg_peak(rng: Generator) -> Scene:
    """A powder's diffraction peak, partly Lorentzian, on a flat background."""
    centre, width, height = rng.uniform([27.8, 0.06, 2000], [29, 0.2, 8000])
    axes = [stepped("angle", 27, 30, 301, "deg")]
    return Scene(
        axes,
        lambda x: 150 + height * (bell(x, centre, width) + 1 / (1 + ((x - centre) / width) ** 2)),
        Noise(counts=True),
    )


@SIGNALS.add
def diode_clamp(rng: Generator) -> Scene:
    """A sine wave whose upper half is cut short by a diode, on an oscilloscope, as its source is switched on."""
    frequency, begins = rng.uniform([1, 1], [3, 4])
    axes, noise = [swept("t", 0, 10, 1000, "ms")], Noise(0.01, digit=0.02)
    return Scene(axes, lambda t: np.minimum(2 * np.sin(TURN * frequency * np.maximum(t - begins, 0)), 0.65), noise)


@SIGNALS.add
def superconducting_edge(rng: Generator) -> Scene:
    """A film's resistance steps up from zero at its critical temperature."""
    critical, width = rng.uniform([86, 0.1], [92, 0.4])
    axes = [stepped("T", 80, 100, 201, "K")]
    return Scene(axes, lambda x: 0.12 * x * special.expit((x - critical) / width), Noise(0.02, hum=0.01), stated=True)


@SIGNALS.add
def rubbing_pendulum(rng: Generator) -> Scene:
    """A pendulum with dry friction, whose swing falls in a straight line and then stops."""
    frequency, stops = rng.uniform([0.6, 15], [1.1, 25])
    axes, noise = [swept("t", 0, 30, 751, "s")], Noise(0.03, digit=0.09)
    return Scene(axes, lambda t: 12 * np.maximum(1 - t / stops, 0) * np.cos(TURN * frequency * t), noise, stated=True)


@SIGNALS.add
def fresnel_edge(rng: Generator) -> Scene:
    """The complex field of a millimetre wave across the shadow of a straight edge."""
    edge, zone, size = rng.uniform(-20, 20), rng.uniform(15, 30), phased(rng, 0.5)
    axes = [stepped("x", -100, 100, 201, "mm")]
    return Scene(
        axes, lambda x: size * special.erfc(np.sqrt(-0.5j * np.pi) * (edge - x) / zone), Noise(0.005), stated=True
    )


@SIGNALS.add
def spreading_heat(rng: Generator) -> Scene:
    """A pulse of heat spreads along a wire, recorded by a sensor at a stepped distance."""
    diffusivity = rng.uniform(4, 15)
    axes = [swept("t", 0.2, 20, 100, "s"), stepped("x", 0, 30, 31, "mm")]
    return Scene(axes, lambda t, x: 22 + 8 * bell(x, 0, np.sqrt(2 * diffusivity * t)) / np.sqrt(t), Noise(0.02))


@SIGNALS.add
def dipole_pass(rng: Generator) -> Scene:
    """Three components of the field as a magnetometer passes a buried magnet, on the Earth's own field."""
    centre, depth = rng.uniform([-1, 0.5], [1, 1.2])
    earth, moment = np.array([19000, 1200, 45000]), rng.normal(0, 200, 3)

    def field(x: Array) -> Array:
        place = np.stack(np.broadcast_arrays(x - centre, 0.3, depth), axis=-1)
        distance = np.linalg.norm(place, axis=-1, keepdims=True)
        return np.asarray(earth + 3 * place * (place @ moment)[..., None] / distance**5 - moment / distance**3)

    return Scene([stepped("x", -5, 5, 201, "m")], field, Noise(1.0), stated=True)
