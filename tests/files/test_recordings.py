"""Each format that `mexpo replay` reads, written by its own library where it has a writer."""

import pickle
import shutil
import struct
import subprocess
import sys
import tarfile
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from mexpo_daq.formats import isolated, read_recording, read_with, recording

h5py, nmrglue, sigmf, skrf, xarray = map(pytest.importorskip, ["h5py", "nmrglue", "sigmf", "skrf", "xarray"])


def examples(count):
    return settings(max_examples=count, derandomize=True, deadline=None, database=None)


def npy(folder, values, t, x):
    np.save(folder / "scan.npy", values)
    return folder / "scan.npy"


def mat(folder, values, t, x, **options):
    contents = {"values": values, "axis0": t, "axis1": x, "names": np.array(["t", "x"], object)}
    scipy.io.savemat(folder / "scan.mat", {"scan": contents}, do_compression=True, **options)
    return folder / "scan.mat"


def mat73(folder, values, t, x):
    with h5py.File(folder / "scan.mat", "w", userblock_size=512) as file:
        file["values"] = np.rec.fromarrays([values.real.T, values.imag.T], names="real,imag")
        file["axis0"], file["axis1"], file["names"] = t[:, None], x[None], np.array([[ord("t"), ord("x")]], "u2")
        for name in file:
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if name == "names" else "double")
    with open(folder / "scan.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return folder / "scan.mat"


def hdf5(folder, values, t, x):
    with h5py.File(folder / "scan.h5", "w") as file:
        file.create_dataset("run/values", data=values, compression="gzip")
        file["run/axis0"], file["run/axis1"] = t, x
    return folder / "scan.h5"


def netcdf(folder, values, t, x, engine="h5netcdf"):
    parts = {"s21_real": (("t", "x"), values.real), "s21_imag": (("t", "x"), values.imag)}
    xarray.Dataset(parts, {"t": ("t", t, {"units": "seconds"}), "x": x}).to_netcdf(folder / "scan.nc", engine=engine)
    return folder / "scan.nc"


def netcdf3(folder, values, t, x):
    return netcdf(folder, values, t, x, "scipy")


def radio(folder, values, t, x):
    values.astype(">c16").tofile(folder / "scan.sigmf-data")
    info = {"core:datatype": "cf64_be", "core:sample_rate": 1 / t[1], "core:num_channels": len(x)}
    meta = sigmf.SigMFFile(global_info=info, data_file=folder / "scan.sigmf-data")
    meta.add_capture(0)
    (folder / "scan.sigmf-meta").write_text(meta.dumps())
    return folder / "scan.sigmf-meta"


def radio_archive(folder, values, t, x):
    meta = radio(folder, values, t, x)
    with tarfile.open(folder / "scan.sigmf", "w") as archive:
        for half in (meta, meta.with_suffix(".sigmf-data")):
            archive.add(half, f"scan/{half.name}")
    return folder / "scan.sigmf"


def touchstone(folder, values, t, x, name="x={:g}m"):
    for position, sweep in zip(x, values.T, strict=True):
        network = skrf.Network(frequency=skrf.Frequency.from_f(t, unit="Hz"), s=sweep[:, None, None] * [[2, 3], [1, 4]])
        (folder / f"{name.format(position)}.s2p").write_text(network.write_touchstone("scan", return_string=True))
    return folder


def bruker(folder, values, t, x, mode=1, **changes):
    """FIDs along x, after 3 points of the filter's delay. The indirect SW_h is stale, as it is in real files."""
    fids = np.zeros((len(values), 64), complex)
    fids[:, 3 : 3 + len(x)] = values
    fids.tofile(folder / "ser")
    direct = {"TD": 2 * len(x) + 6, "SW_h": 1 / x[1], "AQ_mod": 3, "PARMODE": 1, "DTYPA": 2, "BYTORDA": 0, "GRPDLY": 3}
    indirect = {"TD": len(values), "SW": 0.01 / t[1], "SW_h": 2000, "FnMODE": mode}
    for name, numbers in (("acqus", {**direct, **changes}), ("acqu2s", indirect)):
        document = {"_coreheader": ["##TITLE= test"], "_comments": [], "SFO1": 100, "D": [0.5] * 8, **numbers}
        nmrglue.bruker.write_jcamp(
            {k: float(v) if isinstance(v, float) else v for k, v in document.items()},
            str(folder / name),
            overwrite=True,
        )
    return folder


WRITERS = {
    npy: "npz",
    mat: "matlab",
    mat73: "matlab",
    hdf5: "netcdf",
    netcdf: "netcdf",
    netcdf3: "netcdf",
    radio: "sigmf",
    radio_archive: "sigmf",
    touchstone: "touchstone",
    bruker: "bruker",
}


@pytest.mark.parametrize("write", WRITERS)
def test_replay_finds_the_terms(mexpo, tmp_path, scene, write):
    ran = mexpo("replay", write(tmp_path, scene.grid, scene.t, scene.x), "--shape=exact", "--json")
    scene.assert_found(ran, {npy: [1e-3, 0.01], radio: [1, 0.01], radio_archive: [1, 0.01]}.get(write, 1))
    assert ran.json["grid_triggers"] == {radio: 12, radio_archive: 12, touchstone: 12, bruker: 16}.get(write, 192)


@pytest.mark.parametrize("write", WRITERS)
@examples(6)
@given(rows=st.integers(2, 7), columns=st.integers(2, 7), power=st.integers(-12, 12))
def test_any_grid_reads_back(tmp_path_factory, write, rows, columns, power):
    values = np.random.default_rng(rows).normal(size=(rows, columns, 2)) @ [1, 1j] * 10.0**power
    path = write(tmp_path_factory.mktemp("grid"), values, np.arange(rows) / 4, np.arange(columns) / 2)
    np.testing.assert_allclose(read_with(WRITERS[write], path, None).values, values, rtol=1e-12)


@pytest.fixture(scope="module", params=WRITERS)
def sound(request, tmp_path_factory, grid):
    folder = tmp_path_factory.mktemp("sound")
    return request.param, folder, request.param(folder, grid.grid[:5, :3], grid.t[:5], grid.x[:3])


def test_a_damaged_file_gets_a_message(sound):
    write, folder, path = sound
    files = {file: file.read_bytes() for file in sorted(folder.iterdir())}

    @examples(2 if WRITERS[write] in ("matlab", "netcdf") else 60)  # each of those starts a process
    @given(st.sampled_from(list(files)), st.integers(150, 5000), st.integers(0, 255))
    def damage(file, place, flip):
        data, place = bytearray(files[file]), place % len(files[file])
        data[place] ^= flip
        file.write_bytes(data if flip % 3 else data[:place])
        try:
            assert read_recording(path).values.ndim in (1, 2)
        except ValueError as error:
            assert str(error).startswith(f"{path}: ")
        file.write_bytes(files[file])

    damage()


def test_a_file_past_the_limit_is_refused(sound, mocker):
    write, _, path = sound
    mocker.patch.object(recording, "MAX_BYTES", 100)
    with pytest.raises(ValueError, match="past the limit of 100"):
        read_with(WRITERS[write], path, None)


def test_a_small_file_that_unpacks_past_the_limit_is_refused(tmp_path, mocker):
    with h5py.File(tmp_path / "bomb.h5", "w") as file:
        file.create_dataset("values", (10**6, 10**6), "f8", compression="gzip")
    packed = zlib.compress(bytes(10**7))
    (tmp_path / "bomb.mat").write_bytes(
        b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed
    )
    mocker.patch.object(recording, "MAX_BYTES", 10**6)
    for module, name in [("netcdf", "bomb.h5"), ("matlab", "bomb.mat")]:
        with pytest.raises(ValueError, match="limit"):
            read_with(module, tmp_path / name, None)


def test_a_parser_that_crashes_or_hangs_gets_a_message(tmp_path, mocker):
    scipy.io.savemat(tmp_path / "scan.mat", {"values": np.ones((2, 2))})
    data = (tmp_path / "scan.mat").read_bytes()
    (tmp_path / "scan.mat").write_bytes(data.replace(struct.pack("<II", 9, 32), struct.pack("<II", 0, 32)))
    with pytest.raises(ValueError, match="damaged"):
        read_recording(tmp_path / "scan.mat")
    mocker.patch.object(isolated.subprocess, "run", side_effect=subprocess.TimeoutExpired("", 1))
    with pytest.raises(ValueError, match="did not end"):
        read_recording(tmp_path / "scan.mat")


class Bomb:
    def __reduce__(self):
        return open, ("exploded", "w")


def test_no_pickle_is_loaded(mexpo):
    Path("scan.s2p").write_bytes(pickle.dumps(Bomb()))
    np.save("scan.npy", np.array([Bomb(), Bomb()]))
    assert [mexpo("replay", name).status for name in ("scan.s2p", "scan.npy")] == [2, 2]
    assert not Path("exploded").exists()


@pytest.mark.parametrize("kind", ["link", "external", "virtual"])
def test_no_other_file_is_read_through_hdf5(tmp_path, scene, kind):
    other = str(hdf5(tmp_path, scene.grid, scene.t, scene.x))
    with h5py.File(tmp_path / "links.h5", "w") as file:
        if kind == "link":
            file["deep/values"] = h5py.ExternalLink(other, "run/values")
        elif kind == "external":
            file.create_dataset("values", (8,), "u1", external=[(other, 0, 8)])
        else:
            layout = h5py.VirtualLayout((16,), "f8")
            layout[:] = h5py.VirtualSource(other, "run/axis0", (16,))
            file.create_virtual_dataset("values", layout)
    with pytest.raises(ValueError, match="link to another file"):
        read_with("netcdf", tmp_path / "links.h5", None)


def test_arrays_under_their_own_names(tmp_path, scene):
    np.savez(tmp_path / "a.npz", I=scene.grid.real, Q=scene.grid.imag, delay=scene.t, position=scene.x, gain=3)
    read = read_recording(tmp_path / "a.npz")
    assert read.names == ("delay", "position")
    assert (read.values == scene.grid).all()
    np.savez(tmp_path / "b.npz", on=scene.grid[:12], off=0 * scene.grid[:12], delay=scene.t[:12], position=scene.x)
    with pytest.raises(ValueError, match="--variable"):
        read_recording(tmp_path / "b.npz")
    square = read_recording(tmp_path / "b.npz", "ON")  # either vector could belong to either axis
    assert (square.coordinates[0].tolist(), "cycles a sample" in square.note) == (list(range(12)), True)


@pytest.mark.parametrize(
    ("names", "axes"),
    [
        ("scan-1 scan-2 scan-10", {"scan": [1, 2, 10]}),
        ("S21_x-5mm S21_x0 S21_x+5mm", {"x": [-0.005, 0, 0.005]}),
        ("001_-2p5cm 002_-1,5cm", {"x": [-0.025, -0.015]}),
        ("x0y0 x0y1 x1y0 x1y1", {"x": [0, 1], "y": [0, 1]}),
        ("x0y0 x0y1 x1y0", "full grid"),
        ("x0 x1 thru", "not named alike"),
    ],
)
def test_positions_come_from_touchstone_names(tmp_path, names, axes):
    for name in names.split():
        (tmp_path / f"{name}.S1P").write_text("# MHz S DB R 50\n1 0 90\n2 -20,0 0\n")
    if isinstance(axes, str):
        with pytest.raises(ValueError, match=axes):
            read_recording(tmp_path)
        return
    read = read_recording(tmp_path)
    assert {name: x.tolist() for name, x in zip(read.names, read.coordinates, strict=True)} == {"f": [1e6, 2e6], **axes}
    assert read.values.reshape(2, -1)[:, 0] == pytest.approx([1j, 0.1])


def test_a_wideband_scan_gives_delay_and_direction(mexpo, tmp_path):
    f, x = np.linspace(6e9, 10e9, 41), np.arange(21) * 0.005
    touchstone(tmp_path, np.exp(-2j * np.pi * f[:, None] * (7e-9 - 2 * x * 0.4 / 299_792_458)), f, x)
    ran = mexpo("replay", ".", "--wideband", 2, "--variable", "s12", "--noise", 1e-3, "--json")
    assert ran.status == 0
    (term,) = ran.json["terms"]
    assert term["frequency"] == pytest.approx([7e-9, 0.4], rel=1e-3)
    assert np.hypot(*term["amplitude"]) == pytest.approx(3, rel=0.01)


@pytest.mark.parametrize("mode", [4, 5, 6])
def test_each_quadrature_of_bruker_gives_the_offsets_sign(tmp_path, scene, mode):
    turn, fid = np.exp(2j * np.pi * 120 * scene.t)[:, None], np.exp(2j * np.pi * 33 * scene.x)
    sign = (-1) ** np.arange(16)[:, None] if mode == 5 else 1
    pair = [turn.conj() * fid, turn * fid] if mode == 6 else [sign * turn.real * fid, sign * turn.imag * fid]
    read = read_recording(bruker(tmp_path, np.stack(pair, axis=1).reshape(32, 12), scene.t, scene.x, mode))
    assert read.values == pytest.approx(turn * fid)


@pytest.mark.parametrize("order", [0, 1])
def test_three_bruker_dimensions_in_either_order(tmp_path, scene, order):
    values = scene.grid.reshape(4, 4, 12)
    bruker(tmp_path, values.swapaxes(0, order).reshape(16, 12), scene.t, scene.x, PARMODE=2, AQSEQ=order)
    (tmp_path / "acqu2s").write_text((tmp_path / "acqu2s").read_text().replace("TD= 16", "TD= 4"))
    shutil.copy(tmp_path / "acqu2s", tmp_path / "acqu3s")
    assert (read_recording(tmp_path / "ser").values == values).all()


def test_sigmf_counts_and_captures(tmp_path):
    (tmp_path / "a.sigmf-data").write_bytes(bytes([128, 128, 129, 126, 138, 128, 128, 0]))
    captures = '[{"core:sample_start": 0}, {"core:sample_start": 2}]'
    (tmp_path / "a.sigmf-meta").write_text(f'{{"global": {{"core:datatype": "cu8"}}, "captures": {captures}}}')
    with pytest.raises(ValueError, match="2 captures"):
        read_recording(tmp_path / "a.sigmf-data")
    assert [read_recording(tmp_path / "a.sigmf-data", n).values.ravel().tolist() for n in "01"] == [
        [0, 1 - 2j],
        [10, -128j],
    ]


def test_files_that_matlab_and_an_analyser_wrote():
    """They come with SciPy and scikit-rf."""
    folder = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"
    if not folder.exists():
        pytest.skip("this SciPy has no test files")
    angles = np.arange(9) * np.pi / 4
    assert read_with("matlab", folder / "testhdf5_7.4_GLNX86.mat", None).values == pytest.approx(angles)
    assert read_with("matlab", folder / "testcomplex_6.1_SOL2.mat", None).values == pytest.approx(np.exp(1j * angles))
    measured = read_recording(Path(skrf.__file__).parent / "data" / "ring slot measured.s1p")
    assert measured.coordinates[0][[0, -1]] == pytest.approx([75e9, 110e9])


def test_a_missing_extra_names_its_install_command(mexpo, mocker):
    Path("a.s1p").write_text("1 0 0")
    mocker.patch.dict(sys.modules, {"skrf.io.touchstone": None})
    ran = mexpo("replay", "a.s1p")
    assert (ran.status, 'pip install ".[touchstone]"' in ran.err) == (2, True)
