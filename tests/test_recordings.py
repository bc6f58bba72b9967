"""`mexpo replay` on measured recordings. They lie beside the checkout, and these tests are skipped without them."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from mexpo_daq import Axis, acquire

RECORDINGS = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "recordings.py"))

QUICK = "mrs-press", "vna-airline"
"""One trigger, and sweeps. `make bench` replays all the recordings."""


@pytest.mark.parametrize(
    "folder", sorted({folder for folder, _ in RECORDINGS["rules"]() if folder.name in QUICK}), ids=lambda f: f.name
)
def test_a_recording_verifies_without_being_told_its_clutter(folder):
    assert any(RECORDINGS["accepted"](folder, seed, "plain")[0] for seed in range(2))


@pytest.mark.parametrize(("seed", "kept"), [(9, slice(None)), (4, slice(21, 4033))])
def test_the_beam_rings_down_as_one_mode_however_its_values_are_rounded(seed, kept):
    """Its damping depends on its amplitude, so the search may end on a close pair."""
    if not (path := RECORDINGS["HOME"] / "beam-ringdown" / "data.npz").exists():
        pytest.skip("the recording is absent")
    values = np.load(path)["values"][kept]
    values = values * (1 + 1e-9 * np.random.default_rng(seed).normal(size=len(values)))
    axis = Axis("t", 0, (len(values) - 1) / 1280, step=1 / 1280, swept=True)
    result = acquire(lambda t: values, [axis], real=True, seed=seed, progress=False)
    assert result.verified, result.reason
    assert result.lifetimes[np.abs(result.frequencies - 212) < 2].tolist() == pytest.approx([0.87], abs=0.03)
