"""The problems that the cross-checks find. `checks/causes.py` has the reasons and the mends that are filled in."""

from rolf_ros.fusion.problems.entry import Entry
from rolf_ros.fusion.records import ERROR, WARN

_CONFLICT = Entry(ERROR, '{evidence} The likely cause is {reason}.{action}', '{mend}', burst=2)

SET_UP = {
    **dict.fromkeys(
        ('wrong_turn_rate', 'wrong_heading', 'wrong_velocity', 'wrong_pose', 'wrong_acceleration'), _CONFLICT
    ),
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
}
