"""Laplace's evidence of one term against quadrature over its frequency, its damping and its amplitudes' power."""

import numpy as np
import pytest
from scipy import special

from mexpo_daq import Axis
from mexpo_daq.exponentials.model.batch import Sums, fit
from mexpo_daq.exponentials.model.penalties import AMPLITUDE_RANGE
from mexpo_daq.exponentials.model.priors import Prior
from mexpo_daq.noise.covariance import Noise


def quadrature(prior, model):
    """The negative log evidence at the model's own noise power, without the likelihood's factors of pi.

    The frequency is uniform over the band, and the damping is Cauchy's. Each channel's amplitude is Gaussian, and their
    common power is log-uniform, with a soft upper end at the signal's. A baseline has a flat prior, as dense as the
    middle of a Gaussian with the signal's power, so it integrates to a projection and a factor.
    """
    data, variance, z = prior.data, model.variance, model.exponents[0, 0]
    x, values = data.features([0])[0], data.values.reshape(data.channels, -1)
    seen = np.exp(2 * z.real * x) / np.exp(2 * z.real * x).sum()
    error = np.sqrt(variance / (model.powers[0] * values.size * (seen @ x**2 - (seen @ x) ** 2))) / data.share
    offsets, spacing = np.linspace(-6 * error, 6 * error, 61, retstep=True)
    exponents = (z + offsets[:, None] + 1j * offsets).ravel()
    waves = np.exp(exponents[:, None] * x)
    waves /= np.sqrt(np.mean(np.abs(waves) ** 2, axis=1, keepdims=True))
    if data.baseline:
        waves, values = (each - each.mean(axis=1, keepdims=True) for each in (waves, values))
    basis = np.stack([waves.real, waves.imag], axis=1) / np.sqrt(2) if data.real else waves[:, None]
    sizes, turns = np.linalg.eigh(basis.conj() @ basis.swapaxes(1, 2) / variance)
    pulls = (np.abs(turns.conj().swapaxes(1, 2) @ basis.conj() @ values.T / variance) ** 2).sum(axis=2)
    logs, width = np.linspace(-AMPLITUDE_RANGE, 6, 60, retstep=True)
    powers = data.power * np.exp(logs)[:, None, None]
    gains = (pulls / (sizes + 1 / powers) - data.channels * np.log1p(sizes * powers)).sum(axis=2) * data.share
    gains += np.log(width / AMPLITUDE_RANGE) - np.log1p(np.exp(logs))[:, None]
    scale = prior.scale[0, 0]
    density = 1 / (np.pi * scale * (1 + (exponents.real / scale) ** 2)) / (prior.high - prior.low)
    nothing = data.share * (np.sum(np.abs(values) ** 2) / variance + values.size * np.log(variance))
    nothing += data.baseline * data.share * data.channels * np.log(len(x) * data.power / variance)
    return nothing - special.logsumexp(gains + np.log(density * spacing**2))


@pytest.mark.parametrize(("real", "channels"), [(False, None), (True, None), (False, 3)])
@pytest.mark.parametrize(("sigma", "damping"), [(0.3, 0), (0.1, 0.02), (1e-3, 0), (1e-3, 0.1)])
@pytest.mark.parametrize(("baseline", "swept"), [(False, False), (True, False), (True, True)])
def test_the_cost_of_a_term_is_its_evidence(scene_of, baseline, swept, sigma, damping, real, channels):
    axes, triggers = [Axis("t", 0, 63, step=1, band=(0, 0.5), swept=swept)], 1 if swept else 30
    scene = scene_of(axes, triggers, real, channels, baseline=baseline).add([-damping + 1.3j])
    prior, noise = Prior(scene.measured(sigma)), Noise(scene.frame.space.sweep_shape)
    (model,) = fit(prior, noise, [scene.model], 40, 1e-4)
    structure = Sums(prior, noise, [model]).structure(noise, np.array([baseline]))[0]
    structure -= np.log(AMPLITUDE_RANGE * np.sqrt(scene.channels / (2 * np.pi)))  # that part is in the quadrature
    assert model.cost - structure == pytest.approx(quadrature(prior, model), abs=1)


def test_the_cost_of_no_term_is_the_likelihood_of_noise(scene_of):
    scene = scene_of([Axis("t", 0, 63, step=1)], 30)
    data = scene.measured(0.1)
    (model,) = fit(Prior(data), Noise(()), [scene.model], 5)
    assert model.cost == pytest.approx(30 * (1 + np.log(np.mean(np.abs(data.values) ** 2))))


@pytest.mark.parametrize("real", [False, True], ids=["complex", "real"])
@pytest.mark.parametrize("swept", [False, True], ids=["single", "swept"])
def test_the_size_of_a_baseline_changes_no_cost(scene_of, swept, real):
    scene = scene_of([Axis("t", 0, 63, step=1, swept=swept)], 1 if swept else 30, real, baseline=True)
    values, noise = scene.add([-0.02 + 1.3j]).measured(0.01).values, Noise(scene.frame.space.sweep_shape)
    models = [scene.model, scene.model.without(0)]
    low, high = (fit(Prior(scene.observed(values + offset)), noise, models, 40, 1e-4) for offset in (0, 1e6))
    assert [model.cost for model in high] == pytest.approx([model.cost for model in low], abs=1e-3)
    assert high[0].baseline - low[0].baseline == pytest.approx([1e6], abs=1e-5)
