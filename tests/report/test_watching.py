"""`mexpo run --repeat`."""

import csv
import json

import pytest

from mexpo_daq import watching


@pytest.mark.slow
def test_each_run_starts_from_the_last_and_all_are_in_one_table_and_chart(mexpo, tmp_path):
    ran = mexpo("run", "nanovna-rail", "--simulate", "--repeat", 2, "--out", "watch")
    assert ran.status == 0, ran.out + ran.err
    rows = list(csv.DictReader((tmp_path / "watch/terms.csv").read_text(encoding="utf-8-sig").splitlines()))
    first, second = ({row["term"]: row for row in rows if row["run"] == run} for run in "12")
    assert first.keys() == second.keys() == {str(k + 1) for k in range(len(first))}
    for term, row in second.items():
        assert float(row["range (m)"]) == pytest.approx(float(first[term]["range (m)"]), abs=0.01)
    assert int(second["1"]["triggers"]) < int(first["1"]["triggers"])
    assert "nothing has changed" in ran.out
    assert "term 2" in (tmp_path / "watch/terms.html").read_text(encoding="utf-8")
    assert "not empty" in mexpo("run", "nanovna-rail", "--simulate", "--repeat", 2, "--out", "watch").err


@pytest.mark.parametrize("lines", [None, 0, 6], ids=["between runs", "before its journal", "within a run"])
def test_a_killed_watch_goes_on_in_its_folder_with_its_own_flags(mexpo, tmp_path, lines):
    command = "run", "lockin-delays", "--simulate", "--out", "watch", "--json"
    mexpo(*command, "--repeat", 2, "--max-triggers", 9, "--seed", 4)
    journal = tmp_path / "watch/run-0002/journal.jsonl"
    kept = journal.read_text().splitlines(keepends=True)[:lines]
    if lines is not None:
        journal.write_text("".join(kept))
        journal.with_name("result.json").unlink()
    assert "--resume" in mexpo(*command, "--repeat", 3).err
    ran = mexpo(*command, "--repeat", 3, "--resume")
    assert [json.loads(line)["triggers"] for line in ran.out.splitlines()] == [9, 9]
    assert journal.read_text().startswith("".join(kept))
    assert '"seed":4' in (tmp_path / "watch/run-0003/journal.jsonl").read_text()
    rows = csv.DictReader((tmp_path / "watch/terms.csv").read_text(encoding="utf-8-sig").splitlines())
    assert {row["run"] for row in rows} == {"1", "2", "3"}


def test_ctrl_c_between_runs_keeps_those_taken(mexpo, mocker, tmp_path):
    clock = mocker.patch.object(watching, "time", wraps=watching.time)
    clock.sleep.side_effect = [None, KeyboardInterrupt]
    ran = mexpo("run", "paper-visa", "--simulate", "--every", 3600, "--out", "watch", "--json")
    assert (ran.status, len(json.loads(ran.out)["terms"])) == (130, 4)
    assert 3000 < clock.sleep.call_args.args[0] < 3600
    assert (tmp_path / "watch/terms.csv").read_text(encoding="utf-8-sig").count("\n") == 5


@pytest.mark.parametrize("flags", [("--repeat", 0), ("--every", "nan"), ("--repeat", 2, "--resume")])
def test_a_bad_schedule_is_named(mexpo, flags):
    ran = mexpo("run", "paper-visa", "--simulate", *flags)
    assert (ran.status, "error: --" in ran.err) == (2, True)


def test_a_forecast_counts_the_batches_of_a_second_run(mexpo):
    ran = mexpo("plan", "nanovna-rail", "--scenes", 1, "--terms", 1, "--batch", 4, "--again", "--dwell", 1, "--json")
    assert ran.json["right"] == 1
    assert ran.json["batches"]["median"] == ran.json["triggers"]["median"] / 4
