"""Measure the estimator, and print the tables of docs/performance.md."""

from __future__ import annotations

import argparse
import math
import multiprocessing
import os
from pathlib import Path

from . import cells, crowds, departures, peers, plot, qualities, recordings

PARTS = ("departures", "crowds", "cells", "peers", "blind", "qualities", "recordings")


def _header(*names: str) -> None:
    print(f"\n| {' | '.join(names)} |\n|{'---|' * len(names)}", flush=True)


def _row(cell: str, figures: dict[str, float], blind: bool) -> str:
    share, triggers = cells.TARGETS.get(cell, (0, math.inf))
    triggers = max(triggers + 6, 1.2 * triggers) if blind else triggers
    met = figures["right"] >= share and figures["median"] <= triggers and figures["p90"] <= 1.5 * triggers
    target = "none verified" if "chirp" in cell else f"{share:.0%}, {triggers:.3g}"
    honesty = "| | " if math.isnan(figures["bound"]) else f"| {figures['covered']:.0%} | {figures['bound']:.2f} "
    return (
        f"| `{cell}` | {figures['right']:.1%} | {figures['wrong']} | {figures['median']:g} | {figures['p90']:.0f} "
        f"| {target}{'' if met and figures['wrong'] <= 2 else ' **missed**'} {honesty}| {figures['ms']:.0f} |"
    )


def _needed(count: float) -> str:
    return "no grid fits" if math.isnan(count) else "never" if math.isinf(count) else f"{count:,.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--cells", nargs="+", default=list(cells.TARGETS), metavar="D,N,SNR,KIND")
    parser.add_argument("--scenes", type=int, default=40, help="for each cell, and for each quality")
    parser.add_argument("--blind-scenes", type=int, default=10)
    parser.add_argument("--departure-scenes", type=int, default=12)
    parser.add_argument("--peer-scenes", type=int, default=40)
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--plot", type=Path, default=Path("docs/images/triggers.png"))
    options = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    # A fresh process for each job, so that its peak memory is its own.
    with multiprocessing.get_context("spawn").Pool(options.jobs, maxtasksperchild=1) as pool:
        if "departures" in options.parts:
            _header("signal", "right", "wrong", "median", "90%", "in 2 sd", "ms")
            rows = [
                pool.apply_async(departures.measure, (name, options.departure_scenes, options.seed))
                for name in departures.KINDS
            ]
            for row in rows:
                print(row.get(), flush=True)
        if "crowds" in options.parts:
            _header("scene", "right", "wrong", "terms", "triggers", "in 2 sd", "s", "MB")
            for row in [pool.apply_async(crowds.measure, (name, options.seed)) for name in crowds.KINDS]:
                print(row.get(), flush=True)
        ours = {}
        for part in (part for part in ("cells", "blind") if part in options.parts):
            blind = part == "blind"
            scenes = options.blind_scenes if blind else options.scenes
            jobs = {
                cell: pool.apply_async(cells.measure, (cell, scenes, options.seed, blind)) for cell in options.cells
            }
            _header(
                f"cell{', blind' * blind}", "right", "wrong", "median", "90%", "target", "in 2 sd", "over bound", "ms"
            )
            for cell, job in jobs.items():
                print(_row(cell, job.get(), blind), flush=True)
            ours = ours or {cell: job.get() for cell, job in jobs.items()}
        if "qualities" in options.parts:
            lines = [pool.apply_async(quality, (options.scenes, options.seed)) for quality in qualities.ALL]
            _header("what", "measured")
            for quality, line in zip(qualities.ALL, lines, strict=True):
                print(f"| {quality.__doc__} | {line.get()} |", flush=True)
        if "recordings" in options.parts:
            _header("recording", "flags", "seeds accepted", "triggers", "allowed")
            for row in [pool.apply_async(recordings.measure, each) for each in recordings.rules()]:
                print(row.get(), flush=True)
        if "peers" in options.parts:
            compared = [cell for cell in options.cells if "chirp" not in cell]
            asked = {
                cell: {
                    p: pool.apply_async(peers.needed, (p, cell, options.peer_scenes, options.seed)) for p in plot.STYLES
                }
                for cell in compared
            }
            _header("cell", "mexpo-daq", *(label for label, _, _ in plot.STYLES.values()))
            theirs = {}
            for cell in compared:
                theirs[cell] = {peer: job.get() for peer, job in asked[cell].items()}
                mine = f"{ours[cell]['median']:g}" if ours else ""
                print(f"| `{cell}` | {mine} | {' | '.join(map(_needed, theirs[cell].values()))} |", flush=True)
            if ours:
                plot.draw(ours, theirs, options.plot)


if __name__ == "__main__":
    main()
