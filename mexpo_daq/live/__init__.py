"""The process that draws a run's page while it goes on. It reads the journal, and has an estimator of its own.

So it cannot change a point of the run, and at its low priority it yields to the run.
"""

from __future__ import annotations

import os
import sys
import threading
import time
from pathlib import Path

PAUSE, IDLE = 1.0, 3.0
"""It rests for so many seconds after each page, or for so many times as long as that took."""


def main(folder: str) -> None:
    """Until it is killed, as it is when the run ends; or until its input closes, as it does if the run is killed."""
    if sys.platform != "win32":
        os.nice(10)
    from .follower import Follower

    orphaned, follower = threading.Event(), Follower(Path(folder))

    def await_the_end() -> None:
        os.read(0, 1)
        orphaned.set()

    threading.Thread(target=await_the_end, daemon=True).start()
    while True:
        began = time.process_time()
        follower.draw()
        if orphaned.wait(max(PAUSE, IDLE * (time.process_time() - began))):
            return follower.abandon()
