"""Fixtures that many tests share."""

import json
import os
import signal
from pathlib import Path
from typing import NamedTuple

import pytest
from typer.testing import CliRunner

from mexpo_daq.cli import app
from mexpo_daq.rig.source import find_rig

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A shell starts a background job with Ctrl-C ignored. The tests that press it, and their children, must hear it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def quick_boot(monkeypatch):
    """A GRBL that does not restart is waited for in full. The simulated one boots in 0.03 s."""
    monkeypatch.setattr("mexpo_drivers.stages.grbl.BOOT", 0.15)


@pytest.fixture(autouse=True)
def own_logbook(monkeypatch, tmp_path_factory):
    """What the drivers remember of a stage stays out of the user's own folder."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / "state"))


@pytest.fixture(autouse=True)
def no_live_page(monkeypatch):
    """A slow test starts no process to draw its page, unless it is about that."""
    monkeypatch.setattr("mexpo_daq.controller.live_page.DELAY", 3600.0)


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def mexpo(tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
        return Ran(result.exit_code, result.stdout, result.stderr)

    return run


@pytest.fixture
def rig_file(tmp_path):
    """Saves a copy of a rig from tests/rigs, or of a ready one, with each (old, new) replaced and `extra` added."""

    def save(name, *replacements, extra="", top=""):
        source = Path(__file__).parent / "rigs" / f"{name}.toml"
        text = (source if source.exists() else find_rig(name)).read_text(encoding="utf-8")
        for old, new in replacements:
            assert old in text
            text = text.replace(old, new)
        path = tmp_path / "rig.toml"
        path.write_text(f"{top}\n{text}\n{extra}", encoding="utf-8")
        return path

    return save
