"""Options, files and settings of the GNU Radio blocks, as far as they need no GNU Radio."""

import errno
import json
import sys

import numpy as np
import pytest

from mexpo_daq import Axis, Reading
from mexpo_daq.bearings.calibration import Calibration
from mexpo_daq.core.instrument import SignalError
from mexpo_flowgraphs.calibration import calibrate
from mexpo_flowgraphs.capture import Capture
from mexpo_flowgraphs.companion import with_blocks_path
from mexpo_flowgraphs.options import SamplerOptions

F, X = Axis("f", 1, 2, step=0.1, unit="GHz"), Axis("x", 0, 30, step=10, unit="mm")


@pytest.mark.parametrize(
    ("axes", "options", "message"),
    [
        ([F, X], {"rate": 0}, "rate"),
        ([F, X], {"settle": -1}, "settle"),
        ([F, X], {"burst": 2.5}, "burst"),
        ([F, X], {"tone": 1e6}, "tone"),
        ([F, X], {"tone": 100}, "DC offset"),
        ([F, X], {"dialect": "osmocom"}, "uhd, soapy"),
        ([F, X], {"ports": [0, 1, 2, 2]}, "4 distinct"),
        ([F, X], {"ports": [0, 1, 2, -3]}, "GPIO value"),
        ([F, X], {"switch": "antenna"}, "names of 4 antennas"),
        ([F, X], {"calibration": "missing.json"}, "missing.json"),
        ([Axis("f", 1e9, 2e9, step=1e3)], {}, 'unit="Hz"'),
        ([Axis("x", 0, 1, band=(0, 1))], {}, "step of its elements"),
        ([Axis("x", 0, 1, step=0.1, unit="deg")], {}, "unit"),
        ([Axis("t", 0, 1e-3, step=1e-6, swept=True)], {}, "free_running"),
        ([Axis("t", 0, 1e-3, step=2e-6, free_running=True)], {}, "one sample"),
        ([(0, 1, 0.1)], {}, "list of Axis"),
    ],
)
def test_bad_options_are_named(axes, options, message):
    with pytest.raises(ValueError, match=message):
        SamplerOptions(axes, **{"rate": 1e6, **options})


def test_a_table_comes_back_as_it_was_saved_and_is_never_overwritten(tmp_path):
    table, path = Calibration(1e9, np.array([1j, 2]), np.array([0, 1e-9])), tmp_path / "table.json"
    table.save(path)
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    assert Calibration.load(path, 2).response(1, 1.25e9) == pytest.approx(-2j)
    with pytest.raises(FileExistsError):
        table.save(path)


def test_a_table_that_cannot_be_written_leaves_no_part(tmp_path, mocker):
    mocker.patch("os.fsync", side_effect=OSError(errno.ENOSPC, "No space left on device"))
    with pytest.raises(OSError, match="No space"):
        Calibration(1e9, np.ones(2, complex), np.zeros(2)).save(tmp_path / "table.json")
    assert not list(tmp_path.iterdir())


def test_a_released_table_opens_whole(tmp_path):
    path = tmp_path / "table.json"
    path.write_text('{"format": 1, "frequency": 1e9, "ports": [\n  {"gain": [0.5, -1.0], "delay": 2e-09}\n]}\n')
    table = SamplerOptions([F], rate=1e6, calibration=path).table
    assert (table.frequency, table.gains.tolist(), table.delays.tolist()) == (1e9, [0.5 - 1j], [2e-9])


@pytest.mark.parametrize(
    ("highest", "axes", "carrier"), [(1e9, [X], 1.01e9), (1e9, [F, X], 0), (1.5e9, [F, X], 0), (2e9, [X], 0.9e9)]
)
def test_a_table_is_refused_outside_its_band(tmp_path, highest, axes, carrier):
    Calibration(1e9, np.ones(4, complex), np.zeros(4), highest).save(tmp_path / "table.json")
    assert SamplerOptions([X], rate=1e6, carrier=1.0005e9, calibration=tmp_path / "table.json").table.highest == highest
    with pytest.raises(ValueError, match="calibrate again"):
        SamplerOptions(axes, rate=1e6, carrier=carrier, calibration=tmp_path / "table.json")


def test_a_radar_is_not_calibrated_without_a_distance_or_with_a_stuck_switch():
    with pytest.raises(ValueError, match="target's distance"):
        calibrate(lambda point: Reading(1j), [F, X])
    with pytest.raises(SignalError, match="switch may not be moving"):
        calibrate(lambda point: Reading(1j), [F, X], distance=5, azimuth=20)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a table"),
        ("[]", "not a table"),
        ('{"format": 3}', "upgrade"),
        ('{"format": 1, "frequency": 1, "ports": []}', "0 ports"),
        ('{"format": 1, "frequency": 1, "ports": [{"gain": [0, 0], "delay": 0}]}', "zero"),
        ('{"format": 1, "frequency": 1, "ports": [{"gain": [1, 0], "delay": NaN}]}', "finite"),
    ],
)
def test_a_bad_table_is_named(tmp_path, text, message):
    (tmp_path / "table.json").write_text(text)
    with pytest.raises(ValueError, match=message):
        Calibration.load(tmp_path / "table.json", 1)


def recording(folder, samples, datatype, captures=({"core:sample_start": 0},), **more):
    top = {"core:datatype": datatype, "core:sample_rate": 1e3, "core:num_channels": 2, **more}
    (folder / "a.sigmf-meta").write_text(json.dumps({"global": top, "captures": list(captures)}))
    samples.tofile(folder / "a.sigmf-data")
    return folder / "a.sigmf-meta"


@pytest.mark.parametrize(
    ("datatype", "dtype", "scale", "middle"),
    [("cf32_le", "<f4", 1, 0), ("cf64_be", ">f8", 1, 0), ("ci16_be", ">i2", 2**15, 0), ("cu8", "u1", 128, 128)],
)
def test_channels_of_a_recording_are_interleaved(tmp_path, datatype, dtype, scale, middle):
    parts = np.arange(-6, 6).reshape(3, 2, 2) / 8
    capture = Capture(recording(tmp_path, (parts * scale + middle).astype(dtype), datatype))
    assert capture.read(1, 1, 2) == pytest.approx(parts[1:, 1] @ [1, 1j], abs=0.006)


def test_a_gap_in_a_recording_is_kept(tmp_path):
    captures = [{"core:sample_start": 0}, {"core:sample_start": 2, "core:global_index": 50}]
    assert Capture(recording(tmp_path, np.zeros(16, "<f4"), "cf32_le", captures)).segments == {0: 0, 2: 50}


@pytest.mark.parametrize(
    ("size", "datatype", "more", "message"),
    [
        (8, "rf32_le", {}, "complex"),
        (2, "cf32_le", {}, "no samples"),
        (8, "cf32_le", {"core:num_channels": 0}, "num_channels"),
        (8, "cf32_le", {"captures": [{"core:sample_start": i, "core:frequency": i} for i in (0, 1)]}, "retuned"),
    ],
)
def test_a_bad_recording_is_named(tmp_path, size, datatype, more, message):
    with pytest.raises(ValueError, match=message):
        Capture(recording(tmp_path, np.zeros(size, "<f4"), datatype, **more))


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("", "[grc]\nlocal_blocks_path = /system:/ours\n"),
        ("# mine\n[log]\na=1\n", "# mine\n[log]\na=1\n\n[grc]\nlocal_blocks_path = /system:/ours\n"),
        ("[grc]\nx=1\n[log]\n", "[grc]\nlocal_blocks_path = /system:/ours\nx=1\n[log]\n"),
        ("[grc]\nlocal_blocks_path=/theirs\nx=1\n", "[grc]\nlocal_blocks_path = /theirs:/ours\nx=1\n"),
    ],
)
def test_companions_configuration_keeps_all_else(before, after):
    assert with_blocks_path(before, "/ours", "/system") == after
    assert with_blocks_path(after, "/ours", "/system") == after


@pytest.mark.parametrize("command", [("run", "sdr-radar", "--simulate"), ("grc", "install")])
def test_without_gnu_radio_a_command_says_how_to_get_it(mexpo, mocker, command):
    mocker.patch.dict(sys.modules, {"pmt": None})
    sys.modules.pop("mexpo_flowgraphs.runtime", None)
    ran = mexpo(*command)
    assert ran.status == 2
    assert "apt-get install gnuradio" in ran.err
