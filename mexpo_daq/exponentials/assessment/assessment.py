"""The best model beside its competitors: which terms to report, and how well they are known."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...core.risk import MISSED, NATS, RISK, deviations, excess, margin, widening
from ...core.settings import Settings
from ...geometry.axes import Array
from ...numerics.sums import squared
from ...verdict.case import Feature
from ...verdict.conditions import ALIKE
from ..model.basis import terms_alone
from ..model.priors import DAMPING
from ..model.summary import Summary
from ..search.search import Search
from .competition import Competition
from .lack_of_fit import strongest_feature
from .profile import profile_errors
from .richer import Richer

STRUCTURED = 12.0
"""A residual this many times the noise that repeats show is not noise. Two repeats are that low once in 80 times."""

ONE_PEAK = 1.25
"""Lines within so many widths of each other, which is a bin if they are not damped, show as one peak."""


class Assessment:
    """Of a search whose best model has a term. `repeated` is the noise power that repeats have shown, if any.

    Powers are those of one scaled value. `found` are the terms that stand clear, inside the gate and the dynamic range,
    strongest first.
    """

    def __init__(self, search: Search, settings: Settings, repeated: float | None = None) -> None:
        self.search, self.settings, self.repeated = search, settings, repeated
        self.data, self.prior, self.model = search.data, search.prior, search.best
        self.posterior = search.posterior(search.best)
        self.summary = Summary(self.posterior)
        frame, powers = self.data.frame, np.nan_to_num(self.summary.powers)
        outside = self.prior.outside(self.summary.exponents.imag) > frame.bins / 2
        self.inside = ~outside[:, frame.space.swept].any(axis=1)
        """The terms within the bands of the swept axes."""
        self.clear = self.inside & (self.posterior.worth >= NATS)
        self.weakest = self.data.uncancelled(powers[self.clear].max(initial=0)) * 10 ** (-settings.dynamic_range / 10)
        """The power at the bottom of the dynamic range."""
        order = np.argsort(-powers, kind="stable")
        order = order[self.clear[order]]
        self.found: Array = order[powers[order] >= self.weakest] if settings.terms is None else order[: settings.terms]
        self._competition = Competition(search, self.summary, self.weakest)
        self.unproven = np.zeros(self.model.n, bool)
        """The terms that fresh triggers have yet to bear out, or would have to. A plan sets this at once."""

    @cached_property
    def doubtful(self) -> Array:
        """The terms that would be found if they stood clear."""
        return np.flatnonzero(self.inside & ~self.clear & (self.summary.powers >= self.weakest))

    def shows(self, baseline: Array) -> bool:
        """Whether a baseline is reported: it stands clear, or a slow term leans on it. Zero must be in the gate.

        A decay leans on any that is above the noise, and a slow oscillation on one that a single value would show.
        """
        data, posterior, powers = self.data, self.posterior, squared(baseline)
        if not data.baseline or self.prior.outside(np.zeros(data.frame.d))[data.frame.space.swept].any():
            return False
        values = data.share * data.channels
        clear = (powers / posterior.baseline_variance).mean() > excess(values, posterior.known_from, RISK**2)
        slow = self.prior.widths_between(self.summary.exponents[self.found].imag * 1j, np.zeros((1, data.frame.d))) < 1
        least = posterior.power * np.where(self.model.non_oscillating[self.found], 1, NATS)
        return bool(powers.mean() >= self.weakest and (clear or (slow[:, 0] & (powers.mean() > least)).any()))

    @cached_property
    def leading(self) -> Array:
        """The terms that points are chosen for.

        In clutter, or where the sweeps go on showing new terms, only those that hold nine tenths of the power.
        """
        data, every = self.data, np.union1d(self.found, self.doubtful).astype(int)
        crowded = data.swept and len(data) > len(data.frame.space.stepped) + 2 and (self.line_dof[every] < 1).any()
        if not self.cluttered and not crowded:
            return every
        powers = self.summary.powers[self.found]
        return np.asarray(self.found[np.cumsum(powers) - powers < 0.9 * powers.sum()])

    @cached_property
    def negligible(self) -> bool:
        """Whether the residual is too small to hide a term that is within the dynamic range."""
        posterior = self.posterior
        return posterior.quiet or bool(
            posterior.misfit * self.data.share * STRUCTURED < min(self.weakest, self.data.power / 100)
        )

    @cached_property
    def random(self) -> float:
        """The part of the residual's power that is known to be noise, which more triggers average away."""
        diffuse = self.posterior.noise.diffuse
        white = self.posterior.power * (1 if diffuse is None else diffuse.min()) * self.data.rich
        return float(max(self.data.floor, white, self.repeated or 0))

    @cached_property
    def cluttered(self) -> bool:
        """Whether the residual is known to be more than white noise."""
        posterior = self.posterior
        if posterior.quiet:
            return False
        if self.repeated is not None and posterior.variance > STRUCTURED * self.repeated:
            return True
        return (
            posterior.noise.coloured
            or self.data.stated is not None
            or bool(self.data.unforeseen)
            or self.data.redundancy > 1
        )

    @cached_property
    def depth(self) -> float:
        """Nats by which the model could not have fitted just any values: degrees of freedom times its depth."""
        posterior, data = self.posterior, self.data
        if not data.swept:
            dof = posterior.dof - (0 if posterior.quiet else 1)
            return float(max(dof, 0) * np.log1p(data.power / max(posterior.variance, self.weakest / 1e3)))
        energies = posterior.energies(data.points).mean(axis=0) / data.channels
        return float((self.line_dof * np.log1p(energies))[self.leading].min(initial=np.inf))

    @cached_property
    def line_dof(self) -> Array:
        """For sweeps: the complex values that the fit has left on each term's line."""
        data, model, crowding = self.data, self.model, self.posterior.crowding
        stepped = data.explored & np.isin(range(model.d), data.frame.space.stepped)
        each = data.channels + model.free[:-1, : model.d][:, stepped].sum(axis=1) @ [0.25, 0.5] + model.shaped[:-1] / 2
        triggers = self.posterior.kept.sum() - (self.posterior.noise.fixed is not None)
        return np.asarray(np.maximum(data.channels * triggers - crowding @ each, 1e-3))

    @property
    def saturated(self) -> bool:
        """For sweeps: whether a pile has as many unknowns as its line has values, or in clutter a third as many.

        Pure terms that keep their size are no such chance fit.
        """
        data, model, stepped = self.data, self.model, self.data.frame.space.stepped
        if not (data.swept and stepped):
            return False
        piles = self.posterior.crowding[self.found] > 1 / 2
        unknowns = piles @ (data.channels + len(stepped) + model.free[:-1, model.d + 1 :].sum(axis=(1, 2)) / 2)
        bent = model.shaped[:-1] | (np.abs(model.exponents.real[:, stepped]) @ data.extent[stepped] > DAMPING / 2)
        rough = self.cluttered or any(self.posterior.noise.gain)
        full = unknowns * (3 if rough else 1) > data.channels * self.posterior.kept.sum() - 1 / 2
        return bool((full & (piles.sum(axis=1) > 1) & (piles & bent).any(axis=1)).any())

    @cached_property
    def scatter(self) -> Array:
        """In clutter, how many times more each term varies from sweep to sweep than the noise explains: (n,).

        A stage that errs, or a line that wanders, moves each term by its own amount.
        """
        data, posterior, model = self.data, self.posterior, self.model
        scatter = np.ones(model.n)
        if not (data.swept and data.frame.space.stepped and (self.cluttered or any(posterior.noise.gain))):
            return scatter
        for j in self.found:
            term = terms_alone(data, model.only(np.array([j])))
            energies = (term.conj() * posterior.noise.solve(term, None)).real.sum(axis=(0, 2)) + 1e-300
            errors = (term.conj() * posterior.linear.weighed[0]).sum(axis=(0, 2)) / np.sqrt(energies * posterior.power)
            dof = max(self.line_dof[j] / data.channels, 1)
            shown = max(squared(errors).sum(), 2 * squared(errors.imag).sum()) / dof
            scatter[j] = max(np.nan_to_num(shown), 1) * widening(dof) ** 2
        return scatter

    @cached_property
    def richer(self) -> Richer | None:
        """Where each trigger is one value, or one for each channel, on a single axis."""
        space = self.data.frame.space
        return Richer(self.posterior, self.found) if space.d == 1 and space.stepped and not space.cosines else None

    @cached_property
    def richer_chance(self) -> float:
        """The chance that noise alone would let a further decay gain as much as it did: an F-test."""
        richer = self.search.richer
        if richer is None or richer.n <= self.model.n or self.settings.terms is not None:
            return 1.0
        if self.cluttered and richer.cost > self.model.cost + NATS:  # clutter is no noise: any term gains from it
            return 1.0
        return self._competition.chance(self.search.posterior(richer))

    @cached_property
    def feature(self) -> Feature:
        """What takes most of the residual within the gate."""
        return strongest_feature(self.posterior, self.search.peaks)

    @property
    def competitors(self) -> list[tuple[float, Summary]]:
        """See `Competition`."""
        return self._competition.competitors

    @property
    def tied(self) -> Array:
        """See `Competition`."""
        return self._competition.tied

    @cached_property
    def _mixed(self) -> tuple[Array, Array]:
        errors, aliases = self._competition.mixed(np.maximum(self.scatter, self.posterior.common_noise))
        return np.maximum(errors, profile_errors(self.search, self.summary)), aliases

    @property
    def errors(self) -> Array:
        """Of `Summary.values`, (n, d, 3), with each competitor's answer counted by its odds. A tie is not counted."""
        return self._mixed[0]

    @property
    def aliases(self) -> Array:
        """Frequencies (n, d) far from a term's at which a plausible competitor has it, or NaN."""
        return self._mixed[1]

    @cached_property
    def allowed(self) -> Array:
        """The errors that the tolerances allow, as `errors` are laid out; infinite where there is no tolerance."""
        summary, settings = self.summary, self.settings
        allowed = np.full(summary.values.shape, np.inf)
        allowed[..., 1] = settings.tolerance * self.data.frame.bins
        if settings.damping_tolerance is not None:
            frame, rates = self.data.frame, summary.values[..., 2]
            decays = rates * (frame.highest - frame.lowest) > 1 / 4
            decays |= rates > deviations(MISSED / 10) * summary.errors[..., 2]
            for j in np.flatnonzero(decays.any(axis=1)):
                i = decays[j].argmax()
                allowed[j, i, 2] = settings.damping_tolerance * rates[j, i]
        return allowed

    def shortfalls(self) -> Array:
        """Each term's worst standard deviation over the error that is allowed: (n,)."""
        return np.asarray((self.errors / self.allowed).max(axis=(1, 2)))

    @cached_property
    def margin(self) -> float:
        """How many deviations must fit within the tolerance, for all values to be within it but for a small chance."""
        return margin((self.summary.errors / self.allowed)[self.found], self.posterior.known_from)

    @cached_property
    def shoulders(self) -> Array:
        """The terms that, in clutter, only describe the shape of a stronger line: (n,).

        They lie on the flank of a far stronger one. Or they make one peak with it, with the same mix of channels, and
        one of the two has a shape: only pure exponentials can be told apart there.
        """
        model, powers, line = self.model, self.summary.powers, ~self.model.non_oscillating
        apart = self.prior.widths_apart(self.summary.exponents)
        on_flank = (apart < 2) & (powers > 4 * powers[:, None])
        shaped = self.prior.unexpected(model.free[:-1])
        mixes = model.a / (np.linalg.norm(model.a, axis=1, keepdims=True) + 1e-300)
        alike = np.maximum(np.abs(mixes @ mixes.conj().T), np.abs(mixes @ mixes.T) * self.data.real) > ALIKE
        within = (apart < ONE_PEAK) & (powers > powers[:, None]) & (shaped | shaped[:, None]) & alike
        return np.asarray(((on_flank | within) & line & line[:, None]).any(axis=1) & self.data.frame.shaped)

    @cached_property
    def reported(self) -> Array:
        """The terms found. In clutter, only those with one deviation within the tolerance, and not `unproven`."""
        if not self.cluttered or self.settings.terms is not None:
            return self.found
        sound = (self.shortfalls() <= 1) & ~self.unproven & np.isnan(self.aliases).any(axis=1)
        sound = (sound & ~self.shoulders & (self.posterior.significance > NATS))[self.found]
        return np.asarray(self.found[sound | (np.arange(len(sound)) == 0)])

    @cached_property
    def clutter(self) -> float:
        """The power within the gate that is no noise, no fixed background, and no part of a term that is reported."""
        posterior, noise = self.posterior, self.posterior.noise
        gated = posterior.power * (1.0 if noise.diffuse is None else float((noise.diffuse * self.data.gate).mean()))
        left_out = np.setdiff1d(np.append(self.found, self.doubtful), self.reported)
        vague = (self.summary.varying_powers * ~self.shoulders)[left_out].sum()
        return float(max(gated - self.random * self.data.gate.mean(), 0) * self.cluttered + vague)

    @property
    def exposed(self) -> float | None:
        """Set by a plan that does not search its residual: see `limits.noticed`."""
        return None

    @property
    def outliers(self) -> list[int]:
        """The samples that the best model takes for glitches."""
        return [self.data.rows[row] for row in self.model.outliers]

    @property
    def signal_power(self) -> float:
        """Of the reported terms together."""
        return self.data.uncancelled(self.summary.powers[self.reported].sum())

    @cached_property
    def residual_power(self) -> Array:
        """Of each trigger, (T,)."""
        return np.asarray(squared(self.posterior.linear.residual[0]).mean(axis=(0, 2)))
