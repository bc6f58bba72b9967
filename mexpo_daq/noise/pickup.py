"""Noise that channels share, such as pickup or a source that flickers. The fit takes each channel's for its own."""

from __future__ import annotations

import numpy as np

from ..geometry.axes import Array
from ..numerics.sums import inner_products, squared

CLEAR = 1.5
"""Less sharing than this may be chance, and changes an error by under a quarter."""

VALUES_EACH = 4
"""Channels are compared only as far as there are so many values for each. With fewer, they look alike by chance."""

MOST_CHANNELS = 64
"""Of more, an even share is compared."""


def sharing(residual: Array, dof: float) -> float:
    """How many channels share one noise, from the spread of their principal components; 1 if that is not clear.

    Each channel of the `residual` (C, N) has `dof` values that the fit left free. Every channel counts alike, and so
    does every column: a feature in a few columns does not pass for such noise.
    """
    count = int(min(len(residual), MOST_CHANNELS, dof // VALUES_EACH))
    if count < 2:
        return 1.0
    left = np.nan_to_num(residual[np.linspace(0, len(residual) - 1, count).astype(int)])
    left = left / (np.sqrt(squared(left).mean(axis=1, keepdims=True)) + 1e-300)
    products = inner_products((left / (np.linalg.norm(left, axis=0) + 1e-300))[None])[0]
    shown = count * (squared(products).sum() / (np.trace(products).real ** 2 + 1e-300) - 1 / dof)
    return float(1 + (shown - 1) * (len(residual) - 1) / (count - 1)) if shown > CLEAR else 1.0
