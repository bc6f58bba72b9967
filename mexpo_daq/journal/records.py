"""What the journal's lines hold, and how it is read back exactly."""

from __future__ import annotations

import base64
import dataclasses
import json
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..components.base import Component
from ..core.cost import Cost
from ..core.documents import as_a_guess
from ..core.instrument import Reading
from ..core.result import Sample
from ..geometry.axes import Axis
from ..geometry.coordinates import Narrowband, Wideband
from ..geometry.places import Places
from ..geometry.space import Space
from ..geometry.undersampled import Undersampled
from ..models import BY_NAME
from ..options.cost import Untimed
from .file import Record

FORMAT = 3
"""An earlier reader would pass over a sample's `shots`, and so weigh its values wrongly."""

PLACE = ("level", "kappa", "s", "repeats", "shots")
"""The fields of a sample that are written only where they apply."""


def header_record(axes: Sequence[Axis], options: Mapping[str, Any], source: Mapping[str, Any]) -> Record:
    """The first line: all that is needed to build the same estimator, and what was measured."""
    header = {
        "format": FORMAT,
        "record": "header",
        "time": time.time(),
        "axes": [dataclasses.asdict(axis) for axis in axes],
        "options": {
            name: as_a_guess(value) if name == "start_from" and value is not None else _describe(value, axes)
            for name, value in options.items()
        },
        "source": source,
    }
    return dict(json.loads(json.dumps(header, default=lambda value: np.asarray(value).tolist())))


def _describe(option: Any, axes: Sequence[Axis]) -> Any:
    if isinstance(option, Component):
        kind = type(option)
        return {"type": kind.__name__, **option.arguments()} if kind in BY_NAME.values() else _own_model(option)
    if dataclasses.is_dataclass(option) and type(option).__module__.startswith("mexpo_daq."):
        fields = {key.name: getattr(option, key.name) for key in dataclasses.fields(option) if key.init}
        if callable(fields.get("place")) and (aperture := Space(axes, option).aperture):  # type: ignore[arg-type]
            fields["place"] = aperture.places.to_dict()
        return {"type": type(option).__name__, **fields}
    if callable(option) or hasattr(option, "_start"):
        return {"type": "function", "name": getattr(option, "__name__", type(option).__name__)}
    return option


def holds_code(axes: Sequence[Axis], options: Mapping[str, Any]) -> bool:
    """Whether a header only describes the model or the coordinates, so that no estimator can be built from it."""
    return any(isinstance(_build(_describe(options.get(name), axes)), dict) for name in ("model", "coordinates"))


def _own_model(model: Component) -> Record:
    """A user's code is described, and never stored."""
    return {"type": "function", "name": type(model).__name__, "arguments": model.arguments()}


def sample_record(sample: Sample) -> Record:
    """One trigger."""
    return {
        "record": "sample",
        "time": time.time(),
        "why": sample.why,
        **{key: np.asarray(getattr(sample, key)).item() for key in PLACE if getattr(sample, key) is not None},
        "asked": [float(x) for x in sample.asked],
        "reached": [float(x) for x in sample.reached or ()],
        "value": _encoded(sample.value),
        **({} if sample.noise is None else {"noise": _encoded(sample.noise)}),
    }


def partial_fields(reading: Reading) -> Record:
    """What a fault's record keeps of a trigger with gaps. Its values are bytes, as JSON has no NaN."""
    kept = {"value": reading.values, "noise": reading.noise}
    return {
        "reached": np.ravel(np.asarray(reading.at, float)).tolist(),
        **{key: _encoded(np.asarray(value)) for key, value in kept.items() if value is not None},
    }


def _encoded(value: Any) -> Any:
    """A single number as text that reads back exactly, and an array as its own bytes."""
    if isinstance(value, np.ndarray):
        data = base64.b64encode(value.tobytes()).decode("ascii")
        return {"dtype": value.dtype.str, "shape": list(value.shape), "base64": data}
    if np.iscomplexobj(value):
        return [float(value.real), float(value.imag)]
    return value if isinstance(value, int) else float(value)


def _decoded(value: Any) -> Any:
    if isinstance(value, dict):
        dtype = np.dtype(value["dtype"])
        if dtype.kind not in "iufc":
            raise ValueError(f"{dtype} is not a type of number")
        return np.frombuffer(base64.b64decode(value["base64"], validate=True), dtype).reshape(value["shape"])
    if isinstance(value, list):
        real, imaginary = value
        return complex(real, imaginary)
    return value


def _sample(record: Record, d: int) -> Sample:
    value, noise = _decoded(record["value"]), _decoded(record.get("noise"))
    asked, reached = (tuple(float(x) for x in record[key]) for key in ("asked", "reached"))
    if len(asked) != d or len(reached) != d or not np.isfinite(value).all():
        raise ValueError("its point or value does not fit the axes")
    if noise is not None and (np.shape(noise) not in ((), np.shape(value)) or not np.all(np.abs(noise) == noise)):
        raise ValueError("its noise does not fit its value")
    if not isinstance(shots := record.get("shots", 1), int) or shots < 1:
        raise ValueError("its shots are no count")
    return Sample(asked, reached, value, record["why"], noise=noise, **{key: record.get(key) for key in PLACE})


@dataclass
class Taken:
    """A run's samples, and how its estimator came by them.

    The first are `inherited`: they were taken before the options last changed. `told` has those that a client told, by
    index, and whether the plan had been consulted just before. Any other answered a request of the run's own loop.
    """

    samples: list[Sample] = field(default_factory=list)
    inherited: int = 0
    told: dict[int, bool] = field(default_factory=dict)


@dataclass
class Contents:
    """A journal, read back. `header` has the latest options. `times` are the samples', in seconds since 1970."""

    header: Record
    axes: list[Axis]
    taken: Taken = field(default_factory=Taken)
    times: list[float] = field(default_factory=list)
    flagged: set[int] = field(default_factory=set)
    max_triggers: int | None = None

    @property
    def samples(self) -> list[Sample]:
        """In the order in which they were taken."""
        return self.taken.samples

    @classmethod
    def parse(cls, records: Sequence[Record], folder: Path) -> Contents:
        """Check and decode the records. Kinds of record that this release does not know are passed over."""
        if not records:
            raise ValueError(f"the journal in {folder} is empty: the run ended before its first trigger")
        require_format(records[0], FORMAT, f"the journal in {folder}")
        number = 1
        try:
            header = records[0]
            contents = cls(header, [Axis(**axis) for axis in header["axes"]])
            contents.max_triggers = header["options"].get("max_triggers")
            for number, record in enumerate(records[1:], 2):  # noqa: B007 - the message below names it
                if record["record"] == "sample":
                    if "planned" in record:
                        contents.taken.told[len(contents.samples)] = bool(record["planned"])
                    contents.samples.append(_sample(record, len(contents.axes)))
                    contents.times.append(float(record["time"]))
                elif record["record"] == "flag":
                    contents.flagged.update(record["samples"])
                elif record["record"] == "resume":
                    contents.max_triggers = record["max_triggers"]
                elif record["record"] == "options":
                    contents.header = steered(contents.header, record["options"], record["overridden"])
                    contents.taken.inherited = len(contents.samples)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"the journal in {folder}: record {number} is damaged ({error!r})") from None
        return contents

    def options(self) -> dict[str, Any]:
        """The estimator's options, with the latest budget. A user's function is left as its description."""
        try:
            built = {name: _build(value) for name, value in self.header["options"].items()}
        except TypeError as error:
            raise ValueError(f"the journal's options are damaged: {error}") from None
        return {**built, "max_triggers": self.max_triggers}


def steered(header: Record, options: Record, overridden: Sequence[str]) -> Record:
    """The header as it would be, had the run begun with these options, of which some override a rig's."""
    overridden = sorted({*header.get("overridden", ()), *overridden})
    return {**header, "options": {**header["options"], **options}, "overridden": overridden}


def _build(option: Any) -> Any:
    from ..plans.emitters import Emitters
    from ..plans.minimal import Minimal

    known = (Cost, Untimed, Emitters, Minimal, Narrowband, Undersampled, Wideband, *BY_NAME.values())
    kinds: dict[str, Callable[..., Any]] = {kind.__name__: kind for kind in known}
    if isinstance(option, dict) and option.get("type") in kinds:
        fields = {key: value for key, value in option.items() if key != "type"}
        if isinstance(fields.get("place"), dict):
            fields["place"] = Places.from_dict(fields["place"])
        return kinds[option["type"]](**fields)
    return option


def require_format(document: Any, newest: int, what: str) -> None:
    """Refuse a stored document that has no format number, or one from a later release."""
    number = document.get("format") if isinstance(document, dict) else None
    if not isinstance(number, int) or number < 1:
        raise ValueError(f"{what} has no format number, so mexpo did not write it")
    if number > newest:
        raise ValueError(f"{what} has format {number}, and this release reads up to {newest}: upgrade mexpo-daq")


def changes(old: Record, new: Record) -> list[str]:
    """How two headers differ in anything but the budget and the source's `notes`."""

    def essentials(header: Record) -> Record:
        return {
            "the axes' names": [axis["name"] for axis in header["axes"]],
            **{f'axis "{axis["name"]}"': axis for axis in header["axes"]},
            **{key: value for key, value in header["options"].items() if key != "max_triggers"},
            **{key: value for key, value in header.get("source", {}).items() if key != "notes"},
        }

    return _differences(essentials(old), essentials(new), "")


def _differences(old: Any, new: Any, path: str) -> list[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        # A key that only the new header has was added by a later release.
        return [line for key in old for line in _differences(old[key], new.get(key), f"{path} {key}".strip())]
    return [] if old == new else [f"{path} was {_brief(old)} and is now {_brief(new)}"]


def _brief(value: Any) -> str:
    text = "not set" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 80 else f"{text[:77]}..."
