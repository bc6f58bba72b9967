"""A stand-in for the module `gnuradio.krakensdr`, with the names and the faults of its source block.

That block has no getters, tags or message ports. It connects as it is made, and tries for ever. It prints. It queues
ten data frames, whatever their headers say, from a thread that keeps the process alive and never notices a hang-up.
"""

import contextlib
import queue
import socket
import struct
import threading
from types import SimpleNamespace

import numpy as np
from gnuradio import gr

FIELDS = {
    "frame_type": ("I", 4),
    "rf_center_freq": ("Q", 40),
    "sampling_freq": ("Q", 56),
    "cpi_length": ("I", 64),
    "daq_block_index": ("I", 80),
    "adc_overdrive_flags": ("I", 104),
    "delay_sync_flag": ("I", 236),
    "iq_sync_flag": ("I", 240),
}

DESCRIPTION = """
id: krakensdr_krakensdr_source
label: KrakenSDR Source
category: '[KrakenSDR]'
parameters:
- {id: ipAddr, dtype: string}
- {id: port, dtype: int}
- {id: ctrlPort, dtype: int}
- {id: numChannels, dtype: int, default: '5'}
- {id: freq, dtype: real}
- {id: gain, dtype: real_vector}
outputs:
- {domain: stream, dtype: complex, multiplicity: '${ numChannels }'}
templates:
  imports: from gnuradio import krakensdr
  make: krakensdr.krakensdr_source(${ipAddr}, ${port}, ${ctrlPort}, ${numChannels}, ${freq}, ${gain})
file_format: 1
"""


class krakensdr_source(gr.sync_block):
    def __init__(self, host, port, control_port, channels, megahertz, gains):
        gr.sync_block.__init__(self, "KrakenSDR Source", None, [np.complex64] * channels)
        self._addresses, self._gains, self.freq = [(host, port), (host, control_port)], gains, int(megahertz * 1e6)
        self.socket_inst, self.ctr_iface_socket, self._lock = socket.socket(), socket.socket(), threading.Lock()
        self.receiver_connection_status = self.stop_threads = False
        while not self.receiver_connection_status:
            self.eth_connect()
        self.cpi_len, self.iq_sample_queue, self._rest = self.iq_header.cpi_length, queue.Queue(10), np.zeros((0, 0))
        self.buffer_thread = threading.Thread(target=self.buffer_iq_samples)
        self.buffer_thread.start()

    def eth_connect(self):
        with contextlib.suppress(OSError):
            self.socket_inst.connect(self._addresses[0])
            self._frame(b"streaming")
            self.ctr_iface_socket.connect(self._addresses[1])
            self.receiver_connection_status = True
            self._command(b"FREQ" + struct.pack("Q", self.freq))
            self._command(b"GAIN" + np.array([10 * gain for gain in self._gains], np.uint32).tobytes())

    def set_freq(self, megahertz):
        self.freq = int(megahertz * 1e6)
        self._command(b"FREQ" + struct.pack("Q", self.freq))

    def ctr_iface_communication(self, message):
        with self._lock:
            print("a command is on its way")
            self.ctr_iface_socket.send(message)
            self.ctr_iface_socket.recv(128)

    def buffer_iq_samples(self):
        while not self.stop_threads:
            samples = self._frame(b"IQDownload")
            if self.iq_header.frame_type == 0:
                with contextlib.suppress(queue.Full):
                    self.iq_sample_queue.put_nowait(samples)

    def work(self, inputs, outputs):
        if not self._rest.size:
            try:
                self._rest = self.iq_sample_queue.get(timeout=0.5)[:, : self.cpi_len]
            except queue.Empty:
                return 0
        given, self._rest = np.hsplit(self._rest, [len(outputs[0])])
        for output, samples in zip(outputs, given, strict=True):
            output[: len(samples)] = samples
        return given.shape[1]

    def stop(self):
        self.stop_threads = True
        self.buffer_thread.join()
        with self.socket_inst, self.ctr_iface_socket, contextlib.suppress(OSError):
            self.socket_inst.sendall(b"q")
            self.ctr_iface_socket.send(b"EXIT".ljust(128, b"\0"))
        return True

    def _command(self, message):
        threading.Thread(target=self.ctr_iface_communication, args=(message.ljust(128, b"\0"),), daemon=True).start()

    def _frame(self, request):
        self.socket_inst.sendall(request)
        header = self._read(1024)
        fields = {name: struct.unpack_from(code, header, offset)[0] for name, (code, offset) in FIELDS.items()}
        self.iq_header = SimpleNamespace(**fields)
        return np.frombuffer(self._read(5 * 8 * fields["cpi_length"]), np.complex64).reshape(5, -1)

    def _read(self, size):
        data = b""
        while len(data) < size:
            data += self.socket_inst.recv(size - len(data))
        return data
