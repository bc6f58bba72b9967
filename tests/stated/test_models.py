"""Each stated model, on scenes that have their own physics."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

from benchmarks.stated.scenes import KINDS
from mexpo_daq import Axis, Estimator, acquire
from mexpo_daq.models import Component, Decays, Formula, Fringes, Parameter, Peaks, Resonances


def run(measure, axis, model, **options):
    return acquire(measure, [axis], model=model, progress=False, **options)


def noisy(curve, sigma, seed=0):
    rng = np.random.default_rng(seed)

    def measure(x):
        clean = np.asarray(curve(np.asarray(x)))
        parts = rng.normal(0, sigma, (2, *clean.shape))
        return clean + (parts[0] + 1j * parts[1] if np.iscomplexobj(clean) else parts[0])

    return measure


@pytest.mark.parametrize("name", KINDS)
def test_a_true_model_verifies_and_a_false_one_does_not(name):
    rng = np.random.default_rng(1)
    scene = KINDS[name](rng)
    result = scene.run(rng, 1)
    right, wrong, _ = scene.judged(result)
    assert (right, wrong) == (True, False), result.reason


def test_errors_are_honest():
    deviations = []
    for name, seed in [(name, seed) for name in ("relaxation", "fringe", "cavity") for seed in range(14)]:
        scene = KINDS[name](rng := np.random.default_rng(seed))
        deviations += scene.judged(scene.run(rng, seed))[2].tolist()
    assert len(deviations) >= 50
    assert 0.7 < np.sqrt(np.mean(np.square(deviations))) < 1.3


def test_a_sweep_gives_the_values_and_the_covariance_of_plain_least_squares():
    def decay(t, lifetime, amplitude, baseline):
        return baseline + amplitude * np.exp(-t / lifetime)

    axis = Axis("t", 0, 199, step=1, swept=True)
    values = noisy(lambda t: decay(t, 40, 2, 0.3), 0.02)(axis.lattice)
    best, covariance = curve_fit(decay, axis.lattice, values, (40, 2, 0.3), np.full(200, 0.02), absolute_sigma=True)
    result = run(lambda t: values, axis, Decays(1), real=True, noise=0.02)
    assert result.verified
    assert list(result.parameters) == ["lifetime", "amplitude", "baseline", "stretch"]
    assert np.hstack(list(result.parameters.values())) == pytest.approx([*best, 1], rel=1e-3)
    assert result.covariance[:3, :3] == pytest.approx(covariance, rel=0.2)
    chi_square = np.sum((values - decay(axis.lattice, *best)) ** 2) / 0.02**2
    assert result.reduced_chi_square == pytest.approx(chi_square / 197, rel=0.01)
    assert (result.lifetimes[0, 0], result.amplitudes[0]) == pytest.approx(best[:2], rel=1e-3)
    assert result.predict(axis.lattice) == pytest.approx(decay(axis.lattice, *best), abs=1e-3)


def test_a_fringe_has_its_phase_and_predicts_raw_i_and_q():
    def fringe(t):
        return 4 - 7j + np.exp(0.8j) * 0.5 * np.exp(-t / 12) * np.cos(2 * np.pi * 0.7 * t + 0.5)

    axis = Axis("t", 0, 30, step=0.2)
    result = run(noisy(fringe, 0.003), axis, Fringes())
    assert result.verified
    assert result.parameters["frequency"] == pytest.approx([0.7], abs=0.003)
    assert np.tan(result.parameters["phase"]) == pytest.approx([np.tan(0.5)], abs=0.05)  # a line has two directions
    assert result.predict(axis.lattice) == pytest.approx(fringe(axis.lattice), abs=0.03)


@pytest.mark.parametrize("coupling", [4e3, 4e4], ids=["overcoupled", "undercoupled"])
@pytest.mark.parametrize("sign", [1, -1], ids=["as usual", "conjugated"])
def test_a_reflection_parts_its_q(coupling, sign):
    def reflection(f):
        impedance = coupling / 1e4 * (1 + 2j * 1e4 * (f / 5e9 - 1))  # of a series circuit, over that of the line
        values = 0.3 * np.exp(-2j * np.pi * 60e-9 * f) * (impedance - 1) / (impedance + 1)
        return values if sign > 0 else values.conj()

    axis = Axis("f", 4.995e9, 5.006e9, step=2e4, unit="Hz")
    result = run(noisy(reflection, 5e-4), axis, Resonances(coupling="reflection"), tolerance={"q_internal": "3%"})
    assert result.verified
    found = [result.parameters[name].item() for name in ("q_internal", "q_coupling", "delay")]
    assert found == pytest.approx([1e4, coupling, 60e-9], rel=0.05)
    assert any("conjugate" in remark for remark in result.remarks) == (sign < 0)
    assert result.frequencies.shape == (0, 1)


def test_a_histogram_is_fitted_behind_its_measured_response():
    t, rng = np.arange(512) * 0.05, np.random.default_rng(0)
    fine = np.arange(5120) * 0.005
    pulse = np.exp(-(((fine - 3) / 0.2) ** 2))
    clean = 5 + np.convolve(4e3 * np.exp(-fine / 0.4) + 2e3 * np.exp(-fine / 3), pulse / pulse.sum())[:5120:10]
    model, counts = Decays(response=rng.poisson(3e4 * pulse[::10] + 2)), rng.poisson(clean)
    result = run(lambda _: counts, Axis("t", 0, t[-1], step=0.05, swept=True), model, real=True)
    assert result.verified
    assert result.parameters["lifetime"] == pytest.approx([0.4, 3], rel=0.03)
    assert any("counts" in remark for remark in result.remarks)


def test_a_stepped_search_says_which_widths_it_could_have_missed():
    line = noisy(lambda x: 1 - 0.3 / (1 + (x - 41) ** 2 / 4), 0.005)
    result = run(line, Axis("x", 0, 100, step=0.02), Peaks(), real=True)
    assert result.verified
    assert [result.parameters[name].item() for name in ("centre", "width", "height")] == pytest.approx(
        [41, 4, -0.3], rel=0.1
    )
    assert any("could have been missed" in remark for remark in result.remarks)


def test_a_small_misfit_widens_the_errors_and_is_remarked_on():
    axis = Axis("t", 0, 399, step=1, swept=True)

    def fitted(ripple):
        measure = noisy(lambda t: np.exp(-t / 60) + ripple * np.sin(t**2 / 1500), 0.001)
        return run(measure, axis, Decays(1), real=True)

    clean, rippled = fitted(0), fitted(0.004)
    assert (clean.verified, rippled.verified, clean.remarks) == (True, True, ())
    assert any("misses the values" in remark for remark in rippled.remarks)
    assert rippled.errors["lifetime"] > 4 * clean.errors["lifetime"]


def test_a_decay_that_rings_is_refuted_unless_that_is_below_the_dynamic_range():
    def fitted(**options):
        measure = noisy(lambda t: np.exp(-t / 60) * (1 + 0.05 * np.cos(0.5 * t)), 0.002)
        return run(measure, Axis("t", 0, 399, step=1, swept=True), Decays(1), real=True, **options)

    assert "damped oscillation at a frequency near 0.079" in fitted().reason
    assert fitted(dynamic_range=20).verified


def test_a_fixed_value_that_is_false_is_named():
    stretched = noisy(lambda t: np.exp(-((t / 50) ** 0.6)), 0.002)
    axis = Axis("t", 0, 299, step=1, swept=True)
    assert "stretch of 0.6" in run(stretched, axis, Decays(1), real=True, tolerance={"lifetime": "2%"}).reason
    assert run(stretched, axis, Decays(1, stretch=(0.3, 1)), real=True, tolerance={"lifetime": "2%"}).verified


def test_a_model_must_fit(monkeypatch):
    """A straight line through a parabola has precise parameters, and means nothing."""

    def verified():
        line = Formula(lambda x, slope, level: level + slope * x, slope=(-5, 5), level=(-5, 5))
        parabola = noisy(lambda x: x + 0.5 * x**2, 0.002)
        return run(parabola, Axis("x", 0, 1, step=0.005, swept=True), line, real=True).verified

    assert not verified()
    monkeypatch.setattr("mexpo_daq.stated.case.StatedCase.conditions", lambda _: ())
    assert verified()


def test_a_users_own_kind_of_term_is_counted():
    class Steps(Component):
        def parameters(self):
            return [Parameter("place", 0, 100), Parameter("width", 0.5, 5, log=True)]

        def term(self, x, place, width):
            return np.tanh((x - place) / width)

    stairs = noisy(lambda x: 3 + np.tanh((x - 30) / 2) + 0.6 * np.tanh(x - 72), 0.02)
    result = run(stairs, Axis("x", 0, 100, step=0.1), Steps(), real=True, tolerance={"place": 0.2})
    assert result.verified
    assert result.parameters["place"] == pytest.approx([30, 72], abs=0.2)
    assert result.triggers < 100


@pytest.mark.parametrize("change", [lambda y: y + 1e4, lambda y: 1e-9 * y, lambda y: (3 - 2j) * y + 5j, np.negative])
def test_an_offset_a_scale_or_a_rotation_changes_no_lifetime(change):
    axis = Axis("t", 0, 199, step=1)
    t = axis.lattice[::4]
    values = noisy(lambda t: np.exp(-t / 9) + np.exp(-t / 50) + 0j, 0.004)(t)

    def fitted(values):
        estimator = Estimator([axis], model=Decays())
        estimator.tell(t[:, None], values)
        return estimator.result()

    plain, changed = fitted(values), fitted(change(values))
    assert plain.parameters["lifetime"] == pytest.approx([9, 50], rel=0.1)
    assert changed.parameters["lifetime"] == pytest.approx(plain.parameters["lifetime"], rel=0.003)
    assert changed.errors["lifetime"] == pytest.approx(plain.errors["lifetime"], rel=0.2)


@pytest.mark.parametrize(
    ("curve", "model"),
    [
        (lambda x: 1 - 0.5 / (1 + 1j * (x - 60) / 3), Resonances),
        (lambda x: 0.2 + np.exp(-(((x - 70) / 4) ** 2)) + 0.5 * np.exp(-(((x - 30) / 3) ** 2)), Peaks),
    ],
    ids=["resonance", "peaks"],
)
@pytest.mark.parametrize("swept", [True, False], ids=["swept", "stepped"])
def test_the_default_model_names_one_that_fits_and_that_one_verifies(curve, model, swept):
    axis, real = Axis("x", 0, 127, step=1, swept=swept), model is Peaks
    first = run(noisy(curve, 0.005), axis, None, real=real)
    assert f"model={model.__name__}()" in first.reason
    assert run(noisy(curve, 0.005), axis, model(), real=real).verified


def test_a_step_is_not_advised_to_be_peaks():
    step = noisy(lambda x: np.tanh((x - 85) / 16), 0.003)
    assert "Peaks" not in run(step, Axis("x", 0, 200, step=1), None, real=True, max_triggers=40).reason


@pytest.mark.parametrize("seed", range(2))
def test_pickup_that_all_channels_share_is_no_fringe_and_counts_in_the_errors(seed):
    rng, t = np.random.default_rng(seed), np.linspace(0, 1, 120)
    fringe, pickup = np.exp(-2 * t) * np.cos(2 * np.pi * 9 * t), 0.03 * rng.normal(size=120)
    axes = [Axis("t", 0, 1, step=1 / 119, swept=True)]
    values = np.outer(fringe, rng.uniform(0.8, 1.2, 12)) + pickup[:, None] + 0.005 * rng.normal(size=(120, 12))
    many = acquire(lambda _: values, axes, real=True, channels=12, model=Fringes(), progress=False)
    one = acquire(lambda _: fringe + pickup, axes, real=True, model=Fringes(), progress=False)
    assert many.verified, many.reason
    assert many.errors["frequency"] == pytest.approx(one.errors["frequency"], rel=0.3)
