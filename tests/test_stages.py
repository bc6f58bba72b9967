"""No sequence of runs, crashes and resumes takes a stage out of its range, and none is given up for being slow."""

import math
import shutil
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

from mexpo_daq import InstrumentError, acquire, open_rig
from mexpo_daq.rig import Rig
from mexpo_daq.rig.spec import load_spec
from mexpo_drivers.stages import logbook

UNHOMED = ("\nhome_all = false", "\nhome = false"), ('offset = "-1210 mm"', ""), ('speed = "60 mm/s"', "")
BRIDGED = ('# address = "/dev/ttyUSB0"', 'address = "socket://bridge.invalid:1"')


@pytest.fixture(params=[(), (BRIDGED,)], ids=["restarts", "keeps its count"])
def rail(request, rig_file, mexpo_bench):
    """GRBL as it comes, with no switches. `open(keys)` is the rig with more keys for it, on the same bench."""
    bench = mexpo_bench(rig_file("nanovna-rail", *UNHOMED, *request.param), speed=math.inf)

    def open_with(keys=""):
        changes = *UNHOMED, *request.param, ('driver = "grbl"', f'driver = "grbl"\n{keys}')
        return Rig(load_spec(rig_file("nanovna-rail", *changes)), bench=bench)

    return SimpleNamespace(bench=bench, open=open_with, carriage=bench.carriages["x"])


def interrupted_at(rig, x):
    with pytest.raises(KeyboardInterrupt), rig:
        rig.measure(None, x)
        raise KeyboardInterrupt


def test_each_unhomed_run_finds_the_same_places(rail):
    for x in (1.2, 1.1):
        with pytest.raises(ZeroDivisionError), rail.open() as rig:
            rig.measure(None, x)
            raise ZeroDivisionError
        assert (rail.bench.log[-1].point[1], rail.carriage.position) == pytest.approx((x, 0), abs=1e-4)
    assert rail.carriage.visited == pytest.approx((0, 1200))
    assert rail.bench.clock.now() > 4 * 120


def test_each_loss_of_the_zero_must_be_vouched_for_anew(rail):
    for had, wanted in [("", "true"), ("zero_restored = true", "2"), ("zero_restored = 2", "3")]:
        interrupted_at(rail.open(had), 1.0)
        assert rail.carriage.position == 1000
        for _ in range(2):
            with pytest.raises(ValueError, match=f"zero_restored = {wanted.replace('true', '1')} "), rail.open(had):
                pass
        assert rail.carriage.position == 1000
        rail.bench.devices["rail"].push({"x": 0.0})
    with rail.open("zero_restored = 3") as rig:
        rig.measure(None, 0.9)
    assert rail.bench.log[-1].point[1] == pytest.approx(0.9, abs=1e-4)


def test_a_leftover_in_another_rig_vouches_for_nothing(rail, tmp_path):
    interrupted_at(rail.open(), 1.0)
    other = shutil.copy(rail.open("zero_restored = true")._spec.path, tmp_path / "other.toml")
    with pytest.raises(ValueError, match="zero_restored = 2"), Rig(load_spec(other), bench=rail.bench):
        pass


def test_nothing_moves_after_a_ctrl_c_that_the_loop_swallowed(rail):
    with rail.open() as rig:
        result = acquire(rig.measure, rig.axes, on_sample=lambda _: signal.raise_signal(signal.SIGINT), **rig.options)
        left = rail.carriage.position
    assert ("interrupted" in result.reason, rail.carriage.position) == (True, left)
    assert left > 0


def test_a_killed_program_is_remembered(rig_file, mexpo_bench):
    bench = mexpo_bench(rig_file("nanovna-rail", *UNHOMED), speed=1000)
    code = f"import os, mexpo_daq\nwith mexpo_daq.open_rig({str(bench.rig)!r}) as r: r.measure(None, 1.0); os._exit(1)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 1
    with pytest.raises(ValueError, match="cannot tell where its stage is"), open_rig(bench.rig):
        pass
    assert bench.carriages["x"].position == 1000


def test_a_board_is_known_again_on_another_port(mocker, tmp_path):
    def on(device):
        mocker.patch.object(logbook, "comports", lambda: [SimpleNamespace(device=device, **board)])
        settings = SimpleNamespace(address=device, zero_restored=0)
        return logbook.Logbook(SimpleNamespace(name="rail", file=tmp_path, settings=settings))

    board = {"vid": 0x1A86, "pid": 0x7523, "serial_number": None}
    on("/dev/ttyUSB0").leave()
    with pytest.raises(ValueError, match="cannot tell"):
        on("/dev/ttyUSB1").require_at_zero("Put it back")


@pytest.mark.parametrize("axis", ['offset = "-1210 mm"', 'offset = "-1202 mm"', 'offset = "5 mm"'])
def test_an_offset_for_a_homed_stage_moves_no_unhomed_one(rig_file, axis):
    rig = open_rig(rig_file("nanovna-rail", UNHOMED[0], ('offset = "-1210 mm"', axis)), simulate=True)
    with pytest.raises(ValueError, match="Remove its offset"), rig:
        pass
    assert rig.bench.carriages["x"].arrival == -math.inf


def test_a_run_resumes_on_a_parked_stage_but_not_on_one_that_this_computer_has_not_seen(rig_file, mexpo_bench, mocker):
    def run(budget):
        with open_rig(bench.rig) as rig:
            return acquire(rig.measure, rig.axes, out=path.parent / "run", resume=True, max_triggers=budget)

    mocker.patch("mexpo_drivers.stages.grbl.POLL", 0.01)
    bench = mexpo_bench(path := rig_file("nanovna-rail", *UNHOMED), speed=1e4)
    run(1)
    assert run(2).samples[1].reached[1] == pytest.approx(bench.log[-1].point[1], abs=1e-4)
    logbook.forget(bench.addresses["rail"])
    with pytest.raises(ValueError, match="no note of where the stage is"):
        run(3)


@pytest.mark.parametrize(("name", "keys"), [("znb-esp", "home = false"), ("znb-esp", ""), ("ena-smc100", "")])
def test_a_newport_that_seeks_no_switch_does_not_move_after_a_restart(rig_file, mexpo_bench, name, keys):
    bench = mexpo_bench(rig_file(name, ('driver = "newport', f'{keys}\ndriver = "newport')), speed=math.inf)
    stages = bench.devices["stage"].stages.values()
    for stage in stages:
        stage.switched, stage.zero = bool(keys), 0
    for _ in range(2):
        with bench.open_rig() as rig:
            rig.measure(*(axis.stop for axis in rig.axes))
        assert bench.log[-1].point[1] == pytest.approx(rig.axes[1].stop)
    for stage in stages:
        stage.restart()
        stage.powered = True
    with pytest.raises(ValueError, match="cannot tell where its stage is"), bench.open_rig():
        pass


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("nanovna-grbl", ('"400 mm"', '"3000 mm"')),
        ("ena-smc100", ('"2 mm/s"', '"0.09 mm/s"')),
        ("znb-esp", ('offset = "5 mm"', 'offset = "5 mm"\nspeed = 2')),
    ],
)
def test_slow_homing_and_a_slow_move_are_waited_for_but_a_stuck_one_is_not(rig_file, mexpo_bench, mocker, name, change):
    for module in ("grbl", "newport"):
        mocker.patch(f"mexpo_drivers.stages.{module}.POLL", 5)
    bench = mexpo_bench(rig_file(name, change), speed=math.inf)
    with bench.open_rig() as rig:
        for end in ("start", "stop"):
            before = bench.clock.now()
            rig.measure(*(getattr(axis, end) for axis in rig.axes))
            assert (taken := bench.clock.now() - before) > 120
        carriage = bench.carriages[rig.axes[1].name]
        mocker.patch.object(carriage, "go", lambda goal, *_, go=carriage.go: go(goal, 1e6))
        with pytest.raises(InstrumentError, match="did not end within"):
            rig.measure(*(axis.start for axis in rig.axes))
        assert bench.clock.now() - before < 4 * taken
