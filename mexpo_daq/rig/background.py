"""Whether a rig's recorded background would put ghosts in its answer."""

from __future__ import annotations

from .spec import Spec
from .units import alike


def background_cautions(spec: Spec) -> list[str]:
    """A caution where the background was recorded at one position of an axis that moves the antenna.

    An echo in it then has one phase at every position, as a wave from straight ahead does. Subtracting it adds such a
    term, which fits as well as a real one, and leaves the echo itself.
    """
    spatial = spec.space.wave is not None or spec.report.get("kind") in ("radar", "array")
    names = [
        axis.name
        for i, axis in enumerate(spec.axes)
        if not axis.swept
        and not spec.correction.follows(i)
        and not alike(axis.unit, "Hz")
        and (spatial or alike(axis.unit, "m") or alike(axis.unit, "deg"))
    ]
    if not names:
        return []
    return [
        f"correction.background was recorded at one position of {' and '.join(names)}. Any echo of the room in it "
        "becomes a ghost at 0 degrees, which can be verified. Unless it holds only the leak between the antennas, "
        f"remove it, or record it at every position (mexpo record {' '.join(f'--over {name}' for name in names)})."
    ]
