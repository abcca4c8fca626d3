"""What must hold between parameters, and of names, for a filter to be possible at all."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from rolf_ros.config.values import BadParameter, as_text, nearest, shown
from rolf_ros.plugins.registry import installed, type_of
from rolf_ros.schema import BLOCKS, QUANTITIES, SENSOR_QUANTITIES, UNLOADED, Place, Sensor, Settings, Spec

FRAME_KEYS = ('map_frame', 'odom_frame', 'base_link_frame', 'base_link_frame_output', 'world_frame')

_TOPIC = re.compile(r'(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*', re.ASCII)
_THINNEST_AIR = 40e3  # Pa; no lake lies that high
_ANGLES = {'roll': 'orientation.x', 'pitch': 'orientation.y', 'yaw': 'orientation.z'}
_TYPES_OF_OPTION = {
    'own_origin': ('pose', 'odometry'),
    'world_axes': ('twist', 'odometry'),
    'clockwise_from_north': ('heading',),
    'yaw_offset': ('imu', 'heading', 'magnetometer'),
    'fluid': ('pressure',),
    'landmark': ('range',),
}
_TYPES_OF_CALIBRATION = {
    **dict.fromkeys(('speed_scale', 'veer'), ('odometry', 'twist', 'pose')),
    'turn_scale': ('odometry', 'twist', 'pose', 'imu', 'heading'),
    **dict.fromkeys(('gyro_scale', 'gyro_bias', 'accelerometer_bias', 'tilt'), ('imu',)),
    'compass_offset': ('imu', 'heading', 'odometry', 'pose'),
    **dict.fromkeys(('hard_iron', 'magnetic_offset'), ('magnetometer',)),
    'range_scale': ('range', 'landmark'),
    'range_bias': ('range',),
    'lever_arm': ('gnss', 'pose', 'odometry', 'range'),
}
_ALWAYS_ABSOLUTE = {
    'gnss': 'GNSS; `datum` sets the origin',
    'pressure': 'a pressure, whose offset is estimated',
    'range': 'a range; `landmarks` sets the origin',
    'landmark': 'a sighting; `landmarks` sets the origin',
}


def checked(settings: Settings) -> Settings:
    """The settings with names tidied, or a `BadParameter`."""
    frames = {key: _frame(key, getattr(settings, key)) for key in FRAME_KEYS}
    settings = replace(settings, **frames)  # type: ignore[arg-type]
    _check_frames(settings)
    if settings.datum is not None:
        check_datum(*settings.datum)
    _check_selection('control.axes', settings.control.axes, BLOCKS['twist'], 'a command')
    if settings.nonholonomic and settings.motion_model == 'point':
        raise BadParameter('nonholonomic', 'needs a heading, which the point model lacks; use `motion_model: planar`')
    sensors = {name: _spelt_out(_with_plugin(f'sensors.{name}.type', each)) for name, each in settings.sensors.items()}
    for name, sensor in sensors.items():
        if sensor.type == UNLOADED:
            continue
        _check_sensor(f'sensors.{name}', sensor)
        _check_options(f'sensors.{name}', sensor)
        if sensor.type in ('range', 'landmark') and not settings.landmarks:
            raise BadParameter(
                f'sensors.{name}.type',
                f'a {sensor.stated_type} input needs `landmarks`; give each surveyed place, by the name of its '
                'frame, as `landmarks.NAME.position: [x, y, z]`',
            )
        _check_surface(f'sensors.{name}.surface_pressure', sensor)
    landmarks = _landmarks(settings)
    sensors = {name: _with_anchor(f'sensors.{name}.landmark', sensor, landmarks) for name, sensor in sensors.items()}
    return replace(settings, sensors=sensors, landmarks=landmarks)


def check_datum(latitude: float, longitude: float, altitude: float) -> None:
    if abs(latitude) > 90:
        raise BadParameter('datum', f'the latitude {latitude:g} is outside ±90°; write [latitude, longitude, altitude]')
    if abs(longitude) > 180:
        raise BadParameter('datum', f'the longitude {longitude:g} is outside ±180°')
    if not -12_000 <= altitude <= 100_000:
        raise BadParameter('datum', f'the altitude {altitude:g} is not between -12000 and 100000 m')
    if latitude == longitude == 0:
        raise BadParameter('datum', '0°, 0° is a placeholder at sea; give your own place, or leave the key out')


def check_topics(settings: Settings) -> None:
    """Only a live node needs this: a ROS 1 bag may hold names that ROS 2 forbids."""
    for name, sensor in settings.sensors.items():
        if not _TOPIC.fullmatch(sensor.topic) or len(sensor.topic) > 240:
            raise BadParameter(
                f'sensors.{name}.topic',
                f'{sensor.topic[:80]!r} is not a ROS 2 topic name: use letters, digits and `_` between single '
                'slashes, with no digit first and no slash last',
            )


def _frame(key: str, name: str) -> str:
    frame = name.strip().lstrip('/')
    if (name and not frame) or not frame.isprintable() or re.search('[\u2018\u2019\u201c\u201d]', frame):
        raise BadParameter(key, f'{name!r} is not a frame name')
    return frame


def _check_frames(settings: Settings) -> None:
    owners: dict[str, str] = {}
    for key in FRAME_KEYS[:4]:
        frame = getattr(settings, key)
        if key == 'base_link_frame_output' and frame == settings.base_link_frame:
            continue
        if frame in owners:
            raise BadParameter(key, f'{frame!r} is also the {owners[frame]}; the map, odom and base frames must differ')
        owners[frame] = key
    if settings.world not in (settings.map_frame, settings.odom_frame):
        raise BadParameter(
            'world_frame',
            f'{settings.world!r} is neither the map_frame ({settings.map_frame}) nor the odom_frame '
            f'({settings.odom_frame}); set one of those to it as well',
        )
    if settings.publish_odom_frame and settings.world != settings.map_frame:
        raise BadParameter('publish_odom_frame', f'needs `world_frame: {settings.map_frame}`')


def _landmarks(settings: Settings) -> Mapping[str, Place]:
    """By the names of their frames, which have no leading slash."""
    own = {getattr(settings, key): key for key in FRAME_KEYS[:4]}
    places: dict[str, Place] = {}
    for name, place in settings.landmarks.items():
        key = f'landmarks.{name}.position'
        frame = _frame(key, name)
        if '' in frame.split('.'):
            raise BadParameter(key, f'{name!r} cannot be part of the name of a parameter')
        if frame in own:
            raise BadParameter(key, f'{frame!r} is the {own[frame]}, and cannot be a landmark')
        if place.position is None:
            raise BadParameter(key, 'is missing; give the surveyed [x, y, z] in the map frame')
        if places.setdefault(frame, place) != place:
            raise BadParameter(key, f'gives {frame!r} a second place; a leading slash is no part of a name')
    return places


def _with_anchor(key: str, sensor: Sensor, landmarks: Mapping[str, Place]) -> Sensor:
    anchor = _frame(key, sensor.landmark)
    if anchor and anchor not in landmarks:
        guess = nearest(anchor, list(landmarks), 0.75)
        hint = f'; did you mean {shown(guess)}?' if guess else '; add its surveyed place there'
        raise BadParameter(key, f'{anchor[:80]!r} is not among the `landmarks`{hint}')
    return replace(sensor, landmark=anchor)


def _check_surface(key: str, sensor: Sensor) -> None:
    if sensor.surface_pressure is None:
        return
    if sensor.type != 'pressure':
        raise BadParameter(key, f'applies to type pressure, not to {sensor.type}')
    if sensor.fluid == 'air':
        raise BadParameter(key, 'applies in water; a height in air counts from the first readings')
    if 0 < sensor.surface_pressure < _THINNEST_AIR:
        raise BadParameter(key, f'{sensor.surface_pressure:g} is too low for Pa, of which one atmosphere has 101325')


def _with_plugin(key: str, sensor: Sensor) -> Sensor:
    if not sensor.stated_type:
        return sensor
    plugins = installed()
    name = as_text(key, sensor.stated_type, Spec('', choices=plugins.names))
    if name in plugins.contested:
        raise BadParameter(key, plugins.contested[name])
    if name in SENSOR_QUANTITIES:
        return replace(sensor, type=name)
    return replace(sensor, type=UNLOADED if name in plugins.failures else plugins.types[name].like or name, plugin=name)


def _quantities(sensor: Sensor) -> tuple[str, ...]:
    plugin = type_of(sensor)
    return plugin.quantities if plugin else SENSOR_QUANTITIES.get(sensor.type, ())


def _spelt_out(sensor: Sensor) -> Sensor:
    """A quantity stands for those of its axes that the type has, as a pressure has only the z of a position."""
    offered, fuse = _quantities(sensor), []
    for entry in sensor.fuse:
        fuse += [each for each in offered if each.startswith(f'{entry}.')] or [entry]
    return replace(sensor, fuse=tuple(dict.fromkeys(fuse)))


def _check_sensor(key: str, sensor: Sensor) -> None:
    if not key.isprintable():
        raise BadParameter(key, "an input's name must be printable")
    if not sensor.type:
        raise BadParameter(f'{key}.type', f'is missing; choose one of {", ".join(installed().names)}')
    if not sensor.topic:
        raise BadParameter(f'{key}.topic', 'is missing')
    quantities = _quantities(sensor)
    if not sensor.fuse:
        raise BadParameter(f'{key}.fuse', f'is missing or empty; choose from {", ".join(quantities)}')
    _check_selection(f'{key}.fuse', sensor.fuse, quantities, f'type {sensor.stated_type}')


def _check_options(key: str, sensor: Sensor) -> None:
    for option, types in _TYPES_OF_OPTION.items():
        if getattr(sensor, option) and sensor.type not in types:
            raise BadParameter(f'{key}.{option}', f'applies to type {" or ".join(types)}, not to {sensor.stated_type}')
    for name, types in _TYPES_OF_CALIBRATION.items():
        if getattr(sensor.calibration, name) is not None and sensor.type not in types:
            raise BadParameter(
                f'{key}.calibration.{name}', f'applies to type {" or ".join(types)}, not to {sensor.stated_type}'
            )
    for name in ('map_scale', 'map_tilt'):
        if getattr(sensor.calibration, name) is not None and not sensor.estimates_origin:
            raise BadParameter(f'{key}.calibration.{name}', 'applies with `own_origin: true` and no `origin`')
    for name in ('tilt', 'map_tilt'):
        if (angles := getattr(sensor.calibration, name)) and angles[2]:
            raise BadParameter(f'{key}.calibration.{name}', 'is [roll, pitch, 0]; a yaw belongs in the mount or origin')
    if sensor.own_origin and not sensor.axes('pose'):
        raise BadParameter(f'{key}.own_origin', 'applies to poses; add position and orientation to `fuse`')
    if sensor.world_axes and not sensor.axes('velocity'):
        raise BadParameter(f'{key}.world_axes', 'applies to a linear velocity; add linear_velocity to `fuse`')
    if sensor.origin != Place() and not sensor.own_origin:
        part = 'orientation' if sensor.origin.position is None else 'position'
        raise BadParameter(f'{key}.origin.{part}', "pins a map of the input's own, and so needs `own_origin: true`")
    if sensor.differential or sensor.relative:
        option = f'{key}.{"differential" if sensor.differential else "relative"}'
        if sensor.type in _ALWAYS_ABSOLUTE:
            raise BadParameter(option, f'does not apply to {_ALWAYS_ABSOLUTE[sensor.type]}')
        if sensor.has_model:
            raise BadParameter(option, f'does not apply to type {sensor.plugin}')
        if sensor.own_origin:
            raise BadParameter(option, 'cannot be true together with `own_origin`; choose one')
    if sensor.differential and sensor.relative:
        raise BadParameter(f'{key}.relative', 'cannot be true together with `differential`; choose one')


def _check_selection(key: str, selection: Sequence[str], quantities: Sequence[str], owner: str) -> None:
    valid = [*quantities, *(f'{each}.{axis}' for each in quantities if each in QUANTITIES for axis in 'xyz')]
    for entry in selection:
        if entry not in valid:
            angle = _ANGLES.get(entry.removeprefix('orientation.'))
            guess = angle if angle in valid else nearest(entry, valid, 0.75)
            by_axis = ', whole or with .x, .y or .z' if len(valid) > len(quantities) else ''
            raise BadParameter(
                key,
                f'{shown(entry[:80])} is not something that {owner} offers; choose from {", ".join(quantities)}'
                f'{by_axis}{f"; did you mean {guess}?" if guess else ""}',
            )
