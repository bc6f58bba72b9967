"""`replay`, `show` and `fit`, and how every command ends."""

import io
import json
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mexpo_daq.formats import read_recording
from mexpo_daq.report.numbers import quantity

T, X = np.arange(32) * 1e-3, np.arange(24) * 0.01
FREQUENCIES = np.array([[120, -7.5], [-310, 33]])
VALUES = sum(a * np.exp(2j * np.pi * (f * T[:, None] + k * X)) for a, (f, k) in zip([1, 0.5], FREQUENCIES, strict=True))
NOISY = VALUES + np.random.default_rng(0).normal(size=VALUES.shape) * 1e-3
GOOD = {"values": NOISY, "axis0": T, "axis1": X, "names": ["t", "x"], "units": ["s", "m"]}


def save(name="scan.npz", **changes):
    with open(name, "wb") as file:
        np.savez(file, **{key: value for key, value in {**GOOD, **changes}.items() if value is not None})
    return name


def frequencies(ran):
    assert ran.status == 0, ran
    return np.array([term["frequency"] for term in ran.json["terms"]])


def test_replay_show_and_fit_agree(mexpo):
    ran = mexpo("replay", save(), "--out", "run", "--json")
    assert frequencies(ran) == pytest.approx(FREQUENCIES, abs=0.3)
    assert ran.json == json.loads(Path("run/result.json").read_text()) == mexpo("show", "run", "--json").json
    assert mexpo("fit", "run", "--json").json == ran.json
    table = mexpo("show", "run").out
    assert all(word in table for word in ["±", "Hz", "/m", "Verified", f"{ran.json['triggers']} triggers"])


def test_replay_reads_only_the_points_it_asked_for(mexpo):
    first = mexpo("replay", save(), "--out", "run", "--json").json
    poisoned = np.full_like(NOISY, np.nan)
    for line in Path("run/journal.jsonl").read_text().splitlines()[1:]:
        if asked := json.loads(line).get("asked"):
            place = round(asked[0] / 1e-3), round(asked[1] / 0.01)
            poisoned[place] = NOISY[place]
    assert mexpo("replay", save(values=poisoned), "--json").json == first


@pytest.mark.parametrize(
    ("changes", "flags"),
    [
        ({}, ["--swept", "t"]),
        ({}, ["--swept", "T"]),
        ({"names": None, "units": None}, ["--swept", "1"]),
        ({"values": NOISY[::-1], "axis0": T[::-1]}, []),
        ({"axis0": T.astype("f4")[:, None], "names": np.array([b"t", b"x"])}, []),
        ({"values": NOISY[..., None], "axis2": [5.0], "names": None, "units": None}, []),
        ({"values": NOISY * 1e-15, "name": "SCAN.NPZ"}, []),
    ],
)
def test_recordings_as_people_save_them(mexpo, changes, flags):
    assert frequencies(mexpo("replay", save(**changes), *flags, "--shape=exact", "--json")) == pytest.approx(
        FREQUENCIES, abs=0.3
    )


def test_a_real_type_means_real(mexpo):
    assert abs(frequencies(mexpo("replay", save(values=NOISY.real), "--json"))) == pytest.approx(
        abs(FREQUENCIES), abs=0.3
    )


def test_a_spent_budget_is_status_1_and_can_be_fitted_or_resumed(mexpo):
    ran = mexpo("replay", save(), "--out", "run", "--max-triggers", 3)
    assert (ran.status, "budget" in ran.out) == (1, True)
    fit = mexpo("fit", "run")
    assert (fit.status, "Measure next" in fit.out) == (1, True)
    assert mexpo("replay", "scan.npz", "--out", "run").status == 2
    assert "checksum" in mexpo("replay", save("other.npz", values=2 * NOISY), "--out", "run", "--resume").err
    assert mexpo("replay", "scan.npz", "--out", "run", "--resume").status == 0


def test_fit_takes_other_options_than_the_run_had(mexpo):
    mexpo("replay", save(), "--out", "run")
    for decibels, count in [(3, 1), (20, 2)]:
        terms = mexpo("fit", "run", "--dynamic-range", decibels, "--seed", 5, "--json").json["terms"]
        assert np.array([term["frequency"] for term in terms]) == pytest.approx(FREQUENCIES[:count], abs=0.5)


def test_runs_with_no_out_get_a_folder_each(mexpo):
    for budget in (1, 1, -1):
        mexpo("replay", save(), "--max-triggers", budget)
    assert len(list(Path("runs").iterdir())) == 2


class Bomb:
    def __reduce__(self):
        return open, ("exploded", "w")


@pytest.mark.parametrize(
    ("changes", "flags", "message"),
    [
        ({"values": None}, [], 'no "values"'),
        ({"axis1": None}, [], 'no "axis1"'),
        ({"axis2": X}, [], "only 2 dimensions"),
        ({"axis1": X[:-1]}, [], 'axis "x" has shape'),
        ({}, ["--swept", "x", "--channels", "x"], "both be swept and hold channels"),
        ({"axis1": X * 0}, [], "twice"),
        ({"names": ["t"]}, [], "1 names"),
        ({"values": np.array([Bomb()])}, [], "pickled"),
        ({"values": NOISY.astype(str)}, [], "must be numbers"),
        ({"values": NOISY * np.nan}, [], "NaN"),
        ({}, ["--swept", "y"], 'no axis "y"'),
        ({}, ["--terms", "0"], "terms"),
        ({}, ["--noise", "nan"], "noise"),
        ({}, ["--resume"], "--out"),
        ({}, ["--out", "scan.npz"], "folder"),
    ],
)
def test_bad_input_is_status_2_with_its_cause(mexpo, changes, flags, message):
    ran = mexpo("replay", save(**changes), *flags)
    assert ran.status == 2
    assert message in ran.err
    assert not Path("exploded").exists()


def test_files_that_are_no_recording(mexpo):
    Path("pickle.npz").write_bytes(pickle.dumps(Bomb()))
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<c16", "fortran_order": False, "shape": (10**6, 10**6)})
    with zipfile.ZipFile("huge.npz", "w") as archive:
        archive.writestr("values.npy", header.getvalue())
    for command, message in [("replay pickle.npz", "damaged"), ("replay huge.npz", "limit"), ("show .", "no journal")]:
        ran = mexpo(*command.split())
        assert (ran.status, message in ran.err) == (2, True)
    assert not Path("exploded").exists()


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 700), st.integers(1, 255), st.booleans())
def test_a_damaged_npz_is_refused_or_read_right(tmp_path_factory, place, flip, cut):
    file = tmp_path_factory.getbasetemp() / "damaged.npz"
    np.savez_compressed(file, values=NOISY[:8, 0], axis0=T[:8])
    data = bytearray(file.read_bytes())
    data[place % len(data)] ^= flip
    file.write_bytes(data[:place] if cut else data)
    try:
        recording = read_recording(file)
    except ValueError as error:
        assert "damaged.npz" in str(error)
    else:
        assert (recording.values == NOISY[:8, 0]).all()


def test_names_stay_text_on_the_terminal(mexpo):
    out = mexpo("replay", save(names=["[/red]", "\x1b[2J"])).out
    assert "[/red]" in out
    assert "\x1b" not in out


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((12345.678, 21.3, "Hz"), "12.346 ± 0.021 kHz"),
        ((2.00138e-8, 1.2e-12, "s"), "20.0138 ± 0.0012 ns"),
        ((-1e-9, 0.02, "/m"), "0.000 ± 0.020 /m"),
        ((3.2e-9, 1e-11, ""), "(3.200 ± 0.010)e-9"),
        ((3.4, 0.0, ""), "3.4"),
        ((3.4, np.inf, "Hz"), "3.4 ± ? Hz"),
    ],
)
def test_a_number_has_the_digits_that_its_error_supports(arguments, text):
    assert quantity(*arguments) == text


def test_help_loads_nothing_heavy():
    code = "import sys\nfrom mexpo_daq.cli import main\ntry: main()\nfinally: print(*sys.modules)"
    out = subprocess.run([sys.executable, "-c", code, "--help"], capture_output=True, text=True, check=True).stdout
    assert "replay" in out
    assert not {"numpy", "scipy", "pydantic", "pyvisa", "matplotlib"} & set(out.split())


def test_long_work_writes_a_line_now_and_then_when_piped(mexpo, monkeypatch):
    monkeypatch.setattr("mexpo_daq.support.heartbeat.EVERY", 0.001)
    assert " triggers after " in mexpo("replay", save(), "--out", "run").err
    assert "still fitting after " in mexpo("fit", "run").err
    assert not mexpo("fit", "run", "--json").err
