"""A KrakenSDR, by its own source block and its own server: see `krakensdr` and `heimdall`."""

import socket
import threading

import gnuradio
import numpy as np
import pytest
from gnuradio import filter as filters

from mexpo_flowgraphs import Finder, kraken

from . import krakensdr
from .conftest import rig, until
from .heimdall import Heimdall

CARRIER = 433.92e6

pytestmark = pytest.mark.timeout(60)


@pytest.fixture
def heimdall(mocker):
    mocker.patch.object(gnuradio, "krakensdr", krakensdr, create=True)
    server = Heimdall(bearing=70)
    yield server
    server.close()


@pytest.fixture
def finder(flowgraph, heimdall):
    """Builds the source, as Companion does, and a finder. The source has queued some frames by the time it starts."""

    def build(decimation=1, **options):
        source = flowgraph.source = krakensdr.krakensdr_source("127.0.0.1", *heimdall.ports, 5, 433.92, [20.7] * 5)
        until(lambda: source.iq_sample_queue.qsize() > 5)
        options = {"rate": heimdall.rate / decimation, "carrier": CARRIER, "settle": 0, "in_flight": 0, **options}
        block = Finder(flowgraph, inputs=5, array="circle=0.25", quiet=True, **options)
        for k in range(5):
            between = [filters.fir_filter_ccf(decimation, [1 / decimation] * decimation)] if decimation > 1 else []
            flowgraph.connect((source, k), *between, (block, k))
        return block

    return build


def kraken_rig(folder, ports, *changes):
    device = ('device = ""', 'device = "addr=127.0.0.1,port={},control_port={}"'.format(*ports))
    return rig(folder, "kraken", device, ('"2.4 MHz"', '"250 kHz"'), ("65536", "8192\ntimeout = 1"), *changes)


def bearings(document):
    return [np.degrees(np.arctan2(*term["frequency"][::-1])) % 360 for term in document["terms"]]


def test_the_rig_gives_the_compass_bearing(mexpo, heimdall, tmp_path):
    ran = mexpo("run", kraken_rig(tmp_path, heimdall.ports), "--json")
    assert ran.status == 0, ran.err
    assert bearings(ran.json) == pytest.approx([70], abs=0.5)
    until(lambda: "EXIT" in heimdall.commands)


def test_checking_the_rig_leaves_no_thread_behind(mexpo, heimdall, tmp_path):
    assert mexpo("check", kraken_rig(tmp_path, heimdall.ports)).status == 0
    assert all(thread.daemon or thread is threading.main_thread() for thread in threading.enumerate())


def test_a_missing_server_is_named(mexpo, heimdall, tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        ran = mexpo("run", kraken_rig(tmp_path, [deaf.getsockname()[1]] * 2))
    assert ran.status > 1
    assert "Heimdall does not answer" in ran.err


def test_a_server_that_dies_ends_the_run(mexpo, heimdall, tmp_path):
    heimdall.calibrates = False
    threading.Thread(target=lambda: until(lambda: heimdall.commands) or setattr(heimdall, "dead", True)).start()
    ran = mexpo("run", kraken_rig(tmp_path, heimdall.ports))
    assert ran.status > 1
    assert "stalled" in ran.out + ran.err


@pytest.mark.parametrize("options", [{}, {"radio": "source", "decimation": 2}])
def test_no_frame_from_before_the_calibration_reaches_a_bearing(flowgraph, finder, options):
    block = finder(**options)
    flowgraph.run()
    assert [azimuth for azimuth, *_ in block.estimator.bearings] == pytest.approx([70], abs=0.5)


def test_a_calibration_in_mid_run_is_waited_for(flowgraph, heimdall, finder, listen):
    statuses = listen(finder(then="repeat", timeout=0.5), "status")
    flowgraph.start()
    until(statuses)
    heimdall.recalibrate(frames=16)  # for twice the timeout
    heimdall.bearing = 250
    until(lambda: abs(statuses()[-1]["azimuth"] - 250) < 0.5 or not statuses()[-1]["verified"])
    assert {round(status["azimuth"]) for status in statuses()} == {70, 250}


@pytest.mark.parametrize(
    ("fault", "options", "reason"),
    [
        ({"overdriven": 0b101}, {}, "channels [0, 2] are overdriven"),
        ({"calibrates": False}, {}, "has not calibrated"),
        ({}, {"carrier": 446e6}, "not the carrier"),
        ({}, {"rate": 125e3}, "250000 samples a second"),
    ],
)
def test_what_would_give_a_wrong_answer_is_named(flowgraph, heimdall, finder, mocker, fault, options, reason):
    vars(heimdall).update(fault)
    mocker.patch.object(kraken, "PATIENCE", 30 if heimdall.calibrates else 1)
    block = finder(**options)
    flowgraph.run()
    assert not block.result.verified
    assert reason in block.result.reason


def test_a_script_must_give_the_source(flowgraph, finder):
    block = finder()
    source = vars(flowgraph).pop("source")
    flowgraph.run()
    assert "give its source block as radio" in block.result.reason
    assert not source.buffer_thread.is_alive()
