"""gr-krakensdr's source block, for a rig. Left to itself, it never returns where its server is missing or has died."""

from __future__ import annotations

import contextlib
import logging
import re
import sys
from typing import Any

from .settings import SdrSettings

log = logging.getLogger(__name__)

DEVICE = re.compile(r"addr=(?P<host>[^,\s]+)(,\s*port=(?P<data>\d{1,5}))?(,\s*control_port=(?P<control>\d{1,5}))?")

DATA_PORT, CONTROL_PORT = 5000, 5001


def kraken_block(settings: SdrSettings) -> Any:
    """The source, connected to Heimdall. It receives from now on, so it needs its `stop` even if it never starts."""
    if not (device := DEVICE.fullmatch(settings.device.strip())):
        raise ValueError(f'device must be "addr=HOST", perhaps with ",port={DATA_PORT},control_port={CONTROL_PORT}"')
    try:
        from gnuradio import krakensdr
    except ImportError:
        raise ValueError("a KrakenSDR needs KrakenRF's GNU Radio module, gr-krakensdr: install it") from None
    # It prints from its threads, which would land in the middle of a table or of --json.
    vars(sys.modules[krakensdr.krakensdr_source.__module__])["print"] = log.debug

    class Source(krakensdr.krakensdr_source):  # type: ignore[misc]
        def eth_connect(self) -> Any:
            self.socket_inst.settimeout(settings.timeout)
            answer = super().eth_connect()
            if not self.receiver_connection_status:
                self.socket_inst.close()
                self.ctr_iface_socket.close()
                raise ConnectionError(
                    "Heimdall does not answer. Start it with out_data_iface_type = eth, and stop its other clients"
                )
            return answer

        def buffer_iq_samples(self) -> None:
            with contextlib.suppress(OSError):  # the sampler then says that the stream has stalled
                super().buffer_iq_samples()

        def ctr_iface_communication(self, message: bytes) -> None:
            with contextlib.suppress(OSError):  # the frames' headers show whether a command was obeyed
                super().ctr_iface_communication(message)

        def stop(self) -> Any:
            self.stop_threads = True
            self.buffer_thread.join(settings.timeout)
            if self.buffer_thread.is_alive():  # it reads on for ever from a server that has hung up
                self.socket_inst.close()
            return super().stop()

    ports = int(device["data"] or DATA_PORT), int(device["control"] or CONTROL_PORT)
    return Source(device["host"], *ports, settings.inputs, settings.carrier / 1e6, [settings.gain] * settings.inputs)
