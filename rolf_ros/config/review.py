"""Finds settings that are valid but will not work as their author hopes."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations

from rolf_ros.core.sensors.listed import can_find_heading, is_inclinometer, needs_heading
from rolf_ros.maths.geometry import ZERO, from_euler, to_matrix
from rolf_ros.plugins.adapter import message_types
from rolf_ros.schema import BLOCKS, QUANTITIES, UNLOADED, Calibration, Sensor, Settings, Thresholds

_SURVEYED = ('range', 'landmark')
_POSITION, _ATTITUDE = ({f'{quantity}.{axis}' for axis in 'xyz'} for quantity in BLOCKS['pose'])
_PLANE = {'position.x', 'position.y', 'linear_velocity.x', 'linear_velocity.y'}
_MODEL_AXES = {
    'point': _PLANE,
    'planar': _PLANE | {'orientation.z', 'angular_velocity.z', 'linear_acceleration.x', 'linear_acceleration.y'},
    'spatial': {f'{quantity}.{axis}' for quantity in QUANTITIES for axis in 'xyz'},
}
_FIX_TOPIC = re.compile('gps|gnss|navsat|amcl|rtk|uwb', re.IGNORECASE)
_AMCL_TOPIC = re.compile(r'(^|/)amcl_pose$')
_TIGHT_GATE = 2.0  # standard deviations
# Process noise from which a calibration is several times less sure after a minute's drive, and what it then hides.
_DROWNING_NOISE = {
    'position': (1e-2, "the odometry's scale"),
    'orientation': (1e-3, "the gyro's bias and the scale of turns"),
    'linear_velocity': (1.0, "the odometry's scale"),
    'angular_velocity': (1.0, "the gyro's bias and the scale of turns"),
}


def fused_axes(sensor: Sensor) -> set[str]:
    """What an input selects, one axis at a time, such as `position.x`."""
    return {name for entry in sensor.fuse for name in ([entry] if '.' in entry else [f'{entry}.{a}' for a in 'xyz'])}


def observed_axes(sensor: Sensor) -> set[str]:
    """The axes of the robot's state that an input tells of.

    A range or a sighting bears on the whole position, and the direction to a landmark on the attitude too.
    """
    if sensor.type == 'range':
        return _POSITION
    if sensor.type == 'landmark':
        return _ATTITUDE | (_POSITION if any(entry.startswith('position') for entry in sensor.fuse) else set())
    return _in_base_axes(sensor)


def _in_base_axes(sensor: Sensor) -> set[str]:
    """The selected axes, with the rates turned by a stated `mount` onto the nearest axes of the base."""
    if _is_gyro_on_its_side(sensor):
        return {'angular_velocity.z'}
    rotation = to_matrix(from_euler(*(sensor.mount.orientation or ZERO)))
    turned = dict(zip('xyz', ('xyz'[row] for row in abs(rotation).argmax(axis=0)), strict=True))
    fixed = (*BLOCKS['pose'], *['linear_velocity'] * sensor.world_axes)
    return {name if name[:-2] in fixed else name[:-1] + turned[name[-1]] for name in fused_axes(sensor)}


def _is_gyro_on_its_side(sensor: Sensor) -> bool:
    """A lone rate about x or y is of use only as the turn rate, with the mounting in TF."""
    lone = sensor.fuse in (('angular_velocity.x',), ('angular_velocity.y',))
    return lone and sensor.type == 'imu' and sensor.mount.orientation is None


def beyond_model(sensor: Sensor, motion_model: str) -> set[str]:
    """The selected axes that the model lacks."""
    return set() if sensor.type in _SURVEYED else _in_base_axes(sensor) - _MODEL_AXES[motion_model]


def is_fix(sensor: Sensor) -> bool:
    """Whether the input looks like absolute positions that do not drift. Only the messages' frame can say for sure."""
    axes = observed_axes(sensor)
    if sensor.differential or sensor.estimates_origin or not axes & {'position.x', 'position.y'}:
        return False
    if sensor.type != 'odometry' or sensor.localiser or sensor.own_origin or _FIX_TOPIC.search(sensor.topic):
        return True
    return all(axis.startswith('position') for axis in axes) and sensor.differential is not None


def doubts(settings: Settings) -> list[str]:
    """Warnings, each with its cause and what to do."""
    inputs = {name: sensor for name, sensor in settings.sensors.items() if sensor.enabled and sensor.type != UNLOADED}
    if not inputs:
        return ['every input is switched off, so nothing is fused']
    checks = (_method, _missing_sources, _frames, _limits, _each_input, _landmarks, _counted_twice, _unused_calibration)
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
    if (
        settings.datum is None
        and not settings.state_file
        and any(sensor.type == 'gnss' for sensor in settings.sensors.values())
    ):
        found.append('with no `datum`, the world origin is wherever the first fixes agree, and moves at each start')
    if _tracks_a_point_in_space(settings):
        found.append('no input gives the heading, so it stays unknown, and the status is that of the position alone')
    if settings.map_yaw and _is_tied_to_the_earth(settings):
        found.append(
            f'map_yaw puts the x axis of {settings.world} {math.degrees(settings.map_yaw):.2f}° anticlockwise from east'
        )
    found += [
        f'{name} has no `fluid`, so its pressure gives a height only once it has been steady, as in air, or could '
        'only come from water; set air, fresh_water or sea_water'
        for name, sensor in settings.sensors.items()
        if sensor.type == 'pressure' and not sensor.fluid and not settings.implies_water(sensor)
    ]
    found += [
        f'{name} fuses {sensor.fuse[0]} alone, which is the turn rate only if TF has the sensor on its side'
        for name, sensor in settings.sensors.items()
        if _is_gyro_on_its_side(sensor)
    ]
    return found + list(_drowned_calibration(settings))


def _is_tied_to_the_earth(settings: Settings) -> bool:
    sensors = settings.sensors.values()
    return settings.datum is not None or any(s.type == 'gnss' or s.world_axes or s.is_compass for s in sensors)


def _unused_calibration(settings: Settings, inputs: Mapping[str, Sensor]) -> Iterator[str]:
    given = [name for name, sensor in inputs.items() if sensor.calibration != Calibration()]
    if given and settings.robust.method != 'rolf':
        yield f'the calibration of {", ".join(given)} is ignored: only `robust.method: rolf` applies it'


def _drowned_calibration(settings: Settings) -> Iterator[str]:
    """Under `rolf` a stated process noise is a floor, and explains away the drift that would show a scale or a bias."""
    sensors = settings.sensors.values()
    moves = any(s.axes('twist') or (s.may_be_increments and s.axes('pose')) for s in sensors)
    if settings.robust.method != 'rolf' or not moves or len(sensors) < 2:
        return
    anchored = any(is_fix(s) or (s.type in ('imu', 'heading') and s.axes('pose')) for s in sensors)
    drowned = {
        f'process_noise.{quantity}': what
        for quantity, (limit, what) in _DROWNING_NOISE.items()
        if max(getattr(settings.process_noise, quantity) or (0.0,)) >= limit
        and (anchored or quantity not in BLOCKS['pose'])
    }
    if drowned:
        hidden = ', and '.join(sorted({*drowned.values()}))
        yield (
            f'the process noise in {", ".join(drowned)} (process_noise_covariance) is a floor under `robust.method: '
            f'rolf`, and is large enough to slow or stop the calibration of {hidden}; '
            'leave it out, and the noise is learned'
        )


def _method(settings: Settings, inputs: Mapping[str, Sensor]) -> Iterator[str]:
    method = settings.robust.method
    if method in ('stf', 'rolf_paper') and len(inputs) > 1:
        yield (
            f'robust.method: {method} can diverge with several sensors, because it also inflates what the sensor '
            'at hand does not observe; use rolf'
        )
    if settings.nonholonomic and method != 'rolf':
        yield f'nonholonomic has no effect under `robust.method: {method}`; only rolf uses it'
    for name, sensor in inputs.items():
        if method != 'rolf' and sensor.type == 'magnetometer':
            yield f'{name}: `robust.method: {method}` removes no hard iron, so the field must be calibrated; use rolf'
        limits = [limit for block in BLOCKS if (limit := getattr(sensor.rejection_threshold, block))]
        if method != 'rolf' and limits and min(limits) < _TIGHT_GATE:
            yield (
                f'{name}: a rejection threshold of {min(limits):g} standard deviations drops much sound data, and '
                'may lock the input out; use 4 or more'
            )


def _missing_sources(settings: Settings, inputs: Mapping[str, Sensor]) -> Iterator[str]:
    seen = {axis for sensor in inputs.values() for axis in observed_axes(sensor)}
    steers = settings.nonholonomic and settings.robust.method == 'rolf'
    if steers:
        seen.add('linear_velocity.y')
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
    turns = seen & {'orientation.z', 'angular_velocity.z'} or (steers and has_fix) or _has_baseline(inputs)
    if _tracks_a_point_in_space(settings):
        return
    if not can_find_heading(replace(settings, sensors=inputs)):
        ties = '`nonholonomic: true`' + ' and `robust.method: rolf`' * (settings.robust.method != 'rolf')
        simpler = '' if spatial else ', or use `motion_model: point`'  # which has no height
        yield (
            f'nothing can give the heading, so it will stay unknown; set {ties} if the robot moves along its x axis, '
            f'or add an input of `type: heading`{simpler}'
        )
    elif settings.motion_model != 'point' and not turns:
        effect = 'is found only from the track of the fixes' if has_fix else 'has no source'
        yield f'the heading {effect}; fuse orientation.z or angular_velocity.z'
    tilt = {'x': 'linear_acceleration.y', 'y': 'linear_acceleration.x'}
    if spatial and any(not seen & {f'orientation.{a}', f'angular_velocity.{a}', tilt[a]} for a in 'xy'):
        yield 'roll or pitch has no source; fuse orientation or angular_velocity, or use `motion_model: planar`'


def _tracks_a_point_in_space(settings: Settings) -> bool:
    """It has a height and no attitude, and so only the spatial model serves."""
    enabled = replace(settings, sensors={name: each for name, each in settings.sensors.items() if each.enabled})
    return settings.motion_model == 'spatial' and not (can_find_heading(enabled) or needs_heading(enabled))


def _has_baseline(inputs: Mapping[str, Sensor]) -> bool:
    """Whether two receivers may give the heading. Their places may be in TF, which the file cannot show."""
    return len({sensor.topic for sensor in inputs.values() if sensor.type == 'gnss'}) > 1


def _frames(settings: Settings, inputs: Mapping[str, Sensor]) -> Iterator[str]:
    fixes = [name for name, sensor in inputs.items() if is_fix(sensor)]
    if settings.world == settings.odom_frame:
        for name in fixes:
            yield (
                f'{name}: an absolute fix is fused into the odom frame ({settings.odom_frame}), which will then jump; '
                f'set `world_frame: {settings.map_frame}`, with `publish_odom_frame: true` to keep odom continuous'
            )
    if settings.world == settings.map_frame and not _may_be_absolute(inputs, 'position.x', 'position.y'):
        yield f'world_frame is {settings.world}, but no input is a source of absolute position, so the map will drift'


def _may_be_absolute(inputs: Mapping[str, Sensor], *axes: str) -> bool:
    return any(not sensor.differential and observed_axes(sensor).intersection(axes) for sensor in inputs.values())


def _limits(settings: Settings, inputs: Mapping[str, Sensor]) -> Iterator[str]:
    limits, is_placed = settings.status, _may_be_absolute(inputs, 'position.x', 'position.y')
    for_good = 'so the bound grows as the robot drives, until it is lost for good'
    if limits.max_time_without_fix is not None and not is_placed:
        yield 'status.max_time_without_fix is set, but no input is a source of absolute position'
    if limits.max_position_bound is not None and not is_placed:
        yield f'status.max_position_bound is set, but no input is a source of absolute position, {for_good}'
    if limits.max_heading_bound is None:
        return
    if settings.motion_model == 'point':
        yield 'status.max_heading_bound is set, but the point model has no heading; leave it out'
    elif limits.max_heading_bound >= math.pi:
        yield f'status.max_heading_bound is in radians, and no heading can be wrong by {limits.max_heading_bound:g}'
    elif not (is_placed or _may_be_absolute(inputs, 'orientation.z') or any(s.world_axes for s in inputs.values())):
        yield f'status.max_heading_bound is set, but no input ties the heading to the world, {for_good}'


def _each_input(settings: Settings, inputs: Mapping[str, Sensor]) -> Iterator[str]:
    if settings.datum is not None and not any(sensor.type == 'gnss' for sensor in settings.sensors.values()):
        yield 'datum is set, but no input has `type: gnss`'
    if settings.map_yaw and not _is_tied_to_the_earth(settings):
        yield 'map_yaw has no effect: there is no datum, and no input counts from east or north'
    for name, sensor in inputs.items():
        axes = fused_axes(sensor)
        if sensor.yaw_offset and not sensor.is_compass:
            yield f'{name}: yaw_offset has no effect, since no absolute yaw is fused'
        if not (observed_axes(sensor) & _MODEL_AXES[settings.motion_model] or is_inclinometer(settings, sensor)):
            unless = (
                '' if sensor.type == 'pressure' or sensor.has_model else ', unless the sensor is mounted on its side'
            )
            wanted = 'planar' if observed_axes(sensor) & _MODEL_AXES['planar'] else 'spatial'
            yield (
                f'{name}: selects nothing that the {settings.motion_model} model has{unless}; use '
                f'`motion_model: {wanted}`'
            )
        if _AMCL_TOPIC.search(sensor.topic) and not (sensor.localiser or sensor.differential):
            yield (
                f'{name}: AMCL publishes only on motion, so {sensor.topic} will seem stale at rest and its latched '
                f'pose is missed; set `sensors.{name}.localiser: true`'
            )
        for key, types in (('range', _SURVEYED), ('bearing', ('landmark',))):
            if getattr(sensor.variance, key) and sensor.type not in types:
                yield f'{name}: variance.{key} has no effect on type {sensor.type}'
        if settings.motion_model == 'spatial' and 'linear_acceleration.z' in axes and not sensor.remove_gravity:
            yield (
                f'{name}: acceleration is fused with no gravity removal, which is right only if the driver removes '
                'it; otherwise set remove_gravity (remove_gravitational_acceleration) to true'
            )


def _landmarks(settings: Settings, inputs: Mapping[str, Sensor]) -> Iterator[str]:
    if settings.landmarks and not any(sensor.type in _SURVEYED for sensor in settings.sensors.values()):
        yield 'landmarks are listed, but no input has `type: range` or `type: landmark`'
    if any(place.orientation is not None for place in settings.landmarks.values()):
        return
    for name, sensor in inputs.items():
        if sensor.type == 'landmark' and not is_fix(sensor):
            yield f'{name}: fuses only orientation, which no landmark has; fuse position, or survey the orientations'


def _counted_twice(settings: Settings, inputs: Mapping[str, Sensor]) -> Iterator[str]:
    for (first, a), (second, b) in combinations(inputs.items(), 2):
        if a.topic.lstrip('/') == b.topic.lstrip('/'):
            if not set(message_types(a)) & set(message_types(b)):
                yield f'{first} and {second} read {a.topic} as different types, so one of them will get nothing'
            elif fused_axes(a) & fused_axes(b):
                yield f'{first} and {second} fuse the same data from {a.topic}, which counts it twice'
    drifting = [
        name
        for name, sensor in inputs.items()
        if sensor.type == 'odometry'
        and sensor.differential is False
        and 'position.x' in fused_axes(sensor)
        and not (is_fix(sensor) or sensor.own_origin)
    ]
    absolute = [name for name, sensor in inputs.items() if is_fix(sensor)]
    if drifting and len(drifting + absolute) > 1:
        yield (
            f'{", ".join(drifting + absolute)} are all fused as absolute positions, but odometry drifts away from the '
            f'rest; fuse the velocities of {", ".join(drifting)} instead, or set differential or own_origin to true'
        )
