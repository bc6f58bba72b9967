"""Plumbing that knows nothing of signals: units, text, files and optional packages."""
