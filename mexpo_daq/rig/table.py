"""A table of a rig file, checked so that each error names its key."""

from __future__ import annotations

import re
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from ..support.naming import naming, require_known
from ..support.units import convert

__all__ = ["Hertz", "Metres", "Number", "Seconds", "Table", "Word", "naming", "require_known"]

T = TypeVar("T", bound="Table")


def _word(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_.+-]{1,64}", text):
        raise ValueError(f"{text!r} goes into a command, so it may hold only letters, digits and _ . + -")
    return text


Seconds = Annotated[float, BeforeValidator(lambda value: convert(value, "s"))]
Hertz = Annotated[float, BeforeValidator(lambda value: convert(value, "Hz"))]
Metres = Annotated[float, BeforeValidator(lambda value: convert(value, "m"))]
Number = Annotated[float, BeforeValidator(lambda value: convert(value, ""))]
Word = Annotated[str, BeforeValidator(str), AfterValidator(_word)]
"""Text that cannot end one command and begin another."""


class Table(BaseModel):
    """The keys that a table may have. Any other is refused, with the nearest right one."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            require_known("key", key, cls.model_fields)
        return data

    @classmethod
    def parse(cls: type[T], data: Any, where: str = "") -> T:
        """The table, or a ValueError that names the first wrong key, starting from `where`."""
        try:
            return cls.model_validate(data)
        except ValidationError as failure:
            error = failure.errors()[0]
        path = ".".join([where, *(str(part + 1 if isinstance(part, int) else part) for part in error["loc"])])
        if error["type"] == "missing":
            problem = "it is missing"
        elif error["type"] in ("model_type", "dict_type"):
            problem = f"it must be a table, not {error['input']!r}"
        elif error["type"] == "value_error":
            problem = error["msg"].removeprefix("Value error, ")
        else:
            problem = f"{error['msg'].replace('Input should', 'it must')}, not {error['input']!r}"
        raise ValueError(f"{path.strip('.')}: {problem}" if path else problem)
