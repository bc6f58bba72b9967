"""Keeps the import paths of earlier releases working. Each gives the very module that took its place."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "mexpo_drivers.dg645": "mexpo_drivers.delays.dg645",
    "mexpo_drivers.grbl": "mexpo_drivers.stages.grbl",
    "mexpo_drivers.lockin": "mexpo_drivers.lockins.srs",
    "mexpo_drivers.nanovna": "mexpo_drivers.analysers.nanovna",
    "mexpo_drivers.newport": "mexpo_drivers.stages.newport",
    "mexpo_drivers.scope": "mexpo_drivers.scopes",
    "mexpo_drivers.sim.forecast": "mexpo_daq.simulation.forecast",
    "mexpo_drivers.sim.scene": "mexpo_daq.simulation.scene",
    "mexpo_drivers.sim.tables": "mexpo_daq.simulation.tables",
    "mexpo_drivers.template": "mexpo_drivers.generic.driver",
    "mexpo_drivers.templates": "mexpo_drivers.generic.templates",
    "mexpo_drivers.vna": "mexpo_drivers.analysers.scpi",
}


class OldPaths(MetaPathFinder, Loader):
    """A finder and loader for `sys.meta_path`, which answers only to the names in `MOVED`."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
