"""Messages of the sensors that see the world through its geometry, for a true path."""

import math

import numpy as np
from support.drive import diagonal, ns, pose, stream

from rolf_ros.maths.geometry import IDENTITY, Transform, from_euler, from_yaw, multiply, yaw_of
from rolf_ros.messages.types import Pressure, Range, StampedTransform, Twist

RANGES = {'type': 'range', 'topic': 'ranges', 'fuse': ['range']}
TAGS = {'type': 'landmark', 'topic': 'tags', 'fuse': ['position']}
SLAM = {'type': 'pose', 'topic': 'slam', 'fuse': ['position', 'orientation'], 'own_origin': True}
DOPPLER = {'type': 'twist', 'topic': 'vel', 'fuse': ['linear_velocity'], 'world_axes': True}
PRESSURE = {'type': 'pressure', 'topic': 'pressure', 'fuse': ['position.z']}
OPTICAL = (-math.pi / 2, 0.0, -math.pi / 2)


def surveyed(places, angles=None):
    """The `landmarks` of a file."""
    return {
        name: {'position': list(map(float, place)), **({'orientation': list(angles[name])} if angles else {})}
        for name, place in places.items()
    }


def ranges(random, truth, anchors, rate=16.0, noise=0.05, reads=lambda t, name, distance: distance):
    """One anchor after the other. `reads` may give None to leave a range out."""
    names = list(anchors)

    def make(t):
        name = names[round(t * rate) % len(names)]
        distance = reads(t, name, math.dist(truth.transform(t).translation, anchors[name]))
        return distance and Range(ns(t), name, 0.0, 200.0, distance + random.normal(0, noise), 0.0)

    return stream('ranges', rate, truth.end, make)


def sightings(random, truth, tags, rate=5.0, mount=IDENTITY, angles=None, sees=lambda t, name, seen: name, reach=6.0):
    """`sees` gives the name under which a tag in reach is reported, or None."""

    def make(t):
        to_sensor, found = truth.transform(t).compose(mount).inverse(), []
        for name, place in tags.items():
            seen = to_sensor.compose(Transform(tuple(place), from_euler(*(angles[name] if angles else (0, 0, 0)))))
            distance = math.hypot(*seen.translation)
            if distance < reach and (called := sees(t, name, seen)):
                where = np.add(seen.translation, random.normal(0, 0.005 * distance, 3)).tolist()
                turned = multiply(seen.rotation, from_euler(*random.normal(0, 0.02, 3)))
                found.append(StampedTransform(ns(t), 'base_link', called, Transform(tuple(where), turned)))
        return found

    return stream('tags', rate, truth.end, make)


def slam(random, truth, origin, start=0.0, end=None, rate=5.0):
    """`origin(t)` is the map's pose in the world."""

    def make(t):
        (x, y, _), rotation = origin(t).inverse().compose(truth.transform(t))
        x, y, yaw = random.normal((x, y, yaw_of(rotation)), (0.03, 0.03, 0.005))
        return pose(t, x, y, yaw, frame='slam_map', covariance=diagonal(*[0.03**2] * 3, *[0.01**2] * 3))

    return stream('slam', rate, end or truth.end, make, start)


def planar(x, y, yaw):
    return Transform((x, y, 0.0), from_yaw(yaw))


def doppler(random, truth, rate=5.0, noise=0.05):
    def make(t):
        before, after = (np.array(truth.transform(max(t + step, 0.0)).translation) for step in (-0.01, 0.01))
        return Twist(ns(t), '', (*((after - before) / 0.02 + random.normal(0, noise, 3)).tolist(), 0, 0, 0), None)

    return stream('doppler', rate, truth.end, make)


def in_air(height):
    return 101_325.0 * (1 - height / 44_330.8) ** (1 / 0.190263)


def pressures(end, value, rate=10.0):
    return stream('pressure', rate, end, lambda t: Pressure(ns(t), '', float(value(t)), 0.0))
