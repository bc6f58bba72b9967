"""What we found."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.axes import Array, Axis
from ..geometry.space import Space
from .cost import Cost
from .curves import Curve, SampledCurve
from .named import named_parameters
from .parameters import Parameters, finite
from .shapes import Formula

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 4

Why = Literal["line", "shift", "collision", "cancellation", "refine", "repeat", "check"]


@dataclass(frozen=True, eq=False)
class Sample:
    """One trigger. `reached` and `value` are None while it is pending.

    `level`, `kappa` and `s` place it in the paper's scheme, kappa (delta_0 + ... + delta_(level-1)) + s delta_level.
    `repeats` is the index of the earlier sample that it measures again. `noise` is the standard deviation of each
    value, where that was told. Under a `cost`, it averages so many `shots`.
    """

    asked: tuple[float, ...]
    reached: tuple[float, ...] | None = None
    value: Any = None
    why: Why = "refine"
    level: int | None = None
    kappa: float | None = None
    s: int | None = None
    repeats: int | None = None
    noise: Any = None
    shots: int | None = None


@dataclass(frozen=True)
class Collision:
    """A pile: `terms` (rows of the result) look like one term at `level`. Level 0 is the first line, or the sweep."""

    level: int
    terms: tuple[int, ...]


@dataclass(frozen=True)
class Change:
    """A term that has "moved", "came" or "went" since `start_from`, with its rows in the `old` and the `new` result."""

    kind: Literal["moved", "came", "went"]
    old: int | None
    new: int | None


@dataclass(frozen=True, eq=False)
class Result:
    """The terms of f(x) = sum_j a_j exp(<phi_j, x - origin>), strongest first, and how far to trust them.

    `exponents` are the phi_j = -damping + 2 pi i frequency, and like the errors (one standard deviation) have shape
    (n, d), as `lifetimes` have. `amplitudes` are (n,), or (n, channels). Where `real` is set, each term stands for
    Re(a exp(...)). `departures` (n,) are the shares of their energy that the terms' own shapes account for. `remarks`
    qualify the answer. `flagged` lists the samples that were left out of the fit as glitches. Modulated
    emitters have `bands` (n, 2): the lowest and the highest frequency that each occupies, in hertz. After
    `start_from`, `changes` has a record for each term that differs beyond its errors. `common_errors` (d,) are those
    that all frequencies share, beyond their own, where a learnt response leaves their zero open.

    Under a stated `model`, which this names, the answer is in `parameters`, and only decays and fringes have terms as
    well. `verified_terms` (n,) hold on their own, and `verified_channels` are the verdicts of channels that are not
    `shared`.
    """

    exponents: Array
    amplitudes: Array
    frequency_errors: Array
    damping_errors: Array
    amplitude_errors: Array
    lifetimes: Array
    lifetime_errors: Array
    departures: Array
    remarks: tuple[str, ...]
    verified: bool
    reason: str
    noise: float
    detection_limit: float
    real: bool
    collisions: tuple[Collision, ...]
    flagged: tuple[int, ...]
    samples: tuple[Sample, ...] = field(repr=False)
    _space: Space = field(repr=False)
    _formula: Formula = field(repr=False)
    bands: Array | None = None
    changes: tuple[Change, ...] | None = None
    common_errors: Array | None = None
    model: str | None = None
    verified_channels: Array | None = None
    _sound: Array | None = field(default=None, repr=False)
    _parameters: Parameters | None = field(default=None, repr=False)
    _curve: Curve | None = field(default=None, repr=False)
    _response: Array | None = field(default=None, repr=False)
    _noise: float | None = field(default=None, repr=False)
    _cost: Cost | None = field(default=None, repr=False)
    _uploads: int = field(default=0, repr=False)

    @cached_property
    def _named(self) -> Parameters:
        return self._parameters or named_parameters(self)

    def _stated(self, sample: Sample) -> Any:
        """The deviation of a sample's values, as far as the user has told it; otherwise 1."""
        return (self._noise or 1) / (sample.shots or 1) ** 0.5 if not np.any(sample.noise) else sample.noise

    @property
    def parameters(self) -> dict[str, Array]:
        """The fitted values, by name."""
        return dict(self._named.values)

    @property
    def errors(self) -> dict[str, Array]:
        """One standard deviation of each of the `parameters`."""
        return dict(self._named.errors)

    @property
    def covariance(self) -> Array | None:
        """Of the `parameters`, flattened in their order. None where they are too many, or it is not known."""
        return self._named.covariance

    @property
    def reduced_chi_square(self) -> float:
        """The squared residual over the stated variances, for each degree of freedom. An unstated variance is 1."""
        return self._named.reduced_chi_square

    @property
    def verified_terms(self) -> Array:
        """Which terms hold on their own, (n,): all of them, if the whole is verified."""
        whole = np.full(len(self.amplitudes), self.verified)
        return whole if self.verified or self._sound is None else self._sound

    @property
    def frequencies(self) -> Array:
        """Cycles per unit, (n, d)."""
        return np.asarray(self.exponents.imag / (2 * np.pi))

    @property
    def dampings(self) -> Array:
        """Decay per unit, (n, d)."""
        return np.asarray(0.0 - self.exponents.real)

    @property
    def axes(self) -> tuple[Axis, ...]:
        """The hardware's axes."""
        return self._space.axes

    @property
    def channels(self) -> tuple[str, ...] | None:
        """The channels' names, where there are channels."""
        return self._space.channels or None

    @property
    def origin(self) -> Array:
        """The reachable point nearest to zero, where the amplitudes hold."""
        return self._space.origin.copy()

    @property
    def triggers(self) -> int:
        """How many triggers were taken."""
        return len(self.samples)

    @property
    def grid_triggers(self) -> int:
        """How many the raster would take."""
        return self._space.grid_triggers

    def predict(self, points: ArrayLike) -> Array:
        """The model's value at hardware points of shape (..., d). Channels add a last dimension."""
        x = np.asarray(points, dtype=float)
        if self._space.d == 1 and x.ndim < 2:
            x = x[..., None]
        if x.shape[-1:] != (self._space.d,):
            raise ValueError(f"points must have shape (m, {self._space.d}), not {x.shape}")
        if self._curve is not None:
            values = self._curve(x.reshape(-1, self._space.d))
            return values.reshape(*x.shape[:-1], *values.shape[1:])
        values = np.zeros(x.shape[:-1] + self.amplitudes.shape[1:], dtype=complex)
        for logarithm, amplitude in zip(self._formula.logarithms(self._space, x), self.amplitudes, strict=True):
            values += np.multiply.outer(np.exp(logarithm), amplitude)
        return values.real if self.real else values

    def plot(self) -> list[Figure]:
        """The report's charts as pyplot figures. The first is the one that suits the data and the model."""
        from ..report.figures import figures

        return figures(self)

    def _repr_html_(self) -> str:
        from ..report.page import notebook

        return notebook(self)

    def to_dict(self) -> dict[str, Any]:
        """The content of `result.json`. A number that is not known, or not finite, is None."""
        columns = {
            "amplitude": np.stack([self.amplitudes.real, self.amplitudes.imag], axis=-1),
            "frequency": self.frequencies,
            "damping": self.dampings,
            "frequency_error": self.frequency_errors,
            "damping_error": self.damping_errors,
            "amplitude_error": self.amplitude_errors,
            "lifetime": self.lifetimes,
            "lifetime_error": self.lifetime_errors,
            "departure": self.departures,
        }
        if self.bands is not None:
            columns["band"] = self.bands
        if self._formula.curvatures.size:
            columns["curvature"] = self._formula.curvatures
        return {
            "format": FORMAT,
            "verified": bool(self.verified),
            "reason": self.reason,
            "remarks": list(self.remarks),
            "triggers": self.triggers,
            "grid_triggers": self.grid_triggers,
            "noise": finite(self.noise),
            "detection_limit": finite(self.detection_limit),
            "axes": [{"name": coordinate.name, "unit": coordinate.unit} for coordinate in self._space.model],
            "terms": [{key: finite(column[j]) for key, column in columns.items()} for j in range(len(self.amplitudes))],
            "real": self.real,
            "channels": list(self._space.channels) or None,
            "origin": self.origin.tolist(),
            "collisions": [{"level": pile.level, "terms": list(pile.terms)} for pile in self.collisions],
            "flagged": list(self.flagged),
            **({} if self.changes is None else {"changes": [vars(change) for change in self.changes]}),
            "common_error": None if self.common_errors is None else finite(self.common_errors),
            "formula": self._formula.to_dict(),
            "model": self.model,
            **self._named.to_dict(),
            "verified_terms": self.verified_terms.tolist(),
            "verified_channels": None if self.verified_channels is None else self.verified_channels.tolist(),
            "curve": None if self._curve is None else self._sampled(self._curve).to_dict(),
            "response": None if self._response is None else finite(self._response),
        }

    def _sampled(self, curve: Curve) -> SampledCurve:
        marks = np.array([sample.reached or () for sample in self.samples]).reshape(-1, self._space.d)[:, 0]
        return SampledCurve.of(curve, self._space, marks)
