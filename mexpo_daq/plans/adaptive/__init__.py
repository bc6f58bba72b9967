"""The default plan: it chooses points and stops from the posterior."""

from .run import AdaptiveRun

__all__ = ["AdaptiveRun"]
