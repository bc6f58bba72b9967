"""What the commands that take triggers have in common: a folder, the loop, the printed result and the status."""

from __future__ import annotations

import contextlib
import itertools
import json
import re
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

from ..controller import Acquisition
from ..controller.interrupts import Terminated
from ..controller.loop import Outcome, drive, source_of
from ..core.result import Result, Sample
from ..geometry.axes import Axis
from ..journal import JOURNAL, Contents, read_records
from ..meaning.physics import Meaning
from ..options import Options, ResponseReader
from ..report.page import REPORT, write_report
from ..report.terminal import print_instruments, print_result, print_table, say
from .flags import RunFlags
from .heartbeat import heartbeat
from .status import Status

View = Callable[[Result, Meaning], None]


class Source(Protocol):
    """A rig or a recording."""

    @property
    def axes(self) -> Sequence[Axis]: ...

    @property
    def options(self) -> dict[str, Any]: ...

    def measure(self, *coordinates: Any) -> Any: ...


def run_and_report(
    source: Source,
    name: str,
    estimator: Options,
    flags: RunFlags,
    view: View = print_result,
    read_response: ResponseReader | None = None,
) -> Status:
    """Acquire from `source`, and print the result however the run ends. `view` prints it for a person."""
    earlier = begun_with(flags.out, source.options) if flags.resume and flags.out is not None else {}
    preset = source.options | {key: earlier[key] for key in ("model", "tolerance") if key in earlier}
    options = {"preset": source.options, **estimator.given(preset, source.axes, read_response=read_response)}
    folder = flags.out if flags.out is not None or flags.resume else new_folder(name)
    described = source_of(source.measure)
    try:
        run = Acquisition(source.axes, out=folder, resume=flags.resume, source=described, **options)
    except ValueError:
        if folder is not None and flags.out is None:
            with contextlib.suppress(OSError):
                folder.rmdir()
        raise
    with run:
        outcome = driven(run, source.measure, quiet=flags.json)
        report = None if run.folder is None else leave_report(run.folder, outcome.result, described)
    if flags.json:
        print_json(outcome.result.to_dict())
    else:
        print_instruments(described)
        view(outcome.result, Meaning.from_source(outcome.result, described))
        say(f"Saved in {folder}" + (f". To go on, add: --out {folder} --resume" if outcome.stop else ""))
        if report is not None:
            say(f"Report: {report}")
    if isinstance(outcome.stop, KeyboardInterrupt | Terminated):
        return Status.INTERRUPTED
    if outcome.stop is not None:
        raise outcome.stop
    return status_of(outcome.result)


def begun_with(folder: Path, preset: dict[str, Any]) -> dict[str, Any]:
    """The options that a run began with, beyond its source's own. A flag that is left out on resuming keeps them."""
    folder = folder.expanduser()
    if not (folder / JOURNAL).is_file() or not (records := read_records(folder)):
        return {}
    journal = Contents.parse(records, folder)
    overridden = journal.header.get("overridden", ())
    return {name: value for name, value in journal.options().items() if name in overridden or name not in preset}


def leave_report(folder: Path, result: Result, source: Mapping[str, Any], name: str = "") -> Path | None:
    """Write the page, or warn that it cannot be: the result is safe by now, and no failure to draw may hide it."""
    path = folder / REPORT
    try:
        write_report(path, result, name or folder.resolve().name, source)
    except Exception as error:
        say(f"warning: no report was written in {folder}: {error}", "yellow", error=True)
        with contextlib.suppress(OSError):
            path.unlink()  # an earlier page would show another result
        return None
    return path


def print_json(document: dict[str, Any], one_line: bool = False) -> None:
    """Print a result as its file has it."""
    print(json.dumps(document, indent=None if one_line else 1), flush=True)


def print_points(title: str, axes: Sequence[Axis], requests: Sequence[Sample]) -> None:
    """Print triggers that are yet to be taken."""
    say(title)
    print_table(
        [*(f"{axis.name} ({axis.unit})" if axis.unit else axis.name for axis in axes), "why"],
        (
            [
                *("swept" if axis.swept else f"{x:.12g}" for axis, x in zip(axes, request.asked, strict=True)),
                request.why,
            ]
            for request in requests
        ),
    )


def status_of(result: Result) -> Status:
    """The exit status of a finished run."""
    return Status.VERIFIED if result.verified else Status.UNVERIFIED


def new_folder(name: str) -> Path:
    """A folder that no other run has: under runs/, or a temporary one where that cannot be written."""
    stem = re.sub(r"[^\w.-]+", "-", name)[:80] + time.strftime("-%Y%m%d-%H%M%S")
    with contextlib.suppress(OSError):
        Path("runs").mkdir(exist_ok=True)
        for count in itertools.count(1):
            folder = Path("runs", stem if count == 1 else f"{stem}-{count}")
            with contextlib.suppress(FileExistsError):
                folder.mkdir()
                return folder
    return Path(tempfile.mkdtemp(prefix=f"{stem}-"))


def driven(run: Acquisition, measure: Callable[..., Any], quiet: bool) -> Outcome:
    """`drive`, with a live line on a terminal, and a line now and then elsewhere."""
    piped = sys.stderr is not None and not sys.stderr.isatty()
    with heartbeat(lambda: f"{len(run.samples)} triggers", shown=piped and not quiet):
        return drive(run, measure, progress=False if quiet else None)
