"""`mexpo record`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from .flags import RigName, Simulate


def record(
    rig: RigName,
    file: Annotated[Path, Argument(metavar="FILE", help="A new .npz.")],
    over: Annotated[
        list[str] | None,
        Option(metavar="AXIS", help="A stepped axis to take at every step; others stay at the origin."),
    ] = None,
    simulate: Simulate = False,
) -> None:
    """Record a background or a reference for a rig's [correction]."""
    import math

    import numpy as np

    from ..formats.recording import MAX_BYTES
    from ..geometry.space import Space
    from ..report.terminal import say
    from ..rig import Rig
    from ..rig.correction import CHANNEL
    from ..rig.spec import load_spec
    from ..rig.table import require_known

    spec = load_spec(rig, corrected=False)
    spec.require_channels()
    space = Space(spec.axes, channels=spec.options.get("channels"))
    for name in over or ():
        require_known("axis", name, [axis.name for axis in spec.axes])
    stepped = [i for i in space.stepped if spec.axes[i].name in (over or ())]
    axes = [spec.axes[i] for i in stepped + space.swept]
    shape = [axis.size for axis in axes[: len(stepped)]] + list(space.value_shape)
    if 16 * math.prod(shape) > MAX_BYTES:
        raise ValueError(f"{math.prod(shape):,} values are past the limit of {MAX_BYTES // 16:,}")
    if file.suffix.lower() != ".npz" or file.exists() or not file.parent.is_dir():
        raise ValueError(f"{file} must be a new .npz, in a folder that exists")
    values = np.full(shape, np.nan, dtype=float if spec.options.get("real") else complex)
    lattices = {f"axis{k}": axis.lattice for k, axis in enumerate(axes)}
    labels = {"names": [axis.name for axis in axes], "units": [axis.unit for axis in axes]}
    if channels := list(spec.given_channels):
        lattices[f"axis{len(axes)}"] = np.arange(len(channels))
        labels = {"names": [*labels["names"], CHANNEL], "units": [*labels["units"], ""], "channels": channels}
    try:
        with Rig(spec, simulate=simulate) as opened:
            for place in np.ndindex(*shape[: len(stepped)]):
                point = space.snap(space.origin)
                point[stepped] = [lattices[f"axis{k}"][index] for k, index in enumerate(place)]
                values[place] = opened.measure(*space.arguments(point.tolist())).values
    finally:
        if taken := np.isfinite(values).sum():  # a recording that was cut short keeps what it has, and NaN for the rest
            _save(file, {"values": values, **labels, **lattices})
            say(f"Saved {taken:,} of {values.size:,} values in {file}")


def _save(file: Path, arrays: dict[str, Any]) -> None:
    """Values that took bench time go to the temporary folder, where their own disk is full."""
    import tempfile

    import numpy as np

    from ..support.disk import DiskError, write_whole

    def write(draft: Path) -> None:
        with open(draft, "wb") as output:
            np.savez(output, **arrays)

    try:
        write_whole(file, write)
    except DiskError as error:
        try:
            (spare,) = write_whole(Path(tempfile.mkdtemp(prefix="mexpo-"), file.name), write)
        except OSError:
            raise error from None
        raise DiskError(f"the disk of {file} is full. The values are in {spare}", then="copy it") from None
