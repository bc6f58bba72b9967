"""The names by which released drivers reach `mexpo_daq.units`."""

from ..units import alike, base_of, canonical, convert, parse_unit, split

__all__ = ["alike", "base_of", "canonical", "convert", "parse_unit", "split"]
