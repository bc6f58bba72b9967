"""Emitters made by GNU Radio's own modulators and channel model, on arrays of its own blocks."""

import numpy as np
import pmt
import pytest
from gnuradio import analog, blocks, channels, digital, gr
from gnuradio import filter as filters

from mexpo_daq import Axis
from mexpo_flowgraphs import Emitter, Finder, SimulatedRadio

from .conftest import until

RATE, CARRIER, LENGTH = 1e6, 433.92e6, 2**17
CIRCLE = 0.25 * np.exp(2j * np.pi * np.arange(5) / 5)
LINE = [Axis("x", 0, 15 * 0.34, step=0.34, unit="m")]


def recorded(*chain, offset):
    """The chain's output, moved by `offset` hertz, with a power of 1."""
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(*chain, channels.channel_model(1e-4, offset / RATE), blocks.head(8, LENGTH + 2000), sink)
    top.run()
    samples = np.array(sink.data()[2000:])
    return samples / samples.std()


@pytest.fixture(scope="module")
def signals():
    data = np.random.default_rng(0).integers(256, size=2**15).tolist()
    voice = (
        analog.noise_source_f(analog.GR_GAUSSIAN, 1),
        filters.fir_filter_fff(1, filters.firdes.low_pass(1, RATE, 5e3, 3e3)),
    )
    qpsk = digital.generic_mod(digital.constellation_qpsk().base(), samples_per_symbol=8, excess_bw=0.35)
    packets = blocks.stream_to_tagged_stream(1, 1, 96, "length"), digital.ofdm_tx(packet_length_tag_key="length")
    made = {
        "fm": recorded(*voice, analog.frequency_modulator_fc(0.3), offset=100e3),
        "qpsk": recorded(blocks.vector_source_b(data), qpsk, offset=130e3),
        "ofdm": recorded(blocks.vector_source_b(data), *packets, filters.rational_resampler_ccc(4, 1), offset=-250e3),
    }
    made["bursts"] = (
        np.roll(made["qpsk"], 9999) * np.exp(2j * np.pi * 0.22 * np.arange(LENGTH)) * (np.arange(LENGTH) % 5000 < 1500)
    )
    return made | {"carrier": np.exp(2j * np.pi * np.arange(LENGTH) / 32)}


def receivers(flowgraph, signals, scene, positions):
    """One block with an output for each antenna at x + iy, as a radio's is.

    Each of the scene is a signal, its direction in degrees from +x, and its amplitude.
    """
    names, degrees, sizes = zip(*scene, strict=True)
    metres = np.outer(np.exp(-1j * np.radians(degrees)), positions).real
    paths = np.exp(2j * np.pi * CARRIER / 299_792_458 * metres) * np.c_[list(sizes)]
    noise = np.random.default_rng(1).normal(0, 0.02, (LENGTH, len(positions), 2)) @ [1, 1j]
    samples = np.array([signals[name] for name in names]).T @ paths + noise + 0.1
    size = len(positions)
    source, streams = blocks.vector_source_c(samples.ravel(), True, size), blocks.vector_to_streams(8, size)
    flowgraph.connect(source, blocks.throttle(8 * size, RATE), streams)
    return streams


def at_once(flowgraph, signals, scene, **options):
    options |= {"rate": RATE, "carrier": CARRIER, "burst": 2**15, "quiet": True}
    finder = Finder(flowgraph, inputs=5, array="circle=25 cm", **options)
    radio = receivers(flowgraph, signals, scene, CIRCLE)
    for k in range(5):
        flowgraph.connect((radio, k), (finder, k))
    return finder


def switched(flowgraph, signals, scene, wired=True):
    options = {"rate": RATE, "carrier": CARRIER, "settle": 0.01, "quiet": True}
    finder = Finder(flowgraph, LINE, modulated=True, reference=True, switch="message", **options)
    radio, selector = receivers(flowgraph, signals, scene, [*LINE[0].lattice, 0]), blocks.selector(8, 0, 0)
    for k in range(16):
        flowgraph.connect((radio, k), (selector, k))
    flowgraph.connect(selector, finder)
    flowgraph.connect((radio, 16), (finder, 1))
    if wired:
        flowgraph.msg_connect(finder, "switch", selector, "iindex")
    return finder


def azimuths(finder):
    assert finder.result.verified, finder.result.reason
    return np.degrees(np.arctan2(*finder.result.frequencies.T[::-1])) % 360


def test_four_emitters_and_their_bands_on_five_elements(flowgraph, signals):
    scene = [("fm", 20, 1), ("qpsk", 130, 0.6), ("ofdm", 250, 0.3), ("bursts", 305, 0.2)]
    finder = at_once(flowgraph, signals, scene, then="wait")
    compass, number, levels = blocks.message_debug(), blocks.vector_sink_f(), blocks.vector_sink_f(360)
    flowgraph.msg_connect(finder, "bearing", compass, "store")
    flowgraph.connect((finder, 0), number)
    flowgraph.connect((finder, 1), levels)
    flowgraph.start()
    until(lambda: compass.num_messages() and np.isfinite(number.data()[-1:]).any() and max(levels.data()[-360:]) == 0)
    assert azimuths(finder) == pytest.approx([20, 130, 250, 305], abs=0.5)
    kilohertz = (finder.result.bands - CARRIER) / 1e3
    assert kilohertz.mean(axis=1) == pytest.approx([100, 130, -250, 350], abs=15)
    assert np.diff(kilohertz[[1, 2]]).ravel() == pytest.approx([145, 205], abs=25)
    assert (
        pmt.to_double(pmt.cdr(compass.get_message(0))) == pytest.approx(number.data()[-1]) == pytest.approx(20, abs=0.5)
    )
    assert np.array(levels.data()[-360:])[[20, 130, 75]] == pytest.approx([0, -4.4, -60], abs=1)


def test_a_reflection_is_a_term_of_its_own(flowgraph, signals):
    finder = at_once(flowgraph, signals, [("ofdm", 75, 1), ("ofdm", 200, 0.5j)])
    flowgraph.run()
    assert azimuths(finder) == pytest.approx([75, 200], abs=0.5)


@pytest.mark.parametrize(
    "scene",
    [
        [("fm", 130, 1), ("qpsk", 65, 0.7), ("bursts", 100, 0.5)],
        [("carrier", 50, 1), ("ofdm", 110, 0.1), ("ofdm", 140, 0.05j)],
    ],
    ids=["overlapping", "weak, with a reflection"],
)
def test_the_stock_selector_is_a_switch(flowgraph, signals, scene):
    finder = switched(flowgraph, signals, scene)
    flowgraph.run()
    assert azimuths(finder) == pytest.approx([azimuth for _, azimuth, _ in scene], abs=1)
    assert finder.result.triggers <= 10


@pytest.mark.parametrize("others", [[], [("ofdm", 40, 1)]])
def test_a_switch_that_never_moves_is_named(flowgraph, signals, others):
    finder = switched(flowgraph, signals, [("fm", 130, 1), *others], wired=False)
    flowgraph.run()
    assert any("switch may not be moving" in remark for remark in finder.result.remarks)
    assert not finder.result.verified


def test_an_emitter_that_moves_keeps_its_identity(flowgraph):
    def scene(degrees):
        return [Emitter(CARRIER + 3e4, degrees, modulation=2e4, waveform="qpsk")]

    shared = {"rate": 250e3, "carrier": CARRIER, "array": "circle=0.25"}
    radio = SimulatedRadio(flowgraph, [], scene(0), noise=0.02, outputs=5, **shared)
    finder, results = Finder(flowgraph, [], inputs=5, then="repeat", quiet=True, **shared), blocks.message_debug()
    for k in range(5):
        flowgraph.connect((radio, k), (finder, k))
    flowgraph.msg_connect(finder, "result", results, "store")
    flowgraph.start()
    for degrees in range(4):
        radio.set_scene(scene(degrees))
        until(lambda at=degrees: any(abs(azimuth - at) < 0.2 for azimuth, *_ in finder.estimator.bearings))
    told = [pmt.to_python(results.get_message(k)) for k in range(results.num_messages())]
    assert {tuple(each["identities"]) for each in told if each["verified"]} == {(1,)}
