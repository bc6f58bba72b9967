"""Files of named arrays: which of them holds the values, and which the coordinates."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..geometry.axes import Array
from ..support.text import decode
from .recording import Recording, require_size

PARTS = (("real", "imag"), ("re", "im"), ("i", "q"), ("real", "imaginary"), ("in-phase", "quadrature"))
"""How the names of two arrays differ where they are the parts of one."""

COORDINATE = re.compile(
    r"(?<![a-z])(?:[tfxk]|time|delay|tau|f(?:req|requency|requencie)|pos|position|angle|wavelength|offset"
    r"|(?:sub_?)?carrier|sc|tone)s?(?![a-z])"
)
"""The names under which uneven numbers are coordinates. A decay only falls too."""


@dataclass(frozen=True)
class Stored:
    """An array that has not been loaded. `load` checks its size first."""

    shape: tuple[int, ...]
    numeric: bool
    load: Callable[[], Array]
    unit: str = ""

    @property
    def size(self) -> int:
        """How many entries it has."""
        return math.prod(self.shape)

    @property
    def is_vector(self) -> bool:
        """Whether it is a row or a column of numbers."""
        return self.numeric and self.size > 1 and self.size in self.shape


def choose_values(arrays: Mapping[str, Stored], variable: str | None) -> list[str]:
    """The name of the values, or those of their real and imaginary parts: `variable`, "values", or the largest."""
    numeric = [name for name, array in arrays.items() if array.numeric and array.size > 1]
    known = ", ".join(f'"{name}" {arrays[name].shape}' for name in numeric[:20]) or "no array of numbers"
    if variable is not None or "values" in map(str.lower, arrays):
        wanted = (variable or "values").strip("/")
        found = [wanted] if wanted in arrays else [name for name in arrays if name.lower() == wanted.lower()]
        if len(found) != 1:
            raise ValueError(f'it has no "{wanted}": it has {known}')
        return _with_partner(found[0], arrays)
    largest = max((arrays[name].size for name in numeric), default=0)
    found = [name for name in numeric if arrays[name].size == largest and not re.fullmatch(r"axis\d+", name)]
    if len(found) > 1:
        found = [name for name in found if not _is_even(arrays[name])]
    if len(found) > 1:
        found = [name for name in found if not _is_uneven_axis(name, arrays[name])]
    for name in found:
        if set(parts := _with_partner(name, arrays)) == set(found):
            return parts
    raise ValueError(f'it has no "values": choose with --variable NAME. It has {known}')


def are_parts(first: str, second: str) -> bool:
    """Whether two names are those of a real part and its imaginary part."""
    partners = (re.sub(rf"(?<![a-z]){real}(?![a-z])", imaginary, first.lower()) for real, imaginary in PARTS)
    return second.lower() != first.lower() and second.lower() in partners


def _with_partner(name: str, arrays: Mapping[str, Stored]) -> list[str]:
    partners = [other for other in arrays if are_parts(name, other) and arrays[other].shape == arrays[name].shape]
    return [name, *partners[:1]]


def left_out(names: Iterable[str], used: Sequence[str]) -> list[str]:
    """A note on the arrays that are not `used`, if there are any."""
    others = [f'"{name}"' for name in names if name not in used]
    return [f"Arrays left out: {', '.join(others[:20])}{' and more' * (len(others) > 20)}."] if others else []


def without_mention(note: str, name: str | None) -> str:
    """A recording's note, where the array of this `name` is used after all."""
    if name is None:
        return note
    for mention in (f'Arrays left out: "{name}".', f'"{name}", ', f', "{name}"'):
        note = note.replace(mention, "")
    return "\n".join(filter(None, note.splitlines()))


def joined(parts: Sequence[Array]) -> Array:
    """One array as it is, or the complex one of which two are the parts."""
    if len(parts) == 1:
        return parts[0]
    if any(part.dtype.kind not in "iuf" for part in parts):
        raise ValueError("the real and imaginary parts must be real numbers")
    kind = np.result_type(*parts, np.complex64)
    require_size("the complex array", parts[0].shape, kind.itemsize)
    values = parts[0].astype(kind)
    values.imag = parts[1]
    return values


def _is_even(array: Stored) -> bool:
    """Whether it is a vector that only rises or only falls, in steps of about one size."""
    if not array.is_vector:
        return False
    x = array.load().ravel()
    steps = np.diff(x.astype(float)) if x.dtype.kind in "iuf" else np.zeros(1)
    return bool(np.all(np.abs(steps - steps.mean()) < np.abs(steps.mean()) / 2))


def _is_uneven_axis(name: str, array: Stored) -> bool:
    """Whether it is named as coordinates are, and has each of them once, in any order."""
    if not array.is_vector or not COORDINATE.search(name.rpartition("/")[2].lower()):
        return False
    x = array.load().ravel()
    return x.dtype.kind in "iuf" and bool(np.isfinite(x).all()) and len(np.unique(x)) == len(x)


def is_paired(values: Array) -> bool:
    """Whether the last of several dimensions has two real numbers."""
    return values.ndim > 1 and values.shape[-1] == 2 and values.dtype.kind in "iuf"


def assemble(arrays: Mapping[str, Stored], variable: str | None) -> Recording:
    """A recording whose coordinates are `axis0`, `axis1`, ..., or else the vectors of the right lengths, or indices."""
    chosen = choose_values(arrays, variable)
    values = joined([arrays[name].load() for name in chosen])
    group = chosen[0][: chosen[0].rfind("/") + 1]
    beside = {
        name.removeprefix(group): arrays[name] for name in arrays if name.startswith(group) and name not in chosen
    }
    by_key = {name.lower(): array for name, array in beside.items()}
    numbered = [key for key in by_key if re.fullmatch(r"axis\d+", key)]
    if values.ndim > len(numbered) + is_paired(values):
        values = values.squeeze()
    along = [key for key in numbered if by_key[key].size == values.size]
    if variable not in (None, "values") and values.ndim == len(along) == 1 < len(numbered):  # such as a response
        return Recording.checked(values, [by_key[along[0]].load()])
    if f"axis{values.ndim}" in numbered:
        raise ValueError(f'it has an "axis{values.ndim}", but values has only {values.ndim} dimensions')
    names, units, coordinates, notes = [], [], [], [f"Values: {' and '.join(chosen)}."] * (chosen != ["values"])
    paired = False
    for i, length in enumerate(values.shape):
        pair = is_paired(values) and i == values.ndim - 1
        if numbered and f"axis{i}" not in numbered and not pair:
            raise ValueError(f'it has no "axis{i}": save the coordinates of every axis, or of none')
        vectors = {} if numbered else {name: x for name, x in beside.items() if x.size == length and x.is_vector}
        fitting = [name for name, array in vectors.items() if _is_even(array)]
        fitting = fitting or [name for name, array in vectors.items() if _is_uneven_axis(name, array)]
        sure = len(fitting) == 1 and values.shape.count(length) == 1
        source = by_key.get(f"axis{i}") if numbered else beside[fitting[0]] if sure else None
        names.append(fitting[0] if sure else f"axis{i}")
        units.append(source.unit if source else "")
        coordinates.append(source.load() if source else np.arange(length))
        if sure:
            notes.append(f'Axis {i} takes its coordinates from "{fitting[0]}".')
        if source is None:
            hint = f' To use {" or ".join(fitting or vectors)}, save it as "axis{i}".' if vectors else ""
            notes.append(f"Axis {i} counts samples from 0, so its frequencies are in cycles a sample.{hint}")
            paired = pair
    vectors = {name: x for name, x in beside.items() if x.numeric and x.size > 1 and name.lower() not in numbered}
    notes += left_out(vectors, names)
    names, units = (
        _texts(by_key[key], key) if key in by_key else own for key, own in [("names", names), ("units", units)]
    )
    if paired:
        names, units = (
            names + ["part"] * (len(names) == values.ndim - 1),
            units + [""] * (len(units) == values.ndim - 1),
        )
    if values.ndim > 1 and values.shape[0] == 2 and values.dtype.kind != "c" and not numbered and not paired:
        notes.append("If its two rows are I and Q, save them as one complex array.")
    return Recording.checked(values, coordinates, names, units, note="\n".join(notes), paired=paired)


def _texts(stored: Stored, key: str) -> list[str]:
    array = stored.load()
    if array.dtype.kind not in "SU":
        raise ValueError(f'"{key}" must be strings, not {array.dtype}')
    return [(decode(x) if isinstance(x, bytes) else x).strip() for x in array.ravel().tolist()]
