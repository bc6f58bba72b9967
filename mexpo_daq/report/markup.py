"""The pieces of HTML that every page is made of."""

from __future__ import annotations

from html import escape
from importlib.resources import files

from . import svg
from .chart import Group
from .content import printable
from .tables import Table

POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
"""The browser then runs no script and fetches nothing, whatever the page holds."""

MOST_ROWS, FIRST_ROWS = 64, 20
"""A table with more rows than the first number shows only so many. The page folds the rest away."""


def head(title: str) -> list[str]:
    """The lines up to the start of `main`."""
    return [
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
        f"<title>{escaped(title)}</title>",
        f"<style>{files(__package__).joinpath('page.css').read_text(encoding='utf-8')}</style></head><body><main>",
    ]


def escaped(text: str) -> str:
    """So that it stays text."""
    return escape(printable(text))


def section(table: Table, kind: str = "figures") -> str:
    """A table under its title."""
    rows, more = table.rows, ""
    if len(rows) > MOST_ROWS:
        rows, rest = rows[:FIRST_ROWS], rows[FIRST_ROWS:]
        others = f"The other {len(rest):,} {'terms' if table.title == 'Terms' else 'rows'}"
        more = f"<details><summary>{others}</summary>{table_of(table, rest)}</details>"
    note = f'<p class="note">{escaped(table.note)}</p>' * bool(table.note)
    return f'<section class="{kind}"><h2>{table.title}</h2>{table_of(table, rows)}{more}{note}</section>'


def table_of(table: Table, shown: list[list[str]]) -> str:
    """With these of its rows."""
    headings = "".join(f"<th>{escaped(heading)}</th>" for heading in table.headings)
    rows = "".join(
        ('<tr class="first">' if row[0] else "<tr>") + "".join(f"<td>{escaped(cell)}</td>" for cell in row) + "</tr>"
        for row in shown
    )
    return f'<div class="table"><table><thead><tr>{headings}</tr></thead><tbody>{rows}</tbody></table></div>'


def group_of(group: Group) -> str:
    """Charts under one title, with their legend."""
    keys = "".join(
        f'<span><i class="{series.style}" style="color:{series.colour}"></i>{escaped(series.name)}</span>'
        for series in group.legend
    )
    charts = "".join(map(svg.draw, group.charts))
    if group.wide:  # a chart that is scaled down to a phone could not be read, so each is drawn at two sizes
        wide = "".join(svg.draw(chart, svg.WIDE) for chart in group.charts)
        charts = f'<div class="large">{wide}</div><div class="small">{charts}</div>'
    return (
        f'<section class="group{" wide" * group.wide}" style="--charts:{min(len(group.charts), 3)}">'
        f'<h2>{escaped(group.title)}</h2><div class="charts">{charts}</div>'
        f'<div class="legend">{keys}</div><p class="note">{escaped(group.caption)}</p></section>'
    )
