"""`mexpo replay` on measured recordings. They lie beside the checkout, and these tests are skipped without them."""

import runpy
from pathlib import Path

import pytest

RECORDINGS = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "recordings.py"))

QUICK = "mrs-press", "vna-airline"
"""One trigger, and sweeps. `make bench` replays all the recordings."""


@pytest.mark.parametrize(
    "folder", sorted({folder for folder, _ in RECORDINGS["rules"]() if folder.name in QUICK}), ids=lambda f: f.name
)
def test_a_recording_verifies_without_being_told_its_clutter(folder):
    assert any(RECORDINGS["accepted"](folder, seed, "plain")[0] for seed in range(2))
