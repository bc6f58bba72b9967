"""The directions of sources whose amplitudes are free in very many channels, as modulated emitters' are.

    value[antenna, channel] = gain[antenna] * sum_j a[j, channel] * exp(2 pi i <position[antenna], direction_j>) + noise

This is the model of `model/` with no shapes and no dampings. It has a fit of its own because it knows more: a direction
is a unit vector, most often in the plane of the array, and a source is absent from most bands. Five antennas leave too
few values to do without that.
"""
