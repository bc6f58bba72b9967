"""The estimator's options: their defaults, and those that a stored run hands on."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import Any

from ..estimator import Estimator
from ..journal import Contents
from ..options.model import NO_MODEL

NO_FUNCTION = "this run's coordinates were a function, which a folder cannot hold: resume it from its script"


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
    return stored_options(contents, **given)
