import numpy as np
import pytest

from mexpo_flowgraphs.reference import align, find_tones, unsteady, without_offset

SIZE = 256
TIMES = (np.arange(SIZE) - (SIZE - 1) / 2) / SIZE
BINS, HEARD, SEEN = np.array([20.3, 21.6, -70.8]), np.array([1, 0.5, 0.05]), np.array([0.3j, -1, 0.07 + 0.02j])


def burst(amplitudes, random, noise=1e-3, bins=BINS):
    return np.exp(2j * np.pi * TIMES[:, None] * bins) @ amplitudes + random.normal(0, noise, (SIZE, 2)) @ [1, 1j]


@pytest.mark.parametrize("scale", [1e-9, 1, 1e4])
def test_each_tone_loses_its_own_phase_and_drift(scale):
    random = np.random.default_rng(0)
    first = find_tones(scale * burst(HEARD, random))
    for _ in range(4):
        phases, bins = np.exp(2j * np.pi * random.random(3)), BINS + random.uniform(-0.1, 0.1, 3)
        signal, reference = (scale * burst(each * phases, random, bins=bins) for each in (SEEN, HEARD))
        tones = find_tones(reference)
        aligned, shared = align(signal, reference, tones, first)
        assert np.std(aligned / scale - burst(SEEN, random, 0)) < 2.5e-3
        assert not shared
        assert unsteady(first, tones) is None


def test_noise_and_silence_hold_no_tone():
    random = np.random.default_rng(0)
    for samples in (np.zeros(SIZE, dtype=complex), *(burst(0 * HEARD, random, 1) for _ in range(50))):
        tones = find_tones(samples)
        assert not len(tones.bins)
        assert not align(burst(0 * HEARD, random), samples, tones, tones)[1]


def test_a_shared_signal_that_is_no_tone_is_noticed():
    random = np.random.default_rng(0)
    keyed = 0.3 * random.choice([1, 1j, -1, -1j], SIZE)
    reference = burst(HEARD, random) + keyed
    tones = find_tones(reference)
    assert align(burst(SEEN, random) + 1j * keyed, reference, tones, tones)[1]


@pytest.mark.parametrize("factor", [0, 0.5, 2])
def test_a_tone_that_changes_is_named(factor):
    random = np.random.default_rng(0)
    before, now = (find_tones(burst(HEARD * [1, each, 1], random)) for each in (1, factor))
    assert unsteady(before, now) == pytest.approx(21.6, abs=0.01)


def test_the_offset_goes_and_the_tones_stay():
    clean = burst(HEARD, np.random.default_rng(0), 0)
    assert np.abs(without_offset(clean + 3 - 1j) - clean).max() < 3e-4
