"""CSV as spreadsheets and instruments save it: the same numbers, or a message."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mexpo_daq.formats.table import Choices, cells, read_table
from mexpo_daq.formats.table.lattice import find_lattice
from mexpo_daq.formats.table.numbers import decimal_marks, parse

POINTS = np.array([(t, x) for t in (0, 0.5, 1, 1.5) for x in (-1.125, 0, 1.125)])
VALUES = (1 + POINTS[:, 0]) * np.exp(1j * np.linspace(-3, 3, 12))
POLAR, DECIBELS, DEGREES = (abs(VALUES), np.angle(VALUES)), 20 * np.log10(abs(VALUES)), np.angle(VALUES, deg=True)
quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)


def text(header, *columns):
    rows = zip(*POINTS.T.tolist(), *(np.asarray(column).tolist() for column in columns), strict=True)
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


CLEAN = text("t,x,real,imag", VALUES.real, VALUES.imag)
HEADER, BODY = CLEAN.split("\n", 1)


def read(folder, content, **choices):
    (folder / "scan.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(folder / "scan.csv", Choices(**choices))


SAME = {
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "a mark of byte order": ("sep=,\n" + CLEAN).encode("utf-8-sig"),
    "a Windows code page": text("t,x,Mag,Phase (°)", POLAR[0], DEGREES).encode("cp1252"),
    "numpy.savetxt": "# " + CLEAN.replace(",", "  "),
    "a title, gaps and an end": f'Scan 3, "by hand\nPoints,12\n,,,\n{HEADER}\n\n{BODY},,,\nEND\n',
    "an analyser's preamble": "!CSV A.01.01\n!Date: 3, 4\n\nBEGIN CH1_DATA\n"
    + CLEAN.replace("real,imag", "S11(REAL),S11(IMAG)"),
    "a row of units": f"{HEADER}\ns,m,V,V\n{BODY}",
    "a header that repeats": CLEAN + HEADER,
    "a separator at each line's end": CLEAN.replace("\n", ",\n"),
    "rows not yet measured": CLEAN + "2,0,,\n2,1.125,NaN,NaN\n",
    "typeset minus signs": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "counters and notes": text("t,x,Index,im:S21,re:S21,remark", range(12), VALUES.imag, VALUES.real, ['"a, b"'] * 12),
    "I and Q": text("T,X,I,Q", VALUES.real, VALUES.imag),
    "Python's complex numbers": text("t,x,value", VALUES),
    "MATLAB's": text("t,x,z", [f"{z.real!r} + {z.imag!r}i" for z in VALUES.tolist()]),
    "radians by their range": text("t,x,magnitude,phase", *POLAR),
    "degrees by their range": text("t,x,magnitude,phase", POLAR[0], DEGREES),
    "decibels and degrees": text("t [s],x_m,dB,deg", DECIBELS, DEGREES),
    "a lock-in's R and theta": text("t,x,R (V),Phase (rad)", *POLAR),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_the_same_numbers_from(tmp_path, content):
    table = read(tmp_path, content)
    assert [axis.name.lower() for axis in table.axes] == ["t", "x"]
    assert table.points == pytest.approx(POINTS)
    assert table.values == pytest.approx(VALUES)


@pytest.mark.parametrize(
    ("content", "choices", "message"),
    [
        (BODY, {}, "no header"),
        ("", {}, "--rig"),
        (CLEAN.replace(".", ","), {}, "decimal commas"),
        (CLEAN.replace("\n1.5,", "\n1.5 ms,"), {}, 'line 11, column "t"'),
        (CLEAN + "2,0,1,\n", {}, 'line 14, column "imag"'),
        (CLEAN + '2,0,"1,1\n', {}, "line 14 has a stray quote"),
        (CLEAN + "2,0,1e999,0\n", {}, "too large"),
        (CLEAN + "a,b,c,d\n" + BODY + BODY, {}, "keep one table"),
        ("f;value\n1,000;1\n2,000;2\n", {}, "decimals or thousands"),
        ("f;value\n1.000;0,5\n2.000;0,25\n", {}, "decimals or thousands"),
        (text("t,x,magnitude,phase", POLAR[0], 7 * POINTS[:, 0]), {}, "degrees or radians"),
        (text("t,x,magnitude,phase (deg)", -DECIBELS, DEGREES), {}, "(dB)"),
        (text("t,x,S21 (dB)", DECIBELS), {}, "phases"),
        (text("t,x,real (V),imag (mV)", *POLAR), {}, "one unit"),
        (text("t,x,re1,im1,re2,im3", *POLAR, *POLAR), {}, "--value"),
        (text("t,X,Y", POLAR[0]), {}, "--value"),
        (text("t,x,ramp,value", np.arange(12) / 2, VALUES), {}, "follows from the others"),
        (text("t,x,z,value", np.sqrt(np.arange(2, 14)), VALUES), {}, "--band"),
        (CLEAN, {"bands": ["t=5"]}, "LOW:HIGH"),
        (CLEAN, {"bands": ["t=-5:5"]}, "too wide"),
        (CLEAN, {"swept": ["y"]}, 'no column "y"'),
        (CLEAN + "0,2.25,1,1\n", {"swept": ["t"]}, "1 of its 4 rows"),
        (b"\n" * 2_000_001, {}, "limit"),
        (b"t,value" + b",a" * 40_000, {}, "limit"),
        (b"PK\3\4", {}, "workbook"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_a_doubt_is_named(tmp_path, content, choices, message):
    with pytest.raises(ValueError, match=r"scan\.csv") as error:
        read(tmp_path, content, **choices)
    assert message in str(error.value)


def test_columns_can_be_named(tmp_path):
    content = text("t,x,kelvin,A,B", np.sqrt(np.arange(12)), VALUES.real, VALUES.imag)
    table = read(tmp_path, content, axes=["x", "T"], values=["a", "b"])
    assert table.points == pytest.approx(POINTS[:, ::-1])
    assert table.values == pytest.approx(VALUES)
    assert 'left out: "kelvin"' in table.notes[1]


def test_a_file_past_the_limit_is_refused(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(cells.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="limit"):
        read_table(tmp_path / "huge.csv", Choices())


@quick
@given(st.complex_numbers(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_a_number_reads_back_exactly(number, mark):
    marks = decimal_marks([f"0{mark}5"])
    assert parse(repr(number).replace(".", mark), marks) == number
    assert parse(repr(number.real).replace(".", mark), marks) == number.real


@quick
@given(st.floats(1e-9, 1e7), st.integers(-500, 500), st.sets(st.integers(2, 300), min_size=5))
def test_a_lattice_is_found_under_rounded_digits(step, offset, places):
    x = np.array([float(f"{(offset + k) * step:.7g}") for k in [0, 1, *places]])
    assert find_lattice(x)[2] == pytest.approx(step, rel=1e-3)


def test_a_lattice_is_found_under_jitter_and_not_under_scatter():
    rng = np.random.default_rng(0)
    assert find_lattice(np.repeat(np.arange(20), 9) + rng.normal(size=180) * 0.02)[2] == pytest.approx(1, abs=0.01)
    assert all(find_lattice(rng.uniform(size=count)) is None for count in range(5, 200))


@quick
@given(
    st.sampled_from(list(SAME)),
    st.integers(0, 999),
    st.integers(0, 40),
    st.binary(max_size=2) | st.text('",;\n#(j').map(str.encode),
)
def test_a_damaged_table_never_gives_a_traceback(tmp_path_factory, name, place, cut, insert):
    data = SAME[name] if isinstance(SAME[name], bytes) else SAME[name].encode()
    place %= len(data)
    try:
        table = read(tmp_path_factory.getbasetemp(), data[:place] + insert + data[place + cut :])
    except ValueError as error:
        assert "scan.csv: " in str(error)
    else:
        assert np.isfinite(table.values).all()
        assert table.points.shape == (len(table.values), len(table.axes))
