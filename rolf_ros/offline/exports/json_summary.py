"""The summary and the findings as JSON.

Times are seconds from the start of the bag. A value that is absent or not finite is null.

    version                  see `VERSION`
    bag, params, namespace, method, frame, datum, map_yaw
                             what was replayed, and how
    options                  the others that `rolf replay` needs to filter the same messages in the same way
    smoothed                 whether the outputs were, by `--smooth`; the findings always have hindsight
    bag_start, recorded      the bag's first time on its own clock, and on the recorder's
    start, end               the part that was replayed
    estimates, distance      the count of outputs, and the metres driven
    verdict                  the report's first lines
    findings                 the gravest first, each with level, kind, input (null for the filter), text, title, action,
                             count, outliers, size, cost, start, end and moments
    findings[].moments       the most harmful first, each with start, end, text, size and cost. The finding's start and
                             end are the first one's. Of an input's episodes, the largest 100 of each kind are kept
    inputs                   by name: topic, received (messages), rate, fused and outliers (readings), mean_weight, and
                             availability, the share of the time with no outage and no lost fix
    status                   the seconds spent in each status
    median_bounds            position and heading, each over the outputs that have that bound
    calibration              by input and name: value, deviation, and the value that is `given` in the parameters
    errors, live_errors      with `--truth`: samples, rmse, tail, worst, worst_at, heading_rmse in radians, any constant
                             shift, and the share that was misleading. With `--smooth`, errors is the smoothed track's
"""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from rolf_ros.core.priors import Prior, merged
from rolf_ros.core.records import SECOND
from rolf_ros.offline.bounds import MedianBounds
from rolf_ros.offline.choices import Choices
from rolf_ros.offline.findings.analysis import Analysis, Conclusion
from rolf_ros.offline.findings.finding import LEVELS
from rolf_ros.offline.findings.history import Course
from rolf_ros.offline.findings.inputs import GAP_IN_PERIODS, SHORTEST_GAP
from rolf_ros.offline.scoring import Errors

VERSION = 1  # it rises when a field is removed or changes its meaning


def as_json(
    analysis: Analysis,
    conclusion: Conclusion,
    bounds: MedianBounds,
    parameter_file: str,
    choices: Choices,
    estimates: int,
) -> str:
    summary, settings, bag, errors = conclusion.summary, analysis.settings, analysis.wiring.bag, conclusion.errors
    datum, given = summary.datum, merged(settings, {})
    findings = [finding_as_json(finding) for finding in conclusion.findings]
    data = {
        'version': VERSION,
        'bag': str(bag.path),
        'params': parameter_file,
        'options': [*choices.options(), *analysis.window.options()],
        'namespace': analysis.wiring.namespace,
        'method': settings.robust.method,
        'smoothed': analysis.smooths,
        'frame': settings.world,
        'datum': datum and [datum.latitude, datum.longitude, datum.altitude],
        'map_yaw': settings.map_yaw,
        'bag_start': bag.start / SECOND,
        'recorded': bag.recorded / SECOND,
        'start': conclusion.span[0],
        'end': conclusion.span[1],
        'estimates': estimates,
        'distance': _distance(conclusion.live),
        'verdict': conclusion.verdict,
        'findings': findings,
        'inputs': {
            name: {
                **{key: value for key, value in entry._asdict().items() if key != 'problems'},
                'availability': _availability(analysis, conclusion, name, findings),
            }
            for name, entry in summary.inputs.items()
        },
        'status': dict(analysis.history.status.totals),
        'median_bounds': bounds._asdict(),
        'calibration': {
            name: {key: _learned(*each, given.get(name, {}).get(key)) for key, each in learned.items()}
            for name, learned in summary.insight.calibration.items()
        },
        'errors': _errors(conclusion.smoothed_errors or errors),
        'live_errors': _errors(errors),
    }
    return json.dumps(_finite(data), indent=2, allow_nan=False) + '\n'


def listed_absence(name: str, findings: Iterable[Mapping[str, Any]]) -> float:
    """The seconds for which the findings of a summary show an input to be silent, or to have no fix."""
    own = (each for each in findings if each['input'] == name and each['kind'] in ('outage', 'no_fix'))
    total, counted_to = 0.0, -math.inf
    for start, end in sorted((moment['start'], moment['end']) for each in own for moment in each['moments']):
        total += max(0.0, end - max(start, counted_to))
        counted_to = max(counted_to, end)
    return total


def _availability(
    analysis: Analysis, conclusion: Conclusion, name: str, findings: Iterable[Mapping[str, Any]]
) -> float | None:
    """None for an input that may well be silent."""
    sensor, entry = analysis.settings.sensors[name], analysis.evidence.inputs[name]
    start, end = conclusion.span
    if not sensor.enabled or sensor.localiser or sensor.type == 'landmark' or end <= start:
        return None
    periods = entry.timing.periods
    if not periods.count:
        return 0.0
    absence = listed_absence(name, findings)
    longest_period = max(SHORTEST_GAP, GAP_IN_PERIODS * periods.quantile(0.5))
    if min(entry.timing.gaps)[0] > longest_period:  # there were more gaps than the findings list
        absence += periods.total_above(longest_period) - sum(length for length, _ in entry.timing.gaps)
    return max(0.0, 1 - max(absence, entry.lock.totals.get('no fix', 0.0)) / (end - start))


def _distance(course: Course) -> float:
    """By the velocity, so that a jump of the estimate does not count."""
    assert course.velocity is not None
    return float(np.linalg.norm(course.velocity[1:], axis=1) @ np.diff(course.time))


def _learned(value: float, deviation: float, given: Prior | None) -> dict[str, float | None]:
    return {'value': value, 'deviation': deviation, 'given': given.value if given else None}


def _errors(errors: Errors | None) -> dict[str, Any] | None:
    return None if errors is None else {**errors._asdict(), 'shift': errors.shift and errors.shift.offset}


def finding_as_json(finding: Any) -> dict[str, Any]:
    """Of a `Finding`, or of what a fleet has kept of one, which has the same attributes."""
    worst = finding.moments[0] if finding.moments else None
    return {
        'level': LEVELS[finding.level],
        'kind': finding.kind,
        'input': finding.input,
        'text': finding.text,
        'title': finding.title,
        'action': finding.action,
        'count': finding.occurrences,
        'outliers': finding.discounted,
        'start': worst and worst.start,
        'end': worst and worst.end,
        'size': finding.size,
        'cost': finding.cost,
        'moments': [moment._asdict() for moment in finding.moments],
    }


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
