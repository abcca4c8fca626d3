"""The integrity trials as tables, and as a plot of each error against its bound."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from rolf_ros.files import atomic_file
from rolf_ros.maths.arrays import Array
from rolf_ros.offline.bench import integrity
from rolf_ros.offline.bench.bound_errors import Errors
from rolf_ros.offline.bench.integrity import Trial
from rolf_ros.offline.bench.tables import named, table

FIGURE = 'error_against_bound.png'
_WITH_A_FAULT = ['robots', 'misled', 'right', 'named', 'other named', 'time to alert, s', 'available']
_WITH_NONE = ['robots', 'misled', 'accused', 'available', 'beyond the bound', 'bound over RMSE']
_LEGEND = (
    f'misled: ok for over {integrity.LONGEST_MISLED:g} s in all, while beyond a bound and beyond '
    f'{integrity.HARMLESS_DISTANCE:g} m or {integrity.HARMLESS_ANGLE:g} rad.\n'
    f'right: from {integrity.SETTLED:g} s on, {integrity.RIGHT_SHARE:.0%} of the outputs are within '
    f'{integrity.RIGHT_ANGLE:g} rad, and {integrity.HARMLESS_DISTANCE:g} m plus two deviations of the fixes.\n'
    'named, other named, accused: an error was reported of the input at fault, or of a sound one.\n'
    'time to alert: the longest spell of such outputs, where the error grew that large; median and 90th percentile.\n'
    'available: the share of the outputs that are ok, once the position and the heading are found.\n'
    'bound over RMSE: the median bound on the position over its RMSE, for the median robot.'
)


def report(faulty: Sequence[Trial], sound: Sequence[Trial], seeds: range) -> str:
    by_kind = _grouped(faulty, lambda trial: trial.fault.partition(' ')[0] or 'none')
    by_platform = _grouped(sound, lambda trial: trial.platform)
    return '\n\n'.join(
        [
            f'With one fault, over {named(seeds)}:',
            table(['fault', *_WITH_A_FAULT], [[name, *_with_a_fault(group)] for name, group in by_kind.items()]),
            'The same robots with none:',
            table(['platform', *_WITH_NONE], [[name, *_with_none(group)] for name, group in by_platform.items()]),
            _LEGEND,
            f'Misled seeds with a fault: {_misled(faulty)}.\nMisled seeds with none: {_misled(sound)}.',
        ]
    )


def each_trial(trials: Sequence[Trial]) -> str:
    header = ['seed', 'platform', 'input', 'fault', 'misled for, s', 'right', 'available', 'named']
    rows = [
        [
            str(trial.seed),
            trial.platform,
            trial.culprit,
            trial.fault,
            f'{trial.misled_for:.1f}',
            'yes' if trial.is_right else 'no',
            f'{trial.availability:.0%}',
            ', '.join(trial.accused),
        ]
        for trial in trials
    ]
    descriptions = {trial.seed: f'- {trial.seed}, {trial.platform}: {trial.description}' for trial in trials}
    return '\n'.join([*descriptions.values(), '', table(header, rows)])


def _grouped(trials: Sequence[Trial], name_of: Callable[[Trial], str]) -> dict[str, list[Trial]]:
    names = sorted({name_of(trial) for trial in trials})
    return {name: [trial for trial in trials if name_of(trial) == name] for name in names} | {'all': list(trials)}


def _with_a_fault(trials: Sequence[Trial]) -> list[str]:
    alerts = [trial.time_to_alert for trial in trials if trial.time_to_alert is not None]
    return [
        str(len(trials)),
        _share([trial.is_misled for trial in trials]),
        _share([trial.is_right for trial in trials]),
        _share([trial.culprit in trial.accused for trial in trials]),
        _share([bool(set(trial.accused) - {trial.culprit}) for trial in trials]),
        '{:.1f}, {:.1f}'.format(*np.percentile(alerts, (50, 90))) if alerts else '-',
        _share([trial.availability for trial in trials]),
    ]


def _with_none(trials: Sequence[Trial]) -> list[str]:
    return [
        str(len(trials)),
        str(sum(trial.is_misled for trial in trials)),
        str(sum(bool(trial.accused) for trial in trials)),
        _share([trial.availability for trial in trials]),
        f'{np.concatenate([trial.errors.beyond_bound() for trial in trials]).mean():.2%}',
        f'{np.median([trial.tightness for trial in trials]):.1f}',
    ]


def _share(values: Sequence[float]) -> str:
    return f'{np.mean(values):.1%}'


def _misled(trials: Sequence[Trial]) -> str:
    return ', '.join(str(trial.seed) for trial in trials if trial.is_misled) or 'none'


def save_figure(faulty: Sequence[Trial], sound: Sequence[Trial], folder: Path) -> Path:
    figure = Figure(figsize=(11, 9.5), layout='constrained')
    figure.suptitle('Outputs whose status is ok. Those below the line are misleading.')
    panels = figure.subplots(2, 2)
    for column, (title, trials) in enumerate((('With no fault', sound), ('With one fault', faulty))):
        errors = Errors(*map(np.concatenate, zip(*(trial.errors for trial in trials), strict=True)))
        ok = errors.status == 'ok'
        _plot(panels[0][column], errors.distance[ok], errors.position_bound[ok], f'{title}: position', 'm', 100.0)
        _plot(panels[1][column], errors.angle[ok], errors.heading_bound[ok], f'{title}: heading', 'rad', 4.0)
    with atomic_file(folder / FIGURE) as draft:
        figure.savefig(draft, dpi=100)
    return folder / FIGURE


def _plot(axes: Axes, errors: Array, bounds: Array, title: str, unit: str, most: float) -> None:
    """What lies outside the axes is counted at their edge."""
    edges = np.geomspace(1e-3, most, 80)
    counts, *_ = np.histogram2d(errors.clip(edges[0], most), bounds.clip(edges[0], most), (edges, edges))
    mesh = axes.pcolormesh(edges, edges, counts.T, norm=LogNorm(1, max(counts.max(), 2)))
    axes.figure.colorbar(mesh, ax=axes, label='outputs')
    axes.plot(edges, edges, color='#d55e00')
    axes.set(title=title, xlabel=f'error ({unit})', ylabel=f'bound ({unit})', xscale='log', yscale='log')
