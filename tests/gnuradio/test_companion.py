"""The example flowgraphs, as a user meets them: installed, compiled by grcc, and run by the system's Python."""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import mexpo_flowgraphs
from mexpo_daq.controller import load_run

from . import krakensdr

PACKAGE = Path(mexpo_flowgraphs.__file__).parent
SYSTEM_PYTHON = os.path.realpath(sys.executable)

TRUTH = {
    "radar": [(30, -20), (75, -35), (75, 25), (120, 10)],
    "emitters": [(2440.04e6, -25, 10), (2440.04e6, 30, -15), (2439.935e6, 5, 35)],
    "recording": [(2440.03e6, -30), (2440.03e6, 15), (2439.92e6, 40)],
    "modulated": [(-40,), (25,)],
    "circle": [(60,), (215,)],
}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a $home {of} mine")
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("XDG_", "GRC_", "GR_PREFS"))}
    environment["HOME"] = str(folder)
    subprocess.run([sys.executable, "-m", "mexpo_daq", "grc", "install"], env=environment, check=True)
    return environment


def example(home, name):
    return yaml.safe_load(Path(home["HOME"], f".local/share/mexpo-daq/examples/sdr-{name}.grc").read_text())


def block(document, name):
    return next(each for each in document["blocks"] if each["name"] == name)


def grcc(home, document, folder):
    """The command that runs the compiled flowgraph, and what the compiler said."""
    (folder / "graph.grc").write_text(yaml.safe_dump(document))
    ran = subprocess.run(["grcc", "-o", folder, folder / "graph.grc"], env=home, capture_output=True, text=True)
    return [SYSTEM_PYTHON, folder / f"{document['options']['parameters']['id']}.py"], ran.stdout + ran.stderr


def run(home, document, folder):
    """The rows of the table of places that a flowgraph prints."""
    command, said = grcc(home, document, folder)
    assert "rror" not in said and "Warning" not in said, said
    out = subprocess.run(command, env=home, cwd=folder, capture_output=True, text=True, check=True, timeout=120).stdout
    table = out.replace(",", "").split("azimuth")[1].split(" term ")[0]
    rows = [re.findall(r"(\S+) ± ", line) for line in table.splitlines()]
    return [dict(enumerate(map(float, row))) for row in rows if row]


def assert_truth(kit, found, name):
    tolerances = {"0": {"radar": 0.2, "modulated": 1, "circle": 2}.get(name, 100), "1": 1, "2": 1}
    truth = [{str(i): x for i, x in enumerate(place)} for place in TRUTH[name]]
    kit.assert_places([{str(i): x for i, x in place.items()} for place in found], truth, **tolerances)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.slow) if name == "radar" else name for name in TRUTH]
)
def test_each_example_finds_the_truth(home, kit, tmp_path, name):
    assert_truth(kit, run(home, example(home, name), tmp_path), name)
    assert json.loads((tmp_path / "runs/run-0001/result.json").read_text())["verified"]


def test_a_sampler_and_an_estimator_wired_by_hand(home, kit, tmp_path):
    document = example(home, "radar")
    finder = block(document, "finder")
    minimal = {"plan": "minimal", "minimal": "dict(delta=(1e6, 0), shifts=[(0, 0.025)])", "noise": "1e-3"}
    parameters = {"axes": "[f, x]", **minimal}
    document["blocks"].append({**finder, "name": "estimator", "id": "mexpo_estimator", "parameters": parameters})
    finder["id"] = "mexpo_sampler"
    block(document, "radio")["parameters"]["noise"] = "1e-3"
    document["connections"] += [
        ["estimator", "request", "finder", "request"],
        ["finder", "measurement", "estimator", "measurement"],
    ]
    assert_truth(kit, run(home, document, tmp_path), "radar")


def test_a_stated_model_is_a_parameter_of_the_estimator_block(home, tmp_path):
    document = example(home, "radar")
    finder = block(document, "finder")
    parameters = {"axes": "[f]", "model": "resonances", "bound": "dict(delay='3 ns')", "tolerance": "dict(q='5%')"}
    document["blocks"].append({**finder, "name": "estimator", "id": "mexpo_estimator", "parameters": parameters})
    document["connections"] += [["finder", "result", "estimator", "measurement"]]
    (python, script), said = grcc(home, document, tmp_path)
    look = f"import {script.stem} as m; o = m.{script.stem}().estimator._options; print(o['model'], o['tolerance'])"
    ran = subprocess.run([python, "-c", look], env=home, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert "Resonances(delay=3e-09) {'q': '5%'}" in ran.stdout, said + ran.stderr


def test_companion_checks_parameters(home, tmp_path):
    document = example(home, "radar")
    block(document, "finder")["parameters"]["settle"] = "-1"
    block(document, "f")["parameters"]["step"] = "0"
    command, said = grcc(home, document, tmp_path)
    assert "0 <= settle" in said and "0 < step" in said
    assert not command[1].exists()


def test_ctrl_c_leaves_a_message_and_a_whole_journal(home, kit, tmp_path):
    document = example(home, "radar")
    block(document, "finder")["parameters"]["settle"] = "0.4"
    command, _ = grcc(home, document, tmp_path)
    folder = tmp_path / "runs/run-0001"
    with subprocess.Popen(command, env=home, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        try:
            kit.until(lambda: any(path.read_bytes().count(b"\n") > 2 for path in folder.glob("journal*")))
            process.send_signal(signal.SIGINT)
            out = process.communicate(timeout=30)[0]
        finally:
            process.kill()
    assert "interrupted" in out
    stored = load_run(folder)
    assert stored.result.triggers == stored.document["triggers"] >= 2


def test_the_finder_offers_what_its_two_blocks_do():
    finder, sampler, estimator = (
        yaml.safe_load((PACKAGE / f"mexpo_{name}.block.yml").read_text()) for name in ("finder", "sampler", "estimator")
    )
    for key in ("parameters", "asserts"):
        assert finder[key] == sampler[key] + [each for each in estimator[key][1:] if each not in sampler[key]]


WINDOW = """
import importlib, sys, time, gnuradio
from PyQt5 import Qt
import heimdall, krakensdr

gnuradio.krakensdr, server, app = krakensdr, heimdall.Heimdall(70), Qt.QApplication([])
source = krakensdr.krakensdr_source
krakensdr.krakensdr_source = lambda host, data, control, *rest: source(host, *server.ports, *rest)
top = getattr(importlib.import_module(sys.argv[1]), sys.argv[1])()
panel = top.compass.widget

def see(words):
    while words not in panel.label.text():
        app.processEvents()
        time.sleep(0.01)
    image = panel.dial.grab().toImage()
    needle = any(image.pixel(x, y) == 0xFFFF0000 for x in range(image.width()) for y in range(image.height()))
    print("seen:", needle, panel.label.text())

top.show()
see("No bearing yet")
top.start()
see("°")
server.overdriven = 1
getattr(top.radio, "set_scene", list)([])
see("No bearing:")
top.stop()
top.wait()
"""


@pytest.mark.parametrize(("name", "azimuth", "reason"), [("bearings", 60, ""), ("kraken", 70, "overdriven")])
def test_the_compass_has_a_needle_only_while_there_is_a_bearing(home, tmp_path, name, azimuth, reason):
    (tmp_path / "kraken.block.yml").write_text(krakensdr.DESCRIPTION)
    document, paths = example(home, name), os.pathsep.join([str(tmp_path), str(Path(__file__).parent)])
    block(document, "samp_rate")["parameters"]["value"] = "250e3"
    environment = home | {"GRC_BLOCKS_PATH": str(tmp_path), "PYTHONPATH": paths, "QT_QPA_PLATFORM": "offscreen"}
    said = grcc(environment, document, tmp_path)[1]
    assert "rror" not in said, said
    command = [sys.executable, "-c", WINDOW, f"sdr_{name}"]
    ran = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, encoding="utf-8", timeout=60)
    seen = re.findall(r"seen: (\w+) (.*)", ran.stdout)
    assert [needle for needle, _ in seen] == ["False", "True", "False"], ran.stderr
    assert float(seen[1][1].split("°")[0]) == pytest.approx(azimuth, abs=1)
    assert reason in seen[2][1]
