"""One ring-down in each layout that an oscilloscope or LTspice saves."""

import numpy as np
import pytest

from mexpo_daq import Axis
from mexpo_daq.formats.table import Choices, read_table

T = np.arange(-4, 20) * 2e-7
A, B = np.round(np.cos(T * 3e6), 3), np.round(0.5 * np.sin(T * 3e6), 3)
BOTH = np.c_[A, B]


def rows(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True))


def beside(settings, text):
    """Settings in the first three columns, and numbers to their right."""
    lines = text.splitlines()
    return rows("{},{}", [*settings, *[",,"] * (len(lines) - len(settings))], lines)


def read(folder, text, encoding="cp1252", **choices):
    (folder / "trace.csv").write_text(text, encoding=encoding)
    return read_table(folder / "trace.csv", Choices(**choices))


ONE, TWO = rows("{:.5e},{}", T, A), rows("{:.5e},{},{}", T, A, B)
TDS = ["Record Length,24,", "Sample Interval,2e-07,", ",,", "Source,CH1,", "Vertical Units,V,", "Horizontal Units,s,"]
INFINIIUM = (
    ",Channel 1\nRevision:,0\nPoints:,24\nXInc:,2E-07\nXOrg:,-8E-07\nXUnits:,Second\nYUnits:,Volt\nData:,\ndouble\n"
)
LECROY = (
    "LECROYWR9,1,Waveform\nSegments,1,SegmentSize,24\nSegment,TrigTime,TimeSinceSegment1\n#1,01-May-2020 10:00:00,0\n"
)
SCOPY = ";Scopy version,1a2b\n;Device,M2K\n;Nr of samples,24\n;Sample rate,5e+06\n;Additional Information,\n"
MADE = {
    "Rigol, counted": "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-8e-07,2e-07\n"
    + rows("{},{},{},", range(24), A, B),
    "Rigol, uncounted": "CH1,Start,Increment,\nVolt,-8e-07,2e-07\n" + rows("{},", A),
    "Rigol, timed": "X,CH1,CH2,\nSecond,Volt,Volt,\n" + TWO,
    "Rigol, screen": "Time(s),CH1V,CH2V\n" + TWO,
    "Rigol, memory": "CH1V,t0 =-8.0e-07, tInc = 2.0e-07,\n" + rows("{},,", A),
    "Siglent": "Record Length,Analog:24\nVertical Units,CH1:V,,\nHorizontal Units,us,,\nSource,CH1\nSecond,Value\n"
    + ONE,
    "Siglent, side by side": beside(
        ["Record Length,24,", "Sample Interval,CH1:0.0000002 CH2:0.0000002,"],
        "Source,CH1,CH2\nSecond,Volt,Volt\n" + TWO,
    ),
    "Tektronix TDS": beside(TDS, rows("{:016.12f},  {},", T, A)),
    "Tektronix TBS": rows(
        "{},,{}", beside(TDS, ONE).splitlines(), beside(TDS, rows("{:.5e},{}", T, B)).replace("CH1", "CH2").splitlines()
    ),
    "Tektronix DPO": "Model,DPO2002B\n\nHorizontal Units,S,,,\nVertical Units,V,,V,\nVertical Scale,10,,20,\n"
    "TIME,CH1,CH1 Peak Detect,CH2,CH2 Peak Detect\n" + rows("{0:.5e},{1},{2},{2},{1}", T, A, B),
    "Keysight InfiniiVision": "x-axis,1,2\nsecond,Volt,Volt\n-1.0E-06,,0.1\n" + TWO,
    "Keysight Infiniium, values": INFINIIUM + rows("{}", A),
    "Keysight Infiniium, pairs": INFINIIUM + ONE,
    "LeCroy": LECROY + "Time,Ampl\n" + ONE,
    "Scopy": SCOPY + "Sample,Time(S),CH1(V),CH2(V)\n" + rows("{},{:g},{},{}", range(24), T, A, B),
    "LTspice": "time\tV(phase)\tI(R1)\n" + rows("{:.15e}\t{:e}\t{:e}", T, A, B),
}
SAVED = {
    "as it is": lambda text: text,
    "from a European spreadsheet": lambda text: text.replace(",", ";").replace("\t", ";").replace(".", ","),
    "with tabs and a title": lambda text: "Ring-down\n\n" + text.replace(",", "\t").upper(),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("maker", MADE)
def test_a_record_is_one_sweep_in_seconds(tmp_path, maker, saved):
    table = read(tmp_path, SAVED[saved](MADE[maker]))
    (axis,), (values,) = table.axes, table.values
    assert (axis.unit, axis.swept, table.options["real"]) == ("s", True, True)
    assert axis.lattice == pytest.approx(T, abs=1e-12)
    assert values == pytest.approx(
        BOTH if "CH2" in MADE[maker] or maker in ("LTspice", "Keysight InfiniiVision") else A
    )


def test_flags_and_rigs_find_a_records_columns(tmp_path):
    text = MADE["Keysight InfiniiVision"]
    assert read(tmp_path, text).options["channels"] == ["CH1", "CH2"]
    assert read(tmp_path, text, values=["ch1"], swept=["second"], ranges=["t=0:"]).values[0] == pytest.approx(A[4:])
    rig = [Axis("t", -0.8, 3.8, step=0.2, unit="us", swept=True)], {}
    assert read(tmp_path, text, values=["CH1"], rig=rig).values[0] == pytest.approx(A)
    with pytest.raises(ValueError, match="--value"):
        read(tmp_path, text, rig=rig)


@pytest.mark.parametrize("form", ["{:.2E}", "{:.4f}"])
def test_times_with_too_few_digits_keep_their_step(tmp_path, form):
    t = np.arange(-1000, 1000) * 2.5e-5
    table = read(tmp_path, "x-axis,1\nsecond,Volt\n" + rows(form + ",{}", t, np.cos(t)))
    assert (table.axes[0].step, table.axes[0].size) == (pytest.approx(2.5e-5, rel=1e-4), 2000)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16-le"])
def test_both_forms_of_an_ac_analysis(tmp_path, encoding):
    f = np.geomspace(1, 1e5, 21)
    gain = 1 / (1 + 1j * f / 300)
    polar = rows("{:.14e}\t({:.14e}dB,{:.14e}°)", f, 20 * np.log10(abs(gain)), np.angle(gain, deg=True))
    for body in (polar, rows("{:.14e}\t{:.14e},{:.14e}", f, gain.real, gain.imag)):
        table = read(tmp_path, "Freq.\tV(out)/V(a,b)\n" + body, encoding)
        assert (table.axes[0].unit, table.axes[0].lattice) == ("Hz", pytest.approx(f))
        assert table.values[0] == pytest.approx(gain)


STEPS = [f"Step Information: R={k}K  (Run: {k}/2)\n" + rows("{:.15e}\t{:e}", T, y) for k, y in ((1, A), (2, B))]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("step", "time\tV(out)\n" + "".join(STEPS)),
        ("segment", LECROY.replace("Segments,1", "Segments,2") + "Time,Ampl\n" + ONE + rows("{},{}", T + 3e-8, B)),
    ],
    ids=["LTspice", "LeCroy"],
)
def test_several_records_are_never_mixed_unasked(tmp_path, name, text):
    with pytest.raises(ValueError, match=f"2 {name}s: choose one, as in --range {name}=1:1"):
        read(tmp_path, text)
    assert read(tmp_path, text, ranges=[f"{name}=2:2"]).values[0] == pytest.approx(B)
    assert read(tmp_path, text, channels=[name]).values[0] == pytest.approx(BOTH)


@pytest.mark.parametrize("maker", MADE)
def test_a_damaged_record_never_gives_a_traceback(tmp_path, maker):
    text, rng = MADE[maker], np.random.default_rng(0)
    for _ in range(8):
        place = rng.integers(200)
        damaged = text[:place] + rng.choice(["", ",", "\n", "x"]) + text[place + rng.choice([1, 9, 9999]) :]
        try:
            assert np.isfinite(read(tmp_path, damaged).values).all()
        except ValueError as error:
            assert "trace.csv: " in str(error)
