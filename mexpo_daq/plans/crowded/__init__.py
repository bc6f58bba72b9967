"""The default plan where a sweep shows more lines than are worth fitting together."""

from __future__ import annotations

from ...core.settings import MOST_LINES, Settings
from ...exponentials.search.search import MAX_TERMS
from ...geometry.space import Space

MOST_STEPPED = 3
"""The patch spans all stepped axes at once."""

SHORTEST = 256
"""The shortest sweep that is worth cutting into windows."""


def divisible(space: Space) -> bool:
    """Whether a term keeps one frequency along one even sweep, wherever the trigger is."""
    return (
        len(space.swept) == 1
        and len(space.stepped) <= MOST_STEPPED
        and space.coordinates is None
        and not space.cosines
        and space.sweep_shape[0] >= SHORTEST
        and bool(space.axes[space.swept[0]].step)
        and not any(axis.free_running for axis in space.axes)
    )


def refuse_too_many(space: Space, settings: Settings, default: bool) -> None:
    """Only the `default` plan, in a space that is divisible, takes more than `MAX_TERMS`."""
    if (settings.terms or 0) > MAX_TERMS and not (default and divisible(space)):
        raise ValueError(
            f"terms must be a whole number from 1 to {MAX_TERMS}, not {settings.terms}. Up to {MOST_LINES:,} take the "
            f"default plan, and one even sweep of at least {SHORTEST} points with no coordinates"
        )
