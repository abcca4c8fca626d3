"""What must hold between parameters, and of names, for a filter to be possible at all."""

import re
from collections.abc import Sequence
from dataclasses import replace

from rolf_ros.config.values import BadParameter, nearest, shown
from rolf_ros.schema import BLOCKS, QUANTITIES, SENSOR_QUANTITIES, Sensor, Settings

FRAME_KEYS = ('map_frame', 'odom_frame', 'base_link_frame', 'base_link_frame_output', 'world_frame')

_TOPIC = re.compile(r'(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*', re.ASCII)
_ANGLES = {'roll': 'orientation.x', 'pitch': 'orientation.y', 'yaw': 'orientation.z'}


def checked(settings: Settings) -> Settings:
    """The settings with frame names tidied, or a `BadParameter`."""
    frames = {key: _frame(key, getattr(settings, key)) for key in FRAME_KEYS}
    settings = replace(settings, **frames)  # type: ignore[arg-type]
    _check_frames(settings)
    if settings.datum is not None:
        check_datum(*settings.datum)
    _check_selection('control.axes', settings.control.axes, BLOCKS['twist'], 'a command')
    for name, sensor in settings.sensors.items():
        _check_sensor(f'sensors.{name}', sensor)
    return settings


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


def _check_sensor(key: str, sensor: Sensor) -> None:
    if not key.isprintable():
        raise BadParameter(key, "an input's name must be printable")
    if not sensor.type:
        raise BadParameter(f'{key}.type', f'is missing; choose one of {", ".join(SENSOR_QUANTITIES)}')
    if not sensor.topic:
        raise BadParameter(f'{key}.topic', 'is missing')
    quantities = SENSOR_QUANTITIES[sensor.type]
    if not sensor.fuse:
        raise BadParameter(f'{key}.fuse', f'is missing or empty; choose from {", ".join(quantities)}')
    _check_selection(f'{key}.fuse', sensor.fuse, quantities, f'type {sensor.type}')
    if sensor.type == 'gnss' and (sensor.differential or sensor.relative):
        option = 'differential' if sensor.differential else 'relative'
        raise BadParameter(f'{key}.{option}', 'does not apply to GNSS; `datum` sets the origin')
    if sensor.differential and sensor.relative:
        raise BadParameter(f'{key}.relative', 'cannot be true together with `differential`; choose one')


def _check_selection(key: str, selection: Sequence[str], quantities: Sequence[str], owner: str) -> None:
    valid = [*quantities, *(f'{each}.{axis}' for each in quantities if each in QUANTITIES for axis in 'xyz')]
    for entry in selection:
        if entry not in valid:
            angle = _ANGLES.get(entry.removeprefix('orientation.'))
            guess = angle if angle in valid else nearest(entry, valid, 0.75)
            raise BadParameter(
                key,
                f'{shown(entry[:80])} is not something that {owner} offers; choose from {", ".join(quantities)}, '
                f'whole or with .x, .y or .z{f"; did you mean {guess}?" if guess else ""}',
            )
