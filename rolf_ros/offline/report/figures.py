"""What the figures of every page share, in Plotly's JSON form. Colours are the variables of `page.css`."""

import html
from typing import Any

import numpy as np

from rolf_ros.maths.arrays import Array
from rolf_ros.offline.findings.finding import Finding, Moment

Json = dict[str, Any]

ESTIMATE, EKF, TRUTH, RECORDED, SMOOTHED = 'var(--blue)', 'var(--amber)', 'var(--ink)', 'var(--purple)', 'var(--green)'
LEVEL_COLOURS = ('var(--note)', 'var(--warning)', 'var(--error)')
_INPUT_COLOURS = tuple(f'var(--{name})' for name in ('blue', 'green', 'pink', 'amber', 'sky', 'rust', 'grey'))


def trace(name: str, x: Array, y: Array, **options: Any) -> Json:
    return {'name': text(name), 'x': numbers(x), 'y': numbers(y), 'mode': 'lines', **options}


def axis(title: str, **options: Any) -> Json:
    style = {'zeroline': False, 'exponentformat': 'power', 'gridcolor': 'var(--grid)'}
    return {'title': {'text': text(title), 'standoff': 6}, **style, **options}


def figure(traces: list[Json], **layout: Any) -> Json:
    """`page.js` makes the legend, since Plotly's own is cut off on a narrow screen."""
    frame = {'showlegend': False, 'hovermode': 'closest', 'hoverlabel': {'namelength': -1}}
    style = {
        'font': {'size': 11, 'color': 'var(--ink)'},
        'paper_bgcolor': 'var(--paper)',
        'plot_bgcolor': 'var(--paper)',
    }
    return {'data': traces, 'layout': {**frame, **style, **layout}}


def key(name: str, colour: str, symbol: str) -> Json:
    """For `meta.keys` of a layout: an entry of the legend that is no trace."""
    return {'name': text(name), 'mode': 'markers', 'marker': {'color': colour, 'symbol': symbol}}


def steering(finding: Finding, moment: Moment) -> list[Any]:
    """What the report's script takes to show a moment: its start, its end, and the input whose fixes stand out.

    That is null for none. An input that gives no fixes, such as wheels that slip, is shown up by those of all others.
    """
    return [round(moment.start, 3), round(moment.end, 3), text(finding.input or '') if finding.is_of_readings else None]


def input_colour(index: int) -> str:
    return _INPUT_COLOURS[index % len(_INPUT_COLOURS)]


def numbers(values: Array, digits: int = 4) -> Any:
    """NaN becomes null, which breaks a line."""
    rounded = np.round(np.clip(values, -1e15, 1e15), digits)
    return np.where(np.isnan(rounded), np.array(None), rounded).tolist()


def text(words: str) -> str:
    """Plotly reads some HTML tags in its labels, links among them."""
    return html.escape(words, quote=False)
