"""What the file's inputs promise, and what a reading is for, as far as that shows before it reaches a sensor."""

from functools import lru_cache

from rolf_ros.core.motion.models import AXES
from rolf_ros.core.records import FORWARD, PITCH, ROLL, YAW, YAW_RATE, Measurement, X, Y, Z
from rolf_ros.maths.geometry import IDENTITY, Transform, rows_of
from rolf_ros.schema import MEASURED, Sensor, Settings

RATES = 'twist', 'acceleration'  # blocks
_LEAST_SHARE = 0.25  # of a sensor axis that must lie in the model's space; the rest of it reads unmodelled motion


@lru_cache(maxsize=256)
def observable_axes(motion_model: str, block: str, axes: tuple[int, ...], mount: Transform) -> tuple[int, ...]:
    """Those of a sensor's axes that say something about the model's state."""
    if block == 'range':
        return axes
    R = rows_of((mount if block in RATES else IDENTITY).rotation)

    def share(axis: int) -> float:
        kept = AXES[motion_model].get(MEASURED[block][axis // 3], ())
        return sum(R[i][axis % 3] ** 2 for i in kept)

    return tuple(axis for axis in axes if share(axis) >= _LEAST_SHARE)


def axes_of(measurement: Measurement, sensor: Sensor, motion_model: str) -> tuple[int, ...]:
    """All that this block of the input may give. One message may lack some."""
    selected = sensor.axes('pose' if measurement.span else measurement.block)
    usable = observable_axes(motion_model, measurement.block, selected, measurement.mount)
    return tuple(sorted({*usable, *measurement.axes}))


def selected(settings: Settings, block: str) -> set[int]:
    """The axes of that block that some input fuses."""
    return {axis for sensor in settings.sensors.values() for axis in sensor.axes(block)}


def may_give_fixes(sensor: Sensor) -> bool:
    """Known from the file alone. Odometry shows by its frame whether it does."""
    return any(axis < ROLL for axis in _in_world(sensor)) and not sensor.differential


def gives_travel(sensor: Sensor) -> bool:
    """Whether it tells how the robot travels, and not where it is."""
    increments = sensor.axes('pose') if sensor.may_be_increments else ()
    return any(axis < ROLL for axis in (*sensor.axes('twist'), *sensor.axes('acceleration'), *increments))


def is_aid(sensor: Sensor) -> bool:
    """Whether it is a plug-in's model of a height or of a heading, which says nothing of the robot's place."""
    return sensor.axes('reading') in ((Z,), (YAW,))


def ties_to_map(measurement: Measurement, sensor: Sensor) -> bool:
    """Whether it may make the estimate jump. Dead reckoning, IMUs and pressures belong to the odom frame."""
    anchored = measurement.block not in RATES and not (measurement.differential or measurement.drifting)
    return anchored and sensor.type not in ('imu', 'pressure') and not is_aid(sensor)


def is_map_fix(measurement: Measurement, sensor: Sensor) -> bool:
    return ties_to_map(measurement, sensor) and measurement.axes[0] < ROLL and measurement.block != 'velocity'


def absolute_axes(settings: Settings) -> set[int]:
    """The pose axes that some input is sure to give absolutely."""
    return {
        axis
        for sensor in settings.sensors.values()
        if not (sensor.may_be_increments or sensor.relative or sensor.estimates_origin)
        and (sensor.type != 'magnetometer' or _awaits_magnetometer(settings))
        for axis in _in_world(sensor)
    }


def _awaits_magnetometer(settings: Settings) -> bool:
    """It may need half a turn before it gives a heading, so it is counted on only if nothing else can give one."""
    if is_tied_to_the_world(settings):
        return not can_check_a_compass(settings)
    return settings.world != settings.odom_frame


def is_tied_to_the_world(settings: Settings) -> bool:
    """By positions or by velocities."""
    return any(
        each.axes('velocity') or (X in _in_world(each) and not (each.may_be_increments or each.estimates_origin))
        for each in settings.sensors.values()
    )


def is_on_the_earth(settings: Settings) -> bool:
    """Whether the file says where north is in the world frame."""
    return any(each.type == 'gnss' or each.world_axes for each in settings.sensors.values())


def course_shows_heading(settings: Settings) -> bool:
    return is_tied_to_the_world(settings) and can_check_a_compass(settings)


def has_depth_gauge(settings: Settings) -> bool:
    return any(each.enabled and each.fluid.endswith('water') for each in settings.sensors.values())


def has_other_heights(settings: Settings, name: str) -> bool:
    """Whether another input gives z from a zero of its own, as a barometer does not."""
    others = [each for other, each in settings.sensors.items() if other != name and each.enabled]
    return has_depth_gauge(settings) or any(Z in _in_world(each) and not each.may_be_increments for each in others)


def expected_rates(settings: Settings) -> set[int]:
    """Of the forward speed and the yaw rate, those that the file expects of an input other than an accelerometer."""
    sensors = [sensor for sensor in settings.sensors.values() if sensor.enabled]
    blocks = [block for block in MEASURED if block != 'acceleration']
    return {axis for sensor in sensors for block in blocks for axis in sensor.axes(block)} & {FORWARD, YAW_RATE}


def lacks_tilt(settings: Settings) -> bool:
    """Whether the model has a roll and a pitch that nothing measures."""
    axes = selected(settings, 'pose') | selected(settings, 'twist') | selected(settings, 'sighting')
    return settings.motion_model == 'spatial' and not (selected(settings, 'acceleration') or axes & {ROLL, PITCH})


def is_inclinometer(settings: Settings, sensor: Sensor) -> bool:
    """Whether the file asks for its roll and pitch, which the planar model takes for the slope of the ground."""
    is_planar = settings.motion_model == 'planar' and settings.robust.method == 'rolf'
    return is_planar and sensor.type == 'imu' and {ROLL, PITCH} <= set(sensor.axes('pose'))


def may_be_tilted(settings: Settings, name: str) -> bool:
    """Whether that input is an IMU whose tilt on the robot is given, or could show against the base's own axes."""
    imu = settings.sensors[name]
    if imu.type != 'imu' or settings.motion_model != 'spatial' or imu.differential or imu.relative:
        return False
    if not (imu.axes('acceleration') or {ROLL, PITCH} & {*imu.axes('pose'), *imu.axes('twist')}):
        return False
    others = [each for each in settings.sensors.values() if each.type != 'imu']
    has_axes = any(gives_travel(each) or {ROLL, PITCH} & set(each.axes('pose')) for each in others)
    return has_axes or settings.nonholonomic or imu.calibration.tilt is not None


def shows_tilt(settings: Settings) -> bool:
    """Whether a height, a climb, or a second source of roll and pitch would show an IMU's tilt."""
    sensors = settings.sensors.values()
    has_height = any(each.type == 'pressure' or Z in each.axes('velocity') for each in sensors)
    has_height = has_height or any(Z in _in_world(each) and may_give_fixes(each) for each in sensors)
    levels = [each for each in sensors if each.axes('acceleration') or {ROLL, PITCH} & set(each.axes('pose'))]
    return has_height or len(levels) > 1


def is_inertial_alone(settings: Settings) -> bool:
    """Whether one input locates the robot, and only an accelerometer tells how it travels."""
    sensors = settings.sensors.values()
    others = [each for each in sensors if not each.axes('acceleration')]
    telling = [each for each in others if may_give_fixes(each) or gives_travel(each) or each.axes('velocity')]
    return len(others) < len(sensors) and len(telling) == 1


def only_a_gyro_keeps_heading(settings: Settings) -> bool:
    """Whether only a gyro keeps the heading of a robot that does not move."""
    fixed = absolute_axes(settings)
    has_gyro = any(each.type == 'imu' and each.axes('twist') for each in settings.sensors.values())
    return has_gyro and X in fixed and YAW not in fixed


def can_find_heading(settings: Settings) -> bool:
    """False if something ties the robot to the world, and nothing can tell which way it faces there."""
    fixed = absolute_axes(settings)
    in_world = {X, Y} <= fixed or any(each.enabled and each.axes('velocity') for each in settings.sensors.values())
    if not in_world or YAW in fixed or settings.motion_model == 'point' or settings.start.orientation is not None:
        return True
    return can_check_a_compass(settings)


def needs_heading(settings: Settings) -> bool:
    """Whether the file shows that the robot steers by its heading. Positions and a strapdown IMU alone do not."""
    sensors = [each for each in settings.sensors.values() if each.enabled]
    limits = settings.status
    if settings.nonholonomic or limits.max_heading_error or limits.max_heading_bound:
        return True
    if sum(each.type == 'gnss' for each in sensors) > 1:  # two antennas are there to give it
        return True
    is_strapdown = settings.motion_model == 'spatial' and any(each.axes('acceleration') for each in sensors)
    for each in sensors:
        has_increments = each.may_be_increments and each.axes('pose')
        has_rates = each.axes('twist') or each.axes('acceleration')
        if YAW in each.axes('pose') or each.type == 'landmark' or (has_increments and each.type != 'imu'):
            return True
        if has_rates and not (is_strapdown and each.type == 'imu'):
            return True
    return False


def can_check_a_compass(settings: Settings) -> bool:
    """Whether the fixes, with the other inputs, show the heading in some other way."""
    sensors = [each for each in settings.sensors.values() if each.enabled]
    places = [each for each in sensors if may_give_fixes(each)]
    if len(places) > 1 or (settings.nonholonomic and settings.robust.method == 'rolf'):
        return True
    return any(YAW in each.axes('pose') or each.type == 'landmark' for each in places) or any(
        map(gives_travel, sensors)
    )


def _in_world(sensor: Sensor) -> tuple[int, ...]:
    """The pose axes that it may give. A landmark may lack an orientation, and a height's zero may be anywhere."""
    if sensor.type in ('range', 'pressure'):
        return (X, Y, Z) if sensor.axes('range') else ()
    if sensor.axes('reading') == (Z,):
        return ()
    return sensor.axes('pose') or tuple(axis for axis in sensor.axes('sighting') if axis < ROLL)


def shows_side_slip(settings: Settings) -> bool:
    """Whether anything but the course gives the heading: a yaw, a landmark, a second antenna or an accelerometer."""
    sensors = [each for each in settings.sensors.values() if not each.may_be_increments or each.axes('acceleration')]
    has_yaw = any(YAW in _in_world(each) or each.axes('sighting') or each.axes('acceleration') for each in sensors)
    return has_yaw or sum(map(may_give_fixes, settings.sensors.values())) > 1
