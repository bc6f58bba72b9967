"""LabVIEW's measurement files."""

import numpy as np
import pytest

from mexpo_daq.formats.table import Choices, read_table

T = np.arange(24) / 1024
VALUES = np.round(np.c_[np.cos(T * 900), 2 + np.sin(T * 700)], 3)


def segment(columns, t, values, second=0.0, step="9.765625E-4"):
    gap = "\t\t" if columns == "Multi" else "\t"
    tags = {"Samples": len(t), "Date": "2024/03/05", "Time": f"14:07:{10 + second:.10f}", "Y_Unit_Label": "Volts"}
    tags |= {"X_Dimension": "Time", "X0": f"{t[0]:.16E}", "Delta_X": step}
    head = "\t\nChannels\t2\t\n" + "".join(f"{key}\t{entry}{gap}{entry}\t\n" for key, entry in tags.items())
    forms = {"No": "\t{1}\t{2}", "One": "{0:.6f}\t{1}\t{2}", "Multi": "{0:.6f}\t{1}\t{0:.6f}\t{2}"}
    names = "X_Value\tA\tX_Value\tB\tComment\n" if columns == "Multi" else "X_Value\tA\tB\tComment\n"
    rows = "".join(forms[columns].format(x, *row) + "\n" for x, row in zip(t, values, strict=True))
    return f"{head}***End_of_Header***\t\t\n{names}{rows}"


def file(columns, *segments):
    head = f"LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t.\nX_Columns\t{columns}\n"
    special = "***Start_Special***\nPacket_Notes\n1\t2\t3\n***End_Special***\n"
    return f"{head}***End_of_Header***\t\n" + special.join(segments)


def read(folder, text, **choices):
    (folder / "a.lvm").write_text(text, encoding="cp1252", newline="\r\n")
    return read_table(folder / "a.lvm", Choices(**choices))


SAVED = {
    "tabs": lambda text: text,
    "decimal commas": lambda text: text.replace(".", ","),
    "commas": lambda text: text.replace("\t", ",").replace("Tab", "Comma"),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("columns", ["No", "One", "Multi"])
def test_one_record_however_it_is_cut_into_segments(tmp_path, columns, saved):
    first = segment(columns, T[:12], VALUES[:12])
    for segments in (
        [segment(columns, T, VALUES)],
        [first, segment(columns, T[12:], VALUES[12:])],
        [first, segment(columns, T[:12], VALUES[12:], second=T[12])],
    ):
        table = read(tmp_path, SAVED[saved](file(columns, *segments)))
        assert (table.axes[0].unit, table.axes[0].lattice) == ("s", pytest.approx(T, abs=2e-6))
        assert (table.options["channels"], table.values[0]) == (["A", "B"], pytest.approx(VALUES))


@pytest.mark.parametrize("columns", ["No", "One"])
def test_segments_with_a_pause_between_them_are_never_joined(tmp_path, columns):
    text = file(columns, segment(columns, T[:12], VALUES[:12]), segment(columns, T[:12], VALUES[12:], second=3))
    with pytest.raises(ValueError, match="2 segments: choose one"):
        read(tmp_path, text)
    assert read(tmp_path, text, ranges=["segment=2:2"]).values[0] == pytest.approx(VALUES[12:])
    both = read(tmp_path, text, values=["A"], channels=["segment"])
    assert both.values[0] == pytest.approx(VALUES[:, 0].reshape(2, 12).T)


def test_the_segments_times_undo_the_rounding_of_the_step(tmp_path):
    parts = [segment("No", T[:12], VALUES[k : k + 12], T[k], step="0.000977") for k in (0, 12)]
    assert read(tmp_path, file("No", *parts)).axes[0].step == pytest.approx(1 / 1024, rel=1e-6)


@pytest.mark.parametrize(("written", "step"), [("0.000977", 1 / 1024), ("0.000195", 1 / 5120), ("0.001100", 0.0011)])
def test_a_rounded_step_gives_the_converters_rate(tmp_path, written, step):
    table = read(tmp_path, file("No", segment("No", T, VALUES, step=written)))
    assert table.axes[0].step == pytest.approx(step, rel=1e-9)


def test_a_damaged_file_never_gives_a_traceback(tmp_path):
    rng = np.random.default_rng(0)
    for columns in ["No", "One", "Multi"] * 40:
        text = file(columns, segment(columns, T[:4], VALUES[:4]), segment(columns, T[:4], VALUES[4:8], T[4]))
        place = rng.integers(len(text))
        try:
            table = read(
                tmp_path, text[:place] + rng.choice(["", "\t", "\n", "x"]) + text[place + rng.choice([1, 9, 999]) :]
            )
        except ValueError as error:
            assert "a.lvm: " in str(error)
        else:
            assert np.isfinite(table.values).all()
