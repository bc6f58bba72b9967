"""The estimator's options as people write them. Flags, a rig's keys and the blocks' parameters are made from these.

To add one, give `Options` a field. If `Estimator` has an argument of that name, that is all. This module loads neither
NumPy nor pydantic, so that `mexpo --help` is quick.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..support.naming import naming
from ..support.units import base_of, convert

if TYPE_CHECKING:
    from ..core.cost import Cost
    from ..geometry.axes import Array, Axis

ResponseReader = Callable[[str, "Axis"], "Array"]
"""From the name of a measured response to its values on an axis."""

DEFAULT_MODEL = "exponentials"


@dataclass(frozen=True)
class Spelling:
    """How an option is written. `kind` is int, float, bool, str, or dict for one that takes NAME=VALUE several times.

    `read` turns text with a unit into the value. `flag` has the flag's names where they are not the option's own, and
    is None for an option that a file or an instrument settles, so that it needs no flag.
    """

    kind: type
    metavar: str
    help: str
    read: Callable[[Any], Any] = lambda value: value
    choices: tuple[str, ...] = ()
    flag: str | None = ""


def _option(kind: type, metavar: str, help: str, **more: Any) -> Any:
    return field(default=None, metadata={"spelling": Spelling(kind, metavar, help, **more)})


def _choice(help: str, *choices: str) -> Any:
    def read(value: Any) -> str:
        if (word := str(value).strip().lower()) not in choices:
            raise ValueError(f"it must be one of {', '.join(choices)}, not {value!r:.80}")
        return word

    return _option(str, "|".join(choices), help, read=read, choices=choices)


def _by_name(given: Any) -> dict[str, Any]:
    """From a table, or from texts of the form NAME=VALUE."""
    if isinstance(given, Mapping):
        return {str(name).lower(): value for name, value in given.items()}
    named = {}
    for text in given if isinstance(given, list | tuple) else [given]:
        name, _, value = (part.strip() for part in str(text).partition("="))
        if not (name and value):
            raise ValueError(f"it takes NAME=VALUE, not {text!r:.80}")
        if name.lower() in named:
            raise ValueError(f'"{name}" is given twice')
        named[name.lower()] = value
    return named


def _tolerance(given: Any) -> float | dict[str, Any]:
    one = given[0] if isinstance(given, list) and len(given) == 1 else given
    if isinstance(one, Mapping | list | tuple) or "=" in str(one):
        return _by_name(given)
    try:
        return convert(one, "")
    except ValueError:
        raise ValueError(f"it takes a number of bins, or NAME=VALUE as in lifetime=10%, not {one!r:.80}") from None


def _cost(given: Any) -> Cost:
    from .cost import TIMED, Untimed, cost_of

    texts = given if isinstance(given, list | tuple) else [given]
    if [str(text).strip().lower() for text in texts] == [TIMED]:
        return Untimed()
    try:
        written = _by_name(given)
    except ValueError as error:
        raise ValueError(f'{error}. Give upload=SECONDS and shot=SECONDS, or "{TIMED}"') from None
    return cost_of(written)


def _share(given: Any) -> float:
    text = str(given).strip()
    return convert(text[:-1], "") / 100 if text.endswith("%") else convert(given, "")


@dataclass(frozen=True)
class Options:
    """None leaves an option to the rig, the stored run or the default."""

    plan: str | None = _choice("For noisy data, or the paper's.", "adaptive", "minimal")
    model: str | None = _choice("What is measured.", DEFAULT_MODEL, "decays", "fringes", "resonances", "peaks")
    terms: int | None = _option(int, "N", "The number of terms, where it is known.")
    bound: dict[str, Any] | None = _option(
        dict, "NAME=LOW:HIGH", "The range of a model's parameter. NAME=VALUE fixes it.", read=_by_name
    )
    response: str | None = _option(
        str, "NAME", "For decays, the instrument's: a file, a column or an array of the same file, or gaussian."
    )
    coupling: str | None = _choice("For resonances: report the internal and the coupling Q.", "notch", "reflection")
    profile: str | None = _choice("For peaks: their shape (auto).", "auto", "lorentzian", "gaussian")
    shape: str | None = _choice("Whether terms may depart from pure exponentials (auto).", "auto", "exact", "gaussian")
    noise: float | None = _option(
        float, "SIGMA", "Standard deviation of one value; 0 is exact.", read=lambda x: convert(x, base_of(x))
    )
    real: bool | None = _option(bool, "", "Whether the values are real.", flag=None)
    channels: Any = _option(object, "", "A count of channels, or a list of their names.", flag=None)
    shared: bool | None = _option(
        bool, "", "Whether channels share their terms, or only their points (shared).", flag="--shared/--separate"
    )
    dynamic_range: float | None = _option(
        float, "DB", "Report terms down to this far below the strongest (40).", read=lambda x: convert(x, "dB")
    )
    tolerance: float | dict[str, Any] | None = _option(
        dict, "BINS|NAME=VALUE", "Wanted error of each frequency (0.1), or of a model's parameter.", read=_tolerance
    )
    damping_tolerance: float | None = _option(
        float, "SHARE", "Wanted relative error of each lifetime, as in 0.02.", read=_share
    )
    max_triggers: int | None = _option(int, "N", "The budget of triggers.")
    batch: int | None = _option(int, "N", "Choose so many triggers at once.")
    cost: Cost | None = _option(
        dict,
        "upload=S|shot=S|timed",
        "Finish soonest, by the seconds of each batch and of each shot, or by the rig's own timing.",
        read=_cost,
    )
    seed: int | None = _option(int, "N", "The same seed and values give the same points (0).")
    start_from: str | None = _option(str, "DIR", "An earlier run on the same axes, as a guess to be tested.")

    @classmethod
    def read(cls, written: Mapping[str, Any], label: Callable[[str], str] = str) -> Options:
        """From what was written for each. An error begins with the `label` of its option."""
        values = {}
        for name, value in written.items():
            if value is not None:
                with naming(label(name)):
                    values[name] = SPELLINGS[name].read(value)
        return cls(**values)

    def given(
        self,
        preset: Mapping[str, Any],
        axes: Sequence[Axis],
        folder: Path = Path(),
        read_response: ResponseReader | None = None,
    ) -> dict[str, Any]:
        """The arguments of `Estimator` that these options set. Paths count from `folder`.

        What they leave open of a model or a plan is the `preset`'s: a bound alone narrows the rig's own model.
        """
        from .model import OF_THE_MODEL, model_options

        given = {name: x for name, x in vars(self).items() if x is not None and name not in OF_THE_MODEL}
        if self.plan == "minimal":
            from ..plans.minimal import Minimal

            given["plan"] = preset.get("plan") or Minimal()
        elif self.plan is not None:
            given["plan"] = None
        if self.start_from is not None:
            given["start_from"] = folder / Path(self.start_from).expanduser()
        return given | model_options(self, preset, axes, folder, read_response)

    def over(
        self, preset: Mapping[str, Any], axes: Sequence[Axis], read_response: ResponseReader | None = None
    ) -> dict[str, Any]:
        """`preset`, with each option that was given in its place."""
        return {**preset, **self.given(preset, axes, read_response=read_response)}


SPELLINGS: dict[str, Spelling] = {each.name: each.metadata["spelling"] for each in fields(Options)}
