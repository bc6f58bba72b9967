"""What a user may say is being measured, as the option `model`; and `Component`, from which to make another kind."""

from .components.base import Component, Quantity
from .components.decays import Decays
from .components.formula import Formula
from .components.fringes import Fringes
from .components.parameter import Parameter
from .components.peaks import Peaks
from .components.resonances import Resonances

__all__ = ["Component", "Decays", "Formula", "Fringes", "Parameter", "Peaks", "Quantity", "Resonances"]

BY_NAME: dict[str, type[Component]] = {kind.__name__.lower(): kind for kind in (Decays, Fringes, Resonances, Peaks)}
"""Those that a flag, a rig or a journal may name. A `Formula` is code, and so is never read from a file."""
