"""A result as a table on the terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..core.result import Result
from ..meaning.physics import Meaning
from . import content, tables
from .saving import saving

MOST_TERMS, STRONGEST = 64, 30
"""Of a result with more terms than the first, only the strongest are printed."""

GAP = 3
"""Characters between columns."""


def plain(text: str, style: str = "") -> Text:
    """Text that stays text: it has no markup, and cannot steer the terminal."""
    return Text(content.printable(text), style=style)


def say(text: str, style: str = "", *, error: bool = False) -> None:
    """Print a line, on standard error where it is no part of the result."""
    console = Console(stderr=error)
    console.print(plain(_encodable(text, console), style), soft_wrap=True)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table. No digit is ever cut off: a cell that is too wide folds."""
    console = Console()
    if not console.is_terminal:
        console.width = 10_000  # a file or a pipe has no edge
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in headings:
        table.add_column(plain(_encodable(heading, console)), overflow="fold")
    for row in rows:
        table.add_row(*(plain(_encodable(cell, console)) for cell in row))
    console.print(table)


def print_result(result: Result, meaning: Meaning | None = None) -> None:
    """The terms with their units and errors, what they mean, what they cost, and the verdict."""
    n, console = len(result.amplitudes) if result.model is None else 0, Console()
    for table in tables.tables(result, meaning or Meaning.of(result), STRONGEST if n > MOST_TERMS else None):
        for columns in _abreast(table, console.width if console.is_terminal else 10_000):
            print_table([table.headings[k] for k in columns], ([row[k] for k in columns] for row in table.rows))
    if n > MOST_TERMS:
        say(f"These are the {STRONGEST} strongest. The other {n - STRONGEST:,} are in result.json and on the page.")
    print_summary(result)


def _abreast(table: tables.Table, room: int) -> Iterator[list[int]]:
    """The columns, in runs that fit the terminal. Each run begins with the first."""
    widths, run = [max(map(len, column)) + GAP for column in zip(table.headings, *table.rows, strict=True)], [0]
    for k in range(1, len(widths)):
        if len(run) > 1 and sum(widths[each] for each in (*run, k)) - 1 > room:
            yield run
            run = [0]
        run.append(k)
    yield run


def print_instruments(source: Mapping[str, Any]) -> None:
    """What each instrument of a journal's `source` said that it was."""
    for name, _, identity in tables.instruments(source).rows:
        say(f'Instrument "{name}": {identity}')


def print_summary(result: Result) -> None:
    """The lines below the tables."""
    for line in (saving(result).sentences, *content.remarks(result)):
        _paragraph(line)
    if result.verified:
        _paragraph(content.verdict(result), "bold green")
        return
    first, *rest = content.objections(result)
    _paragraph(f"Not verified: {first}", "bold yellow")
    for line in rest:
        _paragraph(f"  {line}", "bold" if line.startswith("Advice") else "")


def _paragraph(text: str, style: str = "") -> None:
    """On a terminal, lines end between words, so that no flag or number is cut in two."""
    console = Console()
    if console.is_terminal:
        text = textwrap.fill(text, console.width, subsequent_indent="    ", break_on_hyphens=False)
    say(text, style)


def _encodable(text: str, console: Console) -> str:
    if console.encoding.startswith("utf"):
        return text
    return text.replace("±", "+-").replace("°", " deg").encode(console.encoding, "replace").decode(console.encoding)
