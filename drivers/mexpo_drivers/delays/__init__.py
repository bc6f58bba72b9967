"""Delay generators."""
