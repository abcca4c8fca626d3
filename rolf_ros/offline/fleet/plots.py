"""A plot for each measure of each input: every drive as a point, against the band that is usual in the fleet."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rolf_ros.offline.fleet.comparison import Norm, Series
from rolf_ros.offline.fleet.drive import Drive
from rolf_ros.offline.fleet.fleet import Fleet
from rolf_ros.offline.fleet.measures import MEASURES, RATE, Measure
from rolf_ros.offline.fleet.naming import date_of, local_time
from rolf_ros.offline.report import figures
from rolf_ros.offline.report.figures import Json

MOST_PLOTS = 24
_COLOURS = ('var(--warning)', 'var(--purple)', 'var(--pink)', 'var(--amber)')  # of robots with a fault
_MOST_TICKS = 12
_LONGEST_TICK = 14  # letters
_FLAT = 0.1  # of the tolerance: a figure that varies less over all drives is not worth a plot


def plots(fleet: Fleet, numbers: Mapping[Drive, int]) -> Iterator[tuple[str, Json]]:
    """Titles and figures, those of a fault first. `numbers` tell the page which drive a point leads to."""
    blamed: dict[tuple[str, str], list[str]] = {}
    for fault in fleet.faults:
        for name in _measures_of(fault.kind, fault.measure):
            if fault.input is not None and (fault.input, name) in fleet.comparison.series:
                blamed.setdefault((fault.input, name), []).append(fault.robot)
    varying = [key for key, by_robot in fleet.comparison.series.items() if _varies(MEASURES[key[1]], by_robot)]
    varying.sort(key=lambda key: not MEASURES[key[1]].is_calibration)
    places, x_axis = _places(fleet)
    for name, key in list(dict.fromkeys([*blamed, *varying]))[:MOST_PLOTS]:
        measure, by_robot = MEASURES[key], fleet.comparison.series[name, key]
        marked = [robot for robot in dict.fromkeys(blamed.get((name, key), ())) if robot in by_robot][: len(_COLOURS)]
        others = [point for robot, series in by_robot.items() if robot not in marked for point in series]
        traces = [_trace('other robots' if marked else 'drives', others, measure, places, numbers, 'var(--grey)')]
        for robot, colour in zip(marked, _COLOURS, strict=False):
            mode = 'lines+markers' if len(by_robot[robot]) > 1 else 'markers'
            traces.append(_trace(robot, by_robot[robot], measure, places, numbers, colour, mode))
        chosen = _trace('', [], measure, places, numbers, 'var(--blue)', 'lines+markers')
        traces.append({**chosen, 'showlegend': False, 'hoverinfo': 'skip'})  # fleet.js fills it
        layout = _band(measure, fleet.comparison.norms[name, key], by_robot)
        y_axis = figures.axis(measure.unit, automargin=True, fixedrange=True)
        size = {'height': 210, 'margin': {'l': 45, 'r': 15, 't': 5, 'b': 30}, 'dragmode': False}
        yield f'{name}: {key}', figures.figure(traces, xaxis=x_axis, yaxis=y_axis, **layout, **size)


def _measures_of(kind: str, departing: Measure | None) -> list[str]:
    if departing is not None:
        return [departing.name]
    if kind in ('outage', 'no_fix', 'unused'):
        return ['availability']
    return [name for name, measure in MEASURES.items() if measure.kind == kind]


def _varies(measure: Measure, by_robot: Mapping[str, Series]) -> bool:
    """A calibration is shown even if it is flat, since users look for it."""
    errors = [reading.error for series in by_robot.values() for _, reading in series]
    return len(errors) > 1 and (measure.is_calibration or max(errors) - min(errors) > _FLAT * measure.tolerance)


def _places(fleet: Fleet) -> tuple[dict[Drive, Any], Json]:
    """Where each drive lies along the x axis, and that axis."""
    axis: Json = {'automargin': True, 'fixedrange': True}
    if all(len(drives) == 1 for drives in fleet.robots.values()):
        ticks = [figures.text(robot[-_LONGEST_TICK:]) for robot in fleet.robots] * (len(fleet.robots) <= _MOST_TICKS)
        axis.update(tickvals=list(range(len(ticks))), ticktext=ticks, showticklabels=bool(ticks), showgrid=False)
        return {drive: i for i, drive in enumerate(fleet.drives)}, figures.axis('' if ticks else 'robots', **axis)
    if all(drive.time is not None for drive in fleet.drives):
        dates = {drive: f'{local_time(drive):%Y-%m-%d %H:%M:%S}' for drive in fleet.drives}
        return dates, figures.axis('', type='date', nticks=6, **axis)
    counts = {drive: i for drives in fleet.robots.values() for i, drive in enumerate(drives, 1)}
    return counts, figures.axis("the robot's drives, in order", dtick=1 + max(counts.values()) // 10, **axis)


def _trace(
    name: str,
    points: Series,
    measure: Measure,
    places: Mapping[Drive, Any],
    numbers: Mapping[Drive, int],
    colour: str,
    mode: str = 'markers',
) -> Json:
    return {
        'name': figures.text(name),
        'x': [places[drive] for drive, _ in points],
        'y': [_plotted(measure, reading.value) for _, reading in points],
        'customdata': [numbers[drive] for drive, _ in points],
        'hovertext': [figures.text(f'{drive.robot}, {date_of(drive)}') for drive, _ in points],
        'hoverinfo': 'y+text',
        'mode': mode,
        'marker': {'color': colour, 'size': 7 if len(points) < 200 else 4},
        'line': {'color': colour, 'width': 1.5},
        'showlegend': bool(points),
    }


def _plotted(measure: Measure, value: float) -> float:
    return round(100 * value if measure.unit == '%' else value, 5)


def _band(measure: Measure, norm: Norm, by_robot: Mapping[str, Series]) -> Json:
    """The fleet's median, and the margin around it."""
    if len(by_robot) < 2:
        return {}
    across = {'xref': 'paper', 'x0': 0, 'x1': 1, 'layer': 'below'}
    line = {'color': 'var(--green)', 'width': 1, 'dash': 'dash'}
    middle = _plotted(measure, norm.value)
    shapes: list[Json] = [{'type': 'line', 'y0': middle, 'y1': middle, 'line': line, **across}]
    keys: list[Json] = [{'name': "the fleet's median", 'line': line}]
    if norm.margin < math.inf:
        low, high = (_plotted(measure, each) for each in _usual(measure, norm))
        band = {'type': 'rect', 'y0': low, 'y1': high, 'fillcolor': 'var(--ok-tint)', 'line': {'width': 0}}
        shapes.insert(0, {**band, **across})
        keys.append({'name': 'usual', 'line': {'color': 'var(--ok-tint)', 'width': 10}})
    return {'shapes': shapes, 'meta': {'keys': keys}}


def _usual(measure: Measure, norm: Norm) -> Sequence[float]:
    if measure is RATE:
        return norm.value * math.exp(-norm.margin), norm.value
    low, high = norm.value - norm.margin, norm.value + norm.margin
    return (max(low, 0.0), min(high, 1.0)) if measure.unit == '%' else (low, high)
