"""Errors that name the key, the flag or the word that is wrong."""

from __future__ import annotations

import contextlib
import difflib
from collections.abc import Iterable, Iterator


def require_known(kind: str, name: str, known: Iterable[str]) -> None:
    """Refuse a name that is not among those known, and offer the nearest."""
    names = {candidate.lower(): candidate for candidate in known}
    if name not in known:
        near = difflib.get_close_matches(name.lower(), names, 1, 0.5)
        listed = ", ".join(names.values()) or "none"
        advice = f'did you mean "{names[near[0]]}"?' if near else f"those known are: {listed}"
        raise ValueError(f'unknown {kind} "{name}": {advice}')


@contextlib.contextmanager
def naming(where: str) -> Iterator[None]:
    """Begin the message of any ValueError with `where`."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None
