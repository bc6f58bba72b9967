"""What serving and watching add to a run: `python -m benchmarks.serving`."""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from mexpo_daq import Estimator, acquire
from mexpo_daq.rig.outline import load_outline
from mexpo_daq.rig.spec import load_spec
from mexpo_drivers.sim.bench import Bench

RIG = Path(__file__).parents[1] / "examples" / "serve" / "decay.toml"


def served(seed: int) -> list[tuple[float, float, float]]:
    """For each batch, the seconds of an `ask` here and through the server, and of a `tell` through it."""
    outline, rng, rows = load_outline(RIG), np.random.default_rng(seed), []
    estimator = Estimator(outline.axes, **outline.options)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "mexpo_daq", "serve", RIG, "--out", folder]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as server:

            def request(**fields: object) -> float:
                began = time.perf_counter()
                server.stdin.write(json.dumps(fields).encode() + b"\n")
                server.stdin.flush()
                assert b"error" not in server.stdout.readline()
                return time.perf_counter() - began

            server.stderr.readline()
            while True:
                began = time.perf_counter()
                points = estimator.ask()
                here, there = time.perf_counter() - began, request(do="ask")
                if not len(points):
                    return [*rows, (here, there, np.nan)]
                values = 0.05 + 0.8 * np.exp(-points[:, 0] / 60e-6) + rng.normal(0, 0.02, len(points))
                estimator.tell(points, values)
                rows.append((here, there, request(do="tell", points=points.tolist(), values=values.tolist())))


def watched(page: bool) -> tuple[float, int, bool]:
    """On a bench that runs by the wall clock: the seconds of a trigger, and their count.

    Its values vary with the timing, so the last is whether an estimator that no one looks at asks for the same points.
    """
    times: list[float] = []
    with tempfile.TemporaryDirectory() as folder, Bench(load_spec("lockin-odmr"), speed=1).open_rig() as rig:
        options = {"page": page, "progress": False, "on_sample": lambda _: times.append(time.perf_counter())}
        result = acquire(rig.measure, rig.axes, out=folder, max_triggers=40, **options, **rig.options)
    alone, same = Estimator(rig.axes, **rig.options), True
    for sample in result.samples:
        same &= alone.pending[0].asked == sample.asked
        alone.take(sample)
    return (times[-1] - times[0]) / (len(times) - 1), len(times), same


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    runs = parser.parse_args().runs
    here, there, tells = 1e3 * np.vstack([served(seed) for seed in range(runs)]).T
    print(f"{len(here)} asks: a median of {np.median(here):.1f} ms in Python, and {np.median(there):.1f} ms served")
    print(f"in all {here.sum():.0f} and {there.sum():.0f} ms; a tell, with its sync, {np.nanmedian(tells):.1f} ms")
    for page in (False, True) * runs:
        seconds, count, same = watched(page)
        print(f"page={page}: {count} triggers of {1e3 * seconds:.1f} ms; the same points as alone: {same}")


if __name__ == "__main__":
    main()
