"""From the same points, a change of the values or of the axes changes the answer only as it must."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest

from mexpo_daq import Axis, Estimator

SIGMA = 0.01

WITHIN = 0.2
"""The share of its stated error by which a value, or that error itself, may change."""


@dataclass(frozen=True)
class Told:
    """`values` (T, [K,] [C]) at `points` (T, d), on axes of 48 steps from `start`."""

    points: np.ndarray
    values: np.ndarray
    swept: tuple[bool, ...]
    channels: int | None
    noise: float | None
    start: float = 0.0

    @property
    def real(self):
        return np.isrealobj(self.values)

    def answer(self):
        axes = [Axis(f"x{i}", self.start, self.start + 47, step=1, swept=each) for i, each in enumerate(self.swept)]
        estimator = Estimator(axes, real=self.real, channels=self.channels, noise=self.noise)
        estimator.tell(self.points + self.start, self.values)
        return Answer.of(estimator.result())


@dataclass(frozen=True)
class Answer:
    """The terms with their errors, and apart from them the constant (C,), which is zero where it has no row."""

    exponents: np.ndarray
    exponent_errors: np.ndarray
    amplitudes: np.ndarray
    amplitude_errors: np.ndarray
    constant: np.ndarray
    constant_error: np.ndarray

    @classmethod
    def of(cls, result):
        assert result.verified, result.reason
        terms = result.exponents.any(axis=1)
        errors = result.damping_errors + 2j * np.pi * result.frequency_errors
        columns = [each.reshape(len(terms), -1) for each in (result.amplitudes, result.amplitude_errors)]
        constant = [each[~terms].sum(axis=0) for each in columns]
        return cls(result.exponents[terms], errors[terms], *(each[terms] for each in columns), *constant)

    def times(self, factor):
        return replace(
            self,
            amplitudes=self.amplitudes * factor,
            amplitude_errors=self.amplitude_errors * abs(factor),
            constant=self.constant * factor,
            constant_error=self.constant_error * abs(factor),
        )

    def assert_is(self, expected):
        assert self.exponents.shape == expected.exponents.shape
        for part in (np.real, np.imag):
            assert_close(
                *map(part, (self.exponents, self.exponent_errors, expected.exponents, expected.exponent_errors))
            )
        assert_close(self.amplitudes, self.amplitude_errors, expected.amplitudes, expected.amplitude_errors)
        assert_close(self.constant, self.constant_error, expected.constant, expected.constant_error)


def assert_close(values, errors, expected, expected_errors):
    assert (np.abs(values - expected) <= WITHIN * expected_errors).all(), (values - expected, expected_errors)
    np.testing.assert_allclose(errors, expected_errors, rtol=WITHIN)


PAIR = [[-0.01 + 0.7j, -0.02 - 1.9j], [-0.02 + 2.1j, -0.01 + 0.4j]]
SCENES = {
    "single values": {"exponents": PAIR, "swept": (False, False), "noise": SIGMA},
    "sweeps": {"exponents": PAIR, "swept": (True, False)},
    "channels": {"exponents": [[-0.01 + 0.7j], [-0.02 - 1.9j]], "swept": (False,), "channels": 3},
    "real fringes": {"exponents": [[-0.01 + 0.7j], [-0.02 + 1.9j]], "swept": (True,), "real": True},
    "real decays": {"exponents": [[-0.06], [-0.5]], "swept": (False,), "channels": 2, "real": True, "noise": SIGMA},
}
COMPLEX = ["single values", "sweeps", "channels"]


def measured(seed, exponents, swept, channels=None, real=False, noise=None):
    """Two terms on a baseline, at points that thin out from the origin."""
    rng, d = np.random.default_rng(seed), len(swept)
    if swept[0]:
        points = np.array([[0, x][:d] for x in (0, 1, 2, 3, 8, 19, 33, 47)[: 8 if d > 1 else 1]], float)
    else:
        patch = np.indices([12] if d == 1 else [4, 4]).reshape(d, -1).T
        points = np.unique(np.vstack([patch, rng.integers(0, 48, (30, d)), np.full(d, 47)]), axis=0).astype(float)
    places = points[:, None] + np.outer(range(48), np.eye(d)[0]) if swept[0] else points
    sizes = rng.uniform(0.8, 1.2, (3, channels or 1)) * np.c_[[3, 1, 0.5]]
    sizes = sizes * np.exp(7j * rng.random(sizes.shape) * np.iscomplexobj(exponents))
    values = np.exp(places @ np.transpose([*exponents, np.zeros(d)])) @ sizes
    errors = SIGMA * rng.normal(size=(*values.shape, 2)) @ ([1, 0] if real else np.array([1, 1j]) / np.sqrt(2))
    values = (values.real if real else values) + errors
    return Told(points, values if channels else values[..., 0], swept, channels, noise)


@cache
def original(name, seed):
    told = measured(seed, **SCENES[name])
    answer = told.answer()
    assert len(answer.exponents) == 2
    return told, answer


pytestmark = pytest.mark.parametrize("seed", range(2))


@pytest.mark.parametrize("name", SCENES)
def test_an_offset_changes_only_the_constant(name, seed):
    told, answer = original(name, seed)
    offset = (-7, 1e5)[seed] * (1 if told.real else 1 - 2j) * np.arange(1, (told.channels or 1) + 1)
    replace(told, values=told.values + offset).answer().assert_is(replace(answer, constant=answer.constant + offset))


@pytest.mark.parametrize("name", SCENES)
def test_a_scale_changes_only_the_amplitudes(name, seed):
    told, answer = original(name, seed)
    scale = (3e-12, -7e8)[seed]
    scaled = replace(told, values=told.values * scale, noise=told.noise and told.noise * abs(scale))
    scaled.answer().assert_is(answer.times(scale))


@pytest.mark.parametrize("name", COMPLEX)
def test_a_rotation_turns_only_the_amplitudes(name, seed):
    told, answer = original(name, seed)
    turn = np.exp(1j * (1 + seed))
    replace(told, values=told.values * turn).answer().assert_is(answer.times(turn))


@pytest.mark.parametrize("name", SCENES)
def test_axes_that_start_elsewhere_change_nothing(name, seed):
    """Amplitudes hold at the point nearest to zero, which is still the start."""
    told, answer = original(name, seed)
    replace(told, start=(13.0, 1e4)[seed]).answer().assert_is(answer)


@pytest.mark.parametrize("name", SCENES)
def test_an_origin_inside_the_box_carries_the_amplitudes_there(name, seed):
    told, answer = original(name, seed)
    shift = (3.0, 8.0)[seed]
    moved = replace(told, start=-shift).answer()
    carried = answer.amplitudes * np.exp(shift * answer.exponents.sum(axis=1, keepdims=True))
    order = np.abs(answer.exponents[:, None] - moved.exponents).sum(axis=2).argmin(axis=0)
    expected = Answer(
        answer.exponents[order],
        answer.exponent_errors[order],
        carried[order],
        moved.amplitude_errors,
        answer.constant,
        answer.constant_error,
    )
    moved.assert_is(expected)


@pytest.mark.parametrize("name", COMPLEX)
def test_conjugate_values_give_conjugate_terms(name, seed):
    told, answer = original(name, seed)
    conjugates = {key: getattr(answer, key).conj() for key in ("exponents", "amplitudes", "constant")}
    replace(told, values=told.values.conj()).answer().assert_is(replace(answer, **conjugates))


@pytest.mark.parametrize("name", ["single values", "sweeps"])
def test_exchanged_axes_exchange_the_exponents(name, seed):
    told, answer = original(name, seed)
    exchanged = {key: getattr(answer, key)[:, ::-1] for key in ("exponents", "exponent_errors")}
    replace(told, points=told.points[:, ::-1], swept=told.swept[::-1]).answer().assert_is(replace(answer, **exchanged))


@pytest.mark.parametrize("name", ["channels", "real decays"])
def test_exchanged_channels_exchange_the_amplitudes(name, seed):
    told, answer = original(name, seed)
    keys = "amplitudes", "amplitude_errors", "constant", "constant_error"
    exchanged = {key: getattr(answer, key)[..., ::-1] for key in keys}
    replace(told, values=told.values[..., ::-1]).answer().assert_is(replace(answer, **exchanged))
