"""The estimator's options as parameters in Companion, made from `mexpo_daq.options.Options`."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

from mexpo_daq.geometry.axes import Axis
from mexpo_daq.options import SPELLINGS, Options, Spelling

PARAMETERS, ARGUMENTS, HELP = "# estimator's options\n", "ESTIMATOR_OPTIONS", "ESTIMATOR_HELP"
"""The marks in a `.block.yml` that `expanded` replaces."""

OFFERED = {name: spelling for name, spelling in SPELLINGS.items() if name not in ("plan", "cost")}
"""The blocks describe the plan themselves, beside the arguments of `Minimal`. A stream has no shots to choose."""


def expanded(description: str) -> str:
    """A block's description, with a parameter, an argument and a line of help for each option."""
    parameters = "".join(f"- {json.dumps(_parameter(name, each))}\n" for name, each in OFFERED.items())
    arguments = ", ".join(
        f"{name}='${{{name}}}'" if each.choices else f"{name}=${{{name}}}" for name, each in OFFERED.items()
    )
    lines = "\n  ".join(f"{_label(name)}: {each.help}" for name, each in OFFERED.items())
    return description.replace(PARAMETERS, parameters).replace(ARGUMENTS, arguments).replace(HELP, lines)


def estimator_options(axes: Sequence[Axis], **written: Any) -> dict[str, Any]:
    """What a generated flowgraph passes to a block. A parameter that was left empty is not given."""
    return Options.read({name: x for name, x in written.items() if x not in ("", "unset")}).given({}, axes)


def _label(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _parameter(name: str, spelling: Spelling) -> dict[str, Any]:
    kind: dict[str, Any] = {"dtype": "raw", "default": "None"}
    if spelling.choices:
        kind = {"dtype": "enum", "default": "unset", "options": ["unset", *spelling.choices]}
    elif spelling.kind is str:
        kind = {"dtype": "string", "default": ""}
    return {"id": name, "label": _label(name), **kind, "hide": "part", "category": "Estimation"}
