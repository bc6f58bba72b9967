"""A stated model and its tolerances, from names and from quantities with units."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..components.base import Component
from ..geometry.axes import Axis
from ..geometry.space import Space
from ..models import BY_NAME
from ..support.naming import naming
from ..support.units import convert
from . import DEFAULT_MODEL, Options, ResponseReader

SETTINGS = ("response", "coupling", "profile")
"""The arguments of a model that have options of their own. Its other keywords are bounds."""

OF_THE_MODEL = ("model", "bound", *SETTINGS)

NO_MODEL = (
    "this run's model was a {}, which is code, and a folder holds none: fit or resume it from its script, "
    "or state another model (--model)"
)


def model_options(
    options: Options, preset: Mapping[str, Any], axes: Sequence[Axis], folder: Path, reader: ResponseReader | None
) -> dict[str, Any]:
    """`model` and `tolerance`, as far as the options set or change them."""
    old, given = preset.get("model"), dict[str, Any]()
    if isinstance(old, dict) and options.model is None:
        raise ValueError(NO_MODEL.format(old.get("name")))
    recounted = options.terms is not None and type(old) in BY_NAME.values() and getattr(old, "count", None)
    if recounted or any(getattr(options, name) is not None for name in OF_THE_MODEL):
        given["model"] = _model(options, old, axes, folder, reader)
    model, tolerance = given.get("model", old), preset.get("tolerance")
    if isinstance(options.tolerance, dict):
        if model is None:
            raise ValueError("a tolerance by name needs a model (--model): state one, or give the tolerance in bins")
        units, kept = _units(model, axes), tolerance if isinstance(tolerance, Mapping) else {}
        own = {name: _tolerance(name, value, units) for name, value in options.tolerance.items()}
        given["tolerance"] = {name: value for name, value in kept.items() if name in units} | own
    elif options.tolerance is None and isinstance(tolerance, Mapping) and type(model) is not type(old):
        units = {} if model is None else _units(model, axes)  # those that the new model lacks go with the old one
        given["tolerance"] = {name: value for name, value in tolerance.items() if name in units} or 0.1
    return given


def _model(
    options: Options, old: Any, axes: Sequence[Axis], folder: Path, reader: ResponseReader | None
) -> Component | None:
    name = options.model or (DEFAULT_MODEL if old is None else type(old).__name__.lower())
    settings = {key: value for key in SETTINGS if (value := getattr(options, key)) is not None}
    for key in settings:
        if name != (owner := next(each for each, kind in BY_NAME.items() if key in _keywords(kind))):
            raise ValueError(f"{key} is for the model {owner} (--model {owner}), not for {name}")
    if (kind := BY_NAME.get(name)) is None:
        if options.bound is not None:
            raise ValueError(f"a bound needs a model (--model), which is one of {', '.join(BY_NAME)}")
        return None
    arguments = (old.arguments() if type(old) is kind else {}) | settings
    if options.terms is not None:
        arguments["count"] = None
    units, bounds = _units(kind(), axes), [key for key in _keywords(kind) if key not in SETTINGS]
    for key, bound in (options.bound or {}).items():
        if key not in bounds:
            hint = ". To look at less of the axis, narrow it (--range)" * (key in ("frequency", "centre"))
            raise ValueError(f'bound: {name} take one on {" or ".join(bounds)}, not on "{key}"{hint}')
        with naming(f"the bound of {key}"):
            arguments[key] = _bound(bound, units[key])
    if options.response is not None and options.response.lower() != "gaussian":
        from ..formats.response import read_response

        with naming(f'response "{options.response}"'):
            file = folder / Path(options.response).expanduser()
            if reader is None or file.is_file():
                arguments["response"] = read_response(str(file), axes[0])
            else:
                arguments["response"] = reader(options.response, axes[0])
    return kind(**arguments)


def _keywords(kind: type[Component]) -> list[str]:
    return [name for name, each in inspect.signature(kind).parameters.items() if each.kind is each.KEYWORD_ONLY]


def _units(model: Component, axes: Sequence[Axis]) -> Mapping[str, str]:
    """Of each parameter that a result would have."""
    from ..stated.finding import nothing
    from ..stated.problem import Problem

    parameters = nothing(Problem(model.on(Space(axes)), model.real, 40), "")._parameters
    return {} if parameters is None else parameters.units


def _bound(bound: Any, unit: str) -> float | tuple[float, ...]:
    ends = bound.split(":") if isinstance(bound, str) else bound if isinstance(bound, list | tuple) else [bound]
    if len(ends) not in (1, 2) or not all(str(end).strip() for end in ends):
        raise ValueError(f"it takes one value, or both ends as in LOW:HIGH, not {bound!r:.80}")
    return convert(ends[0], unit) if len(ends) == 1 else tuple(convert(end, unit) for end in ends)


def _tolerance(name: str, value: Any, units: Mapping[str, str]) -> Any:
    """A share stays text. The estimator refuses an unknown name, and offers the nearest."""
    if name not in units:
        return 1.0
    with naming(f"the tolerance of {name}"):
        if isinstance(value, str) and value.strip().endswith("%"):
            return f"{convert(value.strip()[:-1], ''):g}%"
        return convert(value, units[name])
