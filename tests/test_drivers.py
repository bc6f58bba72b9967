"""Each driver against its simulator, through PyVISA or pyserial."""

import graphlib
import math
import socket
from pathlib import Path

import numpy as np
import pytest
import pyvisa

from mexpo_daq import InstrumentError, open_rig
from mexpo_daq.geometry.space import Space

RIGS = sorted(path.stem for path in (Path(__file__).parent / "rigs").glob("*.toml"))
QUIET = "[simulation]\nnoise = 0\n"


@pytest.fixture
def bench_of(rig_file, mexpo_bench):
    """A noiseless bench on an instant clock."""
    return lambda name, *changes, extra="": mexpo_bench(rig_file(name, *changes, extra=QUIET + extra), speed=math.inf)


def worst_error(bench, count=4):
    """The largest error of a value against the scene at the point that it claims, as a share of the strongest term."""
    errors = []
    with bench.open_rig() as rig:
        space = Space(rig.axes)
        for point in space.snap(np.random.default_rng(1).uniform(space.start, space.stop, (count, space.d))):
            reading = rig.measure(*space.arguments(point))
            assert reading.at == pytest.approx(point, abs=0.02 * space.spacing.max())
            truth = bench.scene(space.arguments(reading.at))
            errors.append(np.abs(reading.values - (truth.real if bench.real else truth)).max())
    return max(errors) / abs(bench.scene.amplitudes[0])


@pytest.mark.parametrize("name", RIGS)
def test_each_value_is_the_scenes_at_the_point_reached(bench_of, name):
    limit = {"rigol-scpi": 0.015, "sr830-dg645": 4e-3, "sr860-lines": 4e-3}.get(name, 1e-4)  # 8 bits; a filter's tail
    assert worst_error(bench_of(name)) < limit


@pytest.mark.parametrize("driver", ["keysight-pna", "keysight-ena", "rs-znb", "copper-mountain", "nanovna"])
@pytest.mark.parametrize("mode", ["swept", "stepped", "fixed"])
def test_every_analyser_sweeps_steps_or_holds_a_frequency(tmp_path, mexpo_bench, driver, mode):
    axis = '[axes.f]\nstart = "0.5 GHz"\nstop = "0.9 GHz"\n'
    frequency = {
        "swept": f"{axis}points = 51\nswept = true",
        "stepped": f'{axis}band = ["-50 ns", "0 ns"]\nactuator = "vna"',
        "fixed": 'frequency = "700 MHz"',
    }
    (tmp_path / "rig.toml").write_text(
        f'[instruments.vna]\ndriver = "{driver}"\n{frequency[mode]}\n[instruments.rail]\ndriver = "newport-esp"\n'
        '[axes.x]\nstart = "0 m"\nstop = "1 m"\nstep = "1 cm"\nspeed = "1 m/s"\nactuator = "rail"\n'
        f'{QUIET}reflectors = [{{range = "3 m", direction = [0.3]}}]'
    )
    assert worst_error(mexpo_bench(tmp_path / "rig.toml", speed=math.inf), 2) < 1e-6


def test_the_bytes_of_one_trigger(bench_of):
    bench = bench_of("pna-grbl")
    with bench.open_rig() as rig:
        rig.measure(None, 0.01, 0.0)
        for device in bench.devices.values():
            device.commands.clear()
        rig.measure(None, 0.05, 0.03)
        assert list(bench.devices["stage"].commands) == ["$J=G21 G90 G53 X-20.0000 Y30.0000 F1000.000"]
        assert list(dict.fromkeys(bench.devices["vna"].commands)) == [
            *("SENS1:AVER:CLE", "SENS1:SWE:MODE GRO", "SENS1:SWE:MODE?", "CALC1:DATA? SDATA", "SYST:ERR?")
        ]


def test_templates_are_filled_in_full_and_the_rig_is_left_safe(bench_of):
    bench = bench_of("cmt-scpi")
    with pytest.raises(ZeroDivisionError), bench.open_rig() as rig:
        assert rig.measure(None, 0.12345).at[1] == 0.123
        raise ZeroDivisionError
    sent = [command for command in bench.devices["bias"].commands if command != "*IDN?"]
    assert sent == ["SYST:ERR?", "OUTP ON", "SYST:ERR?", "VOLT 0.123", "*OPC?", "SYST:ERR?", "VOLT?", "OUTP OFF"]

    bench = bench_of("scpi-trace")
    with bench.open_rig() as rig:
        assert rig.measure(None, 0.0123).at[1] == pytest.approx(0.012)
    assert {"SWE:POIN 100", "FREQ:STAR 1000;STOP 100000", "FIEL 12"} <= set(bench.devices["analyser"].commands)


def test_a_setting_keeps_every_digit_and_is_read_back(bench_of):
    bench = bench_of("rigol-scpi", extra='axes.f.resolution = "0.25 Hz"')
    with bench.open_rig() as rig:
        assert rig.measure(None, 12_345_678.9).at[1] == 12_345_679.0
    assert "FREQ 12345678.9" in bench.devices["source"].commands
    with bench_of("sr830-dg645").open_rig() as rig:
        assert rig.measure(10.003e-9).at == (10.005e-9,)


@pytest.mark.parametrize(
    ("name", "change", "extra"),
    [
        ("pna-grbl", ('backlash = "0.4 mm"', ""), 'axes.x.backlash = "0.4 mm"'),
        ("sr830-dg645", ('"sr830"', '"sr830"\ntime_constants = 3'), ""),
    ],
    ids=["backlash", "time constant"],
)
def test_the_bench_punishes_a_rig_that_cuts_corners(bench_of, name, change, extra):
    assert worst_error(bench_of(name, change, extra=extra)) > 0.1


def test_a_backlash_takes_its_run_up_from_inside_the_limits(bench_of):
    bench = bench_of("pna-grbl")
    with bench.open_rig() as rig:
        assert rig.axes[1].start == 0.001
        for x in (0.06, 0.001):
            rig.measure(None, x, 0.0)
    assert bench.log[-1].point[1] == pytest.approx(0.001)
    assert bench.carriages["x"].visited == pytest.approx((-69.4, -10))


@pytest.mark.parametrize("machine", [{10: 0}, {13: 1}, {10: 0, 13: 1}], ids=["work", "inches", "both"])
def test_grbl_reports_in_any_form(bench_of, machine):
    bench = bench_of("pna-grbl")
    bench.devices["stage"].machine |= machine
    assert worst_error(bench) < 0.02  # inches are rounded to 2.5 um


@pytest.mark.parametrize("machine", [{}, {10: 0, 13: 1}], ids=["machine", "work in inches"])
def test_an_unhomed_grbl_that_does_not_restart_counts_from_where_it_stands(bench_of, mocker, machine):
    mocker.patch("mexpo_drivers.stages.grbl.BOOT", 0.05)
    bench = bench_of("nanovna-grbl", ('"grbl"', '"grbl"\nhome = false'))  # it is behind socket://
    stage, carriage = bench.devices["stage"], bench.carriages["x"]
    stage.machine |= machine
    with bench.open_rig() as rig:
        low, high = rig.axes[1].start, rig.axes[1].stop
        rig.measure(None, high)
    stage.push({"x": 0.0})
    with bench.open_rig() as rig:
        for x in (low, high):
            assert rig.measure(None, x).at[1] == pytest.approx(x, abs=1e-4 * high)
            assert bench.log[-1].point[1] == pytest.approx(x, abs=1e-3 * high)
    assert carriage.visited == pytest.approx(carriage.channel.reach, abs=0.02)


def test_grbl_on_a_machine_with_no_pseudo_terminals(bench_of, mocker):
    mocker.patch("mexpo_drivers.sim.bench.HAS_PTY", False)
    bench = bench_of("pna-grbl")
    assert bench.addresses["stage"].startswith("socket://127.0.0.1:")
    assert worst_error(bench, 1) < 1e-4


def test_an_esp_in_micrometres_and_an_old_nanovna(bench_of):
    bench = bench_of("znb-esp")
    bench.devices["stage"].micrometres = True
    assert worst_error(bench) < 1e-4
    bench = bench_of("nanovna-grbl")
    bench.devices["vna"].version = "0.4.5"
    assert worst_error(bench, 1) < 1e-4
    assert "data 1" in bench.devices["vna"].commands


def test_a_lock_in_waits_by_its_own_filter(bench_of):
    bench = bench_of("sr860-lines")
    with bench.open_rig() as rig:
        rig.measure(0.0)
        bench.devices["lockin"].settings |= {"OFLT": ["", "12"], "OFSL": ["", "0"]}
        before = bench.clock.now()
        rig.measure(0.0)
    assert bench.clock.now() - before == pytest.approx(6.9)


def test_a_driver_refuses_another_model(bench_of):
    bench = bench_of("sr860-lines")
    bench.devices["lockin"].identity = "Stanford_Research_Systems,SR830,s/n1,ver1.07"
    with pytest.raises(ValueError, match="SR830"), bench.open_rig():
        pass


def test_an_analyser_with_its_output_off(bench_of):
    bench = bench_of("cmt-scpi")
    bench.devices["vna"].settings["OUTP"][1] = "OFF"
    with pytest.raises(InstrumentError, match="vna: its RF output is off"):
        worst_error(bench)


@pytest.mark.parametrize("name", ["infiniivision-dg645", "rigol-scpi"])
def test_a_scope_notices_clipping_and_a_wrong_time_base(bench_of, name):
    bench = bench_of(name)
    scope = bench.devices["scope"]
    scope.full_scale /= 3
    with pytest.raises(InstrumentError, match=r"scope: \d+ samples are clipped"):
        worst_error(bench)
    scope.full_scale *= 3
    scope.origin += 0.4 * scope.interval  # the record's true start goes to the estimator
    assert worst_error_at_own_times(bench) < 0.015
    scope.interval, scope.points = scope.interval / 2, scope.points * 2
    assert worst_error_at_own_times(bench) < 0.015
    scope.interval *= 1.3
    with pytest.raises(InstrumentError, match="no multiple"):
        worst_error(bench)


def worst_error_at_own_times(bench):
    with bench.open_rig() as rig:
        reading = rig.measure(None, rig.axes[1].stop)
    assert reading.at[0] != rig.axes[0].start
    return np.abs(reading.values - bench.scene(Space(rig.axes).arguments(reading.at)).real).max() / 0.1


def test_a_long_record_is_read_in_pieces(bench_of):
    bench = bench_of("rigol-scpi", ("stop = 1\n", "stop = 2400\n"))
    assert worst_error(bench, 1) < 0.015
    assert list(bench.devices["scope"].commands).count(":WAV:DATA?") == 2


def test_a_trace_is_stale_until_its_sweep_is_over(bench_of):
    bench = bench_of("ena-smc100")
    with pyvisa.ResourceManager("@py").open_resource(bench.addresses["vna"], read_termination="\n") as vna:
        vna.write(":TRIGger:SOURce BUS;:SENSe1:SWEep:POINts 41;:TRIG:SING")
        assert not any(vna.query_ascii_values("CALC1:DATA:SDAT?"))
        assert vna.query("*OPC?") == "1"
        assert all(vna.query_ascii_values("CALC1:DATA:SDAT?"))
        vna.write("SENS1:FREQ:CW 1e9")
        assert [vna.query("SYST:ERR?")[:4] for _ in range(2)] == ["-113", '+0,"']


def test_a_query_after_a_write_is_not_held_back(bench_of):
    with bench_of("scpi-trace").open_rig() as rig:
        resource = rig._detector._link._resource
        assert resource.visalib.sessions[resource.session].interface.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_the_room_has_true_path_lengths(rig_file):
    scene = open_rig(
        rig_file("ena-smc100", ("deg", "mm"), extra='[[simulation.reflectors]]\nrange = "3 m"'), simulate=True
    ).bench.scene
    path = np.hypot(3, 0.15)
    assert scene([10e9, 0.15, 0.0]) == pytest.approx((3 / path) ** 2 * np.exp(-4j * np.pi * 10e9 * path / 299_792_458))


def test_the_drivers_import_in_no_circle_even_for_types():
    graph = pytest.importorskip("grimp").build_graph("mexpo_drivers", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index("mexpo_drivers.sim.device") < order.index("mexpo_drivers.sim.bench")
