"""A rig's axes and options, for a program that has its own instruments."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from ..geometry.axes import Axis
from .axis_table import bare_axis
from .source import find_rig, read_toml
from .spec import RigTable, parse_spec, require_format, with_band
from .table import naming


class _BareTable(RigTable):
    instruments: dict[str, dict[str, Any]] = Field(default_factory=dict)


@dataclass(frozen=True)
class Outline:
    """`notes` are for a journal's source."""

    axes: tuple[Axis, ...]
    options: dict[str, Any]
    notes: dict[str, Any]


def load_outline(path_or_name: str | os.PathLike[str]) -> Outline:
    """From a whole rig, or from one that names no instrument and no actuator."""
    path = find_rig(path_or_name)
    with naming(os.fspath(path_or_name)):
        require_format(document := read_toml(path))
        table = _BareTable.parse(document)
        if table.correction.given:
            raise ValueError(
                "its [correction] would not be applied, so a background would pass for a term: correct the values "
                "yourself, and give a copy of the rig without it"
            )
        notes = {"rig": path.stem, "description": table.description}
        if table.instruments:
            spec = parse_spec(document, path)
            return Outline(spec.axes, spec.options, {**notes, "report": spec.report})
        axes = tuple(bare_axis(name, with_band(table, data)) for name, data in table.axes.items())
        options = table.estimator.options(axes, path.resolve().parent)
        return Outline(axes, options, {**notes, "report": table.report.model_dump(exclude_none=True)})
