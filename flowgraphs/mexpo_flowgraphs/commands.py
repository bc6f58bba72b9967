"""The commands that gr-uhd's and gr-soapy's blocks take, as plain dictionaries."""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence
from typing import Any

from mexpo_daq.core.settings import require_count

Command = dict[str, Any]

DIALECTS = ("uhd", "soapy")
SWITCHES = ("gpio", "antenna", "message")


class Commands:
    """`ports` holds each port's GPIO value or antenna name. By default the GPIO value is the port's number."""

    def __init__(self, dialect: str, switch: str, count: int, ports: Sequence[int | str], bank: str) -> None:
        for name, value, known in (("dialect", dialect, DIALECTS), ("switch", switch, SWITCHES)):
            if value not in known:
                raise ValueError(f"{name} must be one of {', '.join(known)}, not {value!r}")
        if isinstance(ports, str) or not isinstance(ports, Sequence):
            raise ValueError(f"ports must be a list, not {ports!r}")
        self.dialect, self.bank, self.ports = dialect, bank, list(ports or range(count))
        self.switch = switch if count > 1 else ""
        if self.switch == "antenna" and not all(isinstance(name, str) and name for name in self.ports):
            raise ValueError(f'switch "antenna" needs the names of {count} antennas in ports, not {list(ports)}')
        if self.switch == "gpio":
            for port in self.ports:
                require_count("each GPIO value in ports", port, 0, 2**31 - 1)
            if not isinstance(bank, str) or not bank:
                raise ValueError(f'bank must name a GPIO bank, such as "FP0", not {bank!r}')
            self.ports = [int(port) for port in self.ports]
        if len(set(self.ports)) != count or len(self.ports) != count:
            raise ValueError(f"ports must hold {count} distinct entries, one for each element, not {list(ports)}")

    @property
    def mask(self) -> int:
        """The GPIO pins that the switch uses. No other pin is touched."""
        return int(functools.reduce(operator.or_, self.ports))

    def prepare(self) -> list[Command]:
        """Make the switch's pins outputs that the host drives."""
        if self.switch != "gpio":
            return []
        if self.dialect == "soapy":
            return [{"gpio_dir": {"bank": self.bank, "dir": self.mask, "mask": self.mask}}]
        return [self._gpio("CTRL", 0), self._gpio("DDR", self.mask)]

    def steer(self, hertz: float | None, port: int | None) -> list[Command]:
        """Tune every channel, and switch the first to a port, in as few commands as can do it. None leaves either."""
        command: Command = {} if hertz is None else {"freq": float(hertz)}
        if command and self.dialect == "uhd":
            command["tag"] = True  # a fresh rx_time shows any samples that the retune has cost
        if port is not None and self.switch == "gpio":
            command |= self._gpio("OUT", int(self.ports[port]))
        commands = [command] if command else []
        if port is not None and self.switch == "antenna":
            commands.append({"chan": 0, "antenna": self.ports[port]})
        return commands

    def _gpio(self, attribute: str, value: int) -> Command:
        pins = {"bank": self.bank, "value": value, "mask": self.mask}
        return {"gpio": {**pins, "attr": attribute} if self.dialect == "uhd" else pins}


def selected_port(command: Command, ports: Sequence[int | str], current: int) -> int:
    """The port that a switch is on after a command in either dialect, or a sampler's `switch` message."""
    wanted = command.get("antenna") if command.get("chan", 0) == 0 else None
    if "gpio" in command and command["gpio"].get("attr", "OUT") == "OUT":
        mask = int(command["gpio"].get("mask", -1))
        wanted = (int(command["gpio"]["value"]) & mask) | (int(ports[current]) & ~mask)
    if "port" in command:
        wanted = ports[command["port"]]
    if wanted is not None and wanted not in ports:
        raise ValueError(f"there is no port {wanted!r}: the array has {len(ports)}, from {ports[0]!r} to {ports[-1]!r}")
    return current if wanted is None else ports.index(wanted)
