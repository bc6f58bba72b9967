import numpy as np
import pmt
import pytest
from gnuradio import uhd

from mexpo_daq.core.instrument import InstrumentError, SignalError
from mexpo_flowgraphs import Sampler, Target, calibrate

POINTS = [(5.8e9, 0), (5.863e9, 0.375), (5.863e9, 0.1), (5.811e9, 0.1), (5.811e9, 0.1)]


@pytest.mark.parametrize(
    "wiring",
    [
        {"dialect": "uhd"},
        {"dialect": "soapy", "ports": [16 * (15 - port) for port in range(16)]},
        {"switch": "antenna", "ports": [f"RX{port}" for port in range(16)]},
    ],
    ids=["uhd", "soapy", "antenna"],
)
def test_no_stale_sample_and_no_retune_phase_reaches_a_value(flowgraph, bench, kit, echo, wiring):
    faults = {"latency": 0.02, "in_flight": 5000, "dc": 0.3, "ports": wiring.get("ports", ())}
    _, sampler = bench(Sampler, kit.radar, kit.radar.scene, radio=faults, settle=0.02, in_flight=5000, **wiring)
    flowgraph.start()
    assert [sampler.measure(point).values for point in POINTS] == pytest.approx([echo(*p) for p in POINTS], abs=1e-4)


def test_too_short_a_settling_time_does_give_stale_values(flowgraph, bench, kit, echo):
    _, sampler = bench(Sampler, kit.radar, kit.radar.scene, radio={"latency": 30, "carrier": 5.8e9})
    flowgraph.start()
    assert sampler.measure(POINTS[1]).values != pytest.approx(echo(*POINTS[1]), abs=0.01)


def test_a_switch_with_its_own_controller(flowgraph, bench, kit, echo):
    radio, sampler = bench(Sampler, kit.radar, kit.radar.scene, switch="message")
    flowgraph.msg_connect(sampler, "switch", radio, "command")
    flowgraph.start()
    assert sampler.measure(POINTS[2]).values == pytest.approx(echo(*POINTS[2]), abs=1e-4)


def test_commands_have_the_keys_and_types_of_gr_uhd(flowgraph, bench, kit, listen):
    _, sampler = bench(Sampler, kit.radar, kit.radar.scene)
    commands, tunes = listen(sampler, "command"), listen(sampler, "tune")
    flowgraph.start()
    sampler.measure((5.81e9, 0.125))
    kit.until(lambda: len(commands()) == 3 and tunes())
    freq, tag = (pmt.to_python(key) for key in (uhd.cmd_freq_key(), uhd.cmd_tag_key()))
    pins = {"bank": "FP0", "mask": 15}
    assert commands() == [
        {"gpio": {**pins, "attr": "CTRL", "value": 0}},
        {"gpio": {**pins, "attr": "DDR", "value": 15}},
        {freq: 5.81e9 - 31250, tag: True, "gpio": {**pins, "attr": "OUT", "value": 5}},
    ]
    assert tunes() == [{freq: 5.81e9 - 31250}]


def test_a_point_past_the_limits_sends_nothing(flowgraph, bench, kit):
    radio, sampler = bench(Sampler, kit.radar, kit.radar.scene)
    flowgraph.start()
    with pytest.raises(ValueError, match=r'axis "f".*outside'):
        sampler.measure((6e9, 0))
    assert not radio.log


def test_a_radio_that_keeps_its_phase_needs_no_reference(flowgraph, bench, kit, echo):
    _, sampler = bench(Sampler, kit.radar, kit.radar.scene, reference=False, radio={"random_phase": False})
    flowgraph.start()
    ratios = [sampler.measure(point).values / echo(*point) for point in POINTS]
    assert ratios == pytest.approx([ratios[0]] * len(POINTS), abs=1e-3)


def test_a_silent_reference_is_named(flowgraph, bench, kit):
    _, sampler = bench(Sampler, kit.radar, [], radio={"noise": 0.01})
    flowgraph.start()
    with pytest.raises(InstrumentError, match="reference channel shows no tone"):
        sampler.measure(POINTS[0])


def test_calibration_removes_each_ports_gain_and_delay(flowgraph, bench, kit, echo):
    radio, sampler = bench(Sampler, kit.radar, [Target(20, 15)], radio={"mismatch": 1})
    flowgraph.start()
    table = calibrate(sampler.measure, kit.radar.axes, distance=20, azimuth=15)
    radio.set_scene(kit.radar.scene)
    raw = np.array([sampler.measure(point).values / echo(*point) for point in POINTS])
    sampler.options.table = table
    corrected = np.array([sampler.measure(point).values / echo(*point) for point in POINTS])
    assert np.abs(raw / raw[0] - 1).max() > 0.5
    assert corrected == pytest.approx(np.full(len(POINTS), abs(corrected[0])), rel=1e-3)


def test_after_overflows_a_burst_is_whole_and_its_time_is_true(flowgraph, bench, kit):
    _, sampler = bench(Sampler, kit.emitters, kit.emitters.scene()[:1], reference=False, radio={"overflows": 300})
    flowgraph.start()
    readings = [sampler.measure((0, 0))]
    kit.until(lambda: readings.append(sampler.measure((0, 0))) or sampler.retakes >= 2)
    times = np.array([reading.at[0] for reading in readings])[:, None] + kit.emitters.axes[0].lattice
    still = np.array([reading.values for reading in readings]) * np.exp(-2j * np.pi * 30e3 * times)
    assert np.abs(still - still[0, 0]).max() < 1e-3
    assert times[0, 0] == 0 and np.all(np.diff(times.ravel()) > 0)


def test_an_overflow_with_no_clock_loses_the_time_base(flowgraph, bench, kit):
    _, sampler = bench(Sampler, kit.emitters, [], reference=False, radio={"overflows": 100, "clock": False})
    flowgraph.start()
    with pytest.raises(SignalError, match="time base is lost"):
        for _ in range(100):
            sampler.measure((0, 0))


def test_a_radio_that_always_overflows_is_given_up(flowgraph, bench, kit):
    _, sampler = bench(Sampler, kit.radar, kit.radar.scene, radio={"overflows": 2000}, burst=65536)
    flowgraph.start()
    with pytest.raises(InstrumentError, match="lower the sample rate"):
        sampler.measure(POINTS[0])


def test_another_sample_rate_than_the_radios_is_named(flowgraph, bench, kit):
    _, sampler = bench(Sampler, kit.radar, kit.radar.scene, rate=200e3)
    flowgraph.start()
    with pytest.raises(InstrumentError, match="250000 samples a second, not 200000"):
        sampler.measure(POINTS[0])
