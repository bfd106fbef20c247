"""The report: one HTML file that needs nothing else. It has no script, and every text in it is escaped."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from onboard.tools.report.charts import colour_of, draw_map, draw_series
from onboard.tools.report.history import Event, History, history_of
from onboard.tools.report.verdict import (
    damage_before_fault,
    figures_of,
    lead_up,
    nearest_of,
    outcome_of,
)

MOST_EVENTS = 400
EVENTS_BEFORE_FAULT = 6
GOOD, BAD = ("completed",), ("fault", "unfinished", "obstacle")
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #30343b; background: #fff; max-width: 62rem; margin: 0 auto;
       padding: 1rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem; margin: .5rem 0 } h2 { font-size: 1.2rem; margin: 1.8rem 0 .5rem }
.outcome { border-left: .4rem solid #8a9099; background: #f3f4f6; padding: .6rem 1rem; margin: .6rem 0 }
.outcome strong { font-size: 1.25rem } .outcome small { display: block; color: #5b616b }
.good { border-color: #1e8a5a; background: #eaf6ef } .bad { border-color: #c0392b; background: #fbeceb }
.warning { background: #fff6dd; padding: .4rem 1rem; margin: .3rem 0 }
.wide { overflow-x: auto } table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .3rem .8rem .3rem 0; border-bottom: 1px solid #e2e4e8 }
tr > :first-child { width: 10.5rem } img { width: 100%; min-width: 36rem }
@media (max-width: 40rem) { tr > :first-child { width: auto } }
"""


def write_report(run_dirs: Sequence[Path], file: Path) -> list[str]:
    """Several runs are overlaid. Returns warnings about what their logs lack."""
    histories = [history_of(run) for run in run_dirs]
    if len({history.name for history in histories}) < len(histories):
        for history, run in zip(histories, run_dirs, strict=True):
            history.name = f"{run.resolve().parent.name}/{history.name}"
    title = escape(
        " and ".join(
            history.name + " (simulated)" * history.about.simulated for history in histories
        )
    )
    page = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        f"<title>{title}</title><style>{STYLE}</style></head><body><h1>{title}</h1>",
        *_body(histories),
        "</body></html>\n",
    ]
    file.write_text("\n".join(page), encoding="utf-8", errors="replace")
    return [warning for history in histories for warning in history.warnings]


def _body(histories: list[History]) -> Iterable[str]:
    overlay = len(histories) > 1
    names = [_name(index, history) if overlay else "" for index, history in enumerate(histories)]
    nearest = [nearest_of(history) for history in histories]
    figures = [figures_of(*each) for each in zip(histories, nearest, strict=True)]
    for name, history in zip(names, histories, strict=True):
        yield _outcome(name, history)
        yield from (f'<p class="warning">{escape(warning)}</p>' for warning in history.warnings)
    keys = dict.fromkeys(key for each in sorted(figures, key=len, reverse=True) for key in each)
    yield _table(
        ["", *names] * overlay,
        [[key, *(each.get(key, "-") for each in figures)] for key in keys],
        "th",
    )
    for name, history in zip(names, histories, strict=True):
        yield from _fault(name, history)
    if any(history.last for history in histories):
        yield f"<h2>Map {' '.join(names)}</h2>"
        yield _picture(draw_map(histories, nearest), "The planned and driven paths from above")
        yield f"<h2>Steering, speed and IR ranges {' '.join(names)}</h2>"
        yield _picture(
            draw_series(histories),
            "Steering and speed against their targets, and IR ranges, over time",
        )
    for name, history in zip(names, histories, strict=True):
        yield f"<h2>Events {name}</h2>{_events(history.events)}"


def _name(index: int, history: History) -> str:
    return f'<span style="color: {colour_of(index)}">&#9632; {escape(history.name)}</span>'


def _outcome(name: str, history: History) -> str:
    (outcome, reason), about = outcome_of(history), history.about
    tone = "good" if outcome in GOOD and not history.fault else "bad" if outcome in BAD else ""
    source = "Recorded by the daemon" if about.real_time else ""
    if about.simulated:
        source = f"Simulated vehicle, {'in real time' if about.real_time else 'on a virtual clock'}"
    facts = [
        source,
        about.mission and f"{about.mission} mission",
        about.started and f"started {about.started}",
        history.last and f"{history.last.time_s:,.1f} s long",
        about.software and f"version {about.software}",
    ]
    return (
        f'<div class="outcome {tone}">{name} <strong>{escape(outcome.capitalize())}</strong>'
        f"{escape(reason and f': {reason}')}<small>{escape(' · '.join(filter(None, facts)))}</small></div>"
    )


def _fault(name: str, history: History) -> Iterable[str]:
    if fault := history.fault:
        heading, *rows = lead_up(history)
        yield f"<h2>Before the first fault {name}</h2>"
        yield _events(
            [event for event in history.events if event.time_s <= fault.time_s][
                -EVENTS_BEFORE_FAULT:
            ]
        )
        yield f"<p>{escape(damage_before_fault(history))}</p>"
        yield _table([escape(cell) for cell in heading], rows)


def _events(events: list[Event]) -> str:
    rows = [[f"{event.time_s:.2f} s", event.text] for event in events]
    if len(rows) > MOST_EVENTS:
        rows[MOST_EVENTS // 2 : -MOST_EVENTS // 2] = [
            ["", f"({len(rows) - MOST_EVENTS} more are left out here)"]
        ]
    return _table([], rows) if rows else "<p>None.</p>"


def _table(heading_html: list[str], rows: list[list[str]], first: str = "td") -> str:
    lines = ["".join(f"<th>{cell}</th>" for cell in heading_html)] * bool(heading_html)
    for key, *cells in rows:
        lines.append(
            f"<{first}>{escape(key)}</{first}>"
            + "".join(f"<td>{escape(cell)}</td>" for cell in cells)
        )
    return (
        '<div class="wide"><table>'
        + "\n".join(f"<tr>{line}</tr>" for line in lines)
        + "</table></div>"
    )


def _picture(svg: bytes, words: str) -> str:
    return f'<div class="wide"><img alt="{words}" src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"></div>'
