"""The benchmark that takes rules out sees them act, really takes them out, and puts them back."""

from benchmarks.ablation import runs

CORNER, KIND = "exponentials.design.leads.corner", "cell 2,4,40,spread"


def test_a_rule_that_is_needed_is_seen_to_act_and_is_missed():
    (scene,) = runs.with_all(KIND, seed=0, seconds=1e9, most=1)
    assert scene.right and scene.scores[CORNER] == 1
    assert runs.telling(CORNER, [scene], 9) and not runs.telling("bearings.search._split", [scene], 9)
    *_, triggers, _, _ = runs.without(CORNER, [scene], seed=0, seconds=1e9)
    assert float(triggers) != 1
    assert runs.with_all(KIND, seed=0, seconds=1e9, most=1)[0].triggers == scene.triggers
