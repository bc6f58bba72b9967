"""What the sampler must know of its radio before it believes a sample."""

from __future__ import annotations

from typing import Any

from . import coherence, tuner
from .block import Block
from .kraken import Kraken, is_kraken
from .options import SamplerOptions
from .upstream import Upstream


class Receiver:
    """The radio that feeds a `sampler` in a running flowgraph. Making it refuses one that cannot do the job."""

    def __init__(self, flowgraph: Any, sampler: Block, options: SamplerOptions) -> None:
        given = options.radio
        if isinstance(given, str):  # Companion may have made that block after the sampler, so it is looked up late
            if given and not hasattr(flowgraph, given):
                raise ValueError(f'radio: the flowgraph has no block with the ID "{given}"')
            given = getattr(flowgraph, given, None)
        upstream = Upstream.of(flowgraph, sampler, given)
        self._options, self.radio = options, upstream.radio
        self._live = bool(upstream.names) or self.radio is not None
        self._asked = given
        """The block whose frequency counts. Without one the tags do, which a user may block behind a converter."""
        if upstream.named("Kraken"):
            upstream.require_radio("only a KrakenSDR's own block says when its channels are calibrated")
        if options.at_once and not options.coherent:
            upstream.require_radio("the radio must be asked whether its receivers share an oscillator")
        if given is None and options.layout.tuned is not None and upstream.named("source"):
            upstream.require_radio("a Soapy radio must be asked which frequency it has reached")
            self._asked = self.radio
        if self._asked is not None and options.tuning[1]:
            tuner.require_reach(self._asked, *options.tuning)
        if self._live:
            coherence.require_coherent(self.radio, options)
        self.kraken = Kraken(self.radio, options, directly=upstream.directly) if is_kraken(self.radio) else None

    def require_calibrated(self) -> None:
        """Refuse channels whose phases are unknown. A recording's are taken to be equal."""
        if self._live:
            coherence.require_calibrated(self.radio, self._options)

    def phase_may_slip(self) -> bool:
        """Whether a retune may turn the array's channel against the reference channel, or the transmitter."""
        if not self._options.reference:
            return True
        return self._live and not self._options.coherent and not coherence.phases_repeat(self.radio, 2)

    def frequency(self, tagged: float | None) -> float | None:
        """The frequency that the radio reports, or else the one that it has `tagged`."""
        return (None if self._asked is None else tuner.reported(self._asked)) or tagged
