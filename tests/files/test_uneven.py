"""Recordings whose axes follow lists, and dimensions that hold I and Q."""

import numpy as np
import pytest

from mexpo_daq.formats import read_recording
from mexpo_daq.formats.pairs import resolved
from mexpo_drivers.replay import Replay

FID = np.exp(0.4j * np.arange(64))


def experiment(folder, factors, mode=1, files=None, **keys):
    pytest.importorskip("nmrglue")
    np.outer(factors, FID).astype("<c16").tofile(folder / "ser")
    direct = {"AQ_mod": 3, "PARMODE": 1, "TD": 128, "DTYPA": 2, "BYTORDA": 0, "SW_h": 4000, "SFO1": 400, "DIGMOD": 0}
    texts = {
        name: "".join(f"##${key}= {value}\n" for key, value in entries.items()) + "##END=\n"
        for name, entries in [
            ("acqus", direct | keys),
            ("acqu2s", {"TD": len(factors), "FnMODE": mode, "SW": 5, "SFO1": 400}),
        ]
    }
    for name, text in (texts | (files or {})).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


@pytest.mark.parametrize("mode", [4, 5, 6])
def test_a_nuslist_in_any_order_keeps_the_full_band(tmp_path, mode):
    taken = np.array([0, 13, 5, 2, 9])
    turn = np.exp(2j * np.pi * 810 * taken / 2000)
    pairs = [turn.conj(), turn] if mode == 6 else np.array([turn.real, turn.imag]) * (-1) ** (taken * (mode == 5))
    files = {"nuslist": "\n".join(map(str, taken))}
    read = read_recording(experiment(tmp_path, np.transpose(pairs).ravel(), mode, files, FnTYPE=2))
    assert read.coordinates[0] == pytest.approx(np.sort(taken) / 2000)
    assert read.values == pytest.approx(np.outer(turn[np.argsort(taken)], FID))
    assert read.banded(Replay(read).axes)[0].band == pytest.approx((-1000, 1000))


STEPPED = "1 ze\n  d0\n  d1 mc #0 to 2 F1QF(caldel(d0, +in0))\n"


@pytest.mark.parametrize(
    ("files", "unit", "x", "factors"),
    [
        ({"vdlist": "2s\n500m\n10u\n1\n"}, "s", [1e-5, 0.5, 1, 2], [3, 2, 4, 1]),
        ({"vdlist": "1\n3\n1\n9\n27\n"}, "s", [1, 3, 9], [2, 2, 4]),
        ({"vdlist": "1\n3\n9\n"}, "s", [1, 3, 9], [2.5, 2, 3]),
        ({"lists/vp/mine": "100\n5m\n10m\n40m\n"}, "s", [1e-4, 5e-3, 1e-2, 4e-2], [1, 2, 3, 4]),
        ({"fq1list": "-9000\n-50\n0\n50", "vdlist": "1\n2\n"}, "Hz", [-9000, -50, 0, 50], [1, 2, 3, 4]),
        ({"fq2list": "bf ppm\n110\n111\n113\n120\n"}, "ppm", [110, 111, 113, 120], [1, 2, 3, 4]),
        ({"fq1list": "1\n2\n4\n8\n", "pulseprogram": STEPPED}, "s", np.arange(4) / 2000, [1, 2, 3, 4]),
        ({"pulseprogram": "1 ze ;no in0\n  d1 wr #0 if #0\n"}, "row", range(4), [1, 2, 3, 4]),
        ({"fq1list": "1\n2\n4\n8\n", "vdlist": "1\n2\n4\n8\n"}, "row", range(4), [1, 2, 3, 4]),
    ],
)
def test_rows_follow_their_list(tmp_path, files, unit, x, factors):
    read = read_recording(experiment(tmp_path, [1, 2, 3, 4], files=files, VPLIST="<mine>"))
    assert (read.units[0], read.coordinates[0]) == (unit, pytest.approx(x))
    assert read.values == pytest.approx(np.outer(factors, FID))


def test_a_list_can_be_chosen_and_a_damaged_one_is_named(tmp_path):
    experiment(tmp_path, [1, 2], files={"fq1list": "1\n2\n", "vdlist": "1\nsoon\n"})
    offsets = read_recording(tmp_path, "fq1list")
    assert (offsets.units[0], offsets.channels) == ("Hz", ("t1",))
    with pytest.raises(ValueError, match='vdlist is damaged: "soon"'):
        read_recording(tmp_path)


@pytest.mark.parametrize(
    ("options", "name", "unit", "size"),
    [
        ("s S  RI R 50", "t", "s", 1),
        ("ms s ri r 50", "t", "s", 1e-3),
        ("RI R 50 MHz", "f", "Hz", 1e6),
        ("S RI", "f", "Hz", 1e9),
    ],
)
def test_touchstone_segments_that_overlap_in_any_unit(tmp_path, options, name, unit, size):
    pytest.importorskip("skrf")
    rows = "".join(f"{x} 0 0 {x} 1 0 0 0 0\n" for x in (1, 3, 5, 4, 5, 8))
    (tmp_path / "a.s2p").write_text(f"! two segments, then noise data\n# {options}\n{rows}2 0.7 0.6 69 0.4\n")
    read, x = read_recording(tmp_path / "a.s2p"), np.array([1, 3, 4, 5, 5, 8])
    assert (read.names, read.units, read.swept) == ((name,), (unit,), (name,))
    assert (read.coordinates[0], read.values) == (pytest.approx(x * size), pytest.approx(x + 1j))


def test_uneven_vectors_are_coordinates_by_their_names(tmp_path):
    carriers, delay = np.array([1, 2, 4, -4, -2, -1]), np.geomspace(1, 99, 6)
    np.savez(tmp_path / "a.npz", csi=np.outer(np.ones(3), carriers), subcarriers=carriers)
    read = read_recording(tmp_path / "a.npz")
    assert read.coordinates[1].tolist() == read.values[0].tolist() == sorted(carriers)
    np.savez(tmp_path / "b.npz", delay=delay, counts=1 / delay)
    assert read_recording(tmp_path / "b.npz").coordinates[0] == pytest.approx(delay)


def test_a_last_pair_is_complex_unless_it_has_coordinates(tmp_path):
    t, pairs = np.arange(64) * 1e-3, np.c_[FID.real, FID.imag]
    np.savez(tmp_path / "a.npz", values=pairs, axis0=t, names=["t"])
    np.save(tmp_path / "b.npy", np.c_[t, FID.real])
    for name, values in (("a.npz", FID), ("b.npy", FID.real)):
        read = resolved(read_recording(tmp_path / name))
        assert (read.coordinates, read.values) == ((pytest.approx(t),), pytest.approx(values))
    np.savez(tmp_path / "c.npz", values=pairs, axis0=t, axis1=[0, 1])
    assert not read_recording(tmp_path / "c.npz").paired


def test_a_flag_can_make_channels_of_a_last_pair(mexpo):
    np.save("a.npy", np.c_[FID.real, FID.imag])
    flags = ["replay", "a.npy", "--max-triggers", 1, "--json"]
    assert [mexpo(*flags).json[key] for key in ("real", "channels")] == [False, None]
    assert mexpo(*flags, "--channels", 1).json["channels"] == ["0", "1"]
