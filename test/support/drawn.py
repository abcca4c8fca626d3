"""Robots drawn from a seed: true paths, the sensors that read them, and the errors of what is published."""

import math
from dataclasses import dataclass

import numpy as np
from support.drive import Drive, diagonal, imu, native, odometry, pose, seconds, stream

from rolf_ros.maths.geometry import Transform, conjugate, from_euler, from_yaw, multiply, rotate, to_rotation_vector

GRAVITY = 9.80665
POSITIONS = {'type': 'pose', 'topic': 'pose', 'fuse': ['position']}
SPEEDS = {'type': 'odometry', 'topic': 'odom', 'fuse': ['linear_velocity']}


def between(random, least, most):
    """Evenly over the orders of magnitude."""
    return math.exp(random.uniform(math.log(least), math.log(most)))


def either_way(random, least, most):
    return between(random, least, most) * float(random.choice([-1, 1]))


def ramp(t, start, length=1.0):
    """From 0 to 1, with no step in its first two derivatives."""
    u = np.clip((t - start) / length, 0.0, 1.0)
    return u**3 * (10 - 15 * u + 6 * u * u)


def wrapped(angle):
    return (angle + math.pi) % math.tau - math.pi


class Path:
    """The integral of a speed and a turn rate, each a function of an array of times. A current carries it along."""

    STEP = 0.001

    def __init__(self, end, speed, turn, start=(0.0, 0.0, 0.0), current=(0.0, 0.0)):
        self.end, self.speed, self.turn = end, speed, turn
        self._times = np.arange(0.0, end + 1.0, self.STEP)
        middles = self._times[:-1] + self.STEP / 2
        speeds, turns = speed(middles) + 0 * middles, turn(middles) + 0 * middles
        yaws = self._integral(start[2], turns)
        facing = (yaws[1:] + yaws[:-1]) / 2
        xs = self._integral(start[0], speeds * np.cos(facing) + current[0])
        ys = self._integral(start[1], speeds * np.sin(facing) + current[1])
        self._poses, self.length = (xs, ys, yaws), float(np.abs(speeds[middles < end]).sum() * self.STEP)

    def _integral(self, first, rates):
        return first + np.concatenate(([0.0], np.cumsum(rates))) * self.STEP

    def at(self, t):
        """x, y and yaw."""
        return tuple(np.interp(t, self._times, values) for values in self._poses)

    def transform(self, t):
        x, y, yaw = map(float, self.at(t))
        return Transform((x, y, 0.0), from_yaw(yaw))


def anywhere(random):
    return (*random.uniform(-50, 50, 2), random.uniform(-math.pi, math.pi))


def winding(random, end, start=(0.0, 0.0, 0.0), speeds=(0.4, 2.5), current=(0.0, 0.0)):
    """It sets off after a second, and then weaves at a changing speed."""
    speed, turn, pace = between(random, *speeds), either_way(random, 0.25, 0.5), random.uniform(0.4, 0.7)
    return Path(
        end,
        lambda t: speed * ramp(t, 1.0, 2.0) * (1 + 0.3 * np.sin(0.7 * pace * t)),
        lambda t: turn * ramp(t, 1.0, 2.0) * (0.3 + np.sin(pace * t)),
        start,
        current,
    )


class Flight:
    """Swings on all six axes, from rest and level at the origin. `turn` and `reach` are amplitudes, `pace` in rad/s."""

    _H = 1e-4

    def __init__(self, random, end, turn, reach, pace):
        self.end = end
        self._sizes = np.repeat([reach, turn], 3) * random.uniform(0.6, 1.0, 6)
        self._paces, self._phases = pace * random.uniform(0.6, 1.0, 6), random.uniform(0, math.tau, 6)

    def _values(self, t):
        return ramp(t, 1.0, 2.0) * self._sizes * np.sin(self._paces * t + self._phases)

    def transform(self, t):
        values = self._values(t).tolist()
        return Transform(tuple(values[:3]), from_euler(*values[3:]))

    def felt(self, t):
        """The angular velocity and the specific force, in the body's axes."""
        before, now, after = (self.transform(t + step) for step in (-self._H, 0.0, self._H))
        turn = np.array(to_rotation_vector(multiply(conjugate(before.rotation), after.rotation))) / (2 * self._H)
        bend = np.add(before.translation, after.translation) - 2 * np.array(now.translation)
        return turn, np.array(rotate(conjugate(now.rotation), bend / self._H**2 + (0.0, 0.0, GRAVITY)))


@dataclass
class Sensor:
    """`noise` is the true deviation, `stated` the variance in its messages, and `step` what it rounds to."""

    random: np.random.Generator
    rate: float
    noise: float
    stated: float
    step: float = 0.0

    @classmethod
    def drawn(cls, random, rates, noises, caution=(1.0, 4.0)):
        """It states its true deviation, times a `caution`."""
        noise = between(random, *noises)
        return cls(random, float(random.choice(rates)), noise, (noise * between(random, *caution)) ** 2)

    def read(self, value):
        value = value + self.noise * self.random.standard_normal(np.shape(value))
        return (np.round(value / self.step) * self.step if self.step else np.asarray(value)).tolist()

    def wheels(self, path, reads=lambda t, speed, turn: (speed, turn)):
        covariance = diagonal(*[self.stated] * 6)

        def make(t):
            return odometry(t, *self.read(reads(t, path.speed(t), path.turn(t))), twist_covariance=covariance)

        return stream('wheels', self.rate, path.end, make)

    def gyro(self, path, bias=0.0):
        stated = {'angular_velocity_covariance': diagonal(*[self.stated] * 3)}
        return stream('gyro', self.rate, path.end, lambda t: imu(t, self.read(path.turn(t) + bias), **stated))

    def fixes(self, path, error=lambda t: (0.0, 0.0, 0.0)):
        """Headings, for an input that fuses them, are good to 0.02 rad. In a plane, the third error is the yaw's."""
        covariance = diagonal(*[self.stated] * 3, *[0.02**2] * 3)

        def make(t):
            if isinstance(path, Flight):
                position = self.read(np.add(path.transform(t).translation, error(t)))
                return pose(t, 0.0, pose=(*position, 0.0, 0.0, 0.0, 1.0), covariance=covariance)
            x, y, yaw = np.add(path.at(t), error(t))
            return pose(t, *self.read((x, y)), yaw + self.random.normal(0.0, 0.02), covariance=covariance)

        return stream('fixes', self.rate, path.end, make)

    def inertial(self, flight, reads=lambda t, turn, force: (turn, force)):
        """The accelerometer has ten times the gyro's deviation."""

        def make(t):
            turn, force = reads(t, *flight.felt(t))
            return imu(
                t,
                angular_velocity=self.read(turn),
                angular_velocity_covariance=diagonal(*[self.stated] * 3),
                linear_acceleration=[10 * part for part in self.read(force / 10)],
                linear_acceleration_covariance=diagonal(*[100 * self.stated] * 3),
            )

        return stream('imu', self.rate, flight.end, make)


def played(sensors, events, **values):
    """In the map frame if there are `fixes`. Outputs are few, since they cost more than readings."""
    values = {'frequency': 4.0, 'world_frame': 'map' if 'fixes' in sensors else 'odom', **values}
    return Drive(native(sensors, **values)).play(events, until=max(event[0] for event in events) + 0.3)


@dataclass
class Errors:
    """One entry for each output."""

    time: np.ndarray
    position: np.ndarray
    angle: np.ndarray
    outputs: list

    @classmethod
    def of(cls, drive, truth, start=0.0, end=math.inf):
        end = min(end, truth.end)
        outputs = [output for output in drive.outputs if start <= seconds(output.odometry.stamp) <= end]
        assert outputs, f'nothing was published from {start} s to {end} s'
        rows = [(t := seconds(each.odometry.stamp), *apart(each.odometry.pose, truth.transform(t))) for each in outputs]
        return cls(*np.array(rows).T, outputs)

    @property
    def rms(self):
        return float(np.sqrt(np.mean(self.position**2)))

    @property
    def statuses(self):
        return np.array([output.status for output in self.outputs])

    def deviation(self, axis):
        return np.sqrt([output.odometry.pose_covariance[7 * axis] for output in self.outputs])


def apart(values, true):
    """The distance and the angle between a pose's seven values and a transform."""
    turn = to_rotation_vector(multiply(conjugate(true.rotation), tuple(values[3:])))
    return math.dist(values[:3], true.translation), abs(wrapped(math.hypot(*turn)))
