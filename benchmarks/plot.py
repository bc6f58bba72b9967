"""The picture of docs/performance.md."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

STYLES = {
    "FFT": ("full grid, FFT", "s", "#999999"),
    "ESPRIT": ("sub-grid, ESPRIT", "^", "#009e73"),
    "NOMP": ("random points, NOMP", "D", "#e69f00"),
    "gridless": ("random corner, gridless", "P", "#d55e00"),
    "Minimal": ("Minimal, oversampled", "v", "#cc79a7"),
}


def draw(ours: dict[str, dict[str, float]], peers: dict[str, dict[str, float]], path: Path) -> None:
    """The triggers within which 95% of each cell's scenes are right."""
    cells = [cell for cell in ours if cell in peers]
    rows = np.arange(len(cells))
    figure = Figure(figsize=(8, 1.6 + 0.26 * len(cells)), layout="constrained")
    axes = figure.subplots()
    for peer, (label, marker, colour) in STYLES.items():
        axes.plot([peers[cell][peer] for cell in cells], rows, marker, color=colour, label=label, markersize=5)
    axes.plot([ours[cell]["within"] for cell in cells], rows, "o", color="#0072b2", label="mexpo-daq, checks included")
    axes.set(xscale="log", xlabel="triggers for 95% right (peers are told the number of terms)", ylim=(len(cells), -1))
    axes.set_yticks(rows, cells, family="monospace")
    axes.grid(alpha=0.25)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
