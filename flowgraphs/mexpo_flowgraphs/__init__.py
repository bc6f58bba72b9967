"""GNU Radio blocks that steer a live radio. Only the blocks themselves need GNU Radio, so they load on first use."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .calibration import calibrate
    from .compass import Compass
    from .estimation import estimator_options
    from .estimator import Estimator
    from .finder import Finder
    from .player import Player
    from .sampler import Sampler
    from .scene import Emitter, Target
    from .simulated_radio import SimulatedRadio

__all__ = [
    "Compass",
    "Emitter",
    "Estimator",
    "Finder",
    "Player",
    "Sampler",
    "SimulatedRadio",
    "Target",
    "calibrate",
    "estimator_options",
    "find_file",
]

_HOMES = {
    "Compass": "compass",
    "Emitter": "scene",
    "Estimator": "estimator",
    "Finder": "finder",
    "Player": "player",
    "Sampler": "sampler",
    "SimulatedRadio": "simulated_radio",
    "Target": "scene",
    "calibrate": "calibration",
    "estimator_options": "estimation",
}


def find_file(name: str) -> str:
    """The path of a flowgraph's file. "example:NAME" is one that comes with the example flowgraphs."""
    shipped = name.startswith("example:")
    return str(Path(__file__).with_name("examples") / name.removeprefix("example:")) if shipped else name


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
