"""The fourth set: twenty sums of exponentials, and then ten signals that are none."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from scipy import special

from mexpo_daq import Axis
from mexpo_daq.geometry.axes import Array

from .scene import TURN, Noise, Scene, Signals, bell, decays, phased, stepped, swept, terms, trace, waves

SIGNALS = Signals()


@SIGNALS.add
def lung_washout(rng: Generator) -> Scene:
    """Pure oxygen washes the nitrogen out of a well and a poorly ventilated part of a lung, breath by breath."""
    dilutions, share = rng.uniform([0.2, 0.03], [0.35, 0.055]), rng.uniform(0.55, 0.75)
    truth = terms(0, np.log1p(dilutions))
    clean = trace(truth, 78 * np.array([share, 1 - share]), 0.4)
    return Scene([swept("breath", 0, 89, 90)], clean, Noise(0.08, relative=0.004, digit=0.1), truth)


@SIGNALS.add
def beat_cepheid(rng: Generator) -> Scene:
    """The magnitude of a star that pulsates in two modes, with a harmonic and their sum, on the clear nights."""
    first = 1 / rng.uniform(5.4, 6.3)
    overtone = first / rng.uniform(0.695, 0.705)
    truth = terms([first, overtone, 2 * first, first + overtone])
    nights = Axis.listed("t", np.flatnonzero(rng.random(240) < 0.7), unit="d")
    clean = trace(truth, phased(rng, [0.25, 0.11, 0.06, 0.04]), rng.uniform(8, 11))
    return Scene([nights], clean, Noise(0.006, digit=0.001), truth, stated=True)


@SIGNALS.add
def polar_motion(rng: Generator) -> Scene:
    """The Earth's pole circles its mean place with the Chandler wobble and with the year, in milliarcseconds."""
    chandler = 365.25 / rng.normal(433, 1)
    truth = terms([chandler, 1], [np.pi * chandler / rng.uniform(50, 150), 0])
    wobble, mean = waves(truth, phased(rng, [150, 90])), rng.normal(40, 10) - 1j * rng.normal(330, 20)
    return Scene([stepped("t", 0, 18, 361, "yr")], lambda t: mean + wobble(t), Noise(5.0), truth)


@SIGNALS.add
def ship_roll(rng: Generator) -> Scene:
    """A ship with a slight list is heeled and let go, and rolls to rest, in degrees."""
    period, ratio, heel = rng.uniform([8, 0.03, 3], [16, 0.08, 6])
    truth = terms(np.sqrt(1 - ratio**2) / period, TURN * ratio / period)
    clean = trace(truth, [heel * (1 - 1j * ratio)], rng.normal(0, 0.7))
    return Scene([stepped("t", 0, 120, 241, "s")], clean, Noise(0.04, drift=0.01, digit=0.01), truth)


@SIGNALS.add
def soil_respiration(rng: Generator) -> Scene:
    """A wetted soil gives off carbon dioxide from a fast, a slow and a steady pool, read less often as it slows."""
    truth = decays(rng.uniform([3, 35], [7, 70]))
    days = Axis.listed("t", np.r_[1:29, 29:99:2, 99:300:7], unit="d")
    clean = trace(truth, rng.uniform([40, 12], [80, 25]), rng.uniform(3, 6))
    return Scene([days], clean, Noise(0.1, relative=0.015), truth)


@SIGNALS.add
def betatron_tunes(rng: Generator) -> Scene:
    """A kicked beam swings about its orbit in a storage ring, turn by turn, in two slightly coupled planes."""
    truth = terms(rng.uniform([0.16, 0.27], [0.22, 0.34]), 1 / rng.uniform([1500, 2500], [3000, 5000]))
    clean = trace(truth, phased(rng, [[0.8, 0.06], [0.05, 0.4]]), rng.normal(0, 0.3, 2))
    return Scene([swept("turn", 0, 999, 1000)], clean, Noise(0.01), truth, stated=True)


@SIGNALS.add
def cyclotron_isotopes(rng: Generator) -> Scene:
    """Four isotopic peaks of a peptide in a 7 T ion cyclotron, damped by collisions and mixed down to I and Q."""
    masses = rng.uniform(1000, 1400) + 1.00335 * np.arange(4)
    kilohertz, heavy = 107_493 / masses, 5.4e-4 * masses[0]
    truth = terms(1e3 * (kilohertz - kilohertz.mean()) + rng.uniform(-100, 100), rng.uniform(1, 4))
    sizes = phased(rng, 1.0) * heavy ** np.arange(4) / special.factorial(np.arange(4))
    return Scene([swept("t", 0, 0.799, 800, "s")], waves(truth, sizes), Noise(0.02), truth)


@SIGNALS.add
def neutron_log(rng: Generator) -> Scene:
    """After a burst of neutrons in a well, the gamma rays of their capture die away in the brine and in the rock."""
    truth = decays(rng.uniform([50, 220], [80, 400]))
    clean = trace(truth, rng.uniform([2e4, 6e3], [4e4, 1.2e4]), rng.uniform(40, 120))
    return Scene([swept("t", 40, 1800, 177, "us")], clean, Noise(counts=True), truth)


@SIGNALS.add
def ocean_daylight(rng: Generator) -> Scene:
    """Sunlight against the depth in the sea: the red part is gone within metres, and the blue goes on."""
    truth, red, surface = decays(rng.uniform([0.6, 12], [1.5, 23])), rng.uniform(0.58, 0.75), rng.uniform(500, 900)
    clean = trace(truth, surface * np.array([red, 1 - red]))
    return Scene([stepped("depth", 0, 50, 251, "m")], clean, Noise(0.3, relative=0.015), truth)


@SIGNALS.add
def synaptic_current(rng: Generator) -> Scene:
    """A synapse's inward current rises and then falls in two phases, on the cell's holding current, in picoamperes."""
    truth, (fast, slow) = decays(rng.uniform([0.5, 4, 35], [0.9, 8, 60])), rng.uniform([150, 40], [300, 80])
    clean = trace(truth, [fast + slow, -fast, -slow], -rng.uniform(20, 80))
    return Scene([swept("t", 0, 199.8, 1000, "ms")], clean, Noise(1.5), truth, stated=True)


@SIGNALS.add
def pump_down(rng: Generator) -> Scene:
    """A pump of steady speed empties a chamber, down to the pressure that a leak holds up, in millibars."""
    litres, speed, floor = rng.uniform([40, 1.5, 2], [90, 2.5, 10])
    truth = decays(litres / speed)
    clean = trace(truth, [1000 - floor], floor)
    return Scene([stepped("t", 0, 300, 301, "s")], clean, Noise(0.3, relative=0.003, digit=0.1), truth)


@SIGNALS.add
def solvation_force(rng: Generator) -> Scene:
    """The force across a film of ionic liquid swings with each layer, on a longer repulsion, against the gap."""
    layer, reach, screening = rng.uniform([0.65, 0.9, 4], [0.9, 1.5, 8])
    truth = terms([1 / layer, 0], [1 / reach, 1 / screening])
    clean = trace(truth, [-rng.uniform(8, 15), rng.uniform(1, 2)], rng.normal(0, 0.05))
    return Scene([stepped("gap", 1, 21, 401, "nm")], clean, Noise(0.025, drift=0.01), truth, stated=True)


@SIGNALS.add
def circadian_glow(rng: Generator) -> Scene:
    """A tissue's clock gene glows in a fading daily rhythm as its luciferin runs out, in photon counts."""
    period, fading, supply, size = rng.uniform([23, 50, 70, 4e3], [25.5, 100, 140, 1.5e4])
    truth = terms([0, 1 / period], [1 / supply, 1 / supply + 1 / fading])
    clean = trace(truth, size * np.r_[1, phased(rng, 0.45)], 600)
    return Scene([stepped("t", 12, 180, 337, "h")], clean, Noise(relative=0.005, counts=True), truth)


@SIGNALS.add
def boundary_layer(rng: Generator) -> Scene:
    """A ribbon's wave grows along a flat plate, beside the fan's tone, at a hot wire that is moved downstream."""
    ribbon, fan, speed, growth = rng.uniform([60, 130, 3.5, 3], [100, 170, 4.5, 6])
    truth = terms([[ribbon, -ribbon / speed], [fan, -fan / 355]], [[0, -growth], [0, 0]])
    axes = [swept("t", 0, 0.199, 200, "s"), stepped("x", 0, 0.3, 61, "m")]
    return Scene(axes, trace(truth, phased(rng, [0.02, 0.008]), rng.uniform(4, 5)), Noise(0.003), truth)


@SIGNALS.add
def halbach_track(rng: Generator) -> Scene:
    """Two components of the field over a Halbach array, with its fifth harmonic, along it and against the height."""
    orders, period = np.array([1, 5]), rng.uniform(40, 60)
    truth = terms(np.c_[orders / period, [0, 0]], np.c_[[0, 0], TURN * orders / period])
    sizes = rng.uniform(600, 900) * np.array([1, -0.25]) * np.exp(1j * TURN * rng.random() * orders)
    axes = [stepped("x", 0, 120, 81, "mm"), stepped("z", 1, 11, 21, "mm")]
    clean = trace(truth, np.outer(sizes, [1, -1j]), rng.normal(0, 1, 2))
    return Scene(axes, clean, Noise(0.5, relative=0.002), truth, stated=True)


@SIGNALS.add
def rotor_whirl(rng: Generator) -> Scene:
    """A tapped shaft whirls forwards and backwards about the orbit of its unbalance, as x + iy in micrometres."""
    spin, natural, split = rng.uniform([85, 35, 0.05], [120, 55, 0.15])
    whirls = natural * np.array([1 + split, split - 1])
    truth = terms(np.r_[spin, whirls], np.r_[0, TURN * np.abs(whirls) * rng.uniform(0.01, 0.03, 2)])
    orbit, gaps = waves(truth, phased(rng, [12, 30, 25])), complex(*rng.normal(1200, 50, 2))
    return Scene([swept("t", 0, 0.599, 600, "s")], lambda t: gaps + orbit(t), Noise(0.5), truth, stated=True)


@SIGNALS.add
def tearing_modes(rng: Generator) -> Scene:
    """Two magnetic islands rotate in a tokamak, and one grows, at coils that sit unevenly round the torus."""
    frequencies, growth = rng.uniform([3, 11], [7, 18]), rng.uniform(0.05, 0.2)
    truth = terms(np.c_[frequencies, -np.array([1, 2]) / 360], [[-growth, 0], [0, 0]])
    coils = Axis.listed("angle", [0, 20, 30, 70, 100, 130, 140, 200, 240, 280, 310, 340], unit="deg")
    axes = [swept("t", 0, 3.99, 400, "ms"), coils]
    return Scene(axes, trace(truth, phased(rng, [8, 3])), Noise(0.4), truth, stated=True)


@SIGNALS.add
def stokes_polarimeter(rng: Generator) -> Scene:
    """The power behind a quarter-wave plate that is turned in front of a polariser, for elliptical light."""
    power, latitude, longitude = rng.uniform([0.5, 0.3, 0], [2, 1.1, TURN])
    linear, circular = 0.95 * np.cos(latitude) * np.exp(1j * longitude), 0.95 * np.sin(latitude)
    truth = terms([2 / 360, 4 / 360])
    clean = trace(truth, power * np.array([0.5j * circular, linear / 4]), power * (0.5 + linear.real / 4))
    return Scene([stepped("angle", 0, 358, 180, "deg")], clean, Noise(0.001, relative=0.004, hum=0.001), truth)


@SIGNALS.add
def tweezer_survival(rng: Generator) -> Scene:
    """The share of single atoms that are still in an optical tweezer after a wait."""
    truth = decays(rng.uniform(5, 14))
    clean = trace(truth, [rng.uniform(0.93, 0.98)], 0.005)
    return Scene([stepped("t", 0, 40, 161, "s")], clean, Noise(shots=400), truth)


@SIGNALS.add
def orbital_cycles(rng: Generator) -> Scene:
    """The Earth's eccentricity, tilt and two precessions, as the percentage of carbonate down a sediment core."""
    metres_per_millennium = rng.uniform(0.02, 0.035)
    truth = terms(1 / (metres_per_millennium * np.array([100, 41, 23.7, 19])))
    clean = trace(truth, phased(rng, [7, 5, 3.5, 2.5]), rng.uniform(50, 70))
    return Scene([stepped("depth", 0, 20, 401, "m")], clean, Noise(0.7, digit=0.1), truth, stated=True)


@SIGNALS.add
def furnace_spectrum(rng: Generator) -> Scene:
    """The glow of a furnace against the wavelength, which follows Planck's law."""
    kelvins = rng.uniform(1100, 1800)
    axes, noise = [swept("wavelength", 0.8, 8, 721, "um")], Noise(0.05, relative=0.003)
    return Scene(axes, lambda x: 0.3 + 1.191e5 / x**5 / np.expm1(14388 / (x * kelvins)), noise)


@SIGNALS.add
def hertz_contact(rng: Generator) -> Scene:
    """A bead comes down on a living cell: no force until it touches, and then Hertz's power law."""
    touch, stiffness, zero = rng.uniform([0.8, 1.5, -0.2], [1.8, 5, 0.2])
    axes, noise = [stepped("z", 0, 3, 301, "um")], Noise(0.02, drift=0.005)
    return Scene(axes, lambda z: zero + stiffness * np.maximum(z - touch, 0) ** 1.5, noise, stated=True)


@SIGNALS.add
def well_drawdown(rng: Generator) -> Scene:
    """The water sinks in a well near one that is pumped, along Theis's curve, and is read ever more rarely."""
    rest, scale, delay = rng.uniform([5, 0.2, 2], [20, 0.6, 15])
    minutes = Axis.listed("t", np.r_[1:20, 20:60:2, 60:240:5, 240:1441:30], unit="min")
    return Scene([minutes], lambda t: rest + scale * special.exp1(delay / t), Noise(0.004, digit=0.005))


@SIGNALS.add
def planet_transit(rng: Generator) -> Scene:
    """A planet dims its star by a part in a hundred, in three colours whose limbs are darkened differently."""
    middle, half, radius, impact = rng.uniform([2.5, 1, 0.09, 0], [3.5, 1.5, 0.13, 0.6])
    darkening = np.array([0.75, 0.6, 0.45])

    def flux(t: Array) -> Array:
        distance = np.hypot((t[..., None] - middle) / half, impact)
        edge = np.clip((distance - 1) / radius, -1, 1)
        covered = (np.arccos(edge) - edge * np.sqrt(1 - edge**2)) / np.pi
        cosine = np.sqrt(1 - np.minimum(distance, 1 - radius / 2) ** 2)
        return np.asarray(1 - radius**2 * covered * (1 - darkening * (1 - cosine)) / (1 - darkening / 3))

    return Scene([swept("t", 0, 6, 361, "h")], flux, Noise(5e-4), stated=True)


@SIGNALS.add
def tyre_grip(rng: Generator) -> Scene:
    """A tyre's side force against its slip angle, which peaks either way and then slides, by Pacejka's formula."""
    peak, stiffness, shape, bend = rng.uniform([3000, 0.15, 1.3, -1], [5000, 0.25, 1.6, 0])

    def force(angle: Array) -> Array:
        slip = stiffness * angle
        return np.asarray(40 + peak * np.sin(shape * np.arctan(slip - bend * (slip - np.arctan(slip)))))

    return Scene([stepped("angle", -15, 15, 151, "deg")], force, Noise(20.0, relative=0.005))


@SIGNALS.add
def heartbeats(rng: Generator) -> Scene:
    """Five beats of an electrocardiogram, not quite evenly spaced, in millivolts."""
    beats = np.cumsum(rng.normal(0.78, 0.04, 5)) - 0.4
    centres = (beats[:, None] + [-0.17, -0.03, 0, 0.03, 0.26]).ravel()
    widths, heights = np.tile([[0.025, 0.008, 0.011, 0.009, 0.05], [0.13, -0.12, 1.1, -0.25, 0.3]], 5)
    axes, noise = [swept("t", 0, 3.996, 1000, "s")], Noise(0.012, drift=0.03, digit=0.005)
    return Scene(axes, lambda t: bell(t[..., None], centres, widths) @ heights, noise)


@SIGNALS.add
def wingtip_vortex(rng: Generator) -> Scene:
    """The swirl behind a wing's tip, as u + iv from a probe that is stepped over a plane."""
    x0, y0, core, swirl = rng.uniform([-8, -8, 5, 6], [8, 8, 10, 12])

    def velocity(x: Array, y: Array) -> Array:
        place = (x - x0 + 1j * (y - y0)) / core
        return np.asarray(1j * swirl * place * special.exprel(-(np.abs(place) ** 2)))

    axes = [stepped("x", -40, 40, 41, "mm"), stepped("y", -40, 40, 41, "mm")]
    return Scene(axes, velocity, Noise(0.1), stated=True)


@SIGNALS.add
def duffing_glide(rng: Generator) -> Scene:
    """A silicon resonator that was driven hard slides in pitch as it rings down, in a lock-in's I and Q."""
    lifetime, detuning, pull = rng.uniform([0.15, -20, 20], [0.3, 20, 60])
    size = phased(rng, 1.0)

    def ringing(t: Array) -> Array:
        turns = detuning * t - pull * lifetime / 2 * np.expm1(-2 * t / lifetime)
        return np.asarray(size * np.exp(1j * TURN * turns - t / lifetime))

    return Scene([swept("t", 0, 1, 501, "s")], ringing, Noise(0.008))


@SIGNALS.add
def bouncing_ball(rng: Generator) -> Scene:
    """The height of a dropped ball in video frames: parabolas that get lower and shorter."""
    height, restitution = rng.uniform([0.8, 0.8], [1.5, 0.88])
    flights = 2 * np.sqrt(2 * height / 9.81) * restitution ** np.arange(60)
    landings = np.cumsum(flights) - flights[0] / 2

    def centre(t: Array) -> Array:
        left = landings - t[..., None]
        return np.asarray(0.02 + np.maximum(9.81 / 2 * left * (flights - left), 0).sum(axis=-1))

    return Scene([stepped("t", 0, 4, 241, "s")], centre, Noise(0.002, digit=0.002), stated=True)


@SIGNALS.add
def gold_foil(rng: Generator) -> Scene:
    """Alpha particles that a gold foil scatters, against the angle, by Rutherford's law."""
    size, zero = rng.uniform([15, -1], [60, 1])
    axes = [stepped("angle", 20, 150, 131, "deg")]
    return Scene(axes, lambda x: 3 + size / np.sin(np.radians(x - zero) / 2) ** 4, Noise(counts=True))
