"""`mexpo serve`, as its clients meet it: a process, and a pipe or a port."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from mexpo_daq import Axis, Cost, Estimator
from mexpo_daq.cli import app
from mexpo_daq.controller import Acquisition, load_run
from mexpo_daq.models import Decays
from mexpo_daq.serving.requests import Session
from mexpo_daq.support.disk import DiskError

EXAMPLES = Path(__file__).parents[1] / "examples" / "serve"
RIG, AXES = EXAMPLES / "decay.toml", [Axis("t", 0, 400e-6, step=1e-6, unit="s")]
OPTIONS = {"model": Decays(), "terms": 1, "tolerance": {"lifetime": "5%"}, "batch": 4}


def decay(points, told=0, sigma=0.006):
    t = np.ravel(points)
    return (0.05 + 0.8 * np.exp(-t / 60e-6) + sigma * np.random.default_rng(told).normal(size=len(t))).tolist()


@pytest.fixture
def server(tmp_path):
    started = []

    def start(*flags):
        command = [sys.executable, "-m", "mexpo_daq", "serve", RIG, "--out", tmp_path / "run", "--no-page", *flags]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        started.append(process := subprocess.Popen(command, **pipes))
        process.greeting = process.stderr.readline().decode()
        if "--port" in flags:
            process.address = "127.0.0.1", int(re.search(r"on 127\.0\.0\.1:(\d+)", process.greeting)[1])
        return process

    yield start
    for process in started:
        with process:
            process.kill()


def say(process, **request):
    process.stdin.write(json.dumps(request).encode() + b"\n")
    process.stdin.flush()
    return json.loads(process.stdout.readline())


def session(folder, axes=AXES, resume=False, **options):
    run = Acquisition(axes, out=folder, resume=resume, averages=True, **options)
    answer = Session(run).answer
    return run, lambda **request: json.loads(answer(json.dumps(request).encode()))


def test_a_killed_server_goes_on_and_asks_what_an_estimator_would(server, tmp_path):
    process, estimator, told = server(), Estimator(AXES, **OPTIONS), 0
    while not (asked := say(process, do="ask"))["done"]:
        assert asked == {"points": pytest.approx(estimator.ask()), "done": False}
        if told == 8:  # while the client measures
            process.kill()
            process.wait()
            assert len(load_run(tmp_path / "run").result.samples) == told
            process = server()
        values = decay(asked["points"], told)
        estimator.tell(asked["points"], values)
        told += len(values)
        assert say(process, do="tell", points=asked["points"], values=values) == {"triggers": told}
    assert told > 8 and estimator.done and asked["points"] == []
    result = say(process, do="result")
    assert result["parameters"]["lifetime"]["value"] == pytest.approx(estimator.result().parameters["lifetime"])
    assert result == json.loads((tmp_path / "run/result.json").read_text())
    assert process.communicate()[0] == b""
    assert (process.returncode, (tmp_path / "run/report.html").exists()) == (0, True)


BAD = [
    ({"do": "asks"}, 'did you mean "ask"'),
    ({"points": [[0]]}, '"do"'),
    ({"do": "tell", "points": [[0]]}, '"values"'),
    ({"do": "tell", "points": [[0]], "values": [1], "nosie": 1}, '"noise"'),
    ({"do": "tell", "points": [[0]], "values": [1, 2]}, "shape"),
    ({"do": "tell", "points": [0], "values": [1]}, "shape"),
    ({"do": "tell", "points": [[0], [0, 0]], "values": [1, 1]}, "one shape"),
    ({"do": "tell", "points": [["0"]], "values": [1]}, "finite number"),
    ({"do": "tell", "points": [[60]], "values": [1]}, 'outside axis "t"'),
    *(({"do": "tell", "points": [[0], [1e-6]], "values": [1, x]}, "finite") for x in (None, True, np.nan, 10**400)),
    ({"do": "tell", "points": [[0]], "values": [[1, 2, 3]]}, "[real, imaginary]"),
    ({"do": "tell", "points": [[0]], "values": [1], "noise": -1}, "negative"),
    ({"do": "tell", "points": [[0]], "values": [1], "shots": 0.5}, "whole number"),
]


def test_a_bad_request_changes_nothing_and_neither_does_a_full_disk(tmp_path, mocker):
    run, request = session(tmp_path, **OPTIONS)
    with run:
        asked, journal = request(do="ask"), (tmp_path / "journal.jsonl").read_bytes()
        for bad, cause in BAD:
            assert cause in request(**bad)["error"]
        mocker.patch.object(run._journal, "append", side_effect=DiskError("the disk is full"))
        assert "send this again" in request(do="tell", points=asked["points"], values=decay(asked["points"]))["error"]
        assert (request(do="ask"), (tmp_path / "journal.jsonl").read_bytes()) == (asked, journal)


def test_points_that_no_one_asked_for_resume_to_the_same_plan(tmp_path):
    run, request = session(tmp_path, model=Decays(1), cost=Cost(0.2, 1e-4), damping_tolerance=0.002)
    with run:
        own = np.linspace(0, 400e-6, 41)[:, None].tolist()
        request(do="tell", points=own, values=decay(own), shots=100)
        asked = request(do="ask")
        request(do="tell", points=asked["points"][:1], values=decay(asked["points"][:1], 1))
        assert [sample.shots for sample in run.samples] == [100] * 41 + asked["shots"][:1]
        expected = request(do="ask")
        assert expected["points"] == asked["points"][1:] != []
    run, request = session(tmp_path, resume=True)
    with run:
        assert request(do="ask") == expected


def test_a_pair_is_a_complex_value_only_beyond_the_shape_of_a_trigger(tmp_path):
    run, request = session(tmp_path, channels=2)
    with run:
        request(do="tell", points=[[0], [1e-6]], values=[[1, 2], [[3, 4], 5]], noise=[0.1, 0.2])
        assert [sample.value.tolist() for sample in run.samples] == [[1, 2], [3 + 4j, 5]]
        assert run.samples[1].noise.tolist() == [0.1, 0.2]


def test_a_pipe_outlives_bad_lines_and_a_whole_rig_opens_no_instrument(tmp_path, monkeypatch):
    monkeypatch.setattr("mexpo_daq.serving.requests.LEAST_LIMIT", 1000)
    lines = b'hello\n\xff\n[1]\n\n"' + b"x" * 5000 + b'"\n\xef\xbb\xbf{"do": "ask"}\r\n'
    ran = CliRunner().invoke(app, ["serve", "lockin-delays", "--out", str(tmp_path)], input=lines)
    *errors, asked = map(json.loads, ran.stdout.splitlines())
    assert [list(error) for error in errors] == [["error"]] * 4 and "1,000 bytes" in errors[3]["error"]
    assert (ran.exit_code, len(asked["points"][0])) == (1, 2)


def test_what_cannot_be_served_leaves_no_folder(mexpo, rig_file, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "choose another" in mexpo("serve", RIG, "--port", taken.getsockname()[1]).err
    assert "upload and shot" in mexpo("serve", RIG, "--cost", "timed").err
    assert "[correction]" in mexpo("serve", rig_file("lockin-delays", extra="[correction]\nbackground = 1")).err
    assert not list(tmp_path.glob("runs/*"))


def rest_of(client):
    """Up to where the server closes the connection. It resets one whose bytes it has left unread."""
    try:
        return client.makefile("rb").read()
    except ConnectionResetError:
        return b""


def test_the_port_has_one_client_and_is_closed_on_what_is_not_json(server, tmp_path):
    process, tell = server("--port", "0"), b'{"do": "tell", "points": [[0]], "values": [1]}\n'
    with socket.create_connection(process.address, 60) as browser:
        browser.sendall(b"POST / HTTP/1.1\r\nContent-Type: text/plain\r\n\r\n" + tell)
        assert b"triggers" not in rest_of(browser)
    with socket.create_connection(process.address, 60) as endless:
        endless.sendall(b" " * (2**24 + 1))
        assert b"at most" in rest_of(endless)
    with socket.create_connection(process.address, 60) as first, first.makefile("rb") as replies:
        first.sendall(b'{"do": "nothing"}\n' + tell[:9])
        assert b"error" in replies.readline()
        with socket.create_connection(process.address, 60) as second:
            assert b"another client" in rest_of(second)
        first.sendall(tell[9:])
        assert json.loads(replies.readline()) == {"triggers": 1}
    process.terminate()
    assert process.wait() == 130
    assert load_run(tmp_path / "run").result.triggers == 1


@pytest.mark.skipif(not (shutil.which("cc") or os.environ.get("REQUIRE_CC")), reason="it needs a C compiler")
def test_the_client_in_c(server, tmp_path):
    subprocess.run(["cc", "-Wall", "-Werror", EXAMPLES / "client.c", "-o", tmp_path / "client", "-lm"], check=True)
    process = server("--port", "0")
    result = json.loads(subprocess.check_output([tmp_path / "client", str(process.address[1])], timeout=100))
    assert result["verified"] and result["parameters"]["lifetime"]["value"] == pytest.approx([60e-6], rel=0.05)
    assert process.wait(60) == 0


@pytest.mark.skipif(not os.environ.get("REQUIRE_OCTAVE"), reason="`make test-octave` runs it")
def test_the_client_in_matlabs_language_under_octave(server):
    process = server("--port", "0")
    script = f"pkg load instrument-control; randn('seed', 1); client({process.address[1]});"
    said = subprocess.check_output(["octave-cli", "--norc", "--no-history", "--eval", script], cwd=EXAMPLES, timeout=30)
    assert float(re.fullmatch(rb"lifetime (\S+) \+- \S+ s, verified: 1\n", said)[1]) == pytest.approx(60e-6, rel=0.05)
    assert process.wait(60) == 0
