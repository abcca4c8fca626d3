"""Which way is up on the robot, by one IMU, whatever is fused of it.

A complementary filter: the gyro turns the vertical, and the IMU's orientation or its specific force pulls it back.
Messages are only kept until somebody asks, so a robot with no high sensor pays almost nothing.

Without an orientation it needs an odometry's twist, to remove the robot's own acceleration from that force.
"""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from operator import itemgetter
from typing import NamedTuple

from rolf_ros.core import constants as tuned
from rolf_ros.core.priors import GIVEN_SHARE
from rolf_ros.core.records import SECOND, Stamp
from rolf_ros.fusion.frames.tf_tree import TransformTree
from rolf_ros.fusion.inputs.placement import Placer
from rolf_ros.fusion.limits import LARGEST_VALUE
from rolf_ros.maths.geometry import (
    ZERO,
    Transform,
    Triple,
    added,
    conjugate,
    cross,
    from_rotation_vector,
    multiply,
    normalised,
    rotate,
    scaled,
)
from rolf_ros.messages.types import Imu
from rolf_ros.schema import Settings

KEPT = 4000  # messages
LONGEST_GAP = 2 * SECOND  # for which a reading stands
ORIENTATION_TIME = 0.2  # s over which an orientation is averaged
FORCE_TIME = 2.0  # and a specific force
STEEPEST = 0.7  # rad; beyond any ground, and so a fault of the IMU's axes

VelocityAt = Callable[[Stamp], Triple | None]  # of the base, in its own axes


class Tilt(NamedTuple):
    """Of an IMU beyond its mount, about the base's axes."""

    roll: float
    pitch: float
    deviation: float


class Vertical(NamedTuple):
    stamp: Stamp
    up: Triple  # in the base frame, of unit length
    mean_square: float  # of the tilt, over the last seconds
    variance: float  # of each angle of that tilt


class Inclinometer:
    def __init__(self, settings: Settings, name: str, tree: TransformTree, velocity_at: VelocityAt) -> None:
        sensor = settings.sensors[name]
        self.learned: Tilt | None = None  # by the cross-checks, or in an earlier run
        self.is_used = False
        self._given = sensor.calibration.tilt or ZERO
        self._placer = Placer(settings, sensor, 'twist', tree)
        self._velocity_at = velocity_at
        self._gravity = settings.gravitational_acceleration
        self._waiting: deque[tuple[Stamp, Imu]] = deque(maxlen=KEPT)
        self._found: deque[Vertical] = deque(maxlen=KEPT)
        self._count = 0  # of the messages since the last gap
        self._velocity: Triple | None = None  # of the IMU, at the last of them
        self._gyro_bias = ZERO

    def add(self, message: Imu, stamp: Stamp) -> None:
        self._waiting.append((stamp, message))

    def at(self, stamp: Stamp) -> Vertical | None:
        """By the last message up to then; at the start, by the first. None if it does not show."""
        self.is_used = True
        mount = None
        while self._waiting and (self._waiting[0][0] <= stamp or not self._found):
            then, message = self._waiting.popleft()
            mount = mount or self._mount(message.frame, then)
            if mount and (not self._found or then > self._found[-1].stamp):
                self._take(message, then, mount)
        if not self._found:
            return None
        found = self._found[max(bisect_right(self._found, stamp, key=itemgetter(0)) - 1, 0)]
        return found if abs(stamp - found.stamp) < LONGEST_GAP and found.up[2] > math.cos(STEEPEST) else None

    def angles(self) -> tuple[float, float]:
        """The roll and pitch of the IMU beyond its mount, as far as they are known."""
        return (self.learned.roll, self.learned.pitch) if self.learned else self._given[:2]

    def _mount(self, frame: str, stamp: Stamp) -> Transform | None:
        placement = self._placer.place(frame, '', stamp)
        if placement.problem:
            return None
        tilt = (*self.angles(), 0.0)
        return placement.mount._replace(rotation=multiply(from_rotation_vector(tilt), placement.mount.rotation))

    def _take(self, message: Imu, stamp: Stamp, mount: Transform) -> None:
        last = self._found[-1] if self._found else None
        if last is None or stamp - last.stamp >= LONGEST_GAP:
            last, self._count, self._velocity = None, 0, None
        dt = (stamp - last.stamp) / SECOND if last else 0.0
        is_possible = math.hypot(*message.angular_velocity) < LARGEST_VALUE['twist']
        has_gyro = is_possible and message.angular_velocity_covariance[0] != -1
        w = rotate(mount.rotation, message.angular_velocity) if has_gyro else ZERO
        by_orientation = _by_orientation(message, mount)
        read = by_orientation or (self._by_force(message, stamp, mount, w, dt) if has_gyro else None)
        if read is None:
            return

        self._count += 1
        up = read
        if last:
            turn = scaled(added(w, self._gyro_bias, -1.0), -dt)
            expected = rotate(from_rotation_vector(turn), last.up)
            error = added(read, expected, -1.0)
            has_tilt_rates = has_gyro and any(message.angular_velocity[:2])
            time = ORIENTATION_TIME * has_tilt_rates if by_orientation else FORCE_TIME
            up = added(expected, error, max(dt / (time + dt), 1 / self._count))
            if not by_orientation:  # critically damped
                self._gyro_bias = added(self._gyro_bias, cross(expected, error), dt / (2 * FORCE_TIME) ** 2)
        up = scaled(up, 1 / (math.hypot(*up) or 1.0))

        mean_square = last.mean_square if last else 0.0
        mean_square += (1 - up[2] ** 2 - mean_square) * dt / (tuned.RECENT + dt)
        variance = (tuned.ACCELEROMETER_BIAS / self._gravity) ** 2  # an orientation rests on the accelerometer too
        if not by_orientation:
            variance += tuned.SLOPE**2 / self._count
        elif any(self._given):
            variance *= GIVEN_SHARE**2
        self._found.append(Vertical(stamp, up, mean_square, variance))

    def _by_force(self, message: Imu, stamp: Stamp, mount: Transform, w: Triple, dt: float) -> Triple | None:
        """(f − u̇ − ω × u) / g, for the IMU's velocity u. The noise of u̇ cancels from one message to the next."""
        force = message.linear_acceleration
        feels_gravity = abs(math.hypot(*force) / self._gravity - 1) < tuned.LEVELLING_TOLERANCE
        is_filled_in = message.linear_acceleration_covariance[0] != -1 and any(force[:2])
        velocity = self._velocity_at(stamp)
        if velocity is None or not (feels_gravity and is_filled_in):
            return None
        u = added(velocity, cross(w, mount.translation))
        acceleration = cross(w, u)
        if self._velocity:
            acceleration = added(acceleration, added(u, self._velocity, -1.0), 1 / dt)
        self._velocity = u
        return scaled(added(rotate(mount.rotation, force), acceleration, -1.0), 1 / self._gravity)


def _by_orientation(message: Imu, mount: Transform) -> Triple | None:
    """A roll and a pitch of exactly zero are no measurements."""
    attitude = None if message.orientation_covariance[0] == -1 else normalised(message.orientation)
    if attitude is None or not any(attitude[:2]):
        return None
    return rotate(mount.rotation, rotate(conjugate(attitude), (0.0, 0.0, 1.0)))
