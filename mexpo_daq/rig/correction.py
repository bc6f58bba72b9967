"""What a rig does to each value: (value - background) / reference."""

from __future__ import annotations

import re
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..geometry.axes import Array, Axis
from ..support.units import base_of, convert
from .table import Table, naming, require_known

MAX_BYTES = 2**28

EDGE = 0.5
"""A table is extended this many of its own steps past its ends, as far as a read-back may lie from a limit."""

SMOOTH = 0.01
"""How far a straight line between a file's points may stray from its curve: the default `dynamic_range` of 40 dB."""

CHANNEL = "channel"
"""The name of a recording's last dimension, where that holds channels."""

PARAMETER = re.compile(r"[Ss][1-9][1-9]")

Tables = tuple[list[Array], dict[int, Array]]
"""A file's values for each channel or for all, and their coordinates by the index of the axis."""


class CorrectionTable(Table):
    """Each of the first two is a number, a pair [real, imaginary], a file, or a table of those by channel.

    `parameter` is a Touchstone file's. Without it, a channel that is an S-parameter takes its own, and any other S21.
    """

    background: Any = None
    reference: Any = None
    parameter: str | None = None

    @property
    def given(self) -> bool:
        """Whether it corrects anything."""
        return self.background is not None or self.reference is not None


class Lookup:
    """Values on a grid over some of the rig's axes (by index), and linear between its points."""

    def __init__(self, values: Array, grid: dict[int, Array], *, recorded: bool = False) -> None:
        self.values, self.grid, self.recorded = values, grid, recorded

    def at(self, coordinates: Sequence[Any]) -> Array:
        """The values for one trigger, in a shape that broadcasts with its own."""
        values, shape = self.values, np.broadcast_shapes(*(np.shape(coordinates[i]) for i in self.grid))
        for dimension, (i, points) in enumerate(self.grid.items()):
            place = np.interp(np.ravel(coordinates[i]), points, np.arange(len(points)))
            below = np.minimum(place.astype(int), len(points) - 2)
            share = (place - below).reshape([-1] + [1] * (values.ndim - dimension - 1))
            values = values.take(below, dimension) * (1 - share) + values.take(below + 1, dimension) * share
        return values.reshape(shape)

    def too_coarse(self, axes: Sequence[Axis]) -> list[str]:
        """The axes that have points between its own, where it bends so much that a straight line makes false terms."""
        names = []
        for dimension, (i, points) in enumerate(self.grid.items()):
            places = np.interp(axes[i].lattice, points, np.arange(len(points))) if axes[i].pitch else np.array([0.5])
            share = np.mean((places % 1) * (1 - places % 1))
            bends = np.diff(self.values, 2, axis=dimension) if len(points) > 2 else np.zeros(1)
            if share / 2 * np.sqrt(np.mean(np.abs(bends) ** 2)) > SMOOTH * np.sqrt(np.mean(np.abs(self.values) ** 2)):
                names.append(axes[i].name)
        return names


class Correction:
    """The `[correction]` table, with its files read. `channels` maps the rig's name of each to the detector's own.

    `objections` are the reasons why no answer can be verified with it.
    """

    def __init__(self, table: CorrectionTable, axes: Sequence[Axis], folder: Path, channels: Mapping[str, str]) -> None:
        self._lookups: dict[str, list[Lookup]] = {}
        self._has_channels = bool(channels)
        self.checksums: dict[str, int | None] = {"background": None, "reference": None}
        for key in self.checksums:
            if (given := getattr(table, key)) is not None:
                with naming(f"correction.{key}"):
                    lookups = self._lookups[key] = [
                        lookup
                        for entry, wanted in _by_channel(given, channels)
                        for lookup in _lookups(entry, axes, folder, table.parameter, wanted, list(channels.values()))
                    ]
                    if key == "reference" and not all(lookup.values.all() for lookup in lookups):
                        raise ValueError("it has a zero, and values are divided by it")
                self.checksums[key] = zlib.crc32(b"".join(lookup.values.tobytes() for lookup in lookups))
        self.objections = [
            f'correction.{key} changes too quickly along axis "{name}" to be interpolated between its points: '
            "record it on the rig's own (mexpo record)"
            for key, lookups in self._lookups.items()
            for name in dict.fromkeys(name for lookup in lookups for name in lookup.too_coarse(axes))
        ]
        self.real = not any(np.iscomplexobj(each.values) for lookups in self._lookups.values() for each in lookups)

    def apply(self, values: Array, coordinates: Sequence[Any]) -> Array:
        """Correct one trigger's values, taken at these arguments of `measure`."""
        if "background" in self._lookups:
            values = values - self._at("background", coordinates)
        if "reference" in self._lookups:
            values = values / self._at("reference", coordinates)
        return values

    def noise(self, deviations: Array, coordinates: Sequence[Any]) -> Array:
        """The standard deviations of the corrected values, from those of the raw ones."""
        if "reference" not in self._lookups:
            return deviations
        return np.asarray(deviations / np.abs(self._at("reference", coordinates)))

    def follows(self, axis: int) -> bool:
        """Whether every background that comes from a file was recorded along the axis with this index."""
        return all(axis in lookup.grid for lookup in self._lookups.get("background", ()) if lookup.recorded)

    def background_points(self, index: int, axis: Axis) -> Array:
        """Where the background is known along an axis, within its limits. One point, if it does not vary there."""
        for lookup in self._lookups.get("background", ()):
            if index in lookup.grid:
                return np.unique(np.clip(lookup.grid[index], axis.start, axis.stop))
        return axis.lattice if axis.swept else np.array([axis.start])

    def _at(self, key: str, coordinates: Sequence[Any]) -> Array:
        each = [lookup.at(coordinates) for lookup in self._lookups[key]]
        return np.stack(np.broadcast_arrays(*each), axis=-1) if self._has_channels else each[0]


def _by_channel(given: Any, channels: Mapping[str, str]) -> list[tuple[Any, list[str]]]:
    """Each entry, and the detector's names for the channels that it corrects."""
    if not isinstance(given, dict):
        return [(given, list(channels.values()))]
    if not channels:
        raise ValueError("a table has an entry for each channel, and this rig has no channels")
    for name in given:
        require_known("channel", name, channels)
    if missing := [name for name in channels if name not in given]:
        raise ValueError(f'it has no entry for channel "{missing[0]}"')
    return [(given[name], [own]) for name, own in channels.items()]


def _lookups(
    given: Any, axes: Sequence[Axis], folder: Path, parameter: str | None, wanted: list[str], channels: list[str]
) -> list[Lookup]:
    """One for each of the `wanted` among all the `channels`, or one that they share."""
    if isinstance(given, list) and len(given) == 2:
        return [Lookup(np.array(complex(*(convert(part, base_of(part)) for part in given))), {})]
    if not isinstance(given, str) or not re.search(r"\.[A-Za-z]\w*$", given):
        return [Lookup(np.array(convert(given, base_of(given))), {})]
    path = folder / Path(given).expanduser()
    with naming(str(path)):
        if not path.is_file():
            raise ValueError("there is no such file: `mexpo record` makes one")
        if path.stat().st_size > MAX_BYTES:
            raise ValueError(f"it is past the limit of {MAX_BYTES:,} bytes")
        try:
            if path.suffix.lower() == ".npz":
                tables, grid = _read_npz(path, axes, wanted, channels)
            else:
                own = wanted if wanted and all(map(PARAMETER.fullmatch, wanted)) else ["S21"]
                tables, grid = _read_snp(path, axes, own if parameter is None else [parameter])
        except ValueError:
            raise
        except Exception as error:  # each library has its own
            raise ValueError(f"it is damaged ({error})") from None
        return [_covering(values, grid, axes) for values in tables]


def _read_npz(path: Path, axes: Sequence[Axis], wanted: list[str], channels: list[str]) -> Tables:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError(f"it is past the limit of {MAX_BYTES:,} bytes")
    known = [axis.name for axis in axes]
    with np.load(path, allow_pickle=False) as file:
        values = file["values"]
        unnamed = known if values.ndim == len(axes) else [axis.name for axis in axes if axis.swept]
        names = [str(name) for name in file.get("names", unnamed)]
        tables, units = [values], list(file.get("units", [""] * len(names)))
        if names[-1:] == [CHANNEL] and (CHANNEL not in known or "channels" in file):
            recorded = [str(name) for name in file.get("channels", channels)]
            tables, names, units = _each_channel(values, recorded, wanted), names[:-1], units[:-1]
        grid = {}
        for i, (name, unit) in enumerate(zip(names, units, strict=True)):
            require_known("axis", name, known)
            grid[known.index(name)] = file[f"axis{i}"] * convert(f"1 {unit}", axes[known.index(name)].unit)
    return tables, grid


def _each_channel(values: Array, recorded: list[str], wanted: list[str]) -> list[Array]:
    if not wanted:
        raise ValueError("it has channels, and this rig has none")
    if values.shape[-1:] != (len(recorded),):
        raise ValueError(f"its values have shape {values.shape}, which does not end in {len(recorded)} channels")
    columns = {name: k for k, name in enumerate(recorded)}
    if missing := [name for name in wanted if name not in columns]:
        raise ValueError(f'it has no channel "{missing[0]}", only {", ".join(recorded):.200}: record it again')
    return [values[..., columns[name]] for name in wanted]


def _read_snp(path: Path, axes: Sequence[Axis], parameters: list[str]) -> Tables:
    hertz = [i for i, axis in enumerate(axes) if axis.unit.endswith("Hz")]
    known = all(map(PARAMETER.fullmatch, parameters))
    if not re.fullmatch(r"\.s\d+p", path.suffix.lower()) or len(hertz) != 1 or not known:
        raise ValueError("it must be an .npz, or a Touchstone file with one frequency axis and a parameter such as S21")
    try:
        from skrf.io.touchstone import Touchstone  # not Network, which tries to unpickle a file first
    except ImportError:
        raise ValueError('reading it needs scikit-rf: pip install "mexpo-daq[touchstone]"') from None
    frequencies, s = Touchstone(str(path)).get_sparameter_arrays()
    tables = []
    for parameter in parameters:
        row, column = (0, 0) if s.shape[1] == 1 else (int(parameter[1]) - 1, int(parameter[2]) - 1)
        if max(row, column) >= s.shape[1]:
            raise ValueError(f"it has {s.shape[1]} ports, and so no {parameter}")
        tables.append(s[:, row, column])
    return tables, {hertz[0]: frequencies * convert("1 Hz", axes[hertz[0]].unit)}


def _covering(values: Array, grid: dict[int, Array], axes: Sequence[Axis]) -> Lookup:
    """A lookup with its dimensions in the order of the axes, if it covers them."""
    if [np.shape(points) for points in grid.values()] != [(size,) for size in values.shape]:
        raise ValueError(f"its values have shape {values.shape}, which is not that of its axes")
    if values.dtype.kind not in "iufc" or not np.isfinite(values).all():
        raise ValueError("its values must be finite numbers")
    for i, points in grid.items():
        axis, steps = axes[i], np.diff(points)
        if not len(steps) or not (steps > 0).all():
            raise ValueError(f'axis "{axis.name}" needs two coordinates or more, in increasing order')
        if points[0] - EDGE * steps[0] > axis.start or points[-1] + EDGE * steps[-1] < axis.snap(axis.stop):
            raise ValueError(
                f'it covers {points[0]:g} to {points[-1]:g} of axis "{axis.name}", not {axis.start:g} to {axis.stop:g}'
            )
    return Lookup(values.transpose(np.argsort(list(grid)).astype(int)), dict(sorted(grid.items())), recorded=True)
