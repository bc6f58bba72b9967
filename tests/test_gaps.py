"""A NaN costs no good value: those are on disk first, and the bad one is measured again."""

import itertools
import json
import math

import numpy as np
import pytest

from mexpo_daq import Axis, acquire
from mexpo_daq.journal.records import _decoded


def records(folder, kind):
    lines = map(json.loads, (folder / "journal.jsonl").read_text().splitlines())
    return [record for record in lines if record["record"] == kind]


def fringe(seed=0):
    random = np.random.default_rng(seed)
    return lambda t: np.exp(-t / 2) * np.cos(38 * t) + random.normal(0, 0.01, np.shape(t))


@pytest.mark.parametrize("bad", [np.nan, None])
def test_a_bad_value_in_an_upload_loses_none_after_it(tmp_path, bad):
    def upload(t):
        sizes.append(len(t))
        return [bad if (len(sizes), k) == (1, 2) else value for k, value in enumerate(good(t))]

    def run():
        options = {"real": True, "batch": 16, "vectorized": True, "out": tmp_path, "resume": True}
        return acquire(upload, [Axis("t", 0, 4, step=0.02)], **options)

    sizes, good = [], fringe()
    if bad is None:
        with pytest.raises(ValueError, match="must be numbers"):
            run()
        assert len(records(tmp_path, "sample")) == 15
    result = run()
    assert (result.verified, sizes[:2], result.triggers) == (True, [16, 1], sum(sizes) - 1)


def test_sweeps_that_each_have_a_gap_complete_one_another(tmp_path):
    def sweep(t):
        given.append(np.where(np.arange(len(t)) == next(places), np.nan, good(t)))
        return given[-1]

    given, good, places = [], fringe(), itertools.count(5)
    result = acquire(sweep, [Axis("t", 0, 4, step=0.02, swept=True)], real=True, out=tmp_path)
    assert result.verified
    assert result.samples[0].value[5:7].tolist() == [given[1][5], given[0][6]]
    assert np.array_equal(_decoded(records(tmp_path, "fault")[0]["value"]), given[0], equal_nan=True)


def test_a_gap_that_stays_is_named_and_each_sweep_is_on_disk(tmp_path):
    good = fringe()
    with pytest.raises(ValueError, match=r"1 of its 201 values, first number 1, .*tried 4 times"):
        acquire(lambda t: np.where(t > 0, good(t), np.inf), [Axis("t", 0, 4, step=0.02, swept=True)], out=tmp_path)
    assert [np.isfinite(_decoded(each["value"])).sum() for each in records(tmp_path, "fault")] == [200] * 4


@pytest.mark.parametrize(("name", "code"), [("pna-grbl", 9.91e37), ("cmt-scpi", 9.9e37), ("nanovna-grbl", np.nan)])
def test_an_analysers_sweep_with_a_gap_is_journalled_and_taken_again(rig_file, mexpo_bench, tmp_path, name, code):
    def measure(*arguments, **options):
        values = whole(*arguments, **options)
        values[3] = code if len(bench.log) == 1 else values[3]
        return values

    bench = mexpo_bench(rig_file(name, *[("averages = 2", "")] * (name != "nanovna-grbl")), speed=math.inf)
    whole, bench.measure = bench.measure, measure
    with bench.open_rig() as rig:
        result = acquire(rig.measure, rig.axes, out=tmp_path / "run", max_triggers=1, **rig.options)
    (fault,) = records(tmp_path / "run", "fault")
    assert np.flatnonzero(np.isnan(_decoded(fault["value"]))).tolist() == [3]
    assert np.isfinite(result.samples[0].value).all()
