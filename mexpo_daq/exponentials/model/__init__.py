"""The one model that every fit uses: terms with shapes, a shared response, and structured noise.

    value[channel, trigger, k] = gain[trigger] * response(x) * sum_j a[j, channel] * shape_j(x) * exp(<z_j, x>) + noise

Coordinates are scaled so that one unit is a step that cannot alias, and values so that they are near 1. The logarithm
of a term is linear in its *slots*: the d exponents, the wavefront's curvature, and a coefficient for each shape. Each
slot is complex, and its two *parts* are the log magnitude and the phase.
"""
