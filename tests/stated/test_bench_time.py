"""Batches and shots under a cost, channels of their own, and drifts."""

import itertools

import numpy as np
import pytest

from mexpo_daq import Axis, Cost, Reading, acquire
from mexpo_daq.models import Decays

AXES, COST = [Axis("t", 0, 400, step=1)], Cost(upload=0.2, shot=1e-4)


class Qubits:
    """They count shots, and the bench seconds that those take."""

    def __init__(self, lifetimes, seed=0):
        self.lifetimes, self.rng, self.uploads, self.shots = lifetimes, np.random.default_rng(seed), 0, 0

    def __call__(self, t, shots=1000):
        self.uploads, self.shots = self.uploads + 1, self.shots + np.sum(shots)
        population = 0.05 + 0.8 * np.exp(-np.divide.outer(t, self.lifetimes))
        shots = np.reshape(shots, np.shape(shots) + (1,) * np.ndim(self.lifetimes))
        ones = self.rng.binomial(shots, population)
        return Reading(ones / shots, noise=np.sqrt((ones + 1) * (shots - ones + 1) / (shots + 2.0) ** 3))

    @property
    def seconds(self):
        return COST.upload * self.uploads + COST.shot * self.shots


@pytest.mark.parametrize("options", [{"model": Decays(1)}, {"terms": 1}], ids=["a stated model", "the default model"])
def test_a_cost_saves_bench_seconds(options):
    timed, plain = Qubits(60), Qubits(60)
    result = acquire(timed, AXES, real=True, cost=COST, damping_tolerance=0.05, **options)
    assert acquire(plain, AXES, real=True, damping_tolerance=0.05, **options).verified
    assert result.verified
    assert result.lifetimes.min() == pytest.approx(60, rel=0.05)
    assert sum(sample.shots for sample in result.samples) == timed.shots
    assert timed.seconds < plain.seconds / 1.1


def test_dear_uploads_are_few_and_dear_shots_are_few():
    dear_upload, dear_shot = Qubits(60), Qubits(60)
    for qubit, cost in ((dear_upload, Cost(30, 1e-4)), (dear_shot, Cost(0.01, 1e-3))):
        assert acquire(qubit, AXES, real=True, model=Decays(1), cost=cost).verified
    assert dear_upload.uploads <= 2 < dear_shot.uploads
    assert dear_shot.shots < dear_upload.shots / 10


@pytest.mark.parametrize("model", [Decays(1), None], ids=["a stated model", "the default model"])
def test_channels_that_differ_are_not_verified_and_the_advice_works(model):
    lifetimes = np.linspace(46, 58, 8 if model else 4)
    options = {"real": True, "channels": len(lifetimes), "model": model, "damping_tolerance": 0.05}
    assert "shared=False" in acquire(Qubits(lifetimes), AXES, **options).reason
    result = acquire(Qubits(lifetimes, 1), AXES, shared=False, cost=COST, **options)
    assert result.verified_channels.tolist() == [True] * len(lifetimes)
    assert np.nanmin(result.parameters["lifetime"], axis=0) == pytest.approx(lifetimes, rel=0.06)
    assert result.predict([50.0])[0] == pytest.approx(0.05 + 0.8 * np.exp(-50 / lifetimes), abs=0.02)


def test_channels_that_do_share_verify():
    results = [acquire(Qubits(np.full(8, 52), seed), AXES, real=True, channels=8, model=Decays(1)) for seed in range(4)]
    assert all(result.verified for result in results)


def test_a_dead_channel_has_its_own_verdict():
    result = acquire(
        Qubits(np.array([40, 1e-9, 80])),
        [Axis("t", 1, 400, step=1)],
        real=True,
        channels=["a", "b", "c"],
        shared=False,
        model=Decays(1),
        max_triggers=60,
    )
    assert (result.verified, result.verified_channels.tolist()) == (False, [True, False, True])
    assert 'channel "b"' in result.reason
    assert result.parameters["lifetime"][0, ::2] == pytest.approx([40, 80], rel=0.1)


def changing(before, after, switch, sigma):
    lifetimes, rng = itertools.chain([before] * switch, itertools.repeat(after)), np.random.default_rng(0)
    return lambda t: 0.05 + 0.8 * np.exp(-t / next(lifetimes)) + rng.normal(0, sigma)


@pytest.mark.parametrize("options", [{"model": Decays(1)}, {}], ids=["a stated model", "the default model"])
def test_a_lifetime_that_falls_midway_is_named_as_a_drift(options):
    result = acquire(changing(60, 35, 14, 0.012), AXES, real=True, noise=0.012, damping_tolerance=0.03, **options)
    assert not result.verified
    assert "drift" in result.reason


def test_a_drift_within_the_tolerance_is_a_remark():
    options = {"model": Decays(1), "real": True, "noise": 0.001, "tolerance": {"lifetime": "20%"}, "batch": 12}
    result = acquire(changing(60, 58.5, 12, 0.001), AXES, **options)
    assert result.verified
    assert any("drifted" in remark for remark in result.remarks)


@pytest.mark.parametrize("cost", [Cost(0, 0.1), Cost(0, 0.1, point=0.1)])
def test_a_cheap_upload_and_a_clean_shot_cost_no_more_than_counting_triggers(cost):
    def measure(t, shots=1):
        return np.exp(-t / 60) + rng.normal(0, 0.01, np.shape(t)) / np.sqrt(shots)

    rng, options = np.random.default_rng(0), {"real": True, "noise": 0.01, "model": Decays(1)}
    timed, plain = acquire(measure, AXES, cost=cost, **options), acquire(measure, AXES, **options)
    assert timed.verified
    assert sum(sample.shots for sample in timed.samples) <= plain.triggers + 2


def test_small_batches_reach_a_fine_tolerance():
    def measure(t, shots):
        return np.exp(-t / 60) + rng.normal(0, 0.2, len(t)) / np.sqrt(shots)

    rng, options = np.random.default_rng(0), {"real": True, "noise": 0.2, "tolerance": {"lifetime": "1%"}}
    result = acquire(measure, AXES, model=Decays(1), cost=Cost(1, 1e-3), batch=4, **options)
    assert (result.verified, result.parameters["lifetime"]) == (True, pytest.approx([60], rel=0.01))


@pytest.mark.parametrize("options", [{"model": Decays(1)}, {}], ids=["a stated model", "the default model"])
def test_dear_shots_that_give_0_or_1_are_taken_by_the_dozen(options):
    result = acquire(Qubits(60), AXES, real=True, cost=Cost(0, 0.01), damping_tolerance=0.25, **options)
    assert (result.verified, result.lifetimes.min()) == (True, pytest.approx(60, rel=0.25))
    assert min(sample.shots for sample in result.samples[4:]) >= 32
