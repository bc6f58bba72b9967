"""Drivers for instruments, and the simulated bench that they are tested on."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .moved import OldPaths

if TYPE_CHECKING:
    from .mock import MockSampler

__all__ = ["MockSampler"]

sys.meta_path.append(OldPaths())


# It loads on first use, because pytest imports this package for its fixture in every project on the machine.
def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(".mock", __name__), name)
