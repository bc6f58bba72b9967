"""What UHD allows on each USRP, and whose phases a calibration can hold."""

import json

import numpy as np
import pytest
from gnuradio import blocks, gr

from mexpo_daq import open_rig
from mexpo_daq.core.instrument import InstrumentError
from mexpo_drivers.sdr import driver
from mexpo_flowgraphs import Emitter, Finder, SimulatedRadio, find_file

from .conftest import RATE, rig
from .usrp import Usrp

CARRIER = 433.92e6
B210 = ('device = ""', 'device = "type=b200"')
X310 = ('device = ""', 'device = "addr=127.0.0.1"')
CALIBRATED = ("# calibration", "calibration")
VOUCHED = ("# coherent", "coherent")


def emitter(azimuth):
    return [Emitter(CARRIER + 30e3, azimuth, waveform="qpsk", modulation=50e3)]


@pytest.fixture
def radar(mocker, kit):
    def build(mboard, board):
        return Usrp(mocker, mboard, board, kit.radar.axes, kit.radar.scene, reference=True, **kit.radar.radio)

    return build


@pytest.fixture
def line(mocker, mexpo, tmp_path):
    """A USRP with an antenna on each channel. `calibrate` and `run` each open it anew."""

    def build(mboard, board, channels=2):
        usrp = Usrp(mocker, mboard, board, [], [], rate=RATE, outputs=channels, array="line=0.3", noise=0.01)
        array = [("stop = 4", f"stop = {channels - 1}"), ("inputs = 5", f"inputs = {channels}")]
        array += [("circle=0.25 m", "line=0.3 m"), ('"soapy"', '"uhd"'), B210 if mboard == "B210" else X310]

        def calibrate(*changes):
            usrp.scene, table = emitter(-35), tmp_path / "circle.calibration.json"
            return mexpo("grc", "calibrate", rig(tmp_path, "circle", *array, *changes), "--azimuth=-35", "--out", table)

        def run(*changes):
            usrp.scene = emitter(20)
            return mexpo("run", rig(tmp_path, "circle", *array, *changes), "--json")

        usrp.calibrate, usrp.run = calibrate, run
        return usrp

    return build


def test_a_b210_radar_streams_a_silent_second_transmitter(radar, echo, tmp_path):
    usrp = radar("B210", "FE-RX2")
    with open_rig(rig(tmp_path, "radar", B210, ('transmit_gain = "0 dB"', 'transmit_gain = "40 dB"'))) as opened:
        assert abs(opened.measure(5.81e9, 0.1).values) == pytest.approx(abs(echo(5.81e9, 0.1)), rel=1e-3)
        assert "each range includes its cables" in opened.cautions()[0]
    (sink,) = usrp.sinks
    assert (sink.peaks.tolist(), sink.gains) == (pytest.approx([0.5, 0], abs=1e-3), {0: 40, 1: 0})
    assert not sink.running


def test_the_stand_in_refuses_one_transmitter_as_a_b210_does(radar, mocker, tmp_path):
    radar("B210", "FE-RX2")
    mocker.patch.object(driver, "require_device")
    with open_rig(rig(tmp_path, "radar")) as opened, pytest.raises(InstrumentError, match="cannot stream"):
        opened.measure(5.81e9, 0.1)


def test_a_radar_whose_reference_has_its_own_oscillator_is_named(radar, mexpo, tmp_path):
    usrp = radar("X310", "UBX RX")
    usrp.scene = usrp.scene[:1]
    reasons = (
        mexpo("run", rig(tmp_path, "radar", X310), "--json", "--max-triggers=1").json["reason"] for _ in range(4)
    )
    assert any("must share the first one's oscillator" in reason for reason in reasons)  # chance passes one run in 100
    assert len(usrp.sinks[0].peaks) == 1


@pytest.mark.parametrize(
    ("radio", "changes"),
    [(("B210", "FE-RX2"), []), (("X310", "TwinRX RX0", 4), []), (("X310", "UBX RX"), [VOUCHED])],
    ids=["one chip", "shared", "tuned on one tick"],
)
def test_a_calibration_holds_at_the_next_opening(line, radio, changes):
    usrp = line(*radio)
    assert usrp.calibrate(*changes).status == 0
    ran = usrp.run(CALIBRATED, *changes)
    assert ran.status == 0, ran.err
    assert [np.degrees(np.arcsin(term["frequency"][0])) for term in ran.json["terms"]] == pytest.approx([20], abs=0.5)


@pytest.mark.parametrize("board", ["UBX RX", "WBXv3 RX"])
def test_oscillators_that_cannot_be_shared_are_refused(line, board):
    usrp = line("X310", board)
    for ran in (usrp.calibrate(), usrp.run()):
        assert ran.status == 2
        assert "may each take a new phase" in ran.err


def test_channels_that_nothing_has_calibrated_are_refused(line):
    ran = line("B210", "FE-RX2").run()
    assert ran.status == 2
    assert "give it a calibration" in ran.err


def test_a_calibration_is_refused_where_it_does_not_hold(line, tmp_path):
    usrp, table = line("X310", "TwinRX RX0"), tmp_path / "circle.calibration.json"
    usrp.calibrate()
    assert "at a gain of 30.0 dB" in usrp.run(CALIBRATED, ('"30 dB"', '"50 dB"')).err
    assert "no nearer to 446000000 Hz" in usrp.run(CALIBRATED, ('carrier = "433.92', 'carrier = "446')).err
    usrp.serial = "3FFFFFF"
    assert 'made on "X310 31A0B2C' in usrp.run(CALIBRATED).err
    table.write_text(json.dumps(json.loads(table.read_text()) | {"radio": "simulated radio"}))
    assert "a simulated radio's" in usrp.run(CALIBRATED).err


@pytest.mark.parametrize(("radio", "status"), [(("B210", "FE-RX2"), 0), (("X310", "TwinRX RX0"), 2)])
def test_a_released_calibration_holds_only_where_the_oscillator_was_shared(line, tmp_path, radio, status):
    usrp, table = line(*radio), tmp_path / "circle.calibration.json"
    usrp.calibrate()
    table.write_text(
        json.dumps({"format": 1} | {key: json.loads(table.read_text())[key] for key in ("frequency", "ports")})
    )
    assert usrp.run(CALIBRATED).status == status


def test_a_finder_refuses_separate_oscillators_unasked(flowgraph):
    shared = {"rate": RATE, "carrier": CARRIER, "array": "line=0.3"}
    radio = SimulatedRadio(flowgraph, [], emitter(20), outputs=2, noise=0.01, shared_oscillator=False, **shared)
    finder = Finder(flowgraph, inputs=2, **shared)
    for k in range(2):
        flowgraph.connect((radio, k), blocks.copy(gr.sizeof_gr_complex), (finder, k))
    flowgraph.run()
    assert not finder.result.verified
    assert "may each take a new phase" in finder.result.reason


def test_a_finder_refuses_a_source_for_each_element(flowgraph):
    finder = Finder(flowgraph, inputs=2, rate=RATE, carrier=CARRIER, array="line=0.3")
    for k in range(2):
        flowgraph.connect(SimulatedRadio(flowgraph, [], emitter(20), rate=RATE, carrier=CARRIER), (finder, k))
    flowgraph.run()
    assert "2 source blocks" in finder.result.reason


def test_an_examples_calibration_is_refused_on_a_real_radio(radar, mexpo, tmp_path):
    radar("B210", "FE-RX2")
    table = (
        '# calibration = "radar.calibration.json"',
        f"calibration = '{find_file('example:simulated-radar.calibration.json')}'",
    )
    assert "a simulated radio's" in mexpo("run", rig(tmp_path, "radar", B210, table)).err
