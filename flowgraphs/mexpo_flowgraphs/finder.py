"""The block for the common case: a sampler and an estimator, wired together."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mexpo_daq.core.result import Result
from mexpo_daq.geometry.axes import Axis
from mexpo_daq.geometry.coordinates import Wideband
from mexpo_daq.geometry.space import Space

from .block import Block
from .display import DEGREES, Display
from .estimator import Estimator
from .options import SamplerOptions
from .runtime import blocks, gr
from .sampler import Sampler


class Finder(gr.hier_block2):  # type: ignore[misc]
    """Samples in; `command`, `tune`, `switch` and the estimator's answers out. It takes both blocks' options.

    Two slow streams, which may be left unconnected, hold the latest bearings: see `Display`.
    """

    def __init__(self, flowgraph: Any, axes: Sequence[Axis] = (), **options: Any) -> None:
        if options.get("channels") is not None and len(Space(axes, None, options["channels"]).channels) > 1:
            raise ValueError("channels: the sampler gives one channel only. Feed the Estimator block from your own")
        sampling = {key: options.pop(key) for key in inspect.signature(SamplerOptions).parameters if key in options}
        sampler = Sampler(flowgraph, axes, **sampling)
        settings = sampler.options
        options = _together(settings.estimation(), options)
        estimator = Estimator(flowgraph, settings.layout.axes, carrier=settings.carrier, **options)
        estimator.meaning, display = settings.meaning(), Display(flowgraph, estimator)
        sizes = [gr.sizeof_float, DEGREES * gr.sizeof_float]
        inputs = gr.io_signature(settings.inputs, settings.inputs, gr.sizeof_gr_complex)
        super().__init__("mexpo finder", inputs, gr.io_signature.makev(2, 2, sizes))
        self.sampler, self.estimator = sampler, estimator
        for channel in range(settings.inputs):
            self.connect((self, channel), (sampler, channel))
        for port, size in enumerate(sizes):
            self.connect((display, port), (self, port))
            self.connect((display, port), blocks.null_sink(size))
        self.msg_connect(estimator, "request", sampler, "request")
        self.msg_connect(sampler, "measurement", estimator, "measurement")
        outlets: dict[str, Block] = {"command": sampler, "tune": sampler, "switch": sampler}
        outlets |= dict.fromkeys(("collision", "result", "bearing", "status"), estimator)
        for outlet, block in outlets.items():
            self.message_port_register_hier_out(outlet)
            self.msg_connect(block, outlet, self, outlet)

    @property
    def result(self) -> Result | None:
        """The last run's answer."""
        return self.estimator.result


def _together(implied: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The options that the sampler implies, and the user's. Their own `Wideband` gets the array's positions."""
    ours, theirs = implied.get("coordinates"), given.get("coordinates")
    if isinstance(ours, Wideband) and isinstance(theirs, Wideband):
        return given | {"coordinates": replace(theirs, place=ours.place)}
    if clashing := [key for key in implied if given.get(key) is not None]:
        raise ValueError(f"{clashing[0]} follows from array and modulated, so leave it out")
    return given | implied
