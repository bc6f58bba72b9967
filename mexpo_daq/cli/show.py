"""`mexpo show`."""

import contextlib
import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .flags import Json
from .status import Status


def show(
    folder: Annotated[Path, Argument(metavar="DIR", help="A run's folder.")],
    no_open: Annotated[bool, Option("--no-open", help="Write the report, and start no browser.")] = False,
    json: Json = False,
) -> Status:
    """Print the result of a run, write its report and open it in a browser."""
    import tempfile

    from ..controller import load_run
    from ..meaning.physics import Meaning
    from ..report.page import REPORT
    from ..report.terminal import print_instruments, print_result, say
    from .running import leave_report, print_json, status_of

    run = load_run(folder.parent if folder.name == REPORT else folder)
    source, home = run.journal.header.get("source", {}), run.folder
    if not os.access(home, os.W_OK):
        home = Path(tempfile.mkdtemp(prefix="mexpo-report-"))
    report = leave_report(home, run.result, source, run.folder.resolve().name)
    if json:
        print_json(run.document)
    else:
        print_instruments(source)
        print_result(run.result, Meaning.from_source(run.result, source))
        if report is not None:
            say(f"Report: {report}")
            if not no_open and _someone_is_looking():
                _open(report)
    return status_of(run.result)


def _someone_is_looking() -> bool:
    screen = sys.platform in ("win32", "darwin") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
    return screen and sys.stdout is not None and sys.stdout.isatty()


def _open(page: Path) -> None:
    """Open it from another process, as `webbrowser` waits for some browsers. With no TERM it picks no text browser."""
    import subprocess

    with contextlib.suppress(OSError):
        subprocess.Popen(
            [sys.executable, "-I", "-m", "webbrowser", page.resolve().as_uri()],
            env={name: value for name, value in os.environ.items() if name != "TERM"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
