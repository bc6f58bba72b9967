"""`mexpo check`."""

from ..options import Options
from .flags import RigName, Simulate, with_flags


@with_flags
def check(*, rig: RigName, simulate: Simulate = False, estimator: Options) -> None:
    """Validate a rig, identify its instruments and show the first points. Nothing moves."""
    from ..estimator import Estimator
    from ..report.terminal import print_table, say
    from ..rig import Rig
    from ..rig.live import bench_for
    from ..rig.source import ready_rigs
    from ..rig.spec import load_spec
    from .running import print_points

    spec = load_spec(rig)
    spec.require_channels()
    planner = Estimator(spec.axes, **estimator.over(spec.options, spec.axes))
    if spec.table.simulation:
        bench_for(spec)
    if spec.path in ready_rigs().values() and not simulate:
        say("A ready rig has no addresses, so it is checked on the simulated bench.")
        simulate = True
    print_table(
        ["axis", "start", "stop", "step", "unit", "set by"],
        (
            [
                axis.name,
                *(f"{x:.10g}" if x is not None else "any" for x in (axis.start, axis.stop, axis.step)),
                axis.unit,
                next((name for name, s in spec.setups.items() if axis.name in s.channels), f"{spec.detector}, swept"),
            ]
            for axis in spec.axes
        ),
    )
    with Rig(spec, simulate=simulate) as opened:
        print_table(["instrument", "identity"], opened.identities().items())
        cautions = opened.cautions()
    print_points(
        f"The raster takes {planner.space.grid_triggers:,} triggers. The first points:", spec.axes, planner.pending
    )
    if cautions:
        say("The rig can run, but read the warnings first. Nothing was moved.", "bold yellow")
    else:
        say("The rig is sound, and nothing was moved.", "bold green")
