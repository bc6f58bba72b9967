"""`mexpo calibrate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from ..bearings.calibration import Calibration

Out = Annotated[Path, Option(metavar="FILE", help="Where to write the calibration.")]
Elevation = Annotated[float, Option(metavar="DEGREES", help="The source's elevation.")]


def calibrate(
    captures: Annotated[
        list[str], Argument(metavar="CAPTURE=AZIMUTH...", help="A recording of one source, and its azimuth in degrees.")
    ],
    array: Annotated[str, Option(metavar="line=SPACING|circle=RADIUS|CSV", help="Where the elements are, in metres.")],
    out: Out,
    elevation: Elevation = 0.0,
    carrier: Annotated[
        str | None, Option(metavar="HZ", help="What the receiver was tuned to (the recording's).")
    ] = None,
    velocity: Annotated[str | None, Option(metavar="V", help="The wave's, in m/s (light's).")] = None,
    channels: Annotated[str | None, Option(metavar="AXIS", help="The dimension of the elements (the shorter).")] = None,
    variable: Annotated[str | None, Option(metavar="NAME", help="The array of each file to use.")] = None,
) -> None:
    """Learn an array's gains and coupling from captures of a source at known azimuths."""
    from ..bearings.calibration import NEAR, Calibration
    from ..formats import read_recording
    from ..formats.pairs import resolved
    from ..rig.table import naming
    from .replay import array_replay

    require_new(out)
    if not -90 < elevation < 90:
        raise ValueError(f"--elevation must lie between -90 and 90 degrees, not {elevation:g}")
    given = {"array": array, "carrier": carrier, "velocity": velocity, "channels": channels and [channels]}
    files, azimuths = zip(*map(_parsed, captures), strict=True)
    apertures, sightings = [], []
    for file, azimuth in zip(files, azimuths, strict=True):
        recording = read_recording(file, variable)
        with naming(str(file)):
            recording = resolved(recording) if recording.paired and len(recording.names) > 2 else recording
            capture = array_replay(recording, {key: value for key, value in given.items() if value is not None})
            apertures.append(own := capture.aperture)
            first = apertures[0]
            if own.positions.shape != first.positions.shape or abs(own.carrier / first.carrier - 1) > NEAR:
                raise ValueError(f"it has another carrier, sample rate or number of channels than {files[0]}")
            sightings.append(capture.sighting(azimuth, elevation))
    save(Calibration.learn(apertures[0], azimuths, elevation, sightings, ""), out)


def _parsed(capture: str) -> tuple[Path, float]:
    from ..rig.table import naming
    from ..support.units import convert

    file, equals, degrees = capture.rpartition("=")
    if not equals or not file:
        raise ValueError(f'"{capture}" needs a file and the azimuth of its source, as in capture.sigmf-meta=45')
    with naming(f'the azimuth in "{capture}"'):
        azimuth = convert(degrees.strip(), "deg")
        if not -360 <= azimuth <= 360:
            raise ValueError("it must lie from -360 to 360 degrees")
    return Path(file), azimuth


def require_new(out: Path) -> None:
    """Before any work: a calibration never replaces a file."""
    if out.expanduser().exists() or not out.expanduser().parent.is_dir():
        raise ValueError(f"{out} must be a new file in a folder that exists")


def save(table: "Calibration", out: Path) -> None:
    """Write it, and say what it holds."""
    from ..report.terminal import say

    table.save(out)
    for line in table.summary():
        say(line)
    say(f"Saved {len(table.gains)} ports in {out}. Give it as the calibration: to replay, in a rig or in the block.")
