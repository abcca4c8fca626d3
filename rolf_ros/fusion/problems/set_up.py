"""The problems that the cross-checks find. `checks/causes.py` has the reasons and the mends that are filled in."""

from rolf_ros.fusion.problems.entry import Entry
from rolf_ros.fusion.records import ERROR, OK, WARN

_CONFLICT = Entry(ERROR, '{evidence} The likely cause is {reason}.{action}', '{mend}', burst=2)

CONFLICTS = dict.fromkeys(
    (
        'wrong_turn_rate',
        'wrong_heading',
        'wrong_velocity',
        'wrong_pose',
        'wrong_acceleration',
        'wrong_ranges',
        'wrong_sightings',
        'wrong_pressure',
        'wrong_map',
        'wrong_antenna',
    ),
    _CONFLICT,
)


def _learned(figure: str, reason: str, mend: str) -> Entry:
    return Entry(WARN, f'{figure}. The likely cause is {reason}. The filter allows for it.', mend, once=True)


_PIN = 'or set sensors.{input}.calibration.'
_TIMES = '{value:.3f} ± {deviation:.3f} times the true one, where the file gives {given}'

CALIBRATION = {
    'large_speed_error': _learned(
        f'Its speed is {_TIMES}',
        'a wrong wheel radius, a soft tyre or steady slip',
        f'Correct the driver, {_PIN}speed_scale: {{value:.4f}}',
    ),
    'large_turn_error': _learned(
        f'Its turn rate is {_TIMES}',
        'a wrong wheel separation or radius, or skid steering',
        f'Correct the driver, {_PIN}turn_scale: {{value:.4f}}',
    ),
    'large_veer': _learned(
        'It reads a turn of {value:.3f} ± {deviation:.3f} rad/s on a straight, where the file gives {given}',
        'wheels of unequal size, or a steering offset',
        f'Check the tyres and the steering, {_PIN}veer: {{value:.4f}}',
    ),
    'large_gyro_scale_error': _learned(
        f'Its turn rate is {_TIMES}',
        'a wrong sensitivity in the driver, or a tilted mount',
        f'Correct the driver or the URDF, {_PIN}gyro_scale: {{value:.4f}}',
    ),
    'large_gyro_bias': _learned(
        "Its gyro's bias in rad/s is {figures}, where the file gives {given}",
        'a gyro that was not zeroed, or that moved while it was',
        f'Zero it at rest, {_PIN}gyro_bias: {{values}}',
    ),
    'large_accelerometer_bias': _learned(
        "Its accelerometer's bias in m/s² is {figures}, where the file gives {given}",
        'a tilted mount, an uncalibrated sensor, or a steep slope under the planar model',
        f'Correct the URDF, calibrate the sensor, {_PIN}accelerometer_bias: {{values}}',
    ),
    'large_tilt': _learned(
        'Its tilt on the robot in rad is {figures}, where the file gives {given}',
        'a bracket or a board that is not level, or a wrong roll or pitch in the URDF',
        f'Correct the URDF, {_PIN}tilt: {{values}}',
    ),
    'large_compass_offset': _learned(
        'Its yaw is off by {value:.3f} ± {deviation:.3f} rad ({degrees:.0f}°), where the file gives {given}',
        'magnetic declination, iron nearby, or a sensor that is mounted askew',
        f'Correct the driver or the URDF, {_PIN}compass_offset: {{value:.4f}}',
    ),
    'large_range_scale_error': _learned(
        f'Each distance is {_TIMES}',
        "a wrong tag size or focal length, or a wrong scale in the landmarks' places",
        f'Correct the driver or the survey, {_PIN}range_scale: {{value:.4f}}',
    ),
    'large_range_bias': _learned(
        'All its ranges are off by {value:.2f} ± {deviation:.2f} m, where the file gives {given}',
        'an antenna delay that was never calibrated',
        f'Calibrate the tag, {_PIN}range_bias: {{value:.3f}}',
    ),
    'large_anchor_bias': _learned(
        'The bias of its ranges in m is {figures}',
        'a wrong place of that anchor, its antenna delay, or a wall in between',
        'Calibrate that anchor, or survey it again and correct its position under landmarks.',
    ),
    'large_survey_error': _learned(
        'Anchor {figures} from its listed place',
        'a wrong survey, or an anchor that was moved',
        'Survey it again, or set {lines}',
    ),
    'large_lever_arm': _learned(
        'Its offset in m from where TF or its mount puts it is {figures}, where the file gives {given}',
        'an antenna or a sensor whose lever arm from the base is missing or wrong',
        f'Add that to its place in TF or to sensors.{{input}}.mount.position, {_PIN}lever_arm: {{values}}',
    ),
    'large_map_scale_error': _learned(
        f'The scale of its map is {_TIMES}',
        'a single camera, or a wrong baseline or focal length',
        f'Calibrate the camera, {_PIN}map_scale: {{value:.4f}}',
    ),
    'large_map_tilt': _learned(
        'The tilt of its map in rad is {figures}, where the file gives {given}',
        'a map that began level with a tilted sensor, and not with the ground',
        f'Start the map level, {_PIN}map_tilt: {{values}}',
    ),
    'large_time_offset': _learned(
        'Its stamps lag the odometry by {lag:.2f} ± {deviation:.2f} s',
        'a driver that stamps on arrival, or another clock',
        'Stamp the time of the measurement in the driver, or set sensors.{input}.time_offset: {value:.3f}',
    ),
}

SET_UP = {
    **CONFLICTS,
    'unfused_conflict': _CONFLICT._replace(level=WARN, cause=f'{_CONFLICT.cause} It is not fused.'),
    'late_stamps': Entry(
        ERROR,
        'Its stamps lag by {seconds:.2f} s: it shows each change of speed that much after {other}. '
        'They are being corrected.',
        'Stamp the time of the measurement in the driver, or set sensors.{input}.time_offset: {offset:.3f}',
    ),
    'tilted_mount': Entry(
        WARN,
        'It is mounted {degrees:.1f}° off the axis about which {other} turns.',
        'Correct the URDF, or set sensors.{input}.mount.orientation: [{angles}]',
    ),
    'noise_in_degrees': Entry(
        WARN,
        'Its {what} states a variance of {variance:g}, and scatters by {shown:.2g}. '
        'The likely cause is noise in degrees.',
        'Multiply the variance by (pi / 180)² in the driver, or set sensors.{input}.variance.',
    ),
    'stored_correction': Entry(
        WARN,
        'An earlier run had to correct {what}. That is done again, in doubt until the inputs confirm it.',
        'Drive for some seconds, with a turn. Then apply the remedy that is reported.',
    ),
    'needless_correction': Entry(OK, 'It agrees with the other inputs as it is, so the stored correction is dropped.'),
    'calibration_set_aside': Entry(
        WARN,
        'Its stored calibration is set aside, and is learned anew: {reason}.',
        'If the sensor is the same as before, check that the state file is that of this robot.',
    ),
    'datum_set_aside': Entry(
        WARN,
        'The stored datum {datum} is {kilometres:.0f} km from the fixes. It is set aside, with the stored pose.',
        'To keep a map that far from its origin, set datum.',
    ),
    **CALIBRATION,
}
