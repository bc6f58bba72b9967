"""What users stored with an earlier release opens whole. The folders in `stored/` are never rewritten."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from mexpo_daq import Cost, acquire
from mexpo_daq.controller import load_run
from mexpo_daq.core.result import FORMAT
from mexpo_daq.formats.table import Choices, read_table

STORED = Path(__file__).parent / "stored"
RUNS = sorted(path.parent for path in STORED.glob("*/*/journal.jsonl"))


@pytest.mark.parametrize("folder", RUNS, ids=lambda folder: f"{folder.parent.name}/{folder.name}")
def test_a_stored_run_shows_the_same_result_which_still_predicts_its_samples(folder, tmp_path, mexpo):
    copy = shutil.copytree(folder, tmp_path / "run")
    assert mexpo("show", str(copy), "--json").json == json.loads((folder / "result.json").read_text())
    result = load_run(copy).result
    values = np.array([sample.value for sample in result.samples])
    predicted = np.array([result.predict(result._space.expand(sample.reached)) for sample in result.samples])
    assert np.linalg.norm(values - predicted.reshape(values.shape)) < 0.05 * np.linalg.norm(values)
    assert (copy / "report.html").exists()
    assert [mexpo("export", copy, name).status for name in ("a.csv", "a.nc", "a.sigmf-meta")] == [0, 0, 0]
    assert (read_table(Path("a.csv"), Choices()).values == values).all()


def test_format_1_has_pure_exponentials_and_format_2_its_own_members():
    old = load_run(STORED / "format-1" / "lockin-delays").result
    assert old.lifetimes == pytest.approx(1 / old.dampings)
    assert old.lifetime_errors / old.lifetimes == pytest.approx(old.damping_errors / old.dampings)
    assert (old.departures.any(), old.remarks, old.channels, old.amplitude_errors.min()) == (False, (), None, np.inf)
    new = load_run(STORED / "format-2" / "two-channels")
    assert new.result.lifetimes[0, 0] == pytest.approx(0.02, rel=0.01)
    assert new.result.amplitudes == pytest.approx(np.array([[1, 0.5j]]), abs=0.01)
    assert (new.result.channels, new.result.samples[0].noise[0].tolist()) == (("left", "right"), [0.003, 0.006])
    assert new.result.remarks == tuple(new.document["remarks"]) != ()


def test_format_3_has_a_baseline_a_common_error_and_a_logarithmic_shape():
    """Three echoes through one dispersive response, on an offset of 3. The strongest grows as the frequency."""
    stored = load_run(STORED / "format-3" / "echoes")
    result, document = stored.result, stored.document
    assert document["format"] == 3
    assert (result.exponents[0, 0], result.frequency_errors[0, 0], result.lifetimes[0, 0]) == (0, 0, np.inf)
    assert result.amplitudes[0] == pytest.approx(3, abs=3 * result.amplitude_errors[0])
    assert result.common_errors.tolist() == document["common_error"] == pytest.approx([3.86e-11], rel=0.01, abs=0)
    assert [shape["log"] for shape in document["formula"]["shapes"]] == [False, True]
    assert {key: result.to_dict()[key] for key in document} == document | {"format": FORMAT}
    assert result.parameters["frequency"] == pytest.approx(result.frequencies[:, 0])
    hertz = np.linspace(1e9, 5.75e9, 77)  # between the samples too
    echoes = np.exp(2j * np.pi * np.outer(hertz - 1e9, [6.5e-9, 2e-9, -4e-9]))
    signal = 0.3 * hertz / 1e9 * echoes[:, 0] + echoes[:, 1] + 0.7j * echoes[:, 2]
    response = np.exp(0.5j * ((hertz - 3.375e9) / 2.375e9) ** 2)
    assert result.predict(hertz) == pytest.approx(3 + signal * response, abs=0.005)


def test_earlier_formats_state_no_common_error():
    assert all(load_run(folder).result.common_errors is None for folder in RUNS if folder.parent.name < "format-3")


@pytest.mark.parametrize("name", ["format-1/lockin-delays", "format-2/nanovna-rail", "format-4/resonator"])
def test_a_stored_run_resumes_on_its_stored_rig(tmp_path, mexpo, name):
    copy = shutil.copytree(STORED / name, tmp_path / "run")
    before = [sample.value for sample in load_run(copy).result.samples]
    ran = mexpo("run", str(copy / "rig.toml"), "--simulate", "--out", str(copy), "--resume", "--max-triggers=200")
    assert ran.status == 0, ran.err
    assert np.array_equal([sample.value for sample in load_run(copy).result.samples[: len(before)]], before)


def test_a_run_of_format_1_had_the_defaults_of_later_options(tmp_path):
    copy = shutil.copytree(STORED / "format-1" / "lockin-delays", tmp_path / "run")
    with pytest.raises(ValueError, match='shape was "auto" and is now "exact"'):
        acquire(complex, load_run(copy).result.axes, out=copy, resume=True, shape="exact")


def test_a_second_run_keeps_its_guess_and_its_changes(tmp_path):
    copy = shutil.copytree(STORED / "format-2" / "again", tmp_path / "run")
    stored = load_run(copy).result
    assert [(change.kind, change.old, change.new) for change in stored.changes] == [("moved", 1, 1)]
    resumed = acquire(lambda t, x: stored.predict(np.c_[t, 0 * t + x]), stored.axes, out=copy, resume=True)
    assert resumed.changes == stored.changes


def test_format_4_has_shots_separate_channels_and_a_tolerance_that_changed(tmp_path):
    """Lifetimes of 40 and 70, verified to 10% and then resumed to 2%."""
    copy = shutil.copytree(STORED / "format-4" / "qubits", tmp_path / "run")
    stored = load_run(copy)
    result, options = stored.result, stored.journal.options()
    assert (stored.document["format"], stored.journal.header["format"]) == (4, 3)
    assert (options["cost"], options["tolerance"], options["shared"]) == (Cost(0.2, 1e-4), {"lifetime": "2%"}, False)
    assert (result.model, result.verified_channels.tolist()) == ("Decays", [True, True])
    assert result.parameters["lifetime"] == pytest.approx(np.array([[40, 70]]), rel=0.02)
    assert {key: result.to_dict()[key] for key in stored.document} == stored.document | {"format": FORMAT}
    assert len({sample.shots for sample in result.samples}) > 1
    rng = np.random.default_rng(1)

    def measure(t, shots):
        return 0.05 + 0.8 * np.exp(-t[:, None] / [40, 70]) + rng.normal(0, 0.15 / np.sqrt(shots), (2, len(t))).T

    resumed = acquire(measure, result.axes, out=copy, resume=True)
    assert resumed.verified and (resumed.errors["lifetime"] < 0.01 * resumed.parameters["lifetime"]).all()
    assert [s.shots for s in resumed.samples[: result.triggers]] == [s.shots for s in result.samples]


def test_format_4_has_a_resonance_and_the_cost_that_its_rig_showed(tmp_path, mexpo):
    stored = load_run(STORED / "format-4" / "resonator")
    assert stored.journal.options()["cost"] == Cost(0, 0.1)
    assert stored.result.parameters["q_internal"] == pytest.approx([150e3], rel=0.05)
    assert np.sqrt(stored.result.covariance[0, 0]) == pytest.approx(stored.result.errors["frequency"][0])
    assert mexpo("export", stored.folder, "fit.s2p").status == 0


def test_format_4_has_a_formulas_curve_and_none_of_its_code(tmp_path, mexpo):
    folder = STORED / "format-4" / "formula"
    result, x = load_run(folder).result, np.linspace(0, 10, 77)
    assert [result.parameters[name] for name in ("half", "top")] == pytest.approx([2, 1.5], rel=0.05)
    assert result.predict(x) == pytest.approx(1.5 * x / (x + 2), abs=0.02)
    assert "from its script" in mexpo("fit", folder).err
