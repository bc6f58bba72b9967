"""A result as one self-contained page, and as a table in a notebook."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..core.result import Result
from ..meaning.physics import Meaning
from ..support.disk import write_text
from . import content, svg
from .history import History
from .markup import FIRST_ROWS, MOST_ROWS, escaped, group_of, head, section, table_of
from .numbers import quantity
from .saving import saving
from .tables import Table, instruments, tables
from .views import parts

REPORT = "report.html"

KEYS = {"dots": "●", "crosses": "\N{MULTIPLICATION SIGN}", "line": "━", "dashes": "╍"}
"""A legend's marks where there is no style sheet."""

WAYS_ON = (
    "<code>mexpo fit</code> on this folder tries other options on the same samples, with no new trigger. "
    "A run that was stopped, or that spent its budget, goes on with <code>--resume</code>."
)


def write_report(path: Path, result: Result, name: str, source: Mapping[str, Any]) -> None:
    """Replace the page at once, so that a browser never shows half of it. `source` is the journal header's."""
    write_text(path, page(result, name, source))


def write_history_page(path: Path, history: History, name: str) -> None:
    """The charts of a scene's terms against time."""
    body = f'<h1>{escaped(name)}</h1><div class="row">{group_of(history.group())}</div></main></body></html>'
    write_text(path, "\n".join([*head(f"{name}: the terms against time"), body, ""]))


def page(result: Result, name: str, source: Mapping[str, Any]) -> str:
    """The whole report of the run called `name`."""
    notes = source.get("notes", {})
    meaning = Meaning.of(result, notes.get("report"))
    about = [notes.get("description"), "Simulated instruments" if source.get("simulated") else ""]
    about.append(f"Fitted to {source['table']}" if source.get("table") else "")
    answer, checks = ([group_of(group) for group in part] for part in parts(result, meaning))
    terms, remarks = [section(table) for table in tables(result, meaning)], _remarks(result)
    sections = [
        *head(f"{name}: {'verified' if result.verified else 'not verified'}"),
        f"<h1>{escaped(name)}</h1>",
        f'<p class="note">{escaped(" ".join(str(line).rstrip(".") + "." for line in about if line))}</p>',
        _verdict(result),
        *answer[:1],
        *terms[:1],
        f"<section><h2>Remarks</h2>{remarks}</section>" * bool(remarks),
        '<div class="row">',
        *answer[1:],
        *terms[1:],
        '</div><h2 class="part">How it was measured</h2>',
        _saving(result),
        '<div class="row">',
        *checks,
        *(section(table, "prose") for table in (instruments(source), _axes(result)) if table.rows),
        "</div></main></body></html>",
    ]
    return "\n".join(sections) + "\n"


def notebook(result: Result) -> str:
    """The verdict, the first charts and the tables, in the notebook's own style."""
    meaning, n = Meaning.of(result), len(result.amplitudes) if result.model is None else 0
    body = [f"<p><b>{escaped(content.verdict(result))}</b></p>"]
    for group in parts(result, meaning)[0][: 1 if result.model is None else 2]:
        keys = (f'<span style="color:{s.colour}">{KEYS[s.style]}</span> {escaped(s.name)}' for s in group.legend)
        charts = group.charts[:1] if result.model is None else group.charts
        body += [svg.draw(chart, svg.MEDIUM if group.wide or result.model is None else svg.SMALL) for chart in charts]
        body += [f"<p>{escaped(group.title)}: {' &ensp;'.join(keys)}</p>"]
    body += [table_of(table, table.rows) for table in tables(result, meaning, FIRST_ROWS if n > MOST_ROWS else None)]
    lines = [f"These are the {FIRST_ROWS} strongest terms."] * (n > MOST_ROWS) + [saving(result).sentences]
    body += [f"<p>{escaped(' '.join(lines))}</p>", _remarks(result)]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(body)}</div>'  # MathJax would take "$" for mathematics


def _remarks(result: Result) -> str:
    items = "".join(f"<li>{escaped(line)}</li>" for line in content.remarks(result))
    return items and f"<ul>{items}</ul>"


def _verdict(result: Result) -> str:
    if result.verified:
        return f'<section class="verdict good"><h2>Verified</h2><p>{content.grounds(result).capitalize()}</p></section>'
    reasons = "".join(f'<p class="reason">{escaped(line.rstrip("."))}.</p>' for line in content.objections(result))
    which = "other terms" if result.verified_terms.any() else "terms below"
    doubt = "" if result.verified_terms.all() else f"The {which} are the best model so far, and may be wrong. "
    if result.verified_channels is not None:
        doubt = "The values of those channels may be wrong. "
    elif result.model is not None:
        doubt = "The values below are the best fit so far, and may be wrong. " * (result._curve is not None)
    advice = f"{reasons}<p>{doubt}{WAYS_ON}</p>"
    return f'<section class="verdict bad"><h2>Not verified</h2>{advice}</section>'


def _saving(result: Result) -> str:
    saved = saving(result)
    most = max((size for _, size, _ in saved.bars), default=1)
    bars = "".join(
        f'<span>{name}</span><span class="bar {kind}" style="width:{100 * size / most:.2f}%"></span><span>{text}</span>'
        for kind, (name, size, text) in zip(("run", "raster"), saved.bars, strict=False)
    )
    bars = bars and f'<div class="saving">{bars}</div>'
    return f"<section><p>{escaped(saved.sentences)}</p>{bars}</section>"


def _axes(result: Result) -> Table:
    rows = [
        [
            axis.name,
            quantity(axis.start, 0, axis.unit),
            quantity(axis.stop, 0, axis.unit),
            f"{axis.size:,} listed points"
            if axis.coordinates
            else quantity(axis.step, 0, axis.unit)
            if axis.step
            else "any",
            "free-running" if axis.free_running else "swept" if axis.swept else "stepped",
        ]
        for axis in result.axes
    ]
    return Table("Axes", ["axis", "start", "stop", "step", "kind"], rows)
