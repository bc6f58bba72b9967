"""A shading as a picture that a page can hold."""

from __future__ import annotations

import base64
import io

import numpy as np

from ..geometry.axes import Array

SHADES = np.array(
    [
        np.interp(np.arange(16), [0, 1, 9, 15], part)
        for part in ((255, 226, 60, 8), (255, 238, 150, 40), (255, 247, 205, 95))
    ]
).T.astype(np.uint8)
"""From white to dark blue, in steps that read as contours."""


def shades(depths: Array) -> Array:
    """The row of `SHADES` for each depth from 0 to 1."""
    return np.asarray(np.round(depths * (len(SHADES) - 1)), np.uint8)


def data_url(depths: Array) -> str:
    """A PNG file of depths (rows upwards, columns)."""
    from PIL import Image

    picture, file = Image.fromarray(shades(depths[::-1])), io.BytesIO()
    picture.putpalette(SHADES.tobytes())
    picture.save(file, "PNG")
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
