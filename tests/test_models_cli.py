"""Stated models through the command: flags, a rig's keys, stored runs and exports."""

import inspect
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from mexpo_daq import Axis, Estimator, acquire
from mexpo_daq.controller import load_run
from mexpo_daq.models import BY_NAME, Formula
from mexpo_daq.options import SPELLINGS
from mexpo_daq.options.model import OF_THE_MODEL
from mexpo_daq.rig.spec import load_spec

F = np.linspace(4.999e9, 5.001e9, 201)
T = np.arange(400) * 0.05


def notch(seed=0, centre=5.0001e9):
    noise = np.random.default_rng(seed).normal(size=(len(F), 2)) @ [1, 1j]
    return (1 - 0.6 / (1 + 2j * 2e4 * (F / centre - 1))) * np.exp(-2j * np.pi * F * 30e-9) + 2e-3 * noise


def save(name, **columns):
    np.savetxt(name, np.column_stack(list(columns.values())), delimiter=",", header=",".join(columns), comments="")


@pytest.fixture
def resonator(mexpo):
    np.savez("notch.npz", values=notch(), axis0=F, names=["f"], units=["Hz"])
    save("notch.csv", **{"f (GHz)": F / 1e9, "real": notch().real, "imag": notch().imag})


@pytest.fixture
def histogram(mexpo):
    """A lifetime of 2 ns behind a pulse with a tail."""
    pulse = np.exp(-(((T - 3) / 0.2) ** 2)) + 0.2 * np.exp(-(((T - 3.5) / 0.4) ** 2))
    counts = np.random.default_rng(0).poisson(np.convolve(pulse, 500 * np.exp(-T / 2))[: len(T)] + 5)
    np.savez("decay.npz", values=counts, irf=pulse, axis0=T, names=["t"], units=["ns"])
    np.savez("two.npz", values=np.c_[counts, counts[::1] * 2], irf=pulse, axis0=T, axis1=[0, 1], names=["t", "pol"])
    np.save("irf.npy", pulse)
    save("both.csv", **{"t (ns)": T, "irf": pulse, "counts": counts})
    save("decay.csv", **{"t (ns)": T, "counts": counts})
    save("irf.csv", **{"t (ps)": T * 1e3, "counts": pulse})
    save("coarse.csv", **{"t (ns)": T[::2], "counts": pulse[::2]})


def value(ran, name):
    assert ran.status == 0, ran.err + ran.out[:600]
    return ran.json["parameters"][name]["value"]


def test_each_option_of_the_estimator_can_be_written_and_each_model_named():
    arguments = set(inspect.signature(Estimator).parameters)
    assert arguments - set(SPELLINGS) <= {"axes", "coordinates"}
    assert set(SPELLINGS) - arguments == set(OF_THE_MODEL) - {"model"}
    assert set(SPELLINGS["model"].choices) == {"exponentials", *BY_NAME}


def test_flags_with_units_reach_the_model_and_the_terminal_has_its_parameters(mexpo, resonator):
    flags = "--model Resonances --terms 1 --coupling notch --bound q=1e3:1e6 --bound delay=30ns"
    ran = mexpo("fit", "notch.csv", *flags.split(), "--tolerance=frequency=5kHz", "--tolerance=q=5%", "--out=run")
    assert ran.status == 0 and "warning" not in ran.err
    assert "q_internal" in ran.out and "1 resonance from" in ran.out
    assert float(re.search(r"([\d.]+) ± [\d.]+ GHz", ran.out)[1]) == pytest.approx(5.0001, abs=2e-6)
    assert "q_internal" in Path("run/report.html").read_text(encoding="utf-8")
    run = load_run("run")
    options = run.journal.header["options"]
    assert options["tolerance"] == {"frequency": pytest.approx(5e-6), "q": "5%"}  # the axis is in GHz
    assert (options["model"]["q"], options["model"]["delay"]) == ([1e3, 1e6], 30)
    assert run.result.parameters["q_internal"] == pytest.approx([5e4], rel=0.03)


def test_a_rigs_keys_are_the_flags_and_a_flag_changes_one_part(mexpo, rig_file):
    keys = 'model = "fringes"\nbound = { lifetime = ["1 um", "1 mm"], stretch = 2 }\ntolerance = { lifetime = "5%" }'
    rig = rig_file("sr860-lines", extra=f"[estimator]\n{keys}")
    assert load_spec(rig).options["model"].lifetime == (1e-6, 1e-3)
    mexpo("run", rig, "--simulate", "--bound=stretch=1", "--tolerance=frequency=1/mm", "--max-triggers=2", "--out=a")
    options = load_run("a").journal.header["options"]
    assert (options["model"]["lifetime"], options["model"]["stretch"]) == ([1e-6, 1e-3], 1)
    assert options["tolerance"] == {"lifetime": "5%", "frequency": 1000}
    mexpo("run", rig, "--simulate", "--model=exponentials", "--max-triggers=2", "--out=b")
    assert load_run("b").result.model is None
    ran = mexpo("check", rig_file("sr860-lines", extra='[estimator]\nmodel = "peaks"\nbound = { width = "3 s" }'))
    assert ran.status == 2 and 'estimator: the bound of width: "3 s" cannot be given in m' in ran.err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--model resonance", "--model: it must be one of"),
        ("--bound q=1:2", "a bound needs a model"),
        ("--model resonances --bound q", "--bound: it takes NAME=VALUE"),
        ("--model resonances --bound q=5:1", "q must be a positive"),
        ("--model resonances --bound q=5:", "the bound of q: it takes one value, or both ends"),
        ("--model resonances --bound q=1 --bound Q=2", "given twice"),
        ("--model resonances --bound delay=1m:2m", 'the bound of delay: "1m" cannot be given in s'),
        ("--model resonances --bound lifetime=1:2", 'q or delay, not on "lifetime"'),
        ("--model resonances --tolerance frequncy=5kHz", 'Did you mean "frequency"'),
        ("--model resonances --tolerance q=-5%", 'the tolerance of "q" must be a positive'),
        ("--model resonances --tolerance 5%", "--tolerance: it takes a number of bins, or NAME=VALUE"),
        ("--tolerance frequency=5kHz", "needs a model"),
        ("--model peaks --coupling notch", "coupling is for the model resonances"),
        ("--model decays --response nothing", 'it has no "nothing"'),
        ("--separate", "needs channels"),
    ],
)
def test_a_bad_flag_is_named_and_leaves_no_folder(mexpo, resonator, flags, words):
    ran = mexpo("replay", "notch.npz", *flags.split(), "--out", "run")
    assert ran.status == 2 and words in ran.err
    assert not Path("run").exists()


@pytest.mark.parametrize(
    "words",
    [
        "replay decay.npz --swept t --response irf",
        "replay two.npz --swept t --channels pol --response irf",
        "fit decay.npz --response irf.csv",
        "fit both.csv --swept t --response irf",
        "fit decay.csv --swept t --response irf.csv",
    ],
)
def test_a_response_is_an_array_a_column_or_a_file_and_a_range_crops_it_alike(mexpo, histogram, words):
    ran = mexpo(*words.split(), "--model=decays", "--terms=1", "--range=t=1:15", "--json")
    assert value(ran, "lifetime") == pytest.approx([2], rel=0.02)
    assert len(ran.json["response"]) == 281 and np.argmax(ran.json["response"]) == pytest.approx(40, abs=1)
    assert "irf" not in ran.err or words.endswith(".csv")


def test_a_stored_response_is_cropped_and_one_on_other_points_is_refused(mexpo, histogram):
    mexpo("fit", "decay.npz", "--model=decays", "--terms=1", "--response=irf.npy", "--out=run")
    mexpo("export", "run", "run.csv")
    for stored in ("run", "run.csv"):
        assert value(mexpo("fit", stored, "--range=t=1:15", "--json"), "lifetime") == pytest.approx([2], rel=0.02)
    ran = mexpo("fit", "decay.csv", "--model=decays", "--response=coarse.csv")
    assert ran.status == 2 and "record it on the same points" in ran.err


def test_a_resumed_run_keeps_its_model_and_a_second_starts_from_it(mexpo, resonator):
    flags = ["--model=resonances", "--bound=q=1e3:1e6", "--json"]
    whole = mexpo("replay", "notch.npz", *flags, "--out=whole")
    assert mexpo("replay", "notch.npz", *flags, "--out=run", "--max-triggers=6").status == 1
    assert "model q was" in mexpo("replay", "notch.npz", "--out=run", "--resume", "--bound=q=1e3:1e5").err
    resumed = mexpo("replay", "notch.npz", "--out=run", "--resume", "--model=resonances", "--json")
    assert value(resumed, "q") == value(whole, "q")
    assert mexpo("replay", "notch.npz", *flags, "--start-from=run", "--seed=1").json["changes"] == []
    np.savez("moved.npz", values=notch(1, 5.00015e9), axis0=F, names=["f"], units=["Hz"])
    moved = mexpo("replay", "moved.npz", *flags, "--start-from=run")
    assert moved.json["changes"] == [{"kind": "moved", "old": 0, "new": 0}]


def test_the_reason_names_a_model_and_its_flags_then_verify(mexpo, resonator):
    ran = mexpo("replay", "notch.npz", "--swept=f", "--json")
    assert ran.status == 1
    flags = shlex.split(re.search(r"\((--model [^)]*)\)", ran.json["reason"])[1])
    assert value(mexpo("replay", "notch.npz", "--swept=f", *flags, "--json"), "q") == pytest.approx([2e4], rel=0.02)


def test_separate_channels_have_their_own_parameters_in_the_terminal_and_the_export(mexpo):
    xarray = pytest.importorskip("xarray")
    values = np.exp(-T[:100, None] / [0.5, 1.5]) + np.random.default_rng(0).normal(size=(100, 2)) * 0.003
    save("qubits.csv", **{"t (us)": T[:100], "A": values[:, 0], "B": values[:, 1]})
    ran = mexpo("fit", "qubits.csv", "--swept=t", "--model=decays", "--separate", "--out=run")
    assert ran.status == 0 and re.search(r"B +yes +1\.[45]\d+ ± [\d.]+ us", ran.out) and "warning" not in ran.err
    mexpo("export", "run", "run.nc")
    with xarray.open_dataset("run.nc") as dataset:
        assert dataset.lifetime.sel(channel="B").item() == pytest.approx(1.5, rel=0.02)
        assert dataset.lifetime_error.units == "us"


def test_the_fitted_curve_exports_as_touchstone(mexpo, resonator):
    skrf = pytest.importorskip("skrf")
    mexpo("fit", "notch.csv", "--model=resonances", "--swept=f", "--out=run")
    assert mexpo("export", "run", "fit.s2p").status == mexpo("export", "run", "fit.s1p").status == 0
    two, one = skrf.Network("fit.s2p"), skrf.Network("fit.s1p")
    truth = (1 - 0.6 / (1 + 2j * 2e4 * (F / 5.0001e9 - 1))) * np.exp(-2j * np.pi * F * 30e-9)
    assert two.f == pytest.approx(F, abs=1)
    assert np.abs(two.s[:, 1, 0] - truth).max() < 2e-3  # nearer than the samples are
    assert not two.s[:, 0].any() and "not measured" in two.comments
    assert one.s[:, 0, 0] == pytest.approx(two.s[:, 1, 0])
    mexpo("fit", "notch.npz", "--model=resonances", "--coupling=reflection", "--out=back")
    mexpo("export", "back", "back.s2p")
    assert skrf.Network("back.s2p").s[:, 0, 0] == pytest.approx(truth, abs=2e-3)
    assert value(mexpo("fit", "fit.s2p", "--model=resonances", "--noise=1e-3", "--json"), "q") == pytest.approx(
        load_run("run").result.parameters["q"], rel=1e-3
    )


@pytest.mark.parametrize("cut_short", [False, True])
def test_a_run_of_a_formula_opens_shows_and_exports_but_is_not_refitted(mexpo, cut_short):
    def decay(t, height, tau):
        return height * np.exp(-t / tau)

    rng, axis = np.random.default_rng(0), Axis("t", 0, 10, step=0.05)
    model = Formula(decay, height=(0, 2), tau=(0.5, 5))
    acquire(lambda t: decay(t, 1, 2) + rng.normal() * 1e-3, [axis], model=model, real=True, out="run")
    if cut_short:
        Path("run/result.json").unlink()
    shown = mexpo("show", "run", "--no-open")
    assert shown.status == cut_short and "warning" not in shown.err
    assert ("its script" if cut_short else "tau") in shown.out
    for name in ("run.csv", "run.nc", "run.sigmf-meta"):
        assert mexpo("export", "run", name).status == 0
    assert json.loads(Path("run.sigmf-meta").read_text())["global"]["mexpo:result"]["model"] == "Formula"
    assert "one axis of frequency" in mexpo("export", "run", "run.s1p").err
    for stored in ("run", "run.csv"):
        ran = mexpo("fit", stored)
        assert ran.status == 2 and "was a Formula, which is code" in ran.err
    assert mexpo("fit", "run.csv", "--model=decays", "--json").json["parameters"]["lifetime"]["value"] == pytest.approx(
        [2], rel=0.02
    )
