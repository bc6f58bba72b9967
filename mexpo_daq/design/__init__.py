"""Optimal design: the points that narrow the errors most, or best tell competing models apart."""
