"""What the commands that take triggers have in common: a folder, the loop, the printed result and the status."""

from __future__ import annotations

import contextlib
import itertools
import json
import re
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

from ..controller import Acquisition
from ..controller.interrupts import Terminated
from ..controller.live_page import LivePage
from ..controller.loop import about, drive, source_of
from ..controller.options import begun_with
from ..core.result import Result, Sample
from ..geometry.axes import Axis
from ..meaning.physics import Meaning
from ..options import Options, ResponseReader
from ..report.page import REPORT, write_report
from ..report.terminal import print_instruments, print_result, print_table, say
from .flags import RunFlags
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
    options = given_options(source.axes, source.options, estimator, flags, read_response)
    described = source_of(source.measure)
    with folder_for(name, flags) as folder:
        run = Acquisition(source.axes, out=folder, resume=flags.resume, **about(source.measure), **options)
    with run:
        with LivePage(run, flags.page, announced=not flags.json):
            outcome = drive(run, source.measure, progress=False if flags.json else None)
        report = leave_report(folder, outcome.result, described)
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


def given_options(
    axes: Sequence[Axis],
    preset: dict[str, Any],
    estimator: Options,
    flags: RunFlags,
    read_response: ResponseReader | None = None,
) -> dict[str, Any]:
    """The arguments of an `Acquisition` that hold the source's own options and the flags'."""
    earlier = begun_with(flags.out, preset) if flags.resume and flags.out is not None else {}
    under = preset | {key: earlier[key] for key in ("model", "tolerance") if key in earlier}
    return {"preset": preset, **estimator.given(under, axes, read_response=read_response)}


@contextlib.contextmanager
def folder_for(name: str, flags: RunFlags) -> Iterator[Path]:
    """That of --out, or a new one, which a refusal within this context does not leave behind."""
    if flags.resume and flags.out is None:
        raise ValueError("--resume needs the folder of the run: give --out")
    folder = new_folder(name) if flags.out is None else flags.out.expanduser()
    try:
        yield folder
    except ValueError:
        if flags.out is None:
            with contextlib.suppress(OSError):
                folder.rmdir()
        raise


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
    shots = any(request.shots for request in requests)
    print_table(
        [*(f"{axis.name} ({axis.unit})" if axis.unit else axis.name for axis in axes), *["shots"] * shots, "why"],
        (
            [
                *("swept" if axis.swept else f"{x:.12g}" for axis, x in zip(axes, request.asked, strict=True)),
                *[f"{request.shots or 1:,}"] * shots,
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
