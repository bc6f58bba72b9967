"""The radio that feeds a block, as the running flowgraph shows it."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from .block import Block

OSMOSDR = r"(rtl|rtl_tcp|hackrf|bladerf|airspy|airspyhf|soapy|xtrx)_source_c"

RADIO = re.compile(rf"(usrp_source|source|KrakenSDR Source|fmcomms\d_source|{OSMOSDR}|mexpo simulated radio)\d+")
"""The names of radios' sources in a flowgraph. gr-soapy's is plain "source"."""


@dataclass(frozen=True)
class Upstream:
    """`names` are those of the radios' sources: none, for a recording. `radio` is the only one, if it is to be had."""

    names: frozenset[str]
    radio: Any
    directly: bool

    @classmethod
    def of(cls, flowgraph: Any, block: Block, radio: Any) -> Upstream:
        """Unless `radio` is given, it is sought among the flowgraph's attributes, where Companion keeps each block."""
        feeders: dict[str, set[str]] = {}
        for source, sink in re.findall(r"(?m)^(.*):\d+->(.*):\d+$", flowgraph.edge_list()):
            feeders.setdefault(sink, set()).add(source)
        nearest = feeders.get(block.symbol_name(), set())
        found, further = set[str](), nearest
        while further:
            found |= further
            further = {source for name in further for source in feeders.get(name, ())} - found
        names = frozenset(filter(RADIO.fullmatch, found - feeders.keys()))
        if len(names) > 1:
            return cls(names, None, directly=False)
        if radio is None:
            known = [
                each for each in (*vars(flowgraph).values(), *block.crew.blocks) if hasattr(each, "to_basic_block")
            ]
            radio = next((each for each in known if each.to_basic_block().symbol_name() in names), None)
        return cls(names, radio, directly=nearest == names)

    def require_radio(self, why: str) -> None:
        """Refuse a radio that cannot be asked."""
        if len(self.names) > 1:
            raise ValueError(f"{why}, but its inputs come from {len(self.names)} source blocks: use one for all")
        if self.names and self.radio is None:
            raise ValueError(f"{why}: give its source block as radio")

    def named(self, prefix: str) -> bool:
        """Whether a source's name begins so."""
        return any(name.startswith(prefix) for name in self.names)
