"""The manual's code runs, its links lead somewhere, and its reference agrees with the code.

A page becomes one script with the page's own line numbers, and runs in an empty folder. A TOML block is saved where
the text above it says "Save this as `NAME`". A command that would reach hardware, never end, or read a file that the
page has not made is only checked for its flags, as are those under `<!-- needs hardware -->`.
"""

import importlib.util
import inspect
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import mexpo_daq
import mexpo_drivers
from mexpo_daq.axes import LARGEST, MOST_POINTS
from mexpo_daq.crowd import MOST_LINES
from mexpo_daq.estimator import DEFAULT_BUDGET
from mexpo_daq.inference.tracking import MAX_TERMS
from mexpo_daq.plans.minimal import MAX_REPEATS
from mexpo_daq.space import MAX_AXES, MAX_SWEEP

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"(?:\$ )?(?:\S+/)?mexpo (.*)")
HAS_GNURADIO = bool(os.environ.get("REQUIRE_GNURADIO") or importlib.util.find_spec("pmt"))

RUNNER = """
from pathlib import Path


def mexpo(words, marked):
    from typer.testing import CliRunner
    from mexpo_daq.cli import app
    from mexpo_daq.rig.source import ready_rigs

    words, saved = (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)
    harmless = words[0] in ("plan", "show", "fit", "replay", "export", "rigs") or (
        words[0] in ("run", "check", "record") and "--simulate" in words
    )
    operand = (words[1:] or ["."])[0]
    there = Path(operand).exists() or (operand in ready_rigs() and not operand.startswith("sdr-"))
    runs = harmless and there and not marked
    more = ["--help"] if not runs else ["--scenes=1"] if words[0] == "plan" else []
    ran = CliRunner().invoke(app, words + more, catch_exceptions=False)
    assert ran.exit_code in ((0, 1) if words[0] == "fit" or operand == "paper-visa" else (0,)), ran.output
    if saved and runs:
        Path(saved).write_text(ran.stdout, encoding="utf-8")
"""


def script_of(page):
    text = page.read_text(encoding="utf-8")
    lines = [""] * (text.count("\n") + 1)
    for block in BLOCK.finditer(text):
        language, code, above = block[1], block[2], text[: block.start()]
        first, marked = above.count("\n") + 1, above.rstrip().endswith("<!-- needs hardware -->")
        if language == "python":
            simulated_radio = "SimulatedRadio(" in code
            if HAS_GNURADIO if simulated_radio else not marked:
                lines[first : first + code.count("\n")] = code.splitlines()
        elif language in ("console", "sh", "bash"):
            for number, line in enumerate(code.splitlines(), first):
                if command := COMMAND.fullmatch(line):
                    lines[number] = f"__import__('_runner').mexpo({shlex.split(command[1], comments=True)}, {marked})"
        elif name := re.search(r"[Ss]ave\s+this\s+as\s+`([\w.-]+)`:\s*$", above[-200:]):
            lines[first] = f"__import__('_runner').Path({name[1]!r}).write_text({code!r}, encoding='utf-8')"
    return "\n".join(lines)


@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if script_of(page).strip()])
def test_the_code_of_a_page_runs(name, tmp_path):
    script = script_of(PAGES[name])
    (tmp_path / "_runner.py").write_text(RUNNER)
    (tmp_path / "page.py").write_text(script, encoding="utf-8")
    command = [sys.executable, *(["-m", "pytest", "-q"] if "\ndef test_" in script else []), "page.py"]
    environment = {**os.environ, "MPLBACKEND": "agg"}
    ran = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=240)
    assert ran.returncode == 0, f"page.py has the line numbers of {name}\n{ran.stdout[-2000:]}{ran.stderr[-4000:]}"


@pytest.mark.parametrize("name", PAGES)
def test_the_links_of_a_page_lead_somewhere(name):
    def prose(page):
        return BLOCK.sub("", page.read_text(encoding="utf-8"))

    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(PAGES[name])):
        target = PAGES[name].parent / path if path else PAGES[name]
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], path


@pytest.mark.parametrize("name", [*mexpo_daq.__all__, *mexpo_drivers.__all__])
def test_the_reference_has_every_public_name_argument_and_member(name):
    thing = getattr(mexpo_daq if name in mexpo_daq.__all__ else mexpo_drivers, name)
    section = re.search(rf"^#+ `{name}`\n(.*?)^#", PAGES["api.md"].read_text(encoding="utf-8"), re.M | re.S)[1]
    for member in [*vars(thing), *getattr(thing, "__dataclass_fields__", ())]:
        assert member.startswith("_") or re.search(rf"[`( ]{member}[`(,=]", section), member
    if name not in ("Result", "Sample", "Actuator", "Detector"):  # users do not make these
        parameters = [p.replace(annotation=p.empty) for p in inspect.signature(thing).parameters.values()]
        assert f"`{name}{inspect.Signature(parameters)}`".replace("'", '"') in section


def test_the_reference_has_the_codes_limits():
    text = PAGES["api.md"].read_text(encoding="utf-8")
    limits = re.findall(r"\| (\d[\d,e+]*\d)", text.split("## Limits")[1])
    assert limits == [f"{x:,}" for x in (MAX_AXES, MAX_TERMS, MOST_LINES, MAX_SWEEP)] + [
        f"{x:g}" for x in (MOST_POINTS, LARGEST, MAX_REPEATS)
    ]
    assert f"at most {DEFAULT_BUDGET}." in text
