"""A key that says what to measure: one thing, or a list of them, which makes each a channel of the values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import BeforeValidator, TypeAdapter

from mexpo_daq.geometry.axes import Array


def one_or_several(kind: Any, *, named: bool = False) -> BeforeValidator:
    """Takes one of this kind, a list of different ones or, if they may be `named`, a table of them."""

    def check(given: Any) -> Any:
        table = named and isinstance(given, dict)
        if not (table or isinstance(given, list)):
            return TypeAdapter(kind).validate_python(given)
        checked = TypeAdapter(dict[str, kind] if table else list[kind]).validate_python(given)
        entries = each(checked)
        if not entries or "" in entries or (table and "" in checked):
            raise ValueError("it needs an entry for each channel, and none may be empty")
        if twice := [entry for k, entry in enumerate(entries) if entry in entries[:k]]:
            raise ValueError(f"it has {twice[0]!r} twice")
        return checked

    return BeforeValidator(check)


def is_several(given: Any) -> bool:
    """Whether the values have channels. A list of one gives one."""
    return isinstance(given, list | dict)


def each(given: Any) -> list[Any]:
    """The entries, in the order of the channels."""
    return list(given.values()) if isinstance(given, dict) else given if isinstance(given, list) else [given]


def channel_options(given: Any, prefix: str = "") -> dict[str, Any]:
    """The estimator's options: a channel for each entry, under its name in a table and else under its own."""
    return {"channels": [f"{prefix}{name}" for name in given]} if is_several(given) else {}


def joined(given: Any, values: Sequence[Array]) -> Array:
    """One trigger's values, from those of each entry."""
    return np.stack(values, axis=-1) if is_several(given) else values[0]
