"""Each condition of `verified` is needed: with it a scene ends soundly, and without it the same scene does not."""

import numpy as np
import pytest

from mexpo_daq import Axis, Estimator, Minimal
from mexpo_daq.selection.search import Search
from mexpo_daq.verdict import conditions

from .conftest import TWO, Lab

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


def proven(lab):
    """A term at the level of the noise takes more than two checks to bear out."""
    axes = [Axis("t", 0, 15, step=1, swept=True), Axis("x", 0, 63, step=1)]
    runs = [lab.run(lab.signal(TWO, [30, 0.6], sigma=1), axes, noise=1, tolerance=5, seed=seed) for seed in range(3)]
    return all(not run.verified or len(run.amplitudes) < 2 or fresh(run) >= 5 for run in runs)


def fresh(result):
    return result.triggers - next(i for i, sample in enumerate(result.samples) if sample.why in ("refine", "check"))


def complete(lab):
    """What one strong term leaves is a crowd of weak ones: the run goes on until one 16 dB down would show."""
    weak = lab.rng.uniform(-0.45, 0.45, (6, 2))
    return lab.run(lab.signal([TWO[0], *weak], [1, *[0.03] * 6], sigma=1e-4)).detection_limit < 0.16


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


def as_stated(lab):
    """Real values, taken for complex ones, show each term twice."""
    return not lab.run(lab.signal([[0.2]], [1], real=True), SWEEP).verified


def nonresonant(lab):
    """A few echoes fit one broad pole to within the noise."""
    return not lab.run(lambda t: 1 / (1 + 1j * (t - 60) / 12) + 0.03 * lab.noise(t.shape), SWEEP, tolerance=2).verified


def smooth(lab):
    """One term with a quadratic phase fits a chirp over 12 bins exactly."""
    return not lab.run(lambda t: np.exp(12j * np.pi * (t / 128) ** 2) + 0.01 * lab.noise(t.shape), SWEEP).verified


def discrete(lab):
    """Six terms a bin apart could as well be a band."""
    return not lab.run(lab.signal((20 + np.c_[:6]) / 128, lab.noise((6,)) + 2, sigma=1e-6), SWEEP, noise=1e-6).verified


@pytest.mark.parametrize("condition", conditions.CONDITIONS, ids=lambda condition: condition.__name__)
def test_a_condition_is_needed(condition, monkeypatch):
    sound = globals()[condition.__name__]
    assert sound(Lab())
    monkeypatch.setattr(conditions, "CONDITIONS", [other for other in conditions.CONDITIONS if other is not condition])
    assert not sound(Lab())


def test_the_search_for_rivals_is_needed(monkeypatch):
    def sound(lab):
        """A floor too low to stand clear still moves a lifetime, and the error must say so."""

        def measure(t):
            return np.exp(-t / 60) + 0.03 + 0.01 * lab.rng.normal()

        runs = [lab.run(measure, lab.axes(1, 200), real=True, noise=0.01, seed=seed) for seed in range(4)]
        return all(abs(run.lifetimes[0, 0] - 60) < 3 * run.lifetime_errors[0, 0] for run in runs)

    assert sound(Lab())
    monkeypatch.setattr(Search, "challenge", lambda _: None)
    assert not sound(Lab())
