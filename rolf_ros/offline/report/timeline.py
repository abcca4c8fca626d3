"""The plots over time. They have the same margins, so that one instant is at one place in all of them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rolf_ros.maths.arrays import Array
from rolf_ros.offline import wiring
from rolf_ros.offline.findings import conflicts
from rolf_ros.offline.findings.analysis import Analysis, Conclusion
from rolf_ros.offline.findings.evidence import NO_BOUND, Evidence, Run
from rolf_ros.offline.findings.finding import LEVELS, NOTE, Finding
from rolf_ros.offline.findings.history import Course
from rolf_ros.offline.findings.sketches import thinned
from rolf_ros.offline.report import figures
from rolf_ros.offline.report.comparisons.curves import Comparison, Curve
from rolf_ros.offline.report.figures import Json, axis, input_colour, key, steering, text, trace

ROWS, SMOOTHED_ROWS = 3000, 1000  # of each line
COMPARED_ROWS = 800  # of each signal that is evidence
MOST_MARKED = 1000
MOST_SHADED = 60
_HEIGHT = 117  # px
_SMALLEST_ERROR = 0.004  # m or °; less reads as 0.00, and would only stretch a logarithmic axis
_AXIS_COLOURS = ('var(--rust)', 'var(--green)', figures.ESTIMATE)
_LONGEST_HOVER = 100  # characters
_BAND_COLOURS = {'outage': 'var(--note-tint)', 'episode': 'var(--warning-tint)'}
_STATUS_COLOURS = {
    'ok': 'var(--ok)',
    'initialising': 'var(--grey)',
    'in doubt': 'var(--yellow)',
    'dead reckoning': 'var(--sky)',
    'lost': 'var(--error)',
}


class Plot(NamedTuple):
    name: str  # its id in the page
    title: str
    figure: Json


def evidence_plot(name: str, owner: str, comparison: Comparison, conclusion: Conclusion) -> Plot:
    def drawn(curve: Curve, colour: str, width: float) -> Json:
        line = _line(curve.name, curve.time, curve.values, colour, wraps=comparison.unit == '°', most=COMPARED_ROWS)
        line['line']['width'] = width
        points = {'mode': 'markers', 'marker': {'color': colour, 'size': 2 * width + 1}}
        return {**line, **points} if curve.is_scattered else line

    # The suspect is the wider, so that it shows where the two agree.
    traces = [drawn(comparison.suspect, 'var(--amber)', 3), drawn(comparison.reference, figures.ESTIMATE, 1.3)]
    return _plot(
        conclusion, name, f'{owner}: {comparison.title}', comparison.unit, traces, _HEIGHT + 30, rangemode='tozero'
    )


def time_plots(analysis: Analysis, runs: Mapping[str, Run], conclusion: Conclusion) -> Iterator[Plot]:
    evidence, live, smoothed = analysis.evidence, conclusion.live, conclusion.smoothed
    model = analysis.settings.motion_model
    plot = partial(_plot, conclusion)
    lanes, marks, keys = _lanes(analysis, conclusion)
    labels = {'tickvals': list(range(len(lanes))), 'ticktext': lanes, 'range': [len(lanes) - 0.4, -0.6]}
    timeline = plot('timeline', 'Status and episodes', '', marks, 32 + 18 * len(lanes), **labels)
    timeline.figure['layout']['meta']['keys'] = keys
    yield timeline
    if conclusion.errors is not None:
        errors = [(name, run.errors.rows()) for name, run in runs.items()]
        colours = zip(errors, (figures.ESTIMATE, figures.EKF), strict=False)
        lines = [_line(name, rows[:, 0], rows[:, 1], colour) for (name, rows), colour in colours]
        yield plot('errors', 'Distance from the truth', 'm', lines[::-1], rangemode='tozero')
    lines = list(_bound(analysis, conclusion, of_heading=False))
    yield plot('position_bound', 'Bound on the horizontal error', 'm', lines, type='log', dtick=1)
    if model != 'point':
        lines = list(_bound(analysis, conclusion, of_heading=True))
        yield plot('heading_bound', 'Bound on the error of the heading', '°', lines, type='log', dtick=1)
    if len(distance := conclusion.costs.distance):
        lines = [_line('live estimate', distance[:, 0], distance[:, 1], figures.ESTIMATE)]
        yield plot('hindsight', 'Distance from the smoothed track', 'm', lines, rangemode='tozero')
    courses = [('', live, 'solid', ROWS), (', smoothed', smoothed, 'dot', SMOOTHED_ROWS)]
    lines = [
        _line('xy'[k] + suffix, course.time, course.position[:, k], _AXIS_COLOURS[k], dash, most)
        for suffix, course, dash, most in courses
        for k in (0, 1)
    ]
    yield plot('position', 'Position', 'm', lines)
    if model == 'spatial':
        yield plot('height', 'Height', 'm', list(_heights(evidence, courses)))
    if model != 'point':
        lines = [line for each in courses for line in _angles(*each, all_three=model == 'spatial')]
        title = 'Attitude' if model == 'spatial' else 'Heading, anticlockwise from x'
        if not live.has_heading.all():
            title += '; a gap where the yaw was unknown' if live.has_heading.any() else '; the yaw was never known'
        scale: Json = {} if live.has_heading.any() else {'range': [-180, 180]}
        yield plot('attitude', title, '°', lines, **scale)
    assert live.velocity is not None
    lines = [_line('speed', live.time, np.linalg.norm(live.velocity, axis=1), figures.ESTIMATE)]
    yield plot('speed', 'Speed', 'm/s', lines, rangemode='tozero')
    lines = [
        _line('σ' + suffix, each.time, each.deviation, figures.ESTIMATE, dash, most)
        for suffix, each, dash, most in courses
    ]
    yield plot('deviation', 'Standard deviation of the position', 'm', lines, type='log', dtick=1)
    yield plot('weights', 'Weight: near 0, a reading was doubted', '', _weights(evidence, 1), range=[-0.08, 1.08])
    if inflation := _weights(evidence, 2):
        yield plot('inflation', 'Inflation: over 1, the prediction was doubted', '', inflation, type='log', dtick=1)


def _plot(
    conclusion: Conclusion, name: str, title: str, unit: str, traces: list[Json], height: int = _HEIGHT, **y_axis: Any
) -> Plot:
    layout = {
        'xaxis': axis('', range=list(conclusion.span), ticksuffix=' s'),
        'yaxis': axis('', fixedrange=True, tickformat='~r', **y_axis),
        'margin': {'l': 76, 'r': 18, 't': 4, 'b': 20, 'autoexpand': False},
        'meta': {'unit': unit, 'fixed': 'range' in y_axis},
    }
    title += f' ({"degrees" if unit == "°" else unit})' if unit else ''
    return Plot(name, title, figures.figure(traces, height=height, shapes=_bands(conclusion), **layout))


def _line(
    name: str, time: Array, values: Array, colour: str, dash: str = 'solid', most: int = ROWS, wraps: bool = False
) -> Json:
    rows = thinned(np.column_stack([time, values]), most)
    if wraps:  # no stroke across the plot at ±180°
        seams = np.flatnonzero(np.abs(np.diff(rows[:, 1])) > 180)
        rows = np.insert(rows, seams + 1, np.column_stack([rows[seams, 0], np.full(len(seams), np.nan)]), axis=0)
    return trace(name, rows[:, 0], rows[:, 1], line={'color': colour, 'width': 1.3, 'dash': dash}, hoverinfo='skip')


def _bound(analysis: Analysis, conclusion: Conclusion, of_heading: bool) -> Iterator[Json]:
    """The live bound, with a gap where there was none; the error, if the truth has it; and any alert limit."""
    column, scale = (2, math.degrees(1)) if of_heading else (1, 1.0)
    errors, limits = conclusion.errors, analysis.settings.status
    if errors is not None and not (of_heading and errors.heading_rmse is None):
        rows = analysis.run.bounded_errors.rows()
        yield _line('error', rows[:, 0], (scale * rows[:, column]).clip(_SMALLEST_ERROR), figures.TRUTH)
    time, bound = thinned(analysis.run.bounds.rows()[:, [0, column]], ROWS).T
    yield _line('bound', time, np.where(bound == NO_BOUND, np.nan, scale * bound), figures.ESTIMATE)
    if limit := limits.max_heading_bound if of_heading else limits.max_position_bound:
        yield _line(
            'alert limit', np.array(conclusion.span), np.full(2, scale * limit), _STATUS_COLOURS['lost'], 'dash'
        )


def _heights(evidence: Evidence, courses: Sequence[tuple[str, Course, str, int]]) -> Iterator[Json]:
    for index, (name, entry) in enumerate(evidence.inputs.items()):
        if 2 in evidence.settings.sensors[name].axes('pose') and len(rows := entry.fix_rows()):
            rows = thinned(rows[rows[:, 4] >= 0.5][:, [0, 3]], ROWS // 4)
            marker = {'color': input_colour(index), 'size': 3, 'opacity': 0.5}
            yield trace(f'fused fixes of {name}', *rows.T, mode='markers', marker=marker, hoverinfo='skip')
    for suffix, course, dash, most in courses:
        yield _line('z' + suffix, course.time, course.position[:, 2], figures.ESTIMATE, dash, most)
    if len(rows := evidence.tracks[wiring.TRUTH].series.rows()):
        yield _line('truth', rows[:, 0], rows[:, 3], figures.TRUTH, 'dot')


def _angles(suffix: str, course: Course, dash: str, most: int, all_three: bool) -> Iterator[Json]:
    angles = np.degrees(course.attitude()).round(2)
    angles[~course.has_heading, 2] = np.nan
    for k in (0, 1, 2) if all_three else (2,):
        yield _line(('roll', 'pitch', 'yaw')[k] + suffix, course.time, angles[:, k], _AXIS_COLOURS[k], dash, most, True)


def _weights(evidence: Evidence, column: int) -> list[Json]:
    """Column 1 is the weight, and 2 the inflation, which is drawn only where there was any."""
    traces = []
    for index, (name, entry) in enumerate(evidence.inputs.items()):
        rows = entry.weights.rows()
        if len(rows := rows[rows[:, 2] > 1] if column == 2 else rows):
            style = {'mode': 'markers', 'marker': {'color': input_colour(index), 'size': 3.5}, 'hoverinfo': 'skip'}
            traces.append(
                trace(f'{name} ({evidence.settings.sensors[name].topic})', rows[:, 0], rows[:, column], **style)
            )
    return traces


def _lanes(analysis: Analysis, conclusion: Conclusion) -> tuple[list[str], list[Json], list[Json]]:
    """A lane for the status and for each kind of finding that has moments of a fault; their bars; and their keys."""
    lanes, traces, spells = ['status'], [], analysis.history.status.longest()
    for status, colour in _STATUS_COLOURS.items():
        if spans := [[round(start, 3), round(end, 3)] for start, end, state in spells if state == status]:
            bars = _bars(spans, [status] * len(spans), 0, colour)
            traces.append({**bars, 'name': status, 'mode': 'lines', 'meta': 'status'})
    left, levels = MOST_MARKED, set()
    for finding in conclusion.findings:
        if left and (lane := _lane_of(finding)):
            lanes += [] if lane in lanes else [lane]
            moments = finding.moments[:left]
            words = [f'{finding.input or "the filter"}: {each.text[:_LONGEST_HOVER]}' for each in moments]
            spans = [steering(finding, each) for each in moments]
            bars = _bars(spans, words, lanes.index(lane), figures.LEVEL_COLOURS[finding.level])
            traces.append({**bars, 'showlegend': False, 'meta': 'moments'})
            left -= len(moments)
            levels.add(finding.level)
    keys = [key(LEVELS[level], figures.LEVEL_COLOURS[level], 'square') for level in sorted(levels)]
    shaded = {band['fillcolor'] for band in _bands(conclusion)}
    keys += [key(f'shaded: {name}', colour, 'square') for name, colour in _BAND_COLOURS.items() if colour in shaded]
    return lanes, traces, keys


def _lane_of(finding: Finding) -> str:
    if finding.kind in conflicts.KINDS:
        return 'conflict'
    return finding.kind.replace('far_from_truth', 'far off') if finding.size or finding.is_outage else ''


def _bars(spans: Sequence[list[Any]], words: Sequence[str], lane: int, colour: str) -> Json:
    """Each span begins with its start and its end."""
    return {
        'x': [time for span in spans for time in (*span[:2], None)],
        'y': [lane, lane, None] * len(spans),
        'text': [each for sentence in map(text, words) for each in (sentence, sentence, '')],
        'customdata': [each for span in spans for each in (span, span, [])],
        'hovertemplate': '%{text}<extra></extra>',
        'mode': 'lines+markers',
        'line': {'color': colour, 'width': 9},
        'marker': {'color': colour, 'symbol': 'line-ns-open', 'size': 7, 'line': {'width': 2}},
    }


def _bands(conclusion: Conclusion) -> list[Json]:
    """Grey for outages, and amber for the episodes of warnings."""
    style = {'type': 'rect', 'yref': 'paper', 'y0': 0, 'y1': 1, 'layer': 'below'}
    bands = []
    for finding in conclusion.findings:
        if finding.level > NOTE and (finding.size or finding.is_outage):
            colour = _BAND_COLOURS['outage' if finding.is_outage else 'episode']
            paint = {**style, 'fillcolor': colour, 'line': {'color': colour, 'width': 1}}
            bands += [{**paint, 'x0': round(each.start, 3), 'x1': round(each.end, 3)} for each in finding.moments]
    return bands[:MOST_SHADED]
