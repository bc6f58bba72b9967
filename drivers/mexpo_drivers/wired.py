"""The base of drivers that exchange lines of text, which keeps each reply with the query that asked for it."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from mexpo_daq import InstrumentError
from mexpo_daq.geometry.axes import Array
from mexpo_daq.rig import Driver, Seconds, Setup, Table

from .link import MAX_DRAINED, Link, Port, SerialLink, VisaLink, is_visa

LINE = 4096
"""The longest reply, in bytes, where the driver expects no long one."""

BYTES_A_NUMBER = 40

QUIET = 0.02
"""Seconds of silence after which an instrument that has just answered has nothing more to say."""

RECONNECT_PAUSE = 0.5
"""Seconds before a port is opened again. An instrument takes a moment to notice that its one client has gone."""

STALE_REPLIES = 1000
QUEUE_DEPTH = 100
"""Bounds on the old replies to pass over, and on the entries of an error queue."""

BLOCK_HEADER = re.compile("|".join(rf"#{digits}\d{{{digits}}}" for digits in range(10)))

NOT_A_NUMBER = 9e37
"""SCPI sends 9.9e37 for an overload and 9.91e37 for no value."""


class WiredSettings(Table):
    """How an instrument is reached."""

    address: str = ""
    backend: str = "@py"
    timeout: Seconds = Field(5.0, gt=0, le=3600)
    baud: int | None = Field(None, gt=0)
    flow: Literal["none", "xonxoff", "rtscts"] | None = None

    @field_validator("address")
    @classmethod
    def _plain_address(cls, address: str) -> str:
        if not address.isprintable() or ("://" in address and not re.match("(?i)(socket|rfc2217)://", address)):
            raise ValueError("it must be a VISA resource, a serial port, or a socket:// or rfc2217:// bridge to one")
        return address.strip()

    @field_validator("backend")
    @classmethod
    def _no_library(cls, backend: str) -> str:
        if not re.fullmatch(r"@py|@ivi|(.+\.ya?ml)?@sim", backend):  # a library's path would let a rig file run code
            raise ValueError(f'it must be "@py", "@ivi" or "@sim", not "{backend}"')
        return backend


class Wired(Driver):
    """After any exchange that did not end well, the next one first reads up to the answer to a fresh `marker`.

    A late reply can come later still. It then puts each reply after it one place back, so `require_in_step` ends a
    trigger with a query whose answer no other has. Nothing that was read is believed until that answer is in place.
    """

    Settings: ClassVar[type[Table]] = WiredSettings

    write_end = b"\n"
    read_end = b"\n"
    port = Port()
    marker = "*IDN?"
    """A query whose reply never changes, and is no number. Without one, a lost reply cannot be retried safely."""

    error_query = "SYST:ERR?"
    model = ""
    """A pattern that the identity must hold, where another model would answer the same commands wrongly."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._link: Link | None = None
        self._identity = ""
        self._in_step = False
        self._marker_lost = False
        self._doubted = self._sealed = False
        self._markers_owed = 0
        self.prepared = False

    def open(self) -> None:
        if not self.settings.address:
            raise ValueError(f'instrument "{self.setup.name}" has no address: give it one in the rig, or simulate it')
        self._get_in_step()
        if not re.search(self.model, self._identity, re.IGNORECASE):
            raise ValueError(f'instrument "{self.setup.name}" is not one that its driver knows: {self._identity}')

    def identify(self) -> str:
        return self._identity or "an instrument that gives no name"

    def close(self) -> None:
        try:
            if self.prepared:
                self.release()
        finally:
            self._disconnect()

    def release(self) -> None:
        """Send what leaves the instrument safe. Called on closing, where `prepared` is set."""

    def require_in_step(self) -> None:
        """An empty error queue's reply is proof enough until a fault. Then, each unanswered marker may yet come."""
        if not self.marker:
            if self._doubted:
                raise self.error("a lost reply may still come: open the rig again, or give it an `identify` query")
        elif self._doubted or not self._sealed:
            for _ in range(1 + self._markers_owed):
                with self.exchange(self.marker) as link:
                    link.write(self.marker.encode("ascii") + self.write_end)
                    if (reply := self.read_line(link, self.marker, LINE, self.settings.timeout)) != self._identity:
                        with contextlib.suppress(TimeoutError):
                            self._read_up_to_identity(link)
                        raise self.lost(f"a late reply has put the others out of step: {reply[:60]!r} is not its name")
            self._sealed = True

    # Exchanges

    def write(self, *commands: str) -> None:
        """Send commands that have no reply."""
        for command in commands:
            with self.exchange(command) as link:
                link.write(command.encode("ascii") + self.write_end)

    def query(self, command: str, *, most: int = LINE, seconds: float = 0) -> str:
        """The reply to a command that may take `seconds` beyond the timeout."""
        with self.exchange(command) as link:
            link.write(command.encode("ascii") + self.write_end)
            return self.read_line(link, command, most, self.settings.timeout + self.setup.clock.real(seconds))

    def numbers(self, command: str, count: int, *, gaps: bool = False) -> Array:
        """A reply of exactly `count` numbers. Their text may come inside an IEEE 488.2 block, on one line or more."""
        most, timeout = LINE + BYTES_A_NUMBER * count, self.settings.timeout
        with self.exchange(command) as link:
            link.write(command.encode("ascii") + self.write_end)
            reply = self.read_line(link, command, most, timeout)
            if header := BLOCK_HEADER.match(reply):
                lines, size = [reply[header.end() :]], min(int(header[0][2:] or 0), most)
                found, size = len(_fields(lines[0])), size - len(lines[0]) - len(self.read_end)
                while found < count and size > 0:  # makers differ on whether the size counts the line's end
                    lines.append(self.read_line(link, command, most, timeout))
                    found, size = found + len(_fields(lines[-1])), size - len(lines[-1]) - len(self.read_end)
                reply = " ".join(lines)
        return self.parse(reply, count, command, gaps=gaps)

    def number(self, command: str) -> float:
        """A reply of one number."""
        return float(self.numbers(command, 1)[0])

    def block(self, command: str, dtype: str, count: int) -> Array:
        """An IEEE 488.2 block of exactly `count` values. It may hold the line's end, so it is read by its length."""
        size, timeout = count * np.dtype(dtype).itemsize, self.settings.timeout
        with self.exchange(command) as link:
            link.write(command.encode("ascii") + self.write_end)
            header = link.read(2, timeout)
            if re.fullmatch(rb"#[1-9]", header):
                header += link.read(int(header[1:]), timeout)
            if not re.fullmatch(rb"#[1-9]\d+", header) or int(header[2:]) != size:
                raise self.garbled(command, header, f"a block of {size} bytes")
            data = link.read(size, timeout)
            if (rest := link.read_until(self.read_end, LINE, timeout)).strip():
                raise self.garbled(command, rest, "the end of the block")
        return np.frombuffer(data, dtype)

    def parse(self, reply: str, count: int, command: str, *, gaps: bool = False) -> Array:
        """Exactly `count` numbers, between commas, semicolons or spaces. Only measured values may have `gaps`."""
        try:
            values = np.array(_fields(reply), dtype=float)
        except ValueError:
            values = np.zeros(0)
        if len(values) != count:
            raise self.garbled(command, reply, f"{count} numbers" if count > 1 else "a number")
        values = with_gaps(values)
        if not gaps and np.isnan(values).any():
            raise self.error("it reports an overload, or no value", retry=True)
        return values

    def errors(self) -> list[str]:
        """Empty the error queue."""
        found: list[str] = []
        while self.error_query and len(found) < QUEUE_DEPTH:
            reply = self.query(self.error_query)
            if not (entry := re.fullmatch(r"([-+]?\d+)(\s*[,;].*)?", reply)):
                raise self.garbled(self.error_query, reply, "an error's number")
            if not int(entry[1]):
                self._sealed = bool(re.search("[A-Za-z]{2}", reply))  # as in 0,"No error": a bare 0 could be a value
                break
            found.append(reply)
        return found

    def check_errors(self) -> None:
        """Raise what the error queue holds."""
        if found := self.errors():
            raise self.error(f"it reports error {'; '.join(found[:3])}", retry=True)

    def urgently(self, *commands: str) -> None:
        """Send at once, whatever state the link is in; and again if it was in doubt, once it is sound."""
        if not self._in_step and self._link is not None:
            with contextlib.suppress(OSError):
                self._link.write(b"".join(command.encode("ascii") + self.write_end for command in commands))
        self.write(*commands)

    def garbled(self, command: str, reply: str | bytes, expected: str) -> InstrumentError:
        """The error for a reply that cannot be this command's."""
        return self.lost(f"the reply to {command!r} is {reply[:60]!r}, not {expected}")

    def lost(self, problem: str) -> InstrumentError:
        """The error for an exchange that went wrong, after which replies may be out of step."""
        self._in_step, self._doubted = False, True
        advice = "" if self.marker else " (it could be tried again if the rig gave an `identify` query)"
        return self.error(problem + advice, retry=bool(self.marker))

    def read_line(self, link: Link, command: str, most: int, timeout: float) -> str:
        """One reply, as text."""
        line = link.read_until(self.read_end, most, timeout)
        if not line.endswith(self.read_end[-1:]) or re.search(rb"[^ -~\t\r\n]", line):
            raise self.garbled(command, line, "a line of text")
        return line.removesuffix(self.read_end).decode("ascii").strip()

    @contextlib.contextmanager
    def exchange(self, command: str) -> Iterator[Link]:
        """The link, in step. It stays so only if the block ends without an exception, Ctrl-C included."""
        link = self._link if self._in_step and self._link else self._get_in_step()
        with self._faults(command):
            doubted, self._doubted = self._doubted, True
            self._in_step = self._sealed = False
            yield link
            self._in_step, self._doubted = True, doubted

    # The connection

    @contextlib.contextmanager
    def _faults(self, command: str) -> Iterator[None]:
        try:
            yield
        except TimeoutError:
            self._markers_owed += command == self.marker
            raise self.lost(f"no whole reply to {command!r} within {self.settings.timeout:g} s") from None
        except OSError as error:
            self._disconnect()
            raise self.lost(f"the connection to {self.settings.address} failed at {command!r}: {error}") from None

    def _get_in_step(self) -> Link:
        if self._link is not None and self._link.hides_loss:
            self._disconnect()
        link = self._link = self._link or self.connect()
        with self._faults(self.marker):
            self.synchronise(link)
        self._in_step = True
        return link

    def connect(self) -> Link:
        """Open the link."""
        settings = self.settings
        if self._identity or self._marker_lost:
            self.setup.clock.sleep(RECONNECT_PAUSE)
        port = Port(settings.baud or self.port.baud, settings.flow or self.port.flow)
        try:
            if is_visa(settings.address):
                return VisaLink(settings.address, settings.backend, port, self.read_end, settings.timeout)
            return SerialLink(settings.address, port, settings.timeout)
        except OSError as error:
            self.setup.clock.sleep(RECONNECT_PAUSE)
            raise self.error(f"cannot open {settings.address}: {error}", retry=True) from None

    def synchronise(self, link: Link) -> None:
        """Pass over every reply that is still on its way."""
        if not self.marker:
            return link.drain(QUIET)
        timeout, marker = self.settings.timeout, self.marker.encode("ascii") + self.write_end
        quiet, self._marker_lost = timeout if self._marker_lost else QUIET, True  # a lost marker may yet be answered
        link.write(marker)
        first = self._read_up_to_identity(link)
        link.drain(quiet, needed=self._doubted)
        link.write(marker)
        identity = self.read_line(link, self.marker, LINE, timeout)
        if not self._doubted and first != identity.encode():
            self._doubted, self._marker_lost = True, False  # an earlier program has left replies unread
            return self.synchronise(link)
        if identity != (self._identity or identity) or not re.search("[A-Za-z]{2}", identity):
            raise self.garbled(self.marker, identity, repr(self._identity) if self._identity else "a name")
        self._identity, self._marker_lost = identity, False
        return None

    def _read_up_to_identity(self, link: Link) -> bytes:
        """The line that ends in the identity or, before that is known, the next one."""
        for _ in range(STALE_REPLIES):
            line = link.read_until(self.read_end, MAX_DRAINED if self._identity else LINE, self.settings.timeout)
            if (line := line.removesuffix(self.read_end).strip()).endswith(self._identity.encode()):
                break
        return line

    def _disconnect(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            with contextlib.suppress(OSError):
                link.close()


def with_gaps(values: Array) -> Array:
    """The values, with NaN for each that stands for an overload or for no value. The rig keeps the others."""
    return np.where(np.abs(values) < NOT_A_NUMBER, values, np.nan)


def _fields(reply: str) -> list[str]:
    return reply.replace(",", " ").replace(";", " ").split()


def require_distinct(setup: Setup) -> None:
    """Refuse two axes on one `channel` of an instrument."""
    taken: dict[Any, str] = {}
    for axis, channel in setup.channels.items():
        if (other := taken.setdefault(channel.settings.channel, axis)) != axis:
            raise ValueError(f'axes "{other}" and "{axis}" both have channel {channel.settings.channel}')
