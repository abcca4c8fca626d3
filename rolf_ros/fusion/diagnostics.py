"""The diagnostics of each input and of the filter, as text."""

from collections.abc import Iterable, Sequence

from rolf_ros.core.records import SECOND, Estimate, Insight
from rolf_ros.fusion.gnss import Globe
from rolf_ros.fusion.inputs import Input
from rolf_ros.fusion.journal import Journal, describe
from rolf_ros.fusion.ledger import Ledger
from rolf_ros.fusion.monitor import heading_error, position_error
from rolf_ros.fusion.records import ERROR, OK, WARN, Diagnostic, Problem

MEMORY = 5 * SECOND  # how long an event stays in the message; its count stays in the values
EPISODES_SHOWN = 5
LEVEL_OF_STATUS = {'ok': OK, 'initialising': WARN, 'in doubt': WARN, 'dead reckoning': WARN, 'lost': ERROR}


def of_input(source: Input, insight: Insight, now: int) -> Diagnostic:
    tally = source.tally
    values = {
        'topic': source.sensor.topic,
        'rate': f'{SECOND / tally.period:.2f} Hz' if tally.period >= 1 else 'unknown',
        'age': 'never heard' if tally.heard_at is None else f'{(now - tally.heard_at) / SECOND:.3f} s',
        'weight': 'unknown' if tally.mean_weight is None else f'{tally.recent_weight:.3f}',
        'noise scale': f'{tally.noise_scale:.3g}',
        'received': str(tally.received),
        'fused': str(tally.fused),
        'outliers': str(tally.outliers),
        **_counts(source.ledger),
    }
    for name, (value, deviation) in insight.calibration.get(source.name, {}).items():
        values[name] = f'{value:.6g} ± {deviation:.2g}'
    name = f'input {source.name}'
    if not source.sensor.enabled:
        return Diagnostic(name, OK, 'Switched off.', values)
    problems = source.ledger.current(now, max(MEMORY, round(2 * tally.period)))
    ongoing = [describe(episode, ended=False) for episode in insight.ongoing if episode.sensor == source.name]
    level = max([WARN if ongoing or not tally.received else OK, *(problem.level for problem in problems)])
    quiet = 'Fused.' if tally.received else 'Waiting for the first message.'
    return Diagnostic(name, level, ' '.join([*_texts(problems), *ongoing]) or quiet, values)


def of_filter(status: str, ledger: Ledger, values: dict[str, str], now: int) -> Diagnostic:
    problems = ledger.current(now, MEMORY)
    level = max([LEVEL_OF_STATUS[status], *(problem.level for problem in problems)])
    message = ' '.join([f'Status: {status}.', *_texts(problems)])
    return Diagnostic('filter', level, message, {'status': status, **values, **_counts(ledger)})


def estimate_values(estimate: Estimate | None, inputs: Iterable[Input], without_fix: float | None) -> dict[str, str]:
    values = {'inflation': f'{max((source.tally.inflation for source in inputs), default=1.0):.4g}'}
    if without_fix is not None:
        values['time without fix'] = f'{without_fix:.1f} s'
    if estimate:
        values['position error'] = f'{position_error(estimate):.3g} m' if estimate.position_known else 'unknown'
        values['heading error'] = f'{heading_error(estimate):.3g} rad' if estimate.heading_known else 'unknown'
        values['standing'] = str(estimate.standing).lower()
    return values


def method_values(insight: Insight, journal: Journal) -> dict[str, str]:
    values = {f'motion noise {name}': f'{factor:.3g}' for name, factor in insight.motion_noise.items()}
    values.update({f'{kind} episodes': str(count) for kind, count in journal.counts.items()})
    for number, episode in enumerate(insight.ongoing, 1):
        values[f'ongoing {number}'] = describe(episode, ended=False)
    for number, episode in zip(range(1, EPISODES_SHOWN + 1), reversed(journal.recent), strict=False):
        values[f'episode {number}'] = describe(episode)
    return values


def datum_values(globe: Globe) -> dict[str, str]:
    if globe.datum is None:
        return {}
    return {'datum': str(globe.datum), 'datum source': 'first fixes' if globe.automatic else 'given'}


def _counts(ledger: Ledger) -> dict[str, str]:
    return {problem.key: str(problem.count) for problem in ledger.problems()}


def _texts(problems: Sequence[Problem]) -> list[str]:
    return [f'{problem.text} [{problem.key}: {problem.count}]' for problem in problems]
