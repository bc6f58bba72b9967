"""Where the lines come from: a pipe, or one client at a time on a loopback port."""

from __future__ import annotations

import contextlib
import select
import socket
from typing import BinaryIO

from .requests import NotJsonError, Session, refusal

HOST = "127.0.0.1"

CHUNK = 2**16

TICK = 0.5
"""Seconds. On Windows, Ctrl-C is heard only between waits."""


def serve_pipe(session: Session, lines: BinaryIO, replies: BinaryIO) -> None:
    """Until the input ends."""
    while line := lines.readline(session.limit + 1):
        try:
            replies.write(session.answer(line) if line.strip() else b"")
        except NotJsonError as error:
            replies.write(refusal(error))
        replies.flush()
        while len(line) > session.limit and not line.endswith(b"\n"):
            line = lines.readline(session.limit + 1)


def listening(port: int) -> socket.socket:
    """On this computer only. Port 0 is any that is free."""
    if not 0 <= port < 2**16:
        raise ValueError(f"--port must be from 0 to 65535, not {port}")
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        raise ValueError(f"cannot listen on port {port} ({error.strerror}): choose another") from None


def serve_port(session: Session, listener: socket.socket) -> None:
    """Until a client leaves with the result of a run that is over."""
    while not session.delivered:
        if select.select([listener], [], [], TICK)[0]:
            with contextlib.suppress(ConnectionError), listener.accept()[0] as client:
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                _converse(session, client, listener)


def _converse(session: Session, client: socket.socket, listener: socket.socket) -> None:
    """A line that is not JSON ends it. A web page's request begins with one, so its body is never read."""
    line = bytearray()
    while True:
        ready = select.select([client, listener], [], [], TICK)[0]
        if client in ready:
            if not (data := client.recv(CHUNK)):
                return None
            for part in data.splitlines(keepends=True):
                line += part
                if line.endswith(b"\n") or len(line) > session.limit:
                    try:
                        client.sendall(
                            session.answer(bytes(line)) if line.strip() or len(line) > session.limit else b""
                        )
                    except NotJsonError as error:
                        return client.sendall(refusal(error))
                    line.clear()
        elif ready:
            with contextlib.suppress(ConnectionError), listener.accept()[0] as other:
                other.sendall(refusal("another client is connected, and only one is served"))
