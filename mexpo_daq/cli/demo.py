"""`mexpo demo`."""

from ..options import Options
from .flags import RunFlags, with_flags
from .status import Status


@with_flags
def demo(*, estimator: Options, flags: RunFlags) -> Status:
    """Find the reflectors in a simulated room, with no hardware."""
    from functools import partial

    from ..report.terminal import say
    from ..rig import open_rig
    from .demo_view import print_against_truth
    from .running import run_and_report

    with open_rig("vna-xy", simulate=True) as rig:
        if not flags.json:
            say("A network analyser (through PyVISA) rides an XY stage (through pyserial). Both are simulated.")
            say("Four reflectors stand in the room. Two are equally far away, so one sweep sees them as one.")
            say("The antennas are not calibrated, one leaks into the other, and 600 weak scatterers fill the room.")
        return run_and_report(rig, "demo", estimator, flags, partial(print_against_truth, rig))
