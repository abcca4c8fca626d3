"""Findings about what the filter has learned of an input."""

from collections.abc import Iterator

from rolf_ros.core.constants import LEAST_MOTION, WHEEL_SCALE
from rolf_ros.fusion.checks.calibration import Learned, excesses
from rolf_ros.fusion.problems.log import Log
from rolf_ros.fusion.problems.set_up import CALIBRATION, CONFLICTS
from rolf_ros.fusion.problems.tracker import ProblemTracker
from rolf_ros.fusion.records import WARN, Problem, Summary
from rolf_ros.offline.findings.finding import NOTE, Finding
from rolf_ros.offline.summary import origin_lines
from rolf_ros.schema import Settings

CLEAR_ERROR = 3.0  # standard deviations of a calibration
UNSURE = 'unsure_calibration'  # a kind of finding


def of_excesses(summary: Summary, settings: Settings, has_fixed_heading: bool, in_doubt: bool) -> Iterator[Finding]:
    """What the node has warned of, and what is far from neutral at the end but has not lasted long enough for that.

    A figure that is far but unsure is a note. So is any at the end of a run that had a conflict, or ended `in_doubt`.
    """
    in_conflict = any(each.key in CONFLICTS for counts in summary.inputs.values() for each in counts.problems)
    for name, counts in summary.inputs.items():
        learned = summary.insight.calibration.get(name, {})
        found = {each.key: each for each in counts.problems if each.key in CALIBRATION}
        if not (in_conflict or in_doubt):
            found.update({each.key: each for each in _worded(settings, name, learned, has_fixed_heading)})
        as_if_sure = {key: (value, 0.0) for key, (value, _) in learned.items()}
        unsure = [key for key, _ in excesses(settings, name, as_if_sure, has_fixed_heading)]
        if _may_hide_in_a_current(learned, summary.insight.current) and 'large_speed_error' not in unsure:
            unsure.append('large_speed_error')
        for key in unsure:
            if key not in found:
                action = 'Mend any other fault, and replay a drive with turns and changes of speed.'
                yield Finding(NOTE, UNSURE, name, f'{name} may have a {key.replace("_", " ")}', action=action)
        for key, problem in found.items():
            yield Finding(WARN, key, name, f'{name}: {key.replace("_", " ")}', [problem.cause], problem.fix)


def _may_hide_in_a_current(learned: Learned, current: float) -> bool:
    """At one speed on a straight, a wrong scale looks like a current, and the drive leaves the scale unlearned."""
    _, deviation = learned.get('speed_scale', (1.0, 0.0))
    return current > 2 * LEAST_MOTION and deviation > 0.9 * WHEEL_SCALE


def _worded(settings: Settings, name: str, learned: Learned, has_fixed_heading: bool) -> tuple[Problem, ...]:
    tracker = ProblemTracker(Log(), name)
    for problem, fields in excesses(settings, name, learned, has_fixed_heading):
        tracker.hold(problem, 0, **fields)
    return tracker.since_start()


def of_calibration(name: str, learned: Learned) -> Iterator[Finding]:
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
