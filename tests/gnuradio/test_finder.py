from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr

from mexpo_daq import Minimal, Wideband
from mexpo_daq.controller import load_run
from mexpo_flowgraphs import Emitter, Finder, SimulatedRadio, Target

PAPER = Minimal((1e6, 0), [(0, 0.025)])


def test_the_paper_on_the_air(flowgraph, bench, kit, listen, tmp_path):
    radio, finder = bench(
        Finder, kit.radar, kit.radar.scene, radio={"noise": 1e-3}, plan=PAPER, noise=1e-3, out=tmp_path, then="wait"
    )
    collisions, results = listen(finder, "collision"), listen(finder, "result")
    flowgraph.start()
    kit.until(lambda: results() and len(collisions()) == 6)
    rows = [(kappa, s) for s in (1, 2, 3, 4) for kappa in (0, 1, 2)]
    expected = [(s, 0) for s in range(7)] + rows
    assert [((state.tuned + kit.radar.radio["tone"] - 5.8e9) / 1e6, state.port) for state in radio.log] == expected
    assert [(request["kappa"], request["s"]) for request in collisions()] == expected[-6:]
    kit.assert_places(results()[0]["places"], kit.radar.truth, range=0.2, azimuth=0.5)
    assert [sample.why for sample in load_run(tmp_path / "run-0001").result.samples[-7:]] == ["shift"] + [
        "collision"
    ] * 6


def test_the_adaptive_plan_sends_each_collision_that_it_prints(flowgraph, bench, kit, listen, capsys):
    wideband = Wideband(passes=1, nearest=None)
    _, finder = bench(Finder, kit.radar, kit.radar.scene[1:3], radio={"noise": 0.003}, coordinates=wideband)
    collisions = listen(finder, "collision")
    flowgraph.run()
    assert "Collision resolved: terms 1" in capsys.readouterr().out
    assert collisions() == [{"why": "collision", "level": 0, "terms": [0, 1]}]


def test_with_nothing_verified_the_outputs_say_so(flowgraph, bench, kit, listen):
    _, finder = bench(Finder, kit.emitters, [], radio={"noise": 0.01}, carrier=kit.carrier, then="wait")
    statuses, bearings, azimuths = listen(finder, "status"), listen(finder, "bearing"), blocks.vector_sink_f()
    flowgraph.connect((finder, 0), azimuths)
    flowgraph.start()
    kit.until(lambda: statuses() and azimuths.data())
    (status,) = statuses()
    assert (status["verified"], status["text"]) == (False, f"No bearing: {finder.result.reason}")
    assert np.isnan([status["azimuth"], *azimuths.data()]).all()
    assert len(azimuths.data()) % 2 == 0  # the vector sink draws the second of a pair
    assert not bearings()


def test_it_starts_again_and_follows_the_scene(flowgraph, bench, kit, listen, tmp_path):
    wideband = Wideband(passes=1, nearest=None)
    radio, finder = bench(
        Finder, kit.radar, [Target(30, -10)], radio={"noise": 0.01}, coordinates=wideband, then="repeat", out=tmp_path
    )
    results = listen(finder, "result")

    def seen(distance):
        ranges = [[place["range"] for place in result["places"]] for result in results() if result["verified"]]
        return any(found == pytest.approx([distance], abs=0.1) for found in ranges)

    flowgraph.start()
    kit.until(lambda: seen(30))
    radio.set_scene([Target(60, 20)])
    kit.until(lambda: seen(60))
    assert load_run(tmp_path / "run-0001").result.triggers == results()[0]["triggers"]


@pytest.mark.parametrize(
    ("plan", "reference", "drift"),
    [(None, True, 20), (Minimal(checks=2), True, 20), (None, False, 0)],
    ids=["by reference", "by reference, with the paper's plan", "by true time"],
)
def test_emitters_keep_their_phases(flowgraph, bench, kit, listen, plan, reference, drift):
    # With no reference, one burst must count the turns until the next, however late a busy machine takes that.
    faults = {"noise": 0.002 if reference else 1e-4, "dc": 0.05, "overflows": 5}
    scene = kit.emitters.scene(drift)
    _, finder = bench(
        Finder, kit.emitters, scene, reference=reference, radio=faults, plan=plan, carrier=kit.carrier, then="wait"
    )
    results = listen(finder, "result")
    flowgraph.start()
    kit.until(results)
    kit.assert_places(results()[0]["places"], kit.emitters.truth, frequency=200, azimuth=0.5)
    began = [sample.reached[0] for sample in finder.result.samples]
    assert not any(began) if reference else np.all(np.diff(began) > 0.003)
    assert finder.result.verified, finder.result.reason


@pytest.mark.slow
def test_drifting_emitters_with_no_reference_are_not_verified(flowgraph, bench, kit):
    _, finder = bench(
        Finder, kit.emitters, kit.emitters.scene(2000), reference=False, radio={"noise": 0.01}, max_triggers=6
    )
    flowgraph.run()
    assert not finder.result.verified


@pytest.mark.parametrize("symbols", [5e3, 30e3, 250e3])
def test_a_modulated_emitter_is_named(flowgraph, bench, kit, symbols):
    steady, other = kit.emitters.scene()
    _, finder = bench(Finder, kit.emitters, [steady, replace(other, modulation=symbols)], radio={"noise": 0.01})
    flowgraph.run()
    assert not finder.result.verified
    assert "modulated" in finder.result.reason


def test_unlocked_emitters_on_one_frequency_are_not_verified(flowgraph, bench, kit):
    scene = [Emitter(kit.carrier + 30e3, -30), Emitter(kit.carrier + 30e3 + 20, 20, amplitude=0.07)]
    _, finder = bench(Finder, kit.emitters, scene, radio={"noise": 0.01})
    flowgraph.run()
    assert not finder.result.verified


def test_a_retuned_radio_with_no_reference_is_named(flowgraph, bench, kit, capsys):
    _, finder = bench(Finder, kit.radar, kit.radar.scene, reference=False)
    flowgraph.run()
    assert not finder.result.verified
    assert "wire a reference channel" in finder.result.reason
    assert "wire a reference channel" in capsys.readouterr().out


def test_resume_measures_nothing_twice(flowgraph, bench, kit, tmp_path):
    options = {"plan": PAPER, "noise": 1e-3, "out": tmp_path}
    bench(Finder, kit.radar, kit.radar.scene, max_triggers=10, **options)
    flowgraph.run()
    again = gr.top_block()
    radio = SimulatedRadio(again, kit.radar.axes, kit.radar.scene, reference=True, **kit.radar.radio)
    finder = Finder(again, kit.radar.axes, reference=True, resume=True, **kit.radar.sampler, **options)
    kit.wire(again, radio, finder, 2)
    again.run()
    assert (len(radio.log), finder.result.triggers, len(finder.result.amplitudes)) == (9, 19, 4)


def test_a_stopped_flowgraph_can_be_run_again(flowgraph, bench, kit, tmp_path):
    bench(Finder, kit.radar, kit.radar.scene, plan=PAPER, noise=1e-3, out=tmp_path)
    flowgraph.run()
    flowgraph.run()
    assert [load_run(folder).result.triggers for folder in sorted(tmp_path.iterdir())] == [19, 19]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"then": "again"}, "then must"), ({"noise": -1}, "noise must"), ({"resume": True}, "resume needs")],
)
def test_bad_options_are_refused_before_the_start(bench, kit, options, message):
    with pytest.raises(ValueError, match=message):
        bench(Finder, kit.radar, [], **options)


def test_the_example_in_the_docs():
    page = (Path(__file__).parents[2] / "docs/gnuradio.md").read_text(encoding="utf-8")
    names = {}
    exec(page.split("```python")[1].split("```")[0], names)
    assert len(names["finder"].result.amplitudes) == 4
