"""A bad model gets an error that names the cause, and no value is lost."""

import math

import lmfit
import numpy as np
import pytest

from mexpo_daq import Axis, Cost, Estimator, Minimal, acquire
from mexpo_daq.controller import load_run
from mexpo_daq.models import Decays, Formula, Fringes, Peaks, Resonances

AXES = [Axis("t", 0, 100, step=1)]


def decay(t, lifetime, level=0.0):
    return level + np.exp(-t / lifetime)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Decays(lifetime=(200, 10)), "lifetime must be .* low < high"),
        (lambda: Decays(lifetime=(-1, 10)), "lifetime must be a positive"),
        (lambda: Decays(lifetime="long"), "lifetime must be"),
        (lambda: Decays(0), "count"),
        (lambda: Decays(1000), "count"),
        (lambda: Decays(response=[1, np.nan, 0]), "response must be"),
        (lambda: Fringes(frequency=(-1, 1)), "frequency must not be negative"),
        (lambda: Peaks(profile="voigt"), "profile must be one of"),
        (lambda: Resonances(coupling="hanger"), "coupling must be"),
        (lambda: Resonances(q=(1, np.inf)), "q must be"),
        (lambda: Formula("t * a", a=(0, 1)), "must be a function"),
        (lambda: Formula(decay, lifetime=3), "at least one parameter"),
        (lambda: Cost(upload=1, shot=0), "shot must be"),
    ],
)
def test_a_bad_argument(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "decays"}, "model must be one of"),
        ({"model": Decays(), "tolerance": {"lifetme": "5%"}}, 'Did you mean "lifetime"'),
        ({"model": Decays(), "tolerance": {"lifetime": "fine"}}, "lifetime"),
        ({"tolerance": {"lifetime": "5%"}}, "needs a model"),
        ({"model": Decays(1), "terms": 2}, "contradicts"),
        ({"model": Decays(), "plan": Minimal()}, "leave plan out"),
        ({"model": Decays(response=[0, 1, 0])}, "the response has 3 values"),
        ({"model": Resonances(), "real": True}, "use Peaks"),
        ({"model": Fringes(frequency=(0.3, 0.7))}, "look alike"),
        ({"model": Formula(decay, tau=(1, 9))}, "decay does not take .*tau"),
        ({"model": Formula(lambda t, a: np.sqrt(t - a), a=(0, 9))}, r"is NaN at \(t="),
        ({"model": Formula(lambda t, a: {}[a], a=(0, 9))}, "raised KeyError"),
        ({"model": Formula(lambda t, a: np.ones(3), a=(0, 9))}, "must return values of shape"),
        ({"model": Decays(), "shared": False}, "needs channels"),
    ],
)
def test_options_that_do_not_go_together_are_refused_before_any_trigger(options, message):
    with pytest.raises(ValueError, match=message):
        Estimator(AXES, **options)


def test_a_formula_that_fails_later_loses_no_value_and_its_run_goes_on_once_it_is_mended(tmp_path):
    rng, taken = np.random.default_rng(0), []

    def measure(t):
        taken.append(decay(t, 30) + rng.normal(0, 0.01))
        return taken[-1]

    def fragile(t, lifetime):
        if broken and len(taken) > 4:
            raise ZeroDivisionError("oops")
        return decay(t, lifetime)

    options, broken = {"model": Formula(fragile, lifetime=(5, 90)), "real": True, "out": tmp_path}, True
    with pytest.raises(ValueError, match=r"fragile\(lifetime=.* raised ZeroDivisionError: oops"):
        acquire(measure, AXES, **options)
    stored = load_run(tmp_path).result
    assert [sample.value for sample in stored.samples] == taken
    assert (stored.verified, "oops" in stored.reason) == (False, True)

    broken = False
    result = acquire(measure, AXES, resume=True, **options)
    assert result.verified
    assert [sample.value for sample in result.samples] == taken


def test_a_formula_that_takes_only_numbers():
    def scalar(t, lifetime):
        return np.exp(-t * math.exp(-math.log(lifetime)))

    result = acquire(lambda t: decay(t, 30), AXES, model=Formula(scalar, lifetime=(5, 90)), real=True, noise=0.01)
    assert (result.verified, result.parameters["lifetime"]) == (True, pytest.approx(30, rel=1e-3))


def test_a_model_from_lmfit():
    model = lmfit.models.GaussianModel() + lmfit.models.ConstantModel()
    parameters = model.make_params(c={"value": 0.1, "vary": False}, sigma={"min": 2, "max": 30, "value": 29})
    with pytest.raises(ValueError, match='"amplitude" needs a finite min and max'):
        Formula.from_lmfit(model, parameters)
    parameters["amplitude"].set(min=1, max=100)
    parameters["center"].set(min=0, max=100)
    rng = np.random.default_rng(0)
    result = acquire(
        lambda x: 0.1 + np.exp(-((x - 62) ** 2) / 128) + rng.normal(0, 0.01),
        AXES,
        model=Formula.from_lmfit(model, parameters),
        real=True,
    )
    assert result.verified
    assert [result.parameters[name] for name in ("center", "sigma", "c")] == pytest.approx([62, 8, 0.1], rel=0.05)
