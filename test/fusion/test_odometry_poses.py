"""Poses that are fused as increments or that bridge a gap, headings marked invalid, and inputs that never speak."""

import math

import numpy as np
import pytest
from support.drawn import POSITIONS, Errors, Flight, Path, Sensor, anywhere, apart, either_way, played, ramp, winding
from support.drive import FIXES, RECEIVER, WHEELS, Drive, diagonal, fix, native, odometry, pose, stream, times

from rolf_ros import Filter, Hooks
from rolf_ros.maths.geometry import IDENTITY, Transform, from_euler, rotate

STEPS = {'type': 'odometry', 'topic': 'odom', 'fuse': ['position', 'orientation'], 'differential': True}
POSE_AND_TWIST = {**WHEELS, 'fuse': ['position', 'orientation', 'linear_velocity', 'angular_velocity']}
MOUNTS = {'planar': ([0.6, -0.3, 0.2], [0.0, 0.0, 2.0]), 'spatial': ([0.6, -0.3, 0.2], [0.3, -0.4, 2.0])}
GAP = (4.0, 7.0)

models = pytest.mark.parametrize('model', ['planar', 'spatial'])
mounts = pytest.mark.parametrize('mounted', [False, True], ids=['at the base', 'mounted'])


@pytest.fixture
def random(request):
    return np.random.default_rng(list(request.node.name.encode()))


def moving(random, model, end):
    return winding(random, end) if model == 'planar' else Flight(random, end, turn=0.7, reach=3.0, pace=0.8)


def cornering(random, end=10.0):
    """Straight but for one turn, which lies wholly inside the gap."""
    speed, angle = random.uniform(0.5, 2.0), either_way(random, 1.0, 2.5)
    return Path(end, lambda t: speed * ramp(t, 0.5), lambda t: angle * (ramp(t, 4.3, 0.5) - ramp(t, 5.3, 0.5)))


def outside_the_gap(instants):
    return [t for t in instants if not GAP[0] < t < GAP[1]]


def stepped(truth, instants, model='planar', mounted=False, stamp=lambda t: t, method='rolf'):
    """Rows of the time, the distance and the angle from the truth, after each exact pose in a frame of its own."""
    position, angles = MOUNTS[model]
    mount = Transform(tuple(position), from_euler(*angles)) if mounted else IDENTITY
    sensor = {**STEPS, 'mount': {'position': position, 'orientation': angles}} if mounted else STEPS
    robot = Filter({'motion_model': model, 'robust': {'method': method}, 'sensors': {'steps': sensor}})
    origin, rows = Transform((30.0, -20.0, 0.0), from_euler(0.0, 0.0, 1.0)), []
    for t in instants:
        seen = origin.compose(truth.transform(t)).compose(mount)
        robot.update('steps', stamp(t), position=seen.translation, orientation=seen.rotation, variance=1e-4)
        if state := robot.estimate():
            distance, angle = apart([*state.position, *state.orientation], truth.transform(t))
            rows.append((t, distance, angle, np.linalg.norm(state.linear_velocity)))
    return np.array(rows).T


# Increments


@models
@mounts
@pytest.mark.parametrize('rate', [1, 10, 100])
def test_exact_increments_give_an_exact_track(random, model, mounted, rate):
    end = 3.5 if rate == 100 else 10.0
    _, distances, angles, _ = stepped(moving(random, model, end), times(rate, end), model, mounted)
    assert distances.max() < 0.02
    assert angles.max() < 0.005


def in_bunches(size, rate):
    """Stamped on arrival: each bunch comes with its last pose, and its poses are 20 µs apart."""

    def stamp(t):
        bunch, place = divmod(round(t * rate), size)
        return (bunch + 1) * size / rate + 2e-5 * place

    return stamp


@models
@pytest.mark.parametrize('size', [3, 8])
def test_bunched_stamps_lose_no_motion(random, model, size):
    """The estimate may be one bunch behind, and no more."""
    truth, instants = moving(random, model, 8.0), times(50, 8.0)
    t, distances, angles, _ = stepped(truth, instants, model, stamp=in_bunches(size, 50))
    first = np.round(t * 50) % size == 0
    assert distances[first].max() < 0.05
    assert angles[first].max() < 0.02


@models
@mounts
def test_increments_keep_a_turn_that_lies_inside_a_gap(random, model, mounted):
    truth = cornering(random) if model == 'planar' else moving(random, model, 10.0)
    t, distances, angles, _ = stepped(truth, outside_the_gap(times(10, 9.0)), model, mounted)
    assert distances[t >= GAP[1]].max() < 0.03
    assert angles[t >= GAP[1]].max() < 0.005


# A pose beside its twist


def pose_and_twist(path, rate):
    return [
        (t, 'wheels', odometry(t, float(path.speed(t)), float(path.turn(t)), *map(float, path.at(t))))
        for t in outside_the_gap(times(rate, path.end))
    ]


@pytest.mark.parametrize('rate', [2, 10, 50])
def test_the_pose_beside_a_twist_bridges_a_gap_and_odom_takes_that_at_once(random, rate):
    path = cornering(random)
    drive = played({'wheels': POSE_AND_TWIST}, pose_and_twist(path, rate), frequency=10.0)
    errors = Errors.of(drive, path, GAP[1] + 0.15, 9.5)
    before = Errors.of(drive, path, 3.0, GAP[0]).position.max()  # what a slow twist missed while setting off
    assert errors.position.max() < before + 0.05
    assert errors.angle.max() < 0.02


def test_the_pose_beside_a_twist_bridges_a_gap_between_two_rests():
    path = Path(10.0, lambda t: ramp(t, 4.2, 0.5) - ramp(t, 6.0, 0.5), lambda t: 0.0 * t)
    drive = played({'wheels': POSE_AND_TWIST}, pose_and_twist(path, 10))
    assert Errors.of(drive, path, GAP[1] + 0.15).position.max() < 0.05


def test_a_message_with_a_pose_and_a_twist_yields_one_outcome(random):
    path, robot = cornering(random), Filter({'sensors': {'wheels': POSE_AND_TWIST}})
    for t in outside_the_gap(times(10, 9.0)):
        x, y, yaw = path.at(t)
        twist = {'linear_velocity': [path.speed(t), 0.0], 'angular_velocity': path.turn(t)}
        outcomes = robot.update('wheels', t, position=[x, y], orientation=yaw, variance=1e-3, **twist)
        assert [(outcome.block, outcome.result) for outcome in outcomes] == [('twist', 'fused')], t
    assert math.dist(robot.estimate().position[:2], (x, y)) < 0.1


# The exact methods


@pytest.mark.parametrize('heading', [0.0, math.pi / 2, math.pi, -math.pi / 2, 0.6])
def test_under_ekf_the_variances_of_an_increment_are_in_the_sensors_axes(heading):
    """The poses are sure along the way that the robot faces, and unsure across it, as stated in their own frame."""
    seen = []
    hooks = Hooks(weight=lambda step: seen.append(step.R.diagonal()) or 1.0)
    robot = Filter({'robust': {'method': 'ekf'}, 'sensors': {'steps': {**STEPS, 'type': 'pose'}}}, hooks=hooks)
    along = np.array([math.cos(heading), math.sin(heading)])
    variance = {'position': 1e-4 * np.outer(along, along) + 1e-2 * (np.eye(2) - np.outer(along, along))}
    for t in times(10, 1.0):
        robot.update('steps', t, position=t * along, orientation=heading, variance={**variance, 'orientation': 1e-3})
    assert seen[-1][:2] == pytest.approx(2 * np.array([1e-4, 1e-2]) / 0.1**2, rel=0.01)


@pytest.mark.parametrize('size', [3, 8])
def test_under_ekf_bunched_stamps_do_not_divide_by_microseconds(random, size):
    path = winding(random, 8.0, speeds=(0.8, 1.2))
    _, distances, angles, speeds = stepped(path, times(50, 8.0), stamp=in_bunches(size, 50), method='ekf')
    assert speeds.max() < 2.5
    assert distances.max() < 0.5
    assert angles.max() < 0.2


# Headings


@pytest.mark.parametrize('invalid', [(0.0, 4.0), (6.0, 10.0), (0.0, math.inf)], ids=['at first', 'later', 'always'])
@pytest.mark.parametrize('seed', [0, 1])
def test_a_heading_with_a_variance_of_1000_is_not_believed(seed, invalid):
    random = np.random.default_rng(seed)
    path = winding(random, 14.0, (5.0, -8.0, either_way(random, 1.5, 3.0)), speeds=(0.8, 2.0))

    def make(t):
        x, y, yaw = np.add(path.at(t), random.normal(0.0, [0.05, 0.05, 0.02])).tolist()
        yaw, variance = (0.0, 1000.0) if invalid[0] <= t < invalid[1] else (yaw, 0.02**2)
        return pose(t, x, y, yaw, covariance=diagonal(*[0.05**2] * 3, 1000.0, 1000.0, variance))

    events = stream('fixes', 5, path.end, make) + Sensor(random, 20, 0.01, 4e-4).wheels(path)
    errors = Errors.of(played({'wheels': WHEELS, 'fixes': FIXES}, events), path, 6.0)
    assert errors.position.max() < 0.2
    assert errors.angle.max() < 0.08


@pytest.mark.parametrize('seed', [0, 1, 2])
def test_a_silent_localiser_does_not_keep_gnss_and_wheels_from_finding_the_heading(seed):
    random = np.random.default_rng(seed)
    path = winding(random, 14.0, (0.0, 0.0, anywhere(random)[2]), speeds=(0.8, 2.0))

    def make(t):  # at the equator, where these are the metres in a degree
        east, north = np.add(path.at(t)[:2], random.normal(0.0, 0.1, 2)).tolist()
        return fix(t, north / 110574.3, 10.0 + east / 111319.5, variance=0.01)

    sensors = {'wheels': WHEELS, 'fixes': RECEIVER, 'localiser': {**FIXES, 'localiser': True}}
    events = stream('fixes', 5, path.end, make) + Sensor(random, 20, 0.01, 4e-4).wheels(path)
    errors = Errors.of(played(sensors, events, datum=[0.0, 10.0, 0.0]), path, 9.0)
    assert errors.position.max() < 0.3
    assert errors.angle.max() < 0.1
    assert set(errors.statuses) == {'ok'}


# Silent inputs


def state_sizes(sensors):
    sizes = []
    hooks = Hooks(weight=lambda step: sizes.append(len(step.Sigma)) or 1.0)
    robot = Filter({'world_frame': 'map', 'sensors': {'fixes': FIXES, **sensors}}, hooks=hooks)
    for t in times(5, 2.0):
        robot.update('fixes', t, position=[t, 0.0], orientation=0.0, variance=0.01)
    return sizes


@pytest.mark.parametrize(
    'silent',
    [FIXES, POSITIONS, RECEIVER, WHEELS, STEPS, {'type': 'imu', 'fuse': ['orientation', 'angular_velocity']}],
    ids=['poses', 'positions', 'gnss', 'wheels', 'increments', 'imu'],
)
def test_inputs_that_are_listed_and_silent_add_no_states(silent):
    alone = state_sizes({})
    assert alone
    assert state_sizes({f'silent{k}': {**silent, 'topic': f'silent{k}'} for k in range(27)}) == alone


OPTICAL = [-math.pi / 2, 0.0, -math.pi / 2]


@pytest.mark.parametrize('method', ['rolf', 'ekf'])
@pytest.mark.parametrize('map_is_optical', [False, True])
@pytest.mark.parametrize(
    ('mount', 'fuse'),
    [
        (OPTICAL, ['position', 'orientation']),
        (OPTICAL, ['position.x', 'position.y', 'orientation.z']),
        (OPTICAL, ['position.x', 'position.z', 'orientation.y']),
        (OPTICAL, ['position', 'orientation', 'linear_velocity', 'angular_velocity']),
        ([math.pi, 0.0, 0.0], ['position', 'orientation']),
        ([0.0, 1.2, 0.5], ['position', 'orientation']),
    ],
    ids=['all', "the plane's axes", 'its own axes', 'with the twist', 'upside down', 'looking down'],
)
def test_planar_odometry_of_a_camera_on_its_side_moves_the_robot(mount, fuse, map_is_optical, method):
    on_base = Transform((0.3, 0.1, 0.5), from_euler(*mount))

    def visual(t):
        camera = on_arc(t).compose(on_base)
        position, rotation = on_base.inverse().compose(camera) if map_is_optical else camera
        to_camera = on_base.inverse().rotation
        twist = (*rotate(to_camera, (1.0 - 0.3 * 0.1, 0.3 * 0.3, 0.0)), *rotate(to_camera, (0.0, 0.0, 0.3)))
        is_lost = method == 'rolf' and 2 < t < 3
        return None if is_lost else odometry(t, pose=(*position, *rotation), twist=twist, child_frame='camera')

    def on_arc(t):
        return Transform((math.sin(0.3 * t) / 0.3, (1 - math.cos(0.3 * t)) / 0.3, 0.0), from_euler(0, 0, 0.3 * t))

    sensor = {**WHEELS, 'fuse': fuse, 'mount': {'position': list(on_base.translation), 'orientation': mount}}
    drive = Drive(native({'visual': sensor}, frequency=10.0, robust={'method': method}))
    drive.play(stream('visual', 10, 5, visual))
    assert drive.error(lambda t: on_arc(t).translation[:2], start=4) < 0.15
    assert drive.outputs[-1].status == 'ok'
