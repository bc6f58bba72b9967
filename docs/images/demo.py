"""Draws demo.png, beside this file, from a run of the demo's rig."""

from pathlib import Path

import matplotlib.pyplot as plt

from mexpo_daq import acquire, open_rig
from mexpo_daq.physics import Meaning
from mexpo_daq.report.figures import draw
from mexpo_daq.report.views import groups

with open_rig("vna-xy", simulate=True) as rig:
    result = acquire(rig.measure, rig.axes, **rig.options)
assert result.verified, result.reason

charts = {group.title: group.charts[0] for group in groups(result, Meaning.of(result))}
figure, (left, right) = plt.subplots(1, 2, figsize=(8.8, 3.7), layout="constrained")
draw(left, charts["Points taken"])
left.set_title(f"{result.triggers} sweeps, where a raster takes {result.grid_triggers:,}")
left.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handletextpad=0, borderaxespad=0)
draw(right, charts["The scene"])
right.set_title(f"{len(result.amplitudes)} reflectors, found and verified")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)
