"""`type: altimeter`: a rangefinder that looks down at the ground.

A step in the range is an `offset` episode. One that lasts becomes the new ground, so z goes on counting from the old.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from rolf_ros.plugins import Reading, SensorModel, SensorType, Transform, Unusable, rotate

_NOISE, _SHARE = 0.03, 0.01  # m, and of the range; where the message states no variance
_STEEP = 0.5  # cosine of the angle from straight down, beyond which a beam may meet a wall
_NAMES = re.compile(
    '(?<![a-z])(altimeter|altitude|agl|down|ground|bottom|terrain|height|echosounder|rangefinder_pub)', re.IGNORECASE
)


def read(message: Any, stamp: int) -> Reading:
    """A driver sends an infinity, or its limit, when there is no echo. A limit of zero is none."""
    distance, least, most = message.range, message.min_range, message.max_range
    if not (0 < distance < math.inf and distance >= least and (distance < most or not most)):
        raise Unusable(f'the range of {distance:g} m is outside its limits of {least:g} to {most:g} m')
    variance = getattr(message, 'variance', 0.0) or _NOISE**2 + (_SHARE * distance) ** 2
    return Reading(stamp, message.header.frame_id, (distance,), variance)


class Altimeter(SensorModel):
    fuse = ('position.z',)

    def locate(
        self, values: Sequence[float], robot: Transform, mount: Transform, constants: Mapping[str, float]
    ) -> Sequence[float]:
        """A Range is along its frame's x axis. Where that does not point down, the beam is the robot's own down."""
        beam = _beam(mount) if _beam(mount)[2] < -_STEEP else (0.0, 0.0, -1.0)
        down = -rotate(robot.rotation, beam)[2]
        if down < _STEEP:
            raise Unusable('the robot is tilted too far for the beam to meet the ground')
        return (values[0] * down,)


def looks_fit(topic: str, records: Sequence[Reading], mount: Transform | None) -> bool:
    """By its mount, or by its name if nothing has turned its frame.

    A cliff sensor looks down too, but from a robot that stays on the floor. MAVROS broadcasts a downward sensor as
    looking up.
    """
    words = f'{topic} {records[0].frame}'
    if 'cliff' in words.lower() or len({record.frame for record in records}) > 1:
        return False
    forward, _, up = (1.0, 0.0, 0.0) if mount is None else _beam(mount)
    if math.isclose(forward, 1.0):
        return bool(_NAMES.search(words))
    return up < -_STEEP or (up > _STEEP and 'mavros' in topic)


def _beam(mount: Transform) -> Sequence[float]:
    return rotate(mount.rotation, (1.0, 0.0, 0.0))


TYPE = SensorType('sensor_msgs/msg/Range', read, model=Altimeter(), looks_fit=looks_fit)
