"""Candidate points for exponentials: a compact patch first, and then ever wider apertures."""
