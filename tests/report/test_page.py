"""The page, the notebook's table and the figures, for results of every shape."""

import base64
import io
import math
import re
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

from mexpo_daq import Axis
from mexpo_daq.geometry.space import Space
from mexpo_daq.meaning.physics import Meaning
from mexpo_daq.report.page import page
from mexpo_daq.report.svg import LEFT, TOP
from mexpo_daq.report.terminal import print_result
from mexpo_daq.report.views import groups

HOSTILE = '</svg><script>"&\x1b$\\nosuch{$'


def lattice(d, swept=0):
    return [Axis(f"x{i}", 0, 0.063, step=1e-3, unit="s", swept=i < swept) for i in range(d)]


def by_title(result):
    return {group.title: group for group in groups(result, Meaning())}


def assert_drawable(shown):
    for tag, attributes in shown.tags:
        if tag == "rect":
            right, bottom = LEFT + float(attributes["width"]), TOP + float(attributes["height"])
        if tag == "circle":
            assert LEFT <= float(attributes["cx"]) <= right and TOP <= float(attributes["cy"]) <= bottom
        assert not re.search(r"\b(nan|inf)", str({**attributes, "href": ""}))


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize(
    ("d", "swept", "n"),
    [(1, 0, 0), (1, 0, 30), (1, 1, 0), (1, 1, 1), (2, 0, 0), (2, 0, 1), (2, 1, 30), (2, 2, 1), (3, 1, 30), (16, 0, 1)],
)
def test_every_shape_has_a_page_that_stands_alone(result_of, read_page, d, swept, n):
    result = result_of(lattice(d, swept), n, triggers=7)
    source = page(result, "run", {})
    shown = read_page(source)
    assert_drawable(shown)
    assert not re.search(r"https?:|//|url\(|@import|<script|src=", re.sub('"data:image/png;base64,[^"]*"', "", source))
    assert sum(row.get("class") == "first" for row in shown.all("tr")) == n + d
    if n and d > 2:
        assert sum(" by frequency along" in svg["aria-label"] for svg in shown.all("svg")) >= {3: 3, 16: 15}[d]
    assert ("Points taken" in shown.texts) == (swept < d)
    assert {"Verified", "Predicted against measured", "Residual", "collision"} <= set(shown.texts)
    assert "from 7 triggers" in shown.text


def test_a_term_is_drawn_where_the_ticks_say(result_of, read_page):
    shown = read_page(page(result_of(lattice(2), frequencies=[[200, -400]]), "run", {}))
    x, y = map(float, re.match(r"M(\S+) (\S+)l", shown.all("path")[1]["d"]).groups())  # a corner of its cross
    texts = dict(zip(map(id, shown.all("text")), shown.texts[shown.texts.index("2-D spectrum") + 1 :], strict=False))
    across = next(tick for tick in shown.all("text") if texts[id(tick)] == "200")
    up = next(t for t in shown.all("text") if texts[id(t)] == "\N{MINUS SIGN}400" and t["text-anchor"] == "end")
    assert (x + 2, y + 2) == pytest.approx((float(across["x"]), float(up["y"]) - 4), abs=0.2)
    picture = plt.imread(io.BytesIO(base64.b64decode(shown.all("image")[0]["href"].split(",")[1]))).sum(axis=2)
    assert np.argwhere(picture == picture.min()).mean(axis=0) / picture.shape == pytest.approx([0.9, 0.7], abs=0.01)
    assert {"frequency along x0 (Hz)", "200.00 ± 0.16 Hz", "-400.00 ± 0.16 Hz"} <= set(shown.texts)


def test_an_unverified_page_leads_with_its_reason(result_of, read_page):
    result = result_of(lattice(2), verified=False, reason="the rig drifts: let it warm up")
    shown = read_page(page(result, "run", {}))
    assert shown.texts[2:4] == ["Not verified", "the rig drifts: let it warm up."]
    assert "times fewer" not in shown.text


@pytest.mark.parametrize(
    "fields",
    [
        {"frequency_errors": np.full((3, 2), np.inf), "damping_errors": np.full((3, 2), np.inf)},
        {"exponents": np.full((3, 2), 1e6 + 0j)},
        {"exponents": np.full((3, 2), np.nan + 0j), "amplitudes": np.full(3, np.nan + 0j)},
        {"amplitudes": np.zeros(3, dtype=complex), "flagged": (2,)},
        {"samples": (), "noise": math.nan},
    ],
)
@pytest.mark.parametrize("kind", ["radar", "spectroscopy"])
@pytest.mark.filterwarnings("error")
def test_a_wild_model_is_still_shown(result_of, read_page, fields, kind):
    axes = [Axis("f", 1e9, 1.063e9, step=1e6, unit="Hz"), Axis("x", 0, 0.63, step=0.01, unit="m")]
    result = replace(result_of(axes), verified=False, reason="no", **fields)
    assert_drawable(read_page(page(result, "run", {"notes": {"report": {"kind": kind}}})))


def test_a_narrow_axis_far_from_zero_has_distinct_ticks(result_of, read_page):
    shown = read_page(page(result_of([Axis("f", 1e10, 1e10 + 63, step=1, unit="Hz")]), "run", {}))
    ticks = shown.texts[shown.texts.index("Points taken") + 1 :][:3]
    assert ticks == ["\N{MINUS SIGN}20", "0", "20"]
    assert "f \N{MINUS SIGN} 10.00000003 GHz (Hz)" in shown.texts


def test_points_in_a_small_part_of_the_box_are_shown_close_up(result_of):
    result = result_of(lattice(2))
    near = tuple(replace(sample, reached=(k * 1e-3, 0.0)) for k, sample in enumerate(result.samples[:5]))
    whole, close = (by_title(r)["Points taken"].charts[0] for r in (result, replace(result, samples=near)))
    assert close.x.high < 0.006 and whole.x.high > 0.063
    assert close.lattice[0] == pytest.approx(np.arange(6) * 1e-3)


def test_users_text_stays_text(result_of, read_page):
    axes = [Axis(HOSTILE, 0, 63, step=1, unit=HOSTILE), Axis("$x_$", 0, 63, step=1)]
    result = result_of(axes, verified=False, reason=HOSTILE)
    for source in (page(result, HOSTILE, {"notes": {"description": HOSTILE}}), result._repr_html_()):
        shown = read_page(source)
        assert not shown.all("script") and "\x1b" not in source
        assert HOSTILE.replace("\x1b", "\\x1b") in shown.text
    for figure in result.plot()[1:2]:
        assert "not verified" in figure.texts[0].get_text()
        figure.savefig(io.BytesIO(), format="svg")  # mathtext would refuse both names


def test_a_long_sweep_is_thinned_and_its_residual_is_the_noise(result_of):
    axes = [Axis("t", 0, 999, step=1, swept=True), Axis("x", 0, 63, step=1), Axis("u", 0, 999, step=1, swept=True)]
    result = result_of(axes, 1, triggers=2)
    assert len(page(result, "run", {})) < 400_000
    residuals = np.concatenate([s.y for s in by_title(result)["Residual"].charts[0].series if s.style == "dots"])
    assert (residuals.mean(), residuals.std()) == pytest.approx((0, 1), abs=0.1)


def test_plot_gives_figures_of_the_terms_and_the_points(result_of):
    result = result_of(lattice(2, 1))
    figures = {figure.get_label(): figure for figure in result.plot()}
    assert list(figures) == ["2-D spectrum", "Spectrum", "Points taken", "Predicted against measured", "Residual"]
    assert figures["2-D spectrum"].axes[0].collections[-1].get_offsets().data == pytest.approx(result.frequencies)
    legend = figures["Points taken"].axes[0].get_legend()
    assert {text.get_text() for text in legend.get_texts()} == {sample.why for sample in result.samples}
    (empty,) = result_of(lattice(2), 0, triggers=0, verified=False, reason="nothing yet").plot()
    assert empty.texts[0].get_text() == "nothing yet"


def test_a_notebook_shows_the_first_chart_and_a_table(result_of, read_page):
    shown = read_page(result_of(lattice(2), 3)._repr_html_())
    assert len(shown.all("tr")) == 1 + 3 and len(shown.all("svg")) == 1
    assert shown.texts[0].startswith("Verified") and not shown.all("style")


@pytest.mark.parametrize("swept", [False, True])
def test_channels_listed_axes_and_remarks_are_shown_as_text(result_of, read_page, capsys, swept):
    axes = [Axis.listed("t", [9, 0, 1, 3, 4, 4], swept=swept), Axis.listed("x", [0, 1, 5])]
    one, gains = result_of(axes, 2, noise=1e-6), np.array([0.5, 2j])
    result = replace(
        one,
        amplitudes=np.outer(one.amplitudes, gains),
        amplitude_errors=np.full((2, 2), 0.01),
        lifetimes=np.full((2, 2), 7.0),
        lifetime_errors=np.array([[0.25, 5], [5, 5]]),
        remarks=("a shaped line <b>$\\nosuch{$",),
        samples=tuple(replace(sample, value=np.multiply.outer(sample.value, gains)) for sample in one.samples),
        _space=Space(axes, None, ["weak", HOSTILE]),
    )
    assert max(series.y.max() for series in by_title(result)["Residual"].charts[0].series) < 5
    print_result(result)
    shown = read_page(page(result, "run", {}))
    assert not shown.all("script") and not shown.all("b") and "3 listed points" in shown.text
    for text in (shown.text, read_page(result._repr_html_()).text, capsys.readouterr().out):
        assert "A shaped line <b>" in text and "</svg><script>" in text and "\x1b" not in text
        assert ("0.500 ± 0.010" in text, text.count("7.00 ± 0.25"), "7.0 ± 5" in text) == (True, 1, False)
    if swept:
        figures = {figure.get_label(): figure for figure in result.plot()}
        assert any("A shaped line" in text.get_text() for text in figures["2-D spectrum"].texts)
        for name in ("2-D spectrum", "Spectrum of each term"):
            figures[name].savefig(io.BytesIO(), format="svg")
