"""A robot among anchors and tags, with a compass and a barometer: every kind of input that is not a pose or a rate."""

import math
import random

from rolf_ros.maths.geometry import Transform, from_yaw
from rolf_ros.messages import cdr
from rolf_ros.messages.types import Heading, Odometry, Pressure, Range, StampedTransform

START, SECOND, STEPS = 1000 * 10**9, 10**9, 60  # a step is 0.1 s
YAW = 0.6
ANCHORS = {'a0': (0.0, 0.0, 2.0), 'a1': (15.0, 0.0, 0.5), 'a2': (15.0, 12.0, 3.0), 'a3': (0.0, 12.0, 0.0)}
TAGS = {'tag36h11:1': (12.0, 7.0, 1.0), 'dock': (9.0, 9.0, 0.5)}
CAMERA = Transform((0.3, 0.0, 0.4), from_yaw(0.2))

PARAMETERS = {
    'motion_model': 'spatial',
    'world_frame': 'map',
    'publish_odom_frame': True,
    'landmarks': {name: {'position': list(place)} for name, place in (ANCHORS | TAGS).items()},
    'sensors': {
        'wheels': {'type': 'odometry', 'topic': 'odom', 'fuse': ['linear_velocity', 'angular_velocity']},
        'compass': {'type': 'heading', 'topic': 'heading', 'fuse': ['orientation.z']},
        'barometer': {'type': 'pressure', 'topic': 'pressure', 'fuse': ['position.z']},
        'uwb': {'type': 'range', 'topic': 'range', 'fuse': ['range']},
        'tags': {'type': 'landmark', 'topic': '/tf', 'fuse': ['position']},
        'docking': {'type': 'landmark', 'topic': 'dock', 'fuse': ['position']},
    },
}
RECEIVED = {'compass': STEPS, 'barometer': STEPS, 'uwb': 4 * STEPS, 'tags': STEPS + 1}


def truth(seconds):
    return Transform((3 + seconds * math.cos(YAW), 2 + seconds * math.sin(YAW), 0.0), from_yaw(YAW))


def drive():
    """(time, topic, message). Two anchors send Humble's Range, and one tag that is seen late is not in the file."""
    noise, events = random.Random(0).gauss, []
    covariance = [1e-4 * (i % 7 == 0) for i in range(36)]

    def sighting(name, place):
        seen = robot.compose(CAMERA).inverse().apply(place)
        return [StampedTransform(now, 'camera', name, Transform(tuple(noise(part, 0.01) for part in seen)))]

    for step in range(1, STEPS + 1):
        now, robot = START + step * SECOND // 10, truth(step / 10)
        twist = [noise(part, 0.005) for part in (1, 0, 0, 0, 0, 0)]
        messages = [
            ('/tf', [StampedTransform(now, 'base_link', 'camera', CAMERA)]),
            ('odom', Odometry(now, 'odom', 'base_link', (0, 0, 0, 0, 0, 0, 1), covariance, twist, covariance)),
            ('heading', Heading(now, 'base_link', from_yaw(noise(YAW, 0.005)))),
            ('pressure', Pressure(now, 'base_link', noise(98_000, 1), 1.0)),
        ]
        for name, place in ANCHORS.items():
            data = cdr.encode_range(
                Range(now, name, 0.0, 100.0, noise(math.dist(place, robot.translation), 0.02), 4e-4)
            )
            messages.append(('range', ('sensor_msgs/msg/Range', data[:-4] if name < 'a2' else data)))
        messages += [('/tf', sighting('tag36h11:1', TAGS['tag36h11:1']))]
        messages += [('/tf', sighting('tag36h11:9', (9.0, 5.0, 0.0)))] * (step == 50)
        messages += [('dock', sighting('dock', TAGS['dock']) if step % 2 else [])]
        events += [(now, topic, message) for topic, message in messages]
    return events
