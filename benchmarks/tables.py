"""The tables of docs/performance.md. Each part starts its jobs, and gives a function that waits for its table."""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from . import cells, crowds, departures, peers, plot, qualities, recordings, usual
from .jobs import Jobs
from .stated import peers as stated_peers
from .stated import runs
from .stated.scenes import KINDS as STATED

PARTS = (
    "stated",
    "known",
    "seconds",
    "departures",
    "usual",
    "crowds",
    "recordings",
    "cells",
    "blind",
    "peers",
    "qualities",
)

Table = Callable[[], str]


def _table(names: Sequence[str], rows: Callable[[], Iterable[str]]) -> Table:
    return lambda: "\n".join([_row(*names), "|" + "---|" * len(names), *rows(), ""])


def _row(*entries: object) -> str:
    return f"| {' | '.join(map(str, entries))} |"


def _count(triggers: float) -> str:
    return "" if math.isnan(triggers) else "never" if math.isinf(triggers) else f"{triggers:,.0f}"


def _seconds(seconds: float) -> str:
    return f"{seconds:.2g} s" if math.isfinite(seconds) else _count(seconds)


def _cell(cell: str, figures: dict[str, float]) -> str:
    share, triggers = cells.TARGETS.get(cell, (0, math.inf))
    met = figures["right"] >= share and figures["median"] <= triggers and figures["p90"] <= 1.5 * triggers
    target = "none verified" if "chirp" in cell else f"{share:.0%}, {triggers:.3g}"
    honesty = ("", "") if math.isnan(figures["bound"]) else (f"{figures['covered']:.0%}", f"{figures['bound']:.2f}")
    counts = f"{figures['right']:.1%}", figures["wrong"], f"{figures['median']:g}", f"{figures['p90']:.0f}"
    missed = "" if met and figures["wrong"] <= 2 else " **missed**"
    return _row(f"`{cell}`", *counts, target + missed, *honesty, f"{figures['ms']:.0f}")


@dataclass
class Tables:
    """For these `chosen` cells, of so many `scenes` each. The picture goes into the `docs`, if there are any."""

    jobs: Jobs
    chosen: list[str]
    scenes: int
    seed: int
    docs: Path | None

    def stated(self) -> Table:
        figures = {name: self.jobs.start(runs.ours, name, self.scenes, self.seed, False) for name in STATED}

        def row(name: str, own: dict[str, float]) -> str:
            covered = "" if math.isnan(own["covered"]) else f"{own['covered']:.0%}"
            return _row(f"`{name}`", own["right"], own["wrong"], f"{own['median']:g}", covered, f"{own['ms']:.0f}")

        names = "kind", "right", "wrong", "median", "in 2 sd", "ms"
        return _table(names, lambda: (row(name, each()) for name, each in figures.items()))

    def known(self, timed: bool = False) -> Table:
        kinds, written = (stated_peers.TIMED, _seconds) if timed else (stated_peers.COUNTED, _count)
        scenes = self.scenes // 2
        ours = {name: self.jobs.start(runs.ours, name, scenes, self.seed, timed) for name in kinds}
        theirs = {
            (name, peer): self.jobs.start(stated_peers.needed, peer, name, scenes, self.seed, timed, ours=False)
            for name, peers in kinds.items()
            for peer in peers
        }

        def row(name: str) -> str:
            others = "; ".join(f"{peer}: {written(theirs[name, peer]()) or 'not installed'}" for peer in kinds[name])
            return _row(f"`{name}`", written(ours[name]()["median"]), written(ours[name]()["within"]), others)

        return _table(("kind", "our median", "ours, 95%", "the others, 95%"), lambda: map(row, kinds))

    def seconds(self) -> Table:
        return self.known(timed=True)

    def departures(self) -> Table:
        rows = [
            self.jobs.start(departures.measure, name, self.scenes * 3 // 10, self.seed) for name in departures.KINDS
        ]
        return _table(("signal", "right", "wrong", "median", "90%", "in 2 sd", "ms"), lambda: (row() for row in rows))

    def crowds(self) -> Table:
        rows = [self.jobs.start(crowds.measure, name, self.seed) for name in crowds.KINDS]
        return _table(
            ("scene", "right", "wrong", "terms", "triggers", "in 2 sd", "s", "MB"), lambda: (row() for row in rows)
        )

    def recordings(self) -> Table:
        rows = [self.jobs.start(recordings.measure, *each) for each in recordings.rules()]
        return _table(("recording", "flags", "seeds accepted", "triggers", "allowed"), lambda: (row() for row in rows))

    def qualities(self) -> Table:
        lines = {quality.__doc__: self.jobs.start(quality, self.scenes, self.seed) for quality in qualities.ALL}
        return _table(("what", "measured"), lambda: (_row(what, line()) for what, line in lines.items()))

    def _cells(self, blind: bool) -> dict[str, Callable[[], dict[str, float]]]:
        scenes = self.scenes // 4 if blind else self.scenes
        return {cell: self.jobs.start(cells.measure, cell, scenes, self.seed, blind) for cell in self.chosen}

    def cells(self) -> Table:
        figures = self._cells(False)
        names = "cell", "right", "wrong", "median", "90%", "target", "in 2 sd", "over bound", "ms"
        return _table(names, lambda: (_cell(cell, each()) for cell, each in figures.items()))

    def blind(self) -> Table:
        blind, told = self._cells(True), self._cells(False)

        def rows() -> Iterable[str]:
            sums = [cell for cell in blind if "chirp" not in cell]
            right = statistics.mean(blind[cell]()["right"] for cell in sums)
            more = [blind[cell]()["median"] - told[cell]()["median"] for cell in sums]
            wrong = sum(each()["wrong"] for each in blind.values())
            yield _row(f"{right:.1%}", wrong, f"{statistics.median(more):g}", f"{max(more):g}")

        return _table(("right", "wrong", "further triggers in the median cell", "in the worst"), rows)

    def peers(self) -> Table:
        ours = {cell: figures for cell, figures in self._cells(False).items() if "chirp" not in cell}
        theirs = {
            cell: {
                peer: self.jobs.start(peers.needed, peer, cell, self.scenes, self.seed, ours=peer == "Minimal")
                for peer in plot.STYLES
            }
            for cell in ours
        }

        def rows() -> Iterable[str]:
            mine = {cell: figures() for cell, figures in ours.items()}
            others = {cell: {peer: count() for peer, count in each.items()} for cell, each in theirs.items()}
            if self.docs:
                plot.draw(mine, others, self.docs / "images" / "triggers.png")
            return (_row(f"`{cell}`", *map(_count, (mine[cell]["within"], *others[cell].values()))) for cell in mine)

        return _table(("cell", "mexpo-daq", *(label for label, _, _ in plot.STYLES.values())), rows)

    def usual(self) -> Table:
        kinds, scenes = usual.FITTED | usual.TRANSFORMED if usual.FIELD.exists() else {}, self.scenes // 2
        ours = {name: self.jobs.start(usual.ours, name, scenes, self.seed) for name in kinds}
        theirs = {name: self.jobs.start(usual.theirs, name, scenes, self.seed, ours=False) for name in kinds}

        def row(name: str) -> str:
            mine, other = ours[name](), theirs[name]()
            short = f"; {other['right']:.0%} right from the raster" * math.isinf(other["within"])
            peer = f"{'lmfit' if name in usual.FITTED else 'FFT'}: {_count(other['within'])}{short}"
            return _row(
                kinds[name],
                f"{mine['median']:g}",
                _count(mine["within"]),
                f"{mine['wrong']:g}",
                peer,
                _count(mine["raster"]),
            )

        return _table(
            ("signal", "our median", "ours, 95%", "wrong", "the usual method, 95%", "raster"), lambda: map(row, kinds)
        )
