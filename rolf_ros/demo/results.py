"""The demo's errors, as a table and a plot. A recording is an array with rows of t, x and y."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rolf_ros.errors import InputError
from rolf_ros.maths.arrays import Array
from rolf_ros.offline.bench.figures import COLOURS
from rolf_ros.offline.bench.measures import tail
from rolf_ros.offline.bench.tables import table

RAW = 'raw fixes'
FIX_COLOUR = '#d55e00'
VIEW_MARGIN = 0.2  # of the truth's extent; wilder fixes fall outside the picture


class Track(NamedTuple):
    time: Array  # s since the truth began
    position: Array
    truth: Array  # at the same times

    @property
    def error(self) -> Array:
        return np.asarray(np.linalg.norm(self.position - self.truth, axis=1))

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.error**2)))


def scored(truth: Array, recordings: Mapping[str, Array]) -> dict[str, Track]:
    """Over the span that all cover: the fixes at their own stamps, and every estimate at those of the truth.

    A filter's own stamps would flatter it if it published less when in trouble.
    """
    everything = (truth, *recordings.values())
    start, end = max(rows[0, 0] for rows in everything), min(rows[-1, 0] for rows in everything)
    tracks = {}
    for name, rows in recordings.items():
        time = (rows if name == RAW else truth)[:, 0]
        time = time[(start <= time) & (time <= end)]
        if not len(time):
            raise InputError('the filters and the simulator hardly overlapped in time; give more --seconds')
        tracks[name] = Track(time - truth[0, 0], _at(time, rows), _at(time, truth))
    return tracks


def _at(time: Array, rows: Array) -> Array:
    rows = rows[rows[:, 0].argsort(kind='stable')]  # late fixes overtake each other
    return np.column_stack([np.interp(time, rows[:, 0], rows[:, axis]) for axis in (1, 2)])


def error_table(tracks: Mapping[str, Track]) -> str:
    def row(name: str, track: Track) -> Sequence[str]:
        return [name, *(f'{figure:.3f}' for figure in (track.rmse, float(tail(track.error)), track.error.max()))]

    header = ['position error', 'RMSE (m)', 'worst 5 % (m)', 'worst (m)']
    return table(header, [row(name, track) for name, track in tracks.items()])


def plot(tracks: Mapping[str, Track]) -> Figure:
    """Each filter's track in a panel of its own, above all their errors."""
    estimates = {name: track for name, track in tracks.items() if name != RAW}
    figure = Figure(figsize=(11, 6.2), constrained_layout=True)
    grid = figure.add_gridspec(2, len(estimates), height_ratios=(1.3, 1))
    errors = figure.add_subplot(grid[1, :])
    if RAW in tracks:
        label = f'{RAW} (RMSE {tracks[RAW].rmse:.2f} m)'
        errors.plot(tracks[RAW].time, tracks[RAW].error, '.', color=FIX_COLOUR, markersize=3, alpha=0.6, label=label)
    for column, (name, track) in enumerate(estimates.items()):
        colour = COLOURS.get(name, 'black')
        _draw_track(figure.add_subplot(grid[0, column]), name, colour, track, tracks.get(RAW))
        errors.plot(track.time, track.error, color=colour, linewidth=2 if name == 'rolf' else 1, label=name)
    figure.axes[1].set_ylabel('y (m)')
    figure.axes[-1].legend(loc='best', fontsize='small')
    errors.set_yscale('symlog', linthresh=1.0)
    errors.set_yticks([tick for tick in (0, 0.5, 1, 3, 10, 30, 100, 1000) if tick <= errors.get_ylim()[1]])
    errors.yaxis.set_major_formatter('{x:g}')
    errors.set(xlabel='time (s)', ylabel='error (m; logarithmic above 1)', ylim=(0, None))
    errors.margins(x=0.01)
    errors.grid(alpha=0.3)
    errors.legend(loc='lower center', bbox_to_anchor=(0.5, 1), ncol=len(tracks), frameon=False)
    return figure


def _draw_track(axes: Axes, name: str, colour: str, track: Track, fixes: Track | None) -> None:
    if fixes is not None:
        axes.plot(*fixes.position.T, '.', color=FIX_COLOUR, markersize=2, alpha=0.4, label='fixes')
    axes.plot(*track.truth.T, color='black', linewidth=0.8, label='truth', zorder=3)
    axes.plot(*track.position.T, color=colour, linewidth=1.6)
    low, high = track.truth.min(axis=0), track.truth.max(axis=0)
    (x, y), reach = (low + high) / 2, (0.5 + VIEW_MARGIN) * (high - low).max() + 1.0
    axes.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach), aspect='equal', xlabel='x (m)')
    axes.set_title(f'{name}: RMSE {track.rmse:.2f} m')
