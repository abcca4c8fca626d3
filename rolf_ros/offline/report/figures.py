"""What the report's figures share, in Plotly's JSON form."""

import html
from typing import Any

import numpy as np

from rolf_ros.maths.arrays import Array

Json = dict[str, Any]

ESTIMATE, EKF, TRUTH, RECORDED, SMOOTHED = '#0b5cad', '#e69f00', '#222222', '#9467bd', '#00875f'
LEVEL_COLOURS = ('#7b8794', '#d55e00', '#d7191c')
_INPUT_COLOURS = ('#0072b2', '#009e73', '#cc79a7', '#e69f00', '#56b4e9', '#d55e00', '#777777')


def trace(name: str, x: Array, y: Array, **options: Any) -> Json:
    return {'name': text(name), 'x': numbers(x), 'y': numbers(y), 'mode': 'lines', **options}


def axis(title: str, **options: Any) -> Json:
    return {'title': {'text': text(title), 'standoff': 6}, 'zeroline': False, 'exponentformat': 'power', **options}


def figure(traces: list[Json], **layout: Any) -> Json:
    legend = {'orientation': 'h', 'x': 0, 'y': 1, 'yanchor': 'bottom', 'itemsizing': 'constant'}
    frame = {'legend': legend, 'showlegend': True, 'hovermode': 'closest', 'hoverlabel': {'namelength': -1}}
    return {'data': traces, 'layout': {**frame, 'font': {'size': 11}, **layout}}


def input_colour(index: int) -> str:
    return _INPUT_COLOURS[index % len(_INPUT_COLOURS)]


def numbers(values: Array, digits: int = 4) -> Any:
    """NaN becomes null, which breaks a line."""
    rounded = np.round(np.clip(values, -1e15, 1e15), digits)
    return np.where(np.isnan(rounded), np.array(None), rounded).tolist()


def text(words: str) -> str:
    """Plotly reads some HTML tags in its labels, links among them."""
    return html.escape(words, quote=False)
