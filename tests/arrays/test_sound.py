"""Microphones: a band so wide that each frequency has its own wavelength."""

import numpy as np
import pytest

from .conftest import Air, circle, towards

HERTZ = np.fft.rfftfreq(16000, 1 / 16e3)


@pytest.fixture
def replay(mexpo, tmp_path):
    def run(air, count, radius, cosines, sizes, noise, highest=3000):
        delays = circle(count, radius) @ cosines.T / 343
        sent = air.noise(len(sizes), len(HERTZ)) * ((HERTZ > 300) & (highest > HERTZ)) * np.c_[sizes]
        spectra = (sent * np.exp(2j * np.pi * delays[..., None] * HERTZ)).sum(axis=1)
        values = np.fft.irfft(spectra + noise * air.noise(*spectra.shape))
        np.savez(tmp_path / "s", values=values, axis0=np.arange(count), axis1=np.arange(16000) / 16e3, units=["", "s"])
        result = mexpo("replay", "s.npz", "--array", f"circle={radius}", "--velocity", "343", "--json").json
        return result, [np.degrees(np.arctan2(*term["frequency"][::-1])) % 360 for term in result["terms"]]

    return run


@pytest.mark.parametrize(
    ("count", "radius", "degrees", "noise", "highest"),
    [
        (4, 0.032, [70], 0.05, 3000),
        (4, 0.032, [170], 0.001, 3000),
        (6, 0.1, [40, 200], 0.05, 3000),
        (4, 0.032, [184, 280], 0.05, 7000),
    ],
)
def test_each_sound_is_one_term(replay, count, radius, degrees, noise, highest):
    result, found = replay(Air(2), count, radius, towards(degrees), [1, 0.5][: len(degrees)], noise, highest)
    assert result["verified"], result["reason"]
    assert found == pytest.approx(degrees, abs=0.15)
    assert result["terms"][0]["band"] == pytest.approx([300, highest], abs=70)


@pytest.mark.parametrize("seed", range(2))
def test_reverberation_does_not_hold_as_further_sources(replay, seed):
    air = Air(seed)
    around = air.rng.normal(size=(100, 3))
    cosines = np.vstack([towards([70]), (around / np.linalg.norm(around, axis=1, keepdims=True))[:, :2]])
    result, found = replay(air, 4, 0.032, cosines, [1] + [0.01] * 100, 0.05)
    assert found[0] == pytest.approx(70, abs=0.3)
    assert result["verified_terms"] == [True] + [False] * (len(found) - 1)
    assert "reverberation" in result["reason"]
