"""Several channels from one trigger, and antennas that `place` moves: through PyVISA or pyserial, and the commands."""

import math
from pathlib import Path

import numpy as np
import pytest
import pyvisa

from mexpo_daq import InstrumentError, Minimal, Reading, open_rig
from mexpo_daq.controller import load_run
from mexpo_daq.geometry.space import Space

QUIET = "[simulation]\nnoise = 0\n"
ANALYSERS = ["keysight-pna", "keysight-ena", "rs-znb", "copper-mountain", "nanovna"]
BOTH = ("averages = 2", 'parameter = ["S21", "S11"]')
TURNTABLE = """
[instruments.vna]
driver = "keysight-ena"
frequency = "2.4 GHz"
parameter = ["S21", "S31"]
[instruments.table]
driver = "newport-smc100"
[axes.angle]
start = "0 deg"
stop = "350 deg"
step = "10 deg"
actuator = "table"
[estimator.narrowband]
carrier = "2.4 GHz"
place = {}
"""


@pytest.fixture
def serve(tmp_path, mexpo_bench):
    """Serves a rig, from its path or its text, on an instant clock."""

    def bench_of(rig):
        if isinstance(rig, str):
            (tmp_path / "rig.toml").write_text(rig)
        return mexpo_bench(tmp_path / "rig.toml", speed=math.inf)

    return bench_of


def analyser(driver, parameter, keys="", axis='start = "0.5 GHz"\nstop = "0.9 GHz"\npoints = 41\nswept = true'):
    return f'[instruments.vna]\ndriver = "{driver}"\nparameter = {parameter}\n{keys}\n[axes.f]\n{axis}\n{QUIET}'


def at_stop(rig):
    """One trigger at the end of every stepped axis, and the coordinates of its values."""
    space = Space(rig.axes)
    reading = rig.measure(*space.arguments(space.snap(space.stop).tolist()))
    return reading.values, space.arguments(reading.at)


def assert_one_trigger_gives_the_scene(bench, names, limit=1e-6):
    """Returns how many measurements the trigger took."""
    with bench.open_rig() as rig:
        at_stop(rig)  # which also configures
        before = len(bench.log)
        values, coordinates = at_stop(rig)
    truth = bench.scene(coordinates).real if bench.real else bench.scene(coordinates)
    assert rig.options["channels"] == names
    assert values.shape == truth.shape
    assert np.abs(values - truth).max() < limit
    assert np.abs(truth[..., 0] - truth[..., 1]).max() > 10 * limit
    return len(bench.log) - before


@pytest.mark.parametrize(
    ("driver", "swept"), [*((name, True) for name in ANALYSERS), ("rs-znb", False), ("nanovna", False)]
)
def test_every_analyser_gives_its_parameters_from_one_sweep(serve, driver, swept):
    axis = {} if swept else {"axis": 'start = "0.5 GHz"\nstop = "0.9 GHz"\nstep = "10 MHz"\nactuator = "vna"'}
    bench = serve(analyser(driver, ["s21", "S11"], **axis))
    assert assert_one_trigger_gives_the_scene(bench, ["S21", "S11"]) == 1


def test_an_old_nanovna_joins_segments_of_both_parameters(serve):
    bench = serve(analyser("nanovna", ["S21", "S11"], "segment = 33"))
    bench.devices["vna"].version = "0.4.5"
    assert assert_one_trigger_gives_the_scene(bench, ["S21", "S11"]) == 2


def test_a_pna_keeps_its_own_trace_and_reuses_ours(serve):
    names = ["S11", "S22", "S33", "S44"]
    bench = serve(analyser("keysight-pna", names, 'averages = 2\nbandwidth = "1 Hz"'))  # four sweeps of 41 s, twice
    vna = bench.devices["vna"]
    vna.traces["mexpo2"] = "S12"
    bench.fault("vna", "overload")
    assert_one_trigger_gives_the_scene(bench, names)
    assert vna.traces == {"CH1_S11_1": "S11", **{f"mexpo{k}": name for k, name in enumerate(names, 1)}}
    assert sum(":DEF:EXT" in command for command in vna.commands) == 3
    assert bench.faults.struck == [("vna", "overload")]


def test_an_analyser_reads_only_traces_that_it_has_and_has_swept(serve):
    bench = serve(analyser("keysight-ena", ["S21", "S12"]))
    with pyvisa.ResourceManager("@py").open_resource(bench.addresses["vna"], read_termination="\n") as vna:
        vna.write("CALC1:PAR2:DEF S12")
        assert vna.query("SYST:ERR?").startswith("-224")
        vna.write("TRIG:SOUR BUS;:CALC1:PAR1:DEF S21;:TRIG:SING;*WAI")
        assert all(vna.query_ascii_values("CALC1:DATA:SDAT?")[2:])
        vna.write("CALC1:PAR:COUN 2;:CALC1:PAR2:DEF S12;:CALC1:PAR2:SEL")
        assert not any(vna.query_ascii_values("CALC1:DATA:SDAT?"))


@pytest.mark.parametrize(
    ("name", "old", "limit"), [("infiniivision-dg645", '-infiniivision"', 2e-5), ("rigol-scpi", '"\nchannel = 2', 3e-3)]
)
def test_a_scope_reads_its_inputs_from_one_acquisition(rig_file, serve, name, old, limit):
    bench = serve(rig_file(name, (old, old.split("\n")[0] + "\nchannel = [3, 1]"), extra=QUIET))
    assert assert_one_trigger_gives_the_scene(bench, ["CH3", "CH1"], limit) == 1
    assert list(bench.devices["scope"].commands).count(":SING") == 2
    bench.devices["scope"].settings["CHAN3:DISP"][1] = "OFF"
    with pytest.raises(InstrumentError, match="scope: its channel 3 is off"), bench.open_rig() as rig:
        at_stop(rig)


@pytest.mark.parametrize(
    ("read", "trigger", "names"),
    [
        ('["TRAC? A", "TRAC? B"]', '"INIT"', ["TRAC? A", "TRAC? B"]),
        ('{ up = "A?", down = "B?" }', "[]", ["up", "down"]),
    ],
)
def test_a_template_has_a_query_for_each_channel(rig_file, serve, read, trigger, names):
    bench = serve(rig_file("scpi-trace", ('"TRAC?"', read), ('"INIT"', trigger), extra=QUIET))
    assert assert_one_trigger_gives_the_scene(bench, names) == 1


def test_a_list_of_one_is_one_channel(serve):
    with serve(analyser("rs-znb", ["S21"])).open_rig() as rig:
        assert (rig.options["channels"], at_stop(rig)[0].shape) == (["S21"], (41, 1))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("vna-turntable", '["S21", "S31"]', "[]", "parameter: it needs an entry for each channel"),
        ("vna-turntable", '"S31"]', '"s21"]', "parameter: it has 'S21' twice"),
        ("vna-turntable", '"S31"]', '"H"]', 'parameter.2: it must be an S-parameter such as "S21"'),
        ("vna-turntable", '"S31"]', "31]", "parameter.2: it must be a valid string"),
        ("vna-turntable", '"S31"]', '"S51"]', 'instrument "vna" refuses to measure S51'),
        ("vna-turntable", '"H"]', '"H", "X"]', "there are 3, but .* gives 2 .S21, S31"),
        ("vna-turntable", '["V", "H"]', '["S31", "S21"]', '"S31" is in the place where .* gives "S21"'),
        ("vna-turntable", "[0.02, 0.002]", "[0.02]", "amplitude needs one entry for each of the 2 channels"),
        ("vna-turntable", "[0.8, 0.6]", "[0.8]", "a direction needs 2 cosines"),
        ("vna-turntable", "[estimator]", "[correction]\nreference = { V = 1 }\n[estimator]", 'for channel "H"'),
        ("vna-xy", "amplitude = 0.02", "amplitude = [1, 2]", "amplitude needs one value"),
        ("vna-xy", "[report]", "[correction]\nreference = { V = 1 }\n[report]", "this rig has no channels"),
        ("nanovna-grbl", "segment = 33", 'parameter = ["S11", "S22"]', "it measures S11 and S21, not S22"),
        ("rigol-scpi", "channel = 2", "channel = [1, 0]", "channel.2: it must be greater than or equal to 1"),
        ("rigol-scpi", "channel = 2", "channel = [1, 5]", 'instrument "scope" refuses to read channel 5'),
        ("scpi-trace", '"TRAC?"', '["A?", ""]', "read: it needs an entry for each channel"),
        ("scpi-trace", '"TRAC?"', '["A? 100", "A? {f_points}"]', "two of its queries are the same"),
        ("scpi-trace", '"TRAC?"', '{ a = "A?\\nB?" }', "one line of plain ASCII"),
    ],
)
def test_wrong_channels_are_refused_with_their_cause(rig_file, name, old, new, message):
    with pytest.raises(ValueError, match=message), open_rig(rig_file(name, (old, new)), simulate=True) as rig:
        at_stop(rig)


def test_a_detector_must_give_the_channels_that_it_names(rig_file, mocker):
    mocker.patch("mexpo_drivers.lockins.srs.SR830.options", return_value={"channels": ["a", "b"]})
    trigger = mocker.patch("mexpo_drivers.lockins.srs.SR830.trigger", return_value=Reading([3j, 5], noise=0.2))
    tables = "[estimator]\nchannels = 2\n[correction]\nbackground = 1\nreference = { a = 2, b = [0, 4] }"
    with open_rig(rig_file("sr830-dg645", extra=tables), simulate=True) as rig:
        reading = rig.measure(0.0)
        assert (reading.values, reading.noise) == (pytest.approx([-0.5 + 1.5j, -1j]), pytest.approx([0.1, 0.05]))
        trigger.return_value = 1j
        with pytest.raises(InstrumentError, match=r"shape \(\), not \(2,\)"):
            rig.measure(0.0)


def test_a_recorded_background_follows_each_channel_by_its_name(rig_file, mexpo):
    assert mexpo("record", rig_file("cmt-scpi", BOTH, extra=QUIET), "all.npz", "--simulate").status == 0
    with np.load("all.npz") as file:
        recorded = file["values"]
    tables = f'{QUIET}terms = []\n[correction]\nbackground = "all.npz"'
    with open_rig(rig_file("cmt-scpi", (BOTH[0], 'parameter = ["S11", "S21"]'), extra=tables), simulate=True) as rig:
        assert at_stop(rig)[0] == pytest.approx(-recorded[:, ::-1])
    assert np.abs(recorded[:, 0] - recorded[:, 1]).max() > 0.01
    for keys, message in [('parameter = ["S22"]', 'no channel "S22"'), ("", "this rig has none")]:
        with pytest.raises(ValueError, match=message):
            open_rig(rig_file("cmt-scpi", (BOTH[0], keys), extra=tables))


def test_each_parameter_takes_its_own_from_a_touchstone_file(rig_file, tmp_path):
    pytest.importorskip("skrf")
    (tmp_path / "empty.s2p").write_text("# GHz S RI R 50\n1 1 0 0 2 9 9 9 9\n2 1 0 0 2 9 9 9 9\n")
    tables = f'{QUIET}terms = []\n[correction]\nbackground = "empty.s2p"'
    with open_rig(rig_file("cmt-scpi", BOTH, extra=tables), simulate=True) as rig:
        assert at_stop(rig)[0] == pytest.approx(np.tile([-2j, -1], (21, 1)))


@pytest.mark.slow
def test_the_turntable_finds_paths_from_all_round_after_a_resume(mexpo, rig_file):
    assert "angle (deg)" in mexpo("check", "vna-turntable").out
    assert mexpo("run", "vna-turntable", "--simulate", "--out", "run", "--max-triggers", 2).status == 1
    swapped = rig_file("vna-turntable", ('["S21", "S31"]', '["S31", "S21"]'))
    assert "parameter was" in mexpo("run", swapped, "--simulate", "--out", "run", "--resume").err
    assert mexpo("run", "vna-turntable", "--simulate", "--out", "run", "--resume").status == 0
    result = load_run("run").result
    truth = [[4, 0.8, 0.6], [7.5, -0.96, 0.28], [7.5, 0.28, -0.96], [12, -0.6, -0.8]]
    assert result.frequencies * [299_792_458, 1, 1] == pytest.approx(np.array(truth), abs=0.005)
    strengths = np.array([[0.02, 0.002], [0.009, 0.005], [0.004, 0.007], [0, 0.005]])
    assert np.abs(result.amplitudes) == pytest.approx(strengths, rel=0.05, abs=1e-4)  # the arm starts 0.15 m off zero
    assert result.triggers < result.grid_triggers / 2
    assert mexpo("export", "run", "run.csv").status == 0
    assert ",H," in Path("run.csv").read_text()


def test_the_bench_has_an_array_at_one_frequency(serve):
    tables = f"{QUIET}terms = [{{frequency = [-0.6, 0.8], amplitude = [1, 2], phase = 90}}]"
    with serve(TURNTABLE.format('"turntable=10 cm"') + tables).open_rig() as rig:
        plane = rig.measure(90.0).values
    assert plane == pytest.approx(np.array([1j, 2j]) * np.exp(2j * np.pi * 2.4e9 * (0.08 + 0.06) / 299_792_458))
    tables = f'{QUIET}reflectors = [{{range = "2 m", direction = [0, 1], amplitude = [1, 2]}}]'
    with serve(TURNTABLE.format('"circle=10 cm"') + tables).open_rig() as rig:
        sphere = rig.measure(90.0).values
    assert sphere == pytest.approx(np.array([1, 2]) * 2 / 1.9 * np.exp(-2j * np.pi * 2.4e9 * 1.9 / 299_792_458))


@pytest.mark.parametrize("place", ['"turntable=10 cm"', '"line=5 cm"', None], ids=["circle", "line", "wideband"])
def test_plan_forecasts_every_coordinate_of_a_place(mexpo, place):
    Path("rig.toml").write_text(TURNTABLE.format(place))
    rig = "rig.toml" if place else "vna-turntable"
    forecast = mexpo("plan", rig, "--terms", 1, "--scenes", 1, "--seconds", 200, "--json").json
    assert forecast["right"] == 1
    assert [axis["name"] for axis in forecast["axes"]] == ["delay"] * (not place) + ["direction_x", "direction_y"]
    assert forecast["bench_seconds"]["worst"] > 0


def test_plan_refuses_a_detector_that_brings_its_own_plan(mexpo, mocker):
    class Own:
        def _start(self, space, settings):
            return Minimal()._start(space, settings)

    mocker.patch("mexpo_drivers.lockins.srs.SR830.options", return_value={"plan": Own()})
    ran = mexpo("plan", "lockin-delays")
    assert ran.status == 2
    assert "a plan of its own" in ran.err
