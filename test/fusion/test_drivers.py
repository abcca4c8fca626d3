"""Sensors are taken as their drivers send them."""

import math

import numpy as np
import pytest
from support import drivers
from support.aids import RANGES, ranges, surveyed
from support.drawn import SPEEDS, Errors, Sensor, winding
from support.drive import GYRO, WHEELS, Drive, diagonal, imu, link, native, ns, odometry, stream

from rolf_ros.errors import InputError
from rolf_ros.maths.geometry import Transform, wrap
from rolf_ros.messages.types import Degrees

LOG = {'type': 'odometry', 'topic': 'dvl/odom', 'fuse': ['linear_velocity']}
Z_DOWN = [(0.0, '/tf_static', link('base_link', 'dvl_link', (0.2, 0.0, -0.1), (math.pi, 0.0, 0.0)))]


def going_left(t):
    return drivers.water_linked_odometry(ns(t), (0.0, -1.0, 0.0), (0.0, -t, 0.0))


@pytest.mark.parametrize('fuse', [['linear_velocity'], ['position']])
def test_odometry_with_no_child_frame_is_in_the_axes_of_the_sensor_that_its_header_names(fuse):
    events = Z_DOWN + stream('dvl', 5, 8.1, going_left) + stream('gyro', 20, 8.1, imu)
    events += stream('dvl', 2, 8, going_left, start=0.1, delay=0.03) * (fuse == ['linear_velocity'])  # sent again
    drive = Drive(native({'dvl': {**LOG, 'fuse': fuse}, 'gyro': GYRO}, frequency=5.0)).play(events)
    assert drive.error(lambda t: (0.0, t), start=1) < 0.25 and not drive.logged('child frame')


@pytest.mark.parametrize(('frame', 'warned'), [('dvl_link', 1), ('odom', 0)])
def test_such_odometry_is_named_if_tf_lacks_its_frame(frame, warned):
    events = stream('dvl', 5, 3, lambda t: going_left(t)._replace(frame=frame))
    assert len(Drive(native({'dvl': LOG})).play(events).logged('no child frame', 'mount')) == warned


HEADINGS = [drivers.ublox_heading, drivers.septentrio_pose, drivers.mavros_heading]
COMPASS = {'type': 'heading', 'topic': 'heading', 'fuse': ['orientation.z']}


@pytest.mark.parametrize('stated', [{}, {'variance': {'orientation': 1e-4}}])
@pytest.mark.parametrize('message', HEADINGS)
def test_a_heading_is_taken_from_each_driver_only_while_it_is_valid(message, stated):
    random = np.random.default_rng(0)
    events = stream('compass', 5, 12, lambda t: message(ns(t), random.normal(-2, 0.005) if 2 < t < 6 else None))
    events += stream('wheels', 10, 12, lambda t: odometry(t, 0.0))
    events += [(0.0, '/tf_static', link('base_link', 'gps'))]
    settings = native({'compass': COMPASS | stated, 'wheels': WHEELS}, world_frame='map', map_yaw=0.5, frequency=5.0)
    assert np.abs(Drive(settings).play(events).track(start=3)[:, 3] + 2.5).max() < 0.02


@pytest.mark.parametrize(('clockwise', 'yaw'), [(None, 60), (True, 60), (False, 30)])
def test_a_bare_number_is_a_bearing_in_degrees_unless_the_file_says_otherwise(clockwise, yaw):
    compass = COMPASS | ({} if clockwise is None else {'clockwise_from_north': clockwise})
    drive = Drive(native({'compass': compass}, world_frame='map')).play(
        stream('compass', 5, 1, lambda t: Degrees(30.0))
    )
    assert drive.track()[-1, 3] == pytest.approx(math.radians(yaw), abs=1e-3)


@pytest.mark.parametrize('message', HEADINGS)
def test_a_turning_heading_of_each_driver_passes_the_cross_checks(message):
    random = np.random.default_rng(0)
    events = stream('compass', 5, 15, lambda t: message(ns(t), random.normal(0.4 * t, 0.005)))
    events += stream('gyro', 20, 15, lambda t: imu(t, random.normal(0.4, 0.005)))
    events += [(-0.1, '/tf_static', link('base_link', 'gps'))]
    drive = Drive(native({'compass': COMPASS, 'gyro': GYRO}, world_frame='map', frequency=2.0)).play(events)
    assert max(abs(wrap(yaw - 0.4 * t)) for t, _, _, yaw in drive.track(start=1)) < 0.03
    assert set(drive.problems('compass')) <= {'zero_variance'}


def test_a_receivers_pose_is_pointed_to_the_type_that_reads_it():
    events = stream('compass', 5, 3, lambda t: drivers.septentrio_pose(ns(t), 1.0))
    assert Drive(native({'compass': {**COMPASS, 'type': 'pose'}})).play(events).logged('type: heading')


@pytest.mark.parametrize(
    ('covariance', 'fused'), [(diagonal(-1, 0, 0, 0, 0, 0), (5,)), (diagonal(0.01, 0.01, 0.01, -1, 0, 0), (0, 1))]
)
def test_a_first_variance_of_minus_one_marks_the_whole_quantity(covariance, fused):
    """As MAVROS marks its linear velocity, and ublox_gps its angular one."""
    events = stream('wheels', 10, 1, lambda t: odometry(t, twist_covariance=covariance))
    drive = Drive(native({'wheels': WHEELS})).play(events)
    assert {update.measurement.axes for update in drive.updates} == {fused}


ANCHORS = {'a': (-9, -9, 2), 'b': (9, -9, 2), 'c': (9, 9, 2), 'd': (-9, 9, 2), 'e': (0, 12, 2), 'f': (12, 0, 2)}
ANTENNA = (0.5, 0.0, 0.4)


class Carried:
    """The path of the antenna."""

    def __init__(self, path):
        self.end, self.transform = path.end, lambda t: path.transform(t).compose(Transform(ANTENNA))


@pytest.mark.parametrize(('frame', 'mount'), [('uwb_link', {}), ('', {'mount': {'position': list(ANTENNA)}})])
def test_each_anchor_may_have_a_topic_whose_messages_name_the_antenna(frame, mount):
    random = np.random.default_rng(0)
    path = winding(random, 20, speeds=(0.5, 0.8))
    events = [(t, m.frame, m._replace(frame=frame)) for t, _, m in ranges(random, Carried(path), ANCHORS, 24.0)]
    events += Sensor(random, 20, 0.01, 1e-3).wheels(path)
    events += [(0.0, '/tf_static', link('base_link', 'uwb_link', ANTENNA))]
    sensors = {name: {**RANGES, 'topic': name, 'landmark': name, **mount} for name in ANCHORS}
    settings = native({'wheels': SPEEDS, **sensors}, world_frame='map', landmarks=surveyed(ANCHORS), frequency=2.0)
    drive = Drive(settings).play(events)
    assert Errors.of(drive, path).position[-20:].max() < 0.15
    assert drive.outputs[-1].status == 'ok' and not drive.logged('Input', 'Skipped')


def test_ranges_that_name_the_antenna_are_pointed_to_the_parameter():
    random = np.random.default_rng(0)
    events = [(t, name, m._replace(frame='base_link')) for t, name, m in ranges(random, winding(random, 2), ANCHORS)]
    drive = Drive(native({'ranges': RANGES}, world_frame='map', landmarks=surveyed(ANCHORS))).play(events)
    assert drive.logged('sensors.ranges.landmark') and not drive.logged('landmarks.NAME')


GAUGE = {'type': 'pressure', 'topic': 'p', 'fuse': ['position.z']}


@pytest.mark.parametrize(
    ('sensor', 'cause'),
    [
        ({**RANGES, 'landmark': 'z'}, 'is not among the `landmarks`'),
        ({**GYRO, 'landmark': 'a'}, 'applies to type range'),
        ({**GYRO, 'surface_pressure': 0.0}, 'applies to type pressure'),
        ({**GAUGE, 'surface_pressure': 835.0}, 'too low for Pa'),
        ({**GAUGE, 'surface_pressure': 9e4, 'fluid': 'air'}, 'applies in water'),
    ],
)
def test_an_anchor_or_a_surface_that_cannot_be_is_refused(sensor, cause):
    with pytest.raises(InputError, match=cause):
        native({'sensor': sensor}, landmarks=surveyed(ANCHORS))
