"""A simulated instrument that speaks whatever its rig's templates say."""

from __future__ import annotations

import math
import re
from collections import deque

import numpy as np

from mexpo_daq.geometry.axes import Array
from mexpo_daq.rig import Setup

from ..generic import templates
from ..generic.driver import ENDS, variables_of
from ..several import each, is_several
from .carriage import Carriage
from .device import Device, block, interleaved
from .world import World

MEASURING = 0.01
"""Seconds from a trigger until its value is ready, where the rig has a query to wait by."""

SHOT = 0.001
"""Seconds for each average after the first."""


class Template(Device):
    """A line that no template gives is an error. So is a setting outside the `travel` of `[simulation.axes]`.

    A sweep is clamped to its `travel` in silence. With `text_blocks`, values come as text inside a `#9` block.
    """

    text_blocks = False
    averages, most_averages = 1, 1000
    """Its count is clamped in silence too."""

    def __init__(self, bench: World, setup: Setup) -> None:
        super().__init__(bench, setup)
        self._table = table = setup.settings
        self.terminator, self.end = ENDS[table.write_end], ENDS[table.read_end]
        self._variables = variables_of(setup)
        self._errors: deque[str] = deque(maxlen=30)
        self._reads = [templates.fill(query, self._variables).strip() for query in each(table.read)]
        shape = [axis.size for axis in setup.swept] + [len(self._reads)] * is_several(table.read)
        self._values = self._coming = np.zeros(shape, dtype=complex)
        self._finish = -math.inf
        self._setters = [
            (templates.pattern(c.channel.settings.set, self._variables), c) for c in self.carriages.values()
        ]
        self._roles: dict[str, tuple[str, Carriage | None]] = {}
        for carriage in self.carriages.values():
            self._learn(carriage.channel.settings, ("halt", "get", "done"), carriage)
        self._learn(table, ("setup", "shutdown", "trigger", "identify", "errors", "done", "read", "get_shots"), None)
        self._set_shots = templates.pattern(table.set_shots, self._variables)
        self._lattices: dict[str, Array] = {}
        self._read_back: dict[str, list[float]] = {}
        for k, axis in enumerate(setup.swept):
            lattice = axis.lattice
            if axis.name in bench.sweeps:
                start, stop = np.clip(lattice[[0, -1]], *bench.sweeps[axis.name])
                lattice = np.linspace(start, stop, axis.size)
                self._lattices[axis.name] = lattice.reshape([-1] + [1] * (len(setup.swept) - k - 1))
            if queries := table.read_back.get(axis.name):
                x = (lattice / queries.size(axis)).tolist()
                replies = {"start": x[:1], "stop": x[-1:], "step": [(x[-1] - x[0]) / (len(x) - 1)], "points": [len(x)]}
                for key, query in queries.queries.items():
                    self._read_back[templates.fill(query, self._variables).strip()] = replies.get(key, x)
        self._last_trigger = [templates.fill(command, self._variables) for command in table.trigger[-1:]]

    def _learn(self, table: object, roles: tuple[str, ...], carriage: Carriage | None) -> None:
        for role in roles:
            for template in each(getattr(table, role) or []):
                self._roles[templates.fill(template, self._variables).strip()] = (role, carriage)

    def handle(self, command: str) -> None:
        role, carriage = self._roles.get(command, ("", None))
        if command in self._read_back:
            self.reply(self._dressed("{value}", self._read_back[command]))
        elif role == "identify":
            self.reply("mexpo-daq,Template instrument,SIMULATED,1")
        elif role == "errors":
            self.reply(self._errors.popleft() if self._errors else '0,"No error"')
        elif role == "done":
            self._done(command, carriage)
        elif role == "get" and carriage:
            self.reply(self._dressed(carriage.channel.settings.get_reply, [carriage.position]))
        elif role == "get_shots":
            self.reply(str(self.averages))
        elif role == "read":
            self._read(self._reads.index(command))
        else:
            refusal = self._obey(command, role)
            self._errors += [refusal] * bool(refusal and self._table.errors)
            if self._table.acknowledge:
                self.reply("ERROR" if refusal else self._table.acknowledge)

    def _obey(self, command: str, role: str) -> str:
        """Carry out a command that has no reply of its own, and return the error, if there is one."""
        for pattern, carriage in self._setters:
            if match := pattern.fullmatch(command):
                low, high = carriage.travel or (-math.inf, math.inf)
                if not re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", match[1], re.I) or not low <= float(match[1]) <= high:
                    return '-222,"Data out of range"'
                if (self._table.errors or self._table.acknowledge) and self.strikes("error"):
                    return '-310,"System error"'
                carriage.go(float(match[1]), None if self._waits(carriage) else 0)
                return ""
        if self._table.set_shots and (match := self._set_shots.fullmatch(command)):
            if not match[1].strip().isdecimal():
                return '-222,"Data out of range"'
            self.averages = min(max(int(match[1]), 1), self.most_averages)
            return ""
        if role == "halt":
            for carriage in self.carriages.values():
                carriage.halt()
        elif command in self._last_trigger:
            self._values, self._coming = self._ready(), self._measure()
            self._finish = self.clock.now() + (MEASURING + SHOT * (self.averages - 1)) * bool(self._table.done)
        return "" if role else '-113,"Undefined header"'

    def _waits(self, carriage: Carriage) -> bool:
        done = carriage.channel.settings.done
        return bool(self._table.done if done is None else done)

    def _done(self, command: str, carriage: Carriage | None) -> None:
        end = max([self._finish, *(other.arrival for other in self.carriages.values())])
        wanted = (carriage and carriage.channel.settings.done_reply) or self._table.done_reply
        if command == "*OPC?":
            self.hold(end)
        self.reply(wanted if end <= self.clock.now() or command == "*OPC?" else "1" if wanted == "0" else "0")

    def _measure(self, *, logged: bool = True) -> Array:
        if logged and self.averages > 1 and not (self._table.trigger and self._table.done):
            self.hold(self.clock.now() + SHOT * (self.averages - 1))
        real = self._table.values == "real"
        return self.bench.measure(self._lattices, real=real, logged=logged, averages=self.averages)

    def _ready(self) -> Array:
        return self._coming if self.clock.now() >= self._finish else self._values

    def _read(self, channel: int) -> None:
        """Without a trigger, each query takes its own measurement."""
        kind = self._table.values
        values = self._ready() if self._table.trigger else self._measure(logged=not channel)
        values = np.ravel(values[..., channel] if is_several(self._table.read) else values)
        if kind in ("magnitude,degrees", "db,degrees"):
            size = np.maximum(np.abs(values), 1e-30)
            values = (20 * np.log10(size) if kind == "db,degrees" else size) + 1j * np.angle(values, deg=True)
        numbers = values.real if kind == "real" else interleaved(values)
        if self.strikes("overload"):
            numbers = np.full_like(numbers, 9.9e37)
        if self._table.binary:
            self.reply(block(numbers.astype(self._table.binary)))
        else:
            text = self._dressed(self._table.read_reply, numbers.tolist())
            self.reply(f"#9{len(text) + 1:09d} {text}" if self.text_blocks else text)

    def _dressed(self, template: str, numbers: list[float]) -> str:
        """The numbers, shared out over the reply's `{value}` fields."""
        first, *rest = re.split(r"\{value(?::[^}]*)?\}", template)
        shares = np.array_split(np.array(numbers), len(rest))
        fields = (",".join(map(repr, share.tolist())) + text for share, text in zip(shares, rest, strict=True))
        return templates.fill(first + "".join(fields), self._variables)
