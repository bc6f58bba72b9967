"""The block for the common case: a sampler and an estimator, wired together."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from typing import Any

from mexpo_daq.axes import Axis
from mexpo_daq.result import Result
from mexpo_daq.space import Space

from .estimator import Estimator
from .options import SamplerOptions
from .runtime import gr
from .sampler import Sampler


class Finder(gr.hier_block2):  # type: ignore[misc]
    """Samples in; `command`, `tune`, `switch`, `collision` and `result` out. It takes both its blocks' options."""

    def __init__(self, flowgraph: Any, axes: Sequence[Axis], **options: Any) -> None:
        if len(Space(axes, None, options.get("channels")).channels) > 1:
            raise ValueError("channels: the sampler gives one channel only. Feed the Estimator block from your own")
        sampling = {key: options.pop(key) for key in inspect.signature(SamplerOptions).parameters if key in options}
        sampler, estimator = Sampler(flowgraph, axes, **sampling), Estimator(flowgraph, axes, **options)
        inputs = 1 + sampler.options.reference
        super().__init__(
            "mexpo finder", gr.io_signature(inputs, inputs, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)
        )
        self.sampler, self.estimator = sampler, estimator
        for channel in range(inputs):
            self.connect((self, channel), (sampler, channel))
        self.msg_connect(estimator, "request", sampler, "request")
        self.msg_connect(sampler, "measurement", estimator, "measurement")
        for block, outlets in ((sampler, ("command", "tune", "switch")), (estimator, ("collision", "result"))):
            for outlet in outlets:
                self.message_port_register_hier_out(outlet)
                self.msg_connect(block, outlet, self, outlet)

    @property
    def result(self) -> Result | None:
        """The last run's answer."""
        return self.estimator.result
