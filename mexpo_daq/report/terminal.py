"""A result as a table on the terminal."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..physics import Meaning
from ..result import Result
from . import content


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
    for table in (*content.tables(result, meaning or Meaning.of(result)), *content.channel_tables(result)):
        print_table(table.headings, table.rows)
    print_summary(result)


def print_summary(result: Result) -> None:
    """The lines below the tables."""
    for line in (content.cost(result), *content.remarks(result)):
        say(line)
    say(content.verdict(result), "bold green" if result.verified else "bold yellow")


def _encodable(text: str, console: Console) -> str:
    if console.encoding.startswith("utf"):
        return text
    return text.replace("±", "+-").replace("°", " deg").encode(console.encoding, "replace").decode(console.encoding)
