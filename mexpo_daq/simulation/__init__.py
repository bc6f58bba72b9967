"""Made-up signals for a rig: the scene of its simulated bench, and the random ones of a forecast."""
