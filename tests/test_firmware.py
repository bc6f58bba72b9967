"""Where real firmware is less kind than its manual suggests, the driver copes or says what to do."""

import math
import re

import numpy as np
import pytest
import serial

from mexpo_daq import InstrumentError, open_rig
from mexpo_daq.geometry.space import Space


@pytest.fixture
def bench_of(rig_file, mexpo_bench):
    """A noiseless bench on an instant clock."""

    def serve(name, *changes, extra="noise = 0", top=""):
        text = rig_file(name, *changes, top=top).read_text()
        path = rig_file(name, *changes, top=top, extra=f"[simulation]\n{extra}" * ("[simulation]" not in text))
        return mexpo_bench(path, speed=math.inf)

    return serve


def far_corner(bench):
    """The values at the end of every stepped axis, and the scene's."""
    with bench.open_rig() as rig:
        reading = rig.measure(*(axis.stop for axis in rig.axes))
        return reading.values, bench.scene(Space(rig.axes).arguments(reading.at))


# GRBL


@pytest.mark.parametrize(
    ("offset", "machine", "travel"),
    [("-1202.5 mm", {130: 1300}, "-1300 to -1 mm"), ("-1210 mm", {23: 1, 27: 3}, "-1207 to 0 mm")],
    ids=["switch at zero", "switch at minus the travel"],
)
def test_grbls_pull_off_is_no_part_of_its_range(bench_of, offset, machine, travel):
    bench = bench_of("nanovna-rail", ('"-1210 mm"', f'"{offset}"'))
    bench.devices["rail"].machine |= machine
    with pytest.raises(ValueError, match=rf"pull-off, \$27 \({travel}\)"), bench.open_rig():
        pass


def test_a_jog_to_zero_trips_the_switch_and_only_a_reset_is_heard_after_it(bench_of):
    bench = bench_of("nanovna-rail", ('"grbl"', '"grbl"\ntimeout = 0.1\naddress = "socket://bridge.invalid:1"'))
    with serial.serial_for_url(bench.addresses["rail"], timeout=5) as port:
        port.write(b"$HX\n")
        assert port.readline() == b"ok\r\n"
        port.write(b"?")
        assert b"MPos:-1.000," in port.readline()
        port.write(b"$J=G21G90G53X0F100\n")
        assert b"ALARM:1" in port.read_until(b"continue]")
    values, truth = far_corner(bench)
    assert values == pytest.approx(truth, abs=0.003)
    assert "reset" in bench.devices["rail"].commands


def test_the_ready_rail_homes_its_one_axis(bench_of):
    bench = bench_of("nanovna-rail")
    values, truth = far_corner(bench)
    assert values == pytest.approx(truth, abs=0.003)
    assert [command for command in bench.devices["rail"].commands if "$H" in command] == ["$HX"]


def test_a_rail_on_grbl_as_it_comes_is_warned_and_then_told_what_to_set(bench_of):
    bench = bench_of("nanovna-rail")
    bench.devices["rail"].options = "V"
    with bench.open_rig() as rig:
        assert "moves only X" in rig.cautions()[0]
        with pytest.raises(InstrumentError, match=r"ALARM:9: homing found no switch.*Z, then X and Y.*\$22=0"):
            rig.measure(None, 0.5)
    assert not any(command.startswith(("$J", "$X")) for command in bench.devices["rail"].commands)


def test_the_ready_rail_without_homing_as_its_comment_says(bench_of):
    unhomed = ("\nhome_all = false", "\nhome = false")
    bench = bench_of("nanovna-rail", unhomed, ('offset = "-1210 mm"', ""))
    values, truth = far_corner(bench)
    assert values == pytest.approx(truth, abs=0.003)
    bench = bench_of("nanovna-rail", unhomed)
    bench.devices["rail"].machine[22] = 1
    with pytest.raises(InstrumentError, match=r"locked .*\$22=1.*home = true"), bench.open_rig():
        pass


# Analysers


@pytest.mark.parametrize(
    ("firmware", "stop", "limit"),
    [({"version": "0.4.5"}, "1.6", 1.5e9), ({"range": (600, 2_000_000_000)}, "2.1", 2e9)],
)
def test_a_nanovna_is_kept_to_its_firmwares_range(bench_of, firmware, stop, limit):
    bench = bench_of("nanovna-rail", ('"1.5 GHz"', f'"{stop} GHz"'), ('"160 ns"', '"80 ns"'))
    vars(bench.devices["nanovna"]).update(firmware)
    with pytest.raises(ValueError, match=f"stops at {limit:.0f} Hz"):
        far_corner(bench)
    assert (bench.log, bench.carriages["x"].arrival) == ([], -math.inf)
    assert bench.devices["nanovna"].screen == [50_000, 900_000_000, 101]


def test_a_nanovna_scans_both_ports_and_gets_its_own_sweep_back(bench_of):
    changes = ("points = 101", "points = 51"), ('"160 ns"', '"80 ns"'), ("noise = 0.0005", "noise = 0")
    bench = bench_of("nanovna-rail", *changes)
    bench.devices["nanovna"].screen = [10**6, 30 * 10**6, 101]
    values, truth = far_corner(bench)
    assert values == pytest.approx(truth, abs=1e-6)
    assert bench.devices["nanovna"].screen == [10**6, 30 * 10**6, 101]


@pytest.mark.parametrize("name", ["pna-grbl", "ena-smc100", "znb-esp", "cmt-scpi"])
def test_every_analyser_gets_its_own_sweep_back_even_after_a_fault(bench_of, name):
    def panel():
        kept = {key: value for key, (_, value) in vna.settings.items() if re.match("SENS|TRIG:AVER", key)}
        return vna.frequencies().tolist(), {
            key: {"0": "OFF", "1": "ON"}.get(value, value) for key, value in kept.items()
        }

    bench = bench_of(name)
    vna = bench.devices["vna"]
    before = panel()
    bench.fault("vna", "error")
    far_corner(bench)
    assert (panel(), list(vna.errors)) == (before, [])


def test_a_znbs_average_brings_the_noise_down(bench_of):
    changes = (
        ("averages = 3", "averages = 16"),
        ('band = ["-30 ns", "0 ns"]\nactuator = "vna"', "points = 99\nswept = true"),
    )
    values, _ = far_corner(bench_of("znb-esp", *changes, extra="noise = 1\nterms = []"))
    assert np.abs(values).mean() < 0.3  # the mean of magnitudes is 0.89


@pytest.mark.parametrize(("bit", "message"), [(5, "outside the range of its sync filter"), (6, "overload of its sync")])
def test_an_sr860s_sync_filter_spoils_the_value(bench_of, bit, message):
    bench = bench_of("sr860-lines", top="retries = 0")
    bench.devices["lockin"].overloads = (bit,)
    bench.fault("lockin", "overload")
    with pytest.raises(InstrumentError, match=message):
        far_corner(bench)


def test_a_rigol_with_old_firmware_is_told_which_it_needs(bench_of):
    bench = bench_of("rigol-scpi")
    bench.devices["scope"].identity = "RIGOL TECHNOLOGIES,DS1054Z,DS1ZA000000000,00.04.02.SP4"
    with pytest.raises(ValueError, match=r"00\.04\.02\.SP4.*update it to 00\.04\.04\.SP3"), bench.open_rig():
        pass


# Templates

CLAMPED = 'noise = 0\naxes.f.travel = ["0 Hz", "90 kHz"]'


def read_back(keys):
    """The change that adds these keys to the instrument of scpi-trace."""
    return "[axes.f]", f"{keys}\n[axes.f]"


BOTH_ENDS = read_back('read_back.f = { start = "FREQ:STAR?", stop = "FREQ:STOP?" }')


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('{ start = "A?", stop = "B?", points = "N?" }', "its stop is 90000, not 100000 Hz"),
        ('{ start = "A?", step = "D?", instrument_unit = "kHz" }', "its step is 898.9"),
        ('{ coordinates = "X?" }', "point 100 is 90000, not 100000 Hz"),
    ],
)
def test_a_clamped_sweep_is_refused_before_anything_moves(bench_of, table, message):
    change = read_back(f"read_back.f = {table}")
    values, truth = far_corner(bench_of("scpi-trace", change))
    assert values == pytest.approx(truth, abs=1e-5)
    bench = bench_of("scpi-trace", change, extra=CLAMPED)
    with pytest.raises(ValueError, match=message):
        far_corner(bench)
    assert not any(command.startswith("FIEL") for command in bench.devices["analyser"].commands)


def test_a_sweep_that_the_trigger_sets_is_read_back_after_it(bench_of):
    bench = bench_of("scpi-trace", BOTH_ENDS, ('"INIT"', '["FREQ:STOP {f_stop}", "INIT"]'), extra=CLAMPED)
    with pytest.raises(ValueError, match="its stop is 90000"):
        far_corner(bench)
    sent = list(bench.devices["analyser"].commands)
    assert sent.index("INIT") < sent.index("FREQ:STOP?")


def test_check_warns_of_each_axis_that_is_not_read_back(rig_file, mexpo, bench_of, caplog):
    values, truth = far_corner(bench_of("scpi-trace", extra=CLAMPED))
    assert values != pytest.approx(truth, abs=0.01)
    for changes, warned in [
        ([read_back('read_back.f.start = "A?"')], ["f", "field"]),
        ([BOTH_ENDS, ("set =", 'get = "F?"\nset =')], []),
    ]:
        caplog.clear()
        ran = mexpo("check", rig_file("scpi-trace", *changes), "--simulate")
        assert (ran.status, re.findall(r'axis "(\w+)" is not read back', caplog.text)) == (0, warned)
        assert ("is sound" in ran.out) == (not warned)


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ('read_back.field.start = "A?"', 'unknown swept axis "field"'),
        ('read_back.f.strat = "A?"', 'did you mean "start"'),
        ('read_back.f.start = "A{x}?"', "read_back.f.start"),
        ('read_back.f.instrument_unit = "mm"', "read_back.f: .*mm"),
    ],
)
def test_a_wrong_read_back_is_named(rig_file, new, message):
    with pytest.raises(ValueError, match=message):
        open_rig(rig_file("scpi-trace", read_back(new)))


def test_text_inside_a_block_is_read(bench_of):
    bench = bench_of("scpi-trace", ('binary = ">f4"', ""))
    bench.devices["analyser"].text_blocks = True
    values, truth = far_corner(bench)
    assert values == pytest.approx(truth)


# Backgrounds


@pytest.mark.parametrize(
    ("rig", "grid", "warned"),
    [
        ("pna-grbl", {"f": [9e9, 1e10]}, "x and y"),
        ("pna-grbl", {"f": [9e9, 1e10], "x": [0, 0.064]}, "y"),
        ("pna-grbl", {"f": [9e9, 1e10], "x": [0, 0.064], "y": [0, 0.063]}, None),
        ("vna-turntable", {"f": [1e8, 1e11]}, "angle"),
        ("cmt-scpi", {"f": [1e9, 2e9]}, None),
    ],
)
def test_a_background_from_one_position_is_warned_of(rig_file, tmp_path, caplog, rig, grid, warned):
    axes = {f"axis{i}": points for i, points in enumerate(grid.values())}
    np.savez(tmp_path / "empty.npz", values=np.ones([2] * len(grid)), names=list(grid), **axes)
    with open_rig(rig_file(rig, extra='[correction]\nbackground = "empty.npz"'), simulate=True):
        pass
    assert re.findall(r"one position of (.*?)\. That", caplog.text) == [warned] * bool(warned)


def test_check_warns_of_such_a_background_but_not_of_a_number(rig_file, mexpo, caplog):
    assert mexpo("record", rig_file("ena-smc100"), "empty.npz", "--simulate").status == 0
    for background, count in [("0.1", 0), ('"empty.npz"', 1)]:
        ran = mexpo("check", rig_file("ena-smc100", extra=f"[correction]\nbackground = {background}"), "--simulate")
        assert (ran.status, caplog.text.count("one position")) == (0, count)
