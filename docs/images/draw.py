"""Draws the manual's pictures, beside this file. Run it from the checkout: `python -m docs.images.draw`."""

import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

from mexpo_daq import acquire, open_rig
from mexpo_daq.controller import load_run
from mexpo_daq.meaning.physics import Meaning
from mexpo_daq.report.figures import draw
from mexpo_daq.report.views import groups
from tests.pages import run

HERE = Path(__file__).parent


def demo() -> None:
    """The points and the scene of the demo's rig, and the first chart of its report."""
    with open_rig("vna-xy", simulate=True) as rig:
        result = acquire(rig.measure, rig.axes, **rig.options)
    assert result.verified, result.reason
    result.plot()[0].savefig(HERE / "report.png", dpi=90)
    charts = {group.title: group.charts[0] for group in groups(result, Meaning.of(result))}
    figure, (left, right) = plt.subplots(1, 2, figsize=(8.8, 3.7), layout="constrained")
    draw(left, charts["Points taken"])
    left.set_title(f"{result.triggers} sweeps, where a raster takes {result.grid_triggers:,}")
    left.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handletextpad=0, borderaxespad=0)
    draw(right, charts["The scene"])
    right.set_title(f"{len(result.amplitudes)} reflectors, found and verified")
    figure.savefig(HERE / "demo.png", dpi=110)


def worked(page: str, folder: str = "") -> None:
    """The picture that a page saves, or else the first chart of the run that it leaves in this folder."""
    with tempfile.TemporaryDirectory() as scratch:
        run(f"{page}.md", Path(scratch))
        if folder:
            load_run(Path(scratch, folder)).result.plot()[0].savefig(HERE / f"{page}.png", dpi=90)
        else:
            shutil.copy(Path(scratch, f"{page}.png"), HERE)
    plt.close("all")


if __name__ == "__main__":
    demo()
    worked("network-analyser", "room")
    worked("sdr-array", "bearings")
    worked("qubit")
    worked("resonator", "notch")
    worked("histogram", "tcspc")
    worked("many-channels")
