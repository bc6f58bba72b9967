"""A resonance can be fitted, to any precision, by a cluster of echoes. This tries the simpler story."""

from __future__ import annotations

from .assessment import Assessment


def poles_explain(now: Assessment) -> float | None:
    return None
