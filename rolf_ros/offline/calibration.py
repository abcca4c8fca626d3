"""What a replay has learned of the sensors, as settings for the next run.

It writes each bias and scale whose deviation the drive has halved; and a lever arm, an anchor's place, or a map's scale
and tilt, if they are plainly not as stated. The filter starts from each with a third of its usual deviation, and goes
on learning. A state file supersedes them until they are changed.
"""

from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

from rolf_ros import config
from rolf_ros.config.values import shown
from rolf_ros.core.constants import RANGE_BIAS
from rolf_ros.core.priors import STATES, survey_errors
from rolf_ros.core.records import Insight
from rolf_ros.errors import InputError
from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.maths.geometry import ZERO, added, wrap
from rolf_ros.offline.learned import LEARNED_SHARE
from rolf_ros.offline.replay import Event, Replay
from rolf_ros.schema import Calibration, Place, Settings


def check_method(settings: Settings) -> None:
    if settings.robust.method != 'rolf':
        raise InputError(f'the method {settings.robust.method} learns no calibration. Add --set robust.method=rolf.')


def learned_from(events: Iterable[Event], settings: Settings) -> Insight:
    settings = replace(settings, disabled_at_startup=False)
    pipeline = Pipeline(settings)
    deque(Replay(pipeline, settings).run(events), maxlen=0)
    return pipeline.summary().insight


def calibrated(settings: Settings, insight: Insight) -> tuple[Settings, list[str]]:
    """The settings with each constant that the drive has shown, and lines that list those."""
    sensors, lines = dict(settings.sensors), []
    for name, sensor in settings.sensors.items():
        changes: dict[str, Any] = {}
        for member in fields(Calibration):
            given, spec = getattr(sensor.calibration, member.name), member.metadata['spec']
            found = _learned(insight.calibration.get(name, {}), member.name, spec.at_least, spec.at_most)
            if '' in found:
                changes[member.name] = found[''][0]
            elif found:
                before = zip(('.x', '.y', '.z'), given or (0.0, 0.0, 0.0), strict=True)
                changes[member.name] = tuple(found[axis][0] if axis in found else old for axis, old in before)
            lines += [
                f'  {shown(name)}: {member.name}{axis} {value:g} ± {deviation:.2g} {spec.unit}'.rstrip()
                for axis, (value, deviation) in found.items()
            ]
        sensors[name] = replace(sensor, calibration=replace(sensor.calibration, **changes))
    landmarks, moved = _surveyed(settings, insight)
    lines += moved
    heading = 'Calibration' if lines else 'No calibration was learned: a scale needs fixes, and a bias fixes or a stop.'
    return replace(settings, sensors=sensors, landmarks=landmarks), [heading, *lines]


def _surveyed(settings: Settings, insight: Insight) -> tuple[dict[str, Place], list[str]]:
    """The landmarks, with each anchor where the drive has shown it to be."""
    landmarks, lines = dict(settings.landmarks), []
    for learned in insight.calibration.values():
        for anchor, errors in survey_errors(learned).items():
            deviation = max(deviation for _, deviation in errors)
            if anchor in landmarks and deviation < RANGE_BIAS:
                listed = settings.landmarks[anchor]
                x, y, z = (round(each, 3) for each in added(listed.position or ZERO, [error for error, _ in errors]))
                landmarks[anchor] = replace(listed, position=(x, y, z))
                lines.append(f'  {shown(anchor)}: position {[x, y, z]} ± {deviation:.2g} m')
    return landmarks, lines


def parameter_file(loaded: config.Loaded, insight: Insight, params: str, bag: str) -> tuple[str, list[str]]:
    """The text of a native file for that filter with its calibration, and the lines that list it."""
    settings, lines = calibrated(loaded.settings, insight)
    header = '\n'.join([f'From {shown(params)}, calibrated by `rolf replay` on {shown(bag)}.', *lines])
    return config.to_yaml(settings, loaded.node, ros_parameters=loaded.ros_parameters, comments={'': header}), lines


def _learned(
    known: Mapping[str, tuple[float, float]], parameter: str, least: float, most: float
) -> dict[str, tuple[float, float]]:
    """By axis, which is empty for a single number."""
    (state, usual), found = STATES[parameter], {}
    for axis in ('', '.x', '.y', '.z'):
        if state + axis in known:
            value, deviation = known[state + axis]
            value = wrap(value) if parameter.endswith('_offset') else value
            if least <= value <= most and deviation < LEARNED_SHARE * usual * (value if 'scale' in state else 1.0):
                found[axis] = round(value, 6), deviation
    return found
