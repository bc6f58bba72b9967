"""Seeded runs with random faults, on rigs that between them use every VISA and serial driver.

    python benchmarks/faults.py [--runs 200]

A run that a fault ends is resumed until it is complete. It fails on a wrong value in the journal, a value that was
measured but is not there, a stage left moving or sent past its limits, an error that names no instrument, or a hang.
"""

import argparse
import collections
import faulthandler
import logging
import random
import shutil
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np

from mexpo_daq import InstrumentError, acquire
from mexpo_daq.controller import load_run
from mexpo_daq.core.finding import Finding
from mexpo_daq.core.result import Sample
from mexpo_daq.geometry.space import Space
from mexpo_daq.rig.source import read_toml
from mexpo_daq.rig.spec import parse_spec
from mexpo_daq.support.disk import DiskError
from mexpo_drivers.sim.bench import Bench

RIGS = sorted((Path(__file__).parents[1] / "tests" / "rigs").glob("*.toml"))

WIRE_FAULTS_A_RUN = 2.0
"""Of each of the five kinds, on average, in as many replies as a run with no fault has."""

CHANCE = {"error": 0.05, "overload": 0.05, "alarm": 0.03, "reset": 0.03, "full disk": 0.02}
"""At each trigger or move."""

TIMEOUT = 0.05
TRIGGERS = 10
OPENINGS = 40
HANG_SECONDS = 120


class Scatter:
    """A plan that asks for random points and fits nothing, so that every move is long and every run takes as many."""

    terms, flagged = 0, ()

    def _start(self, space, settings):
        self.space = space
        return self

    def advance(self, samples):
        point = np.random.default_rng(len(samples)).uniform(self.space.start, self.space.stop)
        return [Sample(tuple(self.space.snap(point).tolist()))]

    def finding(self, samples):
        return Finding.empty(self.space, "nothing is fitted")


def wrong_values(bench, axes, samples):
    """The samples that differ from the scene, at the point which they claim, by more than noise and rounding.

    That is a tenth of the scene's strength, where a stale, misplaced or clipped value is off by about all of it.
    """
    space = Space(axes)
    limit = 0.1 * np.abs(bench.scene.amplitudes).max()
    truths = (bench.scene(space.arguments(sample.reached)) for sample in samples)
    return [
        sample
        for sample, truth in zip(samples, truths, strict=True)
        if np.abs(sample.value - (truth.real if bench.real else truth)).max() > limit
    ]


def complete(bench, folder, dice):
    """Open the rig and resume, until the run is over. Returns the values that it gave, and each ending's error."""
    given, endings = [], []
    usage = shutil.disk_usage(tempfile.gettempdir())

    def disk_usage(_):
        return usage._replace(free=0) if dice.random() < CHANCE["full disk"] else usage

    for _ in range(OPENINGS):
        try:
            with bench.open_rig() as rig, mock.patch("shutil.disk_usage", disk_usage):

                def measure(*point, rig=rig):
                    given.append(rig.measure(*point))
                    return given[-1]

                options = {**rig.options, "plan": Scatter(), "max_triggers": TRIGGERS}
                acquire(measure, rig.axes, out=folder, resume=True, progress=False, **options)
                return given, endings
        except (InstrumentError, DiskError) as error:
            endings.append(error)
            assert isinstance(error, DiskError) or str(error).split(":")[0] in bench.devices, f"no name in: {error}"
            assert not any(carriage.moving for carriage in bench.carriages.values()), f"still moving after: {error}"
    raise AssertionError(f"not complete after {OPENINGS} openings: {endings[-1]}")


def run(seed):
    """One run. Returns the faults that struck, and how many times it had to be resumed."""
    path, dice = RIGS[seed % len(RIGS)], random.Random(seed)
    document = read_toml(path)
    for instrument in document["instruments"].values():
        instrument["timeout"] = TIMEOUT
    spec = parse_spec(document, path)
    with Bench(spec) as bench, tempfile.TemporaryDirectory() as folder:
        complete(bench, Path(folder, "clean"), dice)  # to count the replies that a run needs
        replies = bench.faults.chances["timeout"]
        bench.faults.dice = dice
        bench.faults.rates = dict.fromkeys(("timeout", "late", "drop", "garble", "short"), WIRE_FAULTS_A_RUN / replies)
        bench.faults.rates |= CHANCE
        given, endings = complete(bench, folder, dice)
        samples = load_run(folder).result.samples
    assert not wrong_values(bench, spec.axes, samples), "a wrong value is in the journal"
    assert len(samples) == len(given) == TRIGGERS, "a value was lost"
    assert all(np.array_equal(sample.value, reading.values) for sample, reading in zip(samples, given, strict=True))
    for carriage in bench.carriages.values():
        (low, high), slack = carriage.channel.reach, carriage.resolution
        assert low - slack <= carriage.visited[0] <= carriage.visited[1] <= high + slack, "a limit was passed"
    full = sum(isinstance(error, DiskError) for error in endings)
    return [kind for _, kind in bench.faults.struck] + ["full disk"] * full, len(endings)


def watched(seed):
    """One run in a worker, which ends the whole benchmark if it hangs."""
    logging.disable(logging.WARNING)
    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
    began = time.monotonic()
    try:
        return *run(seed), time.monotonic() - began, False
    except AssertionError as failure:
        print(f"seed {seed} ({RIGS[seed % len(RIGS)].stem}): {failure}", flush=True)
        return [], 0, time.monotonic() - began, True
    finally:
        faulthandler.cancel_dump_traceback_later()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=4, help="runs at once; each mostly waits out timeouts")
    arguments = parser.parse_args()
    with ProcessPoolExecutor(arguments.jobs) as pool:
        outcomes = pool.map(watched, range(arguments.first, arguments.first + arguments.runs))
        kinds, resumes, seconds, failed = zip(*outcomes, strict=True)
    struck = collections.Counter(kind for each in kinds for kind in each)
    print(f"{arguments.runs} runs, {sum(failed)} failed, {sum(resumes)} resumes, the longest took {max(seconds):.1f} s")
    print(f"{struck.total()} faults:", ", ".join(f"{count} {kind}" for kind, count in struck.most_common()))
    raise SystemExit(any(failed))


if __name__ == "__main__":
    main()
