"""The package as a user gets it: built, and installed outside the checkout."""

import json
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ["mexpo_daq", "drivers/mexpo_drivers", "flowgraphs/mexpo_flowgraphs", "configs/mexpo_configs"]


def run(*command, **options):
    ran = subprocess.run(command, capture_output=True, text=True, **options)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=pytest.mark.slow)])
def test_it_holds_its_data_and_runs(tmp_path, source):
    if source == "wheel":  # by way of the sdist
        run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)
        (requirement,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        requirement = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is no git checkout")
    venv.create(tmp_path / "env", symlinks=True)
    python = tmp_path / "env/bin/python"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-compile", requirement)
    (site,) = (tmp_path / "env/lib").glob("*/site-packages")
    # The dependencies are borrowed. A path in a .pth file comes last, and the .pth files under it are not read.
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    outside = {"cwd": tmp_path, "env": {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}}
    where = run(python, "-c", "import mexpo_drivers, mexpo_daq; print(mexpo_daq.__file__)", **outside)
    assert Path(where.strip()).is_relative_to(site)
    assert "sdr-radar" in run(python.with_name("mexpo"), "rigs", **outside)
    if source == "wheel":
        assert json.loads(run(python.with_name("mexpo"), "run", "lockin-delays", "--simulate", "--json", **outside))[
            "verified"
        ]
        for package in (ROOT / name for name in PACKAGES):
            files = [path for path in package.rglob("*") if path.is_file() and path.suffix != ".pyc"]
            assert [path for path in files if not (site / path.relative_to(package.parent)).exists()] == []
    assert {".toml", ".yml", ".grc", ".sigmf-data"} <= {path.suffix for path in site.rglob("*")}
