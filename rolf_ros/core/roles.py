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
"""

from rolf_ros.core.models import observable_axes
from rolf_ros.core.records import Measurement
from rolf_ros.schema import Sensor, Settings


def role_of(measurement: Measurement, sensor: Sensor, motion_model: str) -> str:
    if measurement.block == 'acceleration':
        return 'accelerometer'
    if measurement.span or measurement.differential:
        return 'increment'
    if measurement.block == 'twist':
        return 'gyro' if sensor.type == 'imu' else 'odometer'
    return 'fix' if axes_of(measurement, sensor, motion_model)[0] < 3 else 'attitude'


def axes_of(measurement: Measurement, sensor: Sensor, motion_model: str) -> tuple[int, ...]:
    """All that this block of the input may give. One message may lack some."""
    selected = sensor.axes('pose' if measurement.span else measurement.block)
    usable = observable_axes(motion_model, measurement.block, selected, measurement.mount)
    return tuple(sorted({*usable, *measurement.axes}))


def may_give_fixes(sensor: Sensor) -> bool:
    """Known from the file alone. Odometry shows by its frame whether it does."""
    return any(axis < 3 for axis in sensor.axes('pose')) and not sensor.differential


def gives_travel(sensor: Sensor) -> bool:
    """Whether it tells how the robot travels, and not where it is."""
    increments = sensor.axes('pose') if sensor.may_be_increments else ()
    return any(axis < 3 for axis in (*sensor.axes('twist'), *sensor.axes('acceleration'), *increments))


def ties_to_map(measurement: Measurement, sensor: Sensor) -> bool:
    """Whether it may make the estimate jump. Dead reckoning and an IMU's orientation belong to the odom frame."""
    anchored = measurement.block == 'pose' and not (measurement.differential or measurement.drifting)
    return anchored and sensor.type != 'imu'


def is_map_fix(measurement: Measurement, sensor: Sensor) -> bool:
    return ties_to_map(measurement, sensor) and measurement.axes[0] < 3


def absolute_axes(settings: Settings) -> set[int]:
    """The pose axes that some input is sure to give absolutely."""
    return {
        axis
        for sensor in settings.sensors.values()
        if not (sensor.may_be_increments or sensor.relative)
        for axis in sensor.axes('pose')
    }
