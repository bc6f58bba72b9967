"""What is reported of a term: its derivatives against differences, and its errors against simulation."""

from dataclasses import replace

import numpy as np
import pytest

from mexpo_daq import Axis
from mexpo_daq.exponentials.model.basis import signal
from mexpo_daq.exponentials.model.batch import fit
from mexpo_daq.exponentials.model.posterior import SumPosterior
from mexpo_daq.exponentials.model.priors import Prior
from mexpo_daq.exponentials.model.summary import Summary
from mexpo_daq.noise.covariance import Noise

RUNS, SIGMA = 240, 0.003
T, SWEEP, X = Axis("t", 0, 47, step=1), Axis("t", 0, 47, step=1, swept=True), Axis("x", 0, 31, step=1)
FIRST, SECOND = [-0.03 + 0.7j, -0.02 - 1.1j], [-0.05 + 0.8j, -0.04 - 0.9j]
SLOW = [-0.03 + 0.12j, -0.02 - 0.05j]
"""Less than a turn over the box, so that it leans on a baseline."""

SCENES = {
    "complex": lambda scene: scene([T, X], 20).add(FIRST).add(SECOND),
    "real": lambda scene: scene([T, X], 36, real=True).add(FIRST).add(SECOND),
    "decay on a floor": lambda scene: scene([T], 24, real=True, baseline=True).add([-0.08 + 0j], non_oscillating=True),
    "complex on a baseline": lambda scene: scene([T, X], 22, baseline=True).add(SLOW).add(SECOND),
    "channels on baselines": lambda scene: scene([T], 12, channels=3, baseline=True).add(SLOW[:1]).add(SECOND[:1]),
    "sweeps on a baseline": lambda scene: scene([SWEEP, X], 4, baseline=True).add(SLOW).add(SECOND),
    "real sweeps on a baseline": lambda scene: scene([SWEEP, X], 4, real=True, baseline=True).add(SLOW).add(SECOND),
    "channels": lambda scene: scene([T], 10, channels=4).add(FIRST[:1]).add(SECOND[:1]),
    "real sweeps": lambda scene: scene([SWEEP, X], 4, real=True, channels=2).add(FIRST).add(SECOND),
    "gaussian": lambda scene: scene([T], 24).add([-0.01 + 0.7j]).shape(0, (0,), 2, -2.0),
}


def posterior_of(data, start):
    prior, noise = Prior(data), Noise(data.frame.space.sweep_shape)
    return SumPosterior(prior, noise, fit(prior, noise, [replace(start, variance=data.floor)], 12, 1e-3)[0])


def true_values(scene):
    """As `Summary.values`, with NaN for what is not fitted, or has no closed form."""
    model = scene.model
    values = np.stack([model.exponents.real, model.exponents.imag, -model.exponents.real], axis=-1)
    values[model.non_oscillating, :, 1] = np.nan
    if model.shaped[0]:
        t = np.linspace(0, 47, 4701)
        fall = -scene.frame.logarithms(t[:, None], model.whole[0]).real
        values[0, 0, ::2] = np.nan, 1 / np.interp(1, fall - fall[0], t)
    return values


@pytest.mark.parametrize("kind", SCENES)
def test_errors_match_the_scatter(scene_of, kind):
    scene, values, amplitudes, noises = SCENES[kind](scene_of), [], [], []
    truth = true_values(scene)
    at_origin = scene.amplitudes * np.exp(scene.frame.logarithms(scene.frame.space.origin, scene.model.whole))[:, None]
    for run in range(RUNS):
        summary = Summary(posterior_of(scene.measured(SIGMA, stated=run % 2), scene.model))
        values.append((summary.values - truth)[np.isfinite(truth)] / summary.errors[np.isfinite(truth)])
        found, errors = summary.amplitudes()
        scores = np.abs(found - at_origin) / errors
        if scene.frame.baseline:
            off = np.abs(summary.posterior.model.baseline - scene.baseline)
            scores = np.vstack([scores, off / np.sqrt(summary.posterior.baseline_variance)])
        amplitudes.append(scores.ravel())
        noises.append(summary.posterior.misfit)
    for scores in np.array(values), np.array(amplitudes):
        each = np.sqrt(np.mean(scores**2, axis=0))
        assert np.all((each > 0.77) & (each < 1.23)), each
        assert np.mean(np.abs(scores) < 2) > 0.9
    assert np.mean(noises) == pytest.approx(SIGMA**2, rel=0.1)


@pytest.mark.parametrize(
    "kind", ["complex", "real", "channels", "decay on a floor", "complex on a baseline", "channels on baselines"]
)
def test_a_forecast_has_the_variance_of_the_prediction(scene_of, kind):
    scene, others = SCENES[kind](scene_of), SCENES[kind](scene_of)
    others.points = others.points[:6] + 0.5
    others.places = others.points[:, None]
    truth, ratios = others.measured(0), []
    for _ in range(RUNS // 2):
        posterior = posterior_of(scene.measured(SIGMA, stated=True), scene.model)
        forecast = posterior.forecast(others.points)
        expected = (forecast.doubt + scene.channels * (forecast.noise - 1))[:, 0] * posterior.variance
        ratios.append((np.abs(signal(truth, posterior.model) - truth.values) ** 2).sum(axis=(0, 2)) / expected)
    assert np.mean(ratios) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("real", [False, True], ids=["complex", "real"])
@pytest.mark.parametrize("shaped", [False, True], ids=["pure", "shaped"])
@pytest.mark.parametrize(("baseline", "swept"), [(False, False), (True, False), (True, True)])
def test_the_slopes_of_what_is_reported_match_differences(scene_of, baseline, swept, shaped, real):
    scene = scene_of([SWEEP if swept else T, X], 12 if swept else 60, real, baseline=baseline)
    scene.add([-0.04 + 0.7j, -0.06 - 1.1j]).add([-0.05 + 1.8j, -0.08 + 0.5j])
    if shaped:  # faintly: the slopes leave out how a shape moves the power, which is of second order
        scene.shape(0, (0,), 2, -0.01).shape(1, (1,), 3, 0.002 + 0.002j).shape(-1, (0,), 3, 0.002 - 0.001j * (not real))
    posterior = posterior_of(scene.measured(0), scene.model)
    summary, model = Summary(posterior), posterior.model
    origin = posterior.logarithm_slopes(scene.frame.space.origin[None])
    relative = posterior.linear.coupling()[0, :2] * (1 + real) / model.a + origin
    for p in range(len(posterior.batch.index)):
        moved = [scene.nudged(model, posterior.batch, p, step) for step in (1e-6, -1e-6)]
        up, down = (
            Summary(SumPosterior(posterior.prior, posterior.noise, each))
            for each in fit(posterior.prior, posterior.noise, moved, 0)
        )
        slopes = (up.values - down.values) / 2e-6
        within = np.abs(slopes).max() * (0.05 if shaped else 1e-5)
        np.testing.assert_allclose(summary.slopes[..., p], slopes, atol=within)
        changes = np.log(up.amplitudes()[0] / down.amplitudes()[0])[:, 0] / 2e-6
        np.testing.assert_allclose(relative[:, p], changes, atol=1e-4 * np.abs(changes).max())
        if baseline:
            changes = (up.posterior.model.baseline - down.posterior.model.baseline) / 2e-6
            np.testing.assert_allclose(posterior.linear.baseline_coupling()[:, p], changes, rtol=1e-4, atol=1e-7)
