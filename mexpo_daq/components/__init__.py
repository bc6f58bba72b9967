"""The kinds of term that a user may state, one a file. `mexpo_daq.models` is their public home."""
