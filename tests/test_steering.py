"""New tolerances on resuming, a watch from a script, and a drift through the command."""

import csv
import itertools
import json
from pathlib import Path

import numpy as np
import pytest

from mexpo_daq import Axis, Cost, acquire, watch
from mexpo_daq.controller import Acquisition, load_run
from mexpo_daq.models import Decays
from mexpo_daq.report.content import news
from mexpo_drivers import MockSampler
from mexpo_drivers.sim.world import World

AXES = [Axis("t", 0, 400, step=1)]


def qubits(lifetimes, seed=0, sigma=0.01):
    rng = np.random.default_rng(seed)

    def measure(t, shots=None):
        clean = 0.05 + 0.8 * np.exp(-np.divide.outer(t, lifetimes))
        return clean + (rng.normal(0, sigma, clean.shape).T * (1 if shots is None else 30 / np.sqrt(shots))).T

    return measure


@pytest.mark.parametrize("cost", [None, Cost(0.2, 1e-4)], ids=["triggers", "seconds"])
@pytest.mark.parametrize("model", [Decays(1), None], ids=["a stated model", "the default model"])
def test_a_verified_run_goes_on_to_a_finer_tolerance(tmp_path, model, cost):
    measure, options = qubits(60), {"real": True, "model": model, "cost": cost, "terms": 1, "out": tmp_path}
    first = acquire(measure, AXES, damping_tolerance=0.1, **options)
    second = acquire(measure, AXES, damping_tolerance=0.025, resume=True, **options)
    assert first.verified and second.verified, second.reason
    assert [s.value for s in second.samples[: first.triggers]] == [s.value for s in first.samples]
    assert second.lifetime_errors.min() < 0.025 * 60 / 2 < first.lifetime_errors.min() * 2
    assert second.triggers > first.triggers
    assert acquire(print, AXES, out=tmp_path, resume=True).to_dict() == second.to_dict()
    looser = acquire(print, AXES, out=tmp_path, resume=True, damping_tolerance=0.2)
    assert (looser.verified, looser.triggers) == (True, second.triggers)


def test_a_wider_dynamic_range_finds_the_weak_term(tmp_path):
    axes = [Axis("t", 0, 63, step=1, swept=True), Axis("x", 0, 63, step=1)]
    measure = MockSampler(2j * np.pi * np.array([[0.11, -0.3], [-0.27, 0.05]]), [1, 0.02], noise=0.002)
    first = acquire(measure, axes, out=tmp_path, dynamic_range=20)
    second = acquire(measure, axes, out=tmp_path, resume=True, dynamic_range=40)
    assert [(len(result.amplitudes), result.verified) for result in (first, second)] == [(1, True), (2, True)]
    assert len(measure.calls) == second.triggers


def test_the_old_verdict_does_not_outlive_a_change(tmp_path):
    assert acquire(qubits(60), AXES, real=True, model=Decays(1), out=tmp_path).verified
    Acquisition(AXES, out=tmp_path, resume=True, tolerance={"lifetime": "1%"}).close()  # as if killed at once
    assert "not to 1%" in load_run(tmp_path).result.reason


def test_a_flag_steers_one_of_a_rigs_tolerances_and_holds_from_then_on(mexpo):
    command = "run", "vna-resonator", "--simulate", "--out", "run", "--json"
    first = mexpo(*command).json
    second = mexpo(*command, "--resume", "--tolerance", "frequency=500Hz").json
    assert second["verified"] and second["triggers"] > first["triggers"]
    assert second["parameters"]["frequency"]["error"][0] < 250
    assert mexpo(*command, "--resume").json == mexpo("show", "run", "--json").json == second
    assert load_run("run").journal.options()["tolerance"] == {"frequency": 500, "q_internal": "5%"}
    assert "seed was 0" in mexpo(*command, "--resume", "--seed", 1).err


@pytest.mark.parametrize("model", [Decays(1), None], ids=["a stated model", "the default model"])
def test_a_term_of_a_separate_channel_belongs_to_it(tmp_path, model):
    """The two qubits exchange their lifetimes."""
    lifetimes = np.array([40.0, 70.0])
    options = {"real": True, "channels": ["a", "b"], "shared": False, "model": model, "terms": 1}
    runs = watch(qubits(lifetimes, sigma=0.002), AXES, repeat=2, out=tmp_path, **options)
    first = next(runs)
    lifetimes[:] = lifetimes[::-1].copy()
    (second,) = runs
    assert first.result.verified and second.result.verified
    assert first.names == second.names == tuple(range(1, len(first.names) + 1))
    assert [change.kind for change in second.result.changes] == ["moved", "moved"]
    if model is not None:
        assert 'term 1 of "b" moved' in news(second.result)[0]
        rows = list(csv.DictReader((tmp_path / "terms.csv").read_text().splitlines()))
        assert [float(row["lifetime in a"]) for row in rows if row["term"] == "1"] == pytest.approx([40, 70], rel=0.1)


def test_names_follow_the_terms_when_a_new_one_takes_their_row(tmp_path):
    sizes, rng = np.array([0.0, 1.0]), np.random.default_rng(0)

    def measure(t):
        return np.exp(-t[:, None] / np.array([8, 90])) @ sizes + rng.normal(0, 0.002, len(t))

    axes, options = [Axis("t", 0, 400, step=1, swept=True)], {"real": True, "model": Decays(), "out": tmp_path}
    assert [run.names for run in watch(measure, axes, repeat=1, **options)] == [(1,)]
    sizes[0] = 1
    runs = list(itertools.islice(watch(measure, axes, resume=True, **options), 3))
    assert [(run.number, run.names) for run in runs] == [(1, (1,)), (2, (2, 1)), (3, (2, 1))]
    assert [change.kind for change in runs[1].result.changes] == ["came"]


def test_a_watch_keeps_a_new_tolerance_for_its_later_runs(mexpo):
    command = "run", "vna-resonator", "--simulate", "--out", "watch", "--max-triggers", 8
    mexpo(*command, "--repeat", 1)
    mexpo(*command, "--repeat", 2, "--resume", "--dynamic-range", 25)
    mexpo(*command, "--repeat", 3, "--resume")
    assert (
        json.loads(Path("watch/run-0003/journal.jsonl").read_text().splitlines()[0])["options"]["dynamic_range"] == 25
    )


def test_the_command_names_a_lifetime_that_drifts(mexpo, tmp_path, mocker):
    rig = Path(__file__).parents[1] / "examples/serve/decay.toml"
    box = (
        '[instruments.box]\ndriver = "scpi"\nread = "READ?"\n[axes.t]\nactuator = "box"\nset = "T {value}"\nget = "T?"'
    )
    scene = '[simulation]\nnoise = 0.015\nterms = [{ amplitude = 0.8, frequency = [0], damping = ["16.7 /ms"] }]'
    (tmp_path / "rig.toml").write_text(rig.read_text().replace("[axes.t]", box) + scene)
    steady = World.measure

    def falling(bench, *arguments, **keywords):
        if len(bench.log) == 14:
            bench.scene._exponents *= 60 / 35
        return steady(bench, *arguments, **keywords)

    mocker.patch.object(World, "measure", falling)
    ran = mexpo("run", "rig.toml", "--simulate", "--tolerance", "lifetime=3%")
    assert (ran.status, "drift" in ran.out) == (1, True), ran.out
