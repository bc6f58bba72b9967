"""The flags that several commands share."""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, is_dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..options import SPELLINGS, Options

if TYPE_CHECKING:
    from ..geometry.axes import Axis

RigName = Annotated[str, Argument(metavar="RIG", help="A TOML file, or the name of a ready rig.")]
Simulate = Annotated[bool, Option("--simulate", help="Use simulated instruments, through the same drivers.")]
Json = Annotated[bool, Option("--json", help="Print only the result, as in result.json.")]
Page = Annotated[bool, Option("--page/--no-page", help="Draw report.html while the run goes on.")]
Ranges = Annotated[
    list[str] | None, Option(metavar="AXIS=LOW:HIGH", help="Use only this part of an axis. Either end may be left out.")
]


@dataclass(frozen=True)
class WaveFlags:
    """That a file holds an analyser's sweeps along a stage."""

    wideband: Annotated[
        int | None,
        Option(metavar="PASSES", help="An analyser on a stage that carries 1 antenna or 2: fit delay and direction."),
    ] = None
    velocity: Annotated[
        str | None, Option(metavar="V", help="The wave's, in m/s, for --wideband and --array (light's).")
    ] = None

    def over(self, options: dict[str, Any], axes: Sequence["Axis"]) -> dict[str, Any]:
        """`options`, with the `Wideband` that the flags make or change."""
        from ..geometry.coordinates import Wideband
        from ..support.units import convert

        if self == WaveFlags():
            return options
        wave = options.get("coordinates")
        if not isinstance(wave, Wideband):
            if self.wideband is None:
                raise ValueError("--velocity is that of the wave in --wideband or --array: give both")
            _require_lengths(axes)
            wave = Wideband(next((axis.name for axis in axes if axis.unit.endswith("Hz")), "f"))
        try:
            velocity = wave.velocity if self.velocity is None else convert(self.velocity, "m", "s")
        except ValueError as error:
            raise ValueError(f"--velocity: {error}") from None
        passes = wave.passes if self.wideband is None else self.wideband
        return {**options, "coordinates": replace(wave, passes=passes, velocity=velocity)}


def _require_lengths(axes: Sequence["Axis"]) -> None:
    """Positions with no unit are metres, but whole numbers are far more often counts or millimetres."""
    for axis in axes:
        numbers = axis.coordinates or (axis.start, axis.step or axis.stop)
        if not axis.unit and axis.name != "f" and not any(round(x, 9) % 1 for x in numbers):
            raise ValueError(
                f'--wideband: "{axis.name}" has whole numbers and no unit, so they may be no metres. Give the unit '
                'in the heading, in the array "units" or in the files\' names, as in x=10mm.s2p'
            )


@dataclass(frozen=True)
class RunFlags:
    """Where a run is kept, and what it prints."""

    out: Annotated[Path | None, Option(metavar="DIR", help="The run's folder (a new one under runs/).")] = None
    resume: Annotated[bool, Option("--resume", help="Continue the run in --out.")] = False
    json: Json = False
    page: Page = True


def with_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Show Typer each field of a command's dataclass parameters as a flag, unless the command has its own so named."""
    own = inspect.signature(command, eval_str=True).parameters
    parameters: list[inspect.Parameter] = []
    groups: dict[str, list[inspect.Parameter]] = {}
    for name, parameter in own.items():
        if is_dataclass(parameter.annotation):
            groups[name] = [flag for flag in _flags(parameter.annotation) if flag.name not in own]
        parameters += groups.get(name, [parameter])

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> Any:
        for name, flags in groups.items():
            group, given = own[name].annotation, {flag.name: arguments.pop(flag.name) for flag in flags}
            arguments[name] = Options.read(given, _flag_name) if group is Options else group(**given)
        return command(**arguments)

    signature = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in parameters])
    wrapped.__signature__ = signature  # type: ignore[attr-defined]
    wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapped


def _flag_name(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def _flags(group: Any) -> list[inspect.Parameter]:
    if group is not Options:
        return list(inspect.signature(group).parameters.values())
    kinds: dict[type, Any] = {int: int, bool: bool, dict: list[str]}
    return [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                kinds.get(each.kind, str) | None,
                Option(each.flag or _flag_name(name), metavar=each.metavar or None, help=each.help),
            ],
        )
        for name, each in SPELLINGS.items()
        if each.flag is not None
    ]
