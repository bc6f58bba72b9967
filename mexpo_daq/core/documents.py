"""A result from the content of its `result.json`."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..geometry.axes import Array
from ..geometry.space import Space
from .curves import SampledCurve
from .parameters import Parameters
from .result import FORMAT, Change, Collision, Result, Sample
from .shapes import Formula

Earlier = Result | str | os.PathLike[str] | Mapping[str, Any]


def document_of(earlier: Earlier) -> dict[str, Any]:
    """What `start_from` names: a result, its folder, its file, or that file's content."""
    if isinstance(earlier, Result | Mapping):
        return earlier.to_dict() if isinstance(earlier, Result) else dict(earlier)
    if not isinstance(earlier, str | os.PathLike):
        raise ValueError(f"start_from must be an earlier Result, or its folder, not {earlier!r:.120}")
    path = Path(earlier).expanduser()
    path = path / "result.json" if path.is_dir() else path
    try:
        return dict(json.loads(path.read_bytes()))
    except OSError as error:
        raise ValueError(f"start_from: {path}: {error.strerror}. Give the folder of a run that has ended") from None
    except (TypeError, ValueError, RecursionError):
        raise ValueError(f"start_from: {path} is no result") from None


def as_a_guess(earlier: Earlier) -> dict[str, Any]:
    """That document, without the bulky parts that a start does not use."""
    document = document_of(earlier)
    return document | {key: None for key in ("curve", "covariance", "response") if key in document}


def earlier_result(earlier: Earlier, space: Space) -> Result:
    """That result, without its samples, if it is of the same coordinates and channels."""
    document = as_a_guess(earlier)
    try:
        if document["format"] > FORMAT:
            raise ValueError(f"it has format {document['format']}: upgrade mexpo-daq")
        theirs = [(axis["name"], axis["unit"]) for axis in document["axes"]]
        if theirs != (ours := [(coordinate.name, coordinate.unit) for coordinate in space.model]):
            raise ValueError(f"its coordinates and their units are {theirs}, and not {ours}")
        if len(document.get("channels") or ()) != len(space.channels):
            raise ValueError(f"it has {len(document.get('channels') or ())} channels, not {len(space.channels)}")
        result = result_of(document, space, ())
        if not np.isfinite(result.exponents).all() or not np.isfinite(result._formula.exponents).all():
            raise ValueError("a term has no frequency")
    except ValueError as error:
        raise ValueError(f"start_from: {error}") from None
    except (KeyError, TypeError, IndexError, AttributeError) as error:
        raise ValueError(f"start_from: it is damaged, or no result ({error!r})") from None
    return result


def result_of(document: Mapping[str, Any], space: Space, samples: Sequence[Sample]) -> Result:
    """Of any format so far."""
    terms, each = document["terms"], space.value_shape[len(space.swept) :]
    d, planned = len(space.model), space.aperture or space

    def column(key: str, *shape: int, unknown: float = math.nan) -> Array:
        numbers = np.array([term[key] for term in terms], dtype=float).reshape(len(terms), *shape)
        return np.where(np.isnan(numbers), unknown, numbers)

    def optional(key: str, kind: type) -> Array | None:
        return None if document.get(key) is None else np.array(document[key], kind)

    exponents = -column("damping", d) + 2j * np.pi * column("frequency", d)
    amplitudes, damping_errors = column("amplitude", *each, 2), column("damping_error", d, unknown=math.inf)
    separate = len(document.get("verified_channels") or ())
    bends = len(terms[0].get("curvature", ())) if terms else 0
    curvatures = column("curvature", bends) if bends else np.zeros((len(terms), 0))
    if document["format"] == 1:  # pure exponentials, with no errors of their amplitudes
        formula, departures = Formula(exponents, curvatures), np.zeros(len(terms))
        amplitude_errors = np.full(len(terms), math.inf)
        lifetimes, lifetime_errors = _lifetimes(-exponents.real, damping_errors)
    else:
        formula, departures = Formula.from_dict(document["formula"], curvatures, planned.d), column("departure")
        amplitude_errors = column("amplitude_error", *each, unknown=math.inf)
        lifetimes, lifetime_errors = (column(key, d, unknown=math.inf) for key in ("lifetime", "lifetime_error"))
    return Result(
        exponents=exponents,
        amplitudes=amplitudes[..., 0] + 1j * amplitudes[..., 1],
        frequency_errors=column("frequency_error", d, unknown=math.inf),
        damping_errors=damping_errors,
        amplitude_errors=amplitude_errors,
        lifetimes=lifetimes,
        lifetime_errors=lifetime_errors,
        departures=departures,
        remarks=tuple(map(str, document.get("remarks", ()))),
        verified=document["verified"] is True,
        reason=str(document["reason"]),
        noise=math.nan if document["noise"] is None else float(document["noise"]),
        detection_limit=math.inf if document["detection_limit"] is None else float(document["detection_limit"]),
        real=bool(document.get("real")),
        collisions=tuple(Collision(pile["level"], tuple(pile["terms"])) for pile in document.get("collisions", ())),
        flagged=tuple(document.get("flagged", ())),
        samples=tuple(samples),
        _space=space,
        _formula=formula,
        changes=None if document.get("changes") is None else tuple(Change(**each) for each in document["changes"]),
        common_errors=optional("common_error", float),
        bands=column("band", 2) if terms and "band" in terms[0] else None,
        model=None if document.get("model") is None else str(document["model"]),
        verified_channels=optional("verified_channels", bool),
        _sound=optional("verified_terms", bool),
        _parameters=Parameters.from_dict(document, separate) if "parameters" in document else None,
        _curve=None if document.get("curve") is None else SampledCurve.from_dict(document["curve"]),
        _response=optional("response", float),
    )


def _lifetimes(dampings: Array, errors: Array) -> tuple[Array, Array]:
    """Those of pure exponentials, and their errors."""
    with np.errstate(all="ignore"):
        return np.where(dampings > 0, 1 / dampings, math.inf), np.where(dampings > 0, errors / dampings**2, math.inf)
