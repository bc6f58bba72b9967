"""`mexpo fit` on CSV, and `mexpo export`."""

import csv
import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from mexpo_daq import Axis, Minimal, Reading, Wideband, acquire

RIG = """
[instruments.lockin]
driver = "sr830"
[instruments.delays]
driver = "dg645"
[axes.t]
start = "0 ms"
stop = "31 ms"
step = "1 ms"
actuator = "delays"
channel = "A"
[axes.x]
start = "0 ms"
stop = "310 ms"
step = "10 ms"
actuator = "delays"
channel = "C"
"""


def save(t, x, values, header="t,x,real,imag"):
    columns = [column.ravel() for column in np.broadcast_arrays(t, x, values.real, values.imag)]
    np.savetxt("scan.csv", np.transpose(columns), fmt="%.7g", delimiter=",", header=header, comments="")
    return "scan.csv"


@pytest.mark.parametrize(
    ("flags", "triggers"), [([], 192), (["--swept", "t"], 12), (["--swept", "0", "--swept", "X"], 1)]
)
def test_a_raster_in_any_order_verifies(mexpo, scene, flags, triggers):
    t, x = np.random.default_rng(0).permutation([(t, x) for t in scene.t for x in scene.x]).T
    ran = mexpo("fit", save(t, x, scene.at(t, x)), *flags, "--json")
    scene.assert_found(ran)
    assert (ran.json["triggers"], "next" in ran.json) == (triggers, False)


def test_scattered_points_need_bands(mexpo, scene):
    t, x = np.random.default_rng(0).uniform(0, [0.03, 0.3], (60, 2)).T
    assert "--band" in mexpo("fit", save(t, x, scene.at(t, x), "t (s),x (m),re,im")).err
    ran = mexpo("fit", "scan.csv", "--band", "t=-0.5kHz:500", "--band", "x=-50:50", "--json", "--out", "run")
    scene.assert_found(ran)
    assert ran.json == mexpo("show", "run", "--json").json == mexpo("fit", "run", "--json").json
    assert "another run" in mexpo("fit", "scan.csv", "--out", "run").err


def test_one_column_of_values_is_a_real_signal(mexpo, scene):
    t = np.arange(64) * 1e-3
    np.savetxt("scope.txt", np.c_[t, scene.at(t, 0).real], header="Time(s) CH1(V)")
    ran = mexpo("fit", "scope.txt", "--json")
    assert (ran.status, ran.json["real"]) == (0, True)
    assert [abs(term["frequency"][0]) for term in ran.json["terms"]] == pytest.approx([120, 310], abs=0.3)


def test_rows_that_the_plan_did_not_ask_for_can_refute_it(mexpo, scene):
    """The rows that the plan asks for come first, and are sound. The phase of all the others wanders."""
    axes = [Axis("t", 0, 0.015, step=1e-3), Axis("x", 0, 0.11, step=0.01)]
    asked = np.array([sample.asked for sample in acquire(scene.at, axes, shape="exact").samples])
    t, x = np.r_[asked, [(t, x) for t in scene.t for x in scene.x]].T
    wander = np.random.default_rng(0).uniform(0, 7, len(t)) * (np.arange(len(t)) >= len(asked))
    assert mexpo("fit", save(t, x, scene.at(t, x) * np.exp(1j * wander)), "--shape=exact").status == 1


@pytest.mark.parametrize("start", ["", "Delays\nx (ms);t (us);Re;Im;note\n"])
def test_a_rig_moved_by_hand_ends_verified(mexpo, scene, start):
    """From an empty file, and from two rows of a European spreadsheet with units of its own."""
    Path("rig.toml").write_text(RIG)

    def measured(row):
        if not start:
            return (
                row
                if row[0] == "t"
                else f"{row.rstrip(',')},{{0.real}},{{0.imag}}".format(
                    complex(scene.at(*map(float, row.split(",")[:2])))
                )
            )
        x, t, *blanks = row.replace(",", ".").split(";")
        assert blanks == ["", "", ""]
        value = scene.at(float(t) * 1e-6, float(x) * 1e-3)
        return f"{x};{t};{value.real:.5f};{value.imag:.5f};".replace(".", ",")

    file = Path("scan.csv")
    file.write_text(start and start + measured("200;7000;;;") + "\n" + measured("50;23000;;;") + "\n")
    for _ in range(40):
        ran = mexpo("fit", file, "--rig", "rig.toml", "--batch=5")
        if ran.status != 1:
            break
        rows = ran.out.split("add to the file:\n")[1].splitlines()
        file.write_text(file.read_text() + "".join(measured(row) + "\n" for row in rows))
    ran = mexpo("fit", file, "--rig", "rig.toml", "--batch=5", "--json")
    scene.assert_found(ran)
    assert ran.json["triggers"] < 35


def test_a_column_in_another_unit_than_the_rigs_is_refused(mexpo, scene):
    Path("rig.toml").write_text(RIG)
    for header, message in [("t,x,re,im", "outside"), ("t (mm),x,re,im", "unit"), ("u,x,re,im", 'no column "t"')]:
        ran = mexpo("fit", save(scene.t[:, None] * 1e3, scene.x, scene.grid, header), "--rig", "rig.toml")
        assert (ran.status, message in ran.err) == (2, True)


def runs(scene):
    t, x = Axis("t", 0, 0.015, step=1e-3, unit="s"), Axis("x", 0, 0.31, step=0.01, unit="m")
    sweep, clock = Axis("t", 0, 0.015, step=1e-3, unit="s", swept=True), iter(np.arange(99) * 0.0213)
    analyser = [Axis("f", 8e9, 9e9, step=5e7, unit="Hz", swept=True), Axis("x", 0, 0.1, step=0.005, unit="m")]

    def burst(t, x):
        start = next(clock)
        return Reading(scene.at(t + start, x), at=(start, x))

    def channels(t, x):
        return Reading(np.multiply.outer(scene.at(t, x), [1, 0.5j]), noise=np.outer(1 + 9 * t, [1.4e-3, 1e-3]))

    joined = Axis.listed("t", np.r_[0:8, 7:20:2] * 1e-3, unit="s", swept=True)
    return {
        "channels": (channels, [joined, x], {"channels": ["=1+1", "µ, 2"], "max_triggers": 4}),
        "own noise": (
            lambda t, x: Reading(scene.at(t, x), noise=1.4e-3 if t else None),
            [t, Axis.listed("noise", [0, 0.01, 0.02, 0.05, 0.09])],
            {"max_triggers": 4, "shape": "exact"},
        ),
        "read back": (lambda t, x: Reading(scene.at(t, x + 1e-3), at=(t, x + 1e-3)), [t, x], {"max_triggers": 4}),
        "a band off centre": (scene.at, [Axis("t", 0, 0.015, band=(0, 2000)), x], {"max_triggers": 4}),
        "real sweeps": (lambda t, x: scene.at(t, x).real, [sweep, x], {"real": True, "max_triggers": 4}),
        "free-running": (burst, [Axis("t", 0, 0.015, step=1e-3, free_running=True), x], {"max_triggers": 4}),
        "minimal": (scene.at, [t, x], {"plan": Minimal(), "terms": 2}),
        "wideband": (
            lambda f, x: np.exp(-2j * np.pi * f * (9e-9 - x * 2e-9)),
            analyser,
            {"coordinates": Wideband(nearest=None), "max_triggers": 4},
        ),
        "formulas": (
            scene.at,
            [Axis("=1+1", 0, 0.015, step=1e-3), Axis("real", 0, 0.31, step=0.01, unit="µm")],
            {"max_triggers": 4},
        ),
    }


@pytest.mark.parametrize("kind", runs(SimpleNamespace(at=None)))
def test_a_run_exports_to_each_format_without_loss(mexpo, scene, kind):
    sigmf, xarray = pytest.importorskip("sigmf"), pytest.importorskip("xarray")
    measure, axes, options = runs(scene)[kind]
    result = acquire(measure, axes, out="run", **options)
    values = np.array([sample.value for sample in result.samples])
    assert [mexpo("export", "run", name).status for name in ("a.csv", "a.nc", "a.sigmf-meta")] == [0, 0, 0]

    with open("a.csv", newline="", encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file, strict=True)
    assert [len(row) for row in rows] == [len(header)] * values.size
    assert not any(
        cell.startswith(("=", "+", "-", "@")) for cell in (*header, *(row[2] for row in rows if result.channels))
    )
    budget = ["--max-triggers", 4] * ("max_triggers" in options)
    assert mexpo("fit", "a.csv", "--json", *budget).json == result.to_dict()

    with xarray.open_dataset("a.nc") as dataset:
        stored = dataset["value"] if result.real else dataset["real"] + 1j * dataset["imag"]
        assert (stored.to_numpy() == values).all()
        assert dataset["amplitude"].to_numpy() == pytest.approx(abs(result.amplitudes))
        assert json.loads(dataset.attrs["mexpo_result"]) == result.to_dict()
        if result.channels:
            assert tuple(stored["channel"].to_numpy()) == result.channels
            assert (dataset["noise"].to_numpy() == [sample.noise for sample in result.samples]).all()

    recording = sigmf.sigmffile.fromfile("a.sigmf-meta")
    recording.validate()
    assert recording.read_samples_in_capture(result.triggers - 1).size == values[0].size
    assert (np.fromfile("a.sigmf-data", values.dtype) == values.ravel()).all()
    assert [tuple(capture["mexpo:reached"]) for capture in recording.get_captures()] == [
        s.reached for s in result.samples
    ]


def test_the_sigmf_validator_passes_an_export_and_its_keys_are_described(mexpo, scene):
    pytest.importorskip("sigmf")
    measure, axes, options = runs(scene)["channels"]
    acquire(measure, [Axis("t", 0, 0.015, step=1e-3, unit="s", swept=True), axes[1]], out="run", **options)
    mexpo("export", "run", "a.sigmf-meta")
    subprocess.run([sys.executable, "-W", "error:Found undeclared", "-m", "sigmf.validate", "a.sigmf-meta"], check=True)
    meta = json.loads(Path("a.sigmf-meta").read_text())
    assert meta["global"]["core:sample_rate"] == 1000
    page = (Path(__file__).parents[2] / "docs" / "mexpo.sigmf-ext.md").read_text()
    assert all(f"`{key}`" in page for key in [*meta["global"], *meta["captures"][0]] if key.startswith("mexpo:"))
    assert "exported run" in mexpo("replay", "a.sigmf-meta").err


def test_an_export_replaces_nothing_unasked(mexpo, scene):
    acquire(scene.at, runs(scene)["minimal"][1], out="run", max_triggers=3)
    Path("a.csv").write_text("mine")
    for name, message in [("a.csv", "--force"), ("a.xlsx", ".csv"), ("none/a.csv", "no such folder")]:
        ran = mexpo("export", "run", name)
        assert (ran.status, message in ran.err) == (2, True)
    assert Path("a.csv").read_text() == "mine"
    assert mexpo("export", "run", "a.csv", "--force").status == 0
    assert sorted(path.name for path in Path().iterdir()) == ["a.csv", "run"]


@pytest.mark.parametrize(("points", "repeats", "triggers"), [(2001, 1, 1), (60, 40, 2400)])
def test_a_long_record_is_one_sweep_but_many_repeats_are_not(mexpo, points, repeats, triggers):
    t = np.tile(np.linspace(0, 1, points), repeats)
    values = np.cos(2 * np.pi * 7 * t) + np.random.default_rng(0).normal(0, 0.05, len(t))
    np.savetxt("a.csv", np.c_[t, values], delimiter=",", header="t,v", comments="")
    result = mexpo("fit", "a.csv", "--json").json
    assert (result["verified"], result["triggers"]) == (True, triggers)
    assert result["terms"][0]["frequency"] == pytest.approx([7], abs=0.01)
