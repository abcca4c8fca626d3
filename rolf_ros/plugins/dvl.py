"""`type: dvl`: a Doppler log's velocity over the bottom, as a twist."""

from typing import Any

from rolf_ros.plugins import SensorType, Twist, Unusable

_WATER_TRACK = 2
_FEWEST_BEAMS = 3  # that give a velocity on all axes

# The layout of marine_acoustic_msgs 2.x. The bags of ROS 2 Humble hold no definitions.
_DEFINITION = """
std_msgs/Header header
uint8 velocity_mode
uint8 dvl_type
geometry_msgs/Vector3 velocity
float64[9] velocity_covar
float64 altitude
float64 course_gnd
float64 speed_gnd
uint8 num_good_beams
float32 sound_speed
bool beam_ranges_valid
bool beam_velocities_valid
geometry_msgs/Vector3[4] beam_unit_vec
float64[4] range
float32[4] range_covar
float32[4] beam_quality
float32[4] beam_velocity
float32[4] beam_velocity_covar
"""


def read(message: Any, stamp: int) -> Twist:
    """Some drivers show a lost bottom by the flag, and others only by the number of beams."""
    if not message.beam_velocities_valid:
        raise Unusable('the log marks its velocity as invalid (beam_velocities_valid), as when it has lost the bottom')
    if message.num_good_beams < _FEWEST_BEAMS:
        raise Unusable(f'the log has {message.num_good_beams} good beams, and a velocity needs {_FEWEST_BEAMS}')
    if message.velocity_mode == _WATER_TRACK:
        raise Unusable('the log is tracking the water, and not the bottom')
    covariance = [0.0] * 36
    if message.velocity_covar[0] != -1:
        for row in range(3):
            covariance[6 * row : 6 * row + 3] = message.velocity_covar[3 * row : 3 * row + 3]
    frame = message.header.frame_id or 'dvl'  # its z axis points down, so it must never pass for the base
    return Twist(stamp, frame, (message.velocity.x, message.velocity.y, message.velocity.z, 0, 0, 0), covariance)


TYPE = SensorType('marine_acoustic_msgs/msg/Dvl', read, like='twist', fuse=('linear_velocity',), definition=_DEFINITION)
