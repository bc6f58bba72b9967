"""Optional packages, and how to get one that is missing."""

from __future__ import annotations

from importlib import import_module
from typing import Any


class MissingExtraError(ImportError, ValueError):
    """An `ImportError` to a program, and bad input to the command line."""


def require(module: str, extra: str) -> Any:
    """Import a module that comes with one of the project's extras."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'this needs {module} ({error}): in the checkout of mexpo-daq, run  pip install ".[{extra}]"', name=module
        ) from None
