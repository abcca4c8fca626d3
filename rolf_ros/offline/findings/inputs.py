"""Findings about whether an input was used, when it came, and what was learned of it."""

from collections.abc import Iterator, Mapping

from rolf_ros.core.delays import allowed_delay
from rolf_ros.core.records import SECOND
from rolf_ros.fusion.problems.texts import PROBLEM_TEXTS
from rolf_ros.fusion.records import ERROR, WARN, InputSummary
from rolf_ros.offline.findings.episodes import UNSEEN
from rolf_ros.offline.findings.evidence import MOST_GAPS, Input
from rolf_ros.offline.findings.finding import NOTE, Finding, Moment, by_harm, rounded, times
from rolf_ros.offline.findings.history import Costs
from rolf_ros.offline.summary import origin_lines
from rolf_ros.schema import Settings

CLEAR_ERROR = 3.0  # standard deviations of a calibration
LATE = 0.05  # s
SHORTEST_GAP, GAP_IN_PERIODS = 1.0, 5


def of_use(name: str, counts: InputSummary, settings: Settings) -> Iterator[Finding]:
    if not settings.sensors[name].enabled:
        action = f'To fuse it, set sensors.{name}.enabled to true.'
        yield Finding(NOTE, 'switched_off', name, f'{name} is switched off', action=action)
    elif not counts.fused:
        detail = f'None of its {counts.received} messages on {counts.topic} was fused.'
        action = f'See the other findings on {name} for the cause.' if counts.received else 'Check its driver.'
        yield Finding(ERROR, 'unused', name, f'{name} went unused', [detail], action)


def of_lateness(name: str, entry: Input, settings: Settings) -> Iterator[Finding]:
    usual, worst = entry.delay, entry.timing.delays.quantile(0.99)
    reach = allowed_delay(settings, settings.sensors[name]) / SECOND
    if usual < LATE and worst < reach:
        return
    detail = f'Its messages arrive {rounded(usual)} s after their stamps, and one in 100 after {rounded(worst)} s.'
    if worst <= reach:
        action = 'Nothing: they are fused at their stamps. The estimate lacks them until they arrive.'
        yield Finding(NOTE, 'late', name, f'{name} arrives late', [detail], action)
    elif worst >= LATE:
        action = f'Check its clock. If the delay is real, raise history_length from {reach:g} s.'
        yield Finding(WARN, 'late', name, f'{name} arrives later than the history reaches', [detail], action)


def of_outages(name: str, entry: Input, span: tuple[float, float], costs: Costs) -> Iterator[Finding]:
    timing = entry.timing
    if not timing.periods.count:
        return
    usual = timing.periods.quantile(0.5)
    silences = [(timing.first - span[0], span[0]), *timing.gaps, (span[1] - timing.last, timing.last)]
    moments = by_harm(
        Moment(start, end, f'nothing for {length:.1f} s', cost=costs.of_followed(start, end + UNSEEN + 2 * usual))
        for length, start in silences
        if length > max(SHORTEST_GAP, GAP_IN_PERIODS * usual)
        for end in [start + length]
    )
    if moments:
        count = f'at least {MOST_GAPS} times' if len(moments) >= MOST_GAPS else times(len(moments))
        title, details = f'{name} fell silent ({count})', [f'It usually sends every {rounded(usual)} s.']
        action = 'Check its driver, its link and what it could see at these times. The estimate drifts without it.'
        yield Finding(WARN, 'outage', name, title, details, action, moments, len(moments))


def of_lost_fix(name: str, entry: Input, costs: Costs) -> Iterator[Finding]:
    """A receiver goes on sending while it has no fix."""
    after = UNSEEN + 2 * entry.timing.periods.quantile(0.5)
    moments = by_harm(
        Moment(start, end, f'no fix for {end - start:.1f} s', cost=costs.of_followed(start, end + after))
        for start, end, state in entry.lock.longest()
        if state == 'no fix'
    )
    if moments:
        level = WARN if any(moment.end - moment.start > SHORTEST_GAP for moment in moments) else NOTE
        title, action = f'{name} had no fix ({times(len(moments))})', PROBLEM_TEXTS['no_fix'].fix
        yield Finding(level, 'no_fix', name, title, (), action, moments, len(moments))


def of_calibration(name: str, learned: Mapping[str, tuple[float, float]]) -> Iterator[Finding]:
    if pins := origin_lines(name, learned):
        action = 'If its map is the same at each start, add these lines to the parameters to pin it.'
        yield Finding(NOTE, 'origin', name, f"The origin of {name}'s map was found", pins, action)
    details, clear = [], []
    for key, (value, deviation) in sorted(learned.items()):
        if not key.startswith('origin.'):
            details.append(f'{key}: {value:.5g} ± {deviation:.2g}.')
            if abs(value - (1.0 if 'scale' in key else 0.0)) > CLEAR_ERROR * deviation:
                clear.append(key)
    action = 'Nothing: this bag shows no clear error.'
    if clear:
        action = (
            f'The filter already allows for {", ".join(clear)}. A correction in the driver saves learning it '
            'at each start. Leave any other figure alone: it is within its uncertainty of no error.'
        )
    if details:
        yield Finding(NOTE, 'calibration', name, f'Calibration found for {name}', details, action)
