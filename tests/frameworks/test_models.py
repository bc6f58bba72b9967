"""A stated model through each adapter."""

import json

import numpy as np
import pytest

from mexpo_daq import Axis
from mexpo_daq.controller import load_run
from mexpo_daq.models import Decays

AXES = [Axis("t", 0, 10, step=0.05)]


def with_qcodes(decay, folder, **options):
    dataset, parameters = pytest.importorskip("qcodes.dataset"), pytest.importorskip("qcodes.parameters")
    from mexpo_daq.adapters.qcodes import acquire

    dataset.initialise_or_create_database_at(folder / "runs.db")
    dataset.load_or_create_experiment("t1", "simulated")
    t = parameters.ManualParameter("t")
    _, saved = acquire(parameters.Parameter("p", get_cmd=lambda: decay(t())), AXES, [t], **options)
    return json.loads(saved.metadata["mexpo_result"])


def with_bluesky(decay, folder, **options):
    bluesky, sim = pytest.importorskip("bluesky"), pytest.importorskip("ophyd.sim")
    from mexpo_daq.adapters.bluesky import acquire

    t, documents = sim.SynAxis(name="t"), []
    plan = acquire(sim.SynSignal(lambda: decay(t.position), name="p"), AXES, [t], **options)
    bluesky.RunEngine()(plan, lambda _, document: documents.append(document))
    return json.loads(documents[-2]["data"]["mexpo_result"])


def with_pymeasure(decay, folder, **options):
    fakes = pytest.importorskip("pymeasure.instruments.fakes")
    from mexpo_daq.adapters.pymeasure import acquire

    class Bench(fakes.SwissArmyFake):
        p = property(lambda self: decay(self.output_voltage))

    bench = Bench(wait=0)
    return acquire((bench, "p"), AXES, [(bench, "output_voltage")], **options).to_dict()


def with_adaptive(decay, folder, **options):
    adaptive = pytest.importorskip("adaptive")
    from mexpo_daq.adapters.adaptive import Learner

    learner = Learner(lambda point: decay(*point), AXES, **options)
    adaptive.runner.simple(learner, goal=Learner.done)
    return learner.result().to_dict()


@pytest.mark.parametrize("through", [with_qcodes, with_bluesky, with_pymeasure, with_adaptive])
def test_the_framework_gets_the_models_parameters(through, tmp_path):
    rng = np.random.default_rng(0)
    options = {"model": Decays(1), "tolerance": {"lifetime": "5%"}, "real": True, "out": tmp_path / "run"}
    document = through(lambda t: 0.1 + np.exp(-t / 2) + 0.005 * rng.normal(), tmp_path, **options)
    assert document["verified"] and document["triggers"] < 25
    assert document["parameters"]["lifetime"]["value"] == pytest.approx([2], rel=0.05)
    assert load_run(tmp_path / "run").result.model == "Decays"
