"""The sweep with which a run's cost is compared."""

import json
from dataclasses import replace

import numpy as np
import pytest

from mexpo_daq import Axis, Cost, Estimator, acquire
from mexpo_daq.core.documents import result_of as read_result
from mexpo_daq.models import Decays, Formula, Fringes, Peaks
from mexpo_daq.report.even_sweep import even_shots
from mexpo_daq.report.saving import saving

DELAY, NOISE = Axis("t", 0, 250, step=1), 0.01


def decay(t, lifetime=30):
    return np.exp(-t / lifetime)


def line(t):
    return 1 / (1 + ((t - 100) / 8) ** 2)


def run(clean, axis=DELAY, **options):
    rng = np.random.default_rng(0)
    measure = lambda t: clean(t) + rng.normal(0, NOISE)  # noqa: E731
    result = acquire(measure, [axis], real=True, noise=NOISE, progress=False, seed=0, **options)
    assert result.verified, result.reason
    return result


def swept(clean, points, **options):
    t, estimator = (
        np.linspace(0, 250, points),
        Estimator([DELAY], real=True, noise=NOISE, max_triggers=points, **options),
    )
    estimator.tell(t[:, None], clean(t) + np.random.default_rng(1).normal(0, NOISE / 3, points))
    return estimator.result()


@pytest.mark.parametrize(
    ("clean", "model", "tolerance"),
    [
        (decay, Decays(1), {"lifetime": "3%"}),
        (decay, Formula(decay, lifetime=(5, 100)), {"lifetime": "1%"}),
        (line, Peaks(1, profile="lorentzian"), {"centre": 0.12, "width": "2.5%"}),
    ],
)
def test_an_even_sweep_of_that_many_points_has_the_same_errors(clean, model, tolerance):
    result = run(clean, model=model, tolerance=tolerance)
    even = swept(clean, even_shots(result), model=model)
    assert max(np.max(even.errors[name] / result.errors[name]) for name in tolerance) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("model", [None, Decays(1)], ids=repr)
def test_a_t1_is_not_compared_with_the_raster_even_when_it_was_stored(model):
    result = run(lambda t: 0.1 + decay(t), model=model)
    text = saving(result).sentences
    assert "an even sweep needs about" in text and "raster" not in text and "251" not in text
    again = read_result(json.loads(json.dumps(result.to_dict())), result._space, result.samples)
    assert even_shots(replace(again, _noise=NOISE)) == pytest.approx(even_shots(result), abs=1)


def test_an_even_sweep_saves_nothing_on_itself():
    result = replace(swept(decay, 51, model=Decays(1)), verified=True)
    assert even_shots(result) == pytest.approx(51, rel=0.2)
    assert "fewer" not in saving(result).sentences


def test_no_saving_is_claimed_for_errors_that_are_not_verified():
    assert saving(replace(run(decay, model=Decays(1)), verified=False)).bars == ()


def test_an_even_sweep_must_not_alias_a_fringe():
    result = run(lambda t: np.cos(2 * np.pi * 0.3 * t) * decay(t, 400), model=Fringes(1))
    assert "about 150 points to resolve this signal" in saving(result).sentences


def test_under_a_cost_seconds_are_compared_and_each_upload_counts():
    rng, calls = np.random.default_rng(0), []

    def measure(t, shots):
        calls.append(shots.sum())
        return decay(t) + rng.normal(0, 0.5 / np.sqrt(shots))

    result = acquire(measure, [DELAY], real=True, model=Decays(1), cost=Cost(2, 1e-4), progress=False)
    (_, ours, _), (_, theirs, _) = saving(result).bars
    assert ours == pytest.approx(2 * len(calls) + 1e-4 * sum(calls))
    assert theirs == pytest.approx(2 + 1e-4 * even_shots(result), rel=0.05)


def test_waves_on_two_axes_are_compared_with_their_raster(result_of):
    result = result_of([DELAY, replace(DELAY, name="u")], triggers=14)
    assert "of the raster's 63,001" in saving(result).sentences and "4,500 times fewer" in saving(result).sentences
