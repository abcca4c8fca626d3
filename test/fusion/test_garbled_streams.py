"""For any stream of messages, absurd numbers included, the output is sound and its stamps rise."""

import math
import random

import pytest
from support.drive import assert_sound, diagonal, fix, imu, link, native, ns, odometry, pose

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.maths.geometry import Transform
from rolf_ros.messages.types import Twist
from rolf_ros.schema import METHODS

NUMBERS = [math.nan, math.inf, -math.inf, 1.797e308, -1e200, 9e7, 9e5, 999.0, -1.0, 0.0, 5e-324, 1e-200, 1e-9, 3.0]
FRAMES = ['', '/', 'map', 'odom', 'base_link', '/base_link', 'sensor', 'other']
LAGS = [-3600.0, -0.11, -0.09, 0.3, 0.99, 1.5, 900.0]
ALL = ['position', 'orientation', 'linear_velocity', 'angular_velocity']
SENSORS = {
    'wheels': {'type': 'odometry', 'topic': 'a', 'fuse': ALL[2:]},
    'visual': {'type': 'odometry', 'topic': 'b', 'fuse': ALL[:2]},
    'imu': {'type': 'imu', 'topic': 'c', 'fuse': ['orientation', 'angular_velocity', 'linear_acceleration']},
    'pose': {'type': 'pose', 'topic': 'd', 'fuse': ALL[:2]},
    'twist': {'type': 'twist', 'topic': 'e', 'fuse': ALL[2:]},
    'gnss': {'type': 'gnss', 'topic': 'f', 'fuse': ALL[:1]},
}
HONEST = {
    'wheels': odometry,
    'visual': lambda t: odometry(t, x=t),
    'imu': lambda t: imu(t, orientation=(0.0, 0.0, 0.0, 1.0), orientation_covariance=diagonal(0.01, 0.01, 0.01)),
    'pose': lambda t: pose(t, t),
    'twist': lambda t: Twist(ns(t), '', (1.0, 0.0, 0.0, 0.0, 0.0, 0.0), diagonal(*[0.01] * 6)),
    'gnss': lambda t: fix(t, 45.0, 7 + t * 1.27e-5),
}


def spoil(value, rng):
    if isinstance(value, str):
        return rng.choice(FRAMES)
    if isinstance(value, float):
        return rng.choice(NUMBERS)
    if isinstance(value, int):
        return rng.choice([0, -1, 3, 255, value - round(rng.choice(LAGS) * SECOND)])
    if isinstance(value, Transform):
        return Transform(*(spoil(part, rng) for part in value))
    share = rng.choice([0.1, 0.5, 1.0])
    return tuple(rng.choice(NUMBERS) if rng.random() < share else number for number in value)


def spoilt(message, rng):
    return type(message)(*(spoil(value, rng) if rng.random() < 0.15 else value for value in message))


def random_settings(seed, rng):
    model = ('planar', 'spatial', 'planar', 'spatial', 'point')[seed % 5]
    sensors = {name: dict(sensor) for name, sensor in SENSORS.items() if name == 'pose' or rng.random() < 0.7}
    sensors['pose'].update(rng.choice([{}, {}, {'localiser': True}, {'relative': True}, {'differential': True}]))
    if model == 'point':
        sensors.pop('imu', None)
    world = rng.choice(['map', 'map', 'odom'])
    return native(
        sensors,
        motion_model=model,
        world_frame=world,
        publish_odom_frame=world == 'map' and rng.random() < 0.5,
        publish_acceleration=True,
        frequency=rng.choice([30.0, 30.0, 0.0]),
        filter=rng.choice(['ekf'] * 4 + (['ukf', 'ckf'] if model != 'spatial' else [])),
        robust={'method': 'rolf' if seed % 2 else rng.choice(METHODS)},
        control={'axes': ['linear_velocity.x']},
    )


def disturb(pipeline, t, rng):
    chance = rng.random()
    if chance < 0.15:
        transform = link(rng.choice(FRAMES), rng.choice(FRAMES), (0.1, 0.2, 0.3), (0.1, 0.2, 0.3), t)
        pipeline.receive_transforms([spoilt(transform, rng)], rng.random() < 0.5, ns(t))
    elif chance < 0.2:
        pipeline.receive_command(spoilt(HONEST['twist'](t), rng), ns(t))
    elif chance < 0.21:
        pipeline.set_pose(spoilt(pose(t, t), rng), ns(t))
    elif chance < 0.213:
        pipeline.reset()
    elif chance < 0.23:
        assert all(entry.message for entry in pipeline.diagnostics(ns(t)))


def run_garbled(seed):
    rng = random.Random(seed)
    settings = random_settings(seed, rng)
    pipeline, outputs, t = Pipeline(settings), [], 0.0
    for _ in range(250):
        t += rng.choice([0.0, 1e-9, 0.01, 0.02, 0.05]) if rng.random() < 0.995 else rng.choice([5.0, 1e6])
        disturb(pipeline, t, rng)
        name = rng.choice(list(settings.sensors))
        outputs.append(pipeline.receive(name, spoilt(HONEST[name](t), rng), ns(t)))
        if settings.frequency and rng.random() < 0.4:
            outputs.append(pipeline.tick(ns(t)))
    outputs = [output for output in outputs if output]
    for output in outputs:
        assert_sound(output)
        assert all(map(math.isfinite, [*output.acceleration.accel, *output.acceleration.covariance]))
        assert output.fix is None or all(map(math.isfinite, [*output.fix[4:7], *output.fix.covariance]))
    stamps = [output.odometry.stamp for output in outputs]
    assert stamps == sorted(set(stamps))
    assert pipeline.summary().inputs['pose'].problems
    return len(outputs)


@pytest.mark.parametrize('seed', range(24))
def test_a_garbled_stream_gives_sound_outputs(seed):
    assert run_garbled(seed) > 5
