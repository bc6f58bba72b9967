"""A plan that works among the antenna's own positions, as the hardware and the user see it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.finding import Finding
from ..core.result import Sample
from ..geometry.aperture import Aperture
from ..geometry.axes import Array
from .base import Run, Wrapper


class PlacedRun(Wrapper):
    """Carries points between the hardware and a `run` in the `aperture`. See `Run`."""

    def __init__(self, aperture: Aperture, run: Run) -> None:
        self._aperture, self._run, self.insists = aperture, run, run.insists
        self._lifted: list[Sample] = []
        self._asked: dict[tuple[float, ...], tuple[float, ...]] = {}

    def advance(self, samples: Sequence[Sample]) -> Sequence[Sample]:
        requests = []
        for request in self._run.advance(self._seen(samples)):
            requests.append(replace(request, asked=tuple(self._aperture.lowered(request.asked).tolist())))
            self._asked[requests[-1].asked] = request.asked
        return requests

    def expect(self, requests: Sequence[Sample]) -> None:
        lifted = (
            self._asked.get(each.asked, tuple(self._aperture.lifted([each.asked])[0].tolist())) for each in requests
        )
        self._run.expect([Sample(asked) for asked in lifted])

    def finding(self, samples: Sequence[Sample]) -> Finding:
        return _in_all_columns(self._aperture, self._run.finding(self._seen(samples)))

    def _seen(self, samples: Sequence[Sample]) -> list[Sample]:
        for sample in samples[len(self._lifted) :]:
            asked, reached = map(tuple, self._aperture.lifted([sample.asked, sample.reached or ()]).tolist())
            self._lifted.append(replace(sample, asked=self._asked.get(sample.asked, asked), reached=reached))
        return list(self._lifted)


def _in_all_columns(aperture: Aperture, finding: Finding) -> Finding:
    """With a cosine for each column of `place`. One that the positions cannot tell makes the direction a unit one."""
    kept, basis, normals = len(aperture.kept), aperture.basis, aperture.normals
    if not normals.size:
        return finding

    def spread(values: Array, weights: Array, normal: Array | float) -> Array:
        along = (values[:, None, kept:] * weights).sum(axis=2, where=weights != 0)
        return np.hstack([values[:, :kept], along + np.where(normals[:, 0] != 0, normal, 0)])

    def errors(values: Array, normal: Array | float = np.inf) -> Array:
        return np.asarray(np.sqrt(spread(values**2, basis**2, np.square(normal * normals[:, 0]))))

    with np.errstate(invalid="ignore"):
        cosines, deviations = finding.exponents.imag[:, kept:] / (2 * np.pi), finding.frequency_errors[:, kept:]
        left, doubt = 1 - (cosines**2).sum(axis=1, keepdims=True), np.linalg.norm(2 * cosines * deviations, axis=1)
        rest, *ends = (np.sqrt(np.clip(left + sign * doubt[:, None], 0, 1)) for sign in (0, -1, 1))
        lifetimes = spread(1 / finding.lifetimes, basis, 0.0)
        return replace(
            finding,
            exponents=spread(finding.exponents, basis, 2j * np.pi * np.nan_to_num(np.sqrt(left)) * normals[:, 0]),
            frequency_errors=errors(finding.frequency_errors, np.fmax(rest - ends[0], ends[1] - rest)),
            damping_errors=errors(finding.damping_errors),
            lifetimes=np.divide(1, lifetimes, out=np.full(lifetimes.shape, np.inf), where=lifetimes > 0),
            lifetime_errors=errors(finding.lifetime_errors),
            common_errors=None if finding.common_errors is None else spread(finding.common_errors[None], basis, 0.0)[0],
            remarks=(*finding.remarks, *[_mirrors(aperture)] * bool(len(finding.exponents))),
        )


def _mirrors(aperture: Aperture) -> str:
    if aperture.basis.shape[1] == 1:
        return (
            "the antennas lie on one line, so each direction's mirror image across it fits as well, as does the whole "
            "cone about it."
        )
    return "the antennas lie in one plane, so each direction's mirror image on its other side fits as well."
