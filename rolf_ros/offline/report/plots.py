"""The report's figures, in Plotly's JSON form."""

import html
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.core.records import Episode
from rolf_ros.offline.report.evidence import Evidence, Run, Track
from rolf_ros.offline.wiring import RECORDED, TRUTH

Json = dict[str, Any]

MOST_MARKED = 1000  # episodes
MOST_SHADED = 100
_ESTIMATE, _EKF, _TRUTH, _RECORDED = '#0b5cad', '#e69f00', '#222222', '#9467bd'
_GOOD_FIX = '#5fb89a'
_INPUT_COLOURS = ('#0072b2', '#009e73', '#cc79a7', '#e69f00', '#56b4e9', '#d55e00', '#777777')
_SYMBOLS = ('circle', 'diamond', 'square', 'triangle-up', 'cross')
_WEIGHT_AXIS = {
    'cmin': 0,
    'cmax': 1,
    'colorscale': [[0, '#d7191c'], [0.5, '#f4c430'], [1, _GOOD_FIX]],
    'colorbar': {'title': {'text': 'weight'}, 'thickness': 12, 'len': 0.6},
}


def track_figure(evidence: Evidence, runs: Mapping[str, Run], height: bool = False) -> Json:
    """The view from above, or with `height` z over time."""
    across, up = (0, 3) if height else (1, 2)
    hover = '%{customdata[0]:.2f} s: ' + ('z %{y:.3f} m' if height else 'x %{x:.3f} m, y %{y:.3f} m')
    traces: list[Json] = []
    for index, (name, entry) in enumerate(item for item in evidence.inputs.items() if item[1].fixes.count):
        rows = entry.fixes.rows()
        rows = rows[np.argsort(-rows[:, 4], kind='stable')]  # the ignored ones on top
        symbol = _SYMBOLS[index % len(_SYMBOLS)]
        marker = {'color': _numbers(rows[:, 4]), 'coloraxis': 'coloraxis', 'size': 5, 'symbol': symbol}
        trace = _trace(f'fixes of {name}', rows[:, across], rows[:, up], hover + ', weight %{customdata[1]:.2f}')
        trace.update(mode='markers', legendgroup=str(index))
        traces.append({**trace, 'marker': marker, 'customdata': _numbers(rows[:, [0, 4]]), 'showlegend': False})
        # The legend cannot draw a colour scale, so an empty trace stands there for the fixes.
        traces.append({**trace, 'x': [None], 'y': [None], 'marker': {'color': _GOOD_FIX, 'symbol': symbol}})
    for name, track, line in _tracks(evidence, runs):
        if len(rows := track.series.rows()):
            trace = _trace(name, rows[:, across], rows[:, up], hover)
            traces.append({**trace, 'line': line, 'customdata': _numbers(rows[:, :1])})
    if not height and evidence.settings.landmarks:
        traces.append(_landmarks(evidence))
    if height:
        return _figure(traces, 340, xaxis=_axis('time (s)'), yaxis=_axis('z (m)'), coloraxis=_WEIGHT_AXIS)
    return _figure(traces, 680, xaxis=_axis('x (m)'), yaxis=_axis('y (m)', scaleanchor='x'), coloraxis=_WEIGHT_AXIS)


def timeline_figure(evidence: Evidence) -> Json:
    """Episodes, weights and inflation on one time axis."""
    traces: list[Json] = []
    for index, (name, entry) in enumerate(evidence.inputs.items()):
        rows = entry.weights.rows()
        style = {'mode': 'markers', 'marker': {'color': _colour(index), 'size': 4}, 'legendgroup': str(index)}
        traces.append({**_trace(name, rows[:, 0], rows[:, 1], '%{x:.2f} s: weight %{y:.3f}'), **style, 'yaxis': 'y2'})
        rows = rows[rows[:, 2] > 1]
        inflation = _trace(name, rows[:, 0], rows[:, 2], '%{x:.2f} s: inflation %{y:.3g}')
        traces.append({**inflation, **style, 'showlegend': False})
    episodes = _most_notable(evidence.episodes(), MOST_MARKED)
    traces.append(_episode_marks(evidence, episodes))
    return _figure(
        traces,
        680,
        xaxis=_axis('time (s)'),
        yaxis=_axis('inflation', domain=[0, 0.3], type='log'),
        yaxis2=_axis('weight', domain=[0.35, 0.74], range=[-0.05, 1.05]),
        yaxis3=_axis('episodes', domain=[0.79, 1], type='category', showticklabels=bool(episodes)),
        shapes=_shading(evidence),
    )


def error_figure(evidence: Evidence, runs: Mapping[str, Run]) -> Json:
    traces: list[Json] = []
    for (name, run), colour in zip(runs.items(), (_ESTIMATE, _EKF), strict=False):
        rows = run.errors.rows()
        trace = _trace(name, rows[:, 0], rows[:, 1], '%{x:.2f} s: %{y:.3f} m')
        traces.insert(0, {**trace, 'line': {'color': colour, 'width': 1.3}})
    axes = {'xaxis': _axis('time (s)'), 'yaxis': _axis('distance from the truth (m)', rangemode='tozero')}
    return _figure(traces, 380, shapes=_shading(evidence), **axes)


def _tracks(evidence: Evidence, runs: Mapping[str, Run]) -> list[tuple[str, Track, Json]]:
    """From the bottom to the top."""
    lines = ({'color': _ESTIMATE, 'width': 2}, {'color': _EKF, 'width': 1})
    filters = [(name, run.track, line) for (name, run), line in zip(runs.items(), lines, strict=False)]
    recorded = f'recorded estimate, in {evidence.frames.get(RECORDED)}'
    return [
        (recorded, evidence.tracks[RECORDED], {'color': _RECORDED, 'width': 1.3}),
        *reversed(filters),
        ('truth', evidence.tracks[TRUTH], {'color': _TRUTH, 'width': 1, 'dash': 'dot'}),
    ]


def _landmarks(evidence: Evidence) -> Json:
    places = np.array([place.position or (0.0, 0.0, 0.0) for place in evidence.settings.landmarks.values()])
    trace = _trace('landmarks', places[:, 0], places[:, 1], '%{text}: x %{x:.3f} m, y %{y:.3f} m')
    names = [_text(name) for name in evidence.settings.landmarks]
    return {**trace, 'mode': 'markers+text', 'text': names, 'textposition': 'top center', 'marker': {'symbol': 'star'}}


def _episode_marks(evidence: Evidence, episodes: Sequence[Episode]) -> Json:
    order = {name: index for index, name in enumerate(evidence.inputs)}
    return {
        'x': [evidence.seconds(episode.start) for episode in episodes],
        'y': [episode.kind for episode in episodes],
        'text': [_text(episode.text) for episode in episodes],
        'marker': {'color': [_colour(order.get(episode.sensor, -1)) for episode in episodes], 'symbol': 'diamond'},
        'hovertemplate': '%{x:.2f} s: %{text}<extra></extra>',
        'mode': 'markers',
        'yaxis': 'y3',
        'showlegend': False,
    }


def _shading(evidence: Evidence) -> list[Json]:
    lasting = [episode for episode in evidence.episodes() if episode.kind != 'outlier']
    style = {'type': 'rect', 'yref': 'paper', 'y0': 0, 'y1': 1, 'layer': 'below', 'fillcolor': '#fdeccf'}
    edge = {'color': '#f6d9a8', 'width': 1}
    return [
        {**style, 'line': edge, 'x0': evidence.seconds(episode.start), 'x1': evidence.seconds(episode.end)}
        for episode in _most_notable(lasting, MOST_SHADED)
    ]


def _most_notable(episodes: Sequence[Episode], count: int) -> list[Episode]:
    return sorted(episodes, key=lambda episode: (episode.kind == 'outlier', -episode.size))[:count]


def _trace(name: str, x: Array, y: Array, hover: str) -> Json:
    return {'name': _text(name), 'x': _numbers(x), 'y': _numbers(y), 'mode': 'lines', 'hovertemplate': hover}


def _figure(traces: list[Json], height: int, **layout: Any) -> Json:
    legend = {'orientation': 'h', 'x': 0, 'y': 1.01, 'yanchor': 'bottom', 'itemsizing': 'constant'}
    frame = {'height': height, 'margin': {'l': 70, 'r': 20, 't': 40, 'b': 50}, 'legend': legend, 'showlegend': True}
    return {'data': traces, 'layout': {**frame, 'hovermode': 'closest', 'hoverlabel': {'namelength': -1}, **layout}}


def _axis(title: str, **options: Any) -> Json:
    return {'title': {'text': title}, 'zeroline': False, 'automargin': True, 'exponentformat': 'power', **options}


def _colour(index: int) -> str:
    return _INPUT_COLOURS[index % len(_INPUT_COLOURS)]


def _numbers(values: Array) -> Any:
    return np.round(np.clip(values, -1e15, 1e15), 4).tolist()


def _text(text: str) -> str:
    """Plotly reads some HTML tags in its labels, links among them."""
    return html.escape(text, quote=False)
