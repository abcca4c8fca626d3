"""`rolf check --convert` keeps the map that navsat_transform_node made, and says what differs."""

import cmath
import math
import re
from dataclasses import replace

import pytest
from support.drive import Drive, diagonal, fix, imu, odometry, stream
from support.parameter_files import COMPASS, GYRO, NATIVE, dual, section

from rolf_ros import config
from rolf_ros.cli.main import main
from rolf_ros.fusion.geodesy import Datum, given_datum
from rolf_ros.maths.geometry import from_yaw, wrap
from rolf_ros.schema import Robust

ANGLES = 'yaw_offset: 1.5707963\nmagnetic_declination_radians: 0.0429\n'
CORRECTION = 1.5707963 + 0.0429
SITES = [  # latitude, longitude and the UTM zone's EPSG code
    (55.9448, -3.187, 32630),
    (44.97, -93.517, 32615),
    (-33.87, 151.21, 32756),
    (-1.29, 36.02, 32737),
    (-54.8, -68.3, 32719),
    (60.39, 5.32, 32632),
]


@pytest.fixture
def convert(write, load, capsys):
    def convert(text):
        """The settings, and the comment above them on one line."""
        assert main(['check', str(write(text)), '--convert']) == 0
        out = capsys.readouterr().out
        return load(out).settings, out.replace('\n#  ', '')

    return convert


def with_datum(latitude, longitude, yaw):
    return dual(f'{ANGLES}wait_for_datum: true\ndatum: [{latitude}, {longitude}, {yaw}]')


@pytest.mark.parametrize(('latitude', 'longitude', 'zone'), SITES)
@pytest.mark.parametrize('yaw', [0.0, -0.7, 6.0])
def test_a_waypoint_moves_only_by_the_scale_that_is_stated(convert, latitude, longitude, zone, yaw):
    utm = pytest.importorskip('pyproj').Proj(f'EPSG:{zone}')
    settings, comment = convert(with_datum(latitude, longitude, yaw))
    shift, way = re.search(r'1 km from the origin moves ([\d.]+) m (in|out)wards', comment).groups()
    scale = 1 + float(shift) / 1000 * (1 if way == 'out' else -1)
    heading = yaw + CORRECTION + math.radians(utm.get_factors(longitude, latitude).meridian_convergence)
    for east, north in ((1000.0, 0.0), (-600.0, 800.0)):
        place = Datum(latitude, longitude, 0.0).at_altitude(east, north, 0.0)
        navsat = (complex(*utm(place[1], place[0])) - complex(*utm(longitude, latitude))) * cmath.exp(-1j * heading)
        assert abs(complex(*given_datum(settings).to_world(*place)[:2]) - scale * navsat) < 0.015


@pytest.mark.parametrize('method', ['rolf', 'ekf'])
@pytest.mark.parametrize('yaw', [0.0, 0.8])
def test_the_converted_robot_faces_the_right_way_in_the_old_map_from_the_start(convert, method, yaw):
    """It drives north. Its IMU reads what navsat's two angles turn into the true yaw."""
    settings, _ = convert(with_datum(48.0, 11.0, yaw))
    drive = Drive(replace(settings, robust=Robust(method), publish_tf=False))
    read = {'orientation': from_yaw(math.pi / 2 - CORRECTION), 'orientation_covariance': diagonal(*[1e-4] * 3)}
    events = stream('odom0', 10, 15, odometry) + stream('imu0', 10, 15, lambda t: imu(t, **read))
    drive.play(events + stream('gnss', 5, 15, lambda t: fix(t, *Datum(48.0, 11.0, 0.0).to_geodetic(0.0, t, 0.0))))
    course = math.pi / 2 - CORRECTION - yaw
    assert max(abs(wrap(row[3] - course)) for row in drive.track()) < 0.01
    assert drive.error(lambda t: (t * math.cos(course), t * math.sin(course))) < 0.02
    assert not drive.problems('imu0') and not drive.problems()


@pytest.mark.parametrize(
    ('navsat', 'imu', 'map_yaw'),
    [
        ('', COMPASS, CORRECTION),
        ('use_odometry_yaw: true', GYRO, CORRECTION),
        ('wait_for_datum: true', GYRO, CORRECTION),
        ('datum: [48.0, 11.0, 1.0]', COMPASS, CORRECTION),
        ('', GYRO, 0.0),
        ('', COMPASS + 'imu0_relative: true\n', 0.0),
    ],
)
def test_with_no_datum_the_axes_are_kept_unless_they_followed_the_robot(convert, navsat, imu, map_yaw):
    settings, comment = convert(dual(ANGLES + navsat, imu))
    assert (settings.datum, settings.map_yaw) == (None, pytest.approx(map_yaw))
    assert ("followed the robot's heading" in comment) == (not map_yaw)
    assert "antenna's place" in comment or 'waited for the `datum` service' in comment


def test_what_does_not_differ_is_not_listed(convert):
    text = with_datum(48.0, 11.0, 0.0)
    assert 'UTM' in convert(text)[1] and 'zero_altitude' in convert(text)[1]
    assert 'Differs' not in convert(text.replace('zero_altitude: true', 'use_local_cartesian: true'))[1]


@pytest.mark.parametrize(
    ('body', 'doubt'),
    [
        ('map_yaw: 1.0', 'map_yaw has no effect'),
        (
            'sensors.gyro: {type: imu, topic: imu, fuse: [angular_velocity], yaw_offset: 1.0}',
            'yaw_offset has no effect',
        ),
    ],
)
def test_an_angle_that_turns_nothing_is_named(load, body, doubt):
    assert doubt in ' '.join(config.doubts(load(section(NATIVE + body)).settings))
