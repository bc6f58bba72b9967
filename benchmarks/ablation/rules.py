"""The rules that steer a run, and what stands in for each once it is taken out. Each one's docstring says what it does.

The conditions of the verdict are not here: `tests/estimator/test_conditions.py` takes each of those out.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from mexpo_daq.bearings import fit as bearings_fit
from mexpo_daq.bearings import scan
from mexpo_daq.bearings import search as bearings
from mexpo_daq.crowd import search as crowd
from mexpo_daq.crowd import survey
from mexpo_daq.exponentials.assessment import assessment, case, competition, coverage, limits, predictions, profile
from mexpo_daq.exponentials.design import leads, points, stages
from mexpo_daq.exponentials.model import penalties, posterior, priors, redundancy
from mexpo_daq.exponentials.search import challenge, descent, masking, piles, reshaping, residual, rounds
from mexpo_daq.exponentials.search.moves import Moves
from mexpo_daq.exponentials.search.search import Search
from mexpo_daq.noise import levels, pickup, spectra
from mexpo_daq.plans.adaptive import patience, repeats
from mexpo_daq.plans.adaptive.run import AdaptiveRun
from mexpo_daq.plans.adaptive.state import State
from mexpo_daq.selection import search as selection
from mexpo_daq.stated import search as stated

Role = Literal["move", "round", "penalty", "proposals", "value"]
"""How to tell that a rule acted. A move's model won; a round improved the best model; a penalty changed which model is
best; there were proposals; or a value was not the one that stands in for it."""


@dataclass(frozen=True)
class Rule:
    """`without` is called in place of the `function`, with its arguments."""

    function: Any
    role: Role
    without: Callable[..., Any]


def _rules(role: Role, without: Any, *functions: Any) -> list[Rule]:
    stand_in = without if callable(without) else lambda *_, **__: without
    return [Rule(getattr(each, "fget", getattr(each, "func", each)), role, stand_in) for each in functions]


def _second(_: Any, argument: Any, *__: Any) -> Any:
    return argument


_Assessment = assessment.Assessment

_ALL = [
    *_rules("move", (), Moves.steadied, Moves.exchanged, Moves.dropped, Moves.merged, Moves.clustered, Moves.glitched),
    *_rules("move", (), Moves.steepened, Moves.flattened, Moves.as_decays, Moves.further_decay, Moves.refined),
    *_rules("move", (), Moves.unturned, Moves.relocated, Moves.mixed, rounds._from_richest),
    *_rules("move", (), reshaping.unshaped, reshaping.straightened, reshaping.shared, reshaping.rounded),
    *_rules("move", (), challenge._unshaped, challenge._merged, challenge._shaped, challenge._elsewhere),
    *_rules("move", _second, Moves.split, reshaping.supple, reshaping.bowed),
    *_rules("move", lambda _, posterior: posterior.model, Moves.shaken),
    *_rules("round", False, rounds.grow, rounds.simplify, rounds.doubt_ports, rounds.pencil, rounds.restart),
    *_rules("round", None, rounds._under_plain_noise, piles.rebuild, piles.reline, Search.despike, Search._grow_shapes),
    *_rules("round", None, masking._under_smooth_spectrum, masking._under_white_noise),
    *_rules("round", None, masking.reclaim_lines, masking.add_many_terms),
    *_rules("round", None, challenge._unaliased, challenge._prune, challenge._more_decays),
    *_rules("round", None, challenge._without_satellites),
    *_rules("round", lambda search, models, _: search.refit(models), rounds.shift),
    *_rules("penalty", 0.0, *penalties.OF_TERMS, *penalties.OF_SHAPES),
    *_rules("proposals", (), Moves._envelopes, *stated.MOVES[1:], stated.freed),
    *_rules("proposals", (), bearings.Search._changed, bearings.Search._joined, bearings.Search._shared),
    *_rules("proposals", (), bearings.Search._split, bearings.Search._uneven, bearings.Search._lean),
    *_rules("proposals", (), bearings.Search._dropped, scan.Scan.paired, scan.Scan.spanned, crowd.Search._simpler),
    *_rules("value", 0.0, bearings_fit.Fitter._rebate, predictions.unforeseen),
    *_rules("value", lambda _, fit, __: (fit.z, fit.grades), crowd.Search._split),
    *_rules("value", lambda search, _: (search.best.z, search.best.grades), crowd.Search._redrawn),
    *_rules("value", False, crowd.Search._grow, survey.Survey._learn_gains),
    *_rules("value", [], Search._unmasked, selection._outsiders, *leads.LEADS[:-1]),
    *_rules("value", lambda _, models: models[0], selection.Selection._deepest),
    *_rules("value", lambda *_: np.zeros(0, int), reshaping._chirp),
    *_rules("value", lambda prior, batch: np.zeros(len(batch.theta), bool), priors.Prior.steep),
    *_rules("value", lambda _, model, z: np.zeros(len(z), bool), Moves._wandering),
    *_rules("value", lambda _, noise, model, z, *__: np.zeros(len(z), bool), Moves._left_to_clutter),
    *_rules("value", False, Search.heavy, Search.sated, descent._beyond_doubt, reshaping._plain),
    *_rules("value", False, residual.hides_a_term, residual.long_and_cluttered, spectra.one_line),
    *_rules("value", 0.0, residual._jitter),
    *_rules("value", lambda data, residual, weights: (weights, 0, 0.0), levels._without_spikes),
    *_rules("value", 1.0, redundancy._among_channels, redundancy._among_triggers, pickup.sharing),
    *_rules("value", lambda fit: np.ones(fit.model.n), posterior.SumPosterior.common_noise),
    *_rules("value", False, stages._unfounded, stages.Design._stale, coverage.too_few_far, case._ramp),
    *_rules("value", True, stages.Design._holds),
    *_rules("value", None, stages._lone_value, stages._lone_misfit, coverage.odd_corner, coverage.lonely),
    *_rules("value", None, coverage.skipped_scale),
    *_rules("value", lambda _, now, where: np.ones(len(where)), points.Chooser._crests),
    *_rules(
        "value", lambda chooser, _: np.zeros((0, chooser.frame.d)), points.Chooser._neighbours, points.Chooser._again
    ),
    *_rules("value", lambda now: np.ones(now.model.n), _Assessment.scatter),
    *_rules("value", lambda now: np.zeros(now.model.n, bool), _Assessment.shoulders, limits.lost_in_drift),
    *_rules("value", False, competition.Competition._idle, _Assessment.saturated),
    *_rules("value", lambda _, best: np.zeros(best.values.shape), profile.profile_errors),
    *_rules("value", False, AdaptiveRun._challenge_due, AdaptiveRun._wants_probe, AdaptiveRun._suspects_the_rig),
    *_rules("value", False, repeats.drifting, State._wild, *patience.GIVING_UP),
]


def _name(function: Any) -> str:
    """Such as `exponentials.search.moves.mixed`."""
    return f"{function.__module__.removeprefix('mexpo_daq.')}.{function.__name__}"


RULES = {_name(rule.function): rule for rule in _ALL}
