"""The unseen signals are sound, and their judge is fair. The estimator meets none of them here."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.unseen.judge import CONSTANT, judge, rms
from benchmarks.unseen.scene import TURN, Noise, Scene, stepped, terms, trace
from benchmarks.unseen.table import SETS

SIGNALS = {name: signal for signals in SETS.values() for name, signal in signals.items()}


def test_each_set_has_twenty_sums_and_ten_others():
    assert len(SIGNALS) == 120
    for signals in SETS.values():
        assert sum(signal(np.random.default_rng(0)).exponents is None for signal in signals.values()) == 10


@pytest.mark.parametrize("name", SIGNALS)
def test_a_signal_is_what_it_says(name):
    rng = np.random.default_rng(0)
    scene = SIGNALS[name](rng)
    sweeps = [axis.size for axis in scene.axes if axis.swept]
    assert np.prod(sweeps) <= 1001
    assert np.isfinite(scene.curve).all()

    measure, errors = scene.instrument(rng), []
    for _ in range(5 if sweeps else 200):
        point = [axis.lattice if axis.swept else float(rng.choice(axis.lattice)) for axis in scene.axes]
        values = measure(*point)
        assert np.shape(values) == (*sweeps, *scene.curve.shape[1:])
        assert np.iscomplexobj(values) != scene.options["real"]
        errors.append(values - scene.clean(*np.broadcast_arrays(*point)))
    assert rms(np.array(errors)) == pytest.approx(scene.noise.rms(scene.curve), rel=0.4)

    if scene.exponents is not None:
        fitted = scene.parts().sum(axis=0).reshape(scene.curve.shape)
        assert rms(fitted - scene.curve) < 1e-6 * scene.noise.rms(scene.curve)
        assert (np.abs(scene.exponents.imag) / TURN < [0.5 / axis.pitch for axis in scene.axes]).all()
        assert ((np.abs(scene.exponents) * np.ptp(scene.points, axis=0)).max(axis=1) > 3 * CONSTANT).all()


def tones(frequencies, amplitudes, damping=0.0, offset=0.0):
    truth = terms(frequencies, damping)
    return Scene([stepped("t", 0, 1, 101)], trace(truth, amplitudes, offset), Noise(0.01), truth, stated=True)


@pytest.fixture(scope="module")
def result():
    result = tones([12.3], [1]).run(np.random.default_rng(0), 0)
    assert result.verified
    return result


@pytest.mark.parametrize(
    "scene",
    [
        tones([12.3], [1]),
        tones([-12.3], [1]),
        tones([12.3, 30], [1, 0.005]),
        replace(tones([12.3], [1]), exponents=None),
    ],
    ids=["true", "mirrored", "with a term below the range", "no sum"],
)
def test_a_true_answer_is_right(result, scene):
    assert judge(scene, result) == ("right", "")


@pytest.mark.parametrize(
    ("scene", "why"),
    [
        (tones([12.6], [1]), "came as"),
        (tones([12.3], [1], damping=2), "came as"),
        (tones([12.3, 30], [1, 0.02]), "is missing, at -34 dB"),
        (tones([12.3], [1], offset=0.1), "the curve is off"),
        (replace(tones([12.3], [1.2]), exponents=None), "the curve is off"),
    ],
)
def test_a_false_answer_is_wrong_if_it_is_verified(result, scene, why):
    verdict, said = judge(scene, result)
    assert verdict == "wrong" and why in said
    assert judge(scene, replace(result, verified=False)) == ("unverified", "")


@pytest.mark.parametrize(("frequency", "why"), [(0, ""), (30, "(frequency 30, damping 0) has no true partner")])
def test_only_a_constant_may_be_added(result, monkeypatch, frequency, why):
    scene = tones([12.3], [1])
    monkeypatch.setattr(type(result), "predict", lambda *_: scene.curve)
    errors = np.full((2, 1), 1e-3)
    padded = replace(result, exponents=terms([12.3, frequency]), frequency_errors=errors, damping_errors=errors)
    assert judge(scene, padded) == ("wrong" if why else "right", why)
