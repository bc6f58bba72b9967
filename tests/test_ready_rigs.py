"""The ready rigs, the demo and `mexpo sim`, from the command line."""

import csv
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from mexpo_daq import open_rig
from mexpo_daq.controller import load_run

HERTZ = np.linspace(9e9, 11e9, 201)


def bins_off(name, result):
    """The worst error of any frequency against the simulated scene."""
    truth = open_rig(name, simulate=True).bench.scene.frequencies
    assert result.frequencies.shape == truth.shape
    return (np.abs(result.frequencies - truth) / result._space.bins).max()


def test_the_paper_on_the_wire(mexpo, mexpo_bench):
    bench = mexpo_bench("paper-visa")
    mexpo("run", bench.rig, "--out", "run")
    line = [(kappa, 0) for kappa in range(7)]
    shifted = [(kappa, s) for s in range(1, 5) for kappa in range(3)]
    expected = np.array(line + shifted) * [0.03, 0.01]
    assert np.array([trigger.point for trigger in bench.log]) == pytest.approx(expected)
    result = load_run("run").result
    assert [sample.why for sample in result.samples] == ["line"] * 7 + ["shift"] * 6 + ["collision"] * 6
    assert result.frequencies == pytest.approx(np.array([[23.2, 82.3], [0, 0.5], [3.4, 5.2], [3.4, 12.6]]), abs=1e-6)


@pytest.mark.parametrize("name", [pytest.param("nanovna-rail", marks=pytest.mark.slow), "lockin-delays"])
def test_a_ready_rig_finds_its_scene(mexpo, name):
    assert mexpo("run", name, "--simulate", "--out", "run").status == 0
    assert bins_off(name, load_run("run").result) < 0.1


@pytest.mark.parametrize("name", ["vna-resonator", "vna-filter", "lockin-odmr"])
def test_a_ready_rig_with_a_model_finds_its_device_and_has_a_forecast(mexpo, name):
    ran = mexpo("run", name, "--simulate", "--out", "run")
    assert ran.status == 0 and "warning" not in ran.err
    result = load_run("run").result
    for key, truth in open_rig(name, simulate=True).bench.scene.parameters.items():
        assert (np.abs(result.parameters[key] - truth) < 4 * result.errors[key]).all(), key
    assert result.triggers < 0.1 * result.grid_triggers
    forecast = mexpo("plan", name, "--scenes=1", "--json").json
    assert forecast["right"] == 1 and forecast["parameters"][0]["error"]["worst"] > 0


def test_the_devices_keep_the_laws_of_their_circuits(rig_file):
    def scattering(name, *replacements):
        lossless = [*replacements, ("loss =", "# loss ="), ("standing_wave =", "# standing_wave =")]
        rig = open_rig(rig_file(name, *lossless), simulate=True)
        return rig.axes[0].lattice, np.abs(rig.bench.scene([rig.axes[0].lattice])) ** 2

    f, power = scattering("vna-filter", ("q = 900", "q = 1e12"))
    assert power.sum(axis=1) == pytest.approx(1)
    passed = 10 * np.log10(power[np.abs(f / 2.44e9 - 2.44e9 / f) < 85e6 / 2.44e9, 1])
    assert (passed.min(), passed.max()) == pytest.approx((-0.1, 0), abs=1e-3)  # the ripple
    _, power = scattering("vna-resonator", ("150000", "1e15"), ('"S21"', '["S11", "S21"]'))
    assert power.sum(axis=1) == pytest.approx(1)
    _, power = scattering("vna-resonator", ("150000", "60000"), ("mismatch = 0.3", "one_port = true"))
    assert power.min() < 1e-9  # critical coupling


@pytest.mark.parametrize(
    ("rig", "flags"),
    [
        ("vna-resonator", "--terms 1 --coupling reflection --bound delay=48ns --snr 45"),
        ("lockin-odmr", "--terms 1"),
        ("sr860-lines", "--model decays --terms 1 --snr 40"),
        ("sr860-lines", "--model fringes --terms 1"),
    ],
)
def test_a_forecast_makes_up_scenes_for_any_model(mexpo, rig_file, rig, flags):
    forecast = mexpo("plan", rig_file(rig), *flags.split(), "--scenes=2", "--dwell=1", "--json").json
    assert forecast["right"] == 2 and forecast["triggers"]["worst"] < forecast["grid_triggers"]


def test_a_watch_follows_a_resonators_parameters_and_resumes_with_its_flags(mexpo):
    words = ["run", "vna-resonator", "--simulate", "--out=watch"]
    assert mexpo(*words, "--repeat=2", "--bound=q=1e4:1e5").status == 0
    ran = mexpo(*words, "--repeat=3", "--resume")
    assert ran.status == 0 and "nothing has changed" in ran.out
    with open("watch/terms.csv") as table:
        rows = list(csv.DictReader(table))
    assert [(row["run"], row["term"]) for row in rows] == [("1", "1"), ("2", "1"), ("3", "1")]
    assert [float(row["q_internal"]) for row in rows] == pytest.approx([150e3] * 3, rel=0.05)
    assert load_run("watch/run-0003").journal.header["options"]["model"]["q"] == [1e4, 1e5]


def test_the_demo_resolves_two_reflectors_at_one_delay_for_a_fraction_of_the_raster(mexpo):
    ran = mexpo("demo", "--out", "run")
    assert ran.status == 0
    result = load_run("run").result
    assert bins_off("vna-xy", result) < 0.1
    assert (0, 1) in [pile.terms for pile in result.collisions]
    assert result.triggers <= 0.05 * result.grid_triggers
    assert float(re.search(r"Bench time.* ([\d.]+)% of", ran.out)[1]) <= 20
    assert all(word in ran.out for word in ["truth", "20.01385 ns", "Collision resolved", "antennas' own delay"])
    assert all(word in " ".join(result.remarks) for word in ["smooth response", "clutter", "outside the bands"])
    off = result.frequencies - open_rig("vna-xy", simulate=True).bench.scene.frequencies
    off[:, 0] -= np.average(off[:, 0], weights=result.frequency_errors[:, 0] ** -2)
    assert 0.5 < np.sqrt(np.mean((off / result.frequency_errors) ** 2)) < 2


def room(rig_file, table):
    """One reflector's sweep from the stage's origin and from its corner, with this in the [simulation]."""
    text = rig_file("vna-xy").read_text().split("[simulation]")[0]
    Path("room.toml").write_text(f'{text}[simulation]\nreflectors = [{{ range = "2 m", amplitude = 0.1 }}]\n{table}')
    scene = open_rig("room.toml", simulate=True).bench.scene
    return np.array([scene([HERTZ, x, 0]) for x in (0, 0.3)])


def test_the_antennas_of_a_room_have_a_response_a_beam_and_a_leak(rig_file, mexpo):
    ideal, bare = room(rig_file, ""), room(rig_file, "antennas = {}")
    assert bare / ideal == pytest.approx(np.tile(9e9 / HERTZ, (2, 1)))
    aside = np.degrees(np.arctan(0.3 / 2))
    beam = room(rig_file, f"antennas = {{ beamwidth = {2 * aside} }}") / bare
    assert beam[:, 100] == pytest.approx([1, 0.5])  # half the power, there and back
    gain = (room(rig_file, 'antennas = { ripple = 2, dispersion = "1 ns" }') / bare)[0]
    assert np.ptp(20 * np.log10(np.abs(gain))) == pytest.approx(2, abs=0.01)
    assert np.ptp(np.angle(gain[1:] / gain[:-1]) / (2 * np.pi * 1e7)) == pytest.approx(1e-9, rel=0.01)
    leak = room(rig_file, 'antennas = { leak = 0.3, leak_delay = "1 ns" }') - bare
    assert leak == pytest.approx(np.tile(0.3 * 9e9 / HERTZ * np.exp(-2e-9j * np.pi * HERTZ), (2, 1)))


def test_diffuse_multipath_has_its_level_and_comes_after_the_first_echo(rig_file, mexpo):
    dust = room(rig_file, 'diffuse = { level = "-20 dB", decay = "10 ns" }') - room(rig_file, "")
    assert np.mean(np.abs(dust) ** 2) == pytest.approx(0.1**2 / 100, rel=0.3)
    profile = (np.abs(np.fft.ifft(dust * np.hanning(201))) ** 2).sum(axis=0)  # in bins of 0.5 ns
    assert profile[:20].sum() < 1e-3 * profile.sum()
    assert profile[25:47].sum() / profile.sum() == pytest.approx(1 - 1 / np.e, abs=0.15)


def test_a_rig_with_no_scene_gets_one_that_suits_it(rig_file, mexpo):
    path = rig_file("sr830-dg645")
    assert mexpo("run", path, "--simulate", "--out", "run").status == 0
    assert bins_off(path, load_run("run").result) < 0.1


def test_sim_serves_a_rig_to_another_process(mexpo):
    command = [sys.executable, "-m", "mexpo_daq", "sim", "paper-visa", "--speed", "100", "--write", "served.toml"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            while server.poll() is None and not Path("served.toml").exists():
                time.sleep(0.02)
            assert mexpo("run", "served.toml", "--json").json["triggers"] == 19
        finally:
            server.terminate()
        out, _ = server.communicate()
    assert "sampler: TCPIP::127.0.0.1::" in out
    assert out.splitlines()[-1] == "trigger 19 at (x1=0.06, x2=0.04)"
    assert not Path("served.toml").exists()
