"""Results of any shape, made without the estimator, and a strict reader of pages."""

from html.parser import HTMLParser

import numpy as np
import pytest

from mexpo_daq import Result, Sample
from mexpo_daq.core.shapes import Formula
from mexpo_daq.geometry.space import Space

WHYS = ["line", "shift", "collision", "cancellation", "refine", "repeat", "check"]
VOID = {"meta", "link", "br"}


def make_result(axes, n=3, *, triggers=14, noise=0.01, coordinates=None, frequencies=None, dampings=None, **fields):
    """The true terms of a random scene, with noisy samples of it."""
    space, rng = Space(axes, coordinates), np.random.default_rng(0)
    if frequencies is None:
        frequencies = rng.uniform(*space.bands.T, (n, space.d))
    n = len(frequencies)
    exponents = 2j * np.pi * np.array(frequencies) - (0 if dampings is None else np.array(dampings))
    errors = np.tile(0.01 * space.bins, (n, 1))
    amplitudes, samples = np.linspace(1, 0.3, n).astype(complex), []
    for k, point in enumerate(space.snap(rng.uniform(space.start, space.stop, (triggers, space.d))).tolist()):
        value = np.exp(space.to_model(space.expand(point))[..., : space.d] @ exponents.T) @ amplitudes
        value = value + noise * (rng.normal(size=(*value.shape, 2)) @ [1, 1j]) / np.sqrt(2)
        value = value.real if fields.get("real") else value
        samples.append(Sample(tuple(point), tuple(point), value, WHYS[k % len(WHYS)]))
    known = {
        "exponents": exponents,
        "amplitudes": amplitudes,
        "frequency_errors": errors,
        "damping_errors": 2 * np.pi * errors,
        "verified": True,
        "reason": "",
        "noise": noise,
        "detection_limit": 0.04,
        "real": False,
        "collisions": (),
        "flagged": (),
        "samples": tuple(samples),
        "_space": space,
        "amplitude_errors": np.full(n, 0.01),
        "lifetimes": np.full(exponents.shape, np.inf),
        "lifetime_errors": np.full(exponents.shape, np.inf),
        "departures": np.zeros(n),
        "remarks": (),
        "_formula": Formula(exponents),
    }
    return Result(**{**known, **fields})


class Page(HTMLParser):
    """`tags` has each element's name and attributes, `text` all that is shown, and `tables` their columns by heading.

    Tags must nest.
    """

    def __init__(self, source):
        super().__init__()
        self.tags, self.texts, self._open, self._rows = [], [], [], []
        self.feed(source)
        assert not self._open
        self.text = "\n".join(self.texts)
        self.tables = [{name: cells for name, *cells in zip(*rows, strict=True)} for rows in self._rows]

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag == "table":
            self._rows.append([])
        elif tag == "tr":
            self._rows[-1].append([])
        elif tag in ("th", "td"):
            self._rows[-1][-1].append("")
        if tag not in VOID:
            self._open.append(tag)

    def handle_endtag(self, tag):
        assert self._open.pop() == tag

    def handle_data(self, data):
        if self._open[-1:] in (["th"], ["td"]):
            self._rows[-1][-1][-1] += data
        if "style" not in self._open and data.strip():
            self.texts.append(data)

    def all(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]


@pytest.fixture
def result_of():
    return make_result


@pytest.fixture
def read_page():
    return Page
