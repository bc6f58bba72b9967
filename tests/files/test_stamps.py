"""Dates and times: the axis of a log, however they are spelled, and only a note beside a column that was stepped."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from mexpo_daq.formats.table import Choices, read_table

N = np.arange(24)
A, B = np.round(60 + np.cos(N / 2), 3), np.round(60 + np.sin(N / 3), 3)
START = datetime(2024, 3, 13, 23, 59, 52)


def stamps(form, step=1.5, start=START):
    return [(start + timedelta(seconds=k * step)).strftime(form) for k in range(24)]


def read(folder, header, *columns, separator=",", **choices):
    rows = (separator.join(map(str, row)) for row in zip(*columns, strict=True))
    (folder / "log.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    return read_table(folder / "log.csv", Choices(**choices))


@pytest.mark.parametrize(
    ("form", "step"),
    [
        ("%Y-%m-%d %H:%M:%S.%f", 1.5),
        ("%Y-%m-%dT%H:%M:%S.%fZ", 1.5),
        ("%Y-%m-%dT%H:%M:%S+05:30", 2),
        ("%Y-%m-%d %H:%M:%S UTC", 2),
        ("%Y/%m/%d %H:%M", 60),
        ("%Y%m%dT%H%M%S", 2),
        ("%Y-%m-%d_%H-%M-%S", 2),
        ("%d.%m.%Y %H:%M:%S,%f", 1.5),
        ("%d.%m.%y %H:%M", 60),
        ("%d/%m/%Y %H:%M:%S", 2),
        ("%m/%d/%Y %I:%M:%S %p", 2),
        ("%m/%d/%y %H:%M:%S:000", 2),
        ("%d-%b-%Y %H:%M:%S", 2),
        ("%B %d, %Y %I:%M %p", 3600),
        ("%a %b %d %H:%M:%S %Y", 2),
        ("%a, %d %b %Y %H:%M:%S GMT", 2),
        ("%H:%M:%S.%f", 1.5),
        ("%I:%M:%S %p", 2),
        ("%M:%S.%f", 1.5),
        ("%Y-%m-%d", 86400),
        ("%Y%m%d", 86400),
        ("%Y%m%d%H%M%S", 2),
        ("%d/%m/%Y", 86400),
    ],
)
def test_a_logs_times_are_its_axis(tmp_path, form, step):
    table = read(tmp_path, "Date;Frequency A (Hz);Frequency B (Hz)", stamps(form, step), A, B, separator=";")
    assert (table.axes[0].unit, table.points.ravel()) == ("s", pytest.approx(N * step))
    assert table.values == pytest.approx(np.c_[A, B])


CLOCK, ISO = stamps("%H:%M:%S.%f"), stamps("%Y-%m-%d %H:%M:%S.%f")
LOGS = {
    "Timestamp,Frequency (Hz)": (ISO, A),
    "y,Timestamp": (A, ISO),
    "": (ISO, A),
    "Title\nStarted,2024-03-13,at,23:59:52\nTimestamp,y": (ISO, A),
    "Timestamp,RECORD,y,status": (ISO, N + 7, A, ["ok"] * 24),
    "Date,Time,y": (stamps("%d/%m/%Y"), CLOCK, A),
    "Date,Time,ms,y": (stamps("%d/%m/%Y"), stamps("%H:%M:%S"), N % 2 * 500, A),
    "Year,Month,Day,Hour,Minute,Second,y": (stamps("%Y,%m,%d,%H,%M,%S.%f"), A),
    "Elapsed,y": ([str(timedelta(seconds=86390 + 1.5 * k)).replace(",", "") for k in range(24)], A),
    "Timestamp,elapsed (s),y": (ISO, N * 1.5, A),
    "timestamp,position (mm)": (N * 1.5, A),
}


@pytest.mark.parametrize("header", LOGS)
def test_the_layouts_of_a_log(tmp_path, header):
    table = read(tmp_path, header, *LOGS[header])
    assert (table.points.ravel(), table.values) == (pytest.approx(N * 1.5), pytest.approx(A))


def test_a_column_of_words_names_a_logs_channels(tmp_path):
    table = read(tmp_path, "time,sensor,value", np.repeat(ISO, 2), ["a", "b"] * 24, np.c_[A, B].ravel())
    assert (table.points.ravel(), table.values) == (pytest.approx(N * 1.5), pytest.approx(np.c_[A, B]))


@pytest.mark.parametrize("x", [N * 5.0, np.geomspace(1, 99, 24).round(3), N * 7 % 24 * 5.0], ids=range(3))
def test_beside_a_stepped_column_the_time_is_left_out_by_name(tmp_path, x):
    table = read(tmp_path, "Timestamp,delay (us),population", stamps("%m/%d/%Y", 9000, datetime(2024, 3, 4)), x, A)
    assert (table.points.ravel(), table.values) == (pytest.approx(x), pytest.approx(A))
    assert 'Columns left out: "Timestamp".' in table.notes


def test_a_row_with_a_gap_on_one_channel_is_left_out_and_is_no_header(tmp_path):
    table = read(tmp_path, "time,A,B", ISO, ["NaN", *A[1:]], ["", *B[1:-1], ""])
    assert (table.points.ravel(), table.values) == (pytest.approx(N[1:-1] * 1.5), pytest.approx(np.c_[A, B][1:-1]))
    assert "Rows left out as they have no value on some channel: 2, from line 2." in table.notes


@pytest.mark.parametrize("order", [1, -1])
def test_rows_that_share_a_second_are_spread_over_it(tmp_path, order):
    table = read(tmp_path, "time,y", stamps("%H:%M:%S", 0.25)[::order], A)
    assert np.diff(table.points.ravel()) == pytest.approx(np.full(23, 0.25 * order))


def test_a_complex_log_with_spaces_between_its_cells(tmp_path):
    table = read(tmp_path, "time I Q", ISO, A, B, separator=" ")
    assert (table.points.ravel(), table.values) == (pytest.approx(N * 1.5), pytest.approx(A + 1j * B))


def test_offsets_carry_a_log_over_the_end_of_summer_time(tmp_path):
    start = datetime(2024, 10, 27, 2)
    local = stamps("%Y-%m-%d %H:%M", 300, start)[:12] * 2
    with pytest.raises(ValueError, match="line 14 the time jumps by an hour"):
        read(tmp_path, "time,y", local, A)
    told = [stamp + ("+02:00" if k < 12 else "+01:00") for k, stamp in enumerate(local)]
    assert read(tmp_path, "time,y", told, A).points.ravel() == pytest.approx(N * 300)


def test_the_order_of_day_and_month_is_asked_for_only_where_it_matters(tmp_path):
    start = datetime(2024, 3, 4)
    assert read(tmp_path, "time,y", stamps("%d/%m/%Y %H:%M", 60, start), A).axes[0].step == pytest.approx(60)
    days = stamps("%d/%m/%Y %H:%M", 7200, start)
    with pytest.raises(ValueError, match=r'"04/03/2024" to "05/03/2024" on line 14.*ambiguous.*dd/mm/yy'):
        read(tmp_path, "time,y", days, A)
    assert read(tmp_path, "time (dd/mm/yyyy),y", days, A).points.ravel() == pytest.approx(N * 7200)


def test_two_fields_need_their_unit(tmp_path):
    with pytest.raises(ValueError, match="hours and minutes, or minutes and seconds"):
        read(tmp_path, "time,y", stamps("%H:%M", 60), A)
    for form, step in (("hh:mm", 60), ("mm:ss", 1)):
        assert read(tmp_path, f"time ({form}),y", [f"3:{k:02}" for k in N], A).axes[0].step == pytest.approx(step)


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("time,y", ([*ISO[:9], "2024-02-30 00:00:00", *ISO[10:]], A), 'line 11 has "2024-02-30"'),
        ("time,y", ([*ISO[:9], "5 past", *ISO[10:]], A), 'line 11 has "5 past"'),
        ("time,y", ([ISO[k * k // 60] for k in N], A), "more digits"),
        ("time,position (mm),force", (ISO, np.sqrt(N), A), "choose with --axis"),
    ],
)
def test_a_doubt_about_the_times_is_named(tmp_path, header, columns, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, header, *columns)
