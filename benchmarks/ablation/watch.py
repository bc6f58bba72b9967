"""Which rules act in a run. Taking out one that does not act changes nothing but random draws."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from types import FunctionType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from mexpo_daq.exponentials.model.batch import Sums
from mexpo_daq.exponentials.model.terms import Model
from mexpo_daq.selection.search import Selection

from .rules import RULES

TRIED = 0.01
"""What a rule scores where it took part, but decided nothing."""


def _relay(*arguments: Any, _hook: Any = None, **options: Any) -> Any:
    return _hook(*arguments, **options)


@contextmanager
def replaced(function: Any, hook: Callable[..., Any]) -> Iterator[None]:
    """Call `hook(original, ...)` in place of a function. Its code is swapped, as lists and modules hold it by value."""
    saved = function.__code__, function.__defaults__, function.__kwdefaults__
    original = FunctionType(function.__code__, function.__globals__, None, function.__defaults__)
    function.__code__, function.__defaults__ = _relay.__code__, None
    function.__kwdefaults__ = {"_hook": partial(hook, original)}
    try:
        yield
    finally:
        function.__code__, function.__defaults__, function.__kwdefaults__ = saved


class Watch(ExitStack):
    """While it is entered, `scores` has 1 for each rule that acted, and `TRIED` for the others that took part."""

    def __init__(self) -> None:
        super().__init__()
        self.scores: Counter[str] = Counter()
        self._moves: WeakKeyDictionary[Model, frozenset[str]] = WeakKeyDictionary()
        self._paid: WeakKeyDictionary[Model, dict[str, float]] = WeakKeyDictionary()
        self._penalties: dict[str, Any] = {}
        for name, rule in RULES.items():
            self.enter_context(replaced(rule.function, partial(getattr(self, f"_{rule.role}"), name)))
        self.enter_context(replaced(Sums.structure, self._structure))
        self.enter_context(replaced(Sums.model, self._fitted))
        self.enter_context(replaced(Selection.select, self._selected))

    def _score(self, name: str, acted: bool) -> None:
        self.scores[name] = max(self.scores[name], 1 if acted else TRIED)

    def _move(self, name: str, original: Any, *arguments: Any, **options: Any) -> Any:
        def marked(model: Model) -> Model:
            self._moves[model] = self._moves.get(model, frozenset()) | {name}
            self._score(name, False)
            return model

        proposed = original(*arguments, **options)
        return marked(proposed) if isinstance(proposed, Model) else map(marked, proposed)

    def _round(self, name: str, original: Any, search: Any, *arguments: Any, **options: Any) -> Any:
        cost, spent = search.best.cost if search.models else np.inf, search.spent
        answer = original(search, *arguments, **options)
        if search.spent > spent:
            self._score(name, search.best.cost < cost - 1)
        return answer

    def _penalty(self, name: str, original: Any, models: Any) -> Any:
        nats = original(models)
        if np.any(nats):
            self._penalties[name] = nats
        return nats

    def _proposals(self, name: str, original: Any, *arguments: Any) -> Iterator[Any]:
        for proposal in original(*arguments):
            self._score(name, True)
            yield proposal

    def _value(self, name: str, original: Any, *arguments: Any) -> Any:
        value = original(*arguments)
        if self.scores[name] < 1 and not _same(value, RULES[name].without(*arguments)):
            self._score(name, True)
        return value

    def _structure(self, original: Any, *arguments: Any) -> Any:
        self._penalties = {}
        return original(*arguments)

    def _fitted(self, original: Any, batch: Sums, b: int, *arguments: Any) -> Model:
        model = original(batch, b, *arguments)
        self._moves[model] = self._moves.get(batch._models[b], frozenset())
        if np.isfinite(model.cost):
            self._paid[model] = {name: nats[b] for name, nats in self._penalties.items()}
        return model

    def _selected(self, original: Any, search: Any, models: list[Any]) -> list[Any]:
        kept = original(search, models)
        if isinstance(best := kept[0], Model):
            for name in self._moves.get(best, ()):
                others = [model.cost for model in models if name not in self._moves.get(model, ())]
                self._score(name, min(others, default=-np.inf) > best.cost + 1)
            paid = [self._paid.get(model, {}) for model in (best, *models)]
            for name in {name for each in paid for name in each if self.scores[name] < 1}:
                costs = [model.cost - each.get(name, 0) for model, each in zip((best, *models), paid, strict=True)]
                self._score(name, min(costs) < costs[0] - 1)
        return kept


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, tuple | list) and isinstance(second, tuple | list):
        return len(first) == len(second) and all(map(_same, first, second))
    return first is second or np.array_equal(first, second)
