"""The fields of each set-up problem: the evidence, and the line to change."""

import math

from rolf_ros.fusion.checks.blame import Conflict, Witness
from rolf_ros.fusion.checks.comparisons import GRAVITY
from rolf_ros.maths.geometry import IDENTITY, Quaternion, Transform, from_euler, from_yaw, multiply, to_matrix

NAMES = {'turn': 'turn rate', 'yaw': 'yaw', 'travel': 'velocity', 'path': 'pose', 'force': 'acceleration'}
PROBLEMS = {
    'turn': 'wrong_turn_rate',
    'yaw': 'wrong_heading',
    'travel': 'wrong_velocity',
    'path': 'wrong_pose',
    'force': 'wrong_acceleration',
}


def of_conflict(conflict: Conflict, corrected: bool, mount: Transform | None) -> dict[str, str]:
    (name, kind), other, witness, cause, verdict = conflict
    pinned = _angles(multiply(from_yaw(-verdict.angle), (mount or IDENTITY).rotation))
    doubt = f' With no third sensor, either may be wrong: check {other[0]} too.'
    return {
        'evidence': f'Its {NAMES[kind]} {verdict.evidence.format(other=_name_of_other(conflict))}.',
        'reason': cause.reason,
        'action': ' It is being corrected.' * corrected + doubt * (witness is Witness.NONE and other[0] != name),
        'mend': cause.mend.format(input=name, gain=abs(cause.gain), angle=verdict.angle, pinned=pinned),
    }


def tilted(mount: Transform, tilt: tuple[float, float]) -> str:
    """The roll, pitch and yaw of the mount as it really is."""
    return _angles(multiply(from_euler(*tilt, 0.0), mount.rotation))


def _angles(rotation: Quaternion) -> str:
    R = to_matrix(rotation)
    angles = math.atan2(R[2, 1], R[2, 2]), -math.asin(min(max(R[2, 0], -1), 1)), math.atan2(R[1, 0], R[0, 0])
    return ', '.join(str(round(angle, 4) + 0.0) for angle in angles)  # the sum makes 0.0 of -0.0


def _name_of_other(conflict: Conflict) -> str:
    name, kind = conflict.other
    if conflict.other == GRAVITY:
        return 'gravity'
    what = NAMES.get(kind, 'course' if kind == 'course' else 'fixes')
    return f'the {what} in the same message' if name == conflict.culprit[0] else f'the {what} of {name}'
