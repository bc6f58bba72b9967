"""Bearings of modulated emitters, beside pyargus's MUSIC, which is told how many there are and has our calibration.

make bench-radio
"""

from __future__ import annotations

import argparse
import itertools
import time

import numpy as np
from pyargus import directionEstimation as argus

from mexpo_daq.geometry.axes import Array
from mexpo_daq.geometry.coordinates import LIGHT

from .arrays import BUILDS, KINDS, LAWS, Bench, judged, misses


def music(bench: Bench, samples: Array, count: int) -> Array:
    """Its highest peaks on a grid of a degree, each then found to a thousandth of one."""
    covariance = argus.corr_matrix_estimate(samples.T.astype(complex), imp="fast")
    response = np.eye(len(samples)) if bench.table is None else bench.table.matrix(LIGHT)

    def spectrum(degrees: Array) -> Array:
        scanning = response @ bench.waves(degrees)
        return np.abs(argus.DOA_MUSIC(covariance, scanning / np.linalg.norm(scanning, axis=0), count))

    heights = spectrum(view := np.arange(-90.0, 91) if bench.line else np.arange(360.0))
    peaks = np.flatnonzero((heights > np.roll(heights, 1)) & (heights >= np.roll(heights, -1)))
    found = view[peaks[np.argsort(-heights[peaks])][:count]]
    for step in (0.1, 0.01, 0.001):
        found = np.array([(near := x + step * np.arange(-10, 11))[spectrum(near).argmax()] for x in found])
    return found


def row(build: str, kind: str, options: argparse.Namespace) -> str:
    """Each scene draws its shape, its law and its SNR. All count in the errors, verified or not."""
    ours, theirs, covered, seconds, counts = [], [], [], [], np.zeros(3, int)
    for index in range(options.scenes):
        rng = np.random.default_rng([options.seed, index, list(KINDS).index(kind)])
        shape, law, snr = (rng.choice(each) for each in (options.shapes, options.laws, options.snrs))
        bench = Bench(shape, BUILDS[build], law, rng)
        samples = bench.hear(kind, truth := bench.azimuths(kind), snr, options.samples)
        began = time.process_time()
        result = bench.ours(samples)
        seconds.append(time.process_time() - began)
        found, wrong, within = judged(truth, result)
        ours.append(misses(truth, found[: len(truth)]).min(axis=1, initial=180))
        theirs.append(misses(truth, music(bench, samples, len(truth))).min(axis=1, initial=180))
        covered += within
        counts += len(found) == len(truth), result.verified, wrong
    cells = [build, KINDS[kind], *(f"{np.sqrt(np.mean(np.square(x))):.3g}" for x in (ours, theirs))]
    cells += [*map(str, counts), f"{np.mean(covered):.0%}" if covered else "", f"{1e3 * np.median(seconds):.0f}"]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shapes", nargs="+", default=["circle5"], help="circleN, lineN, gridN or irregularN, N < 10")
    parser.add_argument("--builds", nargs="+", default=list(BUILDS)[:4], choices=list(BUILDS))
    parser.add_argument("--laws", nargs="+", default=LAWS, choices=LAWS)
    parser.add_argument("--kinds", nargs="+", default=list(KINDS), choices=list(KINDS))
    parser.add_argument("--snrs", nargs="+", type=float, default=[0, 10, 20])
    parser.add_argument("--samples", type=int, default=4096)
    parser.add_argument("--scenes", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1000)
    options = parser.parse_args()
    print("| array | scene | our error | MUSIC's | count right | verified | wrong | cover | ms |")
    print("|---" * 9 + "|")
    for build, kind in itertools.product(options.builds, options.kinds):
        print(row(build, kind, options), flush=True)


if __name__ == "__main__":
    main()
