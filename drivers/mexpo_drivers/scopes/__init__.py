"""Oscilloscopes."""

from .base import Preamble, Scope, ScopeSettings
from .keysight import InfiniiVision
from .rigol import Rigol

__all__ = ["InfiniiVision", "Preamble", "Rigol", "Scope", "ScopeSettings"]
