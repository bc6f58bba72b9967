"""What this computer remembers of a stage between runs.

A controller with no switch counts from wherever it was switched on, so it cannot say that the last run left its
carriage out on the rail. An entry is written before the first move, and so outlasts a crash.
"""

from __future__ import annotations

import contextlib
import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from urllib.parse import quote

from platformdirs import user_state_path
from serial.tools.list_ports import comports

from mexpo_daq.rig import Setup
from mexpo_daq.support.disk import write_text


@dataclass(frozen=True)
class Entry:
    """Whether the stage may be `away` from zero. If so, it is back once that `rig` has this `zero_restored`."""

    away: bool
    rig: str = ""
    zero_restored: int = 0


class Logbook:
    """One stage's entry. It is kept under each name of its controller, since a port's name can change after a crash."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._files = [_file(name) for name in (setup.settings.address, *_usb_names(setup.settings.address))]

    @property
    def known(self) -> bool:
        """Whether the stage has moved under this computer's control."""
        return any(file.exists() for file in self._files)

    def require_at_zero(self, way_back: str) -> None:
        """Refuse a stage that was left away. `zero_restored` must rise each time, so a leftover does not count."""
        ours = Entry(True, str(self._setup.file), int(self._setup.settings.zero_restored))
        if any(entry.away and entry != ours for entry in map(_read, self._files)):
            self.leave()
            raise ValueError(
                f'instrument "{self._setup.name}" cannot tell where its stage is: an earlier run left it away from '
                f"zero. Nothing was moved. {way_back}, then set zero_restored = {ours.zero_restored + 1} in its table"
            )

    def leave(self) -> None:
        """Note that the stage is about to move."""
        self._write(Entry(True, str(self._setup.file), self._setup.settings.zero_restored + 1))

    def arrive(self) -> None:
        """Note that the stage stands at zero."""
        self._write(Entry(False))

    def _write(self, entry: Entry) -> None:
        for file in self._files:
            file.parent.mkdir(parents=True, exist_ok=True)
            write_text(file, json.dumps(asdict(entry)))


def forget(address: str) -> None:
    """Drop the entry of a stage that exists no more, as a simulated one."""
    with contextlib.suppress(OSError):
        _file(address).unlink()


def _file(name: str) -> Path:
    return user_state_path("mexpo-daq", appauthor=False) / "stages" / f"{quote(name, safe='')[-200:]}.json"


def _read(file: Path) -> Entry:
    try:
        return Entry(**json.loads(file.read_bytes()))
    except FileNotFoundError:
        return Entry(away=False)
    except (TypeError, ValueError):
        return Entry(away=True)


def _usb_names(address: str) -> list[str]:
    """The board's own name on USB, unless another that is plugged in has the same, for want of a serial number."""
    boards = {port.device: f"usb-{port.vid}-{port.pid}-{port.serial_number}" for port in comports() if port.vid}
    name = boards.get(address) or boards.get(os.path.realpath(address))
    return [name] if name and list(boards.values()).count(name) == 1 else []
