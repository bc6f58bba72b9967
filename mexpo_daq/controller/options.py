"""The estimator's options: their defaults, and those that a stored run hands on."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..estimator import Estimator
from ..journal import JOURNAL, Contents, read_records
from ..options.cost import Untimed
from ..options.model import NO_MODEL

NO_FUNCTION = "this run's coordinates were a function, which a folder cannot hold: resume it from its script"

NO_SHOTS = (
    "a cost needs shots that can be averaged: a rig's, with no free-running axis, or those of your own measure under "
    "acquire or `mexpo serve`. Leave cost out"
)

STEERABLE = ("tolerance", "damping_tolerance", "dynamic_range")
"""What is wanted of a run may change as it goes on. So may the seconds of a cost."""


def default_options() -> dict[str, Any]:
    """Every option of the estimator, with its default."""
    parameters = inspect.signature(Estimator).parameters.values()
    return {parameter.name: parameter.default for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY}


def journalled_options(contents: Contents, **given: Any) -> dict[str, Any]:
    """A journal's options with the `given` ones in their place. A user's own model is there only as its description."""
    options = contents.options()
    if unknown := options.keys() - default_options().keys():
        raise ValueError(f"the journal has options that this release lacks ({', '.join(sorted(unknown))}): upgrade")
    if isinstance(options.get("coordinates"), dict) and "coordinates" not in given:
        raise ValueError(NO_FUNCTION)
    return {**options, **given}


def stored_options(contents: Contents, **given: Any) -> dict[str, Any]:
    """The same, if an estimator can be built from them."""
    options = journalled_options(contents, **given)
    if isinstance(options.get("model"), dict):
        raise ValueError(NO_MODEL.format(options["model"].get("name")))
    return options


def begun_with(folder: Path, preset: Mapping[str, Any]) -> dict[str, Any]:
    """The options that a run has, beyond its source's own. They hold, unless others are given."""
    folder = folder.expanduser()
    if not (folder / JOURNAL).is_file() or not (records := read_records(folder)):
        return {}
    journal = Contents.parse(records, folder)
    overridden = journal.header.get("overridden", ())
    return {name: value for name, value in journal.options().items() if name in overridden or name not in preset}


def resumed_options(
    contents: Contents, taken: int, preset: Mapping[str, Any], given: Mapping[str, Any]
) -> dict[str, Any]:
    """The options with which a run goes on after `taken` triggers. One that is not given is the journal's.

    A rig's `preset` counts as given, so that an edit is noticed, except where the run began by overriding it. A budget
    that is spent is not handed on: there would be nothing to resume.
    """
    overridden = contents.header.get("overridden", ())
    given = {**{name: value for name, value in preset.items() if name not in overridden}, **given}
    if isinstance(contents.max_triggers, int) and contents.max_triggers <= taken:
        given.setdefault("max_triggers", preset.get("max_triggers"))
    if isinstance(given.get("cost"), Untimed) and contents.header["options"].get("cost") is not None:
        del given["cost"]  # the journal has what was learnt
    return stored_options(contents, **given)


def steering(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """Of two headers' options, the new ones that differ and may."""
    names = [*STEERABLE, *["cost"] * bool(old["cost"] and new["cost"])]
    return {name: new[name] for name in names if old[name] != new[name]}


def with_cost(options: dict[str, Any], averages: bool, timed: bool) -> dict[str, Any]:
    """The options, if their cost suits a loop that `averages` shots or not, and can be `timed` or not."""
    if options["cost"] is not None and not averages:
        raise ValueError(NO_SHOTS)
    if isinstance(options["cost"], Untimed) and not timed:
        raise ValueError("only a rig's own instruments can be timed: give the cost's upload and shot, in seconds")
    return options
