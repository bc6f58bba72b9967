"""From a file's bytes to its text."""

from __future__ import annotations

import logging

ENCODINGS = ["utf-8", "windows-1252", "latin-1"]
"""Tried in turn, after the one that a byte-order mark names. Latin-1 takes any bytes, so Beautiful Soup never gets as
far as an encoding that the text declares, or that a detector guesses."""

logging.getLogger("bs4.dammit").addHandler(logging.NullHandler())  # it warns of an empty file


def decode(data: bytes) -> str:
    """The text of UTF-8, UTF-16 or Windows-1252, with every line's end as "\\n"."""
    from bs4 import UnicodeDammit

    text = UnicodeDammit(data, user_encodings=ENCODINGS).unicode_markup or ""
    return text.replace("\r\n", "\n").replace("\r", "\n")
