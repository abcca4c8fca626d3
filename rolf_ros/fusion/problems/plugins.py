"""The problems of the inputs that plug-ins read, our own among them."""

from rolf_ros.fusion.problems.entry import Entry
from rolf_ros.fusion.records import ERROR, OK, WARN

PLUGINS = {
    'plugin_unloaded': Entry(ERROR, 'It is unused: {detail}.', 'Mend that package, or install it again.', once=True),
    'no_message_package': Entry(
        ERROR,
        '{topic} is not heard, since its type cannot be imported: {detail}',
        'Install the package that defines the message, and source its workspace.',
        once=True,
    ),
    'plugin_raised': Entry(
        ERROR, 'Skipped a reading on which its plug-in raised {detail}.', 'Mend the plug-in.', once=True
    ),
    'unusable': Entry(WARN, 'Skipped a reading: {detail}.', 'If that lasts, check the sensor and its driver.'),
    'field_uncalibrated': Entry(
        OK,
        'The field is not fused until its hard iron is known, and the fixes have shown the heading if they can.',
        'Drive through half a circle, or set sensors.{input}.calibration.hard_iron.',
        once=True,
    ),
    'field_mirrored': Entry(
        ERROR,
        'The field is not fused, since it turns the wrong way as the robot turns.',
        "Correct the sensor's axes in the driver or its mount. On many chips they are not the gyro's.",
        once=True,
    ),
    'field_disturbed': Entry(
        WARN,
        'The field has the wrong strength or dip, and is ignored.',
        'If that lasts, move the sensor away from motors, cables and steel. On slopes, list an IMU for the tilt.',
    ),
}
