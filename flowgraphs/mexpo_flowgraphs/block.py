"""What every block here shares: messages as dictionaries, and a flowgraph that ends when one of them fails."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mexpo_daq.core.instrument import InstrumentError
from mexpo_daq.report.terminal import say

from .runtime import gr, pmt

DONE = -1
"""What `work` returns to end its stream."""

GRACE = 0.3
"""Seconds for which the last messages may travel before the flowgraph is stopped."""


class Crew:
    """Our blocks in one flowgraph. It keeps them alive, since one that Python has dropped crashes the process."""

    def __init__(self, flowgraph: Any) -> None:
        self.blocks: list[Block] = []
        self.failure = ""
        self.quiet = False
        self.over = False
        self._flowgraph = flowgraph
        self._timer: threading.Timer | None = None
        self._lock = threading.Lock()

    @classmethod
    def of(cls, flowgraph: Any) -> Crew:
        """The crew of a top block."""
        if not isinstance(flowgraph, gr.top_block):
            raise ValueError(f"these blocks must be able to stop their flowgraph, so give its top block: {flowgraph!r}")
        crew: Crew = vars(flowgraph).setdefault("_mexpo_crew", cls(flowgraph))
        return crew

    def fail(self, message: str) -> None:
        """Keep and print the first failure, and end the flowgraph."""
        with self._lock:
            first, self.failure = not self.failure, self.failure or message
        if first and not self.quiet:
            say(f"error: {message}", "red", error=True)
        self.end()

    def end(self) -> None:
        """Stop the whole flowgraph shortly, a transmitter included."""
        with self._lock:
            if not self.over:
                self.over, self._timer = True, threading.Timer(GRACE, self._flowgraph.stop)
                self._timer.daemon = True
                self._timer.start()

    def join(self, block: Block) -> None:
        """A block is starting. If all had stopped, this is a new beginning."""
        with self._lock:
            if self._timer is not None and not any(other.running for other in self.blocks):
                self._timer.cancel()
                self._timer, self.over, self.failure = None, False, ""
            block.running = True


class Block(gr.basic_block):  # type: ignore[misc]
    """A block whose exceptions never reach the scheduler, where one would hang `wait()`.

    A subclass may define `receive` for its one message input, `stream` for its samples and `serve` for a thread of its
    own, which must return soon after `stopping` is set.
    """

    def __init__(
        self,
        flowgraph: Any,
        name: str,
        *,
        inputs: int = 0,
        outputs: int | Sequence[Any] = 0,
        inlet: str = "",
        outlets: Sequence[str] = (),
    ) -> None:
        self.crew = Crew.of(flowgraph)
        super().__init__(
            name, [np.complex64] * inputs, [np.complex64] * outputs if isinstance(outputs, int) else outputs
        )
        self.title = name
        self.running = False
        self.stopping = threading.Event()
        self._thread: threading.Thread | None = None
        self.crew.blocks.append(self)
        if inlet:
            self.message_port_register_in(pmt.intern(inlet))
            self.set_msg_handler(pmt.intern(inlet), self._handle)
        for outlet in outlets:
            self.message_port_register_out(pmt.intern(outlet))

    def receive(self, message: dict[str, Any]) -> None:
        """Take a message, on the scheduler's thread."""

    def stream(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        """Take or give samples, on the scheduler's thread, and return how many were given."""
        raise NotImplementedError

    def serve(self) -> None:
        """Work off the scheduler's threads."""

    def publish(self, outlet: str, message: Mapping[str, Any]) -> None:
        """Send a dictionary. Any thread may."""
        self.message_port_pub(pmt.intern(outlet), pmt.to_pmt(dict(message)))

    def publish_pair(self, outlet: str, key: str, value: float) -> None:
        """Send one number, as GNU Radio's own blocks take it."""
        self.message_port_pub(pmt.intern(outlet), pmt.cons(pmt.intern(key), pmt.to_pmt(value)))

    def listeners(self, outlet: str) -> set[str]:
        """The names of the ports that an outlet is wired to, once the flowgraph runs."""
        subscribers = self.message_subscribers(pmt.intern(outlet))
        return {pmt.write_string(pmt.cdr(pmt.nth(i, subscribers))) for i in range(pmt.length(subscribers))}

    @contextlib.contextmanager
    def guarded(self) -> Iterator[None]:
        """End the flowgraph, with a message, on any exception."""
        try:
            yield
        except Exception as error:
            self.fail(error)

    def fail(self, error: Exception) -> None:
        """End the flowgraph because of this."""
        expected = isinstance(error, ValueError | OSError | InstrumentError)
        self.crew.fail(f"{self.title}: {error if expected else repr(error)}")

    def start(self) -> bool:
        """The scheduler's call."""
        self.crew.join(self)
        self.stopping.clear()
        self._thread = threading.Thread(target=self.guarded()(self.serve), name=self.title, daemon=True)
        self._thread.start()
        return True

    def stop(self) -> bool:
        """The scheduler's call. The block's own thread finishes first, so that a journal is whole."""
        self.stopping.set()
        if self._thread is not None:
            self._thread.join()
        self.running = False
        return True

    def general_work(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        """The scheduler's call."""
        with self.guarded():
            return self.stream(inputs, outputs)
        return DONE

    def _handle(self, message: Any) -> None:
        with self.guarded():
            if pmt.is_dict(message):
                self.receive(pmt.to_python(message) or {})
            elif pmt.is_pair(message):  # gr-uhd takes one pair, too
                self.receive(dict([pmt.to_python(message)]))
            else:
                raise ValueError(f"a message must be a dictionary, not {pmt.write_string(message)[:80]}")
