"""`rolf init` accounts for every topic of real drivers, and takes each sensor once."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support import drivers, vendors
from support.aids import in_air
from support.bags import at, rolf, write_bag
from support.drive import diagonal

from rolf_ros import config
from rolf_ros.maths.geometry import ZERO, Transform, from_euler
from rolf_ros.messages.types import NavSatFix, Pressure, Range, StampedTransform, Twist
from rolf_ros.sim.robot import Barometer, Compass, Drive, Fixes, Inertial, Scenario, Velocity, simulate

RECEIVER = Fixes(kind='gnss', noise=0.3, heading_noise=None)
FLIGHT = Scenario(15.0, Drive('flying', speed=12.0), None, Inertial(25.0), (RECEIVER,))
PLACE = 47.3769, 8.5417, 408.0
DOWN = 0.0, math.pi / 2, 0.0


@cache
def wheeled():
    run = simulate(Scenario(6.0, fixes=()), 1)
    return tuple((now, {'wheels': '/odom', 'imu': '/imu'}[name], message) for now, name, message in run.messages)


@cache
def flown():
    return simulate(FLIGHT, 1)


def links(**angles):
    mounts = [StampedTransform(at(0), 'base_link', name, Transform(ZERO, from_euler(*angles[name]))) for name in angles]
    return [(at(0), '/tf_static', mounts)]


def at_five_hertz(topic, make, seconds=6):
    return [(at(k / 5), topic, make(at(k / 5))) for k in range(5 * seconds)]


@pytest.fixture
def init(tmp_path):
    """Gives the inputs by topic, and the comments as one line. Every topic must be in one or the other."""

    def init(entries, *options):
        result = rolf('init', write_bag(tmp_path / 'bag', entries), *options)
        assert result.status == 0, result.err
        (tmp_path / 'params.yaml').write_text(result.out)
        settings = config.load(tmp_path / 'params.yaml', recorded=True).settings
        words = result.out.replace('#', ' ').split()
        assert {topic for _, topic, _ in entries} <= {word.rstrip('.,:') for word in words}
        return {sensor.topic: sensor for sensor in settings.sensors.values()}, ' '.join(words)

    return init


def test_a_topic_that_needs_another_node_says_which(init):
    needs = {
        '/joint_states': ('sensor_msgs/msg/JointState', 'diff_drive_controller'),
        '/scan': ('sensor_msgs/msg/LaserScan', 'slam_toolbox'),
        '/points': ('sensor_msgs/msg/PointCloud2', 'lidar odometry'),
        '/image': ('sensor_msgs/msg/Image', 'visual odometry'),
        '/cmd_vel': ('geometry_msgs/msg/Twist', 'a command'),
        '/speed': ('geometry_msgs/msg/Twist', 'no stamp'),
        '/battery': ('sensor_msgs/msg/BatteryState', 'tells nothing'),
        '/current': ('std_msgs/msg/Float64', 'no input reads std_msgs/msg/Float64'),
        '/secret': ('acme/msg/Secret', 'no input reads acme/msg/Secret'),
    }
    others = [(at(1), topic, drivers.unread(type_name)) for topic, (type_name, _) in needs.items()]
    sensors, text = init([*wheeled(), *others, *links(laser=ZERO)])
    assert set(sensors) == {'/odom', '/imu'}
    for topic, (_, advice) in needs.items():
        assert advice in text.partition(f'Left out {topic}:')[2].partition('Left out')[0], topic


def test_the_topics_of_another_robot_are_named(init):
    entries = [(now, space + topic, message) for now, topic, message in wheeled() for space in ('/r1', '/r2')]
    assert 'Left out /r2/imu, /r2/odom: it is not under /r1' in init(entries)[1]


@pytest.mark.parametrize('is_copy', [True, False])
def test_one_gyro_in_two_frames_is_fused_once_and_two_gyros_both(init, is_copy):
    random = np.random.default_rng(0)

    def turned(imu):
        x, y, z = random.normal(imu.angular_velocity, 0.0 if is_copy else 0.01) + 0.002
        return imu._replace(frame='camera', angular_velocity=(x, -y, -z), stamp=imu.stamp + 1_000_000)

    copies = [(now, '/camera/motion', turned(message)) for now, topic, message in wheeled() if topic == '/imu'][::2]
    sensors, _ = init([*wheeled(), *copies, *links(camera=(math.pi, 0.0, 0.0))])
    assert set(sensors) == {'/odom', '/imu', *['/camera/motion'] * (not is_copy)}
    assert 'angular_velocity.z' in sensors['/odom'].fuse


def test_a_turn_rate_that_the_odometry_takes_from_the_gyro_is_fused_once(init):
    entries, rate = [], 0.0
    for now, topic, message in sorted(wheeled(), key=lambda entry: entry[2].stamp):
        if topic == '/imu':
            rate = message.angular_velocity[2]
        entries.append(
            (now, topic, message._replace(twist=(*message.twist[:5], rate)) if topic == '/odom' else message)
        )
    sensors, text = init(entries)
    assert sensors['/odom'].fuse == ('linear_velocity.x', 'linear_velocity.y') and 'is that of /imu' in text


def parked(random, scatter):
    def fix(stamp):
        latitude, longitude = random.normal(PLACE[:2], scatter / 111e3)
        return NavSatFix(stamp, 'gps', 0, 1, latitude, longitude, PLACE[2], diagonal(0, 0, 0), 0)

    return at_five_hertz('/fix', fix, 20)


@pytest.mark.parametrize('noise', [0.0, 0.05, 0.3])
def test_the_velocity_of_a_parked_receiver_is_kept(init, noise):
    random = np.random.default_rng(0)
    velocities = at_five_hertz('/vel', lambda t: Twist(t, 'gps', (*random.normal(0, noise, 2), 0, *ZERO), None), 20)
    assert init(parked(random, 1.5) + velocities)[0]['/vel'].world_axes


@pytest.mark.parametrize(
    ('topic', 'message'),
    [
        ('/navheading', drivers.ublox_heading),
        ('/pose', drivers.septentrio_pose),
        ('/compass_hdg', drivers.mavros_heading),
    ],
)
def test_the_heading_of_each_driver_is_found_at_rest(init, tmp_path, topic, message):
    headings = at_five_hertz(topic, lambda t: message(t, -2.0 if t > at(1) else None), 20)
    assert init(parked(np.random.default_rng(0), 0.02) + headings)[0][topic].type == 'heading'
    rolf('replay', tmp_path / 'bag', '--params', tmp_path / 'params.yaml', '--tum', tmp_path / 'track.tum')
    assert 2 * math.atan2(*np.loadtxt(tmp_path / 'track.tum')[-1, 6:]) == pytest.approx(-2.0, abs=0.02)


@pytest.mark.parametrize('pressure_gain', [1.0, 100.0])
def test_of_mavros_only_the_sensors_are_taken(init, pressure_gain):
    run = simulate(replace(FLIGHT, velocity=Velocity(), compass=Compass(), barometer=Barometer()), 1)
    sensors, _ = init(drivers.under_mavros(run, pressure_gain))
    assert [topic.rpartition('/')[2] for topic in sensors] == [
        'data_raw',
        'fix',
        'gps_vel',
        'compass_hdg',
        'static_pressure',
    ]
    assert sensors['/mavros/imu/static_pressure'].fluid == 'air'


def test_spots_twist_in_the_axes_of_odom_gives_way_to_its_pose(init, tmp_path):
    run = simulate(Scenario(10.0, start=(0.0, 0.0, 2.0)), 1)
    assert init(drivers.under_spot(run))[0]['/odometry'].differential
    rolf('replay', tmp_path / 'bag', '--params', tmp_path / 'params.yaml', '--tum', tmp_path / 'track.tum')
    track = np.loadtxt(tmp_path / 'track.tum')
    assert math.dist(track[0, 1:3], track[-1, 1:3]) == pytest.approx(math.dist(*run.truth[[0, -1], 1:3]), abs=0.1)


def test_a_doppler_log_that_names_itself_in_the_header_is_not_taken_for_the_odom_frame(init, tmp_path):
    log = at_five_hertz('/dvl/odom', lambda t: drivers.water_linked_odometry(t, (0.0, -1.0, 0.0)))
    gyro = [(now, topic, m._replace(angular_velocity=ZERO)) for now, topic, m in wheeled() if topic == '/imu']
    assert '/dvl/odom' in init(log + gyro + links(dvl_link=(math.pi, 0.0, 0.0)))[0]
    rolf('replay', tmp_path / 'bag', '--params', tmp_path / 'params.yaml', '--tum', tmp_path / 'track.tum')
    assert np.loadtxt(tmp_path / 'track.tum')[-1, 1:3] == pytest.approx((0, 6), abs=0.3)


def test_of_a_doppler_logs_two_topics_the_one_with_the_validity_flag_is_taken(init, tmp_path):
    def speed(stamp):
        return 3.0 if at(2) < stamp < at(3) else 1.0

    def report(stamp):
        sound = {'beam_velocities_valid': speed(stamp) == 1.0, 'num_good_beams': 4, 'velocity_mode': 1}
        return vendors.serialised(
            'marine_acoustic_msgs/msg/Dvl', stamp, 'dvl_link', velocity={'y': -speed(stamp)}, **sound
        )

    log = at_five_hertz('/dvl/raw_odom', lambda t: drivers.water_linked_odometry(t, (0.0, -speed(t), 0.0)))
    log += at_five_hertz('/dvl/velocity_report', report)
    gyro = [(now, topic, m._replace(angular_velocity=ZERO)) for now, topic, m in wheeled() if topic == '/imu']
    sensors, text = init(log + gyro + links(dvl_link=(math.pi, 0.0, 0.0)))
    assert sensors['/dvl/velocity_report'].stated_type == 'dvl'
    assert 'Left out /dvl/raw_odom: it may be the same sensor as /dvl/velocity_report' in text
    rolf('replay', tmp_path / 'bag', '--params', tmp_path / 'params.yaml', '--tum', tmp_path / 'track.tum')
    assert np.loadtxt(tmp_path / 'track.tum')[-1, 1:3] == pytest.approx((0, 6), abs=0.3)


@pytest.mark.parametrize(
    ('pressure', 'fluid'),
    [
        (lambda t: 102_300 + 100 * math.sin(t), ''),
        (lambda t: 83_500 + 3e3 * t, 'fresh_water'),
        (lambda t: in_air(500 + 2 * t) / 100, 'air'),
        (lambda t: in_air(500 + 2 * t) * 100, 'air'),
    ],
    ids=['floating', 'mountain lake', 'hPa', 'times 100'],
)
def test_the_fluid_is_stated_only_where_the_pressures_show_it(init, pressure, fluid):
    entries = [(now, f'/{name}', message) for now, name, message in flown().messages]
    entries += at_five_hertz('/pressure', lambda t: Pressure(t, '', pressure((t - at(0)) / 1e9), 0.0), 15)
    assert init(entries)[0]['/pressure'].fluid == fluid


def test_a_topic_for_each_anchor_is_proposed_with_its_landmark(init):
    topics = [f'/uwb/anchor{k}' for k in range(3)]
    ranges = [(at(1), topic, Range(at(1), 'uwb_link', 0.0, 50.0, 4.0, 0.0)) for topic in topics]
    text = init([*wheeled(), *ranges, *links(uwb_link=ZERO)])[1]
    assert 'landmark: "uwb_anchor2"}' in text and '"uwb_anchor2.position": [X, Y, Z]' in text


@pytest.mark.parametrize(
    ('topic', 'angles', 'looks_down'),
    [
        ('/range', DOWN, True),
        ('/range', ZERO, False),
        ('/altimeter', None, True),
        ('/altimeter', ZERO, True),
        ('/ground_sonar', (0.0, 0.0, 1.0), False),
        ('/cliff_left', DOWN, False),
        ('/ceiling', (0.0, -math.pi / 2, 0.0), False),
        ('/mavros/lidarlite_pub', (0.0, 1.5 * math.pi, 0.0), True),
    ],
)
def test_a_rangefinder_that_looks_down_is_told_from_one_for_obstacles(init, topic, angles, looks_down):
    flight = [(now, f'/{name}', message) for now, name, message in flown().messages]
    ranges = at_five_hertz(topic, lambda t: drivers.humble_range(t, 'beam', 2.0 + (t - at(0)) / 1e9))
    sensors, text = init([*flight, *ranges, *(links(beam=angles) if angles else [])])
    assert ('obstacle' not in text, topic in sensors) == (looks_down, looks_down)
    assert not looks_down or sensors[topic].stated_type == 'altimeter'
