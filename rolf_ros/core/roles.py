"""What an input is to the filter. This is decided here, and nowhere else.

| role            | what it gives                                         |
|-----------------|-------------------------------------------------------|
| `fix`           | a position in the world frame, perhaps with its angles |
| `attitude`      | angles in the world frame, and no position            |
| `increment`     | the change of a pose                                  |
| `bridge`        | the pose beside a twist, for a gap in the messages    |
| `odometer`      | a twist                                               |
| `gyro`          | an IMU's turn rates                                   |
| `accelerometer` | an IMU's acceleration                                 |
| `own map`       | a pose in a map whose place is to be found            |
| `range`, `sighting` | the distance to an anchor, or where a landmark is seen |
| `height`        | z alone, which says nothing of the other axes         |
| `barometer`, `depth gauge` | a height from a pressure                   |
| `world velocity` | a velocity in the world's axes                       |
"""

from rolf_ros.core.models import observable_axes
from rolf_ros.core.records import Measurement
from rolf_ros.schema import MEASURED, Sensor, Settings

RATES = 'twist', 'acceleration'  # blocks
_OF_BLOCK = {'acceleration': 'accelerometer', 'range': 'range', 'sighting': 'sighting', 'velocity': 'world velocity'}


def role_of(measurement: Measurement, sensor: Sensor, motion_model: str) -> str:
    if role := measurement.role or _OF_BLOCK.get(measurement.block):
        return role
    if measurement.span or measurement.differential:
        return 'increment'
    if measurement.block == 'twist':
        return 'gyro' if sensor.type == 'imu' else 'odometer'
    if sensor.estimates_origin:
        return 'own map'
    axes = axes_of(measurement, sensor, motion_model)
    return 'height' if axes == (2,) else 'fix' if axes[0] < 3 else 'attitude'


def axes_of(measurement: Measurement, sensor: Sensor, motion_model: str) -> tuple[int, ...]:
    """All that this block of the input may give. One message may lack some."""
    selected = sensor.axes('pose' if measurement.span else measurement.block)
    usable = observable_axes(motion_model, measurement.block, selected, measurement.mount)
    return tuple(sorted({*usable, *measurement.axes}))


def may_give_fixes(sensor: Sensor) -> bool:
    """Known from the file alone. Odometry shows by its frame whether it does."""
    return any(axis < 3 for axis in _in_world(sensor)) and not sensor.differential


def gives_travel(sensor: Sensor) -> bool:
    """Whether it tells how the robot travels, and not where it is."""
    increments = sensor.axes('pose') if sensor.may_be_increments else ()
    return any(axis < 3 for axis in (*sensor.axes('twist'), *sensor.axes('acceleration'), *increments))


def corrects(settings: Settings, name: str) -> bool:
    """Whether the input's readings take Kalman steps: all but rates do, and so do speeds beside an accelerometer."""
    sensor, feels = settings.sensors[name], any(each.axes('acceleration') for each in settings.sensors.values())
    return any(sensor.axes(block) for block in MEASURED if block not in RATES) or (feels and sensor.type != 'imu')


def is_compass_reading(measurement: Measurement) -> bool:
    return measurement.block == 'pose' and measurement.axes[0] >= 3 and measurement.axes[-1] == 5


def ties_to_map(measurement: Measurement, sensor: Sensor) -> bool:
    """Whether it may make the estimate jump. Dead reckoning, IMUs and pressures belong to the odom frame."""
    anchored = measurement.block not in RATES and not (measurement.differential or measurement.drifting)
    return anchored and sensor.type not in ('imu', 'pressure')


def is_map_fix(measurement: Measurement, sensor: Sensor) -> bool:
    return ties_to_map(measurement, sensor) and measurement.axes[0] < 3 and measurement.block != 'velocity'


def absolute_axes(settings: Settings) -> set[int]:
    """The pose axes that some input is sure to give absolutely."""
    return {
        axis
        for sensor in settings.sensors.values()
        if not (sensor.may_be_increments or sensor.relative or sensor.estimates_origin)
        for axis in _in_world(sensor)
    }


def can_find_heading(settings: Settings) -> bool:
    """False if something ties the robot to the world, and nothing can tell which way it faces there."""
    sensors, fixed = [each for each in settings.sensors.values() if each.enabled], absolute_axes(settings)
    in_world = {0, 1} <= fixed or any(each.axes('velocity') for each in sensors)
    if not in_world or 5 in fixed or settings.motion_model == 'point' or settings.start.orientation is not None:
        return True
    return can_check_a_compass(settings)


def can_check_a_compass(settings: Settings) -> bool:
    """Whether the fixes, with the other inputs, show the heading in some other way."""
    sensors = [each for each in settings.sensors.values() if each.enabled]
    places = [each for each in sensors if may_give_fixes(each)]
    if len(places) > 1 or (settings.nonholonomic and settings.robust.method == 'rolf'):
        return True
    return any(5 in each.axes('pose') or each.type == 'landmark' for each in places) or any(map(gives_travel, sensors))


def _in_world(sensor: Sensor) -> tuple[int, ...]:
    """The pose axes that it may give. A landmark may lack an orientation, and a pressure's zero may be anywhere."""
    if sensor.type in ('range', 'pressure'):
        return (0, 1, 2) * len(sensor.axes('range'))
    return sensor.axes('pose') or tuple(axis for axis in sensor.axes('sighting') if axis < 3)
