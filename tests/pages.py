"""Runs the code of the manual's pages.

A page becomes one script with the page's own line numbers, and runs in an empty folder. A TOML block is saved where
the text above it says "Save this as `NAME`". A command that would reach hardware, never end, or read a file that the
page has not made is only checked for its flags, as are those under a mark of `NOT_RUN`.
"""

import importlib.util
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"(?:\$ )?(?:\S+/)?mexpo (.*)")
NOT_RUN = "<!-- needs hardware -->", "<!-- not run -->"
HAS_GNURADIO = bool(os.environ.get("REQUIRE_GNURADIO") or importlib.util.find_spec("pmt"))

RUNNER = """
from pathlib import Path


def mexpo(words, marked):
    from typer.testing import CliRunner
    from mexpo_daq.cli import app
    from mexpo_daq.rig.source import ready_rigs

    words, saved = (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)
    harmless = words[0] in ("plan", "show", "fit", "replay", "calibrate", "export", "rigs") or (
        words[0] in ("run", "check", "record") and "--simulate" in words
    )
    operand = (words[1:] or ["."])[0].partition("=")[0]
    there = Path(operand).exists() or (operand in ready_rigs() and not operand.startswith("sdr-"))
    runs = harmless and there and not marked
    more = ["--help"] if not runs else ["--scenes=1"] if words[0] == "plan" else []
    ran = CliRunner().invoke(app, words + more, catch_exceptions=False)
    assert ran.exit_code in ((0, 1) if words[0] == "fit" or operand == "paper-visa" else (0,)), ran.output
    print(ran.output * runs)
    if saved and runs:
        Path(saved).write_text(ran.stdout, encoding="utf-8")
"""


def script_of(page):
    text = page.read_text(encoding="utf-8")
    lines = [""] * (text.count("\n") + 1)
    for block in BLOCK.finditer(text):
        language, code, above = block[1], block[2], text[: block.start()]
        first, marked = above.count("\n") + 1, above.rstrip().endswith(NOT_RUN)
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


def run(name, folder):
    """What the page printed."""
    script = script_of(PAGES[name])
    (folder / "_runner.py").write_text(RUNNER)
    (folder / "page.py").write_text(script, encoding="utf-8")
    command = [sys.executable, *(["-m", "pytest", "-q"] if "\ndef test_" in script else []), "page.py"]
    environment = {**os.environ, "MPLBACKEND": "agg", "PYTHONIOENCODING": "utf-8"}
    ran = subprocess.run(command, cwd=folder, env=environment, capture_output=True, encoding="utf-8", timeout=240)
    assert ran.returncode == 0, f"page.py has the line numbers of {name}\n{ran.stdout[-2000:]}{ran.stderr[-4000:]}"
    return ran.stdout
