"""On QCoDeS's dummy instruments, with a real database."""

import json

import numpy as np
import pytest

pytest.importorskip("qcodes")

from qcodes.dataset import Measurement, initialise_or_create_database_at, load_by_id, load_or_create_experiment
from qcodes.instrument_drivers.mock_instruments import DummyInstrument
from qcodes.parameters import Parameter
from qcodes.validators import Ints

from mexpo_daq import Axis
from mexpo_daq.adapters.qcodes import acquire


@pytest.fixture
def dac(tmp_path):
    initialise_or_create_database_at(tmp_path / "test.db")
    load_or_create_experiment("test", "test")
    dac = DummyInstrument("source", gates=["x", "y"])
    yield dac
    dac.close()


def test_the_example_saves_every_sample_and_the_result(example):
    variables = example("qcodes")
    result, dataset = variables["result"], load_by_id(variables["dataset"].run_id)
    columns = dataset.get_parameter_data()["lockin_voltage"]
    assert columns["lockin_voltage"].tolist() == [sample.value for sample in result.samples]
    assert columns["dac_ch2"].tolist() == pytest.approx([sample.reached[1] for sample in result.samples])
    assert json.loads(dataset.metadata["mexpo_result"]) == result.to_dict()


def test_a_sweep_in_two_parts(dac, sample, sweeping, assert_found):
    parts = [
        Parameter(part.__name__, get_cmd=lambda part=part: part(sample(sweeping[0].lattice, dac.y())))
        for part in (np.real, np.imag)
    ]
    result, dataset = acquire(parts, sweeping, [dac.y])
    assert_found(result)
    columns = dataset.get_parameter_data()["real_imag"]
    assert (columns["real_imag"] == [sample.value for sample in result.samples]).all()
    assert (columns["x"] == sweeping[0].lattice).all()


def test_a_real_signal_over_whole_numbers(dac):
    switch = Parameter("element", set_cmd=None, vals=Ints(0, 63))
    read = Parameter("volts", get_cmd=lambda: np.cos(0.7 * switch()))
    result, dataset = acquire(read, [Axis("n", 0, 63, step=1)], [switch], real=True)
    assert (result.verified, len(dataset)) == (True, result.triggers)
    assert abs(result.exponents) == pytest.approx(0.7)


def test_an_axis_past_a_validator_moves_nothing(dac, axes):
    with pytest.raises(ValueError, match=r'axis "y" goes where source_y cannot'):
        acquire(dac.x, [Axis("x", 1, 2, step=0.1), Axis("y", 0, 5000, step=1)], [dac.x, dac.y])
    with pytest.raises(ValueError, match="one actuator"):
        acquire(dac.x, axes, [dac.x])
    assert dac.x() == 0


def test_a_fault_leaves_the_rig_safe_and_the_run_can_be_resumed(dac, sample, axes, assert_found):
    def fragile():
        if len(sample.calls) == 7:
            raise TimeoutError
        return sample(dac.x(), dac.y())

    measurement = Measurement().add_after_run(dac.x.set, [-1])
    with pytest.raises(TimeoutError):
        acquire(Parameter("v", get_cmd=fragile), axes, [dac.x, dac.y], measurement=measurement, out="run")
    assert (dac.x(), len(load_by_id(1))) == (-1, 7)
    read = Parameter("v", get_cmd=lambda: sample(dac.x(), dac.y()))
    result, dataset = acquire(read, axes, [dac.x, dac.y], out="run", resume=True)
    assert_found(result)
    assert len(dataset) == result.triggers == len(sample.calls)


def test_channels_and_own_noise_reach_the_dataset(dac, pair):
    read, noise = Parameter("v", get_cmd=lambda: pair.values(dac.x())), Parameter("sigma", get_cmd=lambda: pair.noise)
    result, dataset = acquire(read, pair.axes, [dac.x], noise=noise, **pair.options)
    pair.check(result)
    columns = dataset.get_parameter_data()
    assert columns["v"]["v"].tolist() == [sample.value.tolist() for sample in result.samples]
    assert columns["v"]["mexpo_channel"].tolist() == [[0, 1]] * 3
    assert columns["sigma"]["sigma"].tolist() == [pair.noise.tolist()] * 3
