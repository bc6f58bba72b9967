"""On PyMeasure's fake instruments, and in its Worker."""

import pytest

pytest.importorskip("pymeasure")

from pymeasure.experiment import Procedure, Results, Worker
from pymeasure.instruments import Instrument
from pymeasure.instruments.fakes import FakeInstrument

from mexpo_daq.adapters.pymeasure import acquire


class Source(FakeInstrument):
    level = FakeInstrument.control("", "%g", "Control the level.", set_process=lambda x: x + 0.01)
    blind = Instrument.setting("%g", "Set the level.")


def test_the_example_writes_a_file_that_fit_reads(example, mexpo):
    variables = example("pymeasure")
    data, samples = Results.load(variables["file"], variables["Fringes"]).data, variables["result"].samples
    assert (data["real"] + 1j * data["imag"]).tolist() == pytest.approx([sample.value for sample in samples])
    assert variables["left"].output_voltage == 0
    assert mexpo("fit", variables["file"], "--json").json["triggers"] == len(samples)


def test_a_sweep_with_the_position_read_back(sample, sweeping, assert_found):
    class Analyser(Source):
        trace = property(lambda self: sample(sweeping[0].lattice, self.kept).tolist())

        def read(self):
            self.kept = float(super().read())
            return str(self.kept)

    analyser = Analyser()
    result = acquire((analyser, "trace"), sweeping, [(analyser, "level")])
    assert_found(result)
    assert [s.reached[1] - s.asked[1] for s in result.samples] == pytest.approx([0.01] * result.triggers)


def test_a_misspelt_property_is_refused(axes):
    with pytest.raises(ValueError, match='Source has no property "levl"'):
        acquire((Source(), "level"), axes, [(Source(), "level"), (Source(), "levl")])


@pytest.mark.parametrize(
    ("columns", "status", "rows"),
    [(["x (V)", "y", "value"], Procedure.ABORTED, 3), (["x (mV)", "y", "value"], Procedure.FAILED, 0)],
)
def test_a_procedure_that_is_stopped_or_wrong_shuts_down(axes, columns, status, rows):
    values = []

    class Meter(FakeInstrument):
        @property
        def volts(self):
            values.append(1.0)
            if len(values) == 3:
                worker.stop()
            return values[-1]

    class Scan(Procedure):
        DATA_COLUMNS = columns

        def execute(self):
            acquire((Meter(), "volts"), axes, [(Source(), "blind"), (Source(), "level")], procedure=self, real=True)

        def shutdown(self):
            self.safe = True

    results = Results(Scan(), "scan.csv")
    worker = Worker(results)
    worker.run()
    assert (results.procedure.status, results.procedure.safe) == (status, True)
    assert len(results.data) == len(values) == rows


def test_channels_and_own_noise_are_emitted(pair, mocker):
    class Meter(FakeInstrument):
        x = 0.0
        volts = property(lambda self: pair.values(self.x))
        sigma = property(lambda self: pair.noise)

    meter = Meter()
    procedure = mocker.Mock(DATA_COLUMNS=["x", "channel", "value", "noise"], should_stop=lambda: False)
    result = acquire((meter, "volts"), pair.axes, [(meter, "x")], noise="sigma", procedure=procedure, **pair.options)
    pair.check(result)
    assert procedure.emit.call_count == 6
    assert procedure.emit.call_args.args[1] == {"x": meter.x, "channel": "b", "value": 2, "noise": 0.02}
