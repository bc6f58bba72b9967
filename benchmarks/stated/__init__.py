"""Stated models: our own kinds of scene, and the fitters that their users have now."""
