"""A result's values by name, with their errors and their covariance."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..geometry.axes import Array

MOST_COVARIED = 512
"""More values than this get no covariance: it grows as their square."""


@dataclass(frozen=True, eq=False)
class Parameters:
    """`values`, their standard `errors` and their `units`, by name. Those `of_terms` have a row for each term.

    `covariance` runs over the values, flattened in their order.
    """

    values: Mapping[str, Array]
    errors: Mapping[str, Array]
    units: Mapping[str, str]
    of_terms: frozenset[str] = frozenset()
    covariance: Array | None = None
    reduced_chi_square: float = math.nan

    def to_dict(self) -> dict[str, Any]:
        """The keys of `result.json` that hold them."""
        return {
            "parameters": {
                name: {
                    "value": finite(value),
                    "error": finite(self.errors[name]),
                    "unit": self.units[name],
                    "of_terms": name in self.of_terms,
                }
                for name, value in self.values.items()
            },
            "covariance": None if self.covariance is None else finite(self.covariance),
            "reduced_chi_square": finite(self.reduced_chi_square),
        }

    @classmethod
    def from_dict(cls, document: Mapping[str, Any], separate: int = 0) -> Parameters:
        """The inverse of `to_dict`, for so many `separate` channels. An unknown error is infinite, and a value NaN."""
        stored, covariance = document["parameters"], document["covariance"]

        def array(numbers: Any) -> Array:
            return np.zeros((0, separate)) if separate and numbers == [] else np.array(numbers, float)

        return cls(
            {name: array(each["value"]) for name, each in stored.items()},
            {name: np.asarray(np.nan_to_num(array(each["error"]), nan=np.inf)) for name, each in stored.items()},
            {name: str(each["unit"]) for name, each in stored.items()},
            frozenset(name for name, each in stored.items() if each["of_terms"]),
            None if covariance is None else np.array(covariance, float).reshape(len(covariance), len(covariance)),
            float(np.array(document["reduced_chi_square"], float)),
        )


def finite(number: Any) -> Any:
    """Numbers for JSON, with None for those that are not finite."""
    numbers = np.asarray(number, float)
    return np.where(np.isfinite(numbers), numbers, np.array(None)).tolist()
