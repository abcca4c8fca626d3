"""Sound robots that are not built as their parameter files say. Each run has the true figures as its `calibration`."""

import math
from dataclasses import replace

import numpy as np

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.maths.geometry import Transform, added, from_euler, pose_of, scaled
from rolf_ros.offline.bench.position_errors import position_errors
from rolf_ros.offline.replay import Replay
from rolf_ros.schema import Mount
from rolf_ros.sim.robot import START, simulate
from rolf_ros.sim.robot.draw import (
    Draw,
    add_full_imu,
    ground_robot,
    own_map,
    with_drive,
    with_fixes,
    with_imu,
    with_wheels,
)
from rolf_ros.sim.robot.scenario import Ranging


def play(run, remembered=None, seconds=math.inf):
    """The errors of position, 20 in a second, and the pipeline."""
    settings = replace(run.settings, frequency=5.0)
    pipeline = Pipeline(settings)
    pipeline.restore(remembered and remembered._replace(world=None, local=None))
    events = [event for event in run.messages if event[0] / SECOND < START + seconds]
    outputs = [output for _, output in Replay(pipeline, settings).run(events)]
    return position_errors(
        run._replace(truth=run.truth[run.truth[:, 0] < START + seconds]), outputs
    ).distances, pipeline


def _robot(draw, duration=50.0):
    robot = with_drive(ground_robot(draw, draw.scale(0.7, 2)), turn_rate=draw.scale(0.5, 1), hold=3.0, stops=0.05)
    robot = with_imu(with_wheels(robot, rate=10.0), rate=20.0, gyro_bias=draw.vector(0.01))
    return replace(with_fixes(robot, rate=4.0, noise=draw.scale(0.015, 0.06), heading_noise=None), duration=duration)


def _level(draw, least, most):
    size, direction = draw.between(least, most), draw.signed(math.pi)
    return size * math.cos(direction), size * math.sin(direction), 0.0


def _changed(run, name, change):
    return run._replace(messages=[(at, each, change(m) if each == name else m) for at, each, m in run.messages])


def unstated_antenna(seed):
    draw = Draw(seed)
    arm = _level(draw, 0.5, 1.2)
    run = simulate(with_fixes(_robot(draw), position=arm, kind=draw.one_of(('gnss', 'pose'))), seed)
    sensors = {**run.settings.sensors, 'fixes': replace(run.settings.sensors['fixes'], mount=Mount((0.0, 0.0, 0.0)))}
    truth = {'fixes': {'lever_arm.x': arm[0], 'lever_arm.y': arm[1]}}
    return run._replace(settings=replace(run.settings, sensors=sensors), calibration=truth)


def misplaced_tag(seed):
    draw = Draw(seed)
    run = simulate(replace(_robot(draw), fixes=(), ranging=Ranging(anchors=5, rate=5.0, noise=0.05)), seed)
    size, direction = draw.scale(0.5, 1.5), draw.signed(math.pi)
    ranges = run.settings.sensors['ranges']
    wrong = added(ranges.mount.position or (0.0, 0.0, 0.0), (math.cos(direction), math.sin(direction), 0.0), size)
    sensors = {**run.settings.sensors, 'ranges': replace(ranges, mount=Mount(wrong))}
    return run._replace(settings=replace(run.settings, sensors=sensors))


def wrong_survey(seed):
    draw = Draw(seed)
    run = simulate(replace(_robot(draw, 70.0), fixes=(), ranging=Ranging(anchors=5, rate=10.0, noise=0.05)), seed)
    name, error = draw.one_of(sorted(run.settings.landmarks)), _level(draw, 0.5, 1.5)
    listed = run.settings.landmarks[name]
    landmarks = {**run.settings.landmarks, name: replace(listed, position=added(listed.position, error, -1.0))}
    truth = {'ranges': {f'survey.x.{name}': error[0], f'survey.y.{name}': error[1]}}
    return run._replace(settings=replace(run.settings, landmarks=landmarks), calibration=truth)


def scaled_map(seed):
    """The fixes end after 30 s."""
    draw = Draw(seed)
    scale = 1 + draw.between(0.05, 0.09) * draw.one_of((-1, 1))
    robot = with_fixes(replace(_robot(draw), wheels=None, slam=own_map(draw, 20.0, 1.0)), coverage=((0.0, 0.6),))
    run = simulate(replace(robot, slam=replace(robot.slam, rate=5.0)), seed)
    run = _changed(
        run, 'slam', lambda message: message._replace(pose=(*scaled(message.pose[:3], scale), *message.pose[3:]))
    )
    return run._replace(calibration={'slam': {'map_scale': scale}})


def tilted_map(seed):
    """On hills. The fixes end after 30 s."""
    draw = Draw(seed)
    roll, pitch, _ = _level(draw, 0.06, 0.15)
    robot = with_imu(add_full_imu(with_drive(_robot(draw), kind='terrain'), draw), rate=40.0)
    robot = with_fixes(replace(robot, slam=replace(own_map(draw, 20.0, 1.0), rate=5.0)), coverage=((0.0, 0.6),))
    level = Transform(rotation=from_euler(roll, pitch, 0.0)).inverse()

    def tilt(message):
        position, rotation = level.compose(pose_of(message.pose))
        return message._replace(pose=(*position, *rotation))

    run = _changed(simulate(robot, seed), 'slam', tilt)
    return run._replace(calibration={'slam': {'map_tilt.x': roll, 'map_tilt.y': pitch}})


def stepping_gyro(seed):
    """Its bias steps at 40 s, and the fixes end at 65 s."""
    draw = Draw(seed)
    robot = with_fixes(_robot(draw, 80.0), coverage=((0.0, 65 / 80),), noise=draw.scale(0.02, 0.2))
    step = draw.between(0.008, 0.03) * draw.one_of((-1, 1))

    def stepped(message):
        rates = np.add(message.angular_velocity, (0.0, 0.0, step * (message.stamp > (START + 40) * SECOND)))
        return message._replace(angular_velocity=rates.tolist())

    run = _changed(simulate(robot, seed), 'imu', stepped)
    return run._replace(calibration={'imu': {'gyro_bias.z': robot.imu.gyro_bias[2] + step}})
