"""A stated model through the journal, a resumed run and a second run."""

import numpy as np
import pytest

from mexpo_daq import Axis, Cost, acquire
from mexpo_daq.controller import load_run
from mexpo_daq.models import Decays, Formula, Peaks, Resonances

AXES = [Axis("x", 0, 300, step=1)]


def decay(t, lifetime):
    return np.exp(-t / lifetime)


def noise(x):
    """The same whenever a point is taken, so that two runs can be compared."""
    return np.reshape([np.random.default_rng(int(each)).normal(0, 0.01) for each in np.ravel(x)], np.shape(x))


def lines(*centres):
    rng = np.random.default_rng(len(centres))
    return lambda x: sum(1 / (1 + (x - centre) ** 2 / 36) for centre in centres) + rng.normal(0, 0.01)


@pytest.mark.parametrize(
    ("measure", "options"),
    [
        (lambda t: decay(t, 50) + noise(t), {"model": Decays(lifetime=(5, 200)), "tolerance": {"lifetime": "5%"}}),
        (lambda f: 1 / (1 + 1j * (f - 170) / 9) + noise(f) + 1j * noise(f + 999), {"model": Resonances(1)}),
        (
            lambda t, shots: decay(t, 50) + noise(t + shots) * 30 / shots**0.5,
            {"model": Decays(1), "cost": Cost(1, 1e-3)},
        ),
    ],
    ids=["decay", "resonance", "timed"],
)
def test_a_run_resumes_with_the_journals_model_as_if_it_had_not_stopped(measure, options, tmp_path):
    whole = acquire(measure, AXES, **options)
    assert not acquire(measure, AXES, out=tmp_path, max_triggers=6, **options).verified
    resumed = acquire(measure, AXES, out=tmp_path, resume=True)
    assert resumed.verified
    assert [(s.asked, s.shots) for s in resumed.samples] == [(s.asked, s.shots) for s in whole.samples]
    stored = load_run(tmp_path).result
    assert stored.to_dict() == resumed.to_dict()
    assert stored.predict(AXES[0].lattice) == pytest.approx(resumed.predict(AXES[0].lattice), abs=1e-3)


def test_a_formula_is_never_stored_but_its_curve_is(tmp_path):
    model = Formula(decay, lifetime=(5, 200))
    result = acquire(lambda t: decay(t, 50) + noise(t), AXES, model=model, real=True, out=tmp_path)
    stored = load_run(tmp_path).result
    assert (stored.verified, stored.model, stored.parameters) == (True, "Formula", result.parameters)
    assert stored.predict([10.5, 77]) == pytest.approx(result.predict([10.5, 77]), abs=1e-4)
    with pytest.raises(ValueError, match="model"):
        acquire(noise, AXES, out=tmp_path, resume=True)


def test_a_second_run_names_what_changed():
    first = acquire(lines(60, 150), AXES, model=Peaks(), real=True)
    same = acquire(lines(60, 150), AXES, model=Peaks(), real=True, start_from=first, seed=1)
    other = acquire(lines(20, 152, 240), AXES, model=Peaks(), real=True, start_from=first)
    assert (first.verified, same.verified, other.verified, same.changes) == (True, True, True, ())
    assert {(c.kind, c.old, c.new) for c in other.changes} == {
        ("came", None, 0),
        ("moved", 1, 1),
        ("came", None, 2),
        ("went", 0, None),
    }


def test_a_guess_is_no_evidence():
    first = acquire(lambda t: decay(t, 50) + noise(t), AXES, model=Decays(1), real=True)
    second = acquire(lambda t: decay(t, 20) + noise(t), AXES, model=Decays(1), real=True, start_from=first)
    assert second.parameters["lifetime"] == pytest.approx([20], rel=0.1)
    assert [change.kind for change in second.changes] == ["moved"]
    with pytest.raises(ValueError, match="its model is Decays"):
        acquire(noise, AXES, start_from=first)


def test_separate_channels_with_no_term_can_start_a_run(tmp_path):
    options = {"model": Peaks(), "real": True, "channels": 2, "shared": False, "max_triggers": 6}
    first = acquire(lambda x: [0, 0], AXES, out=tmp_path, **options)
    assert load_run(tmp_path).result.parameters["centre"].shape == first.parameters["centre"].shape == (0, 2)
    assert acquire(lambda x: [0, 0], AXES, start_from=tmp_path, **options).changes == ()


def test_a_line_that_the_other_run_could_not_have_seen_has_neither_come_nor_gone():
    def run(sigma, **options):
        rng, axes = np.random.default_rng(1), [Axis("x", 0, 300, step=1, swept=True)]
        measure = lambda x: sum(h / (1 + (x - c) ** 2 / 36) for c, h in [(60, 1), (200, 0.03)])  # noqa: E731
        return acquire(lambda x: measure(x) + rng.normal(0, sigma, len(x)), axes, model=Peaks(), real=True, **options)

    noisy = run(0.03)
    quiet = run(0.001, start_from=noisy)
    assert (len(noisy.parameters["centre"]), len(quiet.parameters["centre"])) == (1, 2)
    assert quiet.changes == run(0.03, start_from=quiet).changes == ()
