"""Finding a rig's file, and reading it as editors really save it."""

from __future__ import annotations

import os
import re
import sys
from importlib.resources import files
from pathlib import Path
from typing import Any

from ..support.text import decode
from .table import require_known

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_BYTES = 2**20


def ready_rigs() -> dict[str, Path]:
    """The rigs that come with the package, by name."""
    return {path.stem: path for path in sorted(Path(str(files("mexpo_configs"))).glob("*.toml"))}


def find_rig(path_or_name: str | os.PathLike[str]) -> Path:
    """The file of that path, or else the ready rig of that name."""
    path = Path(path_or_name).expanduser()
    if path.is_file():
        return path
    if path.suffix or len(path.parts) > 1:
        raise ValueError(f"{path}: there is no such rig file")
    rigs = ready_rigs()
    require_known("rig", str(path).lower(), rigs)
    return rigs[str(path).lower()]


def read_toml(path: Path) -> dict[str, Any]:
    """The file's tables."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"it is past the limit of {MAX_BYTES:,} bytes for a rig")
    text = decode(path.read_bytes()).replace("\N{NO-BREAK SPACE}", " ")  # as a web page gives it
    try:
        return dict(tomllib.loads(text))
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:100] if place else ""
        bare = re.search(r"""= *\[? *[^ "'\[]""", line)
        advice = '. Text, and a number with a unit, need straight quotes: "10 GHz"' if bare else ""
        raise ValueError(f"it is not TOML: {error}{line and f': {line}'}{advice}") from None
