"""The parity test: whether the fixes move as far as a velocity over the ground says.

Fixes that drift do so too slowly for any innovation to show it, and the filter takes the drift for the odometry's.
"""

import math
from collections import deque
from typing import NamedTuple

from rolf_ros.core.records import SECOND, Update, X, Y
from rolf_ros.maths.matrices import diagonal_entry

SPAN, SPACING = 40 * SECOND, SECOND  # of the past fixes with which each new one is compared
LONGEST_GAP = 3 * SECOND // 2  # between two velocities that are still joined
DEVIATIONS = 4.0
VELOCITY_BIAS = 0.02  # m/s that a sound receiver may have
LAG = 0.1  # s between the two sensors' stamps, likewise


class _Reading(NamedTuple):
    stamp: int
    value: complex  # east and north; the filter's own where it took the reading for an outlier
    variance: float
    arm: complex


class _Mark(NamedTuple):
    """At one fix."""

    stamp: int
    gap: complex  # the fix, less the integral of the velocity
    velocity: complex
    variance: float  # of the fix
    walk: float  # the variance of that integral


class Parity:
    """Of one source of fixes and one of velocities."""

    def __init__(self) -> None:
        self.separation = 0.0  # m by which they have come apart; zero if noise explains that
        self._velocity: _Reading | None = None
        self._change = 0j
        self._integral = 0j
        self._walk = 0.0
        self._marks: deque[_Mark] = deque(maxlen=SPAN // SPACING)

    def note_velocity(self, update: Update) -> None:
        last, now = self._velocity, _reading(update)
        if last is not None and now.stamp <= last.stamp:
            return
        self._velocity = now
        if last is None or now.stamp - last.stamp > LONGEST_GAP:
            self._forget()
            return
        dt = (now.stamp - last.stamp) / SECOND
        self._integral += (last.value + now.value) * dt / 2
        bend = now.value - last.value - self._change  # a steady acceleration costs the trapezoid rule nothing
        self._change = now.value - last.value
        self._walk += max(now.variance, abs(bend) ** 2 / 24) * dt * dt

    def note_fix(self, update: Update) -> None:
        velocity, fix = self._velocity, _reading(update)
        if velocity is None or abs(fix.stamp - velocity.stamp) > LONGEST_GAP:
            self._forget()
            return
        if update.outcome != 'fused' or (self._marks and fix.stamp - self._marks[-1].stamp < SPACING):
            return
        travelled = self._integral + velocity.value * (fix.stamp - velocity.stamp) / SECOND
        now = _Mark(fix.stamp, fix.value - travelled, velocity.value, fix.variance, self._walk)
        swing = 2 * abs(fix.arm - velocity.arm)
        self.separation = 0.0
        for then in self._marks:
            if abs(now.gap - then.gap) > _allowed(then, now) + swing:
                self.separation = max(self.separation, abs(now.gap - then.gap))
        self._marks.append(now)

    def _forget(self) -> None:
        self._marks.clear()
        self.separation = 0.0


def _reading(update: Update) -> _Reading:
    measurement = update.measurement
    value = complex(measurement.values[X], measurement.values[Y])
    if update.outcome != 'fused':
        value -= complex(update.innovation[X], update.innovation[Y])
    variance = max(diagonal_entry(measurement.covariance, X), diagonal_entry(measurement.covariance, Y))
    return _Reading(
        measurement.stamp, value, variance * max(update.noise_scale, 1.0), complex(*measurement.mount.translation[:2])
    )


def _allowed(then: _Mark, now: _Mark) -> float:
    noise = math.sqrt(then.variance + now.variance + now.walk - then.walk)
    drift = VELOCITY_BIAS * (now.stamp - then.stamp) / SECOND
    return DEVIATIONS * noise + drift + LAG * abs(now.velocity - then.velocity)
