"""A rig's instruments, simulated together."""

from __future__ import annotations

import contextlib
import copy
import math
import pkgutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from mexpo_daq.rig import Driver, Rig, Setup
from mexpo_daq.rig.spec import Spec
from mexpo_daq.rig.table import naming, require_known
from mexpo_daq.simulation.tables import Fault, Simulation

from ..link import is_serial, is_visa
from ..stages.base import Stage
from ..stages.logbook import forget
from .clock import BenchClock
from .device import Device
from .ideal import Ideal
from .server import HAS_PTY, Pty, Server, Tcp
from .world import World


class Bench(World):
    """Serves its instruments while this context lasts.

    `addresses` are theirs, by name, and `rig` is a copy of the rig file that has them. `log` lists every `Trigger`.
    `scene` holds the truth, `carriages` the axes, and `devices[name].commands` all that an instrument was sent.
    """

    def __init__(self, spec: Spec, *, speed: float | None = None) -> None:
        spec.require_channels()
        self._table = table = Simulation.parse(spec.table.simulation, "simulation")
        self._server = Server()
        speed = (table.speed or math.inf) if speed is None else speed
        super().__init__(spec, table, BenchClock(speed, self._server.pump))
        # The detector is served last, so that it never answers before an actuator has read an earlier command.
        names = sorted(spec.setups, key=lambda name: name == spec.detector)
        self.devices: dict[str, Device] = {
            name: pkgutil.resolve_name(spec.drivers[name].simulator)(self, spec.setups[name])
            for name in names
            if spec.drivers[name].simulator
        }
        with naming("simulation.faults"):
            for fault in table.faults:
                self.fault(**fault.model_dump())
        self.addresses: dict[str, str] = {}
        self._users = 0

    def __enter__(self) -> Bench:
        if not self._users:
            with contextlib.ExitStack() as stack:
                self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="mexpo-bench-")))
                stack.enter_context(self._server)
                with self._server.lock:
                    self.addresses = {name: self._serve(device) for name, device in self.devices.items()}
                for name, address in self.addresses.items():
                    if issubclass(self._spec.drivers[name], Stage):  # an earlier bench may have had this port
                        forget(address)
                        stack.callback(forget, address)
                self._exit = stack.pop_all()
        self._server.pump()
        self._users += 1
        return self

    def __exit__(self, *_: object) -> None:
        self._server.pump()
        self._users -= 1
        if not self._users:
            self._exit.close()

    def _serve(self, device: Device) -> str:
        """Serve it as the rig reaches it: through VISA or pyserial, on a socket or on a serial port."""
        given = device.setup.settings.address
        serial = is_serial(given) if given else device.serial
        if serial and HAS_PTY and "://" not in given:
            path = self._folder / f"tty{len(self._server.endpoints)}"
            self._server.endpoints.append(Pty(device, path))
            return f"ASRL{path}::INSTR" if is_visa(given) else str(path)
        self._server.endpoints.append(endpoint := Tcp(device))
        return f"socket://127.0.0.1:{endpoint.port}" if serial else f"TCPIP::127.0.0.1::{endpoint.port}::SOCKET"

    # For tests

    def open_rig(self) -> Rig:
        """The rig on this bench, with its drivers waiting by the bench's clock."""
        return Rig(self._spec, bench=self)

    @property
    def rig(self) -> Path:
        """A copy of the rig file that has these addresses, for `open_rig` or `mexpo run` in any process."""
        import tomli_w

        if absent := [name for name in self._spec.setups if name not in self.devices]:
            raise ValueError(f'the driver of "{absent[0]}" has no simulator to serve: use simulate=True (--simulate)')
        document = copy.deepcopy(self._spec.document)
        for name, address in self.addresses.items():
            document["instruments"][name] |= {"address": address, "backend": "@py"}
        folder, correction = self._spec.setups[self._spec.detector].folder, document.get("correction", {})
        inner = [entry for entry in correction.values() if isinstance(entry, dict)]
        for table in (correction, *inner, document.get("estimator", {})):
            for key, value in table.items():
                if isinstance(value, str) and (folder / value).is_file():
                    table[key] = str(folder / value)
        path = self._folder / self._spec.path.name
        path.write_text(tomli_w.dumps(document), encoding="utf-8")
        return path

    def fault(self, instrument: str, kind: str, *, after: int = 0, skip: int = 0, times: int = 1) -> None:
        """Make `kind` strike `times` times, once the log has `after` triggers and `skip` more chances have passed."""
        require_known("instrument", instrument, self.devices)
        self.faults.plan(
            Fault.parse({"instrument": instrument, "kind": kind, "after": after, "skip": skip, "times": times})
        )

    # For a rig

    def driver(self, setup: Setup) -> Driver:
        """The instrument's own driver, pointed at its simulator; or an ideal stand-in, where it has none."""
        driver = self._spec.drivers[setup.name]
        if setup.name not in self.devices:
            return driver(setup) if driver.simulates_itself else Ideal(setup, self)
        settings = setup.settings.model_copy(update={"address": self.addresses[setup.name], "backend": "@py"})
        return driver(replace(setup, settings=settings))

    def describe(self) -> dict[str, Any]:
        """What a resumed run must find unchanged."""
        later = {
            "antennas",
            "diffuse",
            "resonators",
            "filter",
            "lines",
            "one_port",
            "mismatch",
            "loss",
            "standing_wave",
        }
        absent = later - self._table.model_fields_set  # as in old journals
        return self._table.model_dump(mode="json", exclude={"faults", "speed", *absent})
