"""Turns the evidence of a replay into findings in plain words, each with what to do."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rolf_ros.core.records import Episode
from rolf_ros.fusion.records import ERROR, OK, WARN, InputSummary, Problem, Summary
from rolf_ros.offline.report.evidence import MOST_GAPS, Evidence, Input, Scatter
from rolf_ros.offline.scoring import Shift
from rolf_ros.offline.summary import period, worth_telling
from rolf_ros.schema import Settings

MEDIAN_OF_GAUSSIAN = 0.6745  # the median size of a Gaussian error, in standard deviations
MEDIAN_IN_PLANE = 1.1774  # the same for the length of an error on two axes
FAR_TOO_SURE, FAR_TOO_UNSURE = 2.0, 0.2  # observed standard deviation over the stated one
CLEAR_ERROR = 3.0  # standard deviations of a calibration
ENOUGH_SAMPLES = 30
LATE = 0.05  # s
SHORTEST_GAP, GAP_IN_PERIODS = 1.0, 5
MOST_LISTED = 6

_UNITS = {
    'position': 'm',
    'orientation': 'rad',
    'range': 'm',
    'bearing': 'rad',
    'linear_velocity': 'm/s',
    'angular_velocity': 'rad/s',
    'linear_acceleration': 'm/s²',
}
_EPISODES = {  # what happened to {name}, and what to do
    'outlier': (
        '{name} gave wild readings, which were ignored',
        'Nothing in the filter. If they cluster in one place or manoeuvre, look at the sensor there.',
    ),
    'offset': (
        '{name} was off for a while, and was ignored until it came back',
        'Look for multipath or a look-alike place there. If such runs last longer, raise robust.patience.',
    ),
    'displaced': (
        'The robot was suddenly elsewhere, says {name}, and the estimate followed',
        'Nothing, if the robot was carried or relocalised. If the sensor was at fault, raise robust.patience.',
    ),
    'pushed': (
        'The robot moved in a way that only {name} saw, and the estimate followed',
        'Look for a collision, a skid or a moving floor at these times.',
    ),
    'slip': (
        '{name} reported motion that the other inputs deny: the wheels slipped',
        'Check the floor, the tyres and the acceleration limits at these times.',
    ),
    'frozen': ('{name} froze on one value, and was ignored', 'Check its driver: it repeats a stale reading.'),
    'disagreement': (
        '{name} disagreed with another input',
        'Check that both are in the same frame, and that their mountings are right.',
    ),
    'moved': (
        'A landmark that {name} sees is not where it was surveyed, and was ignored',
        'Survey it again, and correct its entry in landmarks.',
    ),
    'map moved': (
        'The map of {name} moved, and the estimate carried on',
        'Nothing, if it closed a loop or was reset at these times.',
    ),
    'restart': ('{name} restarted from zero, and the estimate carried on', 'Find out why its driver restarted.'),
    'recovered': (
        'The state stopped being finite at a reading of {name}, and was restored',
        'Look at its values and variances at these times.',
    ),
}


class Finding(NamedTuple):
    level: int
    title: str
    details: Sequence[str]
    action: str


def findings(
    evidence: Evidence, summary: Summary, warnings: Sequence[str], duration: float, shift: Shift | None
) -> list[Finding]:
    """The gravest first. A truth with a `shift` says nothing of an input's noise."""
    found = [Finding(WARN, 'A warning about the files', [warning], '') for warning in warnings]
    if shift is not None:
        found.append(Finding(WARN, 'The truth is offset from the estimate', [shift.text], shift.advice))
    for name, entry in evidence.inputs.items():
        counts = summary.inputs[name]
        found += _unused(name, counts, evidence.settings)
        sensor = evidence.settings.sensors[name]
        gaps = [] if sensor.localiser or sensor.type == 'landmark' else list(_gaps(name, entry, duration))
        told = {*entry.episodes, *(['stale'] if gaps else [])}
        problems = [problem for problem in worth_telling(counts.problems, evidence.start) if problem.key not in told]
        found += [_problem(name, problem, evidence.start) for problem in problems]
        found += _episodes(name, entry, evidence.start)
        found += _ignored(name, entry, counts)
        found += _covariances(name, entry, by_truth=shift is None)
        found += _lateness(name, entry, evidence.settings)
        found += gaps
    found += [
        _problem('The filter', problem, evidence.start) for problem in worth_telling(summary.problems, evidence.start)
    ]
    found += _episodes('the filter', evidence.unowned, evidence.start)
    if all(finding.level == OK for finding in found):
        found.insert(0, Finding(OK, 'No faults were found', ['The inputs agree with each other.'], 'Nothing.'))
    return sorted([*found, *_calibration(summary)], key=lambda finding: -finding.level)


def _unused(name: str, counts: InputSummary, settings: Settings) -> Iterator[Finding]:
    if not settings.sensors[name].enabled:
        yield Finding(OK, f'{name} is switched off', [], f'To fuse it, set sensors.{name}.enabled to true.')
    elif not counts.fused:
        detail = f'None of its {counts.received} messages on {counts.topic} was fused.'
        action = f'See the other findings on {name} for the cause.' if counts.received else 'Check its driver.'
        yield Finding(ERROR, f'{name} went unused', [detail], action)


def _problem(name: str, problem: Problem, start: int) -> Finding:
    when = f'Seen {_times(problem.count)}, {period(problem.first, problem.last, start)}.'
    title = f'{name}: {problem.key.replace("_", " ")}'
    return Finding(min(problem.level, ERROR), title, [problem.cause, when], problem.fix)


def _episodes(name: str, entry: Input, start: int) -> Iterator[Finding]:
    for kind, kept in sorted(entry.episodes.items(), key=lambda item: item[0] == 'outlier'):
        title, action = _EPISODES.get(kind, ('{name}: ' + kind, ''))
        count = entry.episode_counts[kind]
        largest: list[Episode] = [episode for _, episode in sorted(kept, reverse=True)[:MOST_LISTED]]
        largest.sort(key=lambda episode: episode.start)
        details = [f'{period(episode.start, episode.end, start).capitalize()}: {episode.text}' for episode in largest]
        if count > len(largest):
            details.append(f'These are the largest of {count}. The timeline below marks more.')
        yield Finding(WARN, f'{title.format(name=name)} ({_times(count)})', details, action)


def _ignored(name: str, entry: Input, counts: InputSummary) -> Iterator[Finding]:
    """Low weights, where the method has not told of single outliers."""
    if counts.outliers and 'outlier' not in entry.episodes:
        every = list(dict.fromkeys(f'{time:.1f}' for time, weight, _ in entry.weights.rows() if weight < 0.5))
        times = every[:: max(1, math.ceil(len(every) / MOST_LISTED))]
        yield Finding(
            WARN if counts.outliers > counts.fused / 20 else OK,
            f'{counts.outliers} of {counts.outliers + counts.fused} readings of {name} were discounted',
            [f'They were too far from the prediction for their stated variance. Examples: at {", ".join(times)} s.'],
            'Nothing, if they are scattered. A long run means that the filter and this input have parted ways.',
        )


class _Noise(NamedTuple):
    """Standard deviations of one quantity. `least` and `most` bound the real one over the stated one."""

    stated: float
    observed: float
    least: float
    most: float
    basis: str  # a sentence with a place for `observed`


def _covariances(name: str, entry: Input, by_truth: bool) -> Iterator[Finding]:
    by_quantity: dict[str, list[Scatter]] = {}
    for (quantity, _), scatter in entry.scatter.items():
        if scatter.stated.count >= ENOUGH_SAMPLES:
            by_quantity.setdefault(quantity, []).append(scatter)
    for quantity, axes in by_quantity.items():
        noise = _position_noise(entry, axes, by_truth) if quantity == 'position' else _scatter_noise(axes)
        if noise.least > FAR_TOO_SURE or noise.most < FAR_TOO_UNSURE:
            yield _covariance(name, quantity, noise)


def _scatter_noise(axes: Sequence[Scatter]) -> _Noise:
    """On the worst axis. Medians, so that outliers do not count."""
    worst = max(axes, key=lambda scatter: scatter.against_stated.quantile(0.5))
    sizes = (worst.observed, worst.against_expected, worst.against_stated)
    observed, least, most = (size.quantile(0.5) / MEDIAN_OF_GAUSSIAN for size in sizes)
    basis = "Its readings scatter by {} around the filter's predictions."
    return _Noise(worst.stated.quantile(0.5), observed, least, most, basis)


def _position_noise(entry: Input, axes: Sequence[Scatter], by_truth: bool) -> _Noise:
    """Scatter misses an error that changes slowly. The truth shows it, and the default method learns it."""
    entry.against_truth.flush()
    if by_truth and entry.true_error.count >= ENOUGH_SAMPLES:
        stated, error = max(scatter.stated.quantile(0.5) for scatter in axes[:2]), entry.true_error.quantile(0.5)
        least, most = ((error + arm) / MEDIAN_IN_PLANE / stated for arm in (-entry.lever_arm, entry.lever_arm))
        return _Noise(stated, error / MEDIAN_IN_PLANE, least, most, 'Against the truth, it is off by {} on each axis.')
    noise, learned = _scatter_noise(axes), math.sqrt(entry.learned_scale.quantile(0.5))
    if learned > max(1.0, noise.least):
        return _Noise(noise.stated, noise.stated * learned, learned, learned, 'The filter found its errors to be {}.')
    return noise


def _covariance(name: str, quantity: str, noise: _Noise) -> Finding:
    words, unit, key = quantity.replace('_', ' '), _UNITS[quantity], f'sensors.{name}.variance.{quantity}'
    observed = noise.basis.format(f'{_round(round(noise.observed, 9))} {unit}')
    detail = f'It states a standard deviation of {_round(noise.stated)} {unit}. {observed}'
    if noise.least > FAR_TOO_SURE:
        action = f'Correct the covariance in its driver, or set {key} to about {_round(noise.observed**2)}.'
        return Finding(WARN, f'{name} is worse in {words} than it claims', [detail], action)
    action = f'Nothing, if the stated figure allows for a slow error or a rare one. Otherwise lower {key}.'
    return Finding(OK, f'{name} is steadier in {words} than it claims', [detail], action)


def _lateness(name: str, entry: Input, settings: Settings) -> Iterator[Finding]:
    usual, worst = entry.timing.delays.quantile(0.5), entry.timing.delays.quantile(0.99)
    if usual < LATE and worst < settings.history_length:
        return
    detail = f'Its messages arrive {_round(usual)} s after their stamps, and one in a hundred after {_round(worst)} s.'
    if worst <= settings.history_length:
        action = 'Nothing: they are fused at their stamps. The estimate lacks them until they arrive.'
        yield Finding(OK, f'{name} arrives late', [detail], action)
    elif worst >= LATE:
        action = f'Check its clock. If the delay is real, raise history_length from {settings.history_length:g} s.'
        yield Finding(WARN, f'{name} arrives later than the history reaches', [detail], action)


def _gaps(name: str, entry: Input, duration: float) -> Iterator[Finding]:
    timing = entry.timing
    if not timing.periods.count:
        return
    usual = timing.periods.quantile(0.5)
    silences = [(timing.first, 0.0), *timing.gaps, (duration - timing.last, timing.last)]
    gaps = sorted((gap for gap in silences if gap[0] > max(SHORTEST_GAP, GAP_IN_PERIODS * usual)), reverse=True)
    if not gaps:
        return
    longest = sorted(gaps[:MOST_LISTED], key=lambda gap: gap[1])
    details = [f'From {start:.1f} to {start + length:.1f} s: nothing for {length:.1f} s.' for length, start in longest]
    details.append(f'It usually sends every {_round(usual)} s.')
    count = f'at least {MOST_GAPS} times' if len(gaps) >= MOST_GAPS else _times(len(gaps))
    action = 'Check its driver, its link and what it could see at these times. The estimate drifts without it.'
    yield Finding(WARN, f'{name} fell silent ({count})', details, action)


def _calibration(summary: Summary) -> Iterator[Finding]:
    for name, learned in summary.insight.calibration.items():
        details, clear = [], []
        for key, (value, deviation) in sorted(learned.items()):
            details.append(f'{key}: {value:.5g} ± {deviation:.2g}')
            if (
                not key.startswith('origin.')
                and abs(value - (1.0 if 'scale' in key else 0.0)) > CLEAR_ERROR * deviation
            ):
                clear.append(key)
        action = 'Nothing: this bag shows no clear error.'
        if clear:
            action = (
                f'The filter already allows for {" and ".join(clear)}. A correction in the driver saves learning it '
                'at each start. Leave any other figure alone: it is within its uncertainty of no error.'
            )
        if details:
            yield Finding(OK, f'Calibration found for {name}', details, action)


def _times(count: int) -> str:
    return 'once' if count == 1 else f'{count} times'


def _round(value: float) -> str:
    """Two significant digits, with no exponent for ordinary sizes."""
    return f'{float(f"{value:.2g}"):g}'
