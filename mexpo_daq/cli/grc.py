"""`mexpo grc`."""

from typing import Annotated

from typer import Argument, Option, Typer

from .calibrate import Elevation, Out, require_new, save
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
    out: Out,
    distance: Annotated[float | None, Option(help="A radar target's range, in metres. A radar needs it.")] = None,
    azimuth: Annotated[
        list[float] | None,
        Option(metavar="DEGREES", help="The source's azimuth, as a result would give it (0). Repeat it for coupling."),
    ] = None,
    elevation: Elevation = 0.0,
    simulate: Annotated[bool, Option("--simulate", help="Calibrate the rig's simulated radio.")] = False,
) -> None:
    """Measure each port's gain and delay, and the elements' coupling, on one known source: the only one in view."""
    from contextlib import closing
    from dataclasses import replace

    from mexpo_drivers.sdr import Sdr

    from ..rig.spec import load_spec

    spec, azimuths = load_spec(rig), azimuth or [0.0]
    if not issubclass(spec.drivers[spec.detector], Sdr):
        raise ValueError(f'{rig}: its detector is no radio (driver = "sdr")')
    require_new(out)
    setup = spec.setups[spec.detector]
    simulation = setup.settings.simulation.model_copy(update={"calibrate": False})
    settings = setup.settings.model_copy(update={"calibration": None, "simulation": simulation})
    with closing(Sdr(replace(setup, settings=settings, simulated=simulate))) as radio:
        radio.open()
        table = radio.calibrate(distance, azimuths, elevation, _wait_for_source if len(azimuths) > 1 else float)
    save(table, out)


def _wait_for_source(azimuth: float) -> None:
    try:
        input(f"Put the source at {azimuth:g} degrees, and press Enter. ")
    except EOFError:
        raise ValueError("several azimuths need an Enter for each, once the source is there") from None
