"""Command templates from a rig file, filled in so that no value can become a second command."""

from __future__ import annotations

import functools
import re
import string
from collections.abc import Iterable, Mapping
from typing import Any

from mexpo_daq.rig.table import require_known

NUMBER_FORMAT = re.compile(r"\+?0?\d{0,2}(\.\d{1,2})?[defgEG]?")
"""No fill character is allowed, as it could be a semicolon."""

NUMBERS = r"([-+0-9.eE,; \t]+)"

MAX_FIELDS = 4
"""In a reply's template. More could make its pattern slow."""


@functools.lru_cache(maxsize=256)
def _parts(template: str) -> list[tuple[str, str | None, str]]:
    """Each stretch of text, and the name and format of the field that follows it."""
    parts = []
    for text, name, spec, conversion in string.Formatter().parse(template):
        if conversion or not NUMBER_FORMAT.fullmatch(spec or ""):
            raise ValueError(f"in {template!r}, a field may only have a number's format, as in {{value:.3f}}")
        parts.append((text, name, spec or ""))
    return parts


def check(template: str, known: Iterable[str]) -> None:
    """Refuse a template that is not one line of ASCII, or has a field that is not known."""
    if not (template.isascii() and template.isprintable()):
        raise ValueError(f"{template!r} must be one line of plain ASCII: give several commands as a list")
    for _, name, _ in _parts(template):
        if name is not None:
            require_known("field", name, list(known))


def fill(template: str, values: Mapping[str, Any]) -> str:
    """The command. A number with no format keeps all of its digits."""
    return "".join(text + ("" if name is None else _text(values[name], spec)) for text, name, spec in _parts(template))


def as_sent(template: str, value: float) -> float:
    """The value, as the template's format rounds it."""
    return float(_text(value, next(spec for _, name, spec in _parts(template) if name == "value")))


def pattern(template: str, values: Mapping[str, Any]) -> re.Pattern[str]:
    """What matches the filled template, with a group for each `{value}`."""
    pieces = [
        re.escape(text) + ("" if name is None else NUMBERS if name == "value" else re.escape(_text(values[name], spec)))
        for text, name, spec in _parts(template)
    ]
    compiled = re.compile("".join(pieces))
    if compiled.groups > MAX_FIELDS:
        raise ValueError(f"{template!r} has more than {MAX_FIELDS} values: one {{value}} can stand for a whole list")
    return compiled


def _text(value: Any, spec: str) -> str:
    if isinstance(value, str) and not spec:
        return value
    if spec.endswith("d"):
        return format(round(float(value)), spec)
    return format(float(value), spec) if spec else repr(float(value)).removesuffix(".0")
