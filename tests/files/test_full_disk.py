"""A disk that fills while a command writes, and values near the least that a float holds."""

import contextlib
import errno
import signal
from pathlib import Path

import numpy as np
import pytest

from mexpo_daq import Axis, acquire

resource = pytest.importorskip("resource")


@contextlib.contextmanager
def room_for(size):
    """No file of this process may grow past `size` bytes."""
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def scan(size=1.0):
    t = np.arange(32)
    y = size * (np.cos(0.7 * t) + np.random.default_rng(0).normal(0, 0.01, 32))
    np.savetxt("scan.csv", np.c_[t, y, np.full(32, 0.01 * size)], header="t y error")
    return "fit", "scan.csv", "--swept", "t", "--shape", "exact", "--out", "run", "--json"


def test_fit_and_export_name_the_file_and_can_be_run_again(mexpo):
    pytest.importorskip("sigmf"), pytest.importorskip("xarray")
    commands = {"journal.jsonl": scan()} | {name: ("export", "run", name) for name in ("a.csv", "a.nc", "a.sigmf-meta")}
    for name, command in commands.items():
        with room_for(100):
            ran = mexpo(*command)
        assert (ran.status, name in ran.err, "again" in ran.err) == (3, True, True), ran
        assert name != "journal.jsonl" or ran.json["verified"]
        assert mexpo(*command).status == 0
    assert {path.name for path in Path().iterdir()} == {
        "scan.csv",
        "run",
        "a.csv",
        "a.nc",
        "a.sigmf-meta",
        "a.sigmf-data",
    }


def test_a_recording_goes_to_another_disk(mexpo, mocker, tmp_path):
    def savez(output, **arrays):
        if "spare" not in output.name:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(output, **arrays)

    write, spare = np.savez, tmp_path / "spare"
    spare.mkdir()
    mocker.patch("tempfile.tempdir", str(spare))
    mocker.patch("numpy.savez", savez)
    ran = mexpo("record", "lockin-delays", "room.npz", "--simulate")
    (kept,) = spare.glob("*/room.npz")
    assert (ran.status, kept.parent.name in ran.err, Path("room.npz").exists()) == (3, True, False)
    with np.load(kept) as arrays:
        assert np.isfinite(arrays["values"]).all()


def test_tiny_values_are_fitted_and_reported(mexpo):
    ran = mexpo(*scan(1e-200))
    assert (ran.status, Path("run/report.html").exists()) == (0, True)
    assert np.hypot(*ran.json["terms"][0]["amplitude"]) / 1e-200 == pytest.approx(1, abs=0.02)
    assert acquire(lambda t: 1e-310j, [Axis("t", 0, 9, step=1)], max_triggers=3).triggers == 3
