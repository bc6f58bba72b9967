"""Every way in which a flowgraph can fail stops it, with a message and a whole journal."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import analog, blocks, gr

from mexpo_daq import Axis, Minimal
from mexpo_daq.controller import Acquisition, load_run
from mexpo_flowgraphs import Estimator, Finder, Sampler, SimulatedRadio
from mexpo_flowgraphs.block import Block
from mexpo_flowgraphs.cutter import Cutter
from mexpo_flowgraphs.scene import Air

pytestmark = pytest.mark.timeout(60)


class Valve(gr.sync_block):
    """Someone else's block, which passes samples until `shut()`, and then does `instead()`."""

    def __init__(self, shut, instead):
        super().__init__("valve", [np.complex64] * 2, [np.complex64] * 2)
        self.shut, self.instead = shut, instead

    def work(self, inputs, outputs):
        if self.shut():
            return self.instead()
        for output, samples in zip(outputs, inputs, strict=True):
            output[:] = samples
        return len(outputs[0])


@pytest.fixture
def endless(flowgraph, kit, tmp_path):
    """A run that would take long, beside a transmitter that never ends by itself. Returns the run's reason."""
    radio = SimulatedRadio(flowgraph, kit.radar.axes, kit.radar.scene, reference=True, **kit.radar.radio)
    options = {
        "plan": Minimal(oversample=8),
        "terms": 4,
        "timeout": 1,
        "out": tmp_path,
        "in_flight": 9216,
    }  # and the valve's
    finder = Finder(flowgraph, kit.radar.axes, reference=True, **kit.radar.sampler | options)
    tone = analog.sig_source_c(kit.rate, analog.GR_COS_WAVE, 1e3, 1)
    flowgraph.connect(tone, blocks.throttle(8, kit.rate), blocks.null_sink(8))

    def run(instead=None):
        valve = Valve(lambda: instead is not None and len(radio.log) > 3, instead)
        for channel in range(2):
            flowgraph.connect((radio, channel), (valve, channel), (finder, channel))
        flowgraph.msg_connect(finder, "command", radio, "command")
        flowgraph.run()
        stored = load_run(tmp_path / "run-0001")
        assert not stored.document["verified"]
        assert 3 <= stored.result.triggers == stored.document["triggers"] == finder.result.triggers
        return stored.document["reason"]

    run.radio = radio
    return run


def test_a_stream_that_ends(endless, capsys):
    assert "its stream ended" in endless(lambda: -1)
    assert "its stream ended" in capsys.readouterr().out


def test_a_stream_that_stalls(endless, capsys):
    assert "stalled" in endless(lambda: time.sleep(0.01) or 0)
    assert "stalled" in capsys.readouterr().err


def test_an_exception_in_someone_elses_block(endless):
    assert "stream" in endless(lambda: 1 / 0)


@pytest.mark.parametrize(
    ("owner", "method", "block"),
    [
        (Air, "hear", "simulated radio"),
        (Cutter, "feed", "sampler"),
        (Sampler, "receive", "sampler"),
        (Sampler, "measure", "sampler"),
        (Estimator, "receive", "estimator"),
        (Acquisition, "record", "estimator"),
    ],
)
def test_an_exception_in_one_of_ours(endless, mocker, capsys, owner, method, block):
    sound = getattr(owner, method)
    mocker.patch.object(owner, method, lambda *a, **k: 1 / 0 if len(endless.radio.log) > 4 else sound(*a, **k))
    assert "division by zero" in endless()
    assert f"error: mexpo {block}: ZeroDivisionError" in capsys.readouterr().err


@pytest.mark.parametrize("request_", [pmt.from_long(3), pmt.to_pmt({"id": 1}), pmt.to_pmt({"point": [1.0, 2.0]})])
def test_a_bad_request(flowgraph, bench, kit, capsys, request_):
    radio, sampler = bench(Sampler, kit.radar, kit.radar.scene)
    strobe = blocks.message_strobe(request_, 10)
    flowgraph.msg_connect(strobe, "strobe", sampler, "request")
    flowgraph.run()
    assert "error: mexpo sampler: a" in capsys.readouterr().err
    assert not radio.log


def test_a_measurement_may_have_channels_and_its_own_noise(flowgraph, kit, listen):
    class Source(Block):
        def receive(self, message):
            values = np.outer(np.exp(0.7j * axis.lattice), [1, 2j]).ravel() + 0.01 * np.sin(np.arange(32) ** 2)
            self.publish("measurement", {"id": message["id"], "values": values, "noise": np.tile([0.01, 0.02], 16)})

    axis = Axis.listed("f", np.r_[0:10, 10:22:2], swept=True)
    source = Source(flowgraph, "source", inlet="request", outlets=["measurement"])
    estimator = Estimator(flowgraph, [axis], channels=["a", "b"], shape="exact", damping_tolerance=0.1, quiet=True)
    flowgraph.msg_connect(estimator, "request", source, "request")
    flowgraph.msg_connect(source, "measurement", estimator, "measurement")
    results = listen(estimator, "result")
    flowgraph.run()
    assert results()[0]["channels"] == ["a", "b"]
    assert estimator.result.amplitudes == pytest.approx(np.array([[1, 2j]]), abs=0.02)
    assert estimator.result.samples[0].noise.tolist() == [[0.01, 0.02]] * 16
    with pytest.raises(ValueError, match="one channel only"):
        Finder(flowgraph, kit.radar.axes, channels=2, **kit.radar.sampler)
