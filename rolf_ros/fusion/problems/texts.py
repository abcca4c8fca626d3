"""Every problem that the pipeline can report, with its cause and its fix.

`{input}` and `{topic}` are filled in for each input, the other fields where the problem is noted. docs/messages.md is
made from this table.
"""

from rolf_ros.fusion.problems.entry import Entry
from rolf_ros.fusion.problems.plugins import PLUGINS
from rolf_ros.fusion.problems.set_up import SET_UP
from rolf_ros.fusion.records import ERROR, OK, WARN

_SWITCHES = "AMCL's tf_broadcast, slam_toolbox's transform_publish_period (0 is off), the wheel driver's enable_odom_tf"

CONNECTION = {
    'no_publisher': Entry(
        ERROR, '{topic} has no publisher. {detail}', 'Start the driver, or correct the topic, namespace or remapping.'
    ),
    'wrong_type': Entry(ERROR, '{topic} has the wrong type. {detail}', "Correct the input's type or its topic."),
    'silent': Entry(ERROR, 'No message has come on {topic}.', 'Check that the driver runs and publishes there.'),
    'stale': Entry(
        ERROR, 'The input is stale: nothing on {topic} for {age:.1f} s.', 'Check the driver and its connection.'
    ),
    'malformed': Entry(
        WARN, 'A malformed message was skipped. {detail}', 'Check that both ends use the same message definition.'
    ),
    'shed': Entry(
        WARN,
        'Overload: the oldest data was shed to stay current. {detail}',
        "Lower the sensor's rate, fuse fewer of its fields, or free some CPU.",
    ),
}

VALUES = {
    'non_finite': Entry(WARN, 'Skipped {axes}: the value is NaN, infinite or impossibly large.', 'Check the driver.'),
    'bad_variance': Entry(
        WARN,
        'Skipped {axes}: the variance is NaN, infinite or negative.',
        'Mend the driver, or set sensors.{input}.variance.',
    ),
    'huge_variance': Entry(
        WARN,
        'Skipped {axes}: a variance of 1e6 or more means not measured.',
        'Stop fusing it, or set sensors.{input}.variance.',
        once=True,
    ),
    'zero_variance': Entry(
        WARN,
        'The variance of {axes} is zero or missing, so a default floor is used.',
        'State it in the driver, or set sensors.{input}.variance.',
        once=True,
    ),
    'placeholder_variance': Entry(
        WARN,
        'The variance of {axes} is 100 or more, which is likely a placeholder. Any other source will outweigh it.',
        'State the true one in the driver, or set sensors.{input}.variance.',
        once=True,
        grace=5.0,
    ),
    'lost_variance': Entry(
        WARN,
        'Skipped {axes}: the variance has leapt to a value by which drivers say that they are lost.',
        'See why the source loses track.',
        once=True,
    ),
    'bad_covariance': Entry(
        WARN, 'The covariance of {axes} is not positive definite, so only its diagonal is used.', 'Check the driver.'
    ),
    'absent': Entry(
        WARN,
        'Skipped {axes}: the IMU marks it as absent, with a covariance of -1.',
        'Stop fusing it, or switch it on in the driver.',
        once=True,
    ),
    'bad_quaternion': Entry(
        WARN,
        'Skipped {axes}: the orientation quaternion is zero or not finite.',
        'Mend the driver, or stop fusing the orientation.',
    ),
    'unnormalised': Entry(
        WARN, 'A quaternion of length {length:.4g} was normalised.', 'Normalise it in the driver.', once=True
    ),
    'unobservable': Entry(
        WARN,
        'Nothing that the input fuses exists in the {model} model.',
        "Check what it fuses: the axes are the sensor's own, before its mount.",
        once=True,
    ),
}

STAMPS = {
    'zero_stamp': Entry(
        WARN, 'The stamp is zero, so the time of receipt is used.', 'Stamp the message in the driver.', once=True
    ),
    'future_stamp': Entry(
        WARN,
        'Dropped a message stamped {seconds:.3f} s in the future.',
        'Synchronise the clocks, and give every node the same use_sim_time.',
    ),
    'too_old': Entry(
        WARN,
        'Dropped a late message, stamped {seconds:.3f} s ago: too old for the history.',
        "If that is the sensor's delay, raise history_length. If not, synchronise the clocks and check use_sim_time.",
    ),
    'clock_offset': Entry(
        WARN,
        "The stamps have a steady offset of {seconds:+.3f} s from the node's clock, which is being removed.",
        'Synchronise the clocks and check use_sim_time. If it is a real delay, raise history_length above it.',
    ),
    'before_set_pose': Entry(OK, 'Dropped a late message from before the pose was set.', once=True),
    'no_clock': Entry(
        ERROR,
        'The clock reads 0, so nothing can be fused.',
        'Publish /clock (ros2 bag play --clock), or set use_sim_time to false.',
        grace=2.0,
    ),
    'before_clock': Entry(OK, 'Dropped a message that came while the clock read 0.', once=True),
    'clock_jump': Entry(WARN, 'The clock jumped back by {seconds:.1f} s. {action}', burst=5),
}

FRAMES = {
    'no_mount': Entry(
        ERROR,
        "No transform from '{parent}' to '{child}', so data in that frame is unused.",
        'Publish it on /tf_static, or set sensors.{input}.mount.',
        grace=1.0,
    ),
    'no_child_frame': Entry(
        WARN,
        "The odometry has no child frame, and TF lacks its frame '{frame}', so it is taken to be in the base's axes.",
        "If it is in a sensor's axes, publish that frame on /tf_static, or set sensors.{input}.mount.",
        once=True,
        grace=1.0,
    ),
    'no_transform': Entry(
        ERROR,
        "No transform from '{parent}' to '{child}', so the pose is unused.",
        "Publish it, correct world_frame, or fuse the pose as differential. A receiver's heading needs type: heading.",
        grace=1.0,
    ),
    'not_on_robot': Entry(
        ERROR,
        "The {block} is unused: its frame '{child}' is not on the robot.",
        "Have the driver name the sensor's frame. If the data is in the sensor's axes, set sensors.{input}.mount.",
    ),
    'own_transform': Entry(
        WARN,
        "The pose is in '{child}', which only our own transform ties to '{parent}'. {action}",
        "Give the pose in the world frame, or fuse it as differential. A receiver's heading needs type: heading.",
        once=True,
    ),
    'source_restart': Entry(OK, "The source's pose restarted from zero. The estimate carries on from its twist."),
    'bad_transform': Entry(
        WARN, "Ignored the transform from '{parent}' to '{child}': {reason}.", 'Mend its broadcaster.'
    ),
    'second_broadcaster': Entry(
        ERROR,
        "Another node also broadcasts '{child}', from '{parent}'. A frame must have one broadcaster.",
        f'Switch one off: {_SWITCHES}, or our publish_tf.',
    ),
    'second_parent': Entry(
        ERROR,
        "'{child}' already hangs from '{parent}', so our transform gives it a second parent.",
        'Set base_link_frame: {parent}, or whichever frame is the root of the URDF. AMCL and slam_toolbox default to '
        'base_footprint.',
    ),
    'no_odom_transform': Entry(
        ERROR,
        "The transform from '{parent}' to '{child}' is missing, so '{world}' to '{parent}' is not broadcast.",
        f'Set our publish_odom_frame, or give each frame one broadcaster: {_SWITCHES}.',
        grace=2.0,
    ),
    'many_sources': Entry(
        WARN,
        '{sources} sources of fixes are live. Beyond {most}, the cost of the default method rises steeply.',
        'Fuse fewer of them, or merge their topics into one input.',
    ),
    'catching_up': Entry(
        OK,
        'The odom frame is taking up a correction of {metres:.2f} m and {radians:.2f} rad gradually.',
        'This is normal after a sudden change of speed or heading, or after late data.',
    ),
}

GNSS = {
    'no_fix': Entry(WARN, 'The receiver has no fix.', 'Give the antenna a view of the sky.'),
    'bad_fix': Entry(
        WARN,
        'Skipped a fix at latitude {latitude:g}, longitude {longitude:g}: not finite, out of range, or 0/0.',
        'Wait for the receiver to lock, or check the driver.',
    ),
    'no_altitude': Entry(
        WARN,
        'The fix has no usable altitude, so only east and north are fused.',
        'Fuse position.x and position.y alone.',
        once=True,
    ),
    'invalid_heading': Entry(
        WARN, 'Skipped a heading that its source marks as not valid.', 'Give both antennas a view of the sky.'
    ),
    'no_antenna': Entry(
        WARN,
        "No transform from '{parent}' to '{child}', so the {part} is taken to have no offset.",
        'Publish it on /tf_static, or set sensors.{input}.mount.',
        once=True,
        grace=1.0,
    ),
    'awaiting_datum': Entry(OK, 'Fixes are not fused until a few agree on a datum.', once=True),
    'automatic_datum': Entry(
        WARN,
        'The datum comes from the first fixes, so without a state_file the map moves at each start.',
        'To pin it, add datum: {datum}',
        burst=5,
    ),
    'far_from_datum': Entry(
        WARN,
        'A fix is {kilometres:.0f} km from the datum, where the flat map is badly distorted.',
        'Check the datum: it is latitude, longitude, altitude.',
    ),
    'heading_unknown': Entry(
        WARN, 'The heading is unknown.', 'Drive a few metres, or give start.orientation.', once=True, grace=5.0
    ),
    'no_heading': Entry(
        ERROR,
        'The heading is unknown, and no input can give it. The published one is arbitrary.',
        'Set nonholonomic: true if the robot moves along its x axis. Else fuse a heading or odometry.',
        once=True,
    ),
    'position_only': Entry(
        OK,
        'No input gives the heading, so the published one is arbitrary. The status is that of the position alone.',
        'To steer by the heading, set nonholonomic: true, or fuse a heading or odometry.',
        once=True,
    ),
}

LANDMARKS = {
    'unknown_landmark': Entry(
        WARN,
        'Skipped readings of {names}, which the file does not list.',
        'If it is fixed in place, add landmarks.NAME.position.',
        once=True,
    ),
    'unnamed_anchor': Entry(
        ERROR,
        "The ranges are unused: their frame '{frame}' is on the robot, and names no anchor.",
        'Set sensors.{input}.landmark, with one input for each anchor. A rangefinder that looks down is an altimeter.',
    ),
    'bad_range': Entry(
        WARN,
        "Skipped a range of {distance:g} m to '{anchor}': negative, not finite, or outside {least:g} to {most:g} m.",
        'A few are normal, when a ranging fails.',
    ),
    'too_few_anchors': Entry(
        WARN,
        'The ranges do not give a position yet, and are not fused.',
        'Come within reach of more anchors, or give start.position.',
        once=True,
        grace=3.0,
    ),
    'no_sighting': Entry(
        WARN, 'No landmark has been seen on {topic}.', 'Check the detector, and the names in landmarks.'
    ),
    'unoriented_landmark': Entry(
        WARN,
        "Only the position of '{name}' is fused, since the file gives it no orientation.",
        'Add landmarks.NAME.orientation, or fuse position alone.',
        once=True,
    ),
}

PRESSURE = {
    'bad_pressure': Entry(WARN, 'Skipped a pressure of {pressure:g} Pa, which is impossible.', 'Check the driver.'),
    'pressure_unit': Entry(
        WARN,
        'The first pressure is {pressure:g}, which is one atmosphere in hPa, kPa or bar. ROS has Pa.',
        'Convert it in the driver, unless it is the excess over the atmosphere, just below the surface.',
    ),
    'not_air': Entry(
        WARN,
        'Skipped a pressure of {pressure:g}, which is none of air in Pa.',
        'Convert it to Pa in the driver, or correct sensors.{input}.fluid.',
        grace=3.0,
    ),
    'fluid_unknown': Entry(
        WARN,
        'The pressures may be of air or of water, so they show no change of height yet.',
        'Set sensors.{input}.fluid.',
        once=True,
        grace=5.0,
    ),
    'thin_air': Entry(
        WARN,
        'The first pressure, {pressure:.0f} Pa, is well under one atmosphere, and is taken for that of the surface.',
        'Set sensors.{input}.surface_pressure, so that a start under water is right too.',
        once=True,
    ),
    'above_surface': Entry(
        WARN,
        'The pressure is {pressure:.0f} Pa, but the surface was taken to be at {surface:.0f} Pa. Depths are too small.',
        'Set sensors.{input}.surface_pressure to what the sensor reads at the surface.',
        once=True,
    ),
    'in_water': Entry(
        WARN,
        'The pressures cannot be of air, and are taken as depths in water.',
        'Set sensors.{input}.fluid, so that they are right from the first.',
        once=True,
    ),
}

FILTER = {
    'outlier': Entry(
        WARN,
        'An outlier was given a weight of {weight:.2g}.',
        'A few are normal. If there are many, check the sensor, its mount and its stated covariance.',
        once=True,
        routine=True,
    ),
    'gated': Entry(
        WARN,
        'A reading was rejected by its rejection threshold.',
        'If this goes on, the filter is locked out: raise the threshold, or use the method rolf.',
    ),
    'frozen': Entry(WARN, 'The sensor is frozen on one value, which is ignored.', 'Restart its driver.'),
    'state_recovered': Entry(
        ERROR,
        'A reading made the state non-finite, and the last good state was restored.',
        'Check the noise settings and any hooks. The methods stf and rolf_paper can diverge.',
    ),
    'inputs_disagree': Entry(
        WARN,
        'The inputs keep disagreeing, and nothing has singled out the one at fault. The conflict shows in: {suspects}.',
        'Check those inputs and the odometry: their mounts, units and stamps, and the places of any landmarks.',
    ),
    'excluded': Entry(
        ERROR,
        '{what} is outvoted: the other inputs agree among themselves, and not with it. It is left out until it agrees.',
        'Check the sensor, its mount, its units and its stamps; for a landmark, its place.',
        burst=3,
    ),
    'lost': Entry(ERROR, 'The robot is lost: {reason}.', 'Stop it. Restore the inputs, or set the pose.'),
    'rate_unmeasured': Entry(
        WARN,
        'Nothing has measured the {rates} yet, so the estimate would not show such motion.',
        "Start the input that is to give it. Check what that fuses: the axes are the sensor's own, before its mount.",
        once=True,
        grace=5.0,
    ),
    'refused_pose': Entry(WARN, 'The pose was not set: {reason}.', 'Send a finite pose in the world frame.'),
    'bad_command': Entry(WARN, 'A velocity command was ignored: {reason}.', 'Send finite commands in the base frame.'),
    'disabled': Entry(WARN, 'The filter is disabled.', 'Call the enable service.', once=True),
    'toggled_off': Entry(WARN, 'The filter is toggled off, and its pose is frozen.', 'Call toggle with on: true.'),
}

STATE = {
    'stored_pose': Entry(
        WARN,
        'The pose is one that was stored {seconds:.0f} s before the start. The robot may have been moved since.',
        'Wait for a fix, or set the pose.',
        once=True,
    ),
    'state_set_aside': Entry(
        WARN, 'The state file cannot be used, so the node starts afresh. {detail}', 'Delete it if it is not needed.'
    ),
    'state_unwritable': Entry(
        WARN,
        'The state is not being saved. {detail}',
        'Free some space, or give state_file a folder that can be written.',
        once=True,
    ),
    'state_shared': Entry(
        ERROR, 'Two nodes have the same state file. {detail}', 'Give each its own state_file.', once=True
    ),
}

PROBLEM_TEXTS = {
    **CONNECTION,
    **VALUES,
    **STAMPS,
    **FRAMES,
    **GNSS,
    **LANDMARKS,
    **PRESSURE,
    **PLUGINS,
    **SET_UP,
    **FILTER,
    **STATE,
}
