"""Rigs: a bench described in one TOML file, and what a driver needs to take part in one."""

from ..support.units import convert
from .clock import Clock
from .driver import Channel, Driver, Setup
from .live import Rig, open_rig
from .table import Hertz, Metres, Seconds, Table, Word

__all__ = [
    "Channel",
    "Clock",
    "Driver",
    "Hertz",
    "Metres",
    "Rig",
    "Seconds",
    "Setup",
    "Table",
    "Word",
    "convert",
    "open_rig",
]
