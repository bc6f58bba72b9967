"""Bytes to and from an instrument, through PyVISA or pyserial. Silence is TimeoutError, and the rest OSError."""

from __future__ import annotations

import contextlib
import importlib.util
import socket
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, Protocol

MAX_DRAINED = 2**27
"""More than the longest reply, in bytes."""

DRAIN_SECONDS = 30.0
"""An instrument that talks for this long unasked is not going to stop."""


@dataclass(frozen=True)
class Port:
    """How a serial line is set: 8 bits, no parity, one stop bit."""

    baud: int = 9600
    flow: Literal["none", "xonxoff", "rtscts"] = "none"


class Link(Protocol):
    """An open connection. `hides_loss` is set where a dropped connection looks like a timeout."""

    hides_loss: bool

    def write(self, data: bytes) -> None: ...

    def read_until(self, end: bytes, most: int, timeout: float) -> bytes:
        """Up to and including `end`, or else `most` bytes."""

    def read(self, count: int, timeout: float) -> bytes:
        """Exactly `count` bytes."""

    def drain(self, quiet: float, *, needed: bool = True) -> None:
        """Discard all that comes until `quiet` seconds pass in silence.

        Unless it is `needed`, it is left out where an instrument takes listening with nothing asked for an error.
        """

    def close(self) -> None: ...


def is_visa(address: str) -> bool:
    """Whether an address is a VISA resource, and not a serial port or pyserial's URL for one."""
    return "::" in address and "://" not in address


def is_serial(address: str) -> bool:
    """Whether the instrument's end of the line is a serial port."""
    return not is_visa(address) or address.upper().startswith("ASRL")


class SerialLink:
    """A port, or a `socket://` or `rfc2217://` bridge to one."""

    hides_loss = False

    SLICE = 0.01
    """The port's own timeout, in seconds. It is set once, as each change configures the whole port again."""

    def __init__(self, address: str, port: Port, timeout: float) -> None:
        import serial

        self._buffer = bytearray()
        try:
            self._port: Any = serial.serial_for_url(
                address,
                baudrate=port.baud,
                xonxoff=port.flow == "xonxoff",
                rtscts=port.flow == "rtscts",
                timeout=self.SLICE,
                write_timeout=None if address.lower().startswith("rfc2217") else timeout,
                exclusive=True,
            )
        except ValueError as error:
            raise OSError(str(error)) from None
        _send_at_once(getattr(self._port, "_socket", None))

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def read_until(self, end: bytes, most: int, timeout: float) -> bytes:
        searched = 0
        while (found := self._buffer.find(end, searched, most)) < 0 and len(self._buffer) < most:
            searched = max(len(self._buffer) - len(end), 0)
            self._receive(timeout)
        return self._take(most if found < 0 else found + len(end))

    def read(self, count: int, timeout: float) -> bytes:
        while len(self._buffer) < count:
            self._receive(timeout)
        return self._take(count)

    def drain(self, quiet: float, *, needed: bool = True) -> None:
        deadline = time.monotonic() + DRAIN_SECONDS
        with contextlib.suppress(TimeoutError):
            while time.monotonic() < deadline:
                self._buffer.clear()
                self._receive(quiet)
            raise OSError("it does not stop sending")

    def close(self) -> None:
        self._port.close()

    def _receive(self, timeout: float) -> None:
        deadline = time.monotonic() + timeout
        while True:
            late = time.monotonic() > deadline
            if data := self._port.read(self._port.in_waiting or 1):
                self._buffer += data
                return
            if late:
                raise TimeoutError

    def _take(self, count: int) -> bytes:
        data = bytes(self._buffer[:count])
        del self._buffer[:count]
        return data


class VisaLink:
    """A VISA resource. The resource manager is shared with the user's own code, so it is left open."""

    def __init__(self, address: str, backend: str, port: Port, end: bytes, timeout: float) -> None:
        import pyvisa

        self.hides_loss = address.upper().endswith("SOCKET")
        self._stream = self.hides_loss or is_serial(address)
        self._timeout = 0.0
        if backend.endswith("@sim") and not importlib.util.find_spec("pyvisa_sim"):
            raise ValueError(f'backend "{backend}" needs pyvisa-sim: pip install pyvisa-sim')
        try:
            manager: Any = pyvisa.ResourceManager(backend)
            self._resource = manager.open_resource(address, open_timeout=max(round(timeout * 1000), 1))
            self._resource.read_termination = end[-1:].decode()
            if is_serial(address):
                self._resource.baud_rate = port.baud
                self._resource.flow_control = {"none": 0, "xonxoff": 1, "rtscts": 2}[port.flow]
        except Exception as error:  # pyvisa-py raises a bare Exception, and ValueError for a missing library
            raise OSError(" ".join(str(error).split())) from None
        session = getattr(manager.visalib, "sessions", {}).get(self._resource.session)
        _send_at_once(getattr(session, "interface", None))

    def write(self, data: bytes) -> None:
        with self._errors():
            self._resource.write_raw(data)

    def read_until(self, end: bytes, most: int, timeout: float) -> bytes:
        with self._errors(timeout):
            data = bytes(self._resource.read_bytes(most, break_on_termchar=True))
        whole = self._stream or data.endswith(end[-1:]) or len(data) == most
        return data if whole else data + end  # a bus can end a message by a signal of its own

    def read(self, count: int, timeout: float) -> bytes:
        with self._errors(timeout):
            return bytes(self._resource.read_bytes(count))

    def drain(self, quiet: float, *, needed: bool = True) -> None:
        if not self._stream and (self._cleared() or not needed):
            return
        deadline = time.monotonic() + DRAIN_SECONDS
        with contextlib.suppress(TimeoutError):  # not clear(), which never returns on a socket that the peer closed
            while time.monotonic() < deadline:
                self.read_until(b"", MAX_DRAINED, quiet)
            raise OSError("it does not stop sending")

    def close(self) -> None:
        with self._errors():
            self._resource.close()

    def _cleared(self) -> bool:
        """Send a device clear, if the back end has one. pyvisa-py has none for USB, and pyvisa-sim none at all."""
        with self._errors():
            try:
                self._resource.clear()
            except Exception as error:
                if isinstance(error, NotImplementedError) or getattr(error, "abbreviation", "") == "VI_ERROR_NSUP_OPER":
                    return False
                raise
        return True

    @contextlib.contextmanager
    def _errors(self, timeout: float | None = None) -> Iterator[None]:
        try:
            if timeout is not None and timeout != self._timeout:
                self._resource.timeout = max(timeout * 1000, 1)
                self._timeout = timeout
            yield
        except OSError:
            raise
        except Exception as error:  # each back end has its own
            if getattr(error, "abbreviation", "") == "VI_ERROR_TMO":
                raise TimeoutError from None
            raise OSError(str(error)) from None


def _send_at_once(connection: object) -> None:
    """Turn off Nagle's algorithm, which holds a query that follows a write for some 40 ms."""
    if isinstance(connection, socket.socket):
        with contextlib.suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
