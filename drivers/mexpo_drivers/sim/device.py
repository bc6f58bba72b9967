"""A simulated instrument, seen from the wire: bytes in, bytes out, and what can go wrong between."""

from __future__ import annotations

import math
import re
import time
from collections import deque
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from mexpo_daq.geometry.axes import Array
from mexpo_daq.rig import Setup

from .faults import WIRE
from .world import World

LOGGED = 100_000
"""The most commands that a device remembers."""


class Device:
    """A subclass defines `handle`, and answers with `reply`. `commands` is its log of all that it was sent."""

    serial: ClassVar[bool] = False
    """Whether it is on a serial port, where the rig gives no address to tell by."""

    terminator = b"\n"
    """A pattern for the end of a command."""

    end = b"\n"

    def __init__(self, bench: World, setup: Setup) -> None:
        self.bench, self.setup, self.clock = bench, setup, bench.clock
        self.carriages = {axis: bench.carriages[axis] for axis in setup.channels}
        self.commands: deque[str] = deque(maxlen=LOGGED)
        self.dropping = False
        self.asked = ""
        self._overtaken: dict[str, list[bytes]] = {}
        self._inbox, self._outbox = b"", bytearray()
        self._busy_until = self._late_until = self._silent_until = -math.inf

    def handle(self, command: str) -> None:
        """Carry out one line."""
        raise NotImplementedError

    def connected(self) -> None:
        """A client has come. A late reply outlives the old connection, as it does behind a serial bridge."""
        self._inbox = b""
        if time.monotonic() >= self._late_until:
            self._outbox.clear()

    def receive(self, data: bytes) -> None:
        """Take bytes from the wire. A late reply leaves now, just when it is most likely to be misread."""
        self._inbox += data
        self._late_until = -math.inf

    def work(self) -> bytes:
        """Carry out the whole lines that have come, and give what is due on the wire."""
        while self.clock.now() >= self._busy_until and time.monotonic() >= self._silent_until and not self.dropping:
            line, *rest = re.split(self.terminator, self._inbox, maxsplit=1)
            if not rest:
                if time.monotonic() < self._late_until:
                    break
                due, self._outbox = bytes(self._outbox), bytearray()
                return due
            self._inbox = rest[0]
            self.commands.append(command := line.decode("ascii", "replace").strip())
            self.asked = command
            self.handle(command)
        return b""

    @property
    def waiting(self) -> bool:
        """Whether it has something to do once time has passed."""
        return bool(self._outbox or re.search(self.terminator, self._inbox))

    def reply(self, content: str | bytes) -> None:
        """Send the reply to what was last `asked`, unless a fault strikes it.

        One that is overtaken lets the retry's reply pass, and leaves just before the next reply to the same query.
        """
        data = (content.encode("ascii") if isinstance(content, str) else content) + self.end
        fault = next((kind for kind in WIRE if self.strikes(kind)), None)
        if held := self._overtaken.get(self.asked):
            self._outbox += held.pop()
        if fault == "overtaken":
            self._overtaken.setdefault(self.asked, []).extend([data, b""])
        elif fault == "late":
            self._late_until = time.monotonic() + 2 * self.setup.settings.timeout
        elif fault == "garble":  # binary data has no check of its own, so a block is spoiled where that can show
            place = 1 if data.startswith(b"#") else (len(data) - len(self.end)) // 2
            data = data[:place] + b"\xf8\x00" + data[place + 1 :]
        elif fault == "short":
            data = data[: (len(data) - len(self.end)) // 2]
        self.dropping |= fault == "drop"
        if fault not in ("timeout", "overtaken", "drop"):
            self._outbox += data

    def announce(self, line: str) -> None:
        """Send a line that is no reply."""
        self._outbox += line.encode("ascii") + self.end

    def hold(self, until: float) -> None:
        """Take no command and send no reply before this moment of bench time."""
        self._busy_until = until
        self.clock.skip_to(until)

    def restart(self, seconds: float) -> None:
        """Forget all input and output, and be silent for this long on the wall clock."""
        self._inbox, self._outbox = b"", bytearray()
        self._overtaken.clear()
        self._busy_until = self._late_until = -math.inf
        self._silent_until = time.monotonic() + seconds

    def strikes(self, kind: str) -> bool:
        """Whether a fault of this kind strikes now."""
        return self.bench.faults.strikes(self.setup.name, kind, len(self.bench.log))


class ScpiDevice(Device):
    """Commands in long or short form, an error queue, and the common commands.

    `settings` holds the commands that only store a value, as header: [pattern of the values allowed, value].
    `actions` holds the rest; each takes the argument, and returns the reply, if there is one.
    """

    identity = ""

    def __init__(self, bench: World, setup: Setup) -> None:
        super().__init__(bench, setup)
        self.errors: deque[str] = deque(maxlen=30)
        self.settings: dict[str, list[str]] = {}
        self.actions: dict[str, Callable[[str], str | bytes | None]] = {
            "*IDN?": lambda _: self.identity,
            "*CLS": lambda _: self.errors.clear(),
            "*OPC?": lambda _: self.complete() or "1",
            "*WAI": lambda _: self.complete(),
            "SYST:ERR?": lambda _: self.errors.popleft() if self.errors else '+0,"No error"',
        }

    def complete(self) -> str | None:
        """Hold until the operation in progress is over."""
        return None

    def handle(self, command: str) -> None:
        for part in filter(None, map(str.strip, command.split(";"))):
            parts = re.fullmatch(r":?([*\w:]*\??)\s*(.*)", part, re.DOTALL)
            header, argument = (_short(parts[1]), parts[2]) if parts else ("", "")
            try:
                answer = self._carry_out(header, argument)
            except (ValueError, OverflowError):
                self.errors.append('-224,"Illegal parameter value"')
            else:
                if answer is not None:
                    self.reply(answer)

    def _carry_out(self, header: str, argument: str) -> str | bytes | None:
        if header in self.actions:
            return self.actions[header](argument)
        setting = self.settings.get(header.removesuffix("?"))
        if setting is None:
            self.errors.append('-113,"Undefined header"')
        elif header.endswith("?"):
            return {"ON": "1", "OFF": "0"}.get(setting[1], setting[1])
        elif re.fullmatch(setting[0], argument := _short(argument) if argument.isalpha() else argument):
            setting[1] = argument
        else:
            raise ValueError(argument)
        return None

    def value(self, header: str) -> str:
        """A stored setting."""
        return self.settings[header][1]


def _short(header: str) -> str:
    """SCPI's short form: four letters of each word, or three where the fourth is a vowel. A suffix of 1 is implied."""

    def word(match: re.Match[str]) -> str:
        letters = match[1] if len(match[1]) <= 4 else match[1][: 3 if match[1][3] in "AEIOU" else 4]
        return letters + ("" if match[2] == "1" else match[2])

    return re.sub(r"([A-Z]+)(\d*)", word, header.upper())


def block(values: Array) -> bytes:
    """An IEEE 488.2 block."""
    size = str(values.nbytes)
    return f"#{len(size)}{size}".encode() + values.tobytes()


def interleaved(values: Array) -> Array:
    """Real and imaginary parts in turn."""
    return np.stack([values.real, values.imag], axis=-1).ravel()
