"""Tables whose numbers are not what they seem: losses, overload codes, rounded times, and an axis across the top."""

import numpy as np
import pytest

from mexpo_daq import Axis
from mexpo_daq.formats.table import Choices, read_table
from mexpo_daq.support.text import decode

N = np.arange(24)
T = N * 0.5
A, B = np.round(np.cos(T) * np.exp(-T / 9), 3), np.round(np.sin(T), 3)
S = (0.4 + 0.3 * A) * np.exp(1j * T)
LEVEL, DEGREES = 20 * np.log10(abs(S)), np.angle(S, deg=True)


def read(folder, header, *columns, **choices):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    (folder / "scan.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    return read_table(folder / "scan.csv", Choices(**choices))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_does_not_depend_on_what_it_declares(encoding):
    text = '<?xml version="1.0" encoding="koi8-r"?><meta charset="koi8-r">\nt (µs) \N{EN DASH} 5 €\n'
    assert decode(text.replace("\n", "\r\n").encode(encoding)) == text
    assert decode(b'<?xml encoding="koi8-r"?>\xb5\x81').endswith("µ\x81")


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "name", ["Return Loss(dB)", "Returnloss(dB)", "S21 insertion_loss", "Attenuation [dB]", "RL (dB)", "Loss/dB"]
)
def test_a_loss_is_minus_the_level_unless_it_is_negative(tmp_path, name, sign):
    table = read(tmp_path, f"f (Hz),{name},Phase(deg)", T, -sign * LEVEL, DEGREES)
    assert table.values == pytest.approx(S)
    assert any(name in note and "level" in note for note in table.notes)


def test_a_lag_and_a_standing_wave_ratio(tmp_path):
    ratio = (1 + abs(S)) / (1 - abs(S))
    table = read(tmp_path, "f,VSWR,phase lag (deg)", T, ratio, -DEGREES, values=["VSWR", "phase lag"])
    assert table.values == pytest.approx(S)


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("f,Insertion Loss (dB),Phase (deg)", (T, 9 * A, DEGREES), "sign is in doubt"),
        ("f,level (dB),phase", (T, LEVEL, -5 * T), "degrees or radians"),
        ("CH1,CH2", (A, B), '"CH1" seems to hold measured values'),
        ("CH1,CH2", (np.exp(-T / 3), np.exp(-T / 5)), "measured values"),
        ("voltage,current", (np.round(np.sin(N**2), 2), B), "measured values"),
        ("x (mm),force", (A, B), "measured values"),
    ],
)
def test_what_the_numbers_cannot_tell_is_asked(tmp_path, header, columns, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, header, *columns)


def test_a_measured_position_is_a_signal_beside_uneven_times(tmp_path):
    t = np.round(T + np.sqrt(T), 3)
    table = read(tmp_path, "time,x (mm),y (mm),z (mm)", t, A, B, A * B)
    assert (table.points.ravel(), table.values) == (pytest.approx(t), pytest.approx(np.c_[A, B, A * B]))


@pytest.mark.parametrize("header", ["time,T1,T2", "time,T (°C),Temp (°C)", "time,Temp (°C),Room (°C)"])
@pytest.mark.parametrize("times", [T, [f"14:07:{t:04.1f}" for t in T]], ids=["seconds", "stamps"])
def test_falling_temperatures_are_signals(tmp_path, header, times):
    values = 20 + np.outer(np.exp(-T / 5), [50, 30])
    table = read(tmp_path, header, times, *values.T)
    assert (table.points.ravel(), table.values) == (pytest.approx(T), pytest.approx(values))


def test_capitals_and_the_order_of_the_columns_change_nothing(tmp_path):
    table = read(tmp_path, "note,error,signal,delay (µs)".upper(), ["one"] * 24, 0.1 + T, A, T)
    assert (table.axes[0].unit, [sample.noise for sample in table.samples]) == ("us", pytest.approx(0.1 + T))


def test_a_rigs_correction_is_never_passed_over(mexpo, rig_file, tmp_path):
    (tmp_path / "scan.csv").touch()
    ran = mexpo("fit", "scan.csv", "--rig", rig_file("lockin-delays", extra="[correction]\nbackground =\xa00.5"))
    assert (ran.status, "has a [correction]" in " ".join(ran.err.split())) == (2, True)


def spoiled(values, code, *rows):
    return [code if k in rows else value for k, value in enumerate(values)]


@pytest.mark.parametrize(
    "code",
    [
        "9.9e37",
        "-9.9E+37",
        "+9.91000E+37",
        "99.999E+33",
        "3.4028235e38",
        f"{9.9e37:f}",
        "-9999",
        "1E+9",
        "inf",
        "-Inf",
        "OVLD",
        "OL",
        "Overload",
    ],
)
def test_an_overload_code_is_left_out_and_said(tmp_path, code):
    table = read(tmp_path, "t,A,B", T, spoiled(A, code, 0, 1, 9), B)
    kept = np.delete(N, [0, 1, 9])
    assert (table.points.ravel(), table.values) == (pytest.approx(T[kept]), pytest.approx(np.c_[A, B][kept]))
    assert f'overload code, such as "{code}": 3, from line 2.' in " ".join(table.notes)


@pytest.mark.parametrize("values", [9999 * np.exp(-T), 1e33 * np.exp(-T), 1e38 * (2 + A)], ids=range(3))
def test_large_values_are_no_codes(tmp_path, values):
    assert read(tmp_path, "t,y", T, values).values == pytest.approx(values)


def test_a_channel_of_nothing_but_codes_is_left_out(tmp_path):
    table = read(tmp_path, "t,A,B", T, A, [9.9e37] * 24)
    assert table.values == pytest.approx(A)
    assert 'Only overload codes are in "B".' in table.notes


def test_an_overload_takes_the_least_from_a_raster_of_sweeps(tmp_path):
    t, x, grid = N % 6, N // 6, A.reshape(4, 6)
    columns = t, x, spoiled(A, 9.9e37, 6)
    assert read(tmp_path, "t,x,value", *columns, swept=["t"]).values == pytest.approx(grid[:, 1:])
    rig = [Axis("t", 0, 5, step=1, swept=True), Axis("x", 0, 3, step=1)], {}
    assert read(tmp_path, "t,x,value", *columns, rig=rig).values == pytest.approx(grid[[0, 2, 3]])


@pytest.mark.parametrize("header", ["Time(s),CH1(V)", "Time(s),CH1V", "time (s),voltage"])
def test_rounded_times_keep_their_step_past_an_overload(tmp_path, header):
    t = 2e-3 + np.arange(300) * 2e-8
    table = read(tmp_path, header, [f"{each:+.4E}" for each in t], spoiled(np.cos(t * 7e7), 9.9e37, 40))
    points = table.axes[0].lattice if table.axes[0].swept else table.points.ravel()
    assert points == pytest.approx(np.delete(t, 40), abs=1e-12)
    assert table.values.ravel() == pytest.approx(np.delete(np.cos(t * 7e7), 40))


def test_repeats_are_not_taken_for_rounding(tmp_path):
    assert read(tmp_path, "t,y", N // 5, A).points.ravel() == pytest.approx(N // 5)


DELAYS, NANOMETRES = np.geomspace(0.5, 99, 9).round(2), np.arange(450, 500, 10)
SPECTRA = np.outer(np.cos(NANOMETRES), np.exp(-DELAYS / 9))


@pytest.mark.parametrize(
    ("corner", "form", "channels", "unit"),
    [
        ("wavelength (nm)", "{}", ["wavelength"], ""),
        ("", "{}", ["0"], ""),
        ("0", "{}", ["0"], ""),
        ("Time (ps)", "{}", ["Time"], "ps"),
        ("Wavelength/Time", "{}", [], ""),
        ("wavelength (nm)", "dA ({} ps)", [], "ps"),
        ("wavelength (nm)", "{} ps", [], "ps"),
        ("wavelength (nm)", "t={}ps", ["wavelength"], "ps"),
        ("wavelength (nm)", "t={}", [], ""),
        ("wavelength (nm) \\ delay (ps)", "{}", [], "ps"),
    ],
)
def test_delays_across_the_top_are_the_axis(tmp_path, corner, form, channels, unit):
    table = read(tmp_path, ",".join([corner, *map(form.format, DELAYS)]), NANOMETRES, *SPECTRA.T, channels=channels)
    assert (table.axes[0].unit, table.points.ravel()) == (unit, pytest.approx(DELAYS))
    assert (table.options["channels"][0][:3], table.values) == ("450", pytest.approx(SPECTRA.T))


@pytest.mark.parametrize(("corner", "name"), [("wavelength (nm)", '"wavelength"'), ("Time", '"Time"'), ("0", "0")])
def test_bare_numbers_across_the_top_are_asked_about(tmp_path, corner, name):
    header = ",".join([corner, *map(str, DELAYS)])
    with pytest.raises(ValueError, match=f"--channels {name}.*--axis {name}"):
        read(tmp_path, header, NANOMETRES, *SPECTRA.T)
    assert read(tmp_path, header, NANOMETRES, *SPECTRA.T, axes=[name.strip('"')]).values == pytest.approx(SPECTRA)


@pytest.mark.parametrize("form", ["{} nm", "{}", "pixel {}", "px{}"])
def test_a_column_for_each_of_2048_pixels(tmp_path, form):
    values = np.outer(np.exp(-DELAYS / 9), 1000 * np.cos(np.arange(2048))).round()
    table = read(tmp_path, ",".join(["delay (ps)", *map(form.format, range(2048))]), DELAYS, *values.T.astype(int))
    assert table.points.ravel() == pytest.approx(DELAYS)
    assert np.array_equal(table.values, values)
