"""The default model: a sum of damped exponentials, on any axes.

It stands on the same fit, model selection, design and verdict as every other kind. What is here is its own: the terms
and their closed-form sums (`model`), the moves of its search (`search`), the facts that the verdict asks for
(`assessment`), and points that do not alias (`design`).
"""
