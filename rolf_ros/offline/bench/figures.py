"""The paper's two figures: the tracks, and the largest losses."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from rolf_ros.files import atomic_file
from rolf_ros.offline.bench.measures import largest
from rolf_ros.offline.bench.paper import Entry, Outcome

NAMES = ('tracks.png', 'largest_losses.png')
COLOURS = {'ekf': '#999999', 'wolf': '#e69f00', 'stf': '#cc79a7', 'rolf_paper': '#009e73', 'rolf': '#0050d0'}
BEFORE, AFTER = 20, 40  # steps shown around the sharpest manoeuvre


def save_figures(outcomes: Sequence[Outcome], folder: Path) -> list[Path]:
    paths = [folder / name for name in NAMES]
    for path, figure in zip(paths, (tracks(outcomes), largest_losses(outcomes)), strict=True):
        with atomic_file(path) as draft:
            figure.savefig(draft, dpi=100)
    return paths


def tracks(outcomes: Sequence[Outcome]) -> Figure:
    """The first seed, around the target's sharpest real manoeuvre. A whole run would hide the errors."""
    figure = Figure(figsize=(11, 8.5))
    for axes, outcome in _panels(figure, outcomes):
        entries = [outcome.entry(method) for method in ('ekf', 'wolf', 'rolf_paper', 'rolf')]
        swerves = np.linalg.norm(np.diff(outcome.example.truth, 2, axis=0), axis=1)
        first = int(swerves[BEFORE:-AFTER].argmax())
        shown = slice(first, first + BEFORE + AFTER)
        axes.plot(*outcome.example.truth[shown].T, color='black', linewidth=3, label='truth')
        for entry in entries:
            axes.plot(*entry.example[shown].T, **_style(entry))
        axes.plot(*outcome.example.fixes[shown].T, '.', color='#d55e00', markersize=4, label='fixes', zorder=1)
        axes.set(xlabel='x (m)', ylabel='y (m)')
        axes.set_aspect('equal', adjustable='datalim')
    return _finished(figure, 'Tracks around the sharpest manoeuvre of the first seed, with default settings')


def largest_losses(outcomes: Sequence[Outcome]) -> Figure:
    figure = Figure(figsize=(11, 8.5))
    for axes, outcome in _panels(figure, outcomes):
        for entry in outcome.entries:
            ranked = largest(entry.losses).mean(axis=0)
            axes.semilogy(100 * np.arange(1, len(ranked) + 1) / entry.losses.shape[1], ranked, **_style(entry))
        axes.set(xlabel='rank among the steps (%)', ylabel='loss (m)')
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
        axes.yaxis.set_major_formatter(StrMethodFormatter('{x:g}'))
        axes.yaxis.set_minor_formatter(NullFormatter())
    return _finished(figure, 'The largest 5 % of losses, from the worst down; mean over seeds')


def _panels(figure: Figure, outcomes: Sequence[Outcome]) -> Iterator[tuple[Axes, Outcome]]:
    for k, outcome in enumerate(outcomes, start=1):
        axes = figure.add_subplot(2, 2, k, title=outcome.variant)
        axes.grid(alpha=0.25)
        yield axes, outcome


def _style(entry: Entry) -> dict[str, Any]:
    return {
        'color': COLOURS[entry.robust.method],
        'linestyle': '--' if entry.tuned else '-',
        'linewidth': 2.0 if entry.robust.method == 'rolf' else 1.3,
        'label': entry.name,
    }


def _finished(figure: Figure, title: str) -> Figure:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc='lower center', ncol=len(labels), frameon=False, columnspacing=1.0)
    figure.suptitle(title)
    figure.tight_layout(rect=(0, 0.04, 1, 1))
    return figure
