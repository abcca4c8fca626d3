"""Finds settings that are valid but will not work as their author hopes."""

import re
from collections.abc import Iterator, Mapping
from itertools import combinations

from rolf_ros.schema import BLOCKS, QUANTITIES, Sensor, Settings, Thresholds

_PLANE = {'position.x', 'position.y', 'linear_velocity.x', 'linear_velocity.y'}
_MODEL_AXES = {
    'point': _PLANE,
    'planar': _PLANE | {'orientation.z', 'angular_velocity.z', 'linear_acceleration.x', 'linear_acceleration.y'},
    'spatial': {f'{quantity}.{axis}' for quantity in QUANTITIES for axis in 'xyz'},
}
_FIX_TOPIC = re.compile('gps|gnss|navsat|amcl|rtk|uwb', re.IGNORECASE)
_TIGHT_GATE = 2.0  # standard deviations


def fused_axes(sensor: Sensor) -> set[str]:
    """What an input selects, one axis at a time, such as `position.x`."""
    return {name for entry in sensor.fuse for name in ([entry] if '.' in entry else [f'{entry}.{a}' for a in 'xyz'])}


def beyond_model(sensor: Sensor, motion_model: str) -> set[str]:
    """The selected axes that the model lacks, for a sensor mounted upright."""
    return fused_axes(sensor) - _MODEL_AXES[motion_model]


def is_fix(sensor: Sensor) -> bool:
    """Whether the input looks like absolute positions that do not drift. Only the messages' frame can say for sure."""
    axes = fused_axes(sensor)
    if sensor.differential or not axes & {'position.x', 'position.y'}:
        return False
    if sensor.type != 'odometry' or sensor.localiser or _FIX_TOPIC.search(sensor.topic):
        return True
    return all(axis.startswith('position') for axis in axes) and sensor.differential is not None


def doubts(settings: Settings) -> list[str]:
    """Warnings, each with its cause and what to do."""
    inputs = {name: sensor for name, sensor in settings.sensors.items() if sensor.enabled}
    if not inputs:
        return ['every input is switched off, so nothing is fused']
    checks = (_method, _missing_sources, _frames, _each_input, _counted_twice)
    return [text for check in checks for text in check(settings, inputs)]


def notes(settings: Settings) -> list[str]:
    """What is as it should be, but may surprise."""
    found = []
    gated = [name for name, sensor in settings.sensors.items() if sensor.rejection_threshold != Thresholds()]
    if gated and settings.robust.method == 'rolf':
        found.append(
            f'the rejection thresholds of {", ".join(gated)} are not a gate under `robust.method: rolf`, which '
            'weighs each reading itself and so cannot lock out; the four exact methods apply them'
        )
    if settings.datum is None and any(sensor.type == 'gnss' for sensor in settings.sensors.values()):
        found.append('with no `datum`, the world origin is wherever the first fixes agree, and moves at each start')
    return found


def _method(settings: Settings, inputs: Mapping[str, Sensor]) -> Iterator[str]:
    method = settings.robust.method
    if method in ('stf', 'rolf_paper') and len(inputs) > 1:
        yield (
            f'robust.method: {method} can diverge with several sensors, because it also inflates what the sensor '
            'at hand does not observe; use rolf'
        )
    for name, sensor in inputs.items():
        limits = [limit for block in BLOCKS if (limit := getattr(sensor.rejection_threshold, block))]
        if method != 'rolf' and limits and min(limits) < _TIGHT_GATE:
            yield (
                f'{name}: a rejection threshold of {min(limits):g} standard deviations drops much sound data, and '
                'may lock the input out; use 4 or more'
            )


def _missing_sources(settings: Settings, inputs: Mapping[str, Sensor]) -> Iterator[str]:
    seen = {axis for sensor in inputs.values() for axis in fused_axes(sensor)}
    spatial = settings.motion_model == 'spatial'
    blind = [a for a in ('xyz' if spatial else 'xy') if not seen & {f'position.{a}', f'linear_velocity.{a}'}]
    if blind:
        hints = {
            'y': '; a wheeled robot should fuse its sideways speed of zero',
            'z': '; on flat ground use `motion_model: planar` (`two_d_mode: true`)',
        }
        yield (
            f'position {", ".join(blind)} has no source, so its error grows without bound; fuse position or '
            f'linear_velocity on that axis{hints.get(blind[0], "")}'
        )
    has_fix = any(map(is_fix, inputs.values()))
    if settings.motion_model != 'point' and not seen & {'orientation.z', 'angular_velocity.z'}:
        effect = 'is found only from the track of the fixes' if has_fix else 'has no source'
        yield f'the heading {effect}; fuse orientation.z or angular_velocity.z'
    tilt = {'x': 'linear_acceleration.y', 'y': 'linear_acceleration.x'}
    if spatial and any(not seen & {f'orientation.{a}', f'angular_velocity.{a}', tilt[a]} for a in 'xy'):
        yield 'roll or pitch has no source; fuse orientation or angular_velocity, or use `motion_model: planar`'


def _frames(settings: Settings, inputs: Mapping[str, Sensor]) -> Iterator[str]:
    fixes = [name for name, sensor in inputs.items() if is_fix(sensor)]
    if settings.world == settings.odom_frame:
        for name in fixes:
            yield (
                f'{name}: an absolute fix is fused into the odom frame ({settings.odom_frame}), which will then jump; '
                f'set `world_frame: {settings.map_frame}`, with `publish_odom_frame: true` to keep odom continuous'
            )
    if any(not s.differential and fused_axes(s) & {'position.x', 'position.y'} for s in inputs.values()):
        return
    if settings.world == settings.map_frame:
        yield f'world_frame is {settings.world}, but no input is a source of absolute position, so the map will drift'
    if settings.status.max_time_without_fix is not None:
        yield 'status.max_time_without_fix is set, but no input is a source of absolute position'


def _each_input(settings: Settings, inputs: Mapping[str, Sensor]) -> Iterator[str]:
    if settings.datum is not None and not any(sensor.type == 'gnss' for sensor in settings.sensors.values()):
        yield 'datum is set, but no input has `type: gnss`'
    for name, sensor in inputs.items():
        axes = fused_axes(sensor)
        if not axes & _MODEL_AXES[settings.motion_model]:
            yield (
                f'{name}: selects nothing that the {settings.motion_model} model has, unless the sensor is mounted '
                'on its side; use `motion_model: spatial`'
            )
        if settings.motion_model == 'spatial' and 'linear_acceleration.z' in axes and not sensor.remove_gravity:
            yield (
                f'{name}: acceleration is fused with no gravity removal, which is right only if the driver removes '
                'it; otherwise set remove_gravity (remove_gravitational_acceleration) to true'
            )


def _counted_twice(settings: Settings, inputs: Mapping[str, Sensor]) -> Iterator[str]:
    for (first, a), (second, b) in combinations(inputs.items(), 2):
        if a.topic.lstrip('/') == b.topic.lstrip('/'):
            if a.type != b.type:
                yield f'{first} and {second} read {a.topic} as different types, so one of them will get nothing'
            elif fused_axes(a) & fused_axes(b):
                yield f'{first} and {second} fuse the same data from {a.topic}, which counts it twice'
    drifting = [
        name
        for name, sensor in inputs.items()
        if sensor.type == 'odometry'
        and sensor.differential is False
        and 'position.x' in fused_axes(sensor)
        and not is_fix(sensor)
    ]
    absolute = [name for name, sensor in inputs.items() if is_fix(sensor)]
    if drifting and len(drifting + absolute) > 1:
        yield (
            f'{", ".join(drifting + absolute)} are all fused as absolute positions, but odometry drifts away from the '
            f'rest; fuse the velocities of {", ".join(drifting)} instead, or set differential to true'
        )
