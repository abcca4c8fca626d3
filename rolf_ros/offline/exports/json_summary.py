"""The summary and the findings as JSON. docs/replay.md lists the fields."""

import json
import math
from typing import Any

from rolf_ros.core.records import SECOND
from rolf_ros.offline.bounds import MedianBounds
from rolf_ros.offline.findings.analysis import Analysis, Conclusion
from rolf_ros.offline.findings.finding import LEVELS, Finding
from rolf_ros.offline.scoring import Errors

VERSION = 1  # it rises when a field is removed or changes its meaning


def as_json(
    analysis: Analysis, conclusion: Conclusion, bounds: MedianBounds, parameter_file: str, estimates: int
) -> str:
    summary, settings, bag, errors = conclusion.summary, analysis.settings, analysis.wiring.bag, conclusion.errors
    datum = summary.datum
    data = {
        'version': VERSION,
        'bag': str(bag.path),
        'params': parameter_file,
        'method': settings.robust.method,
        'smoothed': conclusion.smoothed is not None,
        'frame': settings.world,
        'datum': datum and [datum.latitude, datum.longitude, datum.altitude],
        'map_yaw': settings.map_yaw,
        'bag_start': bag.start / SECOND,
        'start': conclusion.span[0],
        'end': conclusion.span[1],
        'estimates': estimates,
        'verdict': conclusion.verdict,
        'findings': [_finding(finding) for finding in conclusion.findings],
        'inputs': {
            name: {key: value for key, value in entry._asdict().items() if key != 'problems'}
            for name, entry in summary.inputs.items()
        },
        'status': dict(analysis.history.status.totals),
        'median_bounds': bounds._asdict(),
        'calibration': {
            name: {key: {'value': value, 'deviation': deviation} for key, (value, deviation) in learned.items()}
            for name, learned in summary.insight.calibration.items()
        },
        'errors': _errors(conclusion.smoothed_errors or errors),
        'live_errors': _errors(errors),
    }
    return json.dumps(_finite(data), indent=2, allow_nan=False) + '\n'


def _errors(errors: Errors | None) -> dict[str, Any] | None:
    return None if errors is None else {**errors._asdict(), 'shift': errors.shift and errors.shift.offset}


def _finding(finding: Finding) -> dict[str, Any]:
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
