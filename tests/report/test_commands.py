"""The report that each command leaves, `mexpo show`, and `mexpo plan`."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from mexpo_daq import Axis, acquire, open_rig
from mexpo_daq.rig import Rig
from mexpo_drivers import MockSampler


@pytest.fixture
def report(read_page):
    return lambda folder="run": read_page(Path(folder, "report.html").read_text(encoding="utf-8"))


@pytest.fixture
def scripted(mexpo):
    """A run from Python, which has no report yet."""
    acquire(MockSampler([[0.3j]], [1], noise=0.01), [Axis("t", 0, 63, step=1)], out="run")
    assert not Path("run/report.html").exists()


def test_run_show_and_fit_all_give_a_spectroscopy_rigs_line_widths(mexpo, report):
    ran = mexpo("run", "lockin-delays", "--simulate", "--out", "run")
    shown = report()
    width = shown.texts[shown.texts.index("Q along t2") + 2]
    assert float(width.split()[0]) == pytest.approx(800 / np.pi, rel=0.1) and width.endswith("kHz")
    again = mexpo("show", "run").out
    assert width in ran.out and width in again and "DG645" in again
    assert report().text == shown.text
    assert "line width" in mexpo("fit", "run", "--out", "again").out
    assert "Line widths" in report("again").texts


def test_a_radar_rig_gives_its_reflectors_places_and_names_its_instruments(mexpo, report):
    ran = mexpo("run", "nanovna-rail", "--simulate", "--out", "run")
    shown = report()
    terms = shown.tables[0]
    assert [float(cell.split()[0]) for cell in terms["range"][:3]] == pytest.approx([6, 9.5, 14], abs=0.05)
    truth = np.degrees(np.arcsin([0.3, -0.45, 0.1]))
    assert [float(cell.split()[0]) for cell in terms["azimuth"][:3]] == pytest.approx(truth, abs=1)
    assert shown.texts.index("Delay profile") < shown.texts.index("Terms")
    (identities,) = (table["identity"] for table in shown.tables if "identity" in table)
    assert [identity[:4] for identity in identities] == ["Nano", "Grbl"]
    assert all(identity in ran.out for identity in identities)


@pytest.mark.parametrize(("stop", "status", "said"), [(KeyboardInterrupt(), 130, "interrupted"), (None, 3, "stage")])
def test_a_run_that_ends_early_leaves_a_report(mexpo, mocker, rig_file, report, stop, status, said):
    rig = rig_file("vna-xy", extra='[[simulation.faults]]\ninstrument = "stage"\nkind = "alarm"\nafter = 1')
    if stop:
        mocker.patch.object(Rig, "_attempt", side_effect=stop)
    assert mexpo("run", rig, "--simulate", "--out", "run").status == status
    title, reason = report().texts[3:5]
    assert title == "Not verified" and said in reason and "resume" in reason


def test_a_failure_to_draw_loses_nothing_and_leaves_no_stale_page(mexpo, mocker):
    command = ("run", "paper-visa", "--simulate", "--out", "run", "--resume", "--json")
    mexpo(*command, "--max-triggers", 3)
    assert Path("run/report.html").exists()
    mocker.patch("mexpo_daq.report.svg.draw", side_effect=ZeroDivisionError("no ink"))
    ran = mexpo(*command)
    assert ran.json == json.loads(Path("run/result.json").read_text()) and len(ran.json["terms"]) == 4
    assert ran.status == 1 and "no ink" in ran.err
    assert not list(Path("run").glob("report*"))


@pytest.mark.usefixtures("scripted")
def test_show_writes_the_report_and_opens_nothing_for_a_script(mexpo, mocker, monkeypatch, report):
    monkeypatch.setenv("DISPLAY", ":0")
    started = mocker.patch("subprocess.Popen")
    assert mexpo("show", "run", "--json").json == json.loads(Path("run/result.json").read_text())
    assert "Verified" in report().texts
    assert mexpo("show", "run/report.html").status == 0
    started.assert_not_called()


@pytest.mark.usefixtures("scripted")
def test_show_writes_elsewhere_for_a_folder_that_is_read_only(mexpo, mocker, tmp_path, report):
    mocker.patch("os.access", side_effect=lambda path, mode, **_: mode != os.W_OK)  # root may write anywhere
    mocker.patch("tempfile.tempdir", str(tmp_path))
    path = Path(mexpo("show", "run").out.split("Report: ")[1].strip())
    assert "Verified" in report(path.parent).texts and not Path("run/report.html").exists()


@pytest.mark.usefixtures("scripted")
def test_damaged_notes_do_not_hide_the_result(mexpo):
    header, *records = map(json.loads, Path("run/journal.jsonl").read_text().splitlines())
    header["source"] = {"notes": {"report": ["radar"]}}
    Path("run/journal.jsonl").write_text("".join(json.dumps(record) + "\n" for record in [header, *records]))
    ran = mexpo("show", "run")
    assert ran.status == 0 and "Verified" in ran.out and "no report" in ran.err


def test_a_run_whose_coordinates_were_a_function_has_a_page(mexpo, report):
    acquire(MockSampler([[0.3j]], [1], noise=0.01), [Axis("t", 0, 63, step=1)], coordinates=lambda x: x, out="run")
    assert not mexpo("show", "run").err
    assert "Map of the terms" in report().texts and "Residual" not in report().texts


@pytest.mark.skipif(os.name != "posix", reason="it needs a pseudo-terminal")
@pytest.mark.usefixtures("scripted")
def test_on_a_terminal_show_starts_the_browser_and_does_not_wait(tmp_path):
    browser, address, closed = (tmp_path / name for name in ("browser", "address", "closed"))
    browser.write_text(f'#!/bin/sh\necho "$1" > "{address}"\nwhile [ ! -e "{closed}" ]; do sleep 0.05; done\n')
    browser.chmod(0o755)
    ours, its = os.openpty()
    try:
        command = [sys.executable, "-m", "mexpo_daq", "show", "run"]
        subprocess.run(command, stdout=its, env={**os.environ, "BROWSER": str(browser)}, check=True, timeout=60)
        deadline = time.monotonic() + 60
        while not (address.exists() and address.read_text()) and time.monotonic() < deadline:
            time.sleep(0.02)
    finally:
        closed.touch()
        os.close(ours)
        os.close(its)
    assert address.read_text().strip() == Path("run/report.html").resolve().as_uri()


@pytest.mark.slow
def test_plan_forecasts_what_a_run_then_costs(mexpo):
    forecast = mexpo("plan", "lockin-delays", "--terms", 3, "--snr", 38, "--scenes", 2, "--seconds", 200, "--json").json
    assert not list(Path().iterdir())
    with open_rig("lockin-delays", simulate=True) as rig:
        result = acquire(rig.measure, rig.axes, **rig.options)
        seconds = rig.bench.clock.now()
    assert forecast["scenes"] == forecast["right"] == 2
    assert 0.5 < forecast["triggers"]["median"] / result.triggers < 2
    assert forecast["dwell"] == pytest.approx(seconds / result.triggers, rel=0.1)
    assert 0.1 < forecast["axes"][0]["frequency_error"]["median"] / np.median(result.frequency_errors) < 10


def test_plan_counts_the_moves_of_a_raster_and_reaches_no_address(mexpo, rig_file):
    rig = rig_file("vna-xy", ('# address = "/dev/ttyUSB0"', 'address = "/dev/no-such-port"'))
    forecast = mexpo("plan", rig, "--terms", 1, "--scenes", 1, "--seconds", 200, "--json").json
    step = 0.2 + 299_792_458 / 11e9 / 4 / 0.05  # a settle, and a quarter of a wavelength at 50 mm/s
    assert forecast["right"] == 1 and forecast["dwell"] > 201 / 1000
    assert forecast["grid_seconds"] == pytest.approx(2025 * (step + forecast["dwell"]), rel=0.01)


def test_plan_says_why_scenes_fail_and_when_time_ran_out(mexpo):
    assert (
        "budget of 5 triggers"
        in mexpo("plan", "sdr-emitters", "--terms", 9, "--snr", -40, "--scenes", 1, "--max-triggers", 5).out
    )
    ran = mexpo("plan", "lockin-delays", "--seconds", 1e-9, "--dwell", 60)
    assert ran.status == 0 and "0 of 1 scene verified" in ran.out and "cut short" in ran.out and "2.8 days" in ran.out


@pytest.mark.parametrize("flag", ["--terms=0", "--terms=97", "--snr=nan", "--scenes=0", "--seconds=0", "--dwell=-1"])
def test_plan_refuses_bad_numbers(mexpo, flag):
    ran = mexpo("plan", "lockin-delays", flag)
    assert ran.status == 2 and flag.split("=")[0] in ran.err


def test_plan_judges_by_the_tolerances_of_the_run(mexpo):
    words = "plan", "lockin-odmr", "--model", "fringes", "--terms", 1, "--scenes", 1, "--dwell", 1, "--json"
    assert [each["name"] for each in mexpo(*words).json["parameters"]] == ["frequency"]
    forecast = mexpo(*words, "--damping-tolerance", 0.2).json
    assert [each["name"] for each in forecast["parameters"]] == ["frequency", "lifetime"] and forecast["right"] == 1
