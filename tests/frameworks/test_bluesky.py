"""On a RunEngine, with ophyd's simulated devices."""

import itertools
import json

import pytest

pytest.importorskip("bluesky")

from bluesky import Msg, RunEngine
from bluesky.preprocessors import msg_mutator
from bluesky.utils import RunEngineInterrupted
from ophyd import Component, Device, Signal, SoftPositioner
from ophyd.sim import SynAxis, SynSignal

from mexpo_daq.adapters.bluesky import acquire
from mexpo_daq.controller import load_run


@pytest.fixture
def engine():
    engine = RunEngine(call_returns_result=True, context_managers=[])
    engine.documents = []
    engine.subscribe(lambda name, document: engine.documents.append((name, document)))
    return engine


def test_the_example(example):
    example("bluesky")


def test_documents_hold_the_sweeps_the_read_backs_and_the_result(engine, sample, sweeping, assert_found):
    motor = SynAxis(name="y", readback_func=lambda y: y + 0.01)
    detector = SynSignal(lambda: sample(sweeping[0].lattice, motor.position), name="trace")
    result = engine(acquire(detector, sweeping, [motor], md={"sample": "A"})).plan_result
    assert_found(result)
    *events, summary = [document["data"] for name, document in engine.documents if name == "event"]
    assert [(event["y"], event["mexpo_why"]) for event in events] == [(s.reached[1], s.why) for s in result.samples]
    assert [s.reached[1] - s.asked[1] for s in result.samples] == pytest.approx([0.01] * result.triggers)
    assert json.loads(summary["mexpo_result"]) == result.to_dict()
    assert (engine.documents[0][1]["sample"], engine.documents[-1][1]["exit_status"]) == ("A", "success")


def rig(sample, hook):
    x, y = SynAxis(name="x"), SynAxis(name="y")

    def read():
        hook(len(sample.calls))
        return sample(x.position, y.position).real

    return SynSignal(read, name="volts"), [x, y]


def test_a_fault_stops_the_motors_and_keeps_the_values(engine, sample, axes, mocker):
    def fail(count):
        if count == 6:
            raise TimeoutError

    detector, motors = rig(sample, fail)
    stops = [mocker.spy(motor, "stop") for motor in motors]
    with pytest.raises(TimeoutError):
        engine(acquire(detector, axes, motors, real=True, out="run"))
    assert all(stop.called for stop in stops)
    assert engine.documents[-1][1]["exit_status"] == "fail"
    assert load_run("run").result.triggers == 5  # ophyd took the first value when it made the signal


@pytest.mark.parametrize("then", ["resume", "abort"])
def test_a_paused_plan(engine, sample, axes, then):
    detector, motors = rig(sample, lambda _: None)
    checkpoints = itertools.count()

    def pausing(message):
        return Msg("pause") if message.command == "checkpoint" and next(checkpoints) == 4 else message

    with pytest.raises(RunEngineInterrupted):
        engine(msg_mutator(acquire(detector, axes, motors, real=True, out="run"), pausing))
    getattr(engine, then)()
    result = load_run("run").result
    assert result.verified if then == "resume" else result.reason.startswith("stopped after 4 triggers")


def test_an_axis_past_a_motors_limits_opens_no_run(engine, sample, axes):
    detector, motors = rig(sample, lambda _: None)
    with pytest.raises(ValueError, match='axis "y" goes where short cannot'):
        engine(acquire(detector, axes, [motors[0], SoftPositioner(name="short", limits=(0, 2), init_pos=0)]))
    assert engine.documents == []


def test_channels_and_a_field_of_own_noise(engine, pair):
    class Detector(Device):
        value = Component(SynSignal, func=lambda: pair.values(motor.position), kind="hinted")
        sigma = Component(Signal, value=pair.noise, kind="hinted")

        def trigger(self):
            return self.value.trigger()

    motor = SynAxis(name="x")
    pair.check(engine(acquire(Detector(name="d"), pair.axes, [motor], noise="d_sigma", **pair.options)).plan_result)
