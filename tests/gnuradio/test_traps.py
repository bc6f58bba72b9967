"""Benches that look right and are not: each gives the right answer, or names its fault."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from mexpo_daq import Axis
from mexpo_daq.core.instrument import InstrumentError
from mexpo_flowgraphs import Emitter, Finder, Sampler, SimulatedRadio


def test_a_stuck_switch_does_not_verify_several_carriers(flowgraph, bench, kit):
    _, finder = bench(Finder, kit.emitters, kit.emitters.scene(), radio={"noise": 0.01}, switch="message")
    flowgraph.run()
    assert not finder.result.verified
    assert "switch may not be moving" in finder.result.reason


@pytest.mark.parametrize("modulated", [False, True])
def test_a_grating_lobe_is_named_with_both_directions(flowgraph, bench, kit, modulated):
    step = 0.72 * 299_792_458 / kit.carrier
    axes = [*kit.emitters.axes[: not modulated], Axis("x", 0, 5 * step, step=step, unit="m")]
    setting = SimpleNamespace(**vars(kit.emitters) | {"axes": axes})
    scene = [Emitter(kit.carrier + 30e3, 50)]
    _, finder = bench(Finder, setting, scene, radio={"noise": 0.003}, carrier=kit.carrier, modulated=modulated)
    flowgraph.run()
    assert not finder.result.verified
    assert all(angle in finder.result.reason for angle in ("50.0 degrees", "-38.5 degrees", "half a wavelength"))


@pytest.mark.parametrize(("hertz", "reference"), [(0, True), (3000, True), (3000, False)])
def test_an_emitter_at_the_carrier_is_named(flowgraph, bench, kit, hertz, reference):
    scene = [kit.emitters.scene()[0], Emitter(kit.carrier + hertz, 35)]
    _, finder = bench(Finder, kit.emitters, scene, reference=reference, radio={"noise": 0.01, "dc": 0.05})
    flowgraph.run()
    assert not finder.result.verified
    assert "tune the radio away" in finder.result.reason


@pytest.mark.parametrize("modulated", [False, True])
def test_pure_noise_is_called_noise(flowgraph, bench, kit, modulated):
    setting = SimpleNamespace(**vars(kit.emitters) | {"axes": kit.emitters.axes[modulated:]})
    options = {"carrier": kit.carrier, "modulated": modulated}
    _, finder = bench(Finder, setting, [], radio={"noise": 0.01, "dc": 0.05}, **options)
    flowgraph.run()
    assert "stands out" in finder.result.reason
    assert "modulat" not in finder.result.reason


def test_a_lost_time_base_is_the_whole_reason(flowgraph, bench, kit):
    radio = {"overflows": 100, "clock": False}
    _, finder = bench(Finder, kit.emitters, kit.emitters.scene(), reference=False, radio=radio)
    flowgraph.run()
    assert finder.result.reason.startswith("the time base is lost")
    assert finder.result.reason.endswith("triggers)")


def test_bursts_that_are_too_short_for_their_gaps_end_the_run_early(flowgraph, bench, kit):
    _, finder = bench(Finder, kit.emitters, kit.emitters.scene(), reference=False, radio={"noise": 0.2}, settle=0.1)
    flowgraph.run()
    assert "too short to carry a phase" in finder.result.reason
    assert finder.result.triggers == 3


def test_a_frequency_out_of_reach_is_refused_before_any_tuning(flowgraph, bench, kit):
    radio, sampler = bench(Sampler, kit.radar, kit.radar.scene, radio={"reach": (70e6, 5.83e9)})
    sampler.options.radio = radio
    flowgraph.start()
    with pytest.raises(ValueError, match=r"tunes from 70000000 to 5\.83e\+09 Hz"):
        sampler.measure((5.8e9, 0))
    assert not radio.log


def test_the_frequency_that_the_tags_report_is_the_one_recorded(flowgraph, bench, kit):
    _, sampler = bench(Sampler, kit.radar, kit.radar.scene, radio={"reach": (70e6, 5.8298e9)})
    flowgraph.start()
    assert sampler.measure((5.83e9, 0)).at[0] == pytest.approx(5.8298e9 + kit.radar.radio["tone"], abs=1)
    with pytest.raises(InstrumentError, match="cannot reach that"):
        sampler.measure((5.84e9, 0))


def test_a_carrier_that_the_radio_has_clipped_is_named(flowgraph, bench, kit):
    radio = {"reach": (24e6, 1.766e9)}
    _, finder = bench(Finder, kit.emitters, kit.emitters.scene(), radio=radio, carrier=kit.carrier)
    flowgraph.run()
    assert "reports 1.766e+09 Hz" in finder.result.reason


def test_carriers_on_a_circle_have_their_azimuth_all_round(flowgraph, kit, listen):
    axes = [kit.emitters.axes[0], Axis("element", 0, 7, step=1)]
    shared = {"rate": kit.rate, "carrier": kit.carrier, "array": "circle=7 cm", "reference": True}
    scene = [replace(each, azimuth=azimuth) for each, azimuth in zip(kit.emitters.scene(), (160, 290), strict=True)]
    radio, finder = SimulatedRadio(flowgraph, axes, scene, noise=0.01, **shared), Finder(flowgraph, axes, **shared)
    kit.wire(flowgraph, radio, finder, 2)
    flowgraph.run()
    assert finder.result.verified, finder.result.reason
    assert np.array(finder.estimator.bearings)[:, 0] == pytest.approx([160, 290], abs=0.5)
