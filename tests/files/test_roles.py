"""Which column is an axis, a signal or an error bar, where no flag says."""

import numpy as np
import pytest

from mexpo_daq.core.result import Sample
from mexpo_daq.formats.table import Choices, next_rows, read_table

N = np.arange(24)
T, LOG = N * 0.5, np.round(np.geomspace(0.1, 12, 24), 6)
A, B = np.round(np.cos(T) * np.exp(-T / 9), 2), np.round(np.sin(T), 2)
DECAY, E = np.exp(-LOG / 5), 0.01 + 0.001 * np.cos(N)
BOTH, X = np.c_[A, B], N // 6 * 2.0


def read(folder, header, *columns, **choices):
    rows = zip(*(np.broadcast_to(column, 24).tolist() for column in columns), strict=True)
    (folder / "scan.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]), encoding="utf-8")
    return read_table(folder / "scan.csv", Choices(**choices))


ROLES = {
    "Voltage,Time": ((A, T), [T], A),
    "signal (V),delay (us)": ((DECAY, LOG), [LOG], DECAY),
    "prob,delay": ((DECAY, LOG), [LOG], DECAY),
    "a,b": ((LOG, DECAY), [LOG], DECAY),
    "Sample,t,y": ((N + 1, T, A), [T], A),
    "Messung,Zeit,Spannung": ((N, T, A), [T], A),
    "n,delay,y": ((N, LOG, A), [LOG], A),
    "Sample,Frequency(Hz),Magnitude(dB),Phase(°)": ((N, LOG, 20 * A, 90), [LOG], 1j * 10**A),
    "t,y,point": ((T, A, N), [T], A),
    "index,y": ((N, A), [N], A),
    "index,A,B": ((N, A, B), [N], BOTH),
    "sample,t,CH1": ((N, N, A), [N], A),
    "t,CH1,CH2": ((N, DECAY, B), [N], np.c_[DECAY, B]),
    "t,gate,y": ((T, N // 6 % 2, A), [T], np.c_[N // 6 % 2, A]),
    "delay,donor,acceptor": ((LOG, DECAY, np.sqrt(DECAY)), [LOG], np.c_[DECAY, np.sqrt(DECAY)]),
    "t,signal 1,signal 2": ((T, A, B), [T], BOTH),
    "t,signal (V),reference (V)": ((T, A, B), [T], BOTH),
    "t,sigma_x,sigma_y": ((T, A, B), [T], BOTH),
    "t,re1,im1,re2,im2": ((T, A, B, B, A), [T], BOTH + 1j * BOTH[:, ::-1]),
    "t,I1,Q1,I2,Q2": ((T, A, B, B, A), [T], BOTH + 1j * BOTH[:, ::-1]),
    "t,y,temperature,shots": ((T, A, 290 + E, 1024), [T], A),
    "t,kelvin,value": ((T, 290 + B, A), [T], A),
    "amplitude,prob": ((T, A), [T], A),
    "phase (deg),counts": ((T, A), [T], A),
    "u,v,A,B": ((N % 6, X, A, B), [N % 6, X], BOTH),
    "point,t,x,value": ((N, N % 6, X, A), [N % 6, X], A),
    "subcarrier,x,value": ((np.tile([-7, -5, -1, 1, 3, 7], 4), X, A), [np.tile([-7, -5, -1, 1, 3, 7], 4), X], A),
    "t,x,z": ((np.tile(LOG[:6], 4), X, A), [np.tile(LOG[:6], 4), X], A),
    "t,probe,y": ((T[N // 2], np.tile(["a", "b"], 12), A), [T[:12]], A.reshape(12, 2)),
    "t,500,600": ((T, A, B), [T], BOTH),
    "t,500 nm,600 nm": ((T, A, B), [T], BOTH),
    "": ((T, A), [T], A),
}


@pytest.mark.parametrize("header", ROLES)
def test_each_column_finds_its_role(tmp_path, header):
    columns, axes, values = ROLES[header]
    table = read(tmp_path, header, *columns)
    assert table.points == pytest.approx(np.transpose(axes))
    assert table.values == pytest.approx(values)
    assert all(sample.noise is None for sample in table.samples)


ERRORS = {
    **{
        f"t,y,{name}": ((T, A, E), A, E)
        for name in (
            "error",
            "Std. Dev.",
            "yerr",
            "dy",
            "Δy",
            "\N{GREEK SMALL LETTER SIGMA}",
            "±",
            "std(y)",
            "Standard error",
            "y_sem",
        )
    },
    "t,variance,y": ((T, E**2, A), A, E),
    "t,y (V),error (mV)": ((T, A, E * 1e3), A, E),
    "t,t_err,signal,signal_err": ((T, 0.1, A, E), A, E),
    "t,y,xerr,yerr": ((T, A, 0.1, E), A, E),
    "t,y,err": ((T, A, np.r_[0, E[1:]]), A, np.r_[E.min(), E[1:]]),
    "t,A,B,B error,A error": ((T, A, B, 2 * E, E), BOTH, np.c_[E, 2 * E]),
    "t,A,err,B,err": ((T, A, E, B, 2 * E), BOTH, np.c_[E, 2 * E]),
    "t,real,imag,real_err,imag_err": ((T, A, B, 3 * E, 4 * E), A + 1j * B, 5 * E),
}


@pytest.mark.parametrize("header", ERRORS)
def test_error_bars_are_the_noise(tmp_path, header):
    columns, values, noise = ERRORS[header]
    table = read(tmp_path, header, *columns)
    assert (table.points.ravel(), table.values) == (pytest.approx(T), pytest.approx(values))
    assert np.array([sample.noise for sample in table.samples]) == pytest.approx(noise)


@pytest.mark.parametrize("header", ["t,y,err_low,err_high", "t,y,error (%),t_err"])
def test_error_bars_that_are_no_deviation_are_named_and_left_out(tmp_path, header):
    table = read(tmp_path, header, T, A, E, E)
    assert (table.values, table.samples[0].noise) == (pytest.approx(A), None)
    assert header.split(",")[2] in table.notes[1]


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("t,out (V),field (T)", (T, A, B), "--value"),
        ("t,a,b", (np.cumsum(1 + N % 5), N**2 % 17, A), '"a" could be an axis or a signal'),
        ("t,u,value", (T, 3 * T, A), "follows from the others"),
        ("t,y", ([*(f"{t} s" for t in T[:-1]), "5 mm"], A), 'line 25, column "t"'),
    ],
)
def test_a_role_in_doubt_is_asked_for(tmp_path, header, columns, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, header, *columns)


def test_units_inside_cells(tmp_path):
    times = [f"{t * 1e3:g}µs" if t < 1 else f"{t} ms" for t in T]
    table = read(tmp_path, "delay,level,angle", times, [f"{a} dB" for a in A], [f"{b}°" for b in B])
    assert (table.axes[0].unit, table.points.ravel()) == ("s", pytest.approx(T * 1e-3))
    assert table.values == pytest.approx(10 ** (A / 20) * np.exp(1j * np.radians(B)))
    assert next_rows(table, [Sample((0.002,))]) == "0.002 s,,"
    table = read(tmp_path, "delay (us),y", times, [f"{a} V" for a in A])
    assert (table.points.ravel(), table.values) == (pytest.approx(T * 1e3), pytest.approx(A))


@pytest.mark.parametrize("x", [np.r_[0:12, 11:23], np.r_[0:12, 11:35:2], N + 0.1 * np.sin(N)], ids=range(3))
def test_a_sweep_of_segments_keeps_every_row(tmp_path, x):
    table = read(tmp_path, "f,real,imag", x, A, B, swept=["f"])
    assert (table.axes[0].lattice, table.values[0]) == (pytest.approx(x), pytest.approx(A + 1j * B))
