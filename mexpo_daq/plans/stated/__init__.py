"""The plan for a stated model."""

from .run import StatedRun

__all__ = ["StatedRun"]
