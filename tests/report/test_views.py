"""The leading charts and the tables' columns, against scenes whose answers are known."""

from dataclasses import replace

import numpy as np
import pytest

from mexpo_daq import Axis, Narrowband, Sample, Wideband
from mexpo_daq.core.result import Collision
from mexpo_daq.core.shapes import Formula, Shape
from mexpo_daq.geometry.coordinates import LIGHT
from mexpo_daq.geometry.space import Space
from mexpo_daq.meaning.physics import Meaning
from mexpo_daq.report import terminal, traces
from mexpo_daq.report.page import page
from mexpo_daq.report.tables import tables
from mexpo_daq.report.views import groups

BAND = Axis("f", 4, 6, step=0.01, unit="GHz", swept=True)
RAIL = Axis("x", 0, 0.5, step=0.005, unit="m")
TIME = Axis("t", 0, 250, step=1, unit="us")


def lead(result, title, keys=None):
    """The series of the first chart, by name."""
    group = groups(result, Meaning.of(result, keys))[0]
    assert group.title == title
    return {series.name: series for series in group.charts[0].series}


def chart_of(result, title):
    return next(group.charts for group in groups(result, Meaning.of(result)) if group.title == title)


def columns(result, keys=None):
    found = tables(result, Meaning.of(result, keys))
    return {name: cells for table in found for name, *cells in zip(table.headings, *table.rows, strict=True)}


def peak(series):
    return series.x[series.y.argmax()], series.y.max()


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("listed", [False, True])
def test_a_spectrum_peaks_at_its_terms_level_above_the_noise(result_of, real, listed):
    axis = Axis("t", 0, 255, step=1, unit="us", swept=True)
    if listed:
        axis = Axis.listed("t", np.delete(axis.lattice, np.s_[3::7])[::-1], unit="us", swept=True)
    series = lead(result_of([axis], frequencies=[[0.1], [0.3]], triggers=3, real=real), "Spectrum")
    assert np.c_[series["terms"].x, series["terms"].y] == pytest.approx(np.array([[0.1, 0], [0.3, -10.46]]), abs=0.01)
    for name in ("measured", "model"):
        assert peak(series[name]) == (pytest.approx(0.1, abs=1e-3), pytest.approx(0, abs=0.1))
    assert np.median(series["left over"].y) == pytest.approx(-40 - 22 + 3 * real, abs=2)  # 256 values, tapered


def test_an_echo_is_marked_at_its_delay_from_where_the_antenna_was(result_of):
    result = result_of([BAND, RAIL], coordinates=Wideband(), frequencies=[[30e-9, 0.8]], triggers=1)
    delay = 30e-9 - 2 * result.samples[0].reached[1] * 0.8 / LIGHT
    series = lead(result, "Delay profile")
    assert delay < 29.5e-9
    assert np.array([series["terms"].x[0], peak(series["measured"])[0]]) * 1e9 == pytest.approx(delay * 1e9, abs=0.05)


@pytest.mark.parametrize("wideband", [False, True])
def test_a_delay_is_no_frequency_and_its_damping_is_a_slope(result_of, wideband):
    """Both scenes are an echo at 20 ns that falls by a neper in each gigahertz."""
    scene = {"coordinates": Wideband(), "frequencies": [[20e-9, 0]], "dampings": [[-1e-9, 0]]}
    result = result_of([BAND, RAIL], **(scene if wideband else {"frequencies": [[-20, 0]], "dampings": [[1, 0]]}))
    cells = columns(result)
    assert cells["delay"] == ["20.0000 ± 0.0050 ns"]
    assert cells["slope over the band" if wideband else "slope along f"] == ["-8.69 ± 0.27 dB/GHz"]
    assert ("direction cosine x" if wideband else "spatial frequency along x") in cells
    assert not any(name.startswith(("frequency", "lifetime")) for name in cells)
    assert peak(chart_of(result, "Delay profile")[0].series[0])[0] == pytest.approx(20e-9 if wideband else 20, rel=0.01)


def test_a_radars_delay_past_half_the_period_is_not_negative(result_of):
    result = result_of([BAND], frequencies=[[100 - 80]], triggers=1)
    assert columns(result, {"kind": "radar"})["delay"] == ["80.0000 ± 0.0050 ns"]
    assert peak(lead(result, "Delay profile", {"kind": "radar"})["measured"])[0] == pytest.approx(80, abs=0.1)


def test_a_decay_leads_with_its_samples_its_model_and_its_lifetime(result_of):
    lifetimes = {"lifetimes": np.array([[50], [np.inf]]), "lifetime_errors": np.array([[2], [np.inf]])}
    result = result_of([TIME], frequencies=[[0], [0]], dampings=[[0.02], [0]], real=True, **lifetimes)
    series = lead(result, "Decay curve")
    assert series["measured"].y.tolist() == [sample.value for sample in result.samples]
    assert series["model"].y == pytest.approx(0.3 + np.exp(-series["model"].x / 50))
    assert (series[""].x[0], series[""].y[0]) == pytest.approx((50, 0.3 + 1 / np.e), rel=1e-3)
    cells = columns(result)
    assert list(cells) == ["term", "lifetime", "decay rate", "level", "amplitude"]
    assert (cells["lifetime"], cells["level"][0]) == (["50.0 ± 2.0 us", "constant"], "0.000 ± 0.087 dB")


def test_a_lifetime_that_is_not_measured_is_a_bound(result_of):
    lifetimes = {"lifetimes": np.array([[50], [1e4], [np.inf]]), "lifetime_errors": np.array([[2], [3e4], [np.inf]])}
    result = result_of([TIME], dampings=[[0.02], [1e-4], [-0.01]], damping_errors=np.full((3, 1), 2e-4), **lifetimes)
    assert columns(result)["lifetime"] == ["50.0 ± 2.0 us", "> 2000 us", "grows"]


@pytest.mark.parametrize(("crossed", "running"), [(False, False), (True, False), (False, True)])
def test_the_model_along_sweeps_is_what_the_result_predicts(result_of, crossed, running):
    axes = [Axis("u", 0, 7, step=1, swept=True), RAIL, Axis("t", 0, 31, step=1, swept=True, free_running=running)]
    result = result_of(axes, 2, triggers=3)
    shapes = (Shape((2,), (0, 0, 1)), Shape((1, 2) if crossed else (1,), (0, 1)))
    later = tuple(
        replace(sample, reached=(*sample.reached[:2], 9.0 * k * running)) for k, sample in enumerate(result.samples)
    )
    formula = Formula(result.exponents, shapes=shapes, coefficients=np.array([[0.2, 0.5j], [-0.3j, 0.1]]))
    result = replace(result, _formula=formula, samples=later)
    lines = traces.lines_through(result, 2, np.arange(3))
    expected = np.vstack([result.predict(result._space.expand(sample.reached)) for sample in later])
    assert traces.model_along(result, lines)[0] == pytest.approx(expected)
    assert (lines.measured == np.vstack([sample.value for sample in later])).all()


def test_the_response_and_each_terms_spectrum_are_drawn_as_they_were_learnt(result_of):
    one, gains = result_of([TIME], 1, triggers=0), np.array([[1, 0.1j, 0.01]])
    formula = Formula(one.exponents, shapes=(Shape((0,), (0, 0, 1)),), response=np.array([0.2 - 0.1j]))
    space = Space([TIME], None, ["600 nm", "400 nm", "450.5 nm"])
    result = replace(one, amplitudes=gains, amplitude_errors=np.abs(gains) / 100, _space=space, _formula=formula)
    gain, phase = (chart.series[0].y for chart in chart_of(result, "Learnt response"))
    assert (gain[0], gain.min(), phase.max()) == pytest.approx((0, -0.3 * 8.686, np.degrees(0.15)), abs=0.01)
    (chart,) = chart_of(result, "Spectrum of each term")
    assert (chart.x.label, chart.series[0].x.tolist()) == ("channel (nm)", [400, 450.5, 600])
    assert chart.series[0].y == pytest.approx([-20, -40, 0])


def test_a_weak_emitter_peaks_at_its_bearing_and_in_its_band(result_of):
    turn, bearings = np.arange(8) * np.pi / 4, np.radians([40, 200])
    place, cosines = 0.6 * np.c_[np.cos(turn), np.sin(turn)], np.c_[np.cos(bearings), np.sin(bearings)]
    names = [f"{hertz:+} Hz, part {k + 1}" for hertz in (-5000, 5000) for k in range(8)]
    amplitudes = np.kron(np.diag([1, 0.2]), np.full(8, np.sqrt(2))) + 0j
    values = np.exp(2j * np.pi * place @ cosines.T) @ amplitudes
    result = replace(
        result_of([TIME, RAIL], frequencies=cosines),
        amplitudes=amplitudes * np.exp(2j * np.pi * cosines @ place[0])[:, None],
        amplitude_errors=np.full((2, 16), 1e-3),
        frequency_errors=np.full((2, 2), 1e-3),
        bands=LIGHT + np.array([[-1e4, 0], [0, 1e4]]),
        samples=tuple(Sample((k,), (k,), value, "line") for k, value in enumerate(values)),
        _space=Space([Axis("element", 0, 7, step=1)], Narrowband(LIGHT, place), names),
    )
    series = lead(result, "Power by direction")
    assert series["terms"].x == pytest.approx([40, 200]) and series["left over"].y.max() < -100
    behind = replace(series["measured"], y=np.where(series["measured"].x > 120, series["measured"].y, -99))
    assert peak(behind) == pytest.approx((200, -14), abs=0.5)
    assert [peak(each)[0] for each in chart_of(result, "Spectrum of each term")[0].series[::2]] == [-5000, 5000]


def test_a_thousand_terms_stay_readable_and_none_is_lost_from_the_page(result_of, read_page, capsys):
    axes = [Axis("t", 0, 63, step=1, swept=True), Axis("u", 0, 63, step=1)]
    remarks = (*(f"terms {j} and {j + 1} are close" for j in range(1, 301)), "the gain drifts")
    piles = tuple(Collision(0, (j, j + 1)) for j in range(200))
    result = result_of(axes, 1000, triggers=1, remarks=remarks, collisions=piles)
    terminal.print_result(result)
    out = capsys.readouterr().out
    assert out.count("\n") < 50
    assert all(text in out for text in ("other 970", "297 more", "197 more", "The gain drifts."))
    shown = read_page(page(result, "run", {}))
    assert [len(table["term"]) for table in shown.tables[:2]] == [20, 980] and len(shown.all("details")) == 1
    assert len(shown.all("text")) < 400


def test_a_narrow_terminal_gets_whole_numbers_in_several_tables(result_of, capsys, monkeypatch):
    for name, value in {"TTY_COMPATIBLE": "1", "FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "60"}.items():
        monkeypatch.setenv(name, value)
    result = result_of([BAND, RAIL, TIME], 2, triggers=1)
    terminal.print_result(result)
    out = capsys.readouterr().out
    assert all(cell in out for cells in columns(result).values() for cell in cells)
    assert out.count("─ ") + out.count("─\n") > 1
