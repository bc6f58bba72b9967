"""The flags that several commands share."""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, is_dataclass, replace
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from ..geometry.axes import Axis

RigName = Annotated[str, Argument(metavar="RIG", help="A TOML file, or the name of a ready rig.")]
Simulate = Annotated[bool, Option("--simulate", help="Use simulated instruments, through the same drivers.")]
Json = Annotated[bool, Option("--json", help="Print only the result, as in result.json.")]
Ranges = Annotated[
    list[str] | None, Option(metavar="AXIS=LOW:HIGH", help="Use only this part of an axis. Either end may be left out.")
]


class PlanName(str, Enum):
    """The plans that a flag can name."""

    adaptive = "adaptive"
    minimal = "minimal"


@dataclass(frozen=True)
class EstimatorFlags:
    """The estimator's options. None leaves one to the rig, the stored run or the default."""

    plan: Annotated[PlanName | None, Option(case_sensitive=False, help="For noisy data, or the paper's.")] = None
    terms: Annotated[int | None, Option(metavar="N", help="The number of terms, where it is known.")] = None
    noise: Annotated[float | None, Option(metavar="SIGMA", help="Standard deviation of one value; 0 is exact.")] = None
    dynamic_range: Annotated[
        float | None, Option(metavar="DB", help="Report terms down to this far below the strongest (40).")
    ] = None
    tolerance: Annotated[float | None, Option(metavar="BINS", help="Wanted error of each frequency (0.1).")] = None
    max_triggers: Annotated[int | None, Option(metavar="N", help="The budget of triggers.")] = None
    seed: Annotated[int | None, Option(metavar="N", help="The same seed and values give the same points (0).")] = None
    shape: Annotated[
        str | None,
        Option(metavar="auto|exact|gaussian", help="Whether terms may depart from pure exponentials (auto)."),
    ] = None
    damping_tolerance: Annotated[
        float | None, Option(metavar="SHARE", help="Wanted relative error of each lifetime, as in 0.02.")
    ] = None
    batch: Annotated[int | None, Option(metavar="N", help="Choose so many triggers at once.")] = None
    start_from: Annotated[
        Path | None, Option(metavar="DIR", help="An earlier run on the same axes, as a guess to be tested.")
    ] = None

    def given(self, preset: dict[str, Any]) -> dict[str, Any]:
        """The options that the flags give. `--plan minimal` keeps the `Minimal` of a rig's `preset`."""
        given = {name: value for name, value in asdict(self).items() if value is not None}
        if self.shape is not None:
            given["shape"] = self.shape.lower()
        if self.plan is PlanName.adaptive:
            given["plan"] = None
        elif self.plan is PlanName.minimal:
            from ..plans.minimal import Minimal

            given["plan"] = preset.get("plan") or Minimal()
        return given

    def over(self, preset: dict[str, Any]) -> dict[str, Any]:
        """`preset`, with each flag that was given in its place."""
        return {**preset, **self.given(preset)}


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


def with_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Show Typer each field of a command's dataclass parameters as a flag of its own."""
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for name, parameter in inspect.signature(command, eval_str=True).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> Any:
        for name, group in groups.items():
            arguments[name] = group(**{key: arguments.pop(key) for key in group.__dataclass_fields__})
        return command(**arguments)

    signature = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in parameters])
    wrapped.__signature__ = signature  # type: ignore[attr-defined]
    wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapped
