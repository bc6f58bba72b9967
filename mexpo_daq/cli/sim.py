"""`mexpo sim`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from .flags import RigName


def sim(
    rig: RigName,
    speed: Annotated[float, Option(metavar="N", help="Run the bench's clock N times as fast as the wall's.")] = 1.0,
    write: Annotated[
        Path | None, Option(metavar="FILE", help="Once serving, save a new rig file that has these addresses.")
    ] = None,
) -> None:
    """Serve a rig's simulated instruments on loopback, until Ctrl-C."""
    import math
    import time

    from mexpo_drivers.sim.bench import Bench

    from ..geometry.space import Space
    from ..report.terminal import say
    from ..rig.spec import load_spec
    from ..support.disk import write_text

    if not 0 < speed < math.inf:
        raise ValueError(f"--speed must be a positive, finite number, not {speed}")
    if write is not None and write.exists():
        raise ValueError(f"{write} exists: give --write a new file")
    spec = load_spec(rig)
    space, shown = Space(spec.axes), 0

    def show_new_triggers() -> None:
        nonlocal shown
        for trigger in bench.log[shown:]:
            shown += 1
            say(f"trigger {shown} at {space.describe(trigger.point)}")

    with Bench(spec, speed=speed) as bench:
        served = bench.rig
        for name, address in bench.addresses.items():
            say(f"{name}: {address}")
        try:
            if write is not None:
                write_text(write, served.read_text(encoding="utf-8"))  # a script may be waiting for it to appear
                served = write
            say(f"rig: {served}")
            say("Serving until Ctrl-C. Each trigger is logged here.")
            while True:
                show_new_triggers()
                time.sleep(0.05)
        finally:
            show_new_triggers()
            if write is not None:
                write.unlink(missing_ok=True)  # its addresses lead nowhere now
