"""The moves of the search for exponentials, and when each is tried."""
