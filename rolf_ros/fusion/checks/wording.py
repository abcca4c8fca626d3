"""The fields of each set-up problem: the evidence, and the line to change."""

from rolf_ros.fusion.checks.blame import Conflict
from rolf_ros.fusion.checks.mounts import angles_of
from rolf_ros.fusion.checks.pairs import GRAVITY, SURVEY
from rolf_ros.fusion.checks.verdicts import Witness
from rolf_ros.fusion.inputs.correction import NO_CORRECTION, Correction
from rolf_ros.maths.geometry import IDENTITY, Quaternion, Transform, from_euler, from_yaw, multiply, to_matrix

NAMES = {
    'turn': 'turn rate',
    'yaw': 'yaw',
    'travel': 'velocity',
    'path': 'pose',
    'force': 'acceleration',
    'range': 'ranges',
    'sighting': 'sightings',
    'pressure': 'pressure',
    'map': 'track',
    'antenna': 'antenna',
}
PROBLEMS = {
    'turn': 'wrong_turn_rate',
    'yaw': 'wrong_heading',
    'travel': 'wrong_velocity',
    'path': 'wrong_pose',
    'force': 'wrong_acceleration',
    'range': 'wrong_ranges',
    'sighting': 'wrong_sightings',
    'pressure': 'wrong_pressure',
    'map': 'wrong_map',
    'antenna': 'wrong_antenna',
}
CORRECTED, LEFT_OUT = ' It is being corrected.', ' It is left out.'
_CORRECTS = {
    'travel': 'the scale of its speed',
    'turn': 'the scale or sign of its turn rate',
    'clockwise': 'the direction of its yaw',
    'yaw_offset': 'the zero of its yaw',
    'lag': 'its stamps',
    'scale': 'its unit or scale',
    'swapped': 'the names of two landmarks',
    'rotation': 'its axes',
    'velocity_axes': 'the axes of its velocity',
    'antenna': 'the place of its antenna',
}


def of_conflict(conflict: Conflict, action: str, mount: Transform | None) -> dict[str, str]:
    (name, kind), other, witness, cause, verdict = conflict
    rotation = multiply(from_yaw(-verdict.angle), (mount or IDENTITY).rotation)
    pinned = _angles(multiply(rotation, verdict.mends.get('rotation', NO_CORRECTION.rotation)))
    fields = {'input': name, 'gain': abs(cause.gain), 'angle': verdict.angle, 'pinned': pinned, **verdict.details}
    if witness is Witness.NONE and other[0] != name and action != CORRECTED:
        action += f' With no third sensor, either may be wrong: check {other[0] or "the odometry"} too.'
    return {
        'evidence': f'Its {NAMES[kind]} {verdict.evidence.format(other=_name_of_other(conflict), **fields)}.',
        'reason': cause.reason.format(**fields),
        'action': ' That anchor is left out.' if verdict.mends.get('misplaced') else action,
        'mend': cause.mend.format(**fields),
    }


def of_correction(correction: Correction) -> str:
    return ' and '.join(_CORRECTS[field] for field in correction.differences(NO_CORRECTION))


def tilted(mount: Transform, tilt: tuple[float, float]) -> str:
    """The roll, pitch and yaw of the mount as it really is."""
    return _angles(multiply(from_euler(*tilt, 0.0), mount.rotation))


def _angles(rotation: Quaternion) -> str:
    return ', '.join(
        str(round(angle, 4) + 0.0) for angle in angles_of(to_matrix(rotation))
    )  # the sum makes 0.0 of -0.0


def _name_of_other(conflict: Conflict) -> str:
    name, kind = conflict.other
    if conflict.other == GRAVITY:
        return 'gravity'
    if conflict.other == SURVEY:
        return 'the odometry'
    what = NAMES.get(kind, 'course' if kind == 'course' else 'fixes')
    return f'the {what} in the same message' if name == conflict.culprit[0] else f'the {what} of {name}'
