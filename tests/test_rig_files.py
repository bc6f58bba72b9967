"""Rigs as people write them."""

import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mexpo_daq import InstrumentError, Minimal, Reading, Wideband, acquire, open_rig
from mexpo_daq.rig import convert
from mexpo_daq.rig.source import find_rig
from mexpo_daq.rig.spec import load_spec


@pytest.mark.parametrize(
    ("quantity", "unit", "number"),
    [
        ("10 GHz", "Hz", 1e10),
        ("10ghz", "MHz", 1e4),
        ("0.1 mm", "m", 1e-4),
        ("1,5 mm", "m", 1.5e-3),
        ("\N{MINUS SIGN}5\N{NO-BREAK SPACE}\N{MICRO SIGN}s", "ns", -5000),
        ("600 mm/min", "m/s", 0.01),
        ("20 ns", "/Hz", 2e-8),
        ("3 1/mm", "/m", 3000),
        ("0.5 cycles/element", "/element", 0.5),
        ("180°", "rad", np.pi),
        (7, "mm", 7),
    ],
)
def test_quantities(quantity, unit, number):
    assert convert(quantity, unit) == number


@pytest.mark.parametrize(
    ("quantity", "message"),
    [
        ("10 mhz", "mHz or MHz"),
        ("1,500 Hz", "decimals or thousands"),
        ("10 mm", "cannot be given in Hz"),
        ("ten", "not a number"),
        ("1e999 Hz", "too large"),
        (True, "not a number"),
        (float("nan"), "not a number"),
    ],
)
def test_quantities_that_are_refused(quantity, message):
    with pytest.raises(ValueError, match=message):
        convert(quantity, "Hz")


def test_a_rig_is_its_axes_and_options(rig_file):
    rig = open_rig("vna-xy")
    f, x, _ = rig.axes
    assert (f.start, f.step, f.size, f.unit, f.swept) == (9e9, 1e7, 201, "Hz", True)
    assert (x.stop, x.step, x.speed, x.settle, x.unit) == (0.3, 1e-4, 0.05, 0.2, "m")
    assert rig.options == {"coordinates": Wideband("f", delays=(8e-9, 80e-9))}
    assert open_rig(rig_file("vna-xy", ('step = "0.1 mm"', ""))).axes[1].step is None
    assert open_rig("paper-visa").options == {"noise": 0, "plan": Minimal([0.03, 0], [[0, 0.01]])}


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\n"), ("utf-8", "\r")]
)
def test_files_as_editors_save_them(rig_file, encoding, newline):
    path = rig_file("vna-xy", ('"0.1 mm"', '"100 \N{MICRO SIGN}m"'))
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", newline).encode(encoding))
    assert open_rig(path).axes == open_rig("vna-xy").axes


@pytest.mark.parametrize(
    ("rig", "old", "new", "message"),
    [
        ("vna-xy", "bandwidth", "bandwith", 'instruments.vna: unknown key "bandwith": did you mean "bandwidth"?'),
        ("vna-xy", "settle", "Setle", 'axes.x: unknown key "Setle": did you mean "settle"?'),
        ("vna-xy", "channel", "chanel", 'did you mean "channel"?'),
        ("vna-xy", "actuator", "actuater", 'did you mean "actuator"?'),
        ("vna-xy", "[report]", "[estimator]\nchannels = 0\n[report]", "channels must be a count of at least 1"),
        ("vna-xy", "[report]", "[estimator]\nchannels = 2\n[report]", "gives one channel only"),
        (
            "vna-xy",
            "[report]",
            '[estimator]\nshape = "round"\n[report]',
            "shape: it must be one of auto, exact, gaussian",
        ),
        ("vna-xy", "[report]", "[estimator]\ndamping_tolerance = -1\n[report]", "damping_tolerance must be a positive"),
        ("vna-xy", "[estimator.", "[estimater.", 'did you mean "estimator"?'),
        ("vna-xy", "[report]", "[estimator]\ndynamic-range = 9\n[report]", 'did you mean "dynamic_range"?'),
        ("vna-xy", "amplitude = 0.02", "amplitde = 0.02", 'did you mean "amplitude"?'),
        ("vna-xy", "keysight-pna", "keysight-pnx", 'did you mean "keysight-pna"?'),
        ("vna-xy", 'driver = "grbl"', 'drivr = "grbl"', 'did you mean "driver"?'),
        ("vna-xy", 'actuator = "stage"', 'actuator = "stge"', 'did you mean "stage"?'),
        ("vna-xy", '"9 GHz"', "9 GHz", "straight quotes"),
        ("vna-xy", '"9 GHz"', '"9 GHs"', "axes.f.start"),
        ("vna-xy", '"300 mm"', '"300 ms"', 'axes.x.stop: "300 ms" cannot be given in m'),
        ("vna-xy", '"0.1 mm"', "0.1", "axes.x.step: 0.1 has no unit"),
        ("vna-xy", '"-310 mm"', "-310", "needs a unit"),
        ("vna-xy", '"11 GHz"', '"8 GHz"', "range is empty"),
        ("vna-xy", "points = 201", 'points = 201\nstep = "1 MHz"', "not both"),
        ("vna-xy", "swept = true", "", "give it an actuator"),
        ("vna-xy", '"Y"', '"x"', "both have channel X"),
        ("vna-xy", "format = 1", "format = 2", "upgrade"),
        ("vna-xy", "[report]", "[estimator]\ndynamic_range = -3\n[report]", "dynamic_range"),
        ("vna-xy", '"80 deg"', '"200 deg"', "antennas.beamwidth"),
        ("vna-xy", ', decay = "15 ns"', "", "diffuse.decay: it is missing"),
        ("vna-turntable", "{ ripple", "{ beamwidth = 60, ripple", "where an antenna points"),
        ("lockin-delays", 'noise = "5 uV"', "antennas = {}", "belong to a room"),
        ("vna-xy", '"S21"', '"S21;*RST"', "S-parameter"),
        ("vna-xy", 'parameter = "S21"', 'backend = "/tmp/evil.so"', "@py"),
        ("vna-xy", 'parameter = "S21"', 'address = "spy://x?file=y"', "must be a VISA resource"),
        ("paper-visa", "[0.03, 0]", "[0.03]", "estimator.minimal.delta: it needs one entry for each of x1, x2"),
        ("paper-visa", "[[0, 0.01]]", "[[0.06, 0]]", "shift"),
        ("paper-visa", 'read = "FETC?"', "", "no detector"),
        ("paper-visa", "X1 {value}", "X1 3", "needs a {value}"),
        ("paper-visa", "X1 {value}", "X1 {valeu}", 'did you mean "value"?'),
        ("paper-visa", "X1 {value}", r"X1 {value}\n*RST", "one line"),
        ("paper-visa", "X1 {value}", "X1 {value:;>30}", "only have a number's format"),
        ("paper-visa", "X1 {value}", "X1 {value.__class__}", "unknown field"),
        ("sr860-lines", "axis = 2", 'axis = "2;*RST"', "only letters, digits"),
        ("sr860-lines", "axis = 2", r'axis = "2\rhome"', "only letters, digits"),
        ("sr860-lines", "axis = 2", r'axis = "2\n"', "only letters, digits"),
        ("sr830-dg645", 'start = "0 ns"', 'start = "-5 ns"', "past the travel of delays"),
        ("sr830-dg645", 'driver = "dg645"', 'driver = "dg645"\nsingle_shot = true', "detector that waits"),
        ("cmt-scpi", 'setup = "OUTP ON"', 'read = "MEAS?"', 'put detector = "NAME"'),
    ],
)
def test_a_wrong_rig_is_refused_with_its_cause(rig_file, mexpo, rig, old, new, message):
    ran = mexpo("check", rig_file(rig, (old, new)), "--simulate")
    assert ran.status == 2
    assert message in ran.err


LINES = find_rig("vna-xy").read_text().splitlines() + find_rig("paper-visa").read_text().splitlines()
VALUES = ["0", "-1", "1e308", "nan", "true", '""', '"x"', '"1e-300 m"', "[]", "[1, 2]", '[["a"]]', "{}", "1979-05-27"]


@settings(max_examples=100, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck), database=None)
@given(st.sampled_from([i for i, line in enumerate(LINES) if " = " in line]), st.sampled_from(VALUES))
def test_any_value_in_any_place_is_taken_or_refused_with_a_message(tmp_path, place, value):
    lines = [f"{line.split(' = ')[0]} = {value}" if i == place else line for i, line in enumerate(LINES)]
    second = LINES.index("format = 1", 1)
    (tmp_path / "rig.toml").write_text("\n".join(lines[:second] if place < second else lines[second:]))
    try:
        assert open_rig(tmp_path / "rig.toml", simulate=True).axes
    except ValueError as error:
        assert len(str(error)) < 400


def test_unknown_rigs_and_missing_addresses(mexpo):
    for arguments, message in [
        ("vna_xy", 'did you mean "vna-xy"'),
        ("my.toml", "no such rig"),
        ("vna-xy", "no address"),
    ]:
        ran = mexpo("run", arguments)
        assert (ran.status, message in ran.err) == (2, True)


def test_a_ready_rig_can_be_printed_and_checked(mexpo):
    assert "lockin-delays" in mexpo("rigs").out
    Path("mine.toml").write_text(mexpo("rigs", "paper-visa").out)
    ran = mexpo("check", "mine.toml", "--simulate")
    assert ran.status == 0
    assert all(word in ran.out for word in ["Template instrument", "0.03", "line", "nothing was moved"])


def test_check_moves_nothing(mexpo, mexpo_bench):
    bench = mexpo_bench("vna-xy")
    assert mexpo("check", bench.rig).status == 0
    assert set(bench.devices["vna"].commands) == {"*IDN?"}
    assert set(bench.devices["stage"].commands) == {"cancel jog", "$G", "$I", "$$"}


@pytest.mark.parametrize(
    ("rig", "change", "extra", "message"),
    [
        (
            "pna-grbl",
            (),
            'x.travel = ["-50 mm", "0 mm"]',
            "start (0 m) is at -70 mm, past the travel of stage (-50 to 0",
        ),
        ("ena-smc100", (), 'x.travel = ["0 mm", "12 mm"]', "stop (0.025 m) is at 25 mm, past the travel of stage"),
        ("znb-esp", (), 'delay.travel = ["0 mm", "50 mm"]', "stop (600 ps) is at 95 mm"),
        ("pna-grbl", [('"10 GHz"', '"100 GHz"')], "", "asked for 100000000000 Hz and gives 67000000000"),
        ("ena-smc100", [("points = 41", "points = 30001")], "", "sweeps 20001 points"),
        ("znb-esp", [('"5 GHz"', '"70 GHz"')], "", "within its range"),
        ("nanovna-grbl", [('"200 MHz"', '"4 GHz"')], "", "cannot reach 4000000000 Hz"),
    ],
)
def test_limits_are_checked_before_anything_moves(rig_file, mexpo_bench, rig, change, extra, message):
    bench = mexpo_bench(rig_file(rig, *change, extra=f"[simulation.axes]\n{extra}"))
    with pytest.raises(ValueError) as error, bench.open_rig() as opened:
        opened.measure(*(axis.start for axis in opened.axes))
    assert message in str(error.value)
    assert all(c.arrival == -np.inf for c in bench.devices["stage"].carriages.values())


def test_a_point_outside_the_limits_is_never_sent():
    with open_rig("paper-visa", simulate=True) as rig:
        for x in (1.001, np.nan):
            with pytest.raises(ValueError, match='axis "x2"'):
                rig.measure(0.0, x)
        assert set(rig.bench.devices["sampler"].commands) == {"*IDN?"}
    with pytest.raises(ValueError, match="not open"):
        rig.measure(0.0, 0.0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("averages = 2", "averages = 3", 'instrument "vna" averages was 2 and is now 3'),
        ('"-70 mm"', '"-71 mm"', 'the actuator of axis "x" offset was -70.0 and is now -71.0'),
        ('stop = "63 mm"', 'stop = "60 mm"', 'axis "y" stop was 0.063 and is now 0.06'),
        ("keysight-pna", "rs-znb", "identity"),
        ("averages = 2", 'averages = 2\ntimeout = "2 s"', None),
    ],
)
def test_resuming_on_a_changed_rig_is_refused_naming_the_change(rig_file, mexpo, old, new, message):
    flags = ["--simulate", "--out", "run", "--max-triggers", 1]
    assert mexpo("run", rig_file("pna-grbl"), *flags).status == 1
    ran = mexpo("run", rig_file("pna-grbl", (old, new)), *flags, "--resume")
    assert (ran.status, (message or "") in ran.err) == (2 if message else 1, True)


EMPTY = "[simulation]\nnoise = 0\nleakage = 0.3\nreflectors = []"
ROOM = '[simulation]\nnoise = 0\nleakage = {}\ncable = "{} ns"\nreflectors = [{{range = "2 m", amplitude = 0.1}}]'


def corner(path):
    with open_rig(path, simulate=True) as rig:
        return rig.measure(rig.axes[0].lattice, 0.01, 0.02).values


def test_a_background_is_subtracted_and_a_reference_divided_out(rig_file, mexpo, tmp_path):
    correction = '[correction]\nbackground = "empty.npz"\nreference = "{}"\n'
    recorded = mexpo(
        "record", rig_file("pna-grbl", extra=correction.format("x.npz") + EMPTY), "empty.npz", "--simulate"
    )
    assert recorded.status == 0
    assert mexpo("record", "rig.toml", "empty.npz", "--simulate").status == 2
    f = np.linspace(9, 10, 41)
    cable = np.exp(-2j * np.pi * f * 7)
    np.savez(tmp_path / "thru.npz", values=cable, axis0=f, names=["f"], units=["GHz"])
    clean = corner(rig_file("pna-grbl", extra=ROOM.format(0, 0)))
    assert corner(rig_file("pna-grbl", extra=correction.format("thru.npz") + ROOM.format(0.3, 7))) == pytest.approx(
        clean
    )

    pytest.importorskip("skrf")
    rows = (f"{x} 0 0 {s.real} {s.imag} 9 9 0 0\n" for x, s in zip(f.tolist(), cable.tolist(), strict=True))
    (tmp_path / "thru.s2p").write_text("# GHz S RI R 50\n" + "".join(rows))
    assert corner(rig_file("pna-grbl", extra=correction.format("thru.s2p") + ROOM.format(0.3, 7))) == pytest.approx(
        clean
    )


def test_a_background_can_depend_on_a_stepped_axis(rig_file, mexpo):
    scene = "[simulation]\nnoise = 0\n"
    assert mexpo("record", rig_file("cmt-scpi", extra=scene), "all.npz", "--over", "bias", "--simulate").status == 0
    with open_rig(rig_file("cmt-scpi", extra=f'{scene}[correction]\nbackground = "all.npz"'), simulate=True) as rig:
        assert abs(rig.measure(None, 0.7).values).max() < 1e-9 < abs(rig.measure(None, 0.75).values).max()


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"values": np.ones(3), "axis0": [9e9, 9.1e9, 9.2e9]}, "it covers"),
        ({"values": np.zeros(2), "axis0": [9e9, 10e9]}, "has a zero"),
        ({"values": np.array([None, 1]), "axis0": [9e9, 10e9]}, "pickle"),
        ({"values": np.ones(2)}, "damaged"),
    ],
)
def test_a_reference_that_does_not_fit_is_refused(rig_file, tmp_path, arrays, message):
    np.savez(tmp_path / "thru.npz", **arrays)
    with pytest.raises(ValueError, match=f"correction.reference: .*{message}"):
        open_rig(rig_file("pna-grbl", extra='[correction]\nreference = "thru.npz"'))


LAB_DRIVER = """
    import numpy as np
    from mexpo_daq.rig import Driver, Hertz, Table

    class Keys(Table):
        tone: Hertz

    class Tone(Driver):
        Settings = Keys
        opened = []

        def open(self):
            self.opened.append(self.setup.name)

        def move(self, position):
            self.t = position

        def position(self):
            return self.t

        def trigger(self):
            if self.t > 0.99:
                raise OSError("unplugged")
            return np.exp(2j * np.pi * self.settings.tone * self.t)
"""


def test_a_labs_own_driver_is_found_by_its_entry_point(tmp_path, monkeypatch):
    (tmp_path / "lab_tone.py").write_text(textwrap.dedent(LAB_DRIVER))
    (info := tmp_path / "lab_tone-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: lab-tone\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[mexpo_daq.drivers]\ntone = lab_tone:Tone\n")
    monkeypatch.syspath_prepend(tmp_path)
    (path := tmp_path / "rig.toml").write_text(
        'instruments.box = {driver = "tone", tone = "7 Hz"}\n'
        'axes.t = {start = "0 s", stop = "1 s", step = "10 ms", actuator = "box"}\n'
        'estimator = {plan = "minimal", noise = 0, terms = 1}'
    )
    with open_rig(path) as rig:
        assert acquire(rig.measure, rig.axes, **rig.options).frequencies == pytest.approx(7)
        with pytest.raises(InstrumentError, match="box: unplugged"):
            rig.measure(1.0)
    with open_rig(path, simulate=True) as rig:
        assert acquire(rig.measure, rig.axes, **rig.options).frequencies == pytest.approx(rig.bench.scene.frequencies)
    assert sys.modules.pop("lab_tone").Tone.opened == ["box"]


def test_a_rig_with_channels_describes_a_table_but_is_not_opened(rig_file, mexpo):
    keys = 'channels = ["a", "b"]\nshape = "Exact"\ndamping_tolerance = 0.02'
    path = rig_file("sr830-dg645", extra=f"[estimator]\n{keys}")
    assert load_spec(path).options == {"channels": ["a", "b"], "shape": "exact", "damping_tolerance": 0.02}
    with pytest.raises(ValueError, match="gives one channel only"):
        open_rig(path, simulate=True)
    (path.parent / "scan.csv").touch()
    assert ",channel,real,imag" in mexpo("fit", "scan.csv", "--rig", path).out


def test_a_drivers_own_noise_is_corrected_with_its_values(rig_file, mocker):
    mocker.patch("mexpo_drivers.lockins.srs.SR830.trigger", return_value=Reading(4j, noise=0.2))
    with open_rig(rig_file("sr830-dg645", extra="[correction]\nreference = [0, 2]"), simulate=True) as rig:
        reading = rig.measure(*(axis.start for axis in rig.axes))
    assert (reading.values, reading.noise) == (2, 0.1)
