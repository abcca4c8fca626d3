"""The errors that a robot's own iron gives a magnetometer, and a first fit of them to its readings.

With m the reading, M the mount and C the attitude, the field in the world's axes is

    u = C (I − S) M (m − b)

where b is the hard iron, and the symmetric S the soft iron. Its level and upward parts have the same size whichever way
the robot faces. So the fit needs the tilt, and no heading. Fields are in µT.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rolf_ros.core.constants import GATE, SURPRISE
from rolf_ros.maths.arrays import Array, outer

# The order of a calibration.
NAMES = (
    *('hard_iron.x', 'hard_iron.y', 'hard_iron.z'),
    *('soft_iron.xx', 'soft_iron.xy', 'soft_iron.xz', 'soft_iron.yz', 'soft_iron.zz'),
    *('field.level', 'field.up'),
)
HARD, SOFT, OUT_OF_PLANE, STRENGTH = slice(0, 3), slice(3, 8), slice(5, 8), slice(8, 10)
LEVEL, UP = 8, 9

USUAL_LEVEL = 20.0  # µT; the earth's level field at middle latitudes
LEVELS = 5.0, 60.0  # µT; from near the poles to the equator, with room for an error of gain
SOFT_IRON = 0.1  # deviation of each term of S
WANDER = 0.5  # µT by which an undisturbed field differs from place to place, and with the robot's own currents
_POINT_SPACING = 4 * WANDER
_FEWEST_POINTS, _MOST_POINTS = 12, 64
_LINEAR_SHARE = 0.25  # of the level field; with a hard iron that is known so well, an EKF can go on
_ITERATIONS = 5

_SOFT_TERMS = np.zeros((5, 3, 3))  # a change of the level scale is one of the field, so yy is −xx
for _term, (_i, _j) in enumerate(((0, 0), (0, 1), (0, 2), (1, 2), (2, 2))):
    _SOFT_TERMS[_term, _i, _j] = _SOFT_TERMS[_term, _j, _i] = 1.0
_SOFT_TERMS[0, 1, 1] = -1.0


class Point(NamedTuple):
    reading: Sequence[float]
    attitude: Array


class Fit(NamedTuple):
    calibration: Array
    covariance: Array
    stray_turn: float  # by which the field turns in the world, over the robot's turn: 0 if sound, and 2 if mirrored


def in_world(calibration: Array, readings: Array, attitudes: Array, mount: Array) -> tuple[Array, Array]:
    """u, and its derivatives by the calibration, for one reading or a stack of them."""
    straightened = attitudes @ (np.eye(3) - _SOFT_TERMS.T @ calibration[SOFT])
    in_base = (readings - calibration[HARD]) @ mount.T
    slopes = np.zeros((*readings.shape, len(NAMES)))
    slopes[..., HARD] = -straightened @ mount
    slopes[..., SOFT] = -attitudes @ np.einsum('kij,...j->...ik', _SOFT_TERMS, in_base)
    return (straightened @ in_base[..., None])[..., 0], slopes


def strength_errors(calibration: Array, u: Array, slopes: Array) -> tuple[Array, Array]:
    """e and H of the pseudo-measurement that the level and the upward field are those of the calibration."""
    level = np.maximum(np.hypot(u[..., 0], u[..., 1]), WANDER)[..., None]
    e = calibration[STRENGTH] - np.concatenate((level, u[..., 2:]), axis=-1)
    H = np.concatenate(((u[..., :2] / level)[..., None, :] @ slopes[..., :2, :], slopes[..., 2:, :]), axis=-2)
    H[..., STRENGTH] = -np.eye(2)
    return e, H


def steepness(attitudes: Array) -> Array:
    """The sine of the tilt, for one attitude or a stack of them. On even ground it is the same at any heading."""
    sine: Array = np.hypot(attitudes[..., 2, 0], attitudes[..., 2, 1])
    return sine


def with_point(points: tuple[Point, ...], point: Point, noise: float) -> tuple[Point, ...]:
    """The same tuple, unless the field has moved. A new point replaces its neighbours, so a weave crowds out none."""
    spacing = _POINT_SPACING + SURPRISE * noise
    if points and math.dist(points[-1].reading, point.reading) < spacing:
        return points
    others = [each for each in points if math.dist(each.reading, point.reading) > spacing / 2]
    return (*others[1 - _MOST_POINTS :], point)


def fit(
    points: tuple[Point, ...], mount: Array, noise: float, is_level: bool, slope_variance: float
) -> tuple[Fit | None, tuple[Point, ...]]:
    """A fit, if the points settle one; and the points that are worth keeping."""
    if len(points) < _FEWEST_POINTS:
        return None, points
    readings, attitudes = (np.array(column) for column in zip(*points, strict=True))
    deviation = math.hypot(noise, WANDER)
    up = attitudes[:, 2].mean(axis=0) @ mount
    information = _prior_information(up, is_level)
    calibration = _sphere_and_plane(readings, attitudes, mount, up)
    for _ in range(_ITERATIONS):
        u, slopes = in_world(calibration, readings, attitudes, mount)
        e, H = strength_errors(calibration, u, slopes)
        rows = H.reshape(-1, len(NAMES)) / deviation
        covariance = np.linalg.inv(information + rows.T @ rows).astype(float)
        step = covariance @ (rows.T @ e.ravel() / deviation - information @ calibration)
        calibration = calibration + step

    errors = np.hypot(e[:, 0], e[:, 1]) / deviation
    if errors.max() > GATE or np.mean(errors**2) > SURPRISE**2:  # some were disturbed, or the iron has changed
        return None, points[len(points) // 4 :]
    steep = steepness(attitudes)
    if np.median((steep - np.median(steep)) ** 2) < slope_variance:
        covariance = _with_upward_iron_unknown(covariance, up)
    level_slopes = slopes[-1, :2, HARD]
    unsure = math.sqrt(np.trace(level_slopes @ covariance[HARD, HARD] @ level_slopes.T))
    is_settled = abs(step).max() < WANDER and unsure < _LINEAR_SHARE * calibration[LEVEL]
    if not (is_settled and LEVELS[0] < calibration[LEVEL] < LEVELS[1]):
        return None, points
    return Fit(calibration, covariance, _stray_turn(u, attitudes)), points


def _with_upward_iron_unknown(covariance: Array, up: Array) -> Array:
    """On even ground, the noise of the slope seems to show it: as if the earth's field had no upward part."""
    with_it = covariance[:, HARD] @ up
    variance = float(with_it[HARD] @ up)
    widened: Array = covariance + outer(with_it / variance) * max(LEVELS[1] ** 2 - variance, 0.0)
    return widened


def _prior_information(up: Array, is_level: bool) -> Array:
    """The hard iron may have any size. But until the robot tilts, nothing tells its upward part from the earth's."""
    deviations = np.full(len(NAMES), 1e4)
    deviations[SOFT] = SOFT_IRON
    if is_level:
        deviations[OUT_OF_PLANE] = 1e-6
    information = np.diag(deviations**-2)
    information[HARD, HARD] += np.outer(up, up) / LEVELS[1] ** 2
    return information


def _sphere_and_plane(readings: Array, attitudes: Array, mount: Array, up: Array) -> Array:
    """A start with no soft iron. |m − b|² is constant, and so is the upward part of m − b: both are linear in b."""
    centred = readings - readings.mean(axis=0)
    ups = attitudes[:, 2] @ mount
    upward = np.sum(ups * centred, axis=1)
    squares = np.sum(centred**2, axis=1)
    rows = np.vstack((centred / USUAL_LEVEL, ups - ups.mean(axis=0), up * WANDER / LEVELS[1]))
    sides = np.concatenate(((squares - squares.mean()) / (2 * USUAL_LEVEL), upward - upward.mean(), [0.0]))
    calibration = np.zeros(len(NAMES))
    calibration[HARD] = readings.mean(axis=0) + np.linalg.lstsq(rows, sides, rcond=None)[0]
    u, _ = in_world(calibration, readings, attitudes, mount)
    calibration[STRENGTH] = np.hypot(u[:, 0], u[:, 1]).mean(), u[:, 2].mean()
    return calibration


def _stray_turn(u: Array, attitudes: Array) -> float:
    """A median, since the estimate's heading may step between two points."""
    steps = attitudes[1:] @ attitudes[:-1].transpose(0, 2, 1)
    turns = np.arctan2(steps[:, 1, 0] - steps[:, 0, 1], steps[:, 0, 0] + steps[:, 1, 1])
    field = u[:, 0] + 1j * u[:, 1]
    strays = np.angle(field[1:] * field[:-1].conj())
    return float(np.median(strays / np.where(turns == 0, 1e-9, turns)))
