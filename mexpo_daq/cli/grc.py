"""`mexpo grc`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from .status import reporting_errors

app = Typer(help="GNU Radio: install the blocks for Companion, and calibrate an array.", no_args_is_help=True)


@app.command()
@reporting_errors
def install() -> None:
    """Make GNU Radio Companion find the blocks, and copy the example flowgraphs."""
    from mexpo_flowgraphs.companion import install_blocks

    from ..report.terminal import say

    folder, configuration = install_blocks()
    say(f"The blocks are in {folder / 'blocks'}, which {configuration} now names. Restart Companion to see them.")
    say(f"To try one: gnuradio-companion {folder / 'examples' / 'sdr-radar.grc'}")


@app.command()
@reporting_errors
def calibrate(
    rig: Annotated[str, Argument(metavar="RIG", help="An SDR rig: a TOML file, or the name of a ready one.")],
    out: Annotated[Path, Option(metavar="FILE", help="Where to write the table.")],
    distance: Annotated[float | None, Option(help="A radar target's range, in metres. A radar needs it.")] = None,
    azimuth: Annotated[float, Option(help="The source's azimuth in degrees, as a result would give it.")] = 0.0,
    elevation: Annotated[float, Option(help="The source's elevation, in degrees.")] = 0.0,
    simulate: Annotated[bool, Option("--simulate", help="Calibrate the rig's simulated radio.")] = False,
) -> None:
    """Measure each port's gain and delay on one known source, the only one in view."""
    from contextlib import closing
    from dataclasses import replace

    from mexpo_drivers.sdr import Sdr

    from ..report.terminal import say
    from ..rig.spec import load_spec

    spec = load_spec(rig)
    if not issubclass(spec.drivers[spec.detector], Sdr):
        raise ValueError(f'{rig}: its detector is no radio (driver = "sdr")')
    if out.exists() or not out.parent.is_dir():
        raise ValueError(f"{out} must be a new file in a folder that exists")
    setup = spec.setups[spec.detector]
    settings = setup.settings.model_copy(update={"calibration": None})
    with closing(Sdr(replace(setup, settings=settings, simulated=simulate))) as radio:
        radio.open()
        table = radio.calibrate(distance, azimuth, elevation)
    table.save(out)
    say(f"Saved {len(table.gains)} ports in {out}. Give it as the radio's calibration, in the rig or in the block.")
