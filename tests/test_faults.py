"""Each fault is retried where that is safe, and otherwise ends the run safe and resumable."""

import json
import math
import runpy
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from mexpo_daq import InstrumentError, open_rig
from mexpo_daq.controller import load_run
from mexpo_daq.core.instrument import SignalError
from mexpo_drivers.generic.driver import Lines

HASTY = ("driver = ", "timeout = 0.25\ndriver = ")
BENCHMARK = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "faults.py"))


@pytest.mark.parametrize("seed", [pytest.param(n, marks=pytest.mark.slow) if n % 2 else n for n in range(10)])
def test_random_faults_leave_no_wrong_value_and_lose_none(seed, mocker):
    if BENCHMARK["RIGS"][seed].stem in ("cmt-scpi", "scpi-trace"):  # with so few replies, most retries would be struck
        mocker.patch.dict(BENCHMARK["run"].__globals__, WIRE_FAULTS_A_RUN=1.0)
    struck, _ = BENCHMARK["run"](seed)
    assert struck


@pytest.mark.parametrize("kind", ["timeout", "late", "drop", "garble", "short"])
def test_a_fault_at_any_reply_of_a_trigger_is_retried_and_the_value_is_right(rig_file, mexpo_bench, kind):
    bench = mexpo_bench(
        rig_file("paper-visa", ('trigger = "INIT"', 'trigger = "INIT"\ntimeout = 0.1'), top="retries = 9")
    )
    with bench.open_rig() as rig:
        rig.measure(0.0, 0.0)
        for reply in range(7):
            bench.fault("sampler", kind, skip=reply)
            point = (0.1 * reply + 0.1, -0.01 * reply)
            reading = rig.measure(*point)
            assert (reading.at, reading.values) == (point, pytest.approx(bench.scene(point)))
    assert len(bench.faults.struck) == 7


def test_a_late_reply_is_not_the_next_points_value_even_where_nothing_is_retried(rig_file, mexpo_bench):
    bench = mexpo_bench(
        rig_file("sr830-dg645", HASTY, top="retries = 0", extra="[simulation]\nnoise = 0"), speed=math.inf
    )
    with bench.open_rig() as rig:
        rig.measure(0.0)
        bench.fault("lockin", "late", skip=4)
        with pytest.raises(InstrumentError, match=r"lockin: no whole reply to 'SNAP\? 1,2'"):
            rig.measure(2e-8)
        assert rig.measure(7e-8).values == pytest.approx(bench.scene([7e-8]), abs=5e-4)


def test_with_no_way_to_get_back_in_step_a_lost_reply_is_not_retried(rig_file, mexpo_bench):
    bench = mexpo_bench(rig_file("sr860-lines", HASTY, ('identify = "ver"', "")))
    bench.fault("piezo", "late")
    with pytest.raises(InstrumentError, match=r"piezo: .*`identify`"), bench.open_rig() as rig:
        rig.measure(0.0)


@pytest.mark.parametrize(
    ("rig", "instrument", "kind", "times", "message"),
    [
        ("pna-grbl", "stage", "alarm", 1, "ALARM:1"),
        ("pna-grbl", "stage", "reset", 1, "lost its zero"),
        ("pna-grbl", "stage", "drop", 1, "zero can no longer be trusted"),
        ("pna-grbl", "vna", "error", 99, "Trigger ignored"),
        ("ena-smc100", "stage", "alarm", 1, "following error"),
        ("ena-smc100", "stage", "reset", 1, "lost its zero"),
        ("znb-esp", "stage", "alarm", 1, "103"),
        ("znb-esp", "stage", "reset", 1, "lost its zero"),
        ("sr830-dg645", "lockin", "overload", 99, "input overload"),
        ("sr860-lines", "lockin", "garble", 99, "tried 4 times"),
        ("rigol-scpi", "scope", "overload", 99, "clipped"),
    ],
)
def test_a_lasting_fault_is_status_3_and_the_run_resumes(rig_file, mexpo, rig, instrument, kind, times, message):
    fault = f'[[simulation.faults]]\ninstrument = "{instrument}"\nkind = "{kind}"\nafter = 2\ntimes = {times}'
    flags = ["--simulate", "--out", "run", "--max-triggers", 4]
    ran = mexpo("run", rig_file(rig, *[HASTY] * (kind == "garble"), extra=fault), *flags)
    assert ran.status == 3
    assert f"error: {instrument}: " in ran.err
    assert message in ran.err
    before = [sample.asked for sample in load_run("run").result.samples]
    assert 0 < len(before) < 4
    assert mexpo("run", rig_file(rig), *flags, "--resume").status in (0, 1)
    assert [sample.asked for sample in load_run("run").result.samples][:-1][: len(before)] == before


@pytest.mark.parametrize("rig", ["pna-grbl", "nanovna-grbl", "ena-smc100", "znb-esp"])
def test_a_stage_whose_link_drops_in_a_move_is_stopped(rig_file, mexpo_bench, rig):
    bench = mexpo_bench(rig_file(rig, top="retries = 0"), speed=math.inf)
    with bench.open_rig() as opened:
        opened.measure(*(axis.start for axis in opened.axes))
        bench.fault("stage", "drop", skip=2)
        with pytest.raises(InstrumentError, match=r"^stage: "):
            opened.measure(*(axis.stop for axis in opened.axes))
        for carriage in bench.devices["stage"].carriages.values():
            assert not carriage.moving
            assert carriage.position != carriage.channel.reach[1]


def test_a_retried_fault_is_in_the_journal(rig_file, mexpo):
    fault = '[[simulation.faults]]\ninstrument = "sampler"\nkind = "overload"\nafter = 3'
    assert (
        mexpo("run", rig_file("paper-visa", extra=fault), "--simulate", "--out", "run", "--json").json["triggers"] == 19
    )
    records = map(json.loads, Path("run/journal.jsonl").read_text().splitlines())
    assert [record["instrument"] for record in records if record["record"] == "fault"] == ["sampler"]


def test_a_full_disk_is_status_3(mexpo, mocker):
    mocker.patch("shutil.disk_usage", return_value=mocker.Mock(free=0))
    ran = mexpo("run", "paper-visa", "--simulate", "--out", "run")
    assert (ran.status, "is full" in ran.err) == (3, True)
    mocker.stopall()
    assert mexpo("run", "paper-visa", "--simulate", "--out", "run", "--resume", "--json").json["triggers"] == 19


def test_a_signal_that_cannot_be_fitted_ends_unverified(mexpo, mocker):
    mocker.patch.object(Lines, "trigger", side_effect=SignalError("it is modulated"))
    ran = mexpo("run", "paper-visa", "--simulate", "--json")
    assert (ran.status, ran.json["reason"]) == (1, "sampler: it is modulated")


def test_an_instrument_that_is_not_there(rig_file, mocker):
    mocker.patch("mexpo_drivers.wired.RECONNECT_PAUSE", 0)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        for address in (f"TCPIP::127.0.0.1::{reserved.getsockname()[1]}::SOCKET", "/dev/no-such-port"):
            path = rig_file(
                "paper-visa", ('trigger = "INIT"', f'trigger = "INIT"\ntimeout = 0.1\naddress = "{address}"')
            )
            with pytest.raises(InstrumentError, match=r"^sampler: ") as error, open_rig(path):
                pass
            assert address in str(error.value)


SLOW = {
    "pna-grbl": ("y", [('"10 mm/s"', '"0.1 mm/s"'), ('"20 mm/s"', '"90 mm/s"'), ('backlash = "0.4 mm"', "")]),
    "ena-smc100": ("x", [('"2 mm/s"', '"0.01 mm/s"'), ('"newport-smc100"', '"newport-smc100"\nhome = false')]),
    "sr860-lines": ("z", [('"100 um/s"', '"0.01 um/s"')]),
}


@pytest.mark.parametrize(
    ("rig", "number"),
    [
        ("pna-grbl", signal.SIGINT),
        ("pna-grbl", signal.SIGTERM),
        ("ena-smc100", signal.SIGINT),
        ("sr860-lines", signal.SIGTERM),
    ],
)
def test_a_signal_stops_the_motion(rig_file, mexpo_bench, tmp_path, rig, number):
    axis, changes = SLOW[rig]
    bench = mexpo_bench(rig_file(rig, *changes), speed=1)
    carriage = bench.carriages[axis]
    if rig == "pna-grbl":
        carriage.speed = math.inf  # homing is quick, and a jog goes at the rig's own feed
    code = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); import mexpo_daq.__main__"
    with subprocess.Popen(
        [sys.executable, "-c", code, "run", bench.rig, "--out", tmp_path / "run"], stdout=subprocess.PIPE, text=True
    ) as child:
        try:
            while child.poll() is None and carriage.arrival < bench.clock.now() + 5:
                time.sleep(0.01)
            goal = carriage.goal
            child.send_signal(number)
            out, _ = child.communicate(timeout=60)
        finally:
            child.kill()
    assert child.returncode == 130
    assert "interrupted" in out
    assert not carriage.moving
    assert carriage.position != goal
