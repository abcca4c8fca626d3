"""The demo's errors, as a table and a plot."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from rolf_ros.core.geometry import Array
from rolf_ros.offline.bench.figures import COLOURS
from rolf_ros.offline.bench.measures import tail
from rolf_ros.offline.bench.tables import table

RAW = 'raw fixes'
FIX_COLOUR = '#d55e00'
VIEW_MARGIN = 0.25  # of the truth's extent; wilder fixes fall outside the picture


class Track(NamedTuple):
    time: Array  # s since the truth began
    position: Array  # x, y
    error: Array  # distance from the truth at the same stamp

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.error**2)))


def scored(truth: Array, recordings: Mapping[str, Array]) -> dict[str, Track]:
    """Each recording, as rows of t, x and y, over the span that all of them and the truth cover."""
    start = max(rows[0, 0] for rows in (truth, *recordings.values()))
    tracks = {}
    for name, rows in recordings.items():
        rows = rows[(start <= rows[:, 0]) & (rows[:, 0] <= truth[-1, 0])]
        if len(rows):
            expected = np.column_stack([np.interp(rows[:, 0], truth[:, 0], truth[:, axis]) for axis in (1, 2)])
            tracks[name] = Track(rows[:, 0] - truth[0, 0], rows[:, 1:], np.linalg.norm(rows[:, 1:] - expected, axis=1))
    return tracks


def error_table(tracks: Mapping[str, Track]) -> str:
    def row(name: str, track: Track) -> Sequence[str]:
        figures = track.rmse, float(tail(track.error)), track.error.max()
        return [name, *(f'{figure:.3f}' for figure in figures), str(len(track.error))]

    header = ['position error', 'RMSE (m)', 'worst 5 % (m)', 'worst (m)', 'samples']
    return table(header, [row(name, track) for name, track in tracks.items()])


def plot(truth: Array, tracks: Mapping[str, Track]) -> Figure:
    figure = Figure(figsize=(11, 4.6), constrained_layout=True)
    plane, errors = figure.subplots(1, 2)
    plane.plot(*truth[:, 1:].T, color='black', linewidth=4, alpha=0.25, label='truth')
    for name, track in tracks.items():
        style = {'color': COLOURS.get(name, 'black'), 'linewidth': 1.6 if name == 'rolf' else 1.0}
        if name == RAW:
            style = {'color': FIX_COLOUR, 'linestyle': '', 'marker': '.', 'markersize': 3, 'alpha': 0.6}
        plane.plot(*track.position.T, **style)
        errors.plot(track.time, track.error, label=f'{name}: {track.rmse:.2f} m', **style)

    low, high = truth[:, 1:].min(axis=0), truth[:, 1:].max(axis=0)
    centre, reach = (low + high) / 2, (0.5 + VIEW_MARGIN) * (high - low).max() + 1.0
    plane.set(xlim=centre[0] + np.array([-reach, reach]), ylim=centre[1] + 0.8 * np.array([-reach, reach]))
    plane.set(xlabel='x (m)', ylabel='y (m)', title='Tracks', aspect='equal')
    plane.legend(loc='upper left')
    errors.set_yscale('symlog', linthresh=1.0, linscale=1.5)
    errors.yaxis.set_major_formatter('{x:g}')
    errors.set(xlabel='time (s)', ylabel='distance from the truth (m; logarithmic above 1)', title='Errors')
    errors.set_ylim(bottom=0)
    errors.grid(alpha=0.3)
    errors.legend(title='RMSE', loc='upper left', bbox_to_anchor=(1, 1))
    return figure
