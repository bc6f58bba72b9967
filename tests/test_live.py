"""The page of a run that is going on, and the lines that a piped one prints."""

import os
import re
import subprocess
import sys
import time

import numpy as np
import pytest
from bs4 import BeautifulSoup

from mexpo_daq import Axis, Cost, Sample, acquire
from mexpo_daq.controller import live_page
from mexpo_daq.live.follower import Follower
from mexpo_daq.live.remaining import Pace, time_left
from mexpo_daq.models import Decays, Formula

AXES = [Axis("t<i>", 0, 400, step=1)]
FORMULA = Formula(lambda t, tau, size: 0.05 + size * np.exp(-t / tau), tau=(10, 200), size=(0, 1))


def decay(lifetimes=60):
    rng = np.random.default_rng(0)

    def measure(t, shots=1000):
        clean = 0.05 + 0.8 * np.exp(-np.divide.outer(t, lifetimes))
        return clean + (rng.normal(size=clean.shape).T * 0.3 / np.sqrt(shots)).T

    return measure


def shown(folder, text, seconds=100):
    """The page, once it has this text."""
    path, deadline = folder / "report.html", time.monotonic() + seconds
    while not path.exists() or text not in (page := path.read_text(encoding="utf-8")):
        assert time.monotonic() < deadline, path.read_text(encoding="utf-8")[-500:]
        time.sleep(0.05)
    return page


@pytest.fixture
def prompt(monkeypatch):
    """The follower starts at once, and keeps its priority beside the other tests."""
    monkeypatch.setattr(live_page, "DELAY", 0.0)
    monkeypatch.setattr(live_page, "SHARE", 1.0)
    monkeypatch.setattr(live_page, "START", f"import os; os.nice = abs; {live_page.START}")


@pytest.mark.parametrize("model", [Decays(1), FORMULA], ids=["from the journal", "handed over"])
def test_a_script_is_watched_and_takes_the_same_points(tmp_path, prompt, capsys, model):
    pages, measure, calls = [], decay(), []

    def watched(t):
        if len(calls) in (0, 9):
            pages.append(shown(tmp_path, "9 triggers in" if calls else "0 triggers"))
        calls.append(t)
        return measure(t)

    options = {"real": True, "model": model, "tolerance": {"tau" if model is FORMULA else "lifetime": "5%"}}
    result = acquire(watched, AXES, out=tmp_path, **options)
    assert calls == [sample.asked[0] for sample in acquire(decay(), AXES, **options).samples]
    page = BeautifulSoup(pages[1], "html.parser")
    assert page.find("meta", {"http-equiv": "refresh"}) and page.find("svg") and page.find(class_="gauge")
    assert all(words in page.text for words in ("In the way:", "Time left:", "t<i>"))
    assert not page.find("script") and not re.search(r"(src|href)=\"(?!data:|#)", pages[1])
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert result.verified and "Verified" in report and "refresh" not in report
    assert {path.name for path in tmp_path.iterdir()} <= {"journal.jsonl", "result.json", "report.html", ".lock"}
    assert (tmp_path / "report.html").as_uri() in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "lifetimes", "rows"),
    [
        ({"damping_tolerance": 0.01, "max_triggers": 24}, 60, ["lifetime, term 1"]),
        (
            {"model": Decays(1), "channels": ["a", "b"], "shared": False, "cost": Cost(0.2, 1e-4), "max_triggers": 9},
            np.array([40, 70]),
            ["lifetime, term 1, a", "lifetime, term 1, b"],
        ),
    ],
)
def test_each_tolerance_has_a_row(tmp_path, options, lifetimes, rows):
    acquire(decay(lifetimes), AXES, real=True, out=tmp_path, **options)
    page = BeautifulSoup(Follower(tmp_path).page(), "html.parser")
    assert sorted(bar.find_parent("tr").td.text for bar in page.find_all(class_="gauge")) == rows
    assert not (tmp_path / "report.html").exists()


def test_the_time_left_follows_the_errors_and_the_budget():
    pace, samples = Pace(seconds=20, triggers=10, shots=10), [Sample((0,), why="check")] * 6 + [Sample((0,))] * 4
    assert time_left(pace, samples, 2.0, 1, 100) == "about 24 s to 60 s to meet the tolerances, and then any checks."
    assert time_left(pace, samples, 2.0, 1, 15).endswith("The budget ends within 10 s.")
    assert time_left(pace, samples, 0.5, 2, 100).startswith("4 s or more")
    assert time_left(pace, samples[:1] * 10, 2.0, 1, 100).startswith("not known")
    assert "not known" in time_left(pace, samples, None, 1, 100)


def test_the_page_of_a_killed_run_says_so_and_stops_reloading(tmp_path):
    script = (
        "import sys, time, mexpo_daq as m, mexpo_daq.controller.live_page as page; page.DELAY = 0;"
        "page.START = 'import os; os.nice = abs;' + page.START;"
        "m.acquire(lambda t: time.sleep(200), [m.Axis('t', 0, 9, step=1)], out=sys.argv[1], progress=False)"
    )
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], env=os.environ) as run:
        try:
            shown(tmp_path, "0 triggers")
        finally:
            run.kill()
    assert "refresh" not in shown(tmp_path, "was killed")


def test_no_process_is_started_where_none_is_wanted_or_python_is_embedded(tmp_path, prompt, mocker, mexpo):
    start = mocker.patch.object(live_page.subprocess, "Popen")
    mexpo("run", "paper-visa", "--simulate", "--no-page")
    acquire(decay(), AXES, real=True, max_triggers=6, out=tmp_path / "a", page=False)
    mocker.patch.object(sys, "executable", "C:/LabVIEW/bench.exe")
    acquire(decay(), AXES, real=True, max_triggers=6, out=tmp_path / "b")
    start.assert_not_called()


@pytest.mark.parametrize("progress", [None, False])
def test_a_piped_script_prints_a_line_now_and_then(monkeypatch, capsys, progress):
    monkeypatch.setattr("mexpo_daq.support.heartbeat.EVERY", 0.001)
    acquire(lambda t: time.sleep(0.05) or decay()(t), AXES, real=True, max_triggers=4, progress=progress)
    assert ("triggers after" in capsys.readouterr().err) == (progress is None)
