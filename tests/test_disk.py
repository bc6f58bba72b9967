"""Files are written whole, also where the system behaves as Windows does."""

import json
import stat
from pathlib import Path

import pytest

from mexpo_daq.support.disk import DiskError, write_text, write_whole


@pytest.fixture
def held_open(mocker):
    """`held_open(name, times)`: Windows refuses to replace that file so many times, as another program has it open."""
    mocker.patch("mexpo_daq.support.disk.PAUSES", (0, 0, 0))
    replace = Path.replace

    def hold(name, times=10**9):
        refusals = iter(range(times))

        def refusing(draft, target):
            if Path(target).name == name and Path(target).exists() and next(refusals, None) is not None:
                raise PermissionError(13, "Access is denied")
            return replace(draft, target)

        mocker.patch.object(Path, "replace", refusing)

    return hold


def test_a_file_that_is_open_for_a_moment_is_replaced_and_one_that_stays_open_is_named(tmp_path, held_open):
    write_text(file := tmp_path / "a.txt", "first")
    held_open("a.txt", 2)
    write_text(file, "second")
    held_open("a.txt")
    with pytest.raises(DiskError, match=r"a\.txt: close any program that has it open"):
        write_text(file, "third")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["second"]


def test_drafts_are_made_in_a_folder_that_is_as_open_as_its_neighbours(tmp_path):
    """On Windows a file keeps the permissions that it had from that folder."""
    (usual := tmp_path / "usual").mkdir()
    modes = []
    write_whole(tmp_path / "a.txt", lambda draft: (modes.append(draft.parent.stat().st_mode), draft.touch()))
    assert list(map(stat.S_IMODE, modes)) == [stat.S_IMODE(usual.stat().st_mode)]


def test_a_result_that_is_open_loses_no_value(mexpo, held_open):
    command = "run", "lockin-delays", "--simulate", "--out", "run", "--resume", "--json"
    mexpo(*command, "--max-triggers", 3)
    held_open("result.json")
    ran = mexpo(*command, "--max-triggers", 5)
    assert (ran.status, "close any program" in " ".join(ran.err.split())) == (3, True)
    assert json.loads(Path("run/result.json").read_text())["triggers"] == 3
    assert mexpo("show", "run", "--json").json["triggers"] == 5


def test_a_watch_goes_on_while_its_table_is_open_in_a_spreadsheet(mexpo, held_open, caplog):
    held_open("terms.csv", 4)
    ran = mexpo("run", "nanovna-rail", "--simulate", "--repeat", 3, "--out", "watch", "--max-triggers", 1)
    assert (ran.status, caplog.text.count("terms.csv")) == (1, 1)
    assert Path("watch/terms.csv").read_text().splitlines()[-1].startswith("3,")
