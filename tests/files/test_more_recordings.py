"""WAV, Quantify, SigMF's offsets and collections, Touchstone 2, and the overload codes in any recording."""

import hashlib
import json
import wave

import numpy as np
import pytest
from scipy.io import wavfile

from mexpo_daq.formats import read_recording, read_with
from mexpo_daq.formats.gaps import without_gaps
from mexpo_drivers.array_replay import ArrayReplay
from mexpo_drivers.replay import Replay

h5py, sigmf, skrf, xarray = map(pytest.importorskip, ["h5py", "sigmf", "skrf", "xarray"])

N = np.arange(200)
TONE = np.exp((0.11j * 2 * np.pi - 0.01) * N)
SOUND = 0.8 * np.c_[TONE.real, TONE.imag]


def pcm(path, samples, width):
    counts = np.clip(np.round(samples * 2.0 ** (8 * width - 1)), -(2 ** (8 * width - 1)), 2 ** (8 * width - 1) - 1)
    octets = (counts + 128 * (width == 1)).astype("<i4")[..., None].view("u1")[..., :width]
    with wave.open(str(path), "wb") as file:
        file.setparams((samples.shape[1], width, 8000, 0, "NONE", ""))
        file.writeframes(octets.tobytes())
    return path


@pytest.mark.parametrize("form", [1, 2, 3, 4, "f4", "f8"])
def test_a_wav_file_is_a_sweep_on_its_channels(tmp_path, form):
    if isinstance(form, int):
        pcm(tmp_path / "a.wav", SOUND, form)
    else:
        wavfile.write(tmp_path / "a.wav", 8000, SOUND.astype(form))
    replay = Replay(read_recording(tmp_path / "a.wav"))
    assert (replay.axes[0].step, replay.options) == (pytest.approx(1 / 8000), {"real": True, "channels": ["0", "1"]})
    assert replay.measure(0).values == pytest.approx(SOUND, abs=0.004 if form == 1 else 2e-5)
    assert read_recording(tmp_path / "a.wav", "1").values.ravel() == pytest.approx(SOUND[:, 1], abs=0.004)


def test_clipped_samples_make_no_harmonics(mexpo, tmp_path):
    samples = 3 * np.exp(-N / 50) * np.cos(0.21 * N) + np.random.default_rng(0).normal(0, 1e-3, 200)
    ran = mexpo("replay", pcm(tmp_path / "a.wav", samples[:, None], 2), "--json")
    (term,) = ran.json["terms"]
    assert (ran.status, "clipped" in ran.err) == (0, True)
    assert (term["frequency"][0], term["damping"][0]) == pytest.approx((0.21 * 8000 / 2 / np.pi, 160), rel=0.01)


def quantify(folder, settables, gettables):
    """As MeasurementControl saves it."""

    def variables(letter, given):
        each = enumerate(given)
        return {f"{letter}{k}": ("dim_0", x, {"name": name, "units": unit}) for k, (name, unit, x) in each}

    dataset = xarray.Dataset(variables("y", gettables), variables("x", settables), {"tuid": "20240305-140750-000-1"})
    dataset.to_netcdf(folder / "dataset.hdf5", engine="h5netcdf")
    return folder / "dataset.hdf5"


@pytest.mark.parametrize(
    "parts",
    [
        [("I", "V", TONE.real), ("Q", "V", TONE.imag)],
        [("Q_q0", "V", TONE.imag), ("I_q0", "V", TONE.real)],
        [("magn", "V", abs(TONE)), ("phase", "deg", np.angle(TONE, deg=True))],
        [("magn", "dB", 20 * np.log10(abs(TONE))), ("phase", "rad", np.angle(TONE))],
    ],
    ids=lambda parts: parts[0][0] + parts[0][1],
)
def test_quantifys_two_parts_make_one_signal(tmp_path, parts):
    file = quantify(tmp_path, [("tau", "s", N * 1e-7)], [*parts, ("dt", "s", np.sqrt(N))])
    recording = read_with("netcdf", file, None)
    assert (recording.names, recording.units, recording.values) == (("tau",), ("s",), pytest.approx(TONE))
    assert 'Left out: y2 "dt"' in recording.note
    assert read_with("netcdf", file, "dt").values == pytest.approx(np.sqrt(N))


def test_quantifys_rows_make_a_grid_and_a_stopped_run_a_smaller_one(tmp_path):
    settables = [("tau", "s", N % 20 * 1e-7), ("fixed", "", 0 * N), ("flux", "V", N // 20 * 0.1)]
    file = quantify(tmp_path, settables, [("p", "", np.where(N < 170, TONE.real, np.nan))])
    recording = without_gaps(read_with("netcdf", file, None))
    assert (recording.names, recording.values) == (("tau", "flux"), pytest.approx(TONE.real.reshape(10, 20)[:8].T))


def test_quantifys_calibration_points_are_no_delays(tmp_path):
    decay = np.r_[np.exp(-N[:-2] / 60), 0, 1]
    file = quantify(tmp_path, [("tau", "s", N * 1e-7)], [("I", "V", decay), ("Q", "V", -decay)])
    assert read_with("netcdf", file, None).values == pytest.approx(decay[:-2] * (1 - 1j))


def test_a_gridded_data_set_of_quantify(tmp_path):
    grid = TONE.reshape(10, 20)
    parts = {f"y{k}": (("x1", "x0"), y, {"name": "IQ"[k]}) for k, y in enumerate([grid.real, grid.imag])}
    axes = {"x0": ("x0", N[:20], {"name": "tau"}), "x1": ("x1", N[:10], {"name": "flux"})}
    xarray.Dataset(parts, axes).to_netcdf(tmp_path / "a.hdf5", engine="h5netcdf")
    recording = read_with("netcdf", tmp_path / "a.hdf5", None)
    assert (recording.names, recording.values) == (("flux", "tau"), pytest.approx(grid))


def radio(folder, name, values, captures=({"core:sample_start": 0},), **keys):
    values.astype("<c16").tofile(folder / f"{name}.sigmf-data")
    about = {"core:datatype": "cf64_le", "core:sample_rate": 1e6, **{f"core:{key}": x for key, x in keys.items()}}
    (folder / f"{name}.sigmf-meta").write_text(json.dumps({"global": about, "captures": captures}))
    return folder / f"{name}.sigmf-meta"


@pytest.mark.parametrize("first", [5000, 0])
def test_captures_count_from_the_offset(tmp_path, first):
    file = radio(tmp_path, "a", TONE, [{"core:sample_start": first + k} for k in (0, 150)], offset=5000)
    assert read_recording(file, "0").values.ravel() == pytest.approx(TONE[:150])
    assert read_recording(file, "1").values.ravel() == pytest.approx(TONE[150:])


def collection(folder, *files):
    streams = [{"name": file.stem, "hash": hashlib.sha512(file.read_bytes()).hexdigest()} for file in files]
    (folder / "all.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": streams}}))
    return folder / "all.sigmf-collection"


def test_a_collections_streams_are_channels_in_its_order(tmp_path):
    file = collection(tmp_path, radio(tmp_path, "b", TONE), radio(tmp_path, "a", 1j * TONE[:190]))
    assert read_recording(file).values == pytest.approx(np.outer(TONE[:190], [1, 1j]))
    other = radio(tmp_path, "a", TONE, sample_rate=2e6)
    with pytest.raises(ValueError, match="does not match its hash"):
        read_recording(file)
    with pytest.raises(ValueError, match="differ in their rate"):
        read_recording(collection(tmp_path, tmp_path / "b.sigmf-meta", other))


def test_an_overload_of_one_element_leaves_the_direction(mexpo, tmp_path):
    rng = np.random.default_rng(0)
    streams = np.outer(np.exp(0.4j * np.pi * np.arange(4)), rng.normal(size=(8192, 2)) @ [1, 1j])
    streams += rng.normal(0, 0.05, (4, 8192, 2)) @ [1, 1j]
    found = []
    for last in (streams[2, 99], 9.9e37):
        streams[2, 99] = last
        file = collection(tmp_path, *(radio(tmp_path, f"s{k}", stream) for k, stream in enumerate(streams)))
        (term,) = mexpo("replay", file, "--array", "line=0.15", "--carrier", "1 GHz", "--json").json["terms"]
        found.append(term["frequency"][0])
    assert found == pytest.approx([0.4, 0.4], abs=0.005)


def test_streams_that_began_apart_give_no_direction(tmp_path):
    captures = [[{"core:sample_start": 0, "core:datetime": f"2024-03-05T14:07:0{k}Z"}] for k in (0, 1)]
    recording = read_recording(collection(tmp_path, *(radio(tmp_path, f"s{k}", TONE, captures[k]) for k in (0, 1))))
    assert Replay(recording).options["channels"] == ["0", "1"]
    with pytest.raises(ValueError, match="sampled together"):
        ArrayReplay(recording, "line=0.3", (), 4e8, 3e8)


@pytest.mark.parametrize("order", ["[Two-Port Data Order] 21_12\n", "[Two-Port Data Order] 12_21\n", ""])
@pytest.mark.parametrize("form", ["Lower", "Upper"])
@pytest.mark.parametrize("ports", [2, 3])
def test_a_triangle_gives_the_whole_matrix(tmp_path, ports, form, order):
    matrix = np.add.outer(*[np.arange(1, ports + 1) ** 2] * 2) / 37
    triangle = matrix[(np.tril_indices if form == "Lower" else np.triu_indices)(ports)]
    rows = "".join(f"{f} " + " ".join(f"{s} 0" for s in triangle) + "\n" for f in (1, 2))
    head = f"[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] {ports}\n{order}[Matrix Format] {form}\n"
    (tmp_path / "a.ts").write_text(f"{head}[Network Data]\n{rows}[End]\n", encoding="utf-16")
    for (row, column), s in np.ndenumerate(matrix):
        assert read_recording(tmp_path / "a.ts", f"S{row + 1}{column + 1}").values == pytest.approx([s, s])


@pytest.mark.parametrize(("kind", "reflection"), [("Z", 0.5), ("Y", -0.5)])
def test_version_1_is_normalised(tmp_path, kind, reflection):
    (tmp_path / "a.s1p").write_text(f"# Hz {kind} RI R 50\n1 3 0\n2 3 0\n")
    assert read_recording(tmp_path / "a.s1p").values == pytest.approx([reflection] * 2)


def test_an_overload_in_decibels_is_left_out(tmp_path):
    (tmp_path / "a.s1p").write_text("# Hz S DB R 50\n1 0 0\n2 -9.9E+37 0\n3 0 9.91e37\n4 -20 90\n")
    recording = without_gaps(read_recording(tmp_path / "a.s1p"))
    assert (list(recording.coordinates[0]), recording.values) == ([1, 4], pytest.approx([1, 0.1j]))
    assert "overload codes: 2" in recording.note


@pytest.mark.parametrize("code", [9.9e37, -9.91e37, 9.969209968386869e36, -9999, np.inf])
@pytest.mark.parametrize("kind", ["f4", "c16"])
def test_overloads_cost_a_grid_its_fewest_points(tmp_path, code, kind):
    values = TONE.real.reshape(20, 10).astype(kind)
    values[:2, 3:5] = code
    np.save(tmp_path / "a.npy", values)
    recording = without_gaps(read_recording(tmp_path / "a.npy"))
    assert (recording.coordinates[0][0], recording.values) == (2, pytest.approx(values[2:]))
    assert "overload codes: 4" in recording.note


def test_counted_files_are_no_positions_for_a_wave(mexpo, tmp_path):
    for k in range(1, 4):
        (tmp_path / f"scan-{k}.s1p").write_text("# GHz S RI R 50\n1 1 0\n2 0 1\n")
    ran = mexpo("replay", tmp_path, "--wideband", 2)
    assert (ran.status, "whole numbers and no unit" in ran.err) == (2, True)
