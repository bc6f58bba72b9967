"""A KrakenSDR's server on loopback, with Heimdall's frames and its faults.

It begins at another frequency, where it hears another emitter. It obeys a retune late, and then gives data frames from
channels that it has not calibrated yet. Its antennas are numbered clockwise, seen from above, with antenna 0 to the
north. Bearings are a compass's.
"""

import contextlib
import itertools
import socket
import struct
import threading
import time

import numpy as np

HEADER = struct.Struct("II16sIIIQQQIQIIQIII32I4I192II")
DATA, DUMMY, CALIBRATION = 0, 1, 3
RADIUS, ELSEWHERE, OTHER_BEARING, UNCALIBRATED_BEARING = 0.25, 416_588_000, 140, 320


class Heimdall:
    def __init__(self, bearing, *, rate=250_000, length=16384, late=4):
        self.bearing, self.rate, self.length, self.late = bearing, rate, length, late
        self.hertz, self.overdriven, self.calibrates, self.dead = ELSEWHERE, 0, True, False
        self.commands, self._script, self._random = [], iter(()), np.random.default_rng(0)
        self._servers = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
        self.ports = [server.getsockname()[1] for server in self._servers]
        for server, serve in zip(self._servers, (self._send_frames, self._obey), strict=True):
            threading.Thread(target=self._accept, args=(server, serve), daemon=True).start()

    def close(self):
        for server in self._servers:
            server.shutdown(socket.SHUT_RDWR)
            server.close()

    def recalibrate(self, frames):
        """Turn the noise source on for so many frames, as it does every few minutes."""
        self._script = iter([(self.hertz, CALIBRATION, True)] * frames)

    def _accept(self, server, serve):
        with contextlib.suppress(OSError), server.accept()[0] as connection:
            serve(connection)

    def _obey(self, connection):
        while message := connection.recv(128, socket.MSG_WAITALL):
            self.commands.append(message[:4].decode())
            if message[:4] == b"EXIT":
                return
            if message[:4] == b"FREQ":
                before, (self.hertz,) = self.hertz, struct.unpack_from("Q", message, 4)
                kinds = [DUMMY, DATA, DATA, DATA, DUMMY, CALIBRATION, CALIBRATION]
                self._script = iter([(before, DATA, True)] * self.late + [(self.hertz, kind, False) for kind in kinds])
            connection.sendall(b"FNSD".ljust(128, b"\0"))

    def _send_frames(self, connection):
        due = time.monotonic()
        for index in itertools.count():
            if connection.recv(1024) not in (b"streaming", b"IQDownload") or self.dead:
                return
            due = max(due + self.length / self.rate, time.monotonic())
            time.sleep(max(due - time.monotonic(), 0))
            settled = self.calibrates or self.hertz == ELSEWHERE
            connection.sendall(self._frame(index, *next(self._script, (self.hertz, DATA, settled))))

    def _frame(self, index, hertz, kind, calibrated):
        length = 0 if kind == DUMMY else self.length
        bearing = OTHER_BEARING if hertz == ELSEWHERE else self.bearing if calibrated else UNCALIBRATED_BEARING
        antennas, towards = np.radians(72 * np.arange(5)), np.radians(bearing)
        east, north = RADIUS * np.sin(antennas), RADIUS * np.cos(antennas)
        nearer = east * np.sin(towards) + north * np.cos(towards)
        seconds = (index * self.length + np.arange(length)) / self.rate
        wave = 0.1 * np.exp(2j * np.pi * 30e3 * seconds + 4j * np.sin(2 * np.pi * 1.3e3 * seconds))
        noise = 0.02 * self._random.standard_normal((5, 2 * length), dtype=np.float32).view(np.complex64)
        samples = np.outer(np.exp(2j * np.pi * hertz / 299_792_458 * nearer), wave).astype(np.complex64) + noise
        stream = (5, 0, hertz, self.rate, self.rate, length, 0, index, index, 0, 3, 32, self.overdriven)
        states = (calibrated, calibrated, 6 if calibrated else 1, kind == CALIBRATION)
        return (
            HEADER.pack(0x2BF7B95A, kind, b"kraken5", 0, *stream, *[0] * 32, *states, *[0] * 192, 7) + samples.tobytes()
        )
