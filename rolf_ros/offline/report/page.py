"""The parts of any HTML page that fetches nothing. Each function escapes the text that it is given.

`page.css` names every colour once, for the light and the dark setting. `page.js` draws the plots in those colours.
"""

import json
from collections.abc import Iterable, Sequence
from html import escape
from importlib import resources
from typing import Any

from plotly.offline import get_plotlyjs

_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"


def heading(text: str, hint: str = '') -> str:
    return f'<h2>{escape(text)} <small>{escape(hint)}</small></h2>'


def small_print(text: str) -> str:
    return f'<p class="small">{escape(text)}</p>'


def verdict(lines: Sequence[str], level: str) -> str:
    """`level` is `note`, `warning` or `error`."""
    return f'<section id="verdict" class="{level}">{"".join(f"<p>{escape(line)}</p>" for line in lines)}</section>'


def table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return table_of_html(columns, ([escape(cell) for cell in cells] for cells in rows))


def table_of_html(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Its cells are already escaped. On a phone each row becomes a block, and each cell is labelled with its column."""

    def row(cells: Sequence[str]) -> str:
        labelled = zip(columns, cells, strict=True)
        return ''.join(f'<td data-label="{escape(column)}">{cell}</td>' for column, cell in labelled)

    head = ''.join(f'<th>{escape(column)}</th>' for column in columns)
    body = ''.join(f'<tr>{row(cells)}</tr>' for cells in rows)
    return f'<table class="stacking"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'


def plot(name: str, title: str, figure: dict[str, Any]) -> str:
    """The page's script draws it with `drawPlot`. `name` is its id, and so cannot come from a bag."""
    data = json.dumps(figure, separators=(',', ':'), allow_nan=False).replace('<', '\\u003c')  # no </script> in it
    return (
        f'<figure><figcaption><b>{escape(title)}</b><output></output></figcaption><div class="legend-keys"></div>'
        f'<div class="frame"><div class="plot" id="{name}"></div><script type="application/json">{data}</script>'
        '</div></figure>'
    )


def document(title: str, body: Iterable[str], style: str = '', script: str = '') -> str:
    """The whole page, from HTML that is already escaped. Its own `style` and `script` follow the shared ones.

    Plotly's 5 MB go in only if there is a plot.
    """
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}"><link rel="icon" href="data:,">'
        f'<title>{escape(title)}</title><style>{asset(__name__, "page.css")}{style}</style>'
    )
    parts = list(body)
    scripts = [get_plotlyjs(), asset(__name__, 'page.js')] if any('<div class="plot"' in each for each in parts) else []
    parts += [f'<script>{each}</script>' for each in (*scripts, script) if each]
    return '\n'.join(['<!DOCTYPE html>', f'<html lang="en"><head>{head}</head><body>', *parts, '</body></html>\n'])


def asset(module: str, name: str) -> str:
    """The text of a file that lies beside a module."""
    return resources.files(module.rpartition('.')[0]).joinpath(name).read_text(encoding='utf-8')
