"""The directions of sources whose amplitudes are free in very many channels, as modulated emitters' are.

    value[:, channel] = response @ sum_j a[j, channel] * exp(2 pi i stretch[channel] <position, direction_j>) + noise

`subspace` reduces a capture to a few such channels. `manifold` gives the array's response, with its gains and its
coupling, and `fit` hands that basis to the shared variable projection. The search is its own, because it knows more: a
direction is a unit vector, most often in the plane of the array, and a source is absent from most bands. Five antennas
leave too few values to do without that.
"""
