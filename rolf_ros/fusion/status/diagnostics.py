"""The diagnostics of each input and of the filter, as text."""

from collections.abc import Iterable, Sequence

from rolf_ros.core.records import SECOND, Estimate, Insight
from rolf_ros.fusion.frames.gnss import Globe
from rolf_ros.fusion.inputs.input import Input
from rolf_ros.fusion.problems.tracker import ProblemTracker
from rolf_ros.fusion.records import ERROR, OK, WARN, Diagnostic, Problem
from rolf_ros.fusion.status.episodes import EpisodeHistory, describe
from rolf_ros.fusion.status.monitor import heading_error, position_error

MEMORY = 5 * SECOND  # how long an event stays in the message; its count stays in the values
EPISODES_SHOWN = 5
LEVEL_OF_STATUS = {'ok': OK, 'initialising': WARN, 'in doubt': WARN, 'dead reckoning': WARN, 'lost': ERROR}


def of_input(source: Input, insight: Insight, now: int) -> Diagnostic:
    stats = source.stats
    values = {
        'topic': source.sensor.topic,
        'rate': f'{SECOND / stats.period:.2f} Hz' if stats.period >= 1 else 'unknown',
        'age': 'never heard' if stats.heard_at is None else f'{(now - stats.heard_at) / SECOND:.3f} s',
        'weight': 'unknown' if stats.mean_weight is None else f'{stats.recent_weight:.3f}',
        'noise scale': f'{stats.noise_scale:.3g}',
        'received': str(stats.received),
        'fused': str(stats.fused),
        'outliers': str(stats.outliers),
        **_counts(source.problems),
    }
    for name, (value, deviation) in insight.calibration.get(source.name, {}).items():
        values[name] = f'{value:.6g} ± {deviation:.2g}'
    name = f'input {source.name}'
    if not source.sensor.enabled:
        return Diagnostic(name, OK, 'Switched off.', values)
    problems = source.problems.current(now, max(MEMORY, round(2 * stats.period)))
    ongoing = [describe(episode, ended=False) for episode in insight.ongoing if episode.sensor == source.name]
    level = max([WARN if ongoing or not stats.received else OK, *(problem.level for problem in problems)])
    quiet = 'Fused.' if stats.received else 'Waiting for the first message.'
    return Diagnostic(name, level, ' '.join([*_texts(problems), *ongoing]) or quiet, values)


def of_filter(status: str, tracker: ProblemTracker, values: dict[str, str], now: int) -> Diagnostic:
    problems = tracker.current(now, MEMORY)
    level = max([LEVEL_OF_STATUS[status], *(problem.level for problem in problems)])
    message = ' '.join([f'Status: {status}.', *_texts(problems)])
    return Diagnostic('filter', level, message, {'status': status, **values, **_counts(tracker)})


def estimate_values(estimate: Estimate | None, inputs: Iterable[Input], without_fix: float | None) -> dict[str, str]:
    values = {'inflation': f'{max((source.stats.inflation for source in inputs), default=1.0):.4g}'}
    if without_fix is not None:
        values['time without fix'] = f'{without_fix:.1f} s'
    if estimate:
        values['position error'] = f'{position_error(estimate):.3g} m' if estimate.position_known else 'unknown'
        values['heading error'] = f'{heading_error(estimate):.3g} rad' if estimate.heading_known else 'unknown'
        values['position bound'] = f'{estimate.position_bound:.3g} m'
        values['heading bound'] = f'{estimate.heading_bound:.3g} rad'
        values['standing'] = str(estimate.standing).lower()
    return values


def method_values(insight: Insight, episodes: EpisodeHistory) -> dict[str, str]:
    values = {f'motion noise {name}': f'{factor:.3g}' for name, factor in insight.motion_noise.items()}
    values.update({f'{kind} episodes': str(count) for kind, count in episodes.counts.items()})
    for number, episode in enumerate(insight.ongoing, 1):
        values[f'ongoing {number}'] = describe(episode, ended=False)
    for number, episode in zip(range(1, EPISODES_SHOWN + 1), reversed(episodes.recent), strict=False):
        values[f'episode {number}'] = describe(episode)
    return values


def datum_values(globe: Globe) -> dict[str, str]:
    if globe.datum is None:
        return {}
    return {**globe.datum.parameters(), 'datum source': 'first fixes' if globe.automatic else 'given'}


def _counts(tracker: ProblemTracker) -> dict[str, str]:
    return {problem.key: str(problem.count) for problem in tracker.since_start()}


def _texts(problems: Sequence[Problem]) -> list[str]:
    return [f'{problem.text} [{problem.key}: {problem.count}]' for problem in problems]
