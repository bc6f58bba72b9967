"""`--channels`, `--range`, `--velocity` and uneven axes, in `replay` and in `fit`."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from mexpo_daq import Axis, Reading, acquire
from mexpo_daq.controller import load_run
from mexpo_daq.core.result import Sample
from mexpo_daq.formats.ranges import within
from mexpo_daq.formats.table import Choices, read_table

T, GAINS = np.arange(-8, 24) * 1e-3, np.array([1, -0.5, 0.25j])
UNEVEN = np.r_[0:10, 10:30:2.5] * 1e-3


def tone(t, gains=1.0):
    clean = np.multiply.outer(np.exp(2j * np.pi * 120 * t), gains)
    return clean + np.random.default_rng(0).normal(size=(*clean.shape, 2)) @ [1e-3, 1e-3j]


def npz(values, *axes, names=("probe delay", "colour"), units=("s", "nm")):
    coordinates = {f"axis{i}": x for i, x in enumerate(axes)}
    np.savez("scan.npz", values=values, names=names[: len(axes)], units=units[: len(axes)], **coordinates)
    return "scan.npz"


def table(header, rows):
    with open("scan.csv", "w", newline="") as file:
        csv.writer(file).writerows([header.split(","), *rows])
    return "scan.csv"


def one_channel(t, values):
    return table("probe delay (s),real,imag", zip(t, values.real, values.imag, strict=True))


def assert_tone(ran, amplitudes=1):
    assert ran.status == 0, ran
    (term,) = ran.json["terms"]
    assert term["frequency"] == pytest.approx([120], abs=0.1)
    assert np.array(term["amplitude"]) @ [1, 1j] == pytest.approx(amplitudes, abs=0.01)


@pytest.mark.parametrize("name", ["colour", "0", "Colour (nm)"])
def test_a_dimension_holds_channels(mexpo, name):
    file = npz(tone(T, GAINS).T, [500, 600.5, 700], T, names=("colour", "t"), units=("nm", "s"))
    ran = mexpo("replay", file, "--channels", name, "--swept", "t", "--json")
    assert_tone(ran, GAINS)
    assert ran.json["channels"] == ["500 nm", "600.5 nm", "700 nm"]


def test_columns_hold_channels(mexpo):
    values, flags = tone(T, GAINS), ["--swept", "t", "--json"]
    rows = [(t, name, v.real, v.imag) for k, name in enumerate("abc") for t, v in zip(T, values[:, k], strict=True)]
    long = mexpo("fit", table("t,probe,re,im", rows), "--channels", "probe", *flags)
    assert_tone(long, GAINS)
    assert mexpo("fit", "scan.csv", "--channels", 1, *flags).json == long.json
    assert long.json["channels"] == ["a", "b", "c"]
    each = [word for name in "abc" for word in ("--channels", name)]
    for header, cells in [("t,a,b,c", values), ("t,a re,a im,b re,b im,c re,c im", values.view(float))]:
        file = table(header, ([t, *row] for t, row in zip(T, cells.tolist(), strict=True)))
        assert mexpo("fit", file, *each, *flags).json == long.json
    assert "95 of its 96 rows (3 channels)" in mexpo("fit", table("t,p,re,im", rows[1:]), "--channels", "p", *flags).err


@pytest.mark.parametrize("command", ["replay", "fit"])
@pytest.mark.parametrize(
    ("ranges", "ends"),
    [
        (["probe delay=-2.0e-03:"], (-2, 23)),
        (["probe delay (s)=-2 ms:20ms"], (-2, 20)),
        (["0=-0.0015:0.02", "Probe Delay=:0.0151"], (-1, 15)),
    ],
)
def test_a_range_leaves_out_a_flat_start(mexpo, command, ranges, ends):
    values = tone(T) * (T > -0.0025)
    file = npz(values, T) if command == "replay" else one_channel(T, values)
    assert_tone(mexpo(command, file, "--swept", 0, *(f"--range={text}" for text in ranges), "--out", "run", "--json"))
    (axis,) = load_run("run").result.axes
    assert (axis.start * 1e3, axis.stop * 1e3) == pytest.approx(ends)


def test_a_range_cuts_a_run_and_its_export(mexpo):
    mexpo("replay", npz(tone(T) * (T > -0.0025), T), "--swept", 0, "--out", "run")
    mexpo("export", "run", "run.csv")
    ran = mexpo("fit", "run", "--range", "probe delay=-0.002:", "--out", "cut", "--json")
    assert_tone(ran)
    assert (
        ran.json == mexpo("fit", "run.csv", "--range", "0=-0.002:", "--json").json == mexpo("fit", "cut", "--json").json
    )


def test_a_range_cuts_sweeps_their_noise_and_stepped_points():
    axes = [Axis("x", 0, 9, step=1), Axis.listed("f", [5, 1, 3, 8], swept=True)]
    values = np.arange(8.0).reshape(4, 2)
    samples = [Sample((x, 1), (x, 1), values, noise=values / 10) for x in (1, 2.9, 7)]
    cut, left = within(axes, samples, ["x=2.5:", "f=2:6"])
    assert [axis.lattice.tolist() for axis in cut] == [[3, 4, 5, 6, 7, 8, 9], [5, 3]]
    assert [sample.reached for sample in left] == [(2.9, 3), (7, 3)]
    assert (left[0].value.tolist(), left[0].noise.tolist()) == ([[0, 1], [4, 5]], [[0, 0.1], [0.4, 0.5]])


@pytest.mark.parametrize(("command", "flags"), [("replay", []), ("replay", ["--swept", 0]), ("fit", ["--swept", 0])])
def test_an_uneven_axis_is_listed(mexpo, command, flags):
    file = npz(tone(UNEVEN), UNEVEN) if command == "replay" else one_channel(UNEVEN, tone(UNEVEN))
    assert_tone(mexpo(command, file, *flags, "--out", "run", "--json"))
    assert load_run("run").result.axes[0].coordinates == tuple(UNEVEN)


def sonar(noise):
    """Over 24 positions, though four would alias no direction."""
    f, x = np.linspace(1e3, 2e3, 16)[:, None], np.arange(24) * 0.005
    return f, x, np.exp(-2j * np.pi * f * (9e-3 - 2 * x * 0.4 / 343)) + noise * tone(f + x, 0) * 1e3


@pytest.mark.parametrize("command", ["replay", "fit"])
def test_a_wave_has_its_own_velocity(mexpo, command):
    f, x, values = sonar(0.01)
    rows = zip(*(column.ravel() for column in np.broadcast_arrays(f, x, values.real, values.imag)), strict=True)
    file = (
        table("f (Hz),x (m),re,im", rows)
        if command == "fit"
        else npz(values, f, x, names=("f", "x"), units=("Hz", "m"))
    )
    ran = mexpo(command, file, "--swept", "f", "--wideband", 2, "--velocity", "343 m/s", "--json")
    assert (ran.status, len(ran.json["terms"])) == (0, 1)
    assert ran.json["terms"][0]["frequency"] == pytest.approx([9e-3, 0.4], rel=0.02)


def test_the_budget_is_what_the_file_offers_and_a_resume_needs_no_flag_again(mexpo):
    f, x, values = sonar(0.01)
    file = npz(values, f, x, names=("f", "x"), units=("Hz", "m"))
    flags = ["--swept", "f", "--wideband", 2, "--velocity", 343, "--range", "x=:0.1", "--tolerance", 0.002]
    assert mexpo("replay", file, *flags, "--out", "run", "--max-triggers", 2).status == 1
    resumed = mexpo("replay", file, "--out", "run", "--resume", "--json").json
    assert resumed == mexpo("replay", file, *flags, "--json").json
    assert resumed["grid_triggers"] < resumed["triggers"] <= 21


@pytest.mark.parametrize("command", ["replay", "fit"])
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--range 0:1", "AXIS=LOW:HIGH"),
        ("--range 0=1", "AXIS=LOW:HIGH"),
        ("--range nope=0:1", '"nope"'),
        ("--range 0=a:", "not a number"),
        ("--range 0=nan:", "not a number"),
        ("--range 0=1m:", "cannot be given in s"),
        ("--range 0=2:1", "is empty"),
        ("--range 0=5:", "leaves no point: the axis runs from -0.008 to 0.023"),
        ("--channels nope", '"nope"'),
        ("--channels 0", "--channels"),
        ("--velocity 343", "--wideband"),
        ("--wideband 2 --velocity 0", "velocity must be positive"),
        ("--wideband 2 --velocity fast", "--velocity"),
        ("--shape round", "shape: it must be one of auto, exact, gaussian"),
        ("--damping-tolerance 0", "damping_tolerance must be a positive"),
    ],
)
def test_a_bad_flag_is_refused_with_its_cause(mexpo, command, flags, message):
    ran = mexpo(command, npz(tone(T), T) if command == "replay" else one_channel(T, tone(T)), *flags.split())
    assert (ran.status, message in ran.err) == (2, True), ran.err


def test_a_column_of_noise_is_each_values_own(mexpo):
    noise = np.linspace(1e-3, 2e-3, len(T))
    file = Path(table("t,noise,value", zip(T, noise, tone(T).real, strict=True)))
    assert [sample.noise for sample in read_table(file, Choices()).samples] == noise.tolist()
    file = Path(table("t,noise", zip(T, tone(T).real, strict=True)))
    assert read_table(file, Choices()).values.tolist() == tone(T).real.tolist()
    file = table("t,value,noise", zip(T, tone(T).real, noise * (1 - 2 * (T == 0)), strict=True))
    assert 'line 10, column "noise": the noise is missing or negative' in mexpo("fit", file).err


def test_an_export_keeps_a_long_list_of_coordinates(mexpo):
    axis = Axis.listed("t", np.sqrt(np.arange(5000.0)))
    acquire(lambda t: Reading(1j, noise=0.1), [axis], out="run", max_triggers=2)
    mexpo("export", "run", "run.csv")
    read = read_table(Path("run.csv"), Choices())
    assert (read.axes, [sample.noise for sample in read.samples]) == ([axis], [0.1, 0.1])
    with open("run.csv", newline="") as file:
        assert all(len(json.dumps(row[-1])) < 32_767 for row in csv.reader(file))
