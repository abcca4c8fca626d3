"""Findings about whether an input was used, and when it came."""

from collections.abc import Iterator

from rolf_ros.core.records import SECOND
from rolf_ros.core.sensors.delays import allowed_delay
from rolf_ros.fusion.problems.texts import PROBLEM_TEXTS
from rolf_ros.fusion.records import ERROR, WARN, InputSummary
from rolf_ros.offline.findings.episodes import UNSEEN
from rolf_ros.offline.findings.evidence import MOST_GAPS, Input
from rolf_ros.offline.findings.finding import NOTE, Finding, Moment, by_harm, rounded, times
from rolf_ros.offline.findings.history import Costs
from rolf_ros.schema import Settings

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
