"""Each shipped recipe passes `rolf check`, and follows a simulated robot with faults within its limits."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from support import drivers, vendors
from support.bags import at, rolf, write_bag
from support.checkout import CHECKOUT

from rolf_ros import config
from rolf_ros.core.records import SECOND
from rolf_ros.maths.geometry import ZERO, Transform, from_euler
from rolf_ros.messages.types import StampedTransform
from rolf_ros.offline import session
from rolf_ros.offline.bags.reader import Bag
from rolf_ros.offline.bench.control_errors import control_errors
from rolf_ros.offline.wiring import Wiring
from rolf_ros.sim.robot import (
    START,
    Barometer,
    Camera,
    Compass,
    DopplerLog,
    Drive,
    Fixes,
    Inertial,
    Magnetometer,
    Ranging,
    Recurring,
    Scenario,
    Slam,
    Velocity,
    Wheels,
    signals,
    simulate,
)
from rolf_ros.sim.robot.stream import BASE

FILES = {path.stem: path for path in sorted((CHECKOUT / 'config/recipes').glob('*.yaml'))}
SCORED_FROM = 20.0  # s
AS_SENT = {'mavros': drivers.under_mavros, 'legged': drivers.under_champ}

ANTENNA = (0.4, 0.0, 1.2)
RTK = Fixes(kind='gnss', noise=0.03, heading_noise=None, position=ANTENNA, latency=0.05, spike_chance=0.03)
GYRO = Inertial(rate=25.0, gyro_noise=0.005)
FULL_IMU = Inertial(gyro_bias=(0.01, -0.005, 0.005), accelerometer_bias=(0.1, -0.05, 0.1), fuse_acceleration=True)
VELOCITY = Velocity(position=ANTENNA, latency=0.05, spike_chance=0.01)
SLIPS = Recurring(30.0, 0.5, 2.0)
INDOORS = Scenario(60.0, Drive(speed=0.5, turn_rate=0.9, slips=SLIPS), Wheels(), GYRO, (), (8.0, 6.0, 2.0))


class Outputs(session.Observer):
    def __init__(self):
        self.all = []

    def on_output(self, now, output):
        self.all.append(output)


# The 99th percentile of the errors of position (m) and heading (rad). Then what a controller reads, as docs/bench.md
# defines it: drift (%), step (m), speed (m/s) and turn rate (rad/s). The warehouses' drift is mostly slip that the
# fixes show late, and the largest steps come from wild velocities and gusts.
LIMITS = {
    'car': (0.3, 0.05, 3.0, 0.2, 0.45, 0.006),
    'boat': (0.3, 0.1, 4.0, 0.2, 0.4, 0.004),
    'drone': (1.0, 0.1, 5.0, 0.4, 0.65, 0.016),
    'mavros': (0.5, 0.05, 1.5, 0.1, 0.15, 0.02),
    'legged': (2.0, 0.35, 4.0, 0.03, 0.07, 0.015),
    'underwater': (1.0, 0.05, 2.5, 0.1, 0.2, 0.014),
    'doppler_log': (0.2, 0.02, 0.6, 0.03, 0.03, 0.014),
    'raw_imu': (2.5, 0.2, 7.0, 0.05, 0.2, 0.007),
    'warehouse_uwb': (0.3, 0.1, 14.0, 0.05, 0.16, 0.008),
    'warehouse_tags': (0.3, 0.05, 14.0, 0.05, 0.16, 0.007),
    'in_and_out': (0.3, 0.05, 3.0, 0.05, 0.15, 0.006),
}


def robot(name, landmarks):
    outdoors = Scenario(60.0, wheels=None, imu=GYRO, fixes=(RTK,), start=(0.0, 0.0, 2.5))
    blockages, gusts = Recurring(15.0, 1.5, 4.0), Recurring(25.0, 2.0, 2.0)
    return {
        'car': replace(outdoors, drive=Drive(speed=4.0, turning_radius=2.0, skid=0.05), velocity=VELOCITY),
        'boat': replace(
            outdoors,
            drive=Drive(speed=2.5, turn_rate=0.25, ramp=3.0, skid=0.5, current=(0.3, -0.4, 0.0)),
            velocity=VELOCITY,
            compass=Compass(clockwise_from_north=True, spike_chance=0.02, disturbances=Recurring(40.0, 0.5, 1.5)),
        ),
        'drone': replace(
            outdoors,
            drive=Drive('flying', speed=6.0),
            imu=FULL_IMU,
            fixes=(replace(RTK, noise=0.5, position=(0, 0, 0.1), spike_size=20.0, dropouts=Recurring(40, duration=2)),),
            compass=Compass(noise=0.03),
            barometer=Barometer(weather=-900.0, spike_chance=0.005, disturbances=gusts),
        ),
        'mavros': replace(
            outdoors,
            drive=Drive('flying', speed=6.0),
            imu=FULL_IMU,
            fixes=(replace(RTK, noise=0.5, position=ZERO, spike_size=20.0, dropouts=Recurring(40, duration=2)),),
            velocity=replace(VELOCITY, position=ZERO),
            compass=Compass(noise=0.03, latency=0.03),
            barometer=Barometer(weather=-900.0, spike_chance=0.005, disturbances=gusts),
        ),
        'raw_imu': Scenario(
            90.0,
            Drive(speed=1.5, slips=SLIPS),
            imu=GYRO,
            fixes=(Fixes('fixes', 'gnss', 1.0, 1.0, None, slow_error=0.5, coverage=((0.0, 0.6),)),),
            start=(0.0, 0.0, 2.5),
            magnetometer=Magnetometer(hard_iron=(35, -60, 20), disturbances=Recurring(40.0, 15.0, 4.0)),
        ),
        'doppler_log': Scenario(
            60.0,
            Drive('flying', speed=2.0, agility=0.3),
            None,
            FULL_IMU,
            (),
            (0.0, 0.0, 2.5),
            height=-20.0,
            dvl=DopplerLog(noise=0.01, losses=Recurring(30.0, duration=1.0)),
            compass=Compass(),
            barometer=Barometer('sea_water', noise=0.01, drift=0.003),
        ),
        'legged': Scenario(
            60.0, Drive(speed=0.5, slips=Recurring(30.0, 0.3, 0.5)), Wheels(rate=50.0), Inertial(50.0), (), ZERO
        ),
        'underwater': Scenario(
            60.0,
            Drive('flying', speed=2.0, agility=0.3),
            None,
            FULL_IMU,
            (),
            (0.0, 0.0, 2.5),
            height=-20.0,
            velocity=Velocity(False, 5.0, 0.01, (-0.3, 0.0, -0.2), 0.05, 0.01, 1.0, Recurring(30.0, duration=1.0)),
            compass=Compass(),
            barometer=Barometer('sea_water', noise=0.01, drift=0.003, spike_chance=0.01, spike_size=2.0),
        ),
        'warehouse_uwb': replace(
            INDOORS,
            ranging=Ranging(
                landmarks, 20.0, 0.08, 1.01, 0.1, (0.1, 0, 0.6), 0.0, spike_chance=0.02, blockages=blockages
            ),
        ),
        'warehouse_tags': replace(INDOORS, camera=Camera(landmarks, reach=10.0, misread_chance=0.02, moved=1.0)),
        'in_and_out': replace(
            outdoors,
            duration=90.0,
            drive=Drive(speed=1.5, slips=SLIPS),
            wheels=Wheels(),
            fixes=(replace(RTK, coverage=((0.0, 0.4), (0.8, 1.0))),),
            slam=Slam(
                (40.0, -25.0, 1.92),
                5.0,
                drift=0.02,
                heading_drift=0.001,
                loop_closures=Recurring(25.0),
                coverage=((0.12, 0.9),),
            ),
        ),
    }[name]


def recorded(run, settings):
    """On the file's topics, with each mounting in TF, and with no variance where the usual driver states none."""
    topics = {sensor.type: '/' + sensor.topic.lstrip('/') for sensor in settings.sensors.values()}
    base, links, entries = settings.base_link_frame, {}, []
    for arrival, name, message in run.messages:
        sensor = run.settings.sensors[name]
        if sensor.type == 'odometry':
            message = message._replace(child_frame=base)
        elif sensor.plugin:
            links[name] = Transform(sensor.mount.position or ZERO, from_euler(*(sensor.mount.orientation or ZERO)))
            message = vendors.as_sent(sensor.plugin, message, name)
        elif sensor.type not in ('pose', 'range'):
            frame = message[0].parent if sensor.type == 'landmark' else message.frame
            links[frame] = Transform(sensor.mount.position or ZERO, from_euler(*(sensor.mount.orientation or ZERO)))
        entries.append(
            (arrival, topics[sensor.type], message._replace(covariance=None) if sensor.world_axes else message)
        )
    static = [
        StampedTransform(at(0), base, frame, mount) for frame, mount in links.items() if (frame, base) != (BASE, BASE)
    ]
    return [(at(0), '/tf_static', static), *entries]


def errors(name, seed, folder):
    """Of the position and of the heading; the drift and the largest step in the odom frame; of the twist."""
    settings = config.load(FILES[name]).settings
    scenario = robot(name, settings.landmarks)
    run = simulate(scenario, seed)
    assert run.faults
    loaded = config.load(FILES[name], overrides=[f'datum={list(scenario.datum)}'] if scenario.fixes else [])
    entries = AS_SENT[name](run) if name in AS_SENT else recorded(run, settings)
    with Bag(write_bag(folder / 'bag', entries)) as bag:
        session.run(Wiring.for_file(bag, loaded, 'params', None), loaded.settings, [outputs := Outputs()])
    time = np.array([output.odometry.stamp for output in outputs.all]) / SECOND
    assert time[0] < START + SCORED_FROM and time[-1] > START + scenario.duration - 1
    scored = time > START + SCORED_FROM
    poses = np.array([output.odometry.pose for output in outputs.all])[scored]
    truth = run.truth[np.searchsorted(run.truth[:-1, 0], time[scored])]
    offsets = (poses[:, :3] - truth[:, 1:4])[:, : 3 if settings.motion_model == 'spatial' else 2]
    turns = np.angle(np.exp(1j * (signals.headings(poses[:, 3:]) - signals.headings(truth[:, 4:]))))
    in_map = [float(np.percentile(each, 99)) for each in (np.linalg.norm(offsets, axis=1), np.abs(turns))]
    in_odom = [output.local_odometry or output.odometry for output in outputs.all]
    assert {message.frame for message in in_odom} == {'odom'}
    drift, step, speed, turn_rate = control_errors(run, in_odom, SCORED_FROM)
    return *in_map, 100 * drift, step, speed, turn_rate


@pytest.mark.parametrize('name', FILES)
def test_check_has_no_warning(name):
    result = rolf('check', FILES[name], '--json')
    assert (result.status, json.loads(result.out)['warnings']) == (0, [])


@pytest.mark.parametrize('name', FILES)
def test_the_errors_are_within_their_limits(name, tmp_path):
    found = errors(name, 0, tmp_path)
    assert [error < limit for error, limit in zip(found, LIMITS[name], strict=True)] == [True] * 6, found


def test_the_legged_recipes_lines_for_spot_follow_it(tmp_path):
    text = re.sub(r'^      (legs|gyro):.*\n', '', FILES['legged'].read_text(encoding='utf-8'), flags=re.MULTILINE)
    (tmp_path / 'spot.yaml').write_text(
        text.replace('# legs:', 'legs:').replace('frame: base_footprint', 'frame: body')
    )
    run = simulate(Scenario(10.0, start=ZERO), 0)
    bag = write_bag(tmp_path / 'bag', drivers.under_spot(run))
    assert rolf('replay', bag, '--params', tmp_path / 'spot.yaml', '--tum', tmp_path / 'track', '--strict').status == 0
    assert np.loadtxt(tmp_path / 'track')[-1, 1:3] == pytest.approx(run.truth[-1, 1:3], abs=0.1)
