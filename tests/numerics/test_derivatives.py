"""The normal equations against finite differences of a plain, dense least-squares fit."""

from dataclasses import replace

import numpy as np
import pytest

from mexpo_daq import Axis, Wideband
from mexpo_daq.exponentials.model import basis
from mexpo_daq.exponentials.model.basis import FactoredWaves, TabledWaves, signal
from mexpo_daq.exponentials.model.batch import Sums
from mexpo_daq.exponentials.model.priors import Prior
from mexpo_daq.fit.fitting import Fitting
from mexpo_daq.noise.covariance import Noise

STEP = 1e-6
TRIGGERS = {(): 40, (0,): 6, (0, 1): 2}


def built(scene_of, parts, real, swept):
    """A scene with these parts, a model a little off it, and its noise."""
    axes = [Axis("t", 0, 22, step=1, swept=0 in swept), Axis("x", 0, 14, step=1, swept=1 in swept)]
    channels = 3 if "channels" in parts else None
    scene = scene_of(axes, TRIGGERS[swept], real, channels, baseline="baseline" in parts)
    scene.add([-0.02 + 0.7j, 0.01 - 1.1j]).add([-0.05 + 1.9j, -0.03 + 0.4j])
    random, (triggers, size) = scene.random, scene.places.shape[:2]
    noise = Noise(scene.frame.space.sweep_shape)
    turning = not real  # the response and the gains of real values have no phase
    if "decay" in parts:
        scene.add([-0.1 + 0j, -0.05 + 0j], non_oscillating=True)
    if "shapes" in parts:
        scene.shape(0, (0,), 3, 0.1 + 0.2j).shape(1, (1,), 2, -0.3)
    if "crossed" in parts:
        scene.shape(1, (0, 1), 2, 0.2 - 0.1j)
    if "response" in parts:
        scene.shape(-1, (0,), 4, 0.2 + 0.1j * turning).shape(-1, (1,), 3, 0.1 * 1j**turning)
    if "gains" in parts:
        scene.model = replace(scene.model, gains=0.03 * scene.noise([triggers]) + 0j)
        noise = replace(noise, gain=(1e-3, 1e-3 * turning))
    for name, shape in [("among", (3, 1, 1)), ("along", (1, 1, size)), ("across", (1, triggers, 1))]:
        if name in parts:
            noise = replace(noise, weights=random.uniform(0.3, 3, shape))
    if "each" in parts:
        noise = replace(noise, weights=random.uniform(0.3, 3, (scene.channels, triggers, size)))
    if "coloured" in parts:
        cycles = np.cos(2 * np.pi * np.arange(size) / size)
        noise = replace(noise, diffuse=1.5 + cycles, fixed=20 - 9 * cycles**2 if "fixed" in parts else None)
    data = scene.measured(0.05)
    off = scene.model.free @ [0.002, -0.003j]
    outliers = (1,) if "outlier" in parts else ()
    return scene, data, noise, replace(scene.model, z=scene.model.z + off, outliers=outliers, variance=1e-14)


def dense(scene, data, noise, model, batch):
    """The misfit, its slope by central differences, and J'J with the amplitudes' columns projected out."""
    kept = ~np.isin(np.arange(len(data)), model.outliers)

    def white(values, channel):
        weights = None if noise.weights is None else np.broadcast_to(noise.weights, data.values.shape)[channel]
        values = noise.whiten(values.real if data.real else values, kept, weights).reshape(len(values), -1)
        return np.hstack([values.real, values.imag]).T

    def columns(trial, channel):
        waves = np.moveaxis(scene.waves(trial), -1, 0)
        oscillating = ~model.non_oscillating
        if data.baseline:
            waves, oscillating = np.concatenate([waves, np.ones_like(waves[:1])]), np.append(oscillating, False)
        return white(np.concatenate([waves, 1j * waves[oscillating if data.real else slice(None)]]), channel)

    misfit, slope, hessian = 0, 0, 0
    for channel in range(data.channels):
        values, design = white(data.values[channel][None], channel)[:, 0], columns(model, channel)
        amplitudes, (left,) = np.linalg.lstsq(design, values, rcond=None)[:2]
        pairs = [
            [columns(scene.nudged(model, batch, p, step), channel) for step in (STEP, -STEP)]
            for p in range(len(batch.index))
        ]
        misfits = np.array([[np.linalg.lstsq(each, values, rcond=None)[1][0] for each in pair] for pair in pairs])
        jacobian = np.array([(up - down) @ amplitudes for up, down in pairs]).T / (2 * STEP)
        jacobian -= design @ np.linalg.lstsq(design, jacobian, rcond=None)[0]
        misfit, slope, hessian = misfit + left, slope + misfits @ [-1, 1] / (4 * STEP), hessian + jacobian.T @ jacobian
    return misfit, slope, hessian


def assert_agrees(found, expected, within=1e-5):
    misfit, slope, hessian = expected
    scale = np.sqrt(np.diag(hessian)) + 1e-3 * np.sqrt(misfit)
    assert found.misfit[0] == pytest.approx(misfit, rel=within)
    np.testing.assert_allclose(found.slope[0] / scale, slope / scale, atol=within * np.sqrt(misfit))
    np.testing.assert_allclose(*(each / np.outer(scale, scale) for each in (found.hessian[0], hessian)), atol=within)


def projected(monkeypatch, form, data, noise, batch):
    monkeypatch.setattr(basis, "LONG", 1 if form == "closed" else np.inf)
    tabled = lambda data, noise, batch, columns: TabledWaves(data, batch, columns)  # noqa: E731
    monkeypatch.setattr("mexpo_daq.exponentials.model.batch.waves_of", tabled if form == "tabled" else FactoredWaves)
    batch.variance[:] = 1e-14
    return Fitting(batch, noise).linear


SINGLE = ["", "decay", "channels among", "channels each", "shapes crossed response decay", "across outlier"]
SWEPT = [
    ("", (0,), "tabled factored closed"),
    ("decay", (0, 1), "tabled factored closed"),
    ("channels among gains", (0,), "tabled factored closed"),
    ("across outlier", (0,), "tabled factored closed"),
    ("shapes response decay along", (0,), "tabled factored"),
    ("shapes crossed", (0, 1), "tabled factored"),
    ("crossed channels each gains", (0,), "tabled"),
    ("coloured response", (0,), "tabled factored"),
    ("coloured fixed outlier gains", (0,), "tabled factored"),
]


@pytest.mark.parametrize("real", [False, True], ids=["complex", "real"])
@pytest.mark.parametrize("baseline", ["", "baseline"])
@pytest.mark.parametrize(("parts", "swept", "forms"), [(parts, (), "tabled") for parts in SINGLE] + SWEPT, ids=str)
def test_slope_and_hessian_match_differences(scene_of, monkeypatch, parts, swept, forms, baseline, real):
    scene, data, noise, model = built(scene_of, [*parts.split(), baseline], real, swept)
    batch = Sums(Prior(data), noise, [model])
    expected = dense(scene, data, noise, model, batch)
    for form in forms.split():
        found = projected(monkeypatch, form, data, noise, batch)
        assert found.basis.exact
        assert_agrees(found, expected)


@pytest.mark.parametrize("stage", [1, 2])
@pytest.mark.parametrize("nearest", [None, 0.5])
def test_wavefronts(scene_of, nearest, stage):
    axes = [Axis("f", 2e9, 3e9, step=1e8, swept=True), *(Axis(x, -0.2, 0.3, step=0.01) for x in "xy"[:stage])]
    scene = scene_of(axes, 12, coordinates=Wideband(nearest=nearest))
    scene.add([-0.01 + 1j, 0.7j, -0.4j][: 1 + stage]).add([2.5j, 0.01 - 0.5j, 0.3j][: 1 + stage])
    data, noise, model = scene.measured(0.05), Noise((11,)), replace(scene.model, variance=1e-14)
    batch = Sums(Prior(data), noise, [model])
    assert len(batch.index) == 2 * (2 + 2 * stage + bool(nearest))
    assert_agrees(Fitting(batch, noise).linear, dense(scene, data, noise, model, batch))


@pytest.mark.parametrize("real", [False, True], ids=["complex", "real"])
@pytest.mark.parametrize("baseline", ["", "baseline"])
def test_the_members_of_a_batch_do_not_mix(scene_of, baseline, real):
    _, data, noise, rich = built(scene_of, ["shapes", "response", "decay", baseline], real, (0,))
    models = [rich, rich.bare().only(np.array([1])), replace(rich.without(0), outliers=(2,))]
    batch = Sums(Prior(data), noise, models)
    together = Fitting(batch, noise).linear
    for b, model in enumerate(models):
        one, free = Sums(Prior(data), noise, [model]), batch.free[b]
        expected = together.misfit[b], together.slope[b, free], together.hessian[b][np.ix_(free, free)]
        assert_agrees(Fitting(one, noise).linear, expected)


@pytest.mark.parametrize("real", [False, True], ids=["complex", "real"])
@pytest.mark.parametrize("baseline", ["", "baseline"])
def test_a_fitted_model_gives_its_values_at_other_triggers(scene_of, baseline, real):
    scene, data, noise, _ = built(scene_of, ["shapes", "response", "decay", "channels", baseline], real, (0,))
    model, data = replace(scene.model, variance=1e-14), scene.measured(0)
    batch = Sums(Prior(data), noise, [model])
    found = Fitting(batch, noise).linear
    model = batch.model(0, found.amplitudes[0], found.basis.level[0], found.baseline[0], 0)
    np.testing.assert_allclose(model.baseline, scene.baseline, atol=1e-8)
    scene.points = scene.points[:2] + np.array([0, 0.5])
    scene.places = scene.points[:, None] + scene.frame.offsets
    fresh = scene.measured(0)
    np.testing.assert_allclose(signal(fresh, model), fresh.values, atol=1e-8)
