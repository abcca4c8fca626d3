"""Findings about what the filter has learned of an input."""

from collections.abc import Iterator, Sequence

from rolf_ros.core.constants import LEAST_MOTION, WHEEL_SCALE
from rolf_ros.fusion.checks.calibration import Learned, excesses
from rolf_ros.fusion.problems.log import Log
from rolf_ros.fusion.problems.set_up import CALIBRATION, CONFLICTS
from rolf_ros.fusion.problems.tracker import ProblemTracker
from rolf_ros.fusion.records import WARN, Problem, Summary
from rolf_ros.offline.findings.finding import NOTE, Finding
from rolf_ros.offline.learned import Figure, figures
from rolf_ros.offline.summary import origin_lines
from rolf_ros.schema import Settings

UNSURE = 'unsure_calibration'  # a kind of finding


def of_excesses(summary: Summary, settings: Settings, has_fixed_heading: bool, in_doubt: bool) -> Iterator[Finding]:
    """What the node has warned of, and what is far from neutral at the end but has not lasted long enough for that.

    A figure that is far but unsure is a note. So is any at the end of a run that had a conflict, or ended `in_doubt`.
    """
    in_conflict = _had_conflict(summary)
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


def of_calibration(summary: Summary, settings: Settings) -> Iterator[Finding]:
    for name, learned in summary.insight.calibration.items():
        if pins := origin_lines(name, learned):
            action = 'If its map is the same at each start, add these lines to the parameters to pin it.'
            yield Finding(NOTE, 'origin', name, f"The origin of {name}'s map was found", pins, action)
        found = [each for each in figures(settings, name, learned) if not each.name.startswith('origin.')]
        details = [f'{each.text}.' for each in found if each.is_measured]
        title = f'Calibration found for {name}' if details else f'This bag does not show the calibration of {name}'
        if unmeasured := ', '.join(each.name for each in found if not each.is_measured):
            details.append(f'Not measured: {unmeasured}.')
        if details:
            yield Finding(NOTE, 'calibration', name, title, details, _advice(found, _had_conflict(summary)))


def _advice(found: Sequence[Figure], had_conflict: bool) -> str:
    measured = ', '.join(each.name for each in found if each.is_measured)
    if had_conflict:
        return 'Mend the conflict between the inputs, and replay. Until then nothing here says that a sensor is sound.'
    if clear := ', '.join(each.name for each in found if each.is_clear_error):
        return (
            f'The filter already allows for {clear}. To start from what was learned, write it out with --calibration.'
        )
    if measured:
        return f'Nothing: there is no clear error in {measured}.'
    return 'To measure it, record turns and changes of speed with fixes. A stop shows the bias of a gyro.'


def _had_conflict(summary: Summary) -> bool:
    return any(each.key in CONFLICTS for counts in summary.inputs.values() for each in counts.problems)
