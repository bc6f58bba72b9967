"""What release 0.1.0 offered under `mexpo_drivers` is still there, wherever its code now lives."""

import graphlib
import pkgutil
from importlib import import_module
from pathlib import Path

import pytest

from mexpo_daq.rig.driver import find_driver
from mexpo_daq.rig.source import read_toml

MODULES = {
    "dg645": "DelaySettings DelayChannel DG645",
    "grbl": "GrblSettings GrblChannel Grbl",
    "link": "Port Link is_visa is_serial SerialLink VisaLink",
    "lockin": "LockInSettings LockIn SR830 SR860",
    "mock": "MockSampler",
    "nanovna": "NanoVnaSettings NanoVna",
    "newport": "NewportSettings NewportChannel Newport Smc100 Esp",
    "pytest_plugin": "mexpo_bench",
    "replay": "Replay",
    "scope": "ScopeSettings Preamble Scope InfiniiVision Rigol",
    "sdr": "Sdr",
    "sdr.driver": "Sdr",
    "sdr.radios": "require_device radio_block tone_block",
    "sdr.settings": "SourceTable TargetTable EmitterTable SimulationTable SdrSettings",
    "sim.bench": "Trigger Bench",
    "sim.carriage": "Carriage",
    "sim.clock": "BenchClock",
    "sim.device": "Device ScpiDevice block interleaved",
    "sim.dg645": "DG645",
    "sim.faults": "Faults",
    "sim.forecast": "Trial Forecast",
    "sim.grbl": "Grbl",
    "sim.ideal": "Ideal",
    "sim.lockin": "LockIn SR830 SR860",
    "sim.nanovna": "NanoVna",
    "sim.newport": "Stage Controller Smc100 Esp",
    "sim.scene": "Scene Exponentials Room make_scene",
    "sim.scope": "Scope InfiniiVision Rigol",
    "sim.server": "Endpoint Tcp Pty Server",
    "sim.tables": "Term Reflector Mechanism Fault Simulation",
    "sim.template": "Template",
    "sim.vna": "look Analyser Pna Znb Ena CopperMountain",
    "template": "LinesSettings ScpiSettings TemplateChannel variables_of Lines Scpi",
    "templates": "check fill as_sent pattern",
    "vna": "AnalyserSettings Analyser Dialect ScpiAnalyserSettings ScpiAnalyser KeysightPna KeysightEna "
    "RohdeSchwarzZnb CopperMountain",
    "wired": "WiredSettings Wired require_distinct",
}

DRIVERS = {
    "copper-mountain": "vna:CopperMountain",
    "dg645": "dg645:DG645",
    "grbl": "grbl:Grbl",
    "keysight-ena": "vna:KeysightEna",
    "keysight-infiniivision": "scope:InfiniiVision",
    "keysight-pna": "vna:KeysightPna",
    "lines": "template:Lines",
    "nanovna": "nanovna:NanoVna",
    "newport-esp": "newport:Esp",
    "newport-smc100": "newport:Smc100",
    "rigol-ds1000z": "scope:Rigol",
    "rs-znb": "vna:RohdeSchwarzZnb",
    "sdr": "sdr:Sdr",
    "scpi": "template:Scpi",
    "sr830": "lockin:SR830",
    "sr860": "lockin:SR860",
}


def test_every_released_module_has_its_classes_and_functions():
    for path, names in MODULES.items():
        module = import_module(f"mexpo_drivers.{path}")
        assert [name for name in names.split() if not hasattr(module, name)] == [], path


def test_an_old_path_is_the_module_itself_so_that_a_patch_on_it_holds():
    import mexpo_drivers.grbl

    from mexpo_drivers import templates
    from mexpo_drivers.stages import grbl

    assert mexpo_drivers.grbl is grbl
    assert templates.__spec__.name == "mexpo_drivers.generic.templates"
    with pytest.raises(ModuleNotFoundError):
        import_module("mexpo_drivers.no_such_driver")


def test_a_drivers_name_and_both_of_its_entry_points_give_one_class():
    points = read_toml(Path(__file__).parents[1] / "pyproject.toml")["project"]["entry-points"]["mexpo_daq.drivers"]
    for name, released in DRIVERS.items():
        assert find_driver(name) is pkgutil.resolve_name(points[name]), name
        assert find_driver(name) is pkgutil.resolve_name(f"mexpo_drivers.{released}"), name


def test_the_drivers_import_in_no_circle_even_for_types():
    graph = pytest.importorskip("grimp").build_graph("mexpo_drivers", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index("mexpo_drivers.sim.device") < order.index("mexpo_drivers.sim.bench")
