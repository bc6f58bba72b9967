"""The space in which a plan works when `place` moves the antenna: its axes are the antenna's own coordinates."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .axes import Array, Axis
from .maps import Coordinate, Wave
from .places import Places, evaluated
from .space import Space

FLAT = 0.01
"""Positions that range over less than this share of a wavelength in some direction cannot tell its cosine."""


class Aperture(Space):
    """The `hardware`'s `kept` axes, then one for each direction in which its `moving` axes take the antenna.

    Those directions are the columns of `basis` (2 or 3, r), and `normals` are the others. Only the `positions` (N, r)
    of the box can be reached. They are in metres for `Wideband`, and in wavelengths for `Narrowband`, which
    has a `carrier`. They are `listed` if `place` is a table.
    """

    def __init__(self, hardware: Space, wave: Wave) -> None:
        from scipy import spatial

        self.hardware, self.carrier, self.listed = hardware, wave.carrier, not callable(wave.place)
        self.moving, wavelength = hardware.map._moving(hardware.axes)
        self.kept = [i for i in range(hardware.d) if i not in self.moving]
        self.places = Places.of(wave.place, [hardware.axes[i] for i in self.moving], wavelength / 2)
        self.place = self.places if self.listed else wave.place
        metres = self.places.metres.reshape(-1, self.places.metres.shape[-1])
        self.basis, self.normals = _directions(metres, FLAT * wavelength)
        self._projection = self.basis / (wavelength if wave.carrier else 1)
        distinct = np.sort(np.unique(np.round(metres @ self.basis / wavelength, 6) + 0.0, axis=0, return_index=True)[1])
        self.positions, self._nodes = metres[distinct] @ self._projection, self.places.points[distinct]
        self._tree = spatial.KDTree(self.positions)
        axes = [hardware.axes[i] for i in self.kept]
        for letter, low, high in zip("xyz", self.positions.min(axis=0), self.positions.max(axis=0), strict=False):
            axes.append(Axis(f"{letter} of the antenna", low, high, band=(-1, 1)))
        super().__init__(axes, hardware.map._on_positions())
        self.channels, self.value_shape = hardware.channels, hardware.value_shape
        self.cosines = self.directions = list(range(len(self.kept), self.d))
        self.reachable = len(self.positions) * math.prod(
            axis.size if axis.pitch else math.inf for axis in axes[: len(self.kept)] if not axis.swept
        )
        self.grid_triggers = int(min(self.grid_triggers, self.reachable))

    def _find_origin(self) -> Array:
        return self.lifted(self.hardware.origin)

    def lifted(self, points: ArrayLike) -> Array:
        """The hardware's points (..., its d) as points of this space."""
        x = np.asarray(points, float)
        metres = evaluated(self.place, [x[..., i] for i in self.moving])
        return np.concatenate([x[..., self.kept], metres @ self._projection], axis=-1)

    def lowered(self, points: ArrayLike) -> Array:
        """The hardware's points that put the antenna nearest to these (..., d)."""
        x = np.asarray(points, float)
        lowered = np.empty((*x.shape[:-1], self.hardware.d))
        lowered[..., self.kept], lowered[..., self.moving] = x[..., : len(self.kept)], self._nodes[self.nearest(x)]
        return lowered

    def nearest(self, points: Array) -> Array:
        """The row of `positions` that is nearest to each point (..., d)."""
        return np.asarray(self._tree.query(np.nan_to_num(points[..., len(self.kept) :], posinf=1e9, neginf=-1e9))[1])

    def snap(self, points: ArrayLike) -> Array:
        """See `Space`."""
        x = np.array(points, float)
        position = self.positions[self.nearest(x)]
        return np.concatenate([super().snap(x)[..., : len(self.kept)], position], axis=-1)

    def every(self) -> Array:
        """See `Space`."""
        kept = [[axis.start] if axis.swept else axis.lattice for axis in self.axes[: len(self.kept)]]
        grid = np.stack(np.meshgrid(*kept, np.arange(len(self.positions))), axis=-1).reshape(-1, len(kept) + 1)
        return np.hstack([grid[:, :-1], self.positions[grid[:, -1].astype(int)]])

    def widest_step(self, i: int) -> float:
        """See `Space`."""
        if i < len(self.kept):
            return super().widest_step(i)
        return 2 * float(np.diff(np.sort(self.positions[:, i - len(self.kept)])).max())

    def travel(self, here: ArrayLike, there: ArrayLike) -> Array:
        """See `Space`."""
        return self.hardware.travel(self.lowered(here), self.lowered(there))

    def describe(self, point: Sequence[float]) -> str:
        """As the hardware has it."""
        return self.hardware.describe(self.lowered(point).tolist())

    def angles(self, cosines: Array) -> dict[str, float]:
        """The azimuth and elevation, in degrees, of the direction with these cosines (r,), as far as they tell.

        The azimuth runs anticlockwise from +x. On a line or an upright plane, it is counted from broadside.
        """
        if len(cosines) == 1:
            return {"azimuth": math.degrees(math.asin(np.clip(cosines[0], -1, 1)))}
        rest = math.sqrt(max(1 - cosines @ cosines, 0))
        x, y, up = np.append(self.basis @ cosines + rest * self.normals.sum(axis=1), rest)[:3]
        azimuth, elevation = math.atan2(y, x) % (2 * np.pi), math.atan2(up, math.hypot(x, y))
        if not self.all_round:
            azimuth = math.atan2(np.cross(self.normals[:, 0], [0, 0, 1]) @ [x, y, up], rest)
        return {"azimuth": math.degrees(azimuth), "elevation": math.degrees(elevation)}

    @property
    def all_round(self) -> bool:
        """Whether azimuths run all round. On a line or an upright plane, they are counted from broadside."""
        return self.basis.shape[1] > 1 and not (self.normals.size and abs(self.normals[2, 0]) < 1e-3)

    def towards(self, azimuths: Array, elevation: float = 0.0) -> Array:
        """The cosines (n, r) of these directions, in degrees: the inverse of `angles`."""
        turn, up = np.radians(azimuths), math.radians(elevation)
        if self.basis.shape[1] == 1:
            return np.asarray(np.sin(turn)[:, None] * math.cos(up))
        ahead, aside, zenith = np.eye(3)
        if not self.all_round:
            ahead, aside = self.normals[:, 0], np.cross(self.normals[:, 0], zenith)
        level = np.outer(np.cos(turn), ahead) + np.outer(np.sin(turn), aside)
        return np.asarray((level * math.cos(up) + zenith * math.sin(up))[:, : len(self.basis)] @ self.basis)

    def reported(self) -> tuple[list[Coordinate], Array]:
        """The coordinates of a result, which has a cosine for each column of `place`; and their bins."""
        kept, band = len(self.kept), self.model[-1].band
        cosines = [Coordinate(f"direction_{letter}", "", band) for letter in "xyz"[: len(self.basis)]]
        bins = np.sqrt(self.basis**2 @ self.bins[kept:] ** 2 + (self.normals**2).sum(axis=1))
        return self.model[:kept] + cosines, np.append(self.bins[:kept], bins)

    def hardware_spacing(self) -> Array:
        """The steps on the hardware's axes at which nothing in the bands aliases. A table has only its own."""
        spacing = np.zeros(self.hardware.d)
        spacing[self.kept] = self.spacing[: len(self.kept)]
        for k, (i, nodes) in enumerate(zip(self.moving, self.places.nodes, strict=True)):
            moves = np.linalg.norm(np.diff(self.places.metres @ self._projection, axis=k), axis=-1)
            pace = (np.moveaxis(moves, k, -1) / np.diff(nodes)).max()
            raster = self.spacing[-1] / max(pace, self.spacing[-1] / np.ptp(nodes))
            pitch = self.hardware.axes[i].pitch
            spacing[i] = pitch * max(raster // pitch * (not self.listed), 1) if pitch else raster
        return spacing


def _directions(metres: Array, least: float) -> tuple[Array, Array]:
    """As columns, the directions in which the positions range over more than `least`; and those in which they do not.

    They are the coordinates' own where they can be. A normal points up, or else to the left of the first direction.
    """
    centred, every = metres - metres.mean(axis=0), np.eye(metres.shape[1])
    principal = np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
    wide, own = (np.ptp(centred @ basis, axis=0) > least for basis in (principal, every))
    if not wide.any():
        raise ValueError(f"place moves the antenna by less than {FLAT:g} of a wavelength: give it in metres")
    if own.sum() == wide.sum():
        return every[:, own], every[:, ~own]
    basis, normals = principal[:, wide], principal[:, ~wide]
    normals = normals[:, np.argsort(np.abs(normals[-1]))]
    sign = [np.where(1e-3 ** np.arange(len(every)) @ x[::step] < 0, -1, 1) for x, step in ((basis, 1), (normals, -1))]
    return basis * sign[0], normals * sign[1]
