"""What each request means. docs/serve.md has the protocol."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np

from ..controller import Acquisition
from ..controller.interrupts import HeldSignals
from ..geometry.space import Space
from ..support.disk import DiskError
from ..support.naming import require_known

KEYS = {"ask": (), "tell": ("points", "values", "noise", "shots"), "result": ()}

LEAST_LIMIT, BYTES_A_VALUE = 2**24, 128
"""A line may have 16 MiB, or what one trigger takes with its noise, if that is more."""


class NotJsonError(ValueError):
    """Whoever sent this line does not speak the protocol."""


class Session:
    """Answers a client's lines. It has `delivered` once it has given the result of a run that is over."""

    def __init__(self, run: Acquisition) -> None:
        self._run = run
        self.limit = max(LEAST_LIMIT, BYTES_A_VALUE * math.prod(run.space.value_shape))
        self.delivered = False
        self._kept_at = -1
        """The triggers that result.json has."""

    def answer(self, line: bytes) -> bytes:
        """The reply's line, or `NotJsonError`."""
        if len(line) > self.limit:
            raise NotJsonError(f"a line may have {self.limit:,} bytes at most: tell fewer points at a time")
        try:
            request = json.loads(line.decode("utf-8-sig"))
        except (ValueError, RecursionError) as error:
            raise NotJsonError(f"this line is not JSON ({error!s:.200})") from None
        try:
            with HeldSignals():
                return encoded(self._reply(request))
        except DiskError as error:
            return refusal(f"{error.problem}: {error.remedy}, then send this again")
        except ValueError as error:
            return refusal(error)

    def _reply(self, request: Any) -> dict[str, Any]:
        if not isinstance(request, dict) or not isinstance(request.get("do"), str):
            raise ValueError('a request is an object whose "do" is "ask", "tell" or "result"')
        require_known("request", request["do"][:80], KEYS)
        for key in request:
            require_known("key", key[:80], ("do", *KEYS[request["do"]]))
        if request["do"] == "tell":
            return self._tell(request)
        if request["do"] == "ask":
            return self._ask()
        result = self._run.finish()
        self.delivered = not self._run.pending
        return result.to_dict()

    def _ask(self) -> dict[str, Any]:
        run = self._run
        if (done := run.next() is None) and self._kept_at != len(run.samples):
            self._kept_at = run.finish().triggers
        run.estimator.ask()
        reply = {"points": [list(map(float, request.asked)) for request in run.pending], "done": done}
        return reply if run.options["cost"] is None else {**reply, "shots": [int(r.shots or 1) for r in run.pending]}

    def _tell(self, request: dict[str, Any]) -> dict[str, Any]:
        space = self._run.space
        if not all(isinstance(request.get(key), list) for key in ("points", "values")):
            raise ValueError('tell needs "points" and "values": two lists, with an entry for each trigger')
        points = _numbers("points", request["points"], 2) or np.zeros((0, space.d))
        values = _numbers("values", request["values"], 1 + len(space.value_shape), pairs=True)
        noise, shots = (
            _numbers(key, request[key], 32) if request.get(key) is not None else None for key in ("noise", "shots")
        )
        _require_inside(space, points)
        self._run.tell(points, values or np.zeros((0, *space.value_shape)), noise, shots)
        self.delivered = False
        return {"triggers": len(self._run.samples)}


def _numbers(key: str, given: Any, depth: int, pairs: bool = False) -> Any:
    """Lists of numbers, nested no deeper than this. With `pairs`, a [real, imaginary] may stand for a number there."""
    if isinstance(given, list) and depth:
        return [_numbers(key, each, depth - 1, pairs) for each in given]
    if isinstance(given, list) and pairs and len(given) == 2:
        return complex(*(_numbers(key, part, 0) for part in given))
    if type(given) not in (int, float) or not abs(given) < 1e300:
        kind = "a finite number" + ", or [real, imaginary]," * pairs
        raise ValueError(f'in "{key}", {kind} must stand where there is {given!r:.80}')
    return float(given)


def _require_inside(space: Space, points: Any) -> None:
    """A point in another unit would stay in the journal for good. One of a wrong shape is the estimator's to refuse."""
    for point in points:
        for axis, spacing, x in zip(space.axes, space.spacing, point if isinstance(point, list) else (), strict=False):
            if not axis.free_running and not axis.start - spacing <= x <= axis.stop + spacing:
                raise ValueError(f'{x:g} is outside axis "{axis.name}" ({axis.start:g} to {axis.stop:g} {axis.unit})')


def encoded(reply: dict[str, Any]) -> bytes:
    """One line of ASCII."""
    return json.dumps(reply, allow_nan=False).encode() + b"\n"


def refusal(problem: object) -> bytes:
    """The reply to a bad request."""
    return encoded({"error": str(problem)})
