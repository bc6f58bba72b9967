"""Find the damped oscillations in a measurement from a few triggers, instead of a full raster."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .controller import acquire
    from .core.cost import Cost
    from .core.instrument import Actuator, Detector, InstrumentError, Reading
    from .core.result import Result, Sample
    from .estimator import Estimator
    from .geometry.axes import Axis
    from .geometry.coordinates import Narrowband, Wideband
    from .geometry.undersampled import Undersampled
    from .plans.minimal import Minimal
    from .rig import open_rig
    from .watching import watch

__all__ = [
    "Actuator",
    "Axis",
    "Cost",
    "Detector",
    "Estimator",
    "InstrumentError",
    "Minimal",
    "Narrowband",
    "Reading",
    "Result",
    "Sample",
    "Undersampled",
    "Wideband",
    "acquire",
    "open_rig",
    "watch",
]

# Names load on first use, so that `mexpo --help` waits for neither NumPy nor pydantic.
_HOMES = {
    "Actuator": "core.instrument",
    "Axis": "geometry.axes",
    "Cost": "core.cost",
    "Detector": "core.instrument",
    "Estimator": "estimator",
    "InstrumentError": "core.instrument",
    "Minimal": "plans.minimal",
    "Narrowband": "geometry.coordinates",
    "Reading": "core.instrument",
    "Result": "core.result",
    "Sample": "core.result",
    "Undersampled": "geometry.undersampled",
    "Wideband": "geometry.coordinates",
    "acquire": "controller",
    "open_rig": "rig",
    "watch": "watching",
}


def __getattr__(name: str) -> Any:
    if name == "models":
        return import_module(".models", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
