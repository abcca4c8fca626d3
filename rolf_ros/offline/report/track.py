"""The view from above. The first entry of a point's `customdata` is its time.

The script reads each trace's `meta`. It follows the `estimate`, keeps that and those that `frame` the view in sight
when it zooms, and fills in the traces `in view` and `chosen`.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from rolf_ros.maths.arrays import Array
from rolf_ros.offline import wiring
from rolf_ros.offline.exports.places import on_earth
from rolf_ros.offline.findings.analysis import Conclusion
from rolf_ros.offline.findings.evidence import TRACK_ROWS, Evidence, Run
from rolf_ros.offline.findings.finding import MOST_LISTED, NOTE
from rolf_ros.offline.findings.history import Course
from rolf_ros.offline.findings.sketches import thinned
from rolf_ros.offline.report import figures
from rolf_ros.offline.report.figures import Json, axis, key, numbers, steering, text, trace

MOST_MARKS = 200
MOST_NAMED = 8  # landmarks; beyond this their names show on hover only
MOST_OF_A_MOMENT, MOST_OF_MOMENTS = 40, 300  # fixes of one input that are kept from thinning
FAR = 2.0  # sizes of the track; another one that strays this far from it is hidden at first
ARROWS = 16
_GOOD_FIX = 'var(--ok)'
_SYMBOLS = ('circle', 'diamond', 'square', 'triangle-up', 'cross')
_WEIGHT_AXIS = {
    'cmin': 0,
    'cmax': 1,
    'colorscale': [[0, 'var(--error)'], [0.5, 'var(--yellow)'], [1, _GOOD_FIX]],
    'showscale': False,
}
_WEIGHT_KEYS = [
    key('fix that was fused', _GOOD_FIX, 'circle'),
    key('fused at half weight', 'var(--yellow)', 'circle'),
    key('ignored', 'var(--error)', 'circle'),
]


def track_figure(evidence: Evidence, runs: Mapping[str, Run], conclusion: Conclusion) -> Json:
    empty = {'x': [], 'y': [], 'showlegend': False}
    in_view = {**empty, 'mode': 'lines', 'meta': 'in view', 'hoverinfo': 'skip', 'opacity': 0.2}
    in_view['line'] = {'color': figures.ESTIMATE, 'width': 12}
    chosen = {**empty, 'mode': 'markers', 'meta': 'chosen'}
    chosen['hovertemplate'] = '%{customdata[0]:.2f} s: weight %{marker.color:.2f}<extra></extra>'
    chosen['marker'] = {
        'coloraxis': 'coloraxis',
        'size': 11,
        'opacity': 1,
        'line': {'color': 'var(--ink)', 'width': 1.5},
    }
    fixes = list(_fixes(evidence, conclusion))
    keys = [key('ring: where the chosen moment began', 'var(--pink)', 'circle-open')]
    if fixes:
        outlined = key('outlined: its own fixes', 'var(--paper)', 'circle')
        outlined['marker']['line'] = {'color': 'var(--ink)'}
        keys = [*_WEIGHT_KEYS, *keys, outlined]
    keys.append({'name': 'the time in the plots', 'line': {'color': 'var(--chosen)', 'width': 10}})
    datum = conclusion.summary.datum
    east, north = ('', '') if datum is None or datum.yaw else (', east', ', north')
    frame = evidence.settings.world
    return figures.figure(
        [in_view, *fixes, *_lines(evidence, runs, conclusion), *_marks(evidence, conclusion), chosen],
        meta={'keys': keys},
        xaxis=axis(f'x in {frame}{east} (m)'),
        yaxis=axis(f'y in {frame}{north} (m)', scaleanchor='x'),
        coloraxis=_WEIGHT_AXIS,
        annotations=list(_arrows(conclusion.live)),
        modebar={
            'orientation': 'v',
            'bgcolor': 'var(--paper)',
            'color': 'var(--grey)',
            'activecolor': 'var(--ink)',
            'remove': ['lasso', 'select'],
        },
        margin={'l': 55, 'r': 10, 't': 4, 'b': 40},
    )


def _points(name: str, rows: Array, evidence: Evidence, conclusion: Conclusion, on_globe: bool = True) -> Json:
    """`rows` begin with time, x, y and z."""
    hover, data = '%{customdata[0]:.2f} s: x %{x:.3f} m, y %{y:.3f} m', rows[:, :1].round(3)
    if on_globe and (datum := conclusion.summary.datum) is not None:
        has_height = evidence.settings.motion_model == 'spatial'
        data = np.column_stack([data, [on_earth(datum, row, has_height)[:2] for row in rows[:, 1:4].tolist()]])
        hover += '<br>latitude %{customdata[1]:.7f}°, longitude %{customdata[2]:.7f}°'
    return trace(name, rows[:, 1], rows[:, 2], customdata=numbers(data, 7), hovertemplate=hover)


def _fixes(evidence: Evidence, conclusion: Conclusion) -> Iterator[Json]:
    for index, (name, entry) in enumerate(item for item in evidence.inputs.items() if item[1].fixes):
        rows = _kept(entry.fix_rows(), evidence.input_rows, conclusion)
        rows = rows[np.argsort(-rows[:, 4], kind='stable')]  # the ignored ones on top
        symbol = _SYMBOLS[index % len(_SYMBOLS)]
        marker = {'color': numbers(rows[:, 4], 2), 'coloraxis': 'coloraxis', 'size': 5, 'symbol': symbol}
        points = _points(f'fixes of {name}', rows, evidence, conclusion)
        points.update(mode='markers', legendgroup=text(name))
        hover = points['hovertemplate'] + '<br>weight %{marker.color:.2f}'
        yield {**points, 'marker': marker, 'hovertemplate': hover, 'showlegend': False, 'meta': 'fixes'}
        # The legend cannot draw a colour scale, so an empty trace stands there for the fixes.
        yield {**points, 'x': [None], 'y': [None], 'customdata': [], 'marker': {'color': _GOOD_FIX, 'symbol': symbol}}


def _kept(rows: Array, limit: int, conclusion: Conclusion) -> Array:
    """Thinned, but for those of the moments that the cards list."""
    moments = [each for found in conclusion.findings if found.is_of_readings for each in found.moments[:MOST_LISTED]]
    own = [rows[:0]]
    for moment in moments:
        first, last = rows[:, 0].searchsorted((moment.start - 1e-3, moment.end + 1e-3))
        own.append(thinned(rows[first:last], MOST_OF_A_MOMENT))
    return np.unique(np.vstack([thinned(rows, limit), np.vstack(own)[:MOST_OF_MOMENTS]]), axis=0)


def _lines(evidence: Evidence, runs: Mapping[str, Run], conclusion: Conclusion) -> Iterator[Json]:
    """From the bottom to the top."""
    (own, _), *others = runs.items()
    if len(rows := evidence.tracks[wiring.RECORDED].series.rows()):
        name = f'recorded estimate, in {evidence.frames.get(wiring.RECORDED)}'
        line = {'color': figures.RECORDED, 'width': 1.3}
        yield {**_points(name, rows, evidence, conclusion, False), 'line': line, **_role('other', rows, conclusion)}
    lines: list[tuple[str, Array, Json, str]] = [
        (name, run.track.series.rows(), {'color': figures.EKF, 'width': 1}, 'other') for name, run in others
    ]
    lines.append((own, _rows(conclusion.live), {'color': figures.ESTIMATE, 'width': 2}, 'estimate'))
    lines.append(('smoothed', _rows(conclusion.smoothed), {'color': figures.SMOOTHED, 'width': 1.5}, 'frame'))
    truth = evidence.tracks[wiring.TRUTH].series.rows()
    lines.append(('truth', truth, {'color': figures.TRUTH, 'width': 1, 'dash': 'dot'}, 'frame'))
    for name, rows, line, role in lines:
        if len(rows):
            on_globe = name in (own, 'truth')
            yield {**_points(name, rows, evidence, conclusion, on_globe), 'line': line, **_role(role, rows, conclusion)}


def _role(role: str, rows: Array, conclusion: Conclusion) -> Json:
    """An EKF that diverges, or an estimate in another frame, would shrink the track to a dot."""
    low, high = (extreme(conclusion.live.position[:, :2], axis=0) for extreme in (np.min, np.max))
    reach = FAR * max(float((high - low).max()), 1.0)
    is_far = role == 'other' and bool(((rows[:, 1:3] < low - reach) | (rows[:, 1:3] > high + reach)).any())
    return {'meta': role, 'visible': 'legendonly' if is_far else True}


def _rows(course: Course) -> Array:
    """The length of each step is a column, so that thinning keeps the jumps."""
    steps = np.linalg.norm(np.diff(course.position, axis=0, prepend=course.position[:1]), axis=1)
    return thinned(np.column_stack([course.time, course.position, steps]), TRACK_ROWS)


def _marks(evidence: Evidence, conclusion: Conclusion) -> Iterator[Json]:
    live, surveyed = conclusion.live, evidence.settings.landmarks
    if surveyed:
        places = np.array([place.position or (0.0, 0.0, 0.0) for place in surveyed.values()])
        yield {
            **trace('landmarks', places[:, 0], places[:, 1], meta='landmarks', textposition='top center'),
            'mode': 'markers+text' if len(surveyed) <= MOST_NAMED else 'markers',
            'text': [text(name) for name in surveyed],
            'marker': {'symbol': 'star', 'size': 10, 'color': 'var(--purple)'},
            'hovertemplate': '%{text}: x %{x:.3f} m, y %{y:.3f} m',
        }
    start = _points('start', np.column_stack([live.time, live.position])[:1], evidence, conclusion)
    square = {'symbol': 'square', 'size': 9, 'color': 'var(--paper)', 'line': {'color': figures.ESTIMATE, 'width': 2.5}}
    yield {**start, 'mode': 'markers', 'marker': square}
    marked = [
        (finding, moment)
        for finding in conclusion.findings
        if finding.level > NOTE
        for moment in finding.moments
        if moment.size or moment.cost
    ][:MOST_MARKS]
    if marked:
        places = live.at(np.array([moment.start for _, moment in marked]))
        yield {
            **trace('warnings', places[:, 0], places[:, 1], mode='markers', meta='moments'),
            'text': [text(f'{finding.kind}, {finding.input or "the filter"}') for finding, _ in marked],
            'customdata': [steering(*each) for each in marked],
            'marker': {'symbol': 'diamond-open', 'size': 10, 'color': figures.LEVEL_COLOURS[1], 'line': {'width': 2}},
            'hovertemplate': '%{customdata[0]:.2f} s: %{text}<extra></extra>',
        }


def _arrows(live: Course) -> Iterator[Json]:
    """The direction of travel, at even distances along the track."""
    assert live.velocity is not None
    speed = np.hypot(live.velocity[:, 0], live.velocity[:, 1])
    travelled = np.cumsum(speed * np.diff(live.time, prepend=live.time[:1]))
    for row in np.unique(np.searchsorted(travelled, (np.arange(ARROWS) + 0.5) / ARROWS * travelled[-1])):
        if speed[row] > 1e-3 and live.has_heading[row]:
            (x, y), (east, north) = numbers(live.position[row, :2]), numbers(9 * live.velocity[row, :2] / speed[row])
            head = {'arrowhead': 2, 'arrowsize': 1.2, 'arrowwidth': 1.6, 'arrowcolor': figures.ESTIMATE}
            yield {'x': x, 'y': y, 'ax': -east, 'ay': north, 'text': '', **head}
