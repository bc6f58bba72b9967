"""A second run that starts from the first, and triggers in batches."""

import json

import numpy as np
import pytest

from mexpo_daq import Axis, Estimator, Minimal, Reading
from mexpo_daq.controller import load_run

from .conftest import SIZES, THREE, Lab


@pytest.fixture(scope="module")
def first():
    lab = Lab()
    return lab.run(lab.signal(THREE, SIZES), lab.axes(swept=[0]))


def again(lab, first, frequencies, **options):
    result = lab.run(lab.signal(frequencies, SIZES), first.axes, start_from=first, seed=1, **options)
    lab.expect(result, frequencies)
    return result, [(change.kind, change.old, change.new) for change in result.changes]


def test_a_scene_that_has_hardly_changed_costs_less_and_names_what_moved(lab, first):
    result, changes = again(lab, first, [THREE[0], (-0.27, 0.0505), THREE[2]])
    assert (result.triggers, changes, first.changes) == (4, [("moved", 1, 1)], None)
    assert first.triggers > 4
    assert (result.frequency_errors > first.frequency_errors / 1.3).all()  # the guess is no evidence


def test_a_term_that_is_replaced_went_and_another_came(lab, first):
    result, changes = again(lab, first, [*THREE[:2], (-0.1, -0.2)])
    assert changes == [("came", None, 2), ("went", 2, None)]
    assert result.triggers <= first.triggers + 1


def test_a_guess_of_an_alias_on_the_first_points_is_not_believed(lab, first):
    result, _ = again(lab, first, np.add(THREE, [0, 5 / 63]))
    assert result.triggers <= first.triggers + 3


def test_a_run_keeps_its_guess_and_its_changes_when_the_earlier_folder_is_gone(lab, first, tmp_path):
    (earlier := tmp_path / "result.json").write_text(json.dumps(first.to_dict()))
    measure, out = lab.signal(THREE[:2], SIZES[:2]), tmp_path / "run"
    lab.run(measure, first.axes, start_from=tmp_path, out=out, max_triggers=2)
    earlier.unlink()
    result = lab.run(measure, first.axes, out=out, resume=True)
    assert [change.kind for change in load_run(out).result.changes] == ["went"]
    assert result.verified


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start_from": 3}, "an earlier Result"),
        ({"start_from": "no such folder"}, "folder of a run"),
        ({"start_from": {"format": 2}}, "damaged"),
        ({"channels": 2}, "0 channels, not 2"),
        ({"axes": [Axis("t", 0, 1, step=0.1)]}, "its coordinates"),
        ({"batch": 0}, "batch must"),
    ],
)
def test_bad_options_are_named(first, options, message):
    with pytest.raises(ValueError, match=message):
        Estimator(**{"axes": first.axes, "start_from": first} | options)


def test_every_batch_is_whole_but_the_last_of_a_budget(lab):
    for budget, sizes in ((None, {12}), (17, {12, 5})):
        estimator, measure, asked = Estimator(lab.axes(), batch=12, max_triggers=budget), lab.signal(THREE, SIZES), []
        while len(points := estimator.ask()):
            estimator.tell(points, measure(*points.T))
            asked.append(len(points))
        assert (set(asked), len(asked) <= 4, estimator.result().verified) == (sizes, True, budget is None)
    assert len(Estimator(lab.axes(), plan=Minimal(), terms=3, batch=2).ask()) == 2


@pytest.mark.parametrize("wrap", [np.array, lambda values: Reading(values, noise=0.01)])
def test_a_measure_may_take_a_whole_batch(lab, wrap):
    signal, shapes = lab.signal(THREE, SIZES), []

    def measure(t, x):
        shapes.append((t.shape, x.shape))
        return wrap(signal(t, x))

    lab.expect(lab.run(measure, lab.axes(swept=[0]), batch=4, vectorized=True), THREE)
    assert set(shapes) == {((4, 64), (4, 1))}
    with pytest.raises(ValueError, match="for each of its 4 triggers"):
        lab.run(lambda t, x: 1.0, batch=4, vectorized=True)
