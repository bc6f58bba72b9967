"""The page of a run that is going on. The browser reloads it from the disk, so it needs no server and no script."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from typing import Any

from ..controller.live_page import REFRESH
from ..core.result import Result
from ..meaning.aims import MARGIN, Aim
from ..meaning.physics import Meaning
from ..report.content import count
from ..report.markup import FIRST_ROWS, escaped, group_of, head, section
from ..report.numbers import duration, quantity
from ..report.tables import tables
from ..report.views import parts
from .remaining import Pace

MOST_AIMS = 12

FULL = 4
"""A bar is full at so many tolerances."""

STYLE = f"""<style>
.going {{ border-color: #0072b2; background: #e9f3f9; }}
.gauge {{ display: block; position: relative; width: min(240px, 22vw); background: #eef1f4; }}
.gauge .bar {{ display: block; }}
.gauge::after {{ content: ""; position: absolute; inset: -3px auto -3px {100 / FULL}%; border-left: 2px solid; }}
</style>"""


def page(name: str, result: Result, source: Mapping[str, Any], aims: Sequence[Aim], pace: Pace, left: str) -> str:
    """`left` says how long it may still take."""
    meaning = Meaning.from_source(result, source)
    answer, checks = ([group_of(group) for group in part] for part in parts(result, meaning))
    taken = count(pace.triggers, "trigger") + f" of {count(pace.shots, 'shot')} in all" * (pace.shots > pace.triggers)
    older = f" The fit is of the first {result.triggers:,}." * (result.triggers < pace.triggers)
    obstacle = result.reason.rstrip(".") or "nothing, if the triggers that are under way bear the fit out"
    return _whole(
        name,
        [
            '<section class="verdict going"><h2>Measuring: not verified yet</h2>',
            f"<p>{taken} in {duration(pace.seconds)}, as of {time.strftime('%H:%M:%S')}.{older}</p>",
            f"<p><b>In the way:</b> {escaped(obstacle)}.</p><p><b>Time left:</b> {left}</p></section>",
            _aims(aims),
            *answer[:1],
            *(section(table) for table in tables(result, meaning, FIRST_ROWS)),
            '<div class="row">',
            *answer[1:],
            *checks,
            "</div>",
        ],
        True,
    )


def notice(name: str, text: str, reloads: bool) -> str:
    """A page of one sentence."""
    return _whole(name, [f'<section class="verdict going"><p>{escaped(text)}</p></section>'], reloads)


def _whole(name: str, sections: Sequence[str], reloads: bool) -> str:
    first, *rest = head(f"{name}: {'measuring' if reloads else 'stopped'}")
    body = [f"<h1>{escaped(name)}</h1>", *sections, "</main></body></html>\n"]
    return "\n".join([first, REFRESH * reloads, STYLE, *rest, *body])


def _aims(aims: Sequence[Aim]) -> str:
    head = "".join(f"<th>{text}</th>" for text in ("", "so far", "tolerance", "error over tolerance", ""))
    more = f" These are the {MOST_AIMS} furthest of {len(aims):,}." * (len(aims) > MOST_AIMS)
    return bool(aims) * (
        f'<section><h2>Errors against their tolerances</h2><div class="table"><table><thead><tr>{head}</tr></thead>'
        f"<tbody>{''.join(map(_row, aims[:MOST_AIMS]))}</tbody></table></div>"
        f'<p class="note">A bar is {MARGIN:.1f} standard deviations, and the mark its tolerance.{more}</p></section>'
    )


def _row(aim: Aim) -> str:
    texts = aim.name, quantity(aim.value, aim.error, aim.unit), quantity(float(f"{aim.tolerance:.2g}"), None, aim.unit)
    style = f"width:{100 * min(aim.ratio / FULL, 1):.1f}%;background:{'#009e73' if aim.ratio <= 1 else '#d55e00'}"
    bar = f'<span class="gauge"><span class="bar" style="{style}"></span></span>'
    cells = *map(escaped, texts), bar, f"{aim.ratio:,.2f}" if aim.ratio < 1e3 else "over 1,000"
    return f'<tr class="first">{"".join(f"<td>{cell}</td>" for cell in cells)}</tr>'
