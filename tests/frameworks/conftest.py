"""Each framework runs in an empty folder, and must leave the network alone."""

import runpy
import socket
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from mexpo_daq import Axis
from mexpo_drivers import MockSampler

EXPONENTS = np.array([[7j, -12j], [-20j, 3j]])


@pytest.fixture(autouse=True)
def offline(tmp_path, monkeypatch, mocker):
    monkeypatch.chdir(tmp_path)
    calls = [mocker.patch.object(socket.socket, name, side_effect=OSError) for name in ("bind", "connect", "sendto")]
    calls.append(mocker.patch.object(socket, "getaddrinfo", side_effect=OSError))
    yield
    assert [call.call_args for call in calls if call.called] == []


@pytest.fixture
def sample():
    return MockSampler(EXPONENTS, [1, 0.5], noise=0.01)


@pytest.fixture
def axes():
    return [Axis("x", 0, 3.1, step=0.1, unit="V"), Axis("y", 0, 3.1, step=0.1, unit="V")]


@pytest.fixture
def sweeping(axes):
    return [Axis("x", 0, 3.1, step=0.1, swept=True), axes[1]]


@pytest.fixture
def pair():
    """Two channels along a listed axis, each with a noise of its own."""
    noise = np.array([0.01, 0.02])

    def check(result):
        assert result.channels == ("a", "b")
        assert [sample.noise.tolist() for sample in result.samples] == [noise.tolist()] * 3
        assert [sample.value.tolist() for sample in result.samples] == [[s.asked[0], 2] for s in result.samples]

    options = {"channels": ["a", "b"], "shape": "exact", "damping_tolerance": 0.1, "max_triggers": 3, "real": True}
    axes = [Axis.listed("x", [0, 1, 3, 7, 12, 20])]
    return SimpleNamespace(axes=axes, values=lambda x: np.array([x, 2.0]), noise=noise, options=options, check=check)


@pytest.fixture
def assert_found():
    def check(result):
        assert result.verified, result.reason
        assert result.exponents == pytest.approx(EXPONENTS, abs=0.1)

    return check


@pytest.fixture
def example(assert_found):
    """Runs one of examples/, checks its result, and returns its variables."""

    def run(name):
        variables = runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"with_{name}.py"))
        assert_found(variables["result"])
        return variables

    return run
