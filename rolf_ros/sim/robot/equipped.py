"""Sound robots of every platform, with any combination of inputs, in any order: `equipped_run(seed)`.

Each has a source of positions in the world, and something that tells its heading.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from rolf_ros.core.records import SECOND
from rolf_ros.sim.robot.draw import Draw, add_full_imu, ground_robot, own_map, with_drive, with_imu, with_wheels
from rolf_ros.sim.robot.run import Run, simulate
from rolf_ros.sim.robot.scenario import (
    POSE,
    TWIST,
    Altimeter,
    Barometer,
    Camera,
    Compass,
    DopplerLog,
    Drive,
    Fixes,
    Gait,
    Magnetometer,
    Ranging,
    Scenario,
    Velocity,
)
from rolf_ros.sim.robot.stream import START

DURATION = 60.0  # s
LATEST_START = 4.0  # s after which every input has begun to speak


def equipped_robot(seed: int) -> Scenario:
    draw = Draw(seed)
    platform = platform_of(seed)
    robot = replace(_PLATFORMS[platform](draw), duration=DURATION, fixes=())
    is_indoors = platform not in ('car', 'boat', 'flyer') and draw.chance(0.5)
    robot = _add_positions(robot, draw, is_indoors)
    if draw.chance(0.3):
        robot = _add_positions(robot, draw, is_indoors)
    return _add_plugins(_add_aids(robot, draw), platform, Draw(seed, part=4))


def platform_of(seed: int) -> str:
    return PLATFORMS[seed % len(PLATFORMS)]


def equipped_run(seed: int) -> Run:
    """The file lists the inputs in a random order, and some begin to speak late."""
    run = simulate(equipped_robot(seed), seed)
    usual, of_plugins = Draw(seed, part=2), Draw(seed, part=5)
    draws = {name: of_plugins if sensor.plugin else usual for name, sensor in run.settings.sensors.items()}
    names = sorted(draws, key=lambda name: draws[name].between(0, 1))
    begins = {name: (START + draws[name].between(0, LATEST_START) * draws[name].chance(0.3)) * SECOND for name in names}
    return run._replace(
        settings=replace(run.settings, sensors={name: run.settings.sensors[name] for name in names}),
        messages=[event for event in run.messages if event[0] >= begins[event[1]]],
    )


def _on_the_ground(draw: Draw, speed: float) -> Scenario:
    robot = with_imu(ground_robot(draw, speed), rate=draw.scale(20, 50), gyro_bias=draw.vector(0.015))
    robot = with_wheels(robot, rate=draw.scale(10, 30), fuse=POSE if draw.chance(0.15) else TWIST)
    if draw.chance(0.2):
        return with_imu(robot, fuse_acceleration=True, accelerometer_bias=draw.vector(0.1))
    return robot if draw.chance(0.85) else replace(robot, imu=None)


def _wheeled(draw: Draw) -> Scenario:
    return _on_the_ground(draw, draw.scale(0.5, 2.5))


def _skid_steer(draw: Draw) -> Scenario:
    return with_wheels(with_imu(_wheeled(draw), rate=draw.scale(20, 50)), turn_scale=draw.between(1.2, 2))


def _omni(draw: Draw) -> Scenario:
    return with_wheels(with_drive(_wheeled(draw), crab=draw.between(0.5, 2)), sideways=True)


def _legged(draw: Draw) -> Scenario:
    robot = _wheeled(draw)
    speed = robot.drive.speed
    gait = Gait(draw.between(1.5, 3), speed * draw.scale(0.05, 0.3), speed * draw.scale(0.05, 0.2), 0.2)
    return with_imu(with_wheels(with_drive(robot, gait=gait), sideways=True, rate=30.0), rate=50.0)


def _car(draw: Draw) -> Scenario:
    robot = with_drive(_on_the_ground(draw, draw.scale(5, 20)), turning_radius=draw.between(4, 8), manoeuvres=0.0)
    if draw.chance(0.25):
        return replace(with_imu(robot, rate=draw.scale(20, 50)), wheels=None, nonholonomic=True)
    return robot


def _boat(draw: Draw) -> Scenario:
    robot = _on_the_ground(draw, draw.scale(1, 4))
    drift, towards = robot.drive.speed * draw.scale(0.05, 0.3), draw.signed(math.pi)
    current = drift * math.cos(towards), drift * math.sin(towards), 0.0
    robot = with_drive(robot, current=current, turn_rate=draw.scale(0.2, 0.5), ramp=draw.scale(2, 4))
    return replace(with_wheels(robot, quiet_at_rest=False), compass=Compass(noise=draw.scale(0.01, 0.03)))


def _rover(draw: Draw) -> Scenario:
    robot = with_wheels(with_drive(_wheeled(draw), kind='terrain', slope=draw.between(0.05, 0.2)), fuse=TWIST)
    return with_imu(robot, rate=40.0, fuse_acceleration=True, gyro_bias=draw.vector(0.01))


def _flyer(draw: Draw) -> Scenario:
    drive = Drive('flying', speed=draw.scale(2, 6), turn_rate=draw.scale(0.5, 2), hold=draw.scale(1.5, 3), agility=1.5)
    start = draw.signed(50), draw.signed(50), draw.signed(math.pi)
    robot = add_full_imu(Scenario(drive=drive, wheels=None, start=start), draw)
    return replace(with_imu(robot, rate=60.0), barometer=Barometer() if draw.chance(0.6) else None)


_PLATFORMS: dict[str, Callable[[Draw], Scenario]] = {
    'wheeled': _wheeled,
    'skid_steer': _skid_steer,
    'omni': _omni,
    'legged': _legged,
    'car': _car,
    'boat': _boat,
    'rover': _rover,
    'flyer': _flyer,
}
PLATFORMS = tuple(_PLATFORMS)


def _add_positions(robot: Scenario, draw: Draw, is_indoors: bool) -> Scenario:
    """One more source of positions in the world."""
    name = 'second' if robot.fixes else 'fixes'
    rate = draw.scale(2, 10)
    if not is_indoors:
        antenna = draw.signed(0.6), draw.signed(0.4), draw.between(0.2, 1.0)
        noise, latency = draw.scale(0.015, 0.6), draw.scale(0.01, 0.15)
        fixes = Fixes(name, 'gnss', rate, noise, None, antenna, draw.scale(1, 4), latency=latency)
        return replace(robot, fixes=(*robot.fixes, fixes))
    if robot.ranging is None and draw.chance(0.45):
        anchors = int(draw.between(4, 7))
        return replace(robot, ranging=Ranging(anchors, draw.scale(8, 16), draw.scale(0.04, 0.15), bias=0.05))
    if robot.camera is None and draw.chance(0.45):
        return replace(robot, camera=Camera(rate=draw.scale(2, 4)))
    heading_noise = draw.scale(0.01, 0.06) if draw.chance(0.6) else None
    fixes = Fixes(name, 'pose', rate, draw.scale(0.02, 0.3), heading_noise, stated=draw.scale(1, 4))
    return replace(robot, fixes=(*robot.fixes, fixes))


def _add_aids(robot: Scenario, draw: Draw) -> Scenario:
    if draw.chance(0.35):
        robot = replace(robot, compass=Compass(draw.scale(3, 10), draw.scale(0.01, 0.03)))
    if any(fixes.kind == 'gnss' for fixes in robot.fixes) and draw.chance(0.45):
        robot = replace(robot, velocity=Velocity(rate=draw.scale(2, 8), noise=draw.scale(0.02, 0.1)))
    if draw.chance(0.3):
        slam = own_map(draw, draw.between(0, 50), draw.signed(math.pi))
        robot = replace(robot, slam=replace(slam, rate=draw.scale(3, 10), drift=0.01 * draw.chance(0.5)))
    return robot


def _add_plugins(robot: Scenario, platform: str, draw: Draw) -> Scenario:
    if draw.chance(0.25):
        level = draw.between(12, 38)
        magnetometer = Magnetometer(
            rate=draw.scale(10, 50),
            noise=draw.scale(0.1, 0.8),
            level=level,
            up=math.sqrt(52**2 - level**2) * draw.one_of((-1, 1)),
            declination=draw.signed(0.25),
            hard_iron=draw.vector(draw.scale(5, 100)),
            soft_iron=draw.vector(0.06),
            orientation=draw.one_of(((0.0, 0.0, 0.0), (math.pi, 0.0, math.pi / 2))),
        )
        robot = replace(robot, magnetometer=magnetometer)
    if platform == 'flyer' and draw.chance(0.5):
        robot = replace(robot, altimeter=Altimeter(draw.scale(10, 30), draw.scale(0.01, 0.08)))
    if platform == 'boat' and draw.chance(0.4):  # in place of its log of the speed through the water
        robot = replace(robot, dvl=DopplerLog(draw.scale(4, 15), draw.scale(0.005, 0.04)), wheels=None)
    return robot
