"""Lays the report out as one HTML page that fetches nothing."""

import json
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from plotly.offline import get_plotlyjs

from rolf_ros.offline.report.findings import Finding

_LEVELS = ('note', 'warning', 'error')
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #1c2430; max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
h1, h3, p, li, td { overflow-wrap: anywhere }
h1 { font-size: 1.5rem }
h2 { font-size: 1.25rem; margin-top: 2.2rem; border-bottom: 1px solid #d5dae1 }
article { border-left: 4px solid #7b8794; background: #f6f8fa; padding: .5rem .9rem; margin: .6rem 0 }
article.warning { border-color: #e69f00 }
article.error { border-color: #d7191c }
article h3 { font-size: 1rem; margin: 0 }
article small { float: right; color: #56616e; margin-left: 1rem }
article p, article ul { margin: .25rem 0 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .25rem 1.4rem .25rem 0; border-bottom: 1px solid #e4e8ec }
"""
_DRAW = """
for (const plot of document.querySelectorAll('.plot')) {
  const figure = JSON.parse(plot.nextElementSibling.textContent);
  const config = {responsive: true, displaylogo: false, showSendToCloud: false};
  Plotly.newPlot(plot, figure.data, figure.layout, config);
}
"""


def heading(text: str) -> str:
    return f'<h2>{escape(text)}</h2>'


def paragraph(text: str) -> str:
    return f'<p>{escape(text)}</p>'


def table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return '<tr>' + ''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells) + '</tr>'

    return '<table>' + row(columns, 'th') + ''.join(row(cells, 'td') for cells in rows) + '</table>'


def card(finding: Finding) -> str:
    level = _LEVELS[finding.level]
    details = ''.join(f'<li>{escape(detail)}</li>' for detail in finding.details)
    action = f'<p><b>What to do:</b> {escape(finding.action)}</p>' if finding.action else ''
    title = f'<small>{level}</small><h3>{escape(finding.title)}</h3>'
    return f'<article class="{level}">{title}<ul>{details}</ul>{action}</article>'


def plot(name: str, figure: dict[str, Any]) -> str:
    data = json.dumps(figure, separators=(',', ':'), allow_nan=False).replace('<', '\\u003c')  # no </script> in it
    return f'<div class="plot" id="{name}"></div><script type="application/json">{data}</script>'


def document(title: str, parts: Iterable[str]) -> str:
    """The whole page. `parts` come from the functions above, which escape what they are given."""
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}"><link rel="icon" href="data:,">'
        f'<title>{escape(title)}</title><style>{_STYLE}</style>'
    )
    body = '\n'.join([f'<h1>{escape(title)}</h1>', *parts, f'<script>{get_plotlyjs()}</script>'])
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>{body}\n<script>{_DRAW}</script></body></html>\n'
