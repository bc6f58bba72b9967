"""Bench seconds on a rig: shots as the instruments' averages, a cost that is learnt, and what keeps the shots."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from mexpo_daq import Axis, Cost, Estimator, InstrumentError, acquire, open_rig
from mexpo_daq.controller import Acquisition, load_run
from mexpo_daq.controller.timing import Lap, Timing
from mexpo_daq.models import Decays

SHOTS = 'read = "TRAC?"', 'read = "TRAC?"\nset_shots = "AVER {value}"\nget_shots = "AVER?"\nmost_shots = 10'

T1 = """
[instruments.box]
driver = "scpi"
trigger = "INIT"
read = "FETC?"
set_shots = "SHOT {value}"
get_shots = "SHOT?"
most_shots = 1000

[axes.t]
start = "0 us"
stop = "400 us"
step = "1 us"
settle = "50 ms"
actuator = "box"
set = "DEL {value}"
get = "DEL?"

[estimator]
model = "decays"
terms = 1
cost = "timed"

[simulation]
noise = 0.3
terms = [{ amplitude = 1, frequency = [0], damping = ["20 /ms"] }]
"""


@pytest.fixture
def t1(tmp_path):
    (tmp_path / "t1.toml").write_text(T1)
    return tmp_path / "t1.toml"


def scatter(rig, shots, count):
    point = rig._space.arguments(rig._space.start)
    return np.var([rig.measure(*point, shots=shots).values for _ in range(count)], axis=0, ddof=1).mean()


@pytest.mark.parametrize(
    ("name", "count"),
    [
        *(
            (name, 6)
            for name in ("pna-grbl", "znb-esp", "nanovna-grbl", "scpi-trace", "infiniivision-dg645", "rigol-scpi")
        ),
        *((name, 50) for name in ("ena-smc100", "cmt-scpi", "sr830-dg645")),
    ],
)
def test_the_noise_of_each_detector_falls_with_its_shots(rig_file, name, count):
    with open_rig(rig_file(name, *[SHOTS] * (name == "scpi-trace")), simulate=True) as rig:
        one, many = scatter(rig, 1, count * 2), scatter(rig, 16, count)
    assert one / many == pytest.approx(16, rel=0.45)


def test_a_lock_ins_looks_are_far_enough_apart_and_its_twin_knows_if_not(rig_file, monkeypatch):
    monkeypatch.setattr("mexpo_drivers.lockins.srs.APART", [0.2] * 4)
    with open_rig(rig_file("sr830-dg645"), simulate=True) as rig:
        assert scatter(rig, 16, 30) > rig.bench.noise**2 / 3


@pytest.mark.parametrize("driver", ["keysight-pna", "keysight-ena", "rs-znb", "copper-mountain"])
def test_an_analyser_averages_within_its_limit_and_is_left_as_found(rig_file, driver):
    with open_rig(rig_file("vna-resonator", ("keysight-pna", driver)), simulate=True) as rig:
        device = rig.bench.devices["vna"]
        assert rig._detector.most_shots == device.AVERAGES
        device.AVERAGES = rig._detector.most_shots = 12
        device.settings["SENS:AVER:COUN"][1] = "7"
        rig._measure_batch([(6e9,), (6.0005e9,)], 30)
        assert [c for c in device.commands if "AVER:COUN " in c] == ["SENS1:AVER:COUN 12", "SENS1:AVER:COUN 6"]
        assert len(rig.bench.log) == 2 * 30
        rig.measure(6e9)
        assert device.value("SENS:AVER") == "OFF"
        device.AVERAGES = 4
        with pytest.raises(InstrumentError, match="asked for 9 averages, and takes 4"):
            rig.measure(6e9, shots=9)
        device.AVERAGES = 12
    assert [device.value(key) for key in ("SENS:AVER", "SENS:AVER:COUN")] in (["0", "7"], ["OFF", "7"])


def test_a_template_reads_its_count_back_and_restores_it(t1):
    with open_rig(t1, simulate=True) as rig:
        device = rig.bench.devices["box"]
        device.averages, device.most_averages = 64, 500
        rig.measure(0.0)
        assert not any("SHOT" in command for command in device.commands)
        assert len(rig.measure(np.array([0, 1e-6]), shots=np.array([3, 400]))) == 2
        with pytest.raises(InstrumentError, match="lower most_shots"):
            rig.measure(0.0, shots=501)
    assert device.averages == 64


def test_a_fault_costs_only_its_own_portion_of_the_shots(mexpo_bench, rig_file):
    bench = mexpo_bench(rig_file("rigol-scpi"), speed=math.inf)
    bench.fault(bench._spec.detector, "overload", after=3)
    with bench.open_rig() as rig:
        rig.measure(*rig._space.arguments(rig._space.start), shots=6)
    assert len(bench.log) == 7


def test_timing_goes_on_until_the_shots_show_above_the_jitter():
    timing, rng = Timing(), np.random.default_rng(0)
    while (shots := timing.shots) is not None:
        timing.laps.append(Lap(shots, 0.1, 0.2 + 1e-4 * shots + rng.normal(0, 0.005)))
    assert vars(timing.cost(True)) == pytest.approx({"upload": 0.3, "shot": 1e-4, "point": 0}, rel=0.05)
    assert vars(timing.cost(False)) == pytest.approx({"upload": 0, "shot": 1e-4, "point": 0.3}, rel=0.05)


@pytest.mark.parametrize("budget", [1, 6], ids=["within the timing", "after it"])
def test_a_rig_is_timed_once_and_every_value_is_kept(mexpo, t1, budget):
    command = "run", t1, "--simulate", "--out", "run", "--json"
    mexpo(*command, "--max-triggers", budget)
    ran = mexpo(*command, "--resume")
    assert ran.status == 0, ran.err + ran.json["reason"]
    assert ran.json["parameters"]["lifetime"]["value"] == pytest.approx([50e-6], rel=0.1)
    records = [json.loads(line) for line in Path("run/journal.jsonl").read_text().splitlines()]
    (learnt,) = (record["options"]["cost"] for record in records if record["record"] == "options")
    assert learnt["shot"] == pytest.approx(1e-3, rel=0.3) and learnt["point"] > 0.01
    assert [sample.shots for sample in load_run("run").result.samples[budget == 1 :]][:2] == [1, 4]
    Path("run/result.json").unlink()
    assert mexpo("show", "run", "--json").json == ran.json


def test_a_forecast_counts_the_seconds_that_the_bench_then_takes(mexpo, t1):
    with open_rig(t1, simulate=True) as rig:
        result = acquire(rig.measure, rig.axes, **rig.options)
        assert result.triggers == len(rig.bench.log)
    forecast = mexpo("plan", t1, "--scenes", 3, "--snr", 10, "--json").json
    assert forecast["cost"]["timed"] and forecast["bench_seconds"]["median"] == pytest.approx(
        rig.bench.clock.now(), rel=0.6
    )
    flags = "--scenes", 1, "--terms", 1, "--cost", "upload=2s", "--cost", "shot=5ms"
    given = mexpo("plan", "lockin-delays", *flags, "--json").json
    assert given["bench_seconds"]["worst"] == pytest.approx(
        2 * given["batches"]["worst"] + 5e-3 * given["shots"]["worst"]
    )
    assert "uploads" in mexpo("plan", t1, *flags).out


def test_exports_keep_the_shots_and_a_table_is_weighed_by_them(mexpo, t1):
    import xarray

    ran = mexpo("run", t1, "--simulate", "--out", "run", "--json", "--cost", "upload=0.5", "--cost", "shot=1ms")
    shots = [sample.shots for sample in load_run("run").result.samples]
    assert [mexpo("export", "run", name).status for name in ("a.csv", "a.nc", "a.sigmf-meta")] == [0, 0, 0]
    assert xarray.load_dataset("a.nc")["shots"].values.tolist() == shots and len(set(shots)) > 1
    assert [each["mexpo:shots"] for each in json.loads(Path("a.sigmf-meta").read_text())["captures"]] == shots
    assert mexpo("fit", "a.csv", "--json", "--out", "again").json["parameters"] == ran.json["parameters"]
    assert [sample.shots for sample in load_run("again").result.samples] == shots


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(["upload=1"], "both"), (["upload=1", "shot=1 V"], "shot"), (["soon"], "timed"), (["shots=1"], '"shot"')],
)
def test_a_bad_cost_is_named(mexpo, flags, cause):
    ran = mexpo("run", "lockin-delays", "--simulate", *(f"--cost={flag}" for flag in flags))
    assert (ran.status, "--cost" in ran.err, cause in ran.err) == (2, True, True)


def test_a_cost_is_refused_where_no_shots_would_be_taken(mexpo):
    axes = [Axis("t", 0, 63, step=1)]
    np.save("decay.npy", np.exp(-np.arange(64) / 9))
    assert "Leave cost out" in mexpo("replay", "decay.npy", "--cost=upload=1", "--cost=shot=1").err
    with pytest.raises(ValueError, match="Leave cost out"):  # as the frameworks' loops and the blocks make it
        Acquisition(axes, cost=Cost(1, 1))
    with pytest.raises(ValueError, match="only a rig"):
        acquire(np.exp, axes, cost="timed")


def test_tell_takes_shots():
    estimator = Estimator([Axis("t", 0, 63, step=1)], model=Decays(1), cost=Cost(1, 1e-3))
    points, asked = estimator.ask(), estimator.pending[0].shots
    estimator.tell(points[:1], [1.0])
    estimator.tell(points[1:3], [0.5, 0.4], shots=[7, 9])
    assert [sample.shots for sample in estimator.result().samples] == [asked, 7, 9]
