"""Robots with no faults, of every kind and with every habit of real sensors: `simulate(honest_robot(seed), seed)`.

A kind says how the robot moves and what it must carry. The rest is drawn alike for all kinds.

A drive lasts from 40 s to 6 minutes. Readings may be rounded, noise-free, interrupted or stamped in bunches, and state
0.5 to 1000 times their true variance.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rolf_ros.maths.geometry import ZERO
from rolf_ros.sim.robot.draw import Draw, add_full_imu, with_drive, with_fixes, with_imu, with_wheels
from rolf_ros.sim.robot.scenario import POSE, TWIST, Drive, Fixes, Gait, Inertial, Recurring, Scenario, Wheels

MESSAGES, MESSAGES_IF_LONG = 8000, 12_000  # the most in a run; the rates of motion are lowered to keep to it
LONG = 180.0  # s, the shortest of the long runs
LEAST_SAMPLED_RATE = 10.0  # Hz. Slower odometry gives its mean twist, since samples would miss what the robot did.


def honest_robot(seed: int) -> Scenario:
    draw = Draw(seed)
    robot = _BUILDERS[kind_of(seed)](draw)
    duration = draw.between(LONG, 360) if draw.chance(0.12) else draw.between(40, 90)
    if robot.drive.kind == 'flying':
        duration = min(duration, LONG)  # any longer, and its IMU would have to be too slow to fly by
    robot = _within_budget(replace(robot, duration=float(round(duration))))
    for add_habits in (_add_odometry_habits, _add_imu_habits, _add_fix_habits):
        robot = add_habits(robot, draw)
    return robot if robot.fixes else replace(robot, start=ZERO)


def kind_of(seed: int) -> str:
    return KINDS[seed % len(KINDS)]


def _wheeled(draw: Draw) -> Scenario:
    return _perhaps_without_odometry(_ground_robot(draw, draw.scale(0.3, 3)), draw)


def _skid_steer(draw: Draw) -> Scenario:
    robot = with_drive(_ground_robot(draw, draw.scale(0.3, 2), imu=0.5), skid=draw.between(0, 0.15) * draw.chance(0.5))
    wander = draw.scale(0.02, 0.1) * draw.chance(0.5)
    robot = with_wheels(robot, turn_scale=draw.between(1.2, 2), turn_scale_wander=wander)
    # With wheels alone, nothing could tell any filter of the turn scale.
    return robot if robot.imu or robot.fixes else replace(robot, fixes=(_fixes(draw, draw.scale(0.02, 0.5)),))


def _omni(draw: Draw) -> Scenario:
    return with_wheels(with_drive(_ground_robot(draw, draw.scale(0.3, 2)), crab=draw.between(0.5, 2)), sideways=True)


def _legged(draw: Draw) -> Scenario:
    speed = draw.scale(0.3, 2)
    gait = Gait(
        draw.between(1.5, 4), speed * draw.scale(0.05, 0.4), speed * draw.scale(0.05, 0.3), draw.scale(0.05, 0.5)
    )
    robot = with_wheels(with_drive(_ground_robot(draw, speed, imu=0.9), gait=gait), sideways=True)
    robot = with_imu(robot, rate=draw.scale(50, 120)) if robot.imu else robot  # fast enough to follow the gait
    return _perhaps_without_odometry(robot, draw)


def _crawler(draw: Draw) -> Scenario:
    robot = with_drive(_ground_robot(draw, draw.scale(0.01, 0.08)), turn_rate=draw.scale(0.02, 0.3))
    robot = with_wheels(
        robot, speed_noise=robot.drive.speed * draw.scale(0.01, 0.2), turn_noise=draw.scale(0.001, 0.02)
    )
    return with_fixes(robot, noise=draw.scale(0.003, 0.1)) if robot.fixes else robot


def _car(draw: Draw) -> Scenario:
    robot = _ground_robot(draw, draw.scale(5, 30))
    robot = with_drive(robot, turning_radius=draw.between(4, 8), turn_rate=draw.scale(0.2, 0.7), ramp=draw.scale(1, 4))
    return _perhaps_without_odometry(with_drive(robot, slow_turns=0.0, manoeuvres=0.0), draw)


def _boat(draw: Draw) -> Scenario:
    """It always has fixes, since nothing else could tell any filter of the current."""
    speed, towards = draw.scale(0.8, 5), draw.signed(math.pi)
    drift = min(speed * draw.scale(0.05, 0.5), 1.5)
    robot = with_drive(
        _ground_robot(draw, speed, imu=0.85, heading=0.6),
        current=(drift * math.cos(towards), drift * math.sin(towards), 0.0),
        turn_rate=draw.scale(0.1, 0.5),
        hold=draw.scale(5, 15),
        ramp=draw.scale(2, 5),
        taps=0.0,
    )
    two_axes = draw.chance(0.5)
    fuse = ('linear_velocity',) if two_axes else ('linear_velocity.x',)
    robot = with_wheels(robot, fuse=fuse, sideways=two_axes, quiet_at_rest=False)
    return replace(robot, fixes=(_fixes(draw, draw.scale(0.02, 2)),))


def _flyer(draw: Draw) -> Scenario:
    drive = Drive(
        'flying',
        speed=draw.scale(1.5, 8),
        turn_rate=draw.scale(0.5, 4),
        hold=draw.scale(0.8, 2.5),
        agility=draw.between(1.5, 3.5),
        loops=int(draw.chance(0.25)),
    )
    fixes = replace(_fixes(draw, draw.scale(0.003, 0.5)), rate=draw.scale(1, 30))
    robot = Scenario(drive=drive, wheels=None, fixes=(fixes,), start=_start(draw))
    robot = with_imu(add_full_imu(robot, draw), rate=draw.scale(80, 200), gyro_noise=draw.scale(0.002, 0.03))
    return robot if draw.chance(0.5) else with_imu(robot, position=ZERO, orientation=ZERO)


_BUILDERS: dict[str, Callable[[Draw], Scenario]] = {
    'wheeled': _wheeled,
    'skid_steer': _skid_steer,
    'omni': _omni,
    'legged': _legged,
    'crawler': _crawler,
    'car': _car,
    'boat': _boat,
    'flyer': _flyer,
}
KINDS = tuple(_BUILDERS)


def _ground_robot(draw: Draw, speed: float, imu: float = 0.75, heading: float = 0.2) -> Scenario:
    """`imu` is the chance that it has one, and `heading` the chance that this gives a heading."""
    drive = Drive(
        speed=speed,
        turn_rate=draw.scale(0.3, 1.5),
        hold=draw.scale(2, 8),
        ramp=draw.scale(0.2, 2),
        stops=draw.between(0, 0.3),
        manoeuvres=draw.between(0, 0.25),
        taps=draw.between(0.1, 0.5) * draw.chance(0.4),
        slow_turns=draw.between(0.1, 0.3) * draw.chance(0.3),
    )
    wheels = Wheels(
        rate=draw.scale(1, 10) if draw.chance(0.25) else draw.scale(20, 100),
        speed_noise=draw.scale(0.003, 0.05) * math.sqrt(speed),
        turn_noise=draw.scale(0.003, 0.06),
        speed_scale=1 + draw.signed(0.03),
        turn_scale=1 + draw.signed(0.05),
        quiet_at_rest=draw.chance(0.7),
        fuse=TWIST if draw.chance(0.5) else POSE if draw.chance(0.6) else POSE + TWIST,
        counted=True,
    )
    inertial = _inertial(draw, draw.chance(heading))
    fixes = _fixes(draw, draw.scale(0.02, 0.5) * math.sqrt(max(speed, 1.0)))
    return Scenario(
        drive=drive,
        wheels=wheels,
        imu=inertial if draw.chance(imu) else None,
        fixes=(fixes,) if draw.chance(0.75) else (),
        start=_start(draw),
    )


def _inertial(draw: Draw, heading: bool) -> Inertial:
    compass_only = heading and draw.chance(0.2)
    slow = compass_only or draw.chance(0.1)
    return Inertial(
        rate=draw.scale(1 if compass_only else 5, 30) if slow else draw.scale(40, 120),
        gyro_noise=draw.scale(0.001, 0.02),
        gyro_bias=draw.vector(draw.scale(0.001, 0.015)),
        accelerometer_noise=draw.scale(0.02, 0.3),
        accelerometer_bias=draw.vector(draw.scale(0.02, 0.2)),
        fuse_acceleration=not slow and draw.chance(0.25),
        fuse_rate=not compass_only,
        heading_noise=draw.scale(0.005, 0.08) if heading else None,
    )


def _fixes(draw: Draw, noise: float) -> Fixes:
    heading_noise = draw.scale(0.005, 0.1) if draw.chance(0.5) else None
    return Fixes(rate=draw.scale(1, 20), noise=noise, heading_noise=heading_noise)


def _start(draw: Draw) -> tuple[float, float, float]:
    return draw.signed(50), draw.signed(50), draw.signed(math.pi)


def _perhaps_without_odometry(robot: Scenario, draw: Draw) -> Scenario:
    return replace(robot, wheels=None) if robot.fixes and draw.chance(0.12) else robot


def _within_budget(robot: Scenario) -> Scenario:
    """Lowers the fastest rates first, so that a slow sensor stays as it was drawn."""
    budget = (MESSAGES_IF_LONG if robot.duration >= LONG else MESSAGES) / robot.duration
    if robot.fixes:
        robot = with_fixes(robot, rate=min(robot.fixes[0].rate, budget / 5))
        budget -= robot.fixes[0].rate
    wheels, imu = (sensor.rate if sensor else 0.0 for sensor in (robot.wheels, robot.imu))
    robot = with_wheels(robot, rate=min(wheels, max(0.4 * budget, budget - imu)))
    return with_imu(robot, rate=min(imu, max(0.6 * budget, budget - wheels))) if robot.imu else robot


def _add_odometry_habits(robot: Scenario, draw: Draw) -> Scenario:
    if not (wheels := robot.wheels):
        return robot
    coarseness = _coarseness(draw)
    return with_wheels(
        robot,
        averaged=wheels.rate < LEAST_SAMPLED_RATE or draw.chance(0.5),
        growing_variance=draw.chance(0.5),
        speed_resolution=coarseness * wheels.speed_noise,
        turn_resolution=coarseness * wheels.turn_noise,
        **_driver(draw, wheels.rate, longest_wait=0.2, longest_gap=4.0),
    )


def _add_imu_habits(robot: Scenario, draw: Draw) -> Scenario:
    if not (imu := robot.imu):
        return robot
    wait, gap = (0.04, 0.6) if robot.drive.kind == 'flying' else (0.1, 4.0)
    return with_imu(robot, gyro_resolution=_coarseness(draw) * imu.gyro_noise, **_driver(draw, imu.rate, wait, gap))


def _add_fix_habits(robot: Scenario, draw: Draw) -> Scenario:
    if not robot.fixes:
        return robot
    return with_fixes(
        robot,
        stated=_stated(draw),
        resolution=_coarseness(draw) * robot.fixes[0].noise,
        latency=draw.scale(0.005, 0.15),
        dropouts=_gaps(draw, 4.0 if robot.drive.kind == 'flying' else 15.0),
    )


def _driver(draw: Draw, rate: float, longest_wait: float, longest_gap: float) -> dict[str, Any]:
    """What `Wheels` and `Inertial` share. No reading waits longer than `longest_wait` for the rest of its bunch."""
    bunch = min(int(draw.between(2, 7)), 1 + int(longest_wait * rate)) if draw.chance(0.2) else 1
    return {
        'stated': _stated(draw),
        'noise_free': draw.chance(0.15),
        'bunch': bunch,
        'dropouts': _gaps(draw, longest_gap),
    }


def _stated(draw: Draw) -> float:
    return draw.scale(0.5, 10) if draw.chance(0.8) else draw.scale(10, 1000)


def _coarseness(draw: Draw) -> float:
    """The resolution over the noise. At the coarsest, a steady reading repeats its value."""
    return draw.scale(0.5, 6) * draw.chance(0.2)


def _gaps(draw: Draw, longest: float) -> Recurring | None:
    return Recurring(draw.scale(20, 80), duration=draw.scale(longest / 8, longest / 1.5)) if draw.chance(0.25) else None
