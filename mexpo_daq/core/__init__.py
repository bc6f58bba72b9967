"""What goes into a measurement and what comes out: options, samples, instruments and results."""
