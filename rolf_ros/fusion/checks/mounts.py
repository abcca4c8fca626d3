"""The rotation Q of a sensor's axes under which the landmarks that it sees stand still while the robot moves."""

import math
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from rolf_ros.fusion.checks.causes import SAME
from rolf_ros.fusion.checks.fitting import Fit, fit, norms
from rolf_ros.fusion.checks.signals import median
from rolf_ros.fusion.checks.verdicts import TIGHT
from rolf_ros.fusion.checks.views import Views
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import from_rotation_vector, to_matrix

NOISE_SHARE = 0.015  # of the distance to a landmark
SURE = 0.03  # rad; the deviation under which a rotation is known
_ITERATIONS = 8
_SIGNED = (np.eye(3)[list(order)] * signs for order in permutations(range(3)) for signs in product((1, -1), repeat=3))
SQUARE = [Q for Q in _SIGNED if np.linalg.det(Q) > 0]  # the 24 ways to name the axes


class Ups(NamedTuple):
    """The vertical in the sensor's axes, one row for each sighting of a tag with a surveyed orientation."""

    seen: Array  # as the tag shows it
    mounted: Array  # as the mount has it

    def tilts(self, Q: Array) -> Array:
        return np.asarray(np.arccos(np.clip((self.seen @ Q.T * self.mounted).sum(axis=1), -1, 1)))


class Turned(NamedTuple):
    Q: Array
    is_sure: bool


def angle_between(one: Array, other: Array) -> float:
    return math.acos(min(max((float((one * other).sum()) - 1) / 2, -1.0), 1.0))


def angles_of(R: Array) -> tuple[float, float, float]:
    """Roll, pitch and yaw. At a pitch of a right angle the other two are one, and the roll is taken for zero."""
    pitch = -math.asin(min(max(R[2, 0], -1), 1))
    if math.hypot(R[0, 0], R[1, 0]) < 1e-6:
        return 0.0, pitch, math.atan2(-R[0, 1], R[1, 1])
    return math.atan2(R[2, 1], R[2, 2]), pitch, math.atan2(R[1, 0], R[0, 0])


def fit_under(Q: Array, passes: Views) -> Fit | None:
    """Its gain is the scale of the distances, against that of the odometry."""
    shift = passes.shift(Q)
    scale = max(median(norms(shift) / norms(passes.way)), 1e-9)
    return fit(shift, passes.way, [(SAME, np.eye(3))], TIGHT, NOISE_SHARE * norms(passes.first) / scale)


def search(passes: Views, ups: Ups | None) -> Turned | None:
    """A square one is preferred. On a straight, any roll fits until the tags' orientations or a turn decide."""
    ranked = sorted(SQUARE, key=lambda Q: median(norms(_errors(Q, passes, ups)[0])) + _tilt(Q, ups))
    Q, deviation = _refined(ranked[0], passes, ups)
    square = min(SQUARE, key=lambda each: angle_between(each, Q))
    is_square = angle_between(square, Q) < max(2 * SURE, 3 * deviation) and fit_under(square, passes)
    Q = square if is_square else Q
    if not fit_under(Q, passes) or _tilt(Q, ups) > 0.3:
        return None
    rivals = (each for each in ranked[:6] if angle_between(each, Q) > 1.0 and _tilt(each, ups) < 0.3)
    is_sure = deviation < SURE * (3 if is_square else 1) and not any(fit_under(each, passes) for each in rivals)
    return Turned(Q, is_sure)


def _tilt(Q: Array, ups: Ups | None) -> float:
    return median(ups.tilts(Q)) if ups else 0.0


def _errors(Q: Array, passes: Views, ups: Ups | None) -> tuple[Array, Array]:
    """For each pass as a share of its way, and for each vertical. The second array is their slope by a turn of Q."""
    ways, shift = norms(passes.way), passes.shift(Q)
    sizes = ways * max(median(norms(shift) / ways), 1e-9)
    errors = shift / sizes[:, None] - passes.way / ways[:, None]
    slopes = np.stack([passes.shift(np.cross(axis, Q, axisb=0, axisc=0)) for axis in np.eye(3)], axis=2)
    slopes /= sizes[:, None, None]
    if ups is None:
        return errors, slopes
    turned = ups.seen @ Q.T
    of_ups = np.stack([np.cross(axis, turned) for axis in np.eye(3)], axis=2)
    return np.concatenate((errors, turned - ups.mounted)), np.concatenate((slopes, of_ups))


def _refined(Q: Array, passes: Views, ups: Ups | None) -> tuple[Array, float]:
    """Gauss-Newton with Cauchy weights. Returns the deviation about the worst axis too."""
    for _ in range(_ITERATIONS):
        e, J = _errors(Q, passes, ups)
        noise = max(median(norms(e)), 0.02)
        weights = 1 / (noise**2 + (e * e).sum(axis=1))
        information = np.einsum('k,kij,kil->jl', weights, J, J) + np.eye(3)
        step = np.linalg.solve(information, -np.einsum('k,kij,ki->j', weights, J, e))
        Q = to_matrix(from_rotation_vector(step.tolist())) @ Q
    return Q, float(np.linalg.eigvalsh(information)[0] ** -0.5)
