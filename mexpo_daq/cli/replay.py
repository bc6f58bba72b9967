"""`mexpo replay`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from .flags import EstimatorFlags, Ranges, RunFlags, WaveFlags, with_flags
from .status import Status


@dataclass(frozen=True)
class RecordingFlags:
    """How to read a recording."""

    swept: Annotated[
        list[str] | None, Option(metavar="AXIS", help="An axis that one trigger returns whole, by name or index.")
    ] = None
    channels: Annotated[
        list[str] | None, Option(metavar="AXIS", help="A dimension that holds channels, and not a coordinate.")
    ] = None
    range: Ranges = None
    variable: Annotated[
        str | None, Option(metavar="NAME", help="The array, S-parameter or capture to use, where there are several.")
    ] = None


@with_flags
def replay(
    *,
    file: Annotated[
        Path,
        Argument(metavar="FILE", help="An .npz, .npy, .mat, .nc, .h5 or SigMF file; a Touchstone or Bruker folder."),
    ],
    reading: RecordingFlags,
    wave: WaveFlags,
    estimator: EstimatorFlags,
    flags: RunFlags,
) -> Status:
    """Acquire from a full-grid recording, reading only the points asked for."""
    from mexpo_drivers.replay import Replay

    from ..formats import read_recording
    from ..report.terminal import say
    from .running import run_and_report

    used = _earlier(flags) | {key: x for key, x in (asdict(reading) | asdict(wave)).items() if x is not None}
    recording = read_recording(file, used.get("variable"))
    if recording.note:
        say(recording.note, error=True)
    source = Replay(recording.within(used.get("range", ())), used.get("swept", ()), used.get("channels", ()))
    source.options = WaveFlags(used.get("wideband"), used.get("velocity")).over(source.options, source.axes)
    source._source["notes"] = {"flags": used}
    return run_and_report(source, file.stem, estimator, flags)


def _earlier(flags: RunFlags) -> dict[str, Any]:
    """How the run that is being resumed read the recording."""
    from ..journal import read_records

    try:
        header = read_records(flags.out.expanduser())[0] if flags.resume and flags.out else {}
        return dict(header["source"]["notes"]["flags"])
    except (LookupError, TypeError, ValueError):  # there is none, or resuming will say what is wrong with it
        return {}
