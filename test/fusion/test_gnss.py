"""Geodesy, the datum, bad fixes, and the way back to the globe."""

import math

import numpy as np
import pytest
from support.drive import (
    FIXES,
    RECEIVER,
    WHEELS,
    Drive,
    base_settings,
    diagonal,
    fix,
    link,
    native,
    odometry,
    pose,
    stream,
)

from rolf_ros.errors import InputError
from rolf_ros.fusion.frames.gnss import goal_altitude
from rolf_ros.fusion.geodesy import Datum
from rolf_ros.maths.geometry import wrap

NAN = math.nan
HOME = Datum(-33.87, 150.0, 40.0)
DATUMS = [
    HOME,
    Datum(48.0, 11.99999, 500.0),
    Datum(-17.0, 179.99999, 0.0),
    Datum(89.999, -20.0, 3.0),
    Datum(0, -78, 2800),
]


def gnss_drive(datum=HOME, sensors=None, **values):
    if datum:
        values['datum'] = [float(datum.latitude), float(datum.longitude), float(datum.altitude)]
    return Drive(native(sensors or {'gps': RECEIVER}, world_frame='map', publish_tf=False, **values))


def fix_at(t, x, y=0.0, z=0.0, **changes):
    return fix(t, *HOME.to_geodetic(x, y, z))._replace(**changes)


def metres_apart(a, b):
    return math.hypot(*Datum(a.latitude, a.longitude, 0.0).to_world(b.latitude, b.longitude, 0.0))


@pytest.mark.parametrize('datum', DATUMS, ids=str)
def test_geodesy_agrees_with_proj(datum):
    pyproj = pytest.importorskip('pyproj')
    proj = pyproj.Transformer.from_pipeline(
        '+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 '
        f'+lat_0={datum.latitude} +lon_0={datum.longitude} +h_0={datum.altitude}'
    )
    for point in np.random.default_rng(0).uniform(-1, 1, (20, 3)) * (5e4, 5e4, 3e3):
        latitude, longitude, altitude = datum.to_geodetic(*point)
        assert proj.transform(longitude, latitude, altitude) == pytest.approx(tuple(point), abs=1e-4)
        assert datum.to_world(latitude, longitude, altitude) == pytest.approx(tuple(point), abs=1e-4)


@pytest.mark.parametrize(
    ('changes', 'problem'),
    [
        ({'status': -1}, 'no_fix'),
        ({'latitude': NAN}, 'bad_fix'),
        ({'longitude': math.inf}, 'bad_fix'),
        ({'latitude': 0.0, 'longitude': 0.0}, 'bad_fix'),
        ({'latitude': 150.0}, 'bad_fix'),
    ],
)
def test_bad_fixes_are_counted_and_never_become_the_datum(changes, problem):
    drive = gnss_drive(None).play(stream('gps', 5, 2, lambda t: fix_at(t, 0.0, **changes)))
    assert (drive.problems('gps'), drive.pipeline.datum, drive.outputs) == ({problem: 10}, None, [])


def test_a_fix_whose_status_was_never_set_is_fused():
    drive = gnss_drive().play(stream('gps', 5, 2, lambda t: fix_at(t, 7.0, status=-2)))
    assert drive.error(lambda t: (7, 0)) < 0.001 and drive.problems('gps') == {}
    assert drive.outputs[-1].fix.status == 0


@pytest.mark.parametrize(
    ('given', 'ground', 'used'), [(0.0, 1600.0, 1600.0), (NAN, 40.0, 40.0), (0.0, 40.0, 0.0), (5.0, 1600.0, 5.0)]
)
def test_a_goal_with_no_altitude_is_on_the_robots_level(given, ground, used):
    assert goal_altitude(given, ground) == used


@pytest.mark.parametrize('wild', [(), (0,), (0, 1), (2,)])
def test_the_automatic_datum_is_where_the_first_fixes_agree(wild):
    events = stream('gps', 5, 2, lambda t: fix_at(t, 300.0 * (round(5 * t) in wild)))
    drive = gnss_drive(None).play(events)
    assert drive.pipeline.datum == HOME
    assert drive.error(lambda t: (0, 0)) < 0.001
    assert len(drive.logged('moves at each start', 'datum: [-33.870000000, 150.000000000, 40.000]')) == 1
    assert drive.diagnostic().values['datum'] == str(HOME)


def test_a_datum_is_found_at_speed_and_forgotten_by_a_reset():
    drive = gnss_drive(None).play(stream('gps', 1, 6, lambda t: fix_at(t, 40 * t)))
    assert HOME.to_world(*[getattr(drive.pipeline.datum, name) for name in ('latitude', 'longitude', 'altitude')]) == (
        pytest.approx((80, 0, 0), abs=0.01)
    )
    drive.pipeline.reset()
    assert drive.pipeline.datum is None


@pytest.mark.parametrize(('kind', 'variance', 'term'), [(0, 25.0, 0.0), (1, 4.0, 1.0), (2, 4.0, 0.0), (3, 4.0, 1.0)])
def test_the_covariance_type_is_respected(kind, variance, term):
    message = fix_at(0, 0.0, covariance=(4.0, 1.0, 0, 1.0, 4.0, 0, 0, 0, 9.0), covariance_type=kind)
    assert gnss_drive().play([(0.0, 'gps', message)]).updates[0].measurement.covariance[:2] == (variance, term)


@pytest.mark.parametrize('model', ['planar', 'spatial'])
@pytest.mark.parametrize('altitude', [700.0, NAN])
def test_the_same_place_comes_back_far_from_the_datum(model, altitude):
    sent = fix(0, -33.6, 150.3, altitude)
    drive = gnss_drive(motion_model=model).play([(0.0, 'gps', sent)])
    found = drive.outputs[0].fix
    assert metres_apart(sent, found) < 0.001
    assert found.altitude == pytest.approx(40.0 if math.isnan(altitude) else altitude, abs=0.001)
    assert np.linalg.eigvalsh(np.reshape(found.covariance, (3, 3)))[0] > 0
    assert drive.problems('gps') == ({'no_altitude': 1} if model == 'spatial' and math.isnan(altitude) else {})


def test_a_lost_altitude_does_not_move_the_robot_sideways():
    events = stream('gps', 5, 2, lambda t: fix(t, -33.6, 150.3, 700.0 if t < 1 else NAN))
    assert np.ptp(gnss_drive().play(events).track()[:, 1]) < 0.001


def test_nothing_is_said_of_the_globe_before_a_fix():
    drive = gnss_drive(sensors={'gps': RECEIVER, 'wheels': WHEELS}).play(stream('wheels', 10, 1, odometry))
    assert {(output.fix, output.status) for output in drive.outputs} == {(None, 'initialising')}


def test_a_missing_antenna_transform_means_no_offset_and_one_warning():
    drive = gnss_drive(frequency=0.0).play(stream('gps', 0.5, 200, lambda t: fix_at(t, 3.0, frame='gps')))
    assert drive.error(lambda t: (3, 0)) < 0.001
    assert len(drive.logged("'base_link' to 'gps'")) == 1


def test_a_swapped_datum_is_noticed():
    drive = gnss_drive(Datum(11.0, 48.0, 0.0)).play([(0.0, 'gps', fix(0, 48.0, 11.0))])
    assert drive.problems('gps') == {'far_from_datum': 1}


@pytest.mark.parametrize(('heading', 'speed'), [(2.5, 1.0), (-1.0, -1.0)])
def test_the_heading_is_unknown_until_the_robot_has_driven(heading, speed):
    def base(t):
        return speed * max(t - 2, 0) * np.array([math.cos(heading), math.sin(heading)])

    def antenna(t):
        return base(t) + 0.8 * np.array([math.cos(heading), math.sin(heading)])

    events = stream('gps', 5, 10, lambda t: fix_at(t, *antenna(t), 1.5, frame='gps'))
    events += stream('wheels', 20, 10, lambda t: odometry(t, speed * (t >= 2)))
    drive = gnss_drive(sensors={'gps': RECEIVER, 'wheels': WHEELS})
    drive.play([(0.0, '/tf_static', link('base_link', 'gps', (0.8, 0.0, 1.5))), *(e for e in events if e[0] < 1.9)])
    report = drive.diagnostic()
    assert ('heading is unknown' in report.message, report.values['heading error']) == (True, 'unknown')
    assert drive.outputs[-1].status == 'initialising'
    drive.play([event for event in events if event[0] >= 1.9])
    assert drive.diagnostic().message == 'Status: ok.'
    assert abs(wrap(drive.track()[-1, 3] - heading)) < 0.03
    assert drive.error(base, start=8) < 0.05
    assert drive.outputs[-1].fix.altitude == pytest.approx(40.0, abs=0.01)


def test_two_receivers_and_a_fall_from_rtk_are_no_outliers():
    rng = np.random.default_rng(3)

    def noisy(t, deviation):
        return fix_at(t, *rng.normal((t, 0), deviation), covariance=diagonal(*[deviation**2] * 3))

    events = stream('rtk', 5, 12, lambda t: noisy(t, 2.0 if 4 < t < 8 else 0.02)) + stream('wheels', 20, 12, odometry)
    events += stream('plain', 2, 12, lambda t: noisy(t, 2.0))
    sensors = {'rtk': RECEIVER, 'plain': {**RECEIVER, 'topic': 'other'}, 'wheels': WHEELS}
    drive = gnss_drive(sensors=sensors, start={'orientation': [0.0, 0.0, 0.0]}).play(events)
    assert sum(drive.pipeline.summary().inputs[name].outliers for name in ('rtk', 'plain')) <= 2
    assert drive.error(start=9) < 0.06


def test_a_new_datum_moves_the_map_and_not_the_robot():
    events = stream('gps', 5, 4, lambda t: fix_at(t, t)) + stream('wheels', 20, 4, odometry)
    drive = gnss_drive(sensors={'gps': RECEIVER, 'wheels': WHEELS}, start={'orientation': [0.0, 0.0, 0.0]})
    drive.play([event for event in events if event[0] < 2], until=1.99)
    with pytest.raises(InputError, match='datum'):
        drive.pipeline.set_datum(NAN, 0.0, 0.0)
    drive.pipeline.set_datum(*HOME.to_geodetic(100.0, 50.0, 0.0))
    drive.play([event for event in events if event[0] >= 2])
    assert drive.error(lambda t: (t - 100, -50), start=2) < 0.02
    assert drive.problems('gps') == {}


@pytest.mark.parametrize('case', ['native', 'started', 'robot_localization'])
def test_in_the_native_form_map_to_odom_waits_for_the_first_fix_or_a_start(case):
    frames = {'world_frame': 'map', 'publish_odom_frame': True}
    start = {'start': {'position': [500, 0, 0]}} if case == 'started' else {}
    settings = native({'odom0': WHEELS, 'pose0': FIXES}, **frames, **start)
    if case == 'robot_localization':
        settings = base_settings(without=['imu0'], **frames)
    events = stream('odom0', 20, 2, odometry) + stream('pose0', 5, 2, lambda t: pose(t, 500 + t), 1)
    outputs = Drive(settings).play(events).outputs
    links = [{sent.child: sent.transform.translation[0] for sent in output.transforms} for output in outputs]
    first = {'native': {}, 'started': {'odom': 500}, 'robot_localization': {'odom': 0}}[case]
    assert links[0] == pytest.approx({'base_link': 0, **first}, abs=0.01)
    assert links[-1]['odom'] == pytest.approx(500, abs=0.01)
    if case == 'native':
        assert min(link.get('odom', 500) for link in links) > 499.9
