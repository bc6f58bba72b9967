"""The loop, the journal and resume."""

import errno
import json
import os
import signal
import subprocess
import sys
import time
from collections import namedtuple

import numpy as np
import pytest

from mexpo_daq import Axis, Estimator, InstrumentError, Minimal, Reading, Wideband, acquire
from mexpo_daq.controller import Acquisition, load_run
from mexpo_drivers import MockSampler

AXES = [Axis("t", 0, 0.063, step=1e-3, unit="s"), Axis("x", 0, 0.63, step=0.01, unit="m")]
EXPONENTS = 2j * np.pi * np.array([[120, -7.5], [-40, 21], [-310, 33]])
AMPLITUDES = [1, 0.7j, 0.5]


def sampler():
    return MockSampler(EXPONENTS, AMPLITUDES)


def exact(**options):
    return {"plan": Minimal(checks=3), "noise": 0, **options}


def records(folder, kind):
    lines = (folder / "journal.jsonl").read_text().splitlines()
    return [record for record in map(json.loads, lines) if record["record"] == kind]


def failing(measure, call, error):
    def wrapped(*point):
        if len(measure.calls) == call:
            raise error
        return measure(*point)

    return wrapped


def test_each_sample_is_on_disk_before_the_script_hears_of_it(tmp_path):
    on_disk = []
    measure = sampler()
    result = acquire(
        measure, AXES, out=tmp_path, on_sample=lambda _: on_disk.append(len(records(tmp_path, "sample"))), **exact()
    )
    assert result.verified
    assert on_disk == list(range(1, result.triggers + 1))
    assert [tuple(record["asked"]) for record in records(tmp_path, "sample")] == measure.calls
    assert json.loads((tmp_path / "result.json").read_text()) == result.to_dict()


@pytest.mark.parametrize("plan", [None, Minimal(checks=3)], ids=["adaptive", "minimal"])
@pytest.mark.parametrize("first", [1, 7])
def test_a_resumed_run_asks_what_an_unbroken_one_would(tmp_path, plan, first):
    whole, parts = sampler(), sampler()
    expected = acquire(whole, AXES, plan=plan, noise=1e-9)
    assert not acquire(parts, AXES, out=tmp_path, plan=plan, noise=1e-9, max_triggers=first).verified
    result = acquire(parts, AXES, out=tmp_path, resume=True, plan=plan, noise=1e-9, max_triggers=500)
    assert parts.calls == whole.calls
    assert result.to_dict() == expected.to_dict()


SCRIPT = """
import sys, time
import numpy as np
from mexpo_daq import Axis, Minimal, acquire
def measure(t):
    time.sleep(0.004)
    return np.exp(0.7j * t) + np.exp(-2j * t)
acquire(measure, [Axis("t", 0, 999, step=1)], out=sys.argv[1], resume=True, plan=Minimal(oversample=40), terms=2,
        on_sample=lambda sample: print(sample.asked[0], flush=True))
"""


def test_kill_9_loses_no_point_and_repeats_none(tmp_path):
    told = []
    for lines, pause in [(1, 0), (30, 0.005), (10_000, 0)]:
        with subprocess.Popen([sys.executable, "-c", SCRIPT, tmp_path], stdout=subprocess.PIPE, text=True) as child:
            told += [float(line) for _, line in zip(range(lines), child.stdout, strict=False)]
            time.sleep(pause)
            if lines < 10_000:
                child.kill()
            told += [float(line) for line in child.stdout]
    journalled = [record["asked"][0] for record in records(tmp_path, "sample")]
    assert len(journalled) == len(set(journalled)) == 160
    assert len(told) == len(set(told))
    assert set(told) <= set(journalled)


@pytest.mark.parametrize(("cut", "kept"), [(1, 5), (2, 4), (60, 4)])
def test_a_torn_last_line_costs_only_itself(tmp_path, cut, kept):
    acquire(sampler(), AXES, out=tmp_path, **exact(max_triggers=5))
    journal = tmp_path / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-cut])
    assert load_run(tmp_path).result.triggers == kept
    measure = sampler()
    result = acquire(measure, AXES, out=tmp_path, resume=True, **exact())
    assert result.verified
    assert len(measure.calls) == result.triggers - kept == len(records(tmp_path, "sample")) - kept


@pytest.mark.parametrize("content", [b"", b'{"form', b'{"format":1,"rec'])
def test_a_run_killed_before_its_header_resumes(tmp_path, content):
    (tmp_path / "journal.jsonl").write_bytes(content)
    assert acquire(sampler(), AXES, out=tmp_path, resume=True, **exact()).verified


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda lines: [*lines[:2], b"{oops\n", *lines[3:]], "line 3 is damaged"),
        (lambda lines: [*lines[:2], b'{"record":"sample"}\n', *lines[3:]], "record 3 is damaged"),
        (lambda lines: [lines[0].replace(b'"format":', b'"format":9', 1), *lines[1:]], r"format 9\d.*upgrade"),
        (lambda lines: [b"my notes\n"], "not a journal"),
    ],
)
def test_a_damaged_or_newer_journal_is_refused_and_left_alone(tmp_path, damage, message):
    acquire(sampler(), AXES, out=tmp_path, **exact())
    journal = tmp_path / "journal.jsonl"
    journal.write_bytes(content := b"".join(damage(journal.read_bytes().splitlines(keepends=True))))
    with pytest.raises(ValueError, match=message):
        acquire(sampler(), AXES, out=tmp_path, resume=True, **exact())
    assert journal.read_bytes() == content


def test_a_folder_has_one_run_and_one_writer(tmp_path):
    with Acquisition(AXES, out=tmp_path, **exact()), pytest.raises(ValueError, match="in use"):
        acquire(sampler(), AXES, out=tmp_path, resume=True, **exact())
    before = (tmp_path / "journal.jsonl").read_bytes()
    with pytest.raises(FileExistsError, match="another run"):
        acquire(sampler(), AXES, out=tmp_path, **exact())
    assert (tmp_path / "journal.jsonl").read_bytes() == before


def test_resume_names_what_changed(tmp_path):
    acquire(sampler(), AXES, out=tmp_path, **exact(max_triggers=3))
    with pytest.raises(ValueError, match=r'axis "x" stop was 0.63 and is now 0.5; seed was 0 and is now 4'):
        acquire(
            sampler(), [AXES[0], Axis("x", 0, 0.5, step=0.01, unit="m")], out=tmp_path, resume=True, **exact(seed=4)
        )
    with pytest.raises(ValueError, match="out"):
        acquire(sampler(), AXES, resume=True, **exact())


def test_a_resumed_run_takes_the_options_that_it_is_not_given_from_its_journal(tmp_path):
    def noisy(measure):
        return lambda t, x: Reading(measure(t, x) * np.array([1, 2j]), noise=[1e-3, 2e-3 + t])

    axes = [AXES[0], Axis.listed("x", [0, 0.01, 0.03, 0.07, 0.12])]
    options = {"channels": ["a", "b"], "shape": "exact", "damping_tolerance": 0.5, "seed": 3, "max_triggers": 6}
    whole, parts = sampler(), sampler()
    expected = acquire(noisy(whole), axes, **options)
    acquire(failing(parts, 0, KeyboardInterrupt), axes, out=tmp_path, **options)
    acquire(noisy(failing(parts, 3, KeyboardInterrupt)), axes, out=tmp_path, resume=True)
    result = acquire(noisy(parts), axes, out=tmp_path, resume=True)
    assert (parts.calls, result.to_dict()) == (whole.calls, expected.to_dict())
    stored = load_run(tmp_path).result
    assert stored.axes == tuple(axes)
    assert [s.noise.tolist() for s in stored.samples] == [[1e-3, 2e-3 + t] for t, _ in whole.calls]
    assert acquire(noisy(failing(parts, 7, KeyboardInterrupt)), axes, out=tmp_path, resume=True).triggers == 7


def test_a_preset_yields_to_the_journal_only_where_the_run_overrode_it(tmp_path):
    Acquisition(AXES, out=tmp_path, preset={"tolerance": 0.2, "seed": 1}, seed=2).close()
    with Acquisition(AXES, out=tmp_path, resume=True, preset={"tolerance": 0.2, "seed": 1}) as run:
        assert (run.options["tolerance"], run.options["seed"]) == (0.2, 2)
    with pytest.raises(ValueError, match="terms was not set and is now 3"):
        Acquisition(AXES, out=tmp_path, resume=True, preset={"tolerance": 0.2, "seed": 1, "terms": 3})


def test_ctrl_c_while_measuring_gives_the_best_so_far(tmp_path):
    result = acquire(failing(sampler(), 8, KeyboardInterrupt), AXES, out=tmp_path, **exact())
    assert (result.triggers, result.verified) == (8, False)
    assert "interrupted" in result.reason
    assert load_run(tmp_path).document == result.to_dict()


def test_ctrl_c_waits_until_the_value_is_kept(tmp_path, mocker):
    handler, real_write = signal.getsignal(signal.SIGINT), os.write

    def write(descriptor, data):
        if b'"sample"' in bytes(data):
            signal.raise_signal(signal.SIGINT)
        return real_write(descriptor, data)

    mocker.patch("os.write", write)
    measure = sampler()
    result = acquire(measure, AXES, out=tmp_path, **exact())
    assert result.triggers == len(measure.calls) == len(records(tmp_path, "sample")) == 1
    assert signal.getsignal(signal.SIGINT) is handler


def test_an_interrupt_inside_the_plan_still_gives_a_result(mocker):
    measure, pending, raised = sampler(), Estimator.pending.fget, []

    def interrupted(self):
        if len(measure.calls) == 7 and not raised:
            raised.append(True)
            self.__dict__.clear()
            raise KeyboardInterrupt
        return pending(self)

    mocker.patch.object(Estimator, "pending", property(interrupted))
    result = acquire(measure, AXES, **exact())
    assert result.triggers == 7
    assert "interrupted" in result.reason


@pytest.mark.parametrize(
    ("value", "message"),
    [(np.nan, "NaN"), (np.inf, "infinite"), ([1, 2], "shape"), (None, "numbers"), ("1", "numbers")],
)
def test_a_bad_value_names_its_point_and_loses_nothing(tmp_path, value, message):
    good = sampler()
    with pytest.raises(ValueError, match=message) as error:
        acquire(lambda t, x: good(t, x) if len(good.calls) < 2 else value, AXES, out=tmp_path, **exact())
    assert "t=" in str(error.value)
    assert load_run(tmp_path).result.triggers == 2
    assert acquire(good, AXES, out=tmp_path, resume=True, **exact()).verified


@pytest.mark.parametrize(("retry", "attempts"), [(True, 4), (False, 1)])
def test_faults_are_retried_within_a_bound_where_safe(tmp_path, mocker, retry, attempts):
    measure = mocker.Mock(side_effect=InstrumentError("timeout", instrument="vna", retry=retry))
    with pytest.raises(InstrumentError, match="vna: timeout"):
        acquire(measure, AXES, out=tmp_path, **exact())
    assert measure.call_count == len(records(tmp_path, "fault")) == attempts


def test_a_full_disk_stops_the_run_before_a_value_is_at_risk(tmp_path, mocker):
    measure = sampler()
    usage = namedtuple("usage", "free")
    mocker.patch("shutil.disk_usage", lambda _: usage(10**9 if len(measure.calls) < 4 else 100))
    with pytest.raises(OSError, match="full"):
        acquire(measure, AXES, out=tmp_path, **exact())
    assert len(measure.calls) == len(records(tmp_path, "sample")) == 4


def test_a_write_that_fails_half_way_leaves_a_whole_journal(tmp_path, mocker):
    measure, real_write = sampler(), os.write

    def write(descriptor, data):
        if len(measure.calls) == 4:
            real_write(descriptor, data[:9])
            raise OSError(errno.ENOSPC, "No space left on device")
        return real_write(descriptor, data)

    mocker.patch("os.write", write)
    with pytest.raises(OSError, match=r"No space left.*value at \(t="):
        acquire(measure, AXES, out=tmp_path, **exact())
    mocker.stopall()
    assert len(records(tmp_path, "sample")) == 3
    assert acquire(measure, AXES, out=tmp_path, resume=True, **exact()).verified


@pytest.mark.parametrize("dtype", ["complex64", "complex128", ">f4", "int16"])
def test_a_long_sweep_is_stored_exactly_and_compactly(tmp_path, dtype):
    from mexpo_daq.core.result import Sample
    from mexpo_daq.journal import Contents, Journal, header_record, read_records, sample_record

    values = np.random.default_rng(0).normal(size=1_000_001, scale=100).astype(dtype)
    journal = Journal(tmp_path, resume=False)
    journal.append(header_record([Axis("t", 0, 1e6, step=1, swept=True)], {}, {}))
    journal.append(sample_record(Sample((0.0,), (0.0,), values, "repeat", repeats=np.int64(3))))
    journal.close()
    (sample,) = Contents.parse(read_records(tmp_path), tmp_path).samples
    assert (sample.value.dtype, sample.value.tobytes(), sample.repeats) == (values.dtype, values.tobytes(), 3)
    assert journal.path.stat().st_size < 1.34 * values.nbytes


def test_the_point_reached_and_the_glitches_are_journalled(tmp_path, mocker):
    with Acquisition(AXES, out=tmp_path, **exact()) as run:
        request = run.next()
        run.record(request, Reading(2j, at=(1e-5, 2e-5)))
        mocker.patch.object(Estimator, "flagged", (0,))
        assert run.pending and run.pending
    (sample,) = records(tmp_path, "sample")
    assert (sample["asked"], sample["reached"], sample["value"]) == (list(request.asked), [1e-5, 2e-5], [0, 2])
    assert [record["samples"] for record in records(tmp_path, "flag")] == [[0]]


def test_a_stored_result_opens_unchanged_and_a_missing_one_is_rebuilt(tmp_path):
    result = acquire(sampler(), AXES, out=tmp_path, **exact())
    document = result.to_dict()
    document["terms"][0]["frequency"][0] = 123.0
    (tmp_path / "result.json").write_text(json.dumps(document))
    assert load_run(tmp_path).result.frequencies[0, 0] == pytest.approx(123)
    (tmp_path / "result.json").unlink()
    rebuilt = load_run(tmp_path).result
    assert rebuilt.to_dict() == result.to_dict()
    assert [sample.value for sample in rebuilt.samples] == [sample.value for sample in result.samples]


def test_wideband_is_stored_and_a_function_is_only_noted(tmp_path):
    axes = [Axis("f", 9e9, 10e9, step=1e7, unit="Hz", swept=True), Axis("x", 0, 0.1, step=1e-3, unit="m")]
    result = acquire(
        lambda f, x: np.exp(-2j * np.pi * f * (2e-8 - x * 1e-9)),
        axes,
        out=tmp_path / "a",
        coordinates=Wideband(),
        noise=1e-3,
    )
    assert load_run(tmp_path / "a").result.predict([[9.5e9, 0.05]]) == pytest.approx(result.predict([[9.5e9, 0.05]]))

    result = acquire(sampler(), AXES, out=tmp_path / "b", coordinates=lambda points: points * 1.0, noise=1e-6)
    stored = load_run(tmp_path / "b").result
    assert stored.frequencies == pytest.approx(result.frequencies)
    with pytest.raises(ValueError, match="were a function"):
        stored.predict([[0, 0]])
    with pytest.raises(ValueError, match="were a function"):
        acquire(sampler(), AXES, out=tmp_path / "b", resume=True)


def test_progress_says_how_many_and_why(capsys):
    result = acquire(sampler(), AXES, progress=True, **exact())
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == result.triggers
    assert lines[-1].startswith(f"trigger {result.triggers} (raster: 4,096), 3 terms so far, check")
    acquire(sampler(), AXES, **exact())
    assert capsys.readouterr().err == ""


def test_the_mock_broadcasts_and_has_the_noise_it_says():
    mock = MockSampler([[0.5j, -1]], [2], noise=0.1)
    t = np.arange(20_000.0)
    assert np.std(mock(t, 1.0) - 2 * np.exp(0.5j * t - 1)) == pytest.approx(0.1, rel=0.03)
    assert len(mock.calls) == 1
