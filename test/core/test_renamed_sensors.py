"""All that is special about a sensor comes with its class: a copy under another name does exactly the same."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.circling import Circling
from support.measurements import (
    ALL,
    FIXES,
    GRAVITY,
    IMU,
    WHEELS,
    acceleration,
    arc,
    at,
    configured,
    numbers,
    observed,
    placement,
    pose,
    sighting,
    twist,
)

from rolf_ros.core.records import Measurement
from rolf_ros.core.sensors import kinds
from rolf_ros.schema import Sensor

ANCHORS = {'a': (-6, -5, 2), 'b': (7, -6, 2), 'c': (6, 9, 2), 'd': (-5, 8, 2)}


def ticks(seconds, rate=10):
    return np.arange(round(seconds * rate) + 1) / rate


class Drive:
    def __init__(self, sensors, readings, model='planar'):
        self.sensors, self.model = sensors, model
        self.readings = sorted(readings, key=lambda each: each.stamp)


def on_wheels(sensors, readings, seconds):
    """Round the arc."""
    return Drive({'wheels': WHEELS, **sensors}, readings + [twist(t, (1, 0), (0, 0, 0.3)) for t in ticks(seconds)])


class Run:
    def __init__(self, settings, readings):
        estimator, self.estimates, self.updates, self.insights = observed(settings), [], [], []
        self.leads = []  # of the followers
        for first in range(0, len(readings), 10):
            for reading in readings[first : first + 10]:
                estimator.add(reading)
            self.updates += estimator.advance()
            self.estimates.append(estimator.estimate())
            self.insights.append(estimator.insight())
            histories = estimator.history.newest().histories.values()
            self.leads.append(sum(each.follower.lead for each in histories if each.follower))
        self.last, self.learned = self.estimates[-1], self.insights[-1].calibration
        episodes = [*(each for update in self.updates for each in update.episodes), *self.insights[-1].ongoing]
        self.told = {episode.kind for episode in episodes}

    def results(self):
        """The calibration and the episodes that go on are in the insights, and those that ended in the updates."""
        unnamed = [each._replace(measurement=each.measurement._replace(kind='')) for each in self.updates]
        flags = [
            each._replace(pose_covariance=0, twist_covariance=0, acceleration_covariance=0) for each in self.estimates
        ]
        return [numbers(each).tolist() for each in self.estimates], flags, self.insights, unnamed


# For each kind: a drive, and whether the default method's run of it shows what is special about that kind.


def gyro():
    """It learns its bias at rest."""
    robot = Circling(6, lambda t: 0.0, lambda t: 0.0).wheels(10, noise=0.0).gyro(20, 0.002, bias=0.02)
    return Drive(
        robot.sensors, robot.measurements
    ), lambda run: run.last.standing and abs(run.learned['gyro']['gyro_bias.z'][0] - 0.02) < 0.003


def odometer():
    """Its own pose bridges a gap, in which the robot went faster."""
    readings = []
    for t in ticks(4):
        path = pose(t, (1 + t + (t > 2), 0), sensor='wheels', differential=True, drifting=True)
        readings += [] if 1.5 < t < 2.5 else [twist(t, (1, 0), path=path)]
    return Drive(
        {'wheels': WHEELS}, readings
    ), lambda run: run.last.bridged and abs(run.last.pose.translation[0] - 5) < 0.1


def accelerometer():
    """It levels the robot, and drives its speed."""
    force = (1.0, GRAVITY * math.sin(0.3), GRAVITY * math.cos(0.3))
    readings = [acceleration(t, np.multiply(force, (t > 1, 1, 1))) for t in ticks(3, 20)]
    readings += [twist(t, axes=(3, 4, 5), sensor='imu') for t in ticks(3, 20)]
    return Drive(
        {'imu': IMU}, readings, 'spatial'
    ), lambda run: abs(run.last.pose.rotation[0] - math.sin(0.15)) < 0.01 and abs(run.last.linear_velocity[0] - 2) < 0.2


def increment():
    """It is exact across a gap, and its source may start again from zero."""
    times = [t for t in ticks(5) if not 1 < t < 2.5]
    readings = [pose(t, *arc(t - 3.95 * (t >= 4)), 1e-4, differential=True, drifting=True) for t in times]
    return Drive(
        {'fixes': replace(FIXES, differential=True)}, readings
    ), lambda run: run.last.bridged and 'restart' in run.told and math.dist(run.last.pose.translation, arc(5)[0]) < 0.2


def fix():
    """The robot darts off ever faster, unlike anything that its wheels say, until the follower takes over."""
    readings = [
        pose(t, (t, 0) if t < 2 else (2 - 6 * (t - 2), 5 * (t - 2) ** 2 / 4), axes=(0, 1)) for t in ticks(14, 5)
    ]
    readings += [twist(t, (1, 0)) for t in ticks(14)]

    def has_taken_over(run):
        """Otherwise a lead falls no faster than time passes."""
        return min(np.diff(run.leads)) < -2.0

    return Drive({'fixes': replace(FIXES, fuse=('position',)), 'wheels': WHEELS}, readings), has_taken_over


def attitude():
    """The fixes show its zero of yaw."""
    readings = [pose(t, *arc(t)) for t in ticks(4, 5)]
    readings += [pose(t, (0, 0), (0, 0, 0.3 * t + 0.4), 1e-3, (5,), 'compass') for t in ticks(4, 40)]
    sensors = {'fixes': FIXES, 'compass': Sensor('imu', 'compass', ('orientation.z',))}
    return on_wheels(sensors, readings, 4), lambda run: abs(run.learned['compass']['compass_offset'][0] - 0.4) < 0.05


def own_map():
    """A loop closure moves the map, and not the robot."""
    readings = [pose(t, np.add(arc(t)[0], (10, 3 * (t > 3), 0)), arc(t)[1], 1e-3) for t in ticks(5, 5)]
    return on_wheels(
        {'fixes': replace(FIXES, own_origin=True)}, readings, 5
    ), lambda run: 'map moved' in run.told and math.dist(run.last.pose.translation, arc(5)[0]) < 0.1


def ranges():
    """They find the robot with no start, and each anchor has a bias of its own."""
    readings = []
    for t in ticks(4, 4):
        for name, place in ANCHORS.items():
            distance = math.dist(np.add(arc(t)[0], (2, 1, 0)), place) + 5 * (t == 3 and name == 'a')
            extra = {'frame': placement(place), 'landmark': name}
            readings.append(Measurement(at(t), 'ranges', 'range', (0,), (distance,), (0.01,), **extra))
    return (
        on_wheels({'ranges': Sensor('range', 'ranges', ('range',))}, readings, 4),
        lambda run: (
            'bias.d' in run.learned['ranges']
            and math.dist(run.last.pose.translation, np.add(arc(4)[0], (2, 1, 0))) < 0.3
        ),
    )


def sightings():
    """One of the landmarks has been moved."""
    readings = []
    for t in ticks(8, 3):
        for name, place in list(ANCHORS.items())[:3]:
            readings.append(sighting(t, placement(*arc(t)), name, place, moved=(0, 3 * (t > 1 and name == 'a'), 0)))
    sensors = {'tags': Sensor('landmark', 'tags', ('position',))}
    return on_wheels(sensors, readings, 8), lambda run: 'moved' in run.told


def world_velocity():
    """It finds the heading."""
    readings = [
        twist(t, (math.cos(2 + 0.3 * t), math.sin(2 + 0.3 * t)), axes=(0, 1), sensor='gnss')._replace(block='velocity')
        for t in ticks(4, 5)
    ]
    sensors = {'gnss': Sensor('twist', 'gnss', ('linear_velocity',), world_axes=True)}
    return on_wheels(sensors, readings, 4), lambda run: abs(run.last.pose.rotation[2]) > 0.99


def climb(kind, first):
    """At half a metre a second, with one wild height."""
    heights = [pose(t, (0, 0, first + t / 2 + 30 * (t == 2)), axes=(2,), sensor='z', kind=kind) for t in ticks(4)]
    readings = heights + [twist(t, (0, 0, 0.5), axes=ALL) for t in ticks(4)]
    return Drive(
        {'z': Sensor('pressure' if kind else 'pose', 'z', ('position.z',)), 'wheels': WHEELS}, readings, 'spatial'
    )


def ends_at(height):
    return lambda run: abs(run.last.pose.translation[2] - height) < 0.1 and 'outlier' in run.told


DRIVES = {
    'odometer': odometer,
    'gyro': gyro,
    'accelerometer': accelerometer,
    'increment': increment,
    'fix': fix,
    'attitude': attitude,
    'own map': own_map,
    'range': ranges,
    'sighting': sightings,
    'world velocity': world_velocity,
    'height': lambda: (climb('', 20), ends_at(22)),
    'barometer': lambda: (climb('barometer', 300), ends_at(2)),  # its zero is anywhere
    'depth gauge': lambda: (climb('depth gauge', -20), ends_at(-18)),  # and this one's is the surface
}


@pytest.mark.parametrize('method', ['rolf', 'ekf'])
@pytest.mark.parametrize('name', list(kinds.KINDS))
def test_a_renamed_copy_gives_the_same_results(name, method, monkeypatch):
    assert name in DRIVES, 'a new kind needs a drive'
    (drive, is_special), original, kind_of = DRIVES[name](), kinds.KINDS[name], kinds.kind_of
    settings = configured(drive.model, method, drive.sensors)
    expected = Run(settings, drive.readings)
    assert method != 'rolf' or is_special(expected)
    assert 'non_finite' not in {update.outcome for update in expected.updates}

    copy, used = type('Copy', (original,), {'NAME': 'copy'}), []
    renamed = [each._replace(kind='copy') if kind_of(each, settings) is original else each for each in drive.readings]
    monkeypatch.setitem(kinds.KINDS, 'copy', copy)
    monkeypatch.setattr(kinds, 'kind_of', lambda *given: used.append(kind_of(*given)) or used[-1])
    assert Run(settings, renamed).results() == expected.results()
    assert copy in used and original not in used
