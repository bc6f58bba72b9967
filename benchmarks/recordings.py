"""`mexpo replay` on measured recordings: folders that each hold a `data.npz` and a `reference.json`.

A reference has the rule `plain`, for a user who does not know how cluttered the recording is. Some also have `accept`,
for one who gives a dynamic range.
"""

from __future__ import annotations

import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from typer.testing import CliRunner

from mexpo_daq.cli import app

HOME = Path(__file__).parents[2] / "shared" / "data"
"""Beside the checkout: the recordings are not part of the project."""

RULES = "plain", "accept"

Json = dict[str, Any]


def _reference(folder: Path) -> Json:
    return json.loads((folder / "reference.json").read_text())


def rules() -> list[tuple[Path, str]]:
    """Each recording, with each rule that it has."""
    folders = sorted(path.parent for path in HOME.glob("*/reference.json"))
    return [(folder, rule) for folder in folders for rule in RULES if rule in _reference(folder)]


def _flags(reference: Json, rule: str) -> list[str]:
    if rule == "plain":
        return reference[rule]["flags"]
    return [*(f"--swept={axis}" for axis in reference["swept"]), f"--dynamic-range={reference[rule]['dynamic_range']}"]


def _replay(folder: Path, flags: list[str], seed: int) -> Json:
    with tempfile.TemporaryDirectory() as out:
        arguments = ["replay", str(folder / "data.npz"), "--json", f"--seed={seed}", f"--out={out}/run", *flags]
        return json.loads(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)


def _within(terms: list[Json], box: Json) -> int:
    """How many terms have every quantity of a box within its limits."""
    held = np.ones(len(terms), bool)
    for quantity, limits in box.items():
        values, (low, high) = np.array([term[quantity][: len(limits)] for term in terms]), np.transpose(limits)
        held &= ((low <= values) & (values <= high)).all(axis=1)
    return int(held.sum())


def _worst_miss(folder: Path, reference: Json, terms: list[Json]) -> float:
    """The most bins between a term of the reference and the nearest of these."""
    with np.load(folder / "data.npz") as data:
        sizes = np.array(data["values"].shape)
        steps = np.array([np.diff(data[f"axis{i}"]).mean() for i in range(len(sizes))])
    wanted, found = (np.array([term["frequency"] for term in each]) * steps for each in (reference["terms"], terms))
    mirrored = np.vstack([found, -found]) if reference.get("real") else found
    return float((np.abs((wanted[:, None] - mirrored + 0.5) % 1 - 0.5) * sizes).max(axis=2).min(axis=1).max())


def accepted(folder: Path, seed: int, rule: str) -> tuple[bool, int]:
    """Whether one replay meets the rule, and its triggers."""
    reference = _reference(folder)
    limits, result = reference[rule], _replay(folder, _flags(reference, rule), seed)
    terms, strongest = result["terms"], len(reference["terms"]) + reference.get("accept", {}).get("extra_terms", 0)
    met = result["verified"] and result["triggers"] <= limits["triggers"]
    met = met and 0 < len(terms) <= limits.get("terms", strongest)
    if met and "once" in limits:
        met = all(_within(terms, box) == 1 for box in limits["once"])
        met = met and _within(terms, limits.get("all", {})) == len(terms)
    elif met:
        met = _worst_miss(folder, reference, terms[:strongest]) <= 0.5
    return bool(met), result["triggers"]


def measure(folder: Path, rule: str) -> str:
    """One row of the table."""
    reference = _reference(folder)
    passes, triggers = np.array([accepted(folder, seed, rule) for seed in range(10)]).T
    flags = " ".join(_flags(reference, rule)).replace("swept=", "swept ").replace("range=", "range ")
    return (
        f"| {folder.name} | {flags and f'`{flags}`'} | {passes.sum()} of 10 "
        f"| {np.median(triggers):g} ({triggers.min()} to {triggers.max()}) | {reference[rule]['triggers']} |"
    )
