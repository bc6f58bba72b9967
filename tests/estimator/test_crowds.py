"""Dozens of terms that pay only together, and hundreds of lines along one sweep."""

import numpy as np
import pytest

from mexpo_daq import Axis, Estimator, Minimal, Wideband, acquire
from mexpo_daq.crowd.lines import Slots, waves
from mexpo_daq.crowd.spectrum import Windows, plain_lines
from mexpo_daq.exponentials.model.frame import Frame
from mexpo_daq.exponentials.model.observations import Framed
from mexpo_daq.exponentials.model.priors import Prior
from mexpo_daq.exponentials.model.terms import Model
from mexpo_daq.exponentials.search import reshaping
from mexpo_daq.exponentials.search.masking import add_many_terms
from mexpo_daq.exponentials.search.rounds import improve
from mexpo_daq.exponentials.search.search import Search
from mexpo_daq.geometry.space import Space
from mexpo_daq.noise import levels

SIZE = 384
AXES = [Axis("t", -8, SIZE - 9, step=1, swept=True), Axis("x", 0, 31, step=1)]
BINS = np.array([1 / SIZE, 1 / 32])


def crowd(n=36, low=-0.46):
    """Lines over 20 dB. The first two share their swept frequency."""
    rng = np.random.default_rng(n)
    frequencies = np.c_[np.linspace(low, 0.46, n) + rng.uniform(-1, 1, n) / SIZE, rng.uniform(-0.45, 0.45, n)]
    frequencies[:2] = [[frequencies[0, 0], -0.2], [frequencies[0, 0], 0.1]]
    return frequencies, 10 ** -rng.random(n) * np.exp(7j * rng.random(n))


def told(measure, positions, **options):
    estimator = Estimator(AXES, **options)
    estimator.tell([[AXES[0].start, x] for x in positions], [measure(AXES[0].lattice, x) for x in positions])
    return estimator.result()


def test_a_windows_bins_are_those_of_the_whole_sweep():
    windows = Windows(Slots(Frame(Space(AXES), real=False, shaped=True)), 1.0)
    z, centre = np.zeros((1, len(windows.slots.axis)), complex), int(windows.centres[3])
    z[0, [0, 2, 3]] = -0.01 + 2j * np.pi * 21.3 / SIZE, -2, 1j
    local = waves(z @ windows.nodes) @ windows.spreading * windows.turn(centre)
    z[0, 0] += 2j * np.pi * centre / SIZE
    whole = windows.whole(z, np.ones((1, 1, 1)))[0][:, (centre + windows.around) % SIZE]
    assert np.abs(local - whole).max() < 1e-8 * np.abs(whole).max()


def test_noise_shows_no_lines_and_a_crowd_does(lab):
    assert plain_lines(lab.noise((1, 4096)), 40)[0] == 0
    assert plain_lines(lab.signal(*crowd())(AXES[0].lattice, 0)[None], 40)[0] == 35


@pytest.mark.slow
def test_a_crowd_with_a_pile_a_wavering_gain_and_a_spoiled_sweep(lab):
    frequencies, amplitudes = crowd()
    clean, calls = lab.signal(frequencies, amplitudes), []

    def measure(t, x):
        calls.append(x)
        return clean(t, x) * np.exp(0.01 * lab.noise()) + (len(calls) == 6) * lab.noise(t.shape)

    result = lab.run(measure, AXES)
    lab.expect(result, frequencies, BINS / 10)
    assert result.flagged == (5,) and result.triggers <= 14
    assert [len(pile.terms) for pile in result.collisions] == [2]
    assert any("gain changes" in remark for remark in result.remarks)
    points = np.c_[np.arange(30) * 7 - 8, np.arange(30)]
    assert np.abs(result.predict(points) - clean(*points.T)).max() < 0.1


@pytest.mark.slow
def test_a_gain_too_large_to_divide_out_still_widens_the_errors(lab):
    frequencies, amplitudes = crowd()
    clean, phases = lab.signal(frequencies, amplitudes), np.random.default_rng(0).normal(0, 0.2, 12)
    turns = iter(np.exp(1j * phases))
    result = lab.run(lambda t, x: clean(t, x) * next(turns), AXES, tolerance=0.3, max_triggers=len(phases))
    positions = [sample.reached[1] for sample in result.samples]
    tilt = np.polyfit(positions, phases[: len(positions)] / (2 * np.pi), 1, cov=True)[1][0, 0] ** 0.5
    assert result.frequency_errors[:, 1].min() > 0.9 * tilt
    assert any("gain changes" in remark for remark in result.remarks)


def test_gaussian_lines_in_channels_have_no_ghosts_and_honest_errors(lab):
    frequencies, amplitudes = crowd()
    mixed = lab.signal(frequencies, amplitudes[:, None] * np.exp(np.outer(range(36), [0, 1j])), sigma=0, damping=0)

    def measure(t, x):
        return mixed(t, x) * np.exp(-((t[:, None] / 250) ** 2)) + [0.003, 0.02] * lab.noise((SIZE, 2))

    result = lab.run(measure, AXES, channels=2)
    lab.expect(result, frequencies, BINS / 10)
    offsets = np.abs(result.frequencies[:, None] - frequencies) / result.frequency_errors[:, None]
    assert 0.85 < (offsets[range(36), offsets.max(axis=2).argmin(axis=1)] < 2).mean() < 1
    assert result.lifetimes[:, 0] == pytest.approx(250, rel=0.03) and result.departures.min() > 0.005


@pytest.mark.slow
def test_real_lines_come_once_from_one_sweep(lab):
    frequencies = np.linspace(0.01, 0.49, 100)[:, None]
    measure = lab.signal(frequencies, np.full(100, 2j), damping=0.001, real=True)
    result = lab.run(measure, [Axis("t", 0, 2047, step=1, swept=True)], real=True, terms=100)
    lab.expect(result, frequencies, 0.1 / 2048)
    assert result.amplitudes == pytest.approx(np.full(100, 2j), abs=0.02)


@pytest.mark.parametrize(("positions", "verified"), [([0, 1, 2, 3, 9, 19, 31], True), (range(0, 32, 5), False)])
def test_points_on_a_coarse_lattice_leave_aliases(lab, positions, verified):
    assert told(lab.signal(*crowd()), positions).verified == verified


def test_a_crowd_is_not_verified_from_one_end_of_an_axis(lab):
    result = told(lab.signal(*crowd(), sigma=1e-3), range(10))
    assert not result.verified
    assert 'much of axis "x" has not been measured' in result.reason


@pytest.mark.parametrize("offset", [1e3, 1e6j])
def test_a_crowd_on_a_huge_offset_keeps_its_weak_lines(lab, offset):
    frequencies, amplitudes = crowd()
    lines = lab.signal(frequencies, amplitudes)
    result = told(lambda t, x: offset + lines(t, x), [0, 1, 2, 3, 9, 19, 31])
    lab.expect(result, [(0, 0), *frequencies], BINS / 10)
    assert result.amplitudes[0] == pytest.approx(offset, abs=0.01)


@pytest.mark.slow
def test_doublets_throughout_are_a_shape_unless_they_are_promised(lab):
    frequencies, amplitudes = crowd()
    doubled = np.vstack([frequencies[1:], frequencies[1:] + np.array([0.7 / SIZE, 0])])
    measure = lab.signal(doubled, np.r_[amplitudes[1:], 1j * amplitudes[1:]], sigma=1e-4)
    positions = [0, 1, 2, 3, 9, 19, 31]
    auto = told(measure, positions)
    assert len(auto.amplitudes) == 35 if auto.verified else 'shape="exact"' in auto.reason
    lab.expect(told(measure, positions, shape="exact"), doubled, BINS / 10)


def test_a_guess_saves_the_patch_and_a_stale_one_costs_little(lab):
    frequencies, amplitudes = (each[1:] for each in crowd())
    first = lab.run(lab.signal(frequencies, amplitudes), AXES)
    assert lab.run(lab.signal(frequencies, amplitudes), AXES, start_from=first).triggers < first.triggers
    frequencies[5, 1] *= -1
    second = lab.run(lab.signal(frequencies, amplitudes), AXES, start_from=first)
    lab.expect(second, frequencies, BINS / 10)
    assert sorted(change.kind for change in second.changes) == ["came", "went"]
    assert second.triggers <= first.triggers + 3


def test_the_limit_is_named(lab, monkeypatch):
    monkeypatch.setattr("mexpo_daq.plans.crowded.case.MOST_LINES", 30)
    assert "limit of 30 terms" in lab.run(lab.signal(*crowd()), AXES).reason


@pytest.mark.parametrize(
    ("axes", "options"),
    [
        ([Axis("t", 0, 999, step=1)], {}),
        (AXES, {"plan": Minimal()}),
        (
            [Axis("f", 1e9, 2e9, step=1e6, unit="Hz", swept=True), Axis("x", 0, 1, step=0.01, unit="m")],
            {"coordinates": Wideband()},
        ),
    ],
)
def test_hundreds_of_terms_need_a_plain_sweep(axes, options):
    with pytest.raises(ValueError, match="from 1 to 96, not 200"):
        Estimator(axes, terms=200, **options)


def test_terms_that_pay_only_together_are_found(lab):
    frequencies = (np.indices((5, 5)).reshape(2, -1).T + lab.rng.uniform(0, 0.5, (25, 2))) / 5 - 0.5
    points, frame = np.indices((10, 10)).reshape(2, -1).T * 1.0, Frame(Space(lab.axes()), real=False, shaped=False)
    data = Framed(frame, points, lab.signal(frequencies, np.exp(7j * lab.rng.random(25)))(*points.T)[None, :, None])
    data.floor = data.stated = 1e-4
    search = Search(Prior(data), levels.plain(data), 2**12, 96, lab.rng)
    search.refit([Model.empty(frame)])
    improve(search)
    assert search.best.n == 0
    add_many_terms(search)
    assert 25 <= search.best.n <= 27 and search.best.variance < 2e-4


def test_a_shape_on_a_very_long_sweep_is_still_found(lab, monkeypatch):
    monkeypatch.setattr(reshaping, "TABLE", 2**10)
    pure = lab.signal([[0.11]], [1], damping=0)
    axes = [Axis("t", 0, 1023, step=1, swept=True)]
    assert lab.run(pure, axes).departures[0] == 0
    shaped = lab.run(lambda t: pure(t) - np.exp(0.22j * np.pi * t) * (t / 1024) ** 2 / 20, axes)
    assert shaped.verified and len(shaped.departures) == 1 and shaped.departures[0] > 0


def test_pickup_that_all_channels_share_adds_no_lines_and_counts_in_the_errors():
    rng, t = np.random.default_rng(0), np.arange(2048.0)
    lines = np.linspace(0.02, 0.48, 50) + rng.uniform(-0.002, 0.002, 50)
    amplitudes = rng.uniform(0.5, 1.5, (50, 8)) * np.exp(6j * rng.random((50, 1)))
    values = (np.exp(np.outer(t, 2j * np.pi * lines - 1 / 2000)) @ amplitudes).real
    values += 0.1 * rng.normal(size=(2048, 1)) + 0.02 * rng.normal(size=values.shape)
    result = acquire(lambda _: values, [Axis("t", 0, 2047, step=1, swept=True)], real=True, channels=8, progress=False)
    assert result.verified and len(result.frequencies) == 50
    order = np.argsort(result.frequencies[:, 0])
    assert 0.7 < np.std((result.frequencies[order, 0] - lines) / result.frequency_errors[order, 0]) < 1.6
