"""The contract of `Axis` and `Estimator`."""

import numpy as np
import pytest

from mexpo_daq import Axis, Estimator, Wideband
from mexpo_daq.design.route import short_order
from mexpo_daq.geometry.space import Space

from .conftest import TWO


def loop(estimator, measure, each=lambda: None):
    while not estimator.done:
        for point in estimator.ask()[::-1]:
            estimator.tell([point], [measure(*point)])
            each()
    return estimator.result()


def test_looking_at_a_result_changes_no_point(lab):
    measure = lab.signal(TWO, [2, 1j], sigma=0)
    watched = Estimator(lab.axes())
    first, second = loop(watched, measure, watched.result), loop(Estimator(lab.axes()), measure)
    lab.expect(first, TWO)
    assert [sample.asked for sample in first.samples] == [sample.asked for sample in second.samples]


def test_points_stay_pending_until_told(lab):
    estimator = Estimator(lab.axes())
    points = estimator.ask()
    estimator.tell([[40, 40]], [1j])
    np.testing.assert_array_equal(estimator.ask(), points)
    estimator.tell(points[1:2] + 0.1, [1j])
    np.testing.assert_array_equal(estimator.ask(), np.delete(points, 1, axis=0))
    assert estimator.result().samples[1].asked == tuple(points[1])


def test_hardware_that_cannot_get_near_does_not_stall_the_loop(lab):
    estimator, asked = Estimator(lab.axes()), set()
    for _ in range(6):
        asked.add(tuple(estimator.ask()[0]))
        estimator.tell([[30, 30]], [lab.noise()])
    assert len(asked) > 1


@pytest.mark.parametrize("count", [60, 4096])
def test_samples_told_at_once_can_verify(lab, count):
    points = lab.rng.permutation(np.indices((64, 64)).reshape(2, -1).T)[:count]
    estimator = Estimator(lab.axes())
    estimator.tell(points, lab.signal(TWO, [2, 1j])(*points.T))
    lab.expect(estimator.result(), TWO)


def test_the_samples_of_a_run_give_its_terms_when_told_at_once(lab):
    samples = lab.run(lab.signal(TWO, [2, 1j]), noise=0.01).samples
    estimator = Estimator(lab.axes(), noise=0.01)
    estimator.tell([sample.reached for sample in samples], [sample.value for sample in samples])
    np.testing.assert_allclose(estimator.result().frequencies, TWO, atol=1e-3)


@pytest.mark.parametrize(
    ("points", "values", "message"),
    [
        ([[0, 0], [1, 0]], [1, np.nan], r"x0=1, x1=0\) is NaN"),
        ([[0, np.inf]], [1], "not finite"),
        ([[0, 0, 0]], [1], r"shape \(m, 2\)"),
        ([[0, 0]], [[1, 2]], r"shape \(1,\)"),
        ([[0, 0]], ["1"], "numbers"),
        ([[0, 0]], [1j], "real=True"),
    ],
)
def test_a_refused_tell_changes_nothing(lab, points, values, message):
    estimator = Estimator(lab.axes(), real=True)
    before = estimator.ask()
    with pytest.raises(ValueError, match=message):
        estimator.tell(points, values)
    np.testing.assert_array_equal(estimator.ask(), before)
    assert estimator.result().triggers == 0


@pytest.mark.parametrize(
    ("limits", "options", "message"),
    [
        ((1, 1), {"step": 1}, "empty"),
        ((0, np.nan), {"step": 1}, "finite"),
        ((0, 1e308), {"step": 1}, "within"),
        ((0, 1), {"step": 1e-50}, "coarser"),
        ((0, 9), {}, "needs a band"),
        ((0, 9), {"step": 1, "band": (-1, 1)}, "too wide"),
        ((0, 9), {"band": (1, 1)}, "empty"),
        ((0, 9), {"band": (0, 1), "swept": True}, "needs a step"),
        ((0, 9), {"step": 1, "speed": 0}, "speed"),
    ],
)
def test_a_bad_axis_is_named(limits, options, message):
    with pytest.raises(ValueError, match=f'axis "x".*{message}'):
        Axis("x", *limits, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"noise": -1},
        {"terms": 0},
        {"terms": 2.5},
        {"tolerance": np.nan},
        {"max_triggers": 0},
        {"plan": "x"},
        {"seed": -1},
    ],
)
def test_a_bad_option_is_named(lab, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Estimator(lab.axes(), **options)


def test_limits_are_refused_at_once(lab):
    with pytest.raises(ValueError, match="past the limit"):
        Estimator([Axis("t", 0, 1e9, step=1, swept=True)])
    with pytest.raises(ValueError, match="past the limit"):
        Estimator(lab.axes(17))
    with pytest.raises(ValueError, match="frequency axis"):
        Estimator(lab.axes(), coordinates=Wideband("f"))
    with pytest.raises(ValueError, match="straight line"):
        Estimator(lab.axes(swept=[0]), coordinates=np.square)


def test_the_raster_and_the_origin():
    result = Estimator(
        [Axis("t", 0, 0.063, step=1e-3), Axis("x", 3, 4, band=(0, 10)), Axis("y", -1.1, 1, step=0.5)]
    ).result()
    assert result.grid_triggers == 64 * 11 * 5
    np.testing.assert_allclose(result.origin, [0, 3, -0.1])


def test_points_asked_together_are_visited_in_a_short_order():
    points = np.array([[9.0], [3], [-4], [7], [5]])
    order = short_order(Space([Axis("x", -10, 10, step=1, speed=1)]), np.array([3.5]), points)
    assert sorted(order) == [0, 1, 2, 3, 4]
    assert np.abs(np.diff([3.5, *points[order, 0]])).sum() == 18.5
