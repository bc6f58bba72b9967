"""Drivers for instruments, and the simulated bench that they are tested on."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .mock import MockSampler

__all__ = ["MockSampler"]


# It loads on first use, because pytest imports this package for its fixture in every project on the machine.
def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(".mock", __name__), name)
