"""What only the rig knows against an answer reaches the verdict, the result and the report."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from mexpo_daq import Estimator, acquire, open_rig
from mexpo_daq.geometry.space import Space
from mexpo_drivers.scopes.decimation import decimated

BOX = """
[instruments.box]
driver = "scpi"
setup = "FREQ:STAR {f_start};STOP {f_stop}"
read = "TRAC?"
values = "real,imag"
%s
[axes.f]
start = "1 kHz"
stop = "100 kHz"
step = "1 kHz"
swept = true
[simulation]
noise = 0.005
terms = [{amplitude = 1, frequency = [2e-4], damping = [0]}]
"""


def test_a_sweep_that_is_not_read_back_verifies_only_once_it_is_vouched_for(mexpo):
    command = "run", "rig.toml", "--simulate", "--out", "run", "--resume", "--json"
    Path("rig.toml").write_text(BOX % "")
    first = mexpo(*command)
    assert (first.status, "read_back" in first.json["reason"], len(first.json["terms"])) == (1, True, 1)
    assert mexpo("fit", "run").status == 1
    Path("rig.toml").write_text(BOX % 'vouch_for = "f"')
    second = mexpo(*command)
    assert (second.status, second.json["triggers"]) == (0, first.json["triggers"])
    Path("rig.toml").write_text(BOX % 'vouch_for = ["g"]')
    assert 'unknown axis "g"' in mexpo(*command).err


def test_nor_does_it_verify_in_a_scripts_own_measure_or_loop(tmp_path):
    (tmp_path / "rig.toml").write_text(BOX % "")
    with open_rig(tmp_path / "rig.toml", simulate=True) as rig:
        wrapped = acquire(lambda f: 2 * rig.measure(f).values, rig.axes)
        estimator = Estimator(rig.axes)
        while not estimator.done:
            estimator.tell(estimator.ask()[:1], [rig.measure(None).values])
    for result in (wrapped, estimator.result()):
        assert (result.verified, result.reason.count("not read back")) == (False, 1)
        assert not any("read back" in remark for remark in result.remarks)


def test_a_run_shows_a_drivers_cautions_and_keeps_them(mexpo, rig_file, caplog):
    rig = rig_file("nanovna-rail", ('"1.5 GHz"', '"1.6 GHz"'))
    ran = mexpo("run", rig, "--simulate", "--out", "run", "--max-triggers", 1)
    texts = caplog.text, ran.out, Path("run/report.html").read_text(encoding="utf-8")
    assert all("weak harmonics" in " ".join(text.split()) for text in texts)
    assert "weak harmonics" in json.loads(Path("run/result.json").read_text())["remarks"][-1]


ROOM = """
[instruments.vna]
driver = "keysight-pna"
[instruments.rail]
driver = "newport-esp"
[axes.f]
start = "1 GHz"
stop = "1.5 GHz"
points = 101
swept = true
[axes.x]
start = "0 m"
stop = "1.2 m"
step = "1 cm"
speed = "10 m/s"
actuator = "rail"
[estimator.wideband]
delays = ["20 ns", "160 ns"]
[simulation]
noise = 0.0002
antennas = { leak = 0.5, leak_delay = "3 ns" }
reflectors = [%s]
"""
WALL, AHEAD = '{amplitude = 0.02, range = "12 m", direction = [-0.4]},', '{amplitude = 0.01, range = "6 m"},'


@pytest.mark.parametrize(("empty", "ghost"), [(WALL, True), ("", False)], ids=["a room", "an absorber"])
def test_one_sweep_of_background_verifies_no_ghost_but_does_a_target_straight_ahead(mexpo, empty, ghost):
    Path("empty.toml").write_text(ROOM % empty)
    Path("rig.toml").write_text(ROOM % (WALL + AHEAD) + '[correction]\nbackground = "empty.npz"')
    assert mexpo("record", "empty.toml", "empty.npz", "--simulate").status == 0
    result = mexpo("run", "rig.toml", "--simulate", "--json").json
    doubted = [text for text in (result["reason"], *result["remarks"]) if "may be a ghost" in text]
    assert (result["verified"], len(doubted)) == (not ghost, ghost)
    for text in doubted:
        assert result["terms"][int(text.split()[1]) - 1]["frequency"] == pytest.approx([80e-9, 0], abs=0.02, rel=0.02)


@pytest.mark.parametrize(("points", "objected"), [(21, False), (11, True), (400, False)])
def test_a_reference_that_turns_quickly_between_its_points_is_an_objection(rig_file, tmp_path, points, objected):
    hertz = np.linspace(1e9, 2e9, points)
    np.savez(tmp_path / "thru.npz", values=np.exp(-2j * np.pi * hertz * 3e-9), names=["f"], axis0=hertz)
    with open_rig(rig_file("cmt-scpi", extra='[correction]\nreference = "thru.npz"'), simulate=True) as rig:
        assert ["too quickly" in text for text in rig.axes.notes["objections"]] == [True] * objected


@pytest.mark.parametrize("name", ["rigol-scpi", "infiniivision-dg645"])
def test_a_scopes_line_above_the_band_is_filtered_out_and_a_ring_down_keeps_its_start(rig_file, mexpo_bench, name):
    terms = [f'{{amplitude = 0.4, frequency = ["{f} MHz", 0], damping = ["1 /us", 0]}}' for f in (7, 80)]
    changes = [("start = -1", "start = 0")] * (name == "rigol-scpi")
    benches = [
        mexpo_bench(
            rig_file(name, *changes, extra=f"[simulation]\nnoise = 0.002\nterms = [{','.join(some)}]"), speed=math.inf
        )
        for some in (terms, terms[:1])
    ]
    with benches[0].open_rig() as rig:
        reading = rig.measure(None, rig.axes[1].start)
    truth = benches[1].scene(Space(rig.axes).arguments(reading.at)).real
    assert np.abs(reading.values - truth).max() < 0.01 * np.abs(truth).max()


@pytest.mark.parametrize(("inside", "outside"), [(0.49, 0.52), (0.2, 0.8), (0.0, 2.3)])
def test_decimation_parts_lines_at_the_edge_of_the_band_or_on_one_alias_and_averages_the_noise(inside, outside):
    t = np.arange(200 * 16 + 1) / 16
    wanted = np.cos(2 * np.pi * inside * t + 1) + np.exp(-t / 2)
    record = wanted + np.cos(2 * np.pi * outside * t) + np.random.default_rng(0).normal(0, 0.004, len(t))
    assert np.abs(decimated(record, 16) - wanted[::16]).max() < 0.005


def test_an_analyser_that_drops_its_calibration_is_refused_and_gets_it_back(rig_file, mexpo_bench):
    bench = mexpo_bench(rig_file("pna-grbl"), speed=math.inf)
    vna = bench.devices["vna"]
    vna.calibrated = (1e9, 9.5e9)
    with pytest.raises(ValueError, match="drops its calibration"), bench.open_rig() as rig:
        rig.measure(None, 0.01, 0.0)
    assert vna.actions["SENS:CORR:STAT?"]("") == "1"


def test_a_lock_in_waits_for_its_synchronous_filter(rig_file, mexpo_bench):
    bench = mexpo_bench(rig_file("sr830-dg645", extra="[simulation]\nnoise = 0"), speed=math.inf)
    bench.devices["lockin"].settings |= {"SYNC": ["", "1"], "FREQ": ["", "2"]}
    with bench.open_rig() as rig:
        assert rig.measure(7e-8).values == pytest.approx(bench.scene([7e-8]), abs=5e-4)
