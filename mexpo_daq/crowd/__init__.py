"""Hundreds of lines along one sweep. Lines that do not overlap are not solved together.

The sweeps' spectrum is cut into windows of a few dozen bins. Each is searched alone, with all other lines taken off, so
the time grows as the lines do.
"""

MOST_IN_WINDOW = 32
"""In the 48 bins, or line widths, that one window fits."""
