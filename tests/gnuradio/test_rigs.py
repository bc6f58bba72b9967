"""SDR rigs, on the simulated radio and on the stock Soapy source."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr, uhd

from mexpo_daq import open_rig
from mexpo_daq.bearings.calibration import Calibration
from mexpo_flowgraphs import find_file

from .conftest import rig

LIGHT = 299_792_458


def radar_places(document):
    terms = (term["frequency"] for term in document["terms"])
    return [{"range": delay * LIGHT / 2, "azimuth": np.degrees(np.arcsin(sine))} for delay, sine in terms]


@pytest.mark.slow
def test_sdr_radar_with_a_table_made_by_the_command(mexpo, kit, tmp_path):
    path = rig(tmp_path, "radar", ("# calibration", "calibration"))
    table = tmp_path / "radar.calibration.json"
    assert "radar.calibration.json" in mexpo("run", path, "--simulate").err
    assert mexpo("grc", "calibrate", path, "--simulate", "--distance", 50, "--azimuth", 9, "--out", table).status == 0
    assert mexpo("grc", "calibrate", path, "--simulate", "--out", table).status == 2
    shipped = Calibration.load(find_file("example:simulated-radar.calibration.json"), 16)
    assert Calibration.load(table, 16).gains == pytest.approx(shipped.gains, abs=0.02)
    ran = mexpo("run", path, "--simulate", "--json")
    assert ran.status == 0, ran.json["reason"]
    kit.assert_places(radar_places(ran.json), kit.radar.truth, range=0.2, azimuth=1)


@pytest.mark.slow
def test_the_ready_rig_for_carriers(mexpo, tmp_path):
    ran = mexpo("run", "sdr-emitters", "--simulate", "--out", "run")
    assert ran.status == 0, ran.out
    assert "elevation" in ran.out
    result = json.loads((tmp_path / "run/result.json").read_text())
    assert len(result["terms"]) == 3
    assert result["collisions"]


@pytest.mark.parametrize(
    ("name", "azimuths", "most"), [("modulated", [130, 65], 8), ("circle", [60, 215], 5), ("kraken", [60, 215], 5)]
)
def test_the_ready_rigs_for_modulated_emitters(mexpo, name, azimuths, most):
    ran = mexpo("run", f"sdr-{name}", "--simulate", "--out", "run", "--json")
    assert ran.status == 0, ran.json["reason"]
    found = sorted(np.degrees(np.arctan2(*term["frequency"][::-1])) % 360 for term in ran.json["terms"])
    assert found == pytest.approx(sorted(azimuths), abs=1)
    assert ran.json["triggers"] <= most
    assert "MHz" in mexpo("show", "run").out


@pytest.mark.parametrize(
    ("name", "change", "reason"),
    [
        ("radar", ("reference = true", ""), "reference channel"),
        ("emitters", ("drift = -2", "modulation = 2e4"), "modul"),
    ],
)
def test_what_cannot_be_fitted_ends_unverified(mexpo, tmp_path, name, change, reason):
    ran = mexpo("run", rig(tmp_path, name, change, ("calibrate = true", "")), "--simulate", "--json")
    assert ran.status == 1
    assert reason in ran.json["reason"]


def test_no_radio_is_searched_for(mexpo, mocker):
    opened = mocker.patch.object(uhd, "usrp_source")
    ran = mexpo("run", "sdr-radar")
    assert ran.status == 2
    assert "device must name the radio" in ran.err
    opened.assert_not_called()


def test_soapy_does_not_search_for_a_usrp(mexpo, mocker, tmp_path):
    opened = mocker.patch("gnuradio.soapy.source")
    assert "device must name" in mexpo("run", rig(tmp_path, "circle", ('device = ""', 'device = "driver=uhd"'))).err
    opened.assert_not_called()


def test_a_usrp_is_set_up_with_calls_that_gr_uhd_has(tmp_path, mocker):
    made = {}

    def stand_in(name, block):
        calls = mocker.create_autospec(getattr(uhd, name), instance=True)
        calls.to_basic_block = block.to_basic_block
        made[name] = mocker.patch.object(uhd, name, return_value=calls)

    stand_in("usrp_source", blocks.null_source(8))
    stand_in("usrp_sink", blocks.null_sink(8))
    ports = mocker.patch.object(gr.top_block, "msg_connect")
    with open_rig(rig(tmp_path, "radar", ('device = ""', 'device = "type=b200"'))):
        pass
    source, sink = made["usrp_source"], made["usrp_sink"]
    assert (source.call_args.args[1].channels, sink.call_args.args[1].channels) == ([0, 1], [0, 1])
    source.return_value.set_center_freq.assert_called_with(5.8e9 - 31250, 1)
    assert [call.args for call in sink.return_value.set_gain.call_args_list] == [(0, 0), (0, 1)]
    assert [call.args[1::2] for call in ports.call_args_list] == [("tune", "command"), ("command", "command")]


@pytest.fixture(scope="module")
def soapy(tmp_path_factory):
    """Runs Python where SoapySDR has our simulated device. `driver=` in its arguments keeps all others unasked."""
    folder = tmp_path_factory.mktemp("soapy")
    source = Path(__file__).with_name("soapy_radar.cpp")
    subprocess.run(["g++", "-shared", "-fPIC", source, "-lSoapySDR", "-o", folder / "libradar.so"], check=True)
    environment = {**os.environ, "SOAPY_SDR_PLUGIN_PATH": str(folder), "SOAPY_SDR_ROOT": str(folder)}

    def run(work, changes, *arguments, status=0):
        device = ('device = ""', 'device = "driver=mexpo_radar,log=log.txt"')
        rig(work, "radar", device, ('"uhd"', '"soapy"'), ('"FP0"', '"MAIN"'), *changes)
        command = [sys.executable, *arguments]
        ran = subprocess.run(command, env=environment, cwd=work, capture_output=True, text=True, timeout=120)
        assert ran.returncode == status, ran.stdout + ran.stderr
        assert ":error:" not in ran.stdout + ran.stderr
        return ran.stderr if status else ran.stdout, [
            line.split() for line in (work / "log.txt").read_text().splitlines()
        ]

    return run


@pytest.mark.slow
def test_the_stock_soapy_source_and_sink_obey(soapy, kit, tmp_path):
    out, log = soapy(tmp_path, [], "-m", "mexpo_daq", "run", "rig.toml", "--json")
    truth = [{"range": 40, "azimuth": -20}, {"range": 40, "azimuth": 30}]
    kit.assert_places(radar_places(json.loads(out)), truth, range=0.1, azimuth=0.5)
    assert [line[1] for line in log if line[0] == "rx"] == [line[1] for line in log if line[0] == "tx"]
    assert {(line[1], line[3]) for line in log if line[0] == "gpio"} == {("MAIN", "15")}


def test_a_radio_that_cannot_reach_an_axis_is_refused_on_opening(soapy, tmp_path):
    said, _ = soapy(tmp_path, [('"5.863 GHz"', '"6.1 GHz"')], "-m", "mexpo_daq", "run", "rig.toml", status=2)
    assert "tunes from 70000000 to 6e+09 Hz" in said


@pytest.mark.parametrize(
    ("finder", "reason"),
    [
        ("inputs=2, carrier=1e9, array='line=0.1'", "give its source block as radio"),
        ("inputs=2, carrier=1e9, array='line=0.1', radio=source", "may each take a new phase"),
        ("[Axis('f', 5e9, 7e9, step=1e8, unit='Hz')], reference=True", "which frequency it has reached"),
    ],
)
def test_a_soapy_radio_is_not_taken_on_trust(soapy, tmp_path, finder, reason):
    script = (
        "from gnuradio import gr, soapy\nfrom mexpo_daq import Axis\nfrom mexpo_flowgraphs import Finder\n"
        "top, source = gr.top_block(), soapy.source('driver=mexpo_radar,log=log.txt', 'fc32', 2, '', '', [''], [''])\n"
        f"finder = Finder(top, {finder}, rate=250e3, dialect='soapy')\n"
        "for k in (0, 1): top.connect((source, k), (finder, k))\n"
        "top.run()\nprint(finder.result.reason)"
    )
    assert reason in soapy(tmp_path, [], "-c", script)[0]


def test_the_stock_soapy_source_switches_only_the_first_channels_antenna(soapy, tmp_path):
    changes = [('"375 mm"', '"25 mm"'), ('switch = "gpio"', 'switch = "antenna"\nports = ["RX0", "RX1"]')]
    script = (
        "import mexpo_daq\nwith mexpo_daq.open_rig('rig.toml') as rig:\n"
        "    print(rig.measure(5.8e9, 0.025).values / rig.measure(5.8e9, 0).values)"
    )
    out, log = soapy(tmp_path, changes, "-c", script)
    sines = np.sin(np.radians([-20, 30]))
    assert complex(out) == pytest.approx(np.exp(2j * np.pi * 5.8e9 * 0.025 * sines / LIGHT).mean(), abs=0.02)
    assert [line[1:] for line in log if line[0] == "antenna"] == [["0", "RX1"], ["0", "RX0"]]


@pytest.mark.parametrize(("name", "azimuths"), [("circle", range(0, 360, 90)), ("modulated", (-40, 10, 50))])
def test_a_live_radio_is_calibrated_for_its_coupling(mexpo, tmp_path, name, azimuths):
    coupled = ("calibrate = true", "") if name == "circle" else ("calibrate = true", "coupling = 0.18")
    path, table = rig(tmp_path, name, ("# calibration", "calibration"), coupled), tmp_path / f"{name}.calibration.json"
    ran = mexpo("grc", "calibrate", path, "--simulate", *(f"--azimuth={x}" for x in azimuths), "--out", table)
    assert "Coupling: up to -15 dB" in ran.out, ran.err
    ran = mexpo("run", path, "--simulate", "--json")
    assert (ran.status, len(ran.json["terms"])) == (0, 2)
    assert max(term["frequency_error"][0] for term in ran.json["terms"]) < 0.005
