"""These tests run in GNU Radio's own scheduler. `make test` sets REQUIRE_GNURADIO, so that they cannot be skipped."""

import importlib.util
import os
import time
from importlib.resources import files
from types import SimpleNamespace

import numpy as np
import pytest

from mexpo_daq import Axis
from mexpo_flowgraphs.scene import Emitter, Target

if not os.environ.get("REQUIRE_GNURADIO") and importlib.util.find_spec("pmt") is None:
    collect_ignore_glob = ["test_*.py"]

RATE = 250e3
TONE = RATE / 8
CARRIER = 2.44e9


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def rig(folder, name, *changes):
    text = (files("mexpo_configs") / f"sdr-{name}.toml").read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "rig.toml").write_text(text)
    return folder / "rig.toml"


def wire(flowgraph, source, sink, channels):
    for channel in range(channels):
        flowgraph.connect((source, channel), (sink, channel))
    flowgraph.msg_connect(sink, "command", source, "command")


def assert_places(found, truth, **tolerances):
    """The same places in any order, each key within its tolerance."""
    assert len(found) == len(truth)
    for place in truth:
        assert any(all(abs(each[key] - place[key]) < tolerances[key] for key in place) for each in found), found


@pytest.fixture(scope="session")
def kit():
    return SimpleNamespace(
        rate=RATE,
        carrier=CARRIER,
        until=until,
        wire=wire,
        assert_places=assert_places,
        radar=SimpleNamespace(
            axes=[Axis("f", 5.8e9, 5.863e9, step=1e6, unit="Hz"), Axis("x", 0, 0.375, step=0.025, unit="m")],
            scene=[
                Target(30, -20, amplitude=0.2),
                Target(75, -35, amplitude=0.15),
                Target(75, 25, amplitude=0.1),
                Target(120, 10, amplitude=0.12),
            ],
            truth=[{"range": r, "azimuth": a} for r, a in [(30, -20), (75, -35), (75, 25), (120, 10)]],
            radio={"rate": RATE, "tone": TONE},
            sampler={"rate": RATE, "tone": TONE, "burst": 512, "settle": 0.003, "in_flight": 1024},
        ),
        emitters=SimpleNamespace(
            axes=[
                Axis("t", 0, 127 / RATE, step=1 / RATE, unit="s", free_running=True),
                Axis("x", 0, 0.9, step=0.06, unit="m"),
            ],
            scene=lambda drift=0: [
                Emitter(CARRIER + 30e3, -30, amplitude=0.2, drift=drift),
                Emitter(CARRIER - 80e3, 40, amplitude=0.15, drift=-drift),
            ],
            truth=[{"frequency": CARRIER + 30e3, "azimuth": -30}, {"frequency": CARRIER - 80e3, "azimuth": 40}],
            radio={"rate": RATE, "carrier": CARRIER},
            sampler={"rate": RATE, "settle": 0.003, "in_flight": 1024},
        ),
    )


@pytest.fixture
def flowgraph():
    from gnuradio import gr

    top = gr.top_block()
    yield top
    top.stop()
    top.wait()


@pytest.fixture
def bench(flowgraph):
    """Builds a simulated radio wired to a `kind` of block: a sampler or a finder."""
    from mexpo_flowgraphs import SimulatedRadio

    def build(kind, setting, scene, *, reference=True, radio=(), **options):
        source = SimulatedRadio(flowgraph, setting.axes, scene, reference=reference, **setting.radio, **dict(radio))
        block = kind(flowgraph, setting.axes, reference=reference, **{**setting.sampler, **options})
        wire(flowgraph, source, block, 1 + reference)
        return source, block

    return build


@pytest.fixture
def listen(flowgraph):
    """Returns a function that gives the messages so far on a block's outlet."""
    import pmt
    from gnuradio import blocks

    def attach(block, outlet):
        sink = blocks.message_debug()
        flowgraph.msg_connect(block, outlet, sink, "store")
        return lambda: [pmt.to_python(sink.get_message(i)) for i in range(sink.num_messages())]

    return attach


@pytest.fixture
def echo(kit):
    """What the radar's scene gives at a point, over the reference channel's 0.5."""

    def value(hertz, x):
        paths = [(t.amplitude, 2 * t.distance - x * np.sin(np.radians(t.azimuth))) for t in kit.radar.scene]
        return sum(a * np.exp(-2j * np.pi * hertz * path / 299_792_458) for a, path in paths) / 0.5

    return value
