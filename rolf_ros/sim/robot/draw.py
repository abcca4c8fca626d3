"""Random robots and random faults, over wide ranges. The catalogue puts them together."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from rolf_ros.maths.arrays import Array
from rolf_ros.schema import Vector
from rolf_ros.sim.robot.scenario import Drive, Fixes, Inertial, Recurring, Scenario, Slam, Wheels

Choice = TypeVar('Choice')


class Draw:
    """The random choices of one seed."""

    def __init__(self, seed: int, part: int = 1) -> None:
        """Each `part` has numbers of its own, which are not those that `simulate` gets from the same seed."""
        self._random = np.random.default_rng([seed, 1] if part == 1 else [seed, 1, part])

    def between(self, low: float, high: float) -> float:
        return float(self._random.uniform(low, high))

    def scale(self, low: float, high: float) -> float:
        """Evenly in the logarithm."""
        return math.exp(self.between(math.log(low), math.log(high)))

    def signed(self, limit: float) -> float:
        return self.between(-limit, limit)

    def vector(self, limit: float) -> Vector:
        return self.signed(limit), self.signed(limit), self.signed(limit)

    def chance(self, probability: float) -> bool:
        return self.between(0, 1) < probability

    def one_of(self, choices: Sequence[Choice]) -> Choice:
        return choices[int(self._random.integers(len(choices)))]

    def normal(self, shape: tuple[int, ...]) -> Array:
        return self._random.standard_normal(shape)


def with_drive(robot: Scenario, **changes: Any) -> Scenario:
    return replace(robot, drive=replace(robot.drive, **changes))


def with_wheels(robot: Scenario, **changes: Any) -> Scenario:
    return replace(robot, wheels=robot.wheels and replace(robot.wheels, **changes))


def with_imu(robot: Scenario, **changes: Any) -> Scenario:
    return replace(robot, imu=replace(robot.imu or Inertial(), **changes))


def with_fixes(robot: Scenario, **changes: Any) -> Scenario:
    """Changes the first absolute sensor."""
    return replace(robot, fixes=(replace(robot.fixes[0], **changes), *robot.fixes[1:]))


def ground_robot(draw: Draw, speed: float) -> Scenario:
    """A sound, slightly miscalibrated robot of this top speed, with sensors that suit it."""
    drive = Drive(
        speed=speed,
        turn_rate=draw.scale(0.3, 1.2),
        hold=draw.scale(2.5, 8),
        ramp=draw.scale(0.5, 2),
        stops=draw.between(0, 0.2),
        manoeuvres=draw.between(0, 0.2) * (speed < 5),
    )
    wheels = Wheels(
        rate=draw.scale(10, 50),
        speed_noise=draw.scale(0.01, 0.05) * math.sqrt(speed),
        turn_noise=draw.scale(0.01, 0.06),
        speed_scale=1 + draw.signed(0.04),
        turn_scale=1 + draw.signed(0.06),
        quiet_at_rest=draw.chance(0.7),
    )
    imu = Inertial(rate=draw.scale(25, 100), gyro_noise=draw.scale(0.002, 0.02), gyro_bias=draw.vector(0.015))
    heading_noise = draw.scale(0.01, 0.1)
    fixes = Fixes(
        rate=draw.scale(2, 10),
        noise=draw.scale(0.03, 0.3) * math.sqrt(max(speed, 1.0)),
        heading_noise=heading_noise if draw.chance(0.7) else None,
    )
    start = (draw.signed(50), draw.signed(50), draw.signed(math.pi))
    return Scenario(drive=drive, wheels=wheels, imu=imu if draw.chance(0.75) else None, fixes=(fixes,), start=start)


def ordinary_robot(draw: Draw) -> Scenario:
    return ground_robot(draw, draw.scale(0.4, 3))


def outdoor_robot(draw: Draw, speed: float) -> Scenario:
    """A ground robot with a gyro, and with an RTK receiver for its fixes."""
    robot = with_imu(ground_robot(draw, speed), gyro_bias=draw.vector(0.015))
    antenna = draw.signed(0.6), draw.signed(0.4), draw.between(0.2, 1.5)
    noise, latency = draw.scale(0.01, 0.1), draw.scale(0.02, 0.15)
    return with_fixes(robot, kind='gnss', noise=noise, heading_noise=None, position=antenna, latency=latency)


def own_map(draw: Draw, distance: float, turn: float) -> Slam:
    """Sound poses in a map that lies this far from the world's origin, in any direction, and is turned by this much."""
    direction = draw.signed(math.pi)
    origin = distance * math.cos(direction), distance * math.sin(direction), turn
    return Slam(origin, rate=draw.scale(5, 20), noise=draw.scale(0.01, 0.05), heading_noise=draw.scale(0.002, 0.01))


def add_agility(robot: Scenario, draw: Draw) -> Scenario:
    speed, turn_rate = robot.drive.speed * draw.between(1.2, 2), draw.between(1, 2.5)
    return with_drive(robot, speed=speed, turn_rate=turn_rate, hold=draw.scale(0.7, 2.5), ramp=draw.scale(0.05, 0.4))


def add_spikes(robot: Scenario, draw: Draw, most: float = 0.08) -> Scenario:
    size, turn = robot.fixes[0].noise * draw.scale(10, 200), draw.between(0.3, 3) * draw.chance(0.5)
    return with_fixes(robot, spike_chance=draw.scale(0.01, most), spike_size=size, spike_turn=turn)


def add_wheel_spikes(robot: Scenario, draw: Draw) -> Scenario:
    return with_wheels(robot, spike_chance=draw.scale(0.001, 0.02), spike_size=robot.drive.speed * draw.scale(1, 10))


def add_bursts(robot: Scenario, draw: Draw, turning: bool) -> Scenario:
    size, turn = robot.fixes[0].noise * draw.scale(10, 150), draw.between(0.3, 3) * turning
    return with_fixes(robot, bursts=Recurring(draw.scale(8, 40), size, draw.scale(0.6, 4), turn))


def add_slips(robot: Scenario, draw: Draw) -> Scenario:
    size = robot.drive.speed * draw.scale(0.3, 2)
    return with_drive(robot, slips=Recurring(draw.scale(12, 45), size, draw.scale(1, 6)))


def add_shoves(robot: Scenario, draw: Draw) -> Scenario:
    turn = draw.between(0.1, 1) * draw.chance(0.3)
    return with_drive(robot, shoves=Recurring(draw.scale(12, 45), draw.scale(0.5, 5), draw.scale(0.4, 2.5), turn))


def add_jumps(robot: Scenario, draw: Draw, turning: bool) -> Scenario:
    size = robot.fixes[0].noise * draw.scale(15, 200)
    return with_drive(robot, jumps=Recurring(draw.scale(25, 80), size, turn=math.pi * turning))


def add_latency(robot: Scenario, draw: Draw) -> Scenario:
    return with_fixes(robot, latency=draw.scale(0.05, 0.6), jitter=draw.between(0, 0.3))


def add_dropouts(robot: Scenario, draw: Draw, shortest: float, longest: float) -> Scenario:
    duration = draw.scale(shortest, longest)
    return with_fixes(robot, dropouts=Recurring(duration * draw.between(3, 8), duration=duration))


def add_commands_only(robot: Scenario, draw: Draw) -> Scenario:
    """Odometry that is far worse than it claims, and no gyro to help."""
    robot = with_drive(robot, tracking_error=draw.scale(0.05, 0.25), ramp=draw.scale(0.2, 1.5))
    return replace(with_wheels(robot, commands_only=True), imu=None)


def add_misstatement(robot: Scenario, draw: Draw, low: float, high: float) -> Scenario:
    """Each sensor claims between `low` and `high` times its real variance."""
    robot = with_wheels(with_fixes(robot, stated=draw.scale(low, high)), stated=draw.scale(low, high))
    return with_imu(robot, stated=draw.scale(low, high)) if robot.imu else robot


def add_full_imu(robot: Scenario, draw: Draw) -> Scenario:
    """Gyro and accelerometer, biased, off centre and at any angle."""
    return with_imu(
        robot,
        rate=draw.scale(50, 200),
        gyro_bias=draw.vector(0.02),
        accelerometer_noise=draw.scale(0.02, 0.3),
        accelerometer_bias=draw.vector(0.2),
        fuse_acceleration=True,
        position=draw.vector(0.2),
        orientation=(draw.signed(math.pi), draw.signed(1.5), draw.signed(math.pi)),
    )
