"""Under each of adaptive's runners."""

import asyncio
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

adaptive = pytest.importorskip("adaptive")

from mexpo_daq import Reading  # noqa: E402
from mexpo_daq.adapters.adaptive import Learner  # noqa: E402
from mexpo_daq.controller import load_run  # noqa: E402


def test_the_example(example):
    example("adaptive")


def test_several_workers_measure_no_point_in_vain(sample, axes, assert_found):
    learner = Learner(lambda point: sample(*point), axes, out="run")

    async def run(executor):
        await adaptive.Runner(learner, loss_goal=0.5, executor=executor, ioloop=asyncio.get_running_loop()).task

    with ThreadPoolExecutor(4) as executor:
        asyncio.run(run(executor))
    assert_found(learner.result())
    assert learner.npoints == len(sample.calls) == load_run("run").result.triggers
    assert not learner.pending_points
    assert Learner(learner.function, axes, out="run", resume=True).done()


def test_points_are_handed_out_once(sample, sweeping, assert_found):
    learner = Learner(lambda point: sample(sweeping[0].lattice, point[1]), sweeping)
    looked, _ = learner.ask(2, tell_pending=False)
    assert learner.ask(1)[0] + learner.ask(1)[0] == looked
    learner.remove_unfinished()
    assert learner.ask(2)[0] == looked
    learner.remove_unfinished()
    with pytest.raises(RuntimeError, match=r"goal=Learner\.done"):
        adaptive.runner.simple(learner, npoints_goal=1000)
    assert_found(learner.result())


def test_saved_samples_rebuild_the_learner_without_a_pickle(sample, axes):
    learner = Learner(lambda point: sample(*point), axes)
    adaptive.runner.simple(learner, Learner.done)
    learner.save("saved.json")
    copies = [learner.new() for _ in range(3)]
    copies[0].load("saved.json")
    copies[1].copy_from(learner)
    copies[2].load_dataframe(learner.to_dataframe())
    assert [copy.result().to_dict() for copy in copies] == [learner.result().to_dict()] * 3
    Path("other").write_bytes(pickle.dumps({}))
    with pytest.raises(ValueError, match="did not save"):
        learner.new().load("other")


def test_channels_and_own_noise_are_saved(pair):
    learner = Learner(lambda point: Reading(pair.values(*point), noise=pair.noise), pair.axes, **pair.options)
    adaptive.runner.simple(learner, Learner.done)
    learner.save("saved.json")
    copies = [learner.new(), learner.new()]
    copies[0].load("saved.json")
    copies[1].load_dataframe(learner.to_dataframe())
    for each in (learner, *copies):
        pair.check(each.result())
