"""Where we may measure: axes, the space that they span, and the maps from there to the model's coordinates."""
