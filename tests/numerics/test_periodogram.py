"""The coarse-to-fine search for peaks."""

import numpy as np
import pytest

from mexpo_daq.numerics.periodogram import MOST_POINTS, Scanner


def nested(random, count, d, size):
    """Points from the origin outward, as a plan takes them."""
    return np.round(random.random((count, d)) * np.geomspace(3, size, count)[:, None])


def scanner(points, cells=2**12, low=-np.pi, high=np.pi):
    return Scanner(points, np.full(points.shape[1], low), np.full(points.shape[1], high), cells)


def apart(first, second):
    return np.abs(np.angle(np.exp(1j * (first - second))))


@pytest.mark.parametrize(("d", "size", "cells"), [(1, 64, 2**12), (1, 10**5, 2**12), (2, 1000, 2**12), (3, 64, 2**10)])
def test_a_tone_is_found_within_half_a_bin_however_large_the_full_grid(d, size, cells):
    random = np.random.default_rng(0)
    points, tones = nested(random, 80, d, size), random.uniform(-3, 3, (5, d))
    found, heights = scanner(points, cells).peaks(3 * np.exp(1j * tones @ points.T)[:, None], 1)
    assert apart(found[:, 0], tones).max() < np.pi / size * 1.2
    assert np.all((heights > 0.5 * (3 * 80) ** 2) & (heights < 1.001 * (3 * 80) ** 2))


@pytest.mark.parametrize("size", [1e-100, 1, 1e100])
def test_heights_are_the_periodogram_with_the_channels_added(size):
    random = np.random.default_rng(1)
    points, values = nested(random, 40, 2, 32), size * (random.normal(size=(2, 3, 40, 2)) @ [1, 1j])
    found, heights = scanner(points).peaks(values, 4)
    sums = np.einsum("qct,qpt->qpc", values, np.exp(-1j * found @ points.T))
    np.testing.assert_allclose(heights, (np.abs(sums) ** 2).sum(axis=2), rtol=1e-4)


def test_peaks_come_highest_first_and_only_from_the_band():
    points = np.arange(64.0)[:, None]
    values = np.exp(1j * points * [0.5, 1.4, -2]) @ [1, 2, 5]
    found, _ = scanner(points, low=0, high=2).peaks(values[None, None], 2)
    np.testing.assert_allclose(found[0, :, 0], [1.4, 0.5], atol=np.pi / 64)


def test_a_choice_of_many_points_gives_the_height_of_all():
    points = np.arange(3.0 * MOST_POINTS)[:, None]
    found, heights = scanner(points, 2**14).peaks(np.exp(0.9j * points.T)[None], 1)
    assert found.item() == pytest.approx(0.9, abs=np.pi / len(points))
    assert 0.6 < heights.item() / len(points) ** 2 < 1.001
