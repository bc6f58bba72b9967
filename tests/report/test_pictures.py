"""What is drawn of stated models, against the scenes that made their values."""

import io
import json
import re
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

from mexpo_daq import Axis, Cost, Estimator, acquire
from mexpo_daq.core.documents import result_of as read_result
from mexpo_daq.meaning.physics import Meaning
from mexpo_daq.models import Component, Decays, Formula, Fringes, Parameter, Peaks, Resonances
from mexpo_daq.report.page import page
from mexpo_daq.report.terminal import print_result
from mexpo_daq.report.views import groups

BAND = Axis("f", 5.999, 6.001, step=5e-6, unit="GHz")
DELAY = Axis("t", 0, 250, step=1, unit="us")
HOSTILE = "</svg><script>$\\nosuch{$\x1b[31m"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def run(clean, axes, noise=0.01, **options):
    rng = np.random.default_rng(0)

    def measure(*x):
        values = np.asarray(clean(*x))
        parts = rng.normal(0, noise, (2, *values.shape))
        return values + (parts[0] + 1j * parts[1] if np.iscomplexobj(values) else parts[0])

    return acquire(measure, axes, progress=False, seed=0, **options)


def stored(result):
    return read_result(json.loads(json.dumps(result.to_dict())), result._space, result.samples)


def drawn(result):
    return {group.title: group.charts for group in groups(result, Meaning.of(result))}


def named(chart):
    return {series.name: series for series in chart.series}


def residuals(chart):
    return np.concatenate([series.y for series in chart.series if series.style == "dots"])


def notch(f):
    return (1 - 0.6 / (1 + 2j * 3e4 * (f / 6.0001 - 1))) * np.exp(-2j * np.pi * 400 * f)


@pytest.mark.parametrize("turn", [np.asarray, np.conj])
@pytest.mark.parametrize("keep", [lambda result: result, stored])
def test_a_resonator_has_its_dip_in_decibels_and_a_round_circle(turn, keep):
    result = keep(run(lambda f: turn(notch(f)), [BAND], 0.003, model=Resonances(1)))
    charts = drawn(result)
    (magnitude, strip), (circle,) = charts["Magnitude"], charts["Circle"]
    model, measured = named(magnitude)["model"], named(magnitude)["measured"]
    assert (model.x[model.y.argmin()], model.y.min()) == (pytest.approx(6.0001, abs=1e-5), pytest.approx(-8, abs=0.2))
    assert measured.y == pytest.approx(20 * np.log10([abs(sample.value) for sample in result.samples]))
    assert magnitude.x.label == "f \N{MINUS SIGN} 6 GHz (MHz)"
    assert {text: place for place, text in magnitude.x.ticks}["0.5"] == pytest.approx(6.0005, abs=1e-9)
    assert len(residuals(strip)) == 2 * result.triggers
    for series in named(circle).values():
        points = series.x + 1j * series.y
        *centre, _ = np.linalg.lstsq(np.c_[2 * series.x, 2 * series.y, 1 + 0 * series.x], abs(points) ** 2)[0]
        assert abs(points - complex(*centre)) == pytest.approx(0.3, abs=0.02)
    assert circle.x.high - circle.x.low == pytest.approx(circle.y.high - circle.y.low)


def test_each_s_parameter_has_a_trace_and_a_circle():
    result = run(
        lambda f: np.array([notch(f), 1 - notch(f) * np.exp(800j * np.pi * f)]),
        [BAND],
        0.003,
        model=Resonances(1),
        channels=["S11", "S21"],
    )
    charts = drawn(result)
    assert named(charts["Magnitude"][0])["S21"].y == pytest.approx(
        [20 * np.log10(abs(s.value[1])) for s in result.samples]
    )
    assert [chart.title for chart in charts["Circle"]] == ["S11", "S21"]


def test_under_the_default_model_an_s_parameter_is_in_decibels_and_no_decay():
    result = run(notch, [replace(BAND, swept=True)], 0.003, max_triggers=1)
    charts = drawn(result)
    assert "Decay curve" not in charts and charts["Magnitude"][0].y.label == "magnitude (dB)"
    assert named(charts["Magnitude"][0])["measured"].y == pytest.approx(20 * np.log10(abs(result.samples[0].value)))


@pytest.mark.parametrize("keep", [lambda result: result, stored])
def test_a_histogram_is_on_a_log_scale_with_its_response_and_the_errors_of_counts(keep):
    t, rng = np.arange(512) * 0.05, np.random.default_rng(0)
    pulse = np.exp(-(((t - 3) / 0.15) ** 2))
    clean = np.convolve(5000 * np.exp(-t / 2.5), pulse / pulse.sum())[:512] + 10
    axis, counts = Axis("t", 0, t[-1], step=0.05, unit="ns", swept=True), rng.poisson(clean)
    result = keep(acquire(lambda _: counts, [axis], real=True, model=Decays(1, response=pulse), progress=False))
    chart, strip = drawn(result)["Decay curve"]
    measured, response = named(chart)["measured"], named(chart)["instrument response, scaled"]
    assert chart.y.label == "counts" and (3, "1000") in chart.y.ticks
    assert 10**measured.y == pytest.approx(counts)
    assert (response.x[np.nanargmax(response.y)], 10 ** np.nanmax(response.y)) == pytest.approx(
        (3, clean.max()), rel=0.03
    )
    assert 10 ** (measured.y + measured.y_error[1]) - counts == pytest.approx(np.sqrt(clean), rel=0.25)
    assert [residuals(strip)[part].std() for part in (clean > 300, clean < 30)] == pytest.approx([1, 1], abs=0.2)


def test_a_decay_onto_a_floor_is_straight_on_its_log_scale():
    result = run(lambda t: 0.9 - 0.6 * np.exp(-t / 50), [DELAY], real=True, model=Decays(1))
    model = named(drawn(result)["On a log scale"][0])["model"]
    assert model.y == pytest.approx(
        np.log10(-result.parameters["amplitude"][0]) - model.x / result.parameters["lifetime"][0] / np.log(10)
    )


@pytest.mark.parametrize("angle", [0.4, 2.0, 3.6, 5.2])
@pytest.mark.parametrize("model", [Decays(1), Fringes(1), Peaks(1)], ids=repr)
def test_raw_i_and_q_are_turned_onto_the_readouts_axis_as_the_parameters_have_it(model, angle):
    shapes = {
        Decays: lambda t: np.exp(-t / 50),
        Fringes: lambda t: np.exp(-t / 90) * np.cos(0.2 * t + 1),
        Peaks: lambda t: 1 / (1 + ((t - 90) / 12) ** 2),
    }
    shape, axis = shapes[type(model)], replace(DELAY, swept=True)
    result = run(lambda t: (shape(t) + 3j) * np.exp(1j * angle), [axis], model=model)
    (chart, strip), (plane,) = next(iter(drawn(result).values())), drawn(result)["Raw I and Q"]
    values = result.parameters
    sign = np.sign(values["height"] if "height" in values else values["amplitude"] * np.sin(values.get("phase", 1)))
    measured = named(chart)["measured"]
    assert measured.y == pytest.approx(values["baseline"] + sign * shape(measured.x), abs=0.05)
    assert measured.y_error == pytest.approx(0.01, rel=0.15) and residuals(strip).std() == pytest.approx(1, abs=0.15)
    assert named(plane)["measured"].x == pytest.approx(result.samples[0].value.real)


def test_peaks_stand_on_their_baseline():
    axis = replace(DELAY, swept=True)
    lines = lambda t: 1 / (1 + ((t - 80) / 8) ** 2) - 0.5 / (1 + ((t - 170) / 2) ** 2)  # noqa: E731
    charts = drawn(stored(run(lambda t: 2 + t / 500 + lines(t), [axis], real=True, model=Peaks())))
    series = named(charts["Peaks"][0])
    assert series["baseline"].y == pytest.approx(2 + series["baseline"].x / 500, abs=0.02)
    assert (list(series[""].labels), series[""].x) == (["1", "2"], pytest.approx([80, 170], abs=0.3))
    (narrow,) = charts["Close-up"]
    assert narrow.title == "term 2" and 145 < narrow.x.low < narrow.x.high < 195


@pytest.mark.parametrize("model", [None, Decays(1)], ids=repr)
def test_stated_errors_are_the_bars_and_residuals_keep_their_sign(model):
    t, rng = np.arange(0, 250, 4.0), np.random.default_rng(0)
    sigma = np.where(np.arange(len(t)) % 2, 0.005, 0.03)
    values = 0.1 + np.exp(-t / 50) + rng.normal(0, sigma)
    estimator = Estimator([DELAY], real=True, model=model, max_triggers=len(t))
    estimator.tell(t[:, None], values, noise=sigma)
    result = estimator.result()
    charts = drawn(result)
    assert named(charts["Decay curve"][0])["measured"].y_error == pytest.approx(sigma)
    assert residuals(charts["Residual"][0]) == pytest.approx((values - result.predict(t)) / sigma)


def test_bars_shrink_with_the_shots():
    rng = np.random.default_rng(0)
    measure = lambda t, shots: np.exp(-t / 50) + rng.normal(0, 0.5 / np.sqrt(shots))  # noqa: E731
    result = acquire(
        measure, [DELAY], real=True, model=Decays(1), tolerance={"lifetime": "2%"}, cost=Cost(0.2, 1e-4), progress=False
    )
    shots = np.array([sample.shots for sample in result.samples])
    assert np.ptp(shots) > shots.min()
    assert named(drawn(result)["Decay curve"][0])["measured"].y_error == pytest.approx(0.5 / np.sqrt(shots), rel=0.4)


def spot(x, y, x0, y0):
    return np.exp(-((x - x0) ** 2) - (y - y0) ** 2)


@pytest.mark.parametrize("keep", [lambda result: result, stored])
def test_a_formula_on_two_axes_is_a_map_and_its_cuts(keep):
    axes = [Axis(name, -3, 3, step=0.05) for name in "xy"]
    result = keep(run(lambda x, y: spot(x, y, 1.5, -1), axes, real=True, model=Formula(spot, x0=(-3, 3), y0=(-3, 3))))
    charts = drawn(result)
    depths = charts["Fitted surface"][0].shading.depths
    assert np.array(np.unravel_index(depths.argmax(), depths.shape)) / len(depths) * 6 - 3 == pytest.approx(
        [-1, 1.5], abs=0.1
    )
    for chart, centre in zip(charts["Cuts along each axis"], (1.5, -1), strict=True):
        for series in named(chart).values():
            assert series.y == pytest.approx(np.exp(-((series.x - centre) ** 2)), abs=0.06)


class Steps(Component):
    def parameters(self):
        return [Parameter("edge", 20, 230, role="place")]

    def term(self, t, edge):
        return np.tanh((t - edge) / 15)


def test_a_users_component_has_its_curve(read_page):
    result = stored(run(lambda t: 2 * np.tanh((t - 100) / 15), [DELAY], real=True, model=Steps(1)))
    model = named(drawn(result)["Fitted curve"][0])["model"]
    assert model.y == pytest.approx(2 * np.tanh((model.x - 100) / 15), abs=0.08)
    assert "raster" not in read_page(page(result, "run", {})).text


def test_separate_channels_have_their_verdicts_and_the_failed_come_first(read_page, capsys):
    lifetimes, names = np.linspace(30, 90, 14), [*(f"Q{k}" for k in range(13)), HOSTILE]
    clean = lambda t: np.exp(-t[:, None] / lifetimes) * (np.arange(14) != 13)  # noqa: E731
    result = run(
        clean, [replace(DELAY, swept=True)], real=True, model=Decays(1), channels=names, shared=False, max_triggers=1
    )
    charts = drawn(result)
    assert named(charts["All channels"][0])["verified"].y == pytest.approx(lifetimes[:13], rel=0.05)
    titles = [chart.title for chart in charts["Each channel"]]
    assert len(titles) == 12 and titles[0].endswith(": not verified") and titles[1] == "Q0: verified"
    assert named(charts["Each channel"][1])["measured"].y_error == pytest.approx(0.01, rel=0.15)
    print_result(result)
    shown, out = read_page(page(result, "run", {})), capsys.readouterr().out
    assert shown.tables[0]["verified"] == ["yes"] * 13 + ["no"]
    assert "Not verified: 1 of the 14 channels\n" in out and "\x1b" not in out
    assert not shown.all("script") and not read_page(result._repr_html_()).all("script")
    for figure in result.plot()[:2]:
        figure.savefig(io.BytesIO(), format="svg")  # mathtext would refuse the name


@pytest.mark.parametrize("triggers", [0, 1, 3])
@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize(
    "model",
    [Decays(), Fringes(), Peaks(), Resonances(), Formula(lambda t, a: a + 0j * t, a=(0, 1))],
    ids=lambda model: type(model).__name__,
)
def test_a_run_that_has_hardly_begun_has_no_empty_chart(read_page, model, shared, triggers):
    estimator = Estimator([DELAY], model=model, channels=2, shared=shared and not isinstance(model, Formula))
    for _ in range(triggers):
        estimator.tell(estimator.ask()[:1], [[1 + 1j, 0]])
    for result in (estimator.result(), stored(estimator.result())):
        source = page(result, "run", {})
        assert "Not verified" in read_page(source).texts and "nan" not in source.replace("resonan", "").replace(
            "Resonan", ""
        )
        for chart in (chart for charts in drawn(result).values() for chart in charts):
            assert any(np.isfinite(series.y).any() for series in chart.series)


def test_plot_and_a_notebook_lead_with_the_users_picture(read_page):
    result = run(notch, [BAND], 0.003, model=Resonances(1))
    magnitude, circle, *_ = result.plot()
    assert (magnitude.get_label(), circle.get_label()) == ("Magnitude", "Circle")
    assert [axes.get_ylabel() for axes in magnitude.axes] == [
        "magnitude (dB)",
        "residual (\N{GREEK SMALL LETTER SIGMA})",
    ]
    assert circle.axes[0].get_box_aspect() == 1
    labels = [svg["aria-label"] for svg in read_page(result._repr_html_()).all("svg")]
    assert labels[0].startswith("magnitude (dB)") and labels[2] == "imaginary part by real part"


def test_advice_has_a_line_of_its_own_and_breaks_between_words(result_of, capsys, monkeypatch):
    for name, value in {"TTY_COMPATIBLE": "1", "NO_COLOR": "1", "TERM": "xterm", "COLUMNS": "50"}.items():
        monkeypatch.setenv(name, value)
    reason = "the values fit 1 resonance: state model=Resonances() (--model resonances). As it was fitted, it rings"
    print_result(result_of([DELAY], verified=False, reason=reason))
    lines = re.sub(r"\x1b\[\d*m", "", capsys.readouterr().out).splitlines()
    assert lines[-3:] == [
        "Not verified: it rings",
        "  Advice: the values fit 1 resonance: state",
        "    model=Resonances() (--model resonances)",
    ]


def test_a_complex_formula_along_frequency_has_its_trace_in_decibels():
    def dip(f, centre):
        return 1 - 0.6 / (1 + 6e4j * (f / centre - 1))

    charts = drawn(run(lambda f: dip(f, 6.0001), [BAND], model=Formula(dip, centre=(5.999, 6.001))))
    assert named(charts["Magnitude"][0])["model"].y.min() == pytest.approx(20 * np.log10(0.4), abs=0.1)
    assert {"real part", "imaginary part"} <= named(charts["Fitted curve"][0]).keys()


def test_many_shared_channels_are_a_spectrum_and_no_table(capsys):
    heights, axis = np.sin(np.arange(100) / 10), Axis("t", 0, 250, step=5, unit="us", swept=True)
    result = run(lambda t: np.exp(-t[:, None] / 40) * heights, [axis], real=True, channels=100, model=Decays(1))
    assert named(drawn(result)["Spectrum of each term"][0])["term 1"].y == pytest.approx(heights, abs=0.03)
    print_result(result)
    assert capsys.readouterr().out.count("\n") < 15


def test_separate_decays_under_the_default_model_are_shown_by_their_lifetimes():
    lifetimes, axis = np.array([30, 45, 60, 75]), Axis("t", 0, 250, step=5, unit="us", swept=True)
    result = run(lambda t: np.exp(-t[:, None] / lifetimes), [axis], 0.003, real=True, channels=4, shared=False)
    (chart,) = drawn(result)["All channels"]
    assert chart.y.label == "lifetime (us)" and named(chart)["verified"].y[:4] == pytest.approx(lifetimes, rel=0.05)


def test_a_background_that_is_in_no_term_is_named_beside_the_trace_and_the_residual(result_of):
    clean = result_of([replace(BAND, swept=True)], triggers=2)
    leaky = replace(clean, samples=tuple(replace(sample, value=sample.value + 1) for sample in clean.samples))
    for result, titles in ((clean, []), (leaky, ["Magnitude", "Residual"])):
        assert [g.title for g in groups(result, Meaning.of(result)) if "a background" in g.caption] == titles
