"""The `[estimator]` table, as the options of `acquire`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, create_model

from ..geometry.axes import Axis
from ..geometry.coordinates import Narrowband, Wideband
from ..geometry.undersampled import Undersampled
from ..options import SPELLINGS, Options, Spelling
from ..support.units import convert
from .geometry import read_place
from .table import Hertz, Metres, Number, Seconds, Table, naming

Speed = Annotated[float, BeforeValidator(lambda value: convert(value, "m", "s"))]


class MinimalTable(Table):
    """`Minimal`'s arguments. A vector has one quantity an axis."""

    delta: list[Any] | None = None
    shifts: list[list[Any]] | None = None
    base: list[Any] | None = None
    kappa: list[Number] | None = None
    method: str = "pencil"
    oversample: int = 1
    parallel_lines: int = 0
    checks: int = 0


class WidebandTable(Table):
    """`Wideband`'s arguments. TOML has no None, so `nearest = false` fits plane waves."""

    frequency: str | None = None
    delays: tuple[Seconds, Seconds] | None = None
    directions: tuple[Number, Number] | None = None
    passes: int | None = None
    nearest: Annotated[Metres | None, BeforeValidator(lambda value: None if value is False else value)] = None
    velocity: Speed | None = None
    place: Any = None


class NarrowbandTable(Table):
    """`Narrowband`'s arguments."""

    carrier: Hertz
    place: Any
    velocity: Speed | None = None


class UndersampledTable(Table):
    """`Undersampled`'s arguments."""

    time: str = "t"
    delay: str = "delay"


def _key(spelling: Spelling) -> Any:
    """Pydantic checks counts, switches and names. The rest has units, and `Options` reads it."""
    return (spelling.kind if spelling.kind in (int, bool, str) else Any), None


_Written: Any = create_model("Written", __base__=Table, **{name: _key(each) for name, each in SPELLINGS.items()})


class EstimatorTable(_Written):  # type: ignore[misc]
    """A key for each of the `Options`, and tables for the plan and the coordinates."""

    minimal: MinimalTable | None = None
    wideband: WidebandTable | None = None
    narrowband: NarrowbandTable | None = None
    undersampled: UndersampledTable | None = None

    def options(self, axes: Sequence[Axis], folder: Path) -> dict[str, Any]:
        """The options that the table gives. Its paths count from `folder`."""
        written = Options.read(self.model_dump(include=set(SPELLINGS)), "estimator.{}".format)
        with naming("estimator"):
            options = replace(written, plan=None).given({}, axes, folder)
        if written.plan == "minimal" or (written.plan is None and self.minimal is not None):
            options["plan"] = _minimal(self.minimal or MinimalTable(), axes)
        if sum(table is not None for table in (self.wideband, self.narrowband, self.undersampled)) > 1:
            raise ValueError("estimator: keep one of wideband, narrowband and undersampled")
        if self.undersampled is not None:
            options["coordinates"] = Undersampled(self.undersampled.time, self.undersampled.delay)
        if self.wideband is not None:
            hertz = [axis.name for axis in axes if axis.unit.endswith("Hz")]
            named = {"frequency": hertz[0] if len(hertz) == 1 else "f"} | self.wideband.model_dump(exclude_unset=True)
            stage = [axis for axis in axes if axis.name != named["frequency"]]
            options["coordinates"] = Wideband(**_placed("wideband", named, stage))
        if self.narrowband is not None:
            named, stage = self.narrowband.model_dump(exclude_unset=True), [axis for axis in axes if not axis.swept]
            options["coordinates"] = Narrowband(**_placed("narrowband", named, stage))
        return options


def _placed(table: str, arguments: dict[str, Any], stage: Sequence[Axis]) -> dict[str, Any]:
    with naming(f"estimator.{table}.place"):
        return arguments | ({"place": read_place(arguments["place"], stage)} if "place" in arguments else {})


def per_axis(values: Sequence[Any], axes: Sequence[Axis], *, reciprocal: bool = False) -> list[float]:
    """One quantity an axis, each in that axis's unit or in its reciprocal."""
    if len(values) != len(axes):
        raise ValueError(f"it needs one entry for each of {', '.join(axis.name for axis in axes)}, not {len(values)}")
    return [
        convert(value, "", axis.unit) if reciprocal else convert(value, axis.unit)
        for value, axis in zip(values, axes, strict=True)
    ]


def _minimal(table: MinimalTable, axes: Sequence[Axis]) -> Any:
    from ..plans.minimal import Minimal

    arguments = table.model_dump(exclude_unset=True)
    for key in ("delta", "base", "shifts"):
        if key in arguments:
            with naming(f"estimator.minimal.{key}"):
                given = arguments[key]
                arguments[key] = [per_axis(row, axes) for row in given] if key == "shifts" else per_axis(given, axes)
    return Minimal(**arguments)
