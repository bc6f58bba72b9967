"""Whether parts of the values agree on a parameter: the channels with each other, or early triggers with late ones.

Each part is fitted alone, to first order, and Cochran's Q compares the answers.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..geometry.axes import Array

SPLITS = 0.15, 0.3, 0.5, 0.7
"""The shares of a run after which a change is sought."""

LOOSE = 1e-4
"""A part's fit keeps this share of what all values say, so that it is defined where the part says nothing."""


@dataclass(frozen=True, eq=False)
class Influence:
    """How N values in each of C channels bear on what is wanted. All are real, and the noise's variance is 1.

    `slopes` (C, N, P) are their derivatives by parameters whose covariance is the identity, and `functions` (C, N, A)
    those by the amplitudes. `trigger` (N,) numbers each value's in time. `targets` (q, P) are the derivatives of the
    values that are `named`, in units of their tolerances. The noise is `known`, or else was learnt from the `residual`.
    """

    slopes: Array
    functions: Array
    residual: Array
    trigger: Array
    targets: Array
    named: Sequence[str]
    known: bool
    redundancy: float = 1.0

    def sharing(self, redundancy: float) -> Influence:
        """Where so many neighbouring values share their misfit, and tell only as much as one."""
        return replace(self, redundancy=redundancy)

    @classmethod
    def of(
        cls,
        columns: tuple[Array, Array],
        residual: Array,
        trigger: Array,
        targets: Array,
        named: Sequence[str],
        known: bool,
    ) -> Influence:
        """From values that may be complex, and whose power is 1. Any amplitude may then be complex too."""
        slopes, functions = columns
        if np.iscomplexobj(residual):
            functions, trigger = np.concatenate([functions, 1j * functions], axis=2), np.tile(trigger, 2)
            slopes, functions, residual = (
                np.sqrt(2) * np.concatenate([x.real, x.imag], axis=1) for x in (slopes, functions, residual)
            )
        elif np.iscomplexobj(functions):
            functions = np.concatenate([functions.real, functions.imag], axis=2)
        return cls(slopes.real, functions, residual, trigger, targets, named, known)


class Disagreement(NamedTuple):
    """On the value that is `named`. The parts differ by a deviation of `spread` tolerances, with this `chance`.

    `if_wide` is the chance that they would agree so well if their deviation were a whole tolerance.
    """

    named: str
    spread: float
    chance: float
    if_wide: float


def among_channels(influence: Influence) -> list[Disagreement]:
    """For each value."""
    if len(influence.residual) < 2:
        return []
    hessians, pulls, _, rank = _normal_equations(influence, np.ones(len(influence.trigger), bool))
    return _compared(influence, hessians, pulls, (influence.residual**2).sum(), influence.residual.size - rank)


def in_time(influence: Influence) -> list[Disagreement]:
    """For each value and some moments, between the triggers before and after. Each have amplitudes of their own."""
    found = []
    for moment in np.quantile(influence.trigger, SPLITS):
        early = influence.trigger <= moment
        if early.all():
            continue
        hessians, pulls, left, ranks = zip(
            *(_normal_equations(influence, part) for part in (early, ~early)), strict=True
        )
        dof = influence.residual.size - sum(ranks)
        found += _compared(influence, np.sum(hessians, axis=1), np.sum(pulls, axis=1), sum(left), dof)
    return [each._replace(chance=each.chance * len(SPLITS)) for each in found]


def _normal_equations(influence: Influence, part: Array) -> tuple[Array, Array, float, int]:
    """For each channel, with its amplitudes projected out: J'J and J'r. Also all that is left, and the rank taken."""
    both = np.concatenate([influence.slopes, influence.residual[..., None]], axis=2)[:, part]
    basis, sizes, _ = np.linalg.svd(np.nan_to_num(influence.functions[:, part]), full_matrices=False)
    kept = sizes > 1e-8 * sizes.max(axis=1, keepdims=True, initial=0)
    basis = basis * kept[:, None]
    both = np.nan_to_num(both - basis @ (basis.swapaxes(1, 2) @ both))
    products = both.swapaxes(1, 2) @ both
    return products[:, :-1, :-1], products[:, :-1, -1], float(products[:, -1, -1].sum()), int(kept.sum())


def _compared(influence: Influence, hessians: Array, pulls: Array, left: float, dof: float) -> list[Disagreement]:
    """Of G parts, whose fits leave this squared residual over so many degrees of freedom before their own steps."""
    covariances = np.linalg.inv(hessians + LOOSE / len(hessians) * np.eye(hessians.shape[1]))
    steps, targets = np.einsum("gpq,gq->gp", covariances, pulls), influence.targets
    dof, variance = dof - float(np.einsum("gpq,gqp->", covariances, hessians)), 1.0
    if dof < 2 or not len(targets):
        return []
    shown = max(left - (steps * pulls).sum(), 0) / dof
    if influence.known and shown <= special.chdtri(dof, 0.05) / dof:
        dof = 1e9
    else:
        variance = max(shown * influence.redundancy, 1e-6)
    answers, parts = steps @ targets.T, len(hessians) - 1
    variances = variance * np.einsum("qp,gpr,qr->gq", targets, covariances, targets) + 1e-300
    q, total = _cochran(answers, variances), (1 / variances).sum(axis=0)
    # DerSimonian and Laird's estimate of the variance between the parts
    spreads = np.sqrt(np.maximum(q - parts, 0) / (total - (variances**-2).sum(axis=0) / total + 1e-300))
    chances = np.nan_to_num(special.fdtrc(parts, dof, q / parts) * len(targets), nan=1)
    if_wide = special.fdtr(parts, dof, _cochran(answers, variances + 1) / parts)
    return [Disagreement(*each) for each in zip(influence.named, spreads, chances, if_wide, strict=True)]


def _cochran(answers: Array, variances: Array) -> Array:
    """The weighed squares (q,) of the parts' answers (G, q) about their mean."""
    return np.asarray(((answers - np.average(answers, axis=0, weights=1 / variances)) ** 2 / variances).sum(axis=0))
