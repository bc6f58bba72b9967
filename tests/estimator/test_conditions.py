"""Each condition of `verified` is needed: with it a scene ends soundly, and without it the same scene does not."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from mexpo_daq import Axis, Estimator, Minimal
from mexpo_daq.exponentials.assessment import case
from mexpo_daq.models import Decays
from mexpo_daq.plans.adaptive import run as adaptive
from mexpo_daq.verdict import conditions

from .conftest import TWO, Lab, noisy, two_decays

SWEEP = [Axis("t", 0, 127, step=1, swept=True)]


def told(lab, points, axes, frequencies, sigma=0.01, **options):
    estimator = Estimator(axes, noise=sigma, **options)
    estimator.tell(points, lab.signal(frequencies, [1, 0.5], sigma, damping=0)(*points.T))
    return estimator.result()


def checks(result):
    return sum(sample.why == "check" for sample in result.samples)


def predicted(lab):
    """Even exact values are put to the test, at two fresh points."""
    return checks(lab.run(lab.signal([(0.1, 0.2, -0.3)], [1], sigma=0), lab.axes(3), noise=0)) >= 2


def covered(lab):
    """Values from one end of an axis say nothing of the other."""
    return not told(lab, np.arange(30.0)[:, None], lab.axes(1), [[0.11], [-0.27]]).verified


def determined(lab):
    """A tone's frequency is known well before its curve is, to within the noise."""
    t, tone = np.arange(200.0), lambda t: np.cos(t / 2)
    errors = []
    for seed in range(3):
        rng = np.random.default_rng(3)
        result = lab.run(noisy(tone, 0.03, rng), lab.axes(1, 200), real=True, noise=0.03, seed=seed)
        errors.append(np.std(result.predict(t) - tone(t)))
    return np.mean(errors) < 1.2 * 0.03


def proven(lab):
    """Checks anywhere in the box miss a term that fades at once. One must fall where it is three times the noise."""
    measure = lab.signal([[0.11], [-0.27]], [1, 1], damping=[[0], [0.3]])
    runs = [lab.run(measure, lab.axes(1, 256), noise=0.01, tolerance=5, seed=seed) for seed in range(3)]
    nearest = [min(sample.reached[0] for sample in run.samples if sample.why == "check") for run in runs]
    return np.exp(-0.3 * max(nearest)) > 0.03


def resolved(lab):
    """The first dozen values of two decays, a factor of three apart, are fitted as well by one decay on a slope."""
    runs = [two_decays(0.02, seed) for seed in (2, 4)]
    return all(run.verified and sorted(run.lifetimes[:, 0])[:2] == pytest.approx([15, 45], rel=0.5) for run in runs)


def faithful(lab):
    """In clutter, a brief term beside a tone is too uncertain to report, and far too strong to leave out."""

    def measure(t):
        return np.exp(1j * t) + 2 * np.exp(1.2j * t - t / 8) + 0.05 * lab.noise(t.shape)

    return not lab.run(measure, SWEEP, noise=0.01, tolerance=0.02, max_triggers=1).verified


def complete(lab):
    """What one strong term leaves is a crowd of weak ones: the run goes on until one 16 dB down would show."""
    weak = lab.rng.uniform(-0.45, 0.45, (40, 2))
    measure = lab.signal([TWO[0], *weak], [1, *0.015 * lab.noise((40,))], sigma=1e-4)
    return lab.run(measure, noise=1e-4, tolerance=1).detection_limit < 0.16


def quiet(lab):
    """The paper's plan predicts its checks, but one of its own samples is off by ten times the stated noise."""
    clean, plan = lab.signal([[0.11]], [1], sigma=1e-5, damping=0), Minimal(oversample=3, checks=2)
    return not lab.run(lambda x: clean(x) + 1e-3 * (x == 2), lab.axes(1, 16), noise=1e-4, terms=1, plan=plan).verified


def unaliased(lab):
    """Every 17th point fits 17 frequencies alike, whatever the tolerance."""
    points, axes = 17 * np.arange(61.0)[:, None], lab.axes(1, 1021)
    return not told(lab, points, axes, [[0.41], [-0.1]], tolerance=1e4).verified


def precise(lab):
    """One noisy sweep does not give a thousandth of a bin."""
    return not lab.run(lab.signal([[0.2]], [1], sigma=0.3), SWEEP, tolerance=1e-3, max_triggers=1).verified


def decided(lab):
    """A pair that ties with one shaped line gets half as many triggers again, before a remark must do."""
    result = lab.run(lab.signal([(0.1, 0.2), (0.1, 0.2 + 0.1 / 64)], [1, 0.8j], 0.005, damping=0), noise=0.005)
    return len(result.amplitudes) == 2 or result.triggers >= 24


def explained(lab):
    """One line stands above a forest that holds most of the power."""
    forest = lab.rng.uniform(-0.45, -0.05, (300, 1))
    measure = lab.signal([[0.2], *forest], [1, *0.15 * lab.noise((300,))], damping=0)
    return not lab.run(measure, [Axis("t", 0, 511, step=1, swept=True)], noise=0.01).verified


def earned(lab):
    """A pulse as high as the tone is neither noise nor dense clutter."""
    return not lab.run(
        lambda t: np.exp(1j * t) + np.exp(-((t - 70) ** 2) / 4) + 0.01 * lab.noise(t.shape), SWEEP
    ).verified


def shared(lab):
    """Eight qubits are read together, and their lifetimes run from 46 to 58."""
    lifetimes = np.linspace(46, 58, 8)

    def measure(t):
        return 0.05 + 0.8 * np.exp(-t / lifetimes) + 0.015 * lab.rng.normal(size=8)

    run = lab.run(measure, lab.axes(1, 300), real=True, channels=8, model=Decays(1), noise=0.015)
    return not run.verified


def steady(lab):
    """A lifetime falls from 60 to 35 after a dozen triggers."""
    lifetimes = itertools.chain([60] * 12, itertools.repeat(35))

    def measure(t):
        return 0.05 + 0.8 * np.exp(-t / next(lifetimes)) + 0.015 * lab.rng.normal()

    return "drift" in lab.run(measure, lab.axes(1, 300), real=True, noise=0.015, damping_tolerance=0.05).reason


def as_stated(lab):
    """Real values, taken for complex ones, show each term twice."""
    return not lab.run(lab.signal([[0.2]], [1], real=True), SWEEP).verified


def nonresonant(lab):
    """A few echoes fit one broad pole to within the noise."""
    return not lab.run(lambda t: 1 / (1 + 1j * (t - 60) / 12) + 0.03 * lab.noise(t.shape), SWEEP, tolerance=2).verified


def smooth(lab):
    """One term with a quadratic phase fits a chirp over 12 bins exactly."""

    def chirp(t):
        return np.exp(1j * t + 12j * np.pi * (t / 128) ** 2)

    return not lab.run(lambda t: chirp(t) + 0.01 * lab.noise(t.shape), SWEEP).verified


def discrete(lab):
    """Six terms a bin apart could as well be a band."""
    return not lab.run(lab.signal((20 + np.c_[:6]) / 128, lab.noise((6,)) + 2, sigma=1e-6), SWEEP, noise=1e-6).verified


def specific(lab):
    """Three or four harmonics fit a smooth step to within the noise."""

    def verified(seed):
        measure = noisy(lambda t: np.tanh((t - 63.5) / 20), 0.003, np.random.default_rng(seed))
        return lab.run(measure, SWEEP, real=True, tolerance=1).verified

    return not any(map(verified, range(4)))


@pytest.mark.parametrize("condition", [*conditions.CONDITIONS, *case.OWN], ids=lambda condition: condition.__name__)
def test_a_condition_is_needed(condition, monkeypatch):
    sound = globals()[condition.__name__]
    assert sound(Lab())
    for module, name in ((conditions, "CONDITIONS"), (case, "OWN")):
        monkeypatch.setattr(module, name, [other for other in getattr(module, name) if other is not condition])
    assert not sound(Lab())


def test_the_search_for_competing_models_is_needed(monkeypatch):
    """On the times of two slow converters, a tone has aliases that fit half of the values each."""
    times = np.union1d(100 * np.arange(128), 101 * np.arange(128))

    def right(seed):
        rng = np.random.default_rng(seed)
        tones, phases = np.sort(rng.uniform(0.03, 0.47, 4)), rng.uniform(0, 7, 4)
        values = np.cos(2 * np.pi * np.outer(times, tones) + phases).sum(axis=1) + 0.03 * rng.normal(size=len(times))
        estimator = Estimator([Axis.listed("t", times, band=(-0.5, 0.5), swept=True)], real=True)
        estimator.tell([[0]], values[None])
        found = np.sort(estimator.result().frequencies[:, 0])
        return len(found) == 4 and np.allclose(found, tones, atol=1e-5)

    assert all(map(right, (18, 22)))
    monkeypatch.setattr("mexpo_daq.plans.adaptive.run.challenge", lambda _: None)
    assert not all(map(right, (18, 22)))


def test_a_check_that_passed_only_within_a_far_larger_noise_does_not_count(lab, mocker):
    asked = mocker.spy(adaptive, "confirmation")
    assert lab.run(lab.signal(TWO, [1, 0.5]), lab.axes(2, swept=[0])).verified
    now, predictions = asked.call_args.args
    rough = [replace(each, level=30 * each.level, allowed=30 * each.allowed) for each in predictions]
    assert adaptive.confirmation(now, predictions).checks >= 2
    assert adaptive.confirmation(now, rough).checks == 0


def test_competing_models_are_sought_while_a_run_goes_on_after_its_checks(lab, mocker):
    sought = mocker.spy(adaptive, "challenge")
    result = lab.run(lab.signal(TWO, [1, 0.5], 0.1), noise=0.1, tolerance=0.02, max_triggers=80)
    assert min(len(call.args[0].data) for call in sought.call_args_list) < 0.7 * result.triggers
