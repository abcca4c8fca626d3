"""What a fit between two signals means: agreement, nothing yet, or a conflict with its likely cause."""

import math
from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from rolf_ros.core.sensors.turn_axis import CROSS_AXIS
from rolf_ros.fusion.checks import causes
from rolf_ros.fusion.checks.causes import SAME, Cause
from rolf_ros.fusion.checks.fitting import FEWEST, KEPT, MOST, Window, Windows, fit, plane_rotation
from rolf_ros.fusion.checks.signals import median
from rolf_ros.fusion.inputs.inclinometer import Tilt
from rolf_ros.maths.arrays import Array

SKID = 3.0  # factor between two turn rates that skid steering may explain
SLIP = 1.8  # the same for two speeds, with slip, wear and currents
TIGHT, LOOSE = 0.2, 0.5  # share by which a window may miss a fit
ASKEW = 0.3  # rad; a compass's offset under this is left to the filter
_PLANE = np.diag((1.0, 1.0, 0.0))


class Witness(IntEnum):
    """What says that this one of the two is wrong."""

    NONE = 0
    THIRD = 1  # another input, or the nature of the fault
    FIXES = 2


class Verdict(NamedTuple):
    """With no cause, the two agree."""

    cause: Cause | None = None
    evidence: str = ''  # `{other}` is the signal that it was held against
    gain: float = 1.0  # of the suspect over the reference, with its sign
    angle: float = 0.0  # to add to a yaw
    of_reference: bool = False  # the cause fits the reference better
    witness: Witness | None = None  # where the comparison itself knows
    may_be_innocent: bool = False  # the suspect is only the likelier of two, so it stays in the fusion
    is_provisional: bool = False  # more motion will single out the cause
    mends: Mapping[str, Any] = {}
    details: Mapping[str, str] = {}


AGREE = Verdict()
OF_REMOVAL = causes.NO_GRAVITY, causes.WITH_GRAVITY  # which matter only where the vertical is fused


def of_turns(windows: Windows) -> Verdict | None:
    a, b = windows.changes()
    found = fit(a, b * (0, 0, 1), causes.OF_TURNS.items(), LOOSE) if len(a) else None
    if found is None:
        return _of_an_empty_one(windows)
    gain = found.gain * (-1 if found.rotation == 'sign' else 1)
    if found.rotation.startswith('swapped'):
        if np.mean(abs(a[:, 2]) < TIGHT * abs(b[:, 2])) < MOST:  # it does show them on z, and the robot banks
            return None
        return Verdict(
            causes.SWAPPED, f'shows the turns of {{other}} on its {"xy"[abs(int(found.rotation[8:])) - 1]} axis'
        )
    if 1 / SKID < found.gain < SKID:
        return AGREE if found.rotation == SAME else Verdict(causes.TURN_SIGN, 'turns the opposite way to {other}', -1.0)
    times, of_reference = max(found.gain, 1 / found.gain), found.gain < 1
    cause = causes.unit_of(times, causes.TURN_UNITS, SKID) or causes.TURN_FACTOR._replace(gain=times)
    return Verdict(
        cause,
        f'turns {times:.3g} times as far as {{other}}',
        math.copysign(cause.gain, gain),
        of_reference=of_reference,
    )


def of_twist_and_pose(in_body: Windows, in_world: Windows) -> Verdict | None:
    """Of a twist against the pose in its own message, whose steps are taken in the body's axes and in its frame's."""
    a, b = in_body.changes()
    if (found := fit(a, b, causes.OF_VECTORS.items(), TIGHT) if len(a) else None) and found.rotation == SAME:
        verdict = _of_speed(found.gain)
        return verdict._replace(may_be_innocent=True) if verdict else AGREE
    if len(a) and _is_unsigned(a, b):
        return Verdict(causes.UNSIGNED, 'stays positive while {other} moves backwards')
    if (world := fit(*in_world.changes(), [(SAME, np.eye(3))], TIGHT)) and 1 / SLIP < world.gain < SLIP:
        if np.mean(np.linalg.norm(a - world.gain * b, axis=1) > LOOSE * np.linalg.norm(a, axis=1)) > 1 - MOST:
            return Verdict(causes.WORLD_AXES, "follows {other} only if it is taken in that pose's frame")
    elif found and found.rotation != 'upside down':
        cause = causes.SPEED_SIGN if found.rotation == 'sign' else causes.SWAPPED
        return Verdict(cause, f'points {_degrees(median(_angles(a, b)))} away from the way that {{other}} shows')
    return _of_an_empty_one(in_body)


def of_speeds(windows: Windows) -> Verdict | None:
    """Against fixes, by the lengths of their changes alone."""
    a, b = (np.linalg.norm(each, axis=-1, keepdims=True) for each in windows.changes())
    found = fit(a, b, [(SAME, np.eye(1))], TIGHT, windows.noise) if windows.both else None
    if found is None:
        return _of_an_empty_one(windows)
    verdict, ways = _of_speed(found.gain), windows.changes()[1]
    # A current gives any small factor, and a large one until the robot has come back the other way.
    has_returned = spread(ways) > 0.8 * math.pi
    if verdict and not (found.gain > SKID and (has_returned or verdict.cause in causes.SPEED_UNITS)):
        return None
    return verdict or AGREE


def of_heading_and_course(windows: Windows, is_lone: bool, backwards: bool) -> Verdict | None:
    """Of dead reckoning along a heading, against fixes.

    `is_lone`: the heading is not the fixes' own. `backwards`: the wheels say that the robot mostly reverses.
    """
    if len(windows.both) < FEWEST:
        return None
    a, b = (each @ _PLANE for each in windows.changes())
    angle, rotation = plane_rotation(a, b)
    if _is_unsigned(a, b):
        return Verdict(causes.UNSIGNED, 'stays positive while {other} moves backwards')
    if not (found := fit(a, b, [('', rotation)], TIGHT, windows.noise)):
        return None
    if abs(angle) < ASKEW:
        return AGREE
    # On one leg a current looks the same. But one that turns the course so far would hardly leave the speed as it is.
    quarter = round(angle / (math.pi / 2))
    is_square = abs(angle - quarter * math.pi / 2) < 0.2
    needed = math.pi / 2 if abs(angle) > 2 * ASKEW else 0.8 * math.pi  # a small angle is alike over a wide sector
    if not (abs(angle) > 1.0 and abs(found.gain - 1) < 0.1) and spread(b) < needed:
        return None
    if is_lone and not (is_square and abs(quarter) == 2 and backwards):
        cause = causes.NORTH_ZERO if is_square and quarter == 1 else causes.TURNED
        return Verdict(cause, f'is {_degrees(angle)} from the course of {{other}}', angle=angle)
    if not (is_square and quarter):
        return None
    cause = causes.SPEED_SIGN if abs(quarter) == 2 else causes.SWAPPED
    return Verdict(cause, f'points {_degrees(angle)} away from the way that {{other}} shows', may_be_innocent=is_lone)


def of_world_axes(windows: Windows) -> Verdict | None:
    """Of a twist, just as it is, against the fixes of a robot that turns."""
    if len(windows.both) < FEWEST:
        return None
    a, b = windows.changes()
    found = fit(a, b, [(SAME, _PLANE)], TIGHT, windows.noise)
    if found is None or not 1 / SLIP < found.gain < SLIP or np.mean(_angles(b, np.eye(3)[0]) % math.pi > 0.7) < 0.3:
        return None
    return Verdict(causes.RECEIVER, "follows {other} in the world's axes") if spread(b) > 0.7 else None


def of_gravity(means: Array, removes: bool, is_level: bool) -> Verdict | None:
    """Of an accelerometer's means over a second each. `is_level`: the robot is taken to stand on a plane."""
    if len(means) < FEWEST:
        return None
    size = median(np.linalg.norm(means, axis=1))
    up = np.outer(np.ones(len(means)), (0.0, 0.0, causes.G))
    found = fit(means, up, causes.OF_VECTORS.items(), LOOSE)
    if found and (unit := causes.unit_of(found.gain, causes.FORCE_UNITS, 1.1)):
        return Verdict(unit, f'reads {size:.3g} where {{other}} is 9.81', unit.gain)
    if median(abs(means[:, 2])) < causes.G / 4 > size:
        return Verdict(causes.NO_GRAVITY, 'does not feel {other}') if removes else AGREE
    if not 0.8 < size / causes.G < 1.25:
        return None
    if not removes:
        return Verdict(causes.WITH_GRAVITY, 'feels {other}, which is not being removed')
    if np.mean(means[:, 2] < -0.8 * causes.G) >= MOST:
        return Verdict(causes.UPSIDE_DOWN, 'feels {other} pull upwards')
    if is_level and np.mean(abs(means[:, 2]) < 0.3 * causes.G) >= MOST:
        return Verdict(causes.SWAPPED, 'feels {other} pull sideways')
    return AGREE


def tilt_of_a_gyro(windows: Windows) -> Tilt | None:
    """Against the axis about which wheels turn, if it is steady and no more than some degrees."""
    turns = np.array([(*each.suspect[0], each.end - each.start) for each in windows.both])
    if len(turns) < KEPT * 3 / 4 or min((turns[:, 2] > 0).sum(), (turns[:, 2] < 0).sum()) < FEWEST / 2:
        return None  # a robot that banks, or a bias, looks the same in turns to one side
    (slopes, _), residuals, *_ = np.linalg.lstsq(turns[:, 2:], turns[:, :2], rcond=None)
    deviation = math.sqrt(residuals.sum() / (len(turns) - 2) / (turns[:, 2] ** 2).sum()) if len(residuals) else math.inf
    size = math.hypot(*slopes)
    if not (turns[:, :2].any() and 10 * deviation < max(size, 0.02) < 0.3):
        return None
    return Tilt(math.atan(slopes[1]), -math.atan(slopes[0]), math.hypot(deviation, CROSS_AXIS))


def is_askew(window: Window) -> bool:
    """Whether the two changes point different ways."""
    return bool(_angles(window.suspect[0], window.reference) >= ASKEW)


def spread(ways: Array) -> float:
    """The largest angle between two of them."""
    return float(_angles(ways, ways[:, None]).max())


def has_turned(ways: Array) -> bool:
    """Whether several of them lie well off the line along which most do. To reverse is not to turn."""
    is_across = abs(np.sin(_angles(ways, ways[:, None]))) > 0.5
    return bool(is_across.sum(axis=1).min() >= 3)


def share_askew(a: Array, b: Array) -> float:
    return float(np.mean(_angles(a, b) > ASKEW))


def _of_speed(gain: float) -> Verdict | None:
    if 1 / SLIP < gain < SLIP:
        return None
    cause = causes.unit_of(gain, causes.SPEED_UNITS, 1.15 if gain > 3 else 1.05) or causes.WHEEL_SIZE._replace(
        gain=gain
    )
    return Verdict(cause, f'travels {gain:.3g} times as far as {{other}}', cause.gain)


def _of_an_empty_one(windows: Windows) -> Verdict | None:
    """One of the two has never moved at all."""
    if windows.both or len(windows.one_sided) < 2:
        return None
    for of_reference, changes in enumerate(zip(*(each[2:4] for each in windows.one_sided), strict=True)):
        if not np.any(changes):
            return Verdict(causes.EMPTY, 'is exactly zero while {other} moves', of_reference=bool(of_reference))
    return None


def _is_unsigned(a: Array, b: Array) -> bool:
    """They are as long as each other, and point the same way or else the opposite way."""
    angles, ratios = _angles(a, b), np.linalg.norm(a, axis=1) / np.linalg.norm(b, axis=1)
    same, opposite = ((abs(angles - way) < ASKEW) & (abs(ratios - 1) < TIGHT) for way in (0, math.pi))
    return bool(min(same.sum(), opposite.sum()) >= FEWEST - 1 and (same | opposite).mean() >= MOST)


def _angles(a: Array, b: Array) -> Array:
    cosines = (a * b).sum(axis=-1) / np.maximum(np.linalg.norm(a, axis=-1) * np.linalg.norm(b, axis=-1), 1e-12)
    return np.asarray(np.arccos(np.clip(cosines, -1, 1)))


def _degrees(angle: float) -> str:
    return f'{abs(math.degrees(angle)):.0f}°'
