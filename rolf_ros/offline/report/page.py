"""Lays the report out as one HTML page that fetches nothing. Each function escapes the text that it is given."""

import json
from collections.abc import Iterable, Sequence
from html import escape
from importlib import resources
from typing import Any

from plotly.offline import get_plotlyjs

from rolf_ros.offline.findings.finding import LEVELS, MOST_LISTED, NOTE, Finding, Moment

_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"


def heading(text: str, hint: str = '', reset: bool = False) -> str:
    button = '<button id="reset" type="button">Show all</button>' if reset else ''
    return f'<h2>{escape(text)} <small>{escape(hint)}</small>{button}</h2>'


def small_print(text: str) -> str:
    return f'<p class="small">{escape(text)}</p>'


def verdict(lines: Sequence[str], found: Sequence[Finding]) -> str:
    level = LEVELS[found[0].level if found else NOTE]
    return f'<section id="verdict" class="{level}">{"".join(f"<p>{escape(line)}</p>" for line in lines)}</section>'


def table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return '<tr>' + ''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells) + '</tr>'

    return '<table>' + row(columns, 'th') + ''.join(row(cells, 'td') for cells in rows) + '</table>'


def findings(found: Sequence[Finding]) -> str:
    return '<div id="findings">' + ('\n'.join(map(_card, found)) or '<p>There are none.</p>') + '</div>'


def _card(finding: Finding) -> str:
    """The worst moment shows, and the next ones fold out."""
    level, listed = LEVELS[finding.level], finding.moments[:MOST_LISTED]
    items = [f'<li{_steering(moment)}>{escape(moment.sentence)}</li>' for moment in listed]
    body = ''.join([*items[:1], *(f'<li>{escape(detail)}</li>' for detail in finding.details)])
    more = ''
    if len(items) > 1:
        rest = finding.occurrences - 1
        label = f'{rest} more' if rest == len(items) - 1 else f'The next {len(items) - 1} of {rest} more'
        more = f'<details><summary>{label}</summary><ul>{"".join(items[1:])}</ul></details>'
    action = f'<p><b>What to do:</b> {escape(finding.action)}</p>' if finding.action else ''
    title = f'<small>{level}</small><h3>{escape(finding.title)}</h3>'
    steering = _steering(listed[0]) if listed else ''
    return f'<article class="{level}"{steering}>{title}<ul>{body}</ul>{more}{action}</article>'


def _steering(moment: Moment) -> str:
    return f' data-start="{moment.start:.3f}" data-end="{moment.end:.3f}" tabindex="0"'


def plot(name: str, title: str, figure: dict[str, Any]) -> str:
    data = json.dumps(figure, separators=(',', ':'), allow_nan=False).replace('<', '\\u003c')  # no </script> in it
    return (
        f'<figure><figcaption><b>{escape(title)}</b><output></output></figcaption><div class="frame">'
        f'<div class="plot" id="{name}"></div><script type="application/json">{data}</script>'
        '<div class="moment" hidden></div><div class="cursor" hidden></div></div></figure>'
    )


def document(title: str, top: Iterable[str], beside: Iterable[str], main: Iterable[str]) -> str:
    """The whole page, from parts that the functions above made. `beside` stays in view while `main` scrolls."""
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}"><link rel="icon" href="data:,">'
        f'<title>{escape(title)}</title><style>{_asset("page.css")}</style>'
    )
    body = [f'<header><h1>{escape(title)}</h1>', *top, '</header><aside>', *beside, '</aside><main>', *main, '</main>']
    body += [f'<script>{get_plotlyjs()}</script>', f'<script>{_asset("page.js")}</script>']
    return '\n'.join(['<!DOCTYPE html>', f'<html lang="en"><head>{head}</head><body>', *body, '</body></html>\n'])


def _asset(name: str) -> str:
    return resources.files('rolf_ros.offline.report').joinpath(name).read_text(encoding='utf-8')
