"""`mexpo replay`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..options import Options, ResponseReader
from .flags import Ranges, RunFlags, WaveFlags, with_flags
from .status import Status

if TYPE_CHECKING:
    from mexpo_drivers.array_replay import ArrayReplay

    from ..formats import Recording
    from ..geometry.axes import Array, Axis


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
        str | None, Option(metavar="NAME", help="The array, S-parameter, capture or WAV channel to use.")
    ] = None
    array: Annotated[
        str | None,
        Option(
            metavar="line=SPACING|circle=RADIUS|CSV",
            help="The channels are an array's elements, in metres: find the direction of each emitter.",
        ),
    ] = None
    carrier: Annotated[
        str | None, Option(metavar="HZ", help="What the receiver was tuned to, for --array (the recording's).")
    ] = None
    calibration: Annotated[
        str | None, Option(metavar="FILE", help="The array's gains and coupling, from mexpo calibrate.")
    ] = None


@with_flags
def replay(
    *,
    file: Annotated[
        Path,
        Argument(metavar="FILE", help="An .npz, .mat, .nc, .h5, .wav, SigMF or Touchstone file, or a folder."),
    ],
    reading: RecordingFlags,
    wave: WaveFlags,
    estimator: Options,
    flags: RunFlags,
) -> Status:
    """Acquire from a full-grid recording, reading only the points asked for."""
    from .running import run_and_report

    used = _earlier(flags) | {key: x for key, x in (asdict(reading) | asdict(wave)).items() if x is not None}
    source, read_response = replayed(file, used, estimator.response)
    return run_and_report(source, file.stem, estimator, flags, read_response=read_response)


def replayed(
    file: Path, used: dict[str, Any], response: str | None, whole_trace: bool = False
) -> tuple[Any, ResponseReader]:
    """The recording as the `used` flags describe it, and a reader of a response among the file's other arrays.

    With `whole_trace`, a lone axis is swept.
    """
    from mexpo_drivers.replay import Replay

    from ..formats import read_recording
    from ..formats.arrays import without_mention
    from ..formats.gaps import without_gaps
    from ..formats.pairs import resolved
    from ..formats.response import recorded_response
    from ..report.terminal import say

    whole = read_recording(file, used.get("variable"))
    if whole.paired and not _names_last(whole, used):
        whole = resolved(whole)
    recording = whole.within(used.get("range", ()))
    is_array = bool(used.keys() & {"array", "carrier", "calibration"})
    if not is_array:
        recording = _described(without_gaps(recording), used)
    if note := without_mention(recording.note, response):
        say(note, error=True)
    source: Any = array_replay(recording, used) if is_array else None
    if source is None:
        source = Replay(recording, used.get("swept", ()), used.get("channels", ()))
        if whole_trace and len(source.axes) == 1:
            source = Replay(recording, [source.axes[0].name], used.get("channels", ()))
        source.options = WaveFlags(used.get("wideband"), used.get("velocity")).over(source.options, source.axes)
        source.axes = recording.banded(source.axes)
    source._source.setdefault("notes", {})["flags"] = used

    def read_response(name: str, axis: "Axis") -> "Array":
        return recorded_response(read_recording(file, name), axis, whole.coordinates[whole.index(axis.name, "")])

    return source, read_response


def _described(recording: "Recording", used: dict[str, Any]) -> "Recording":
    """With a note on each thing that is assumed of its dimensions, where no flag says."""
    if recording.carrier:
        recording = recording.noting(f"Frequencies along t count from the centre, {recording.carrier:.12g} Hz.")
    for name, x in zip(recording.names, recording.coordinates, strict=True):
        if len(x) == 1 and name != "channel":
            recording = recording.noting(f'"{name}" has one point, so it is no axis.')
        elif len(x) == 1 or used.get("channels"):
            continue
        elif name in recording.channels:
            recording = recording.noting(f'"{name}" holds {len(x)} channels, each with its own amplitudes.')
        elif name == "channel":
            recording = recording.noting(
                "The channels are taken for evenly spaced elements in a line. If they are not, give "
                "--channels channel, or --array."
            )
    return recording


def _names_last(recording: "Recording", used: dict[str, Any]) -> bool:
    """Whether a flag says what the last dimension is."""
    names = [(flag, name) for flag in ("swept", "channels") for name in used.get(flag, ())]
    named = {recording.index(name, f"--{flag}") for flag, name in names}
    return len(recording.names) - 1 in named or ("array" in used and len(recording.names) == 2)


def array_replay(recording: "Recording", used: dict[str, Any]) -> "ArrayReplay":
    """The capture that these flags describe."""
    from mexpo_drivers.array_replay import ArrayReplay

    from ..geometry.coordinates import LIGHT
    from ..rig.table import naming
    from ..support.units import convert

    if "array" not in used or used.keys() & {"swept", "wideband"}:
        flag = "--calibration" if "calibration" in used else "--carrier"
        raise ValueError(f"{flag} goes with --array, and --array with neither --swept nor --wideband")
    with naming("--carrier"):
        carrier = convert(used.get("carrier", 0), "Hz")
    with naming("--velocity"):
        velocity = convert(used.get("velocity", LIGHT), "m", "s")
    capture = ArrayReplay(recording, used["array"], used.get("channels", ()), carrier, velocity)
    if "calibration" in used:
        capture.correct(used["calibration"])
    return capture


def _earlier(flags: RunFlags) -> dict[str, Any]:
    """How the run that is being resumed read the recording."""
    from ..journal import read_records

    try:
        header = read_records(flags.out.expanduser())[0] if flags.resume and flags.out else {}
        return dict(header["source"]["notes"]["flags"])
    except (LookupError, TypeError, ValueError):  # there is none, or resuming will say what is wrong with it
        return {}
