"""A batch of chosen frequencies as one segmented sweep, through PyVISA against each make's simulator."""

import math

import numpy as np
import pytest

from mexpo_daq import acquire

MAKES = ["keysight-pna", "keysight-ena", "rs-znb", "copper-mountain"]
TRIGGERS = ("SENS1:SWE:MODE SING", "TRIG:SING", "INIT1:IMM")


@pytest.fixture
def bench_of(rig_file, mexpo_bench):
    def make(driver, *replacements):
        rig = rig_file("vna-resonator", ('"keysight-pna"', f'"{driver}"\ntimeout = 0.3'), *replacements)
        return mexpo_bench(rig, speed=math.inf)

    return make


def run(bench, **options):
    """The result, once each of its values is known to be the device's at its own frequency."""
    with bench.open_rig() as rig:
        result = acquire(rig.measure, rig.axes, **rig.options | options)
    for sample in result.samples:
        assert sample.reached == pytest.approx(sample.asked, abs=1, rel=0)
        assert np.abs(sample.value - bench.scene(sample.reached)).max() < 5 * bench.noise
    return result


def sweeps(bench):
    return sum(command in TRIGGERS for command in bench.devices["vna"].commands)


@pytest.mark.parametrize("driver", MAKES)
def test_a_batch_is_one_sweep_and_the_front_panel_is_put_back(bench_of, driver):
    bench = bench_of(driver, ('"S21"', '["S21", "S11"]'))
    vna = bench.devices["vna"]
    before = vna.frequencies()
    result = run(bench, max_triggers=17)  # the last comes alone, after the segments
    with bench:
        assert (result.triggers, sweeps(bench)) == (17, 3)
        assert (vna.frequencies() == before).all() and not vna.errors
    if "SENS:SEGM:POW:CONT" in vna.settings:  # no segment has a power of its own
        assert vna.value("SENS:SEGM:POW:CONT") == "OFF"


def test_a_batch_past_the_tables_limit_is_split(bench_of):
    bench = bench_of("keysight-ena")
    assert (run(bench, batch=210, max_triggers=210).triggers, sweeps(bench)) == (210, 2)


def test_a_frequency_that_is_asked_for_twice_is_measured_twice(bench_of):
    with bench_of("keysight-pna").open_rig() as rig:
        assert rig._batch_size([(6e9,), (6.0005e9,), (6e9,), (6.001e9,)]) == 2


def test_a_table_that_the_front_panel_sweeps_is_left_alone(bench_of):
    bench = bench_of("rs-znb")
    vna = bench.devices["vna"]
    vna.settings["SENS:SWE:TYPE"][1], table = "SEGM", list(vna.segments)
    assert run(bench, max_triggers=8).triggers == sweeps(bench) == 8
    with bench:
        assert (vna.segments, vna.value("SENS:SWE:TYPE")) == (table, "SEGM")


@pytest.mark.parametrize("driver", MAKES[:3])
def test_faults_put_no_value_on_another_frequency(bench_of, driver):
    bench = bench_of(driver)
    for after, kind in [(1, "garble"), (9, "overload"), (25, "late"), (33, "drop")]:
        bench.fault("vna", kind, after=after, skip=kind != "overload")
    assert run(bench).verified
    assert sweeps(bench) >= 6


def test_a_nanovna_takes_a_scan_for_each_frequency(bench_of):
    band = [("5.999", "0.599"), ("6.001", "0.601"), ("6.00021", "0.60021"), ("150000", "15000"), ("60000", "6000")]
    bench = bench_of("nanovna", ('bandwidth = "10 Hz"', ""), *band)
    result = run(bench)
    assert result.verified and result.parameters["q_internal"] == pytest.approx([15000], rel=0.05)
    assert sum(command.startswith("scan") for command in bench.devices["vna"].commands) == result.triggers
