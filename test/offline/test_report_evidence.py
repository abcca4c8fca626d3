"""Each kind of cross-check finding has a plot of its two signals, and they hold the fault that was put in."""

import json
import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support.aids import DOPPLER, OPTICAL, PRESSURE, in_air, pressures
from support.bags import rolf
from support.drawn import POSITIONS, Sensor, ramp
from support.drawn import Path as Drawn
from support.drive import START, WHEELS, ns, stream
from support.faulty import ANCHORS, Faulty
from support.pages import figures_of

from rolf_ros.maths.geometry import Transform, from_euler, from_yaw, rotate, scaled
from rolf_ros.messages.types import Heading
from rolf_ros.offline import session
from rolf_ros.offline.findings.analysis import Analysis
from rolf_ros.offline.report.report import Report

SQUARE = {'a': (-9.0, -7.0, 2.0), 'b': (15.0, -7.0, 2.0), 'c': (15.0, 17.0, 2.0), 'd': (-9.0, 17.0, 2.0)}
SPEED = 1.2  # m/s, of every robot here


def reported(robot, method='ekf'):
    """Its findings, and the curves of each plot of evidence. The plain EKF is quick, and the checks are the same."""
    robot.values['robust'] = {'method': method}
    events = [(ns(t), name, message) for t, name, message in sorted(robot.events, key=lambda event: event[0])]
    bag = SimpleNamespace(path=Path('bag'), start=START, end=events[-1][0], warnings=[])
    wiring = SimpleNamespace(bag=bag, warnings=[], events=lambda _: iter(events), add_recorded_estimate=lambda _: None)
    analysis = Analysis(wiring, robot.settings)
    report = Report(analysis)
    conclusion = analysis.conclude(session.run(wiring, robot.settings, [*analysis.observers, report.signals]).summary)
    page = report.render(conclusion, 'params.yaml')
    shown = [figure['data'] for name, figure in figures_of(page).items() if name.startswith('evidence')]
    plots = [[np.array([trace['x'], trace['y']], dtype=float) for trace in traces] for traces in shown]
    return SimpleNamespace(findings={each.kind: each for each in conclusion.findings}, plots=plots, page=page)


def paired(plot):
    """The suspect's values and the reference's, at the times that both have."""
    (time, suspect), reference = plot
    both = np.array([suspect, np.interp(time, *reference)])
    return both[:, np.isfinite(both).all(axis=0)]


def gain(plot):
    suspect, reference = paired(plot)
    is_clear = abs(reference) > 0.3 * np.quantile(abs(reference), 0.9)
    return np.median(suspect[is_clear] / reference[is_clear])


def angle(plot):
    return abs(math.degrees(np.angle(np.exp(1j * np.radians(np.subtract(*paired(plot)))).mean())))


def gap(plot):
    return np.median(abs(np.subtract(*paired(plot))))


def sizes(plot):
    return tuple(np.median(abs(paired(plot)), axis=1))


def gyro(robot, spoil):
    return robot.change('gyro', lambda imu: imu._replace(angular_velocity=tuple(spoil(imu.angular_velocity))))


def twist(robot, name, spoil):
    return robot.change(name, lambda each: each._replace(twist=(*spoil(each), *each.twist[3:])))


def posed(robot):
    def with_pose(each):
        position, rotation = robot.path.transform((each.stamp - START) / 1e9)
        return each._replace(pose=(*position, *rotation))

    return robot.change('wheels', with_pose)


def compass(robot, offset):
    def make(t):
        return Heading(ns(t), '', from_yaw(float(robot.path.at(t)[2]) + offset))

    sensor = {'type': 'heading', 'topic': 'compass', 'fuse': ['orientation.z'], 'variance': {'orientation': 1e-3}}
    return robot.add('compass', sensor, stream('compass', 5, robot.end, make))


def accelerometer(robot, force):
    robot.sensors['gyro'] = {**robot.sensors['gyro'], 'fuse': ['angular_velocity.z', 'linear_acceleration']}
    return robot.change('gyro', lambda imu: imu._replace(linear_acceleration=force))


def moved(robot, anchor, place):
    robot.values['landmarks'][anchor]['position'] = place
    return robot


def tags_scaled(robot, factor):
    def spoil(seen):
        return seen._replace(transform=Transform(scaled(seen.transform.translation, factor), seen.transform.rotation))

    return robot.change('tags', lambda message: list(map(spoil, message)))


def map_changed(robot, spoil):
    robot.with_fixes().with_map()
    robot.sensors['slam'] = {**robot.sensors['slam'], 'fuse': ['position']}
    return robot.change('slam', lambda each: each._replace(pose=(*spoil(*each.pose[:3]), *each.pose[3:])))


def antennas(true, stated):
    robot = Faulty().with_antenna('front', (true, 0, 0), [stated, 0, 0])
    return robot.with_antenna('rear', (-true, 0, 0), [-stated, 0, 0])


def barometer(robot):
    robot.values['motion_model'] = 'spatial'
    return robot.add('pressure', {**PRESSURE, 'fluid': 'air'}, pressures(robot.end, lambda t: in_air(0.1 * t) / 100))


def in_world(robot):
    return lambda each: rotate(from_yaw(float(robot.path.at((each.stamp - START) / 1e9)[2])), each.twist[:3])


def with_world_twist(robot):
    return twist(posed(robot), 'wheels', in_world(robot))


# The robot, the kind of finding, a measure of the first plot, and what that must be.
CASES = {
    'gyro in degrees': (lambda: gyro(Faulty(15), np.degrees), 'wrong_turn_rate', gain, 57.3),
    'gyro upside down': (lambda: gyro(Faulty(15), np.negative), 'wrong_turn_rate', gain, -1),
    'gyro against fixes': (
        lambda: gyro(Faulty(wheels_turn=False).with_fixes(), np.degrees),
        'wrong_turn_rate',
        gain,
        57.3,
    ),
    'km/h against its pose': (
        lambda: twist(posed(Faulty(10)), 'wheels', lambda each: scaled(each.twist[:3], 3.6)),
        'wrong_velocity',
        gain,
        3.6,
    ),
    'cm/s against fixes': (
        lambda: twist(Faulty(15).with_fixes(), 'wheels', lambda each: scaled(each.twist[:3], 100)),
        'wrong_velocity',
        gain,
        100,
    ),
    'speed with the wrong sign': (
        lambda: twist(compass(Faulty().with_fixes(), 0), 'wheels', lambda each: scaled(each.twist[:3], -1)),
        'wrong_velocity',
        gain,
        -1,
    ),
    'receiver with the wrong sign': (
        lambda: twist(Faulty().with_fixes().with_velocity(DOPPLER), 'doppler', lambda m: scaled(m.twist[:3], -1)),
        'wrong_velocity',
        gain,
        -1,
    ),
    'compass from north': (lambda: compass(Faulty().with_fixes(), -math.pi / 2), 'wrong_heading', angle, 90),
    'acceleration in g': (lambda: accelerometer(Faulty(15), (0.0, 0.0, 1.0)), 'wrong_acceleration', gain, 1 / 9.81),
    'ranges in cm': (
        lambda: Faulty(15).with_ranges().change('ranges', lambda each: each._replace(range=100 * each.range)),
        'wrong_ranges',
        gain,
        100,
    ),
    'misplaced anchor': (lambda: moved(Faulty(40).with_ranges(), 'c', [22.0, 18.0, 2.0]), 'wrong_ranges', gap, 3.5),
    'mirrored survey': (lambda: Faulty().with_ranges(SQUARE).exchange('a', 'c'), 'wrong_ranges', gain, -1),
    'camera that faces backwards': (
        lambda: Faulty().with_tags(Transform(rotation=from_euler(0, 0, math.pi))),
        'wrong_sightings',
        gain,
        -1,
    ),
    'tag size': (lambda: tags_scaled(Faulty(15).with_tags(), 0.6), 'wrong_sightings', gain, 0.6),
    'pressure in hPa': (lambda: barometer(Faulty(6)), 'wrong_pressure', gain, 0.01),
    'map scale': (lambda: map_changed(Faulty(), lambda *xyz: scaled(xyz, 0.4)), 'wrong_map', gain, 0.4),
    'mirrored map': (lambda: map_changed(Faulty(), lambda x, y, z: (x, -y, z)), 'wrong_map', gain, -1),
    'swapped antennas': (lambda: antennas(0.5, -0.5), 'wrong_antenna', angle, 180),
    'short baseline': (lambda: antennas(0.5, 0.2), 'wrong_antenna', sizes, (1.0, 0.4)),
}


@pytest.mark.parametrize('case', CASES)
def test_the_two_signals_show_the_fault_for_the_whole_drive(case):
    make, kind, measure, expected = CASES[case]
    robot = make()
    found = reported(robot)
    assert measure(found.plots[0]) == pytest.approx(expected, rel=0.1)
    assert all(np.ptp(time[np.isfinite(values)]) > 0.6 * robot.end for time, values in found.plots[0])
    assert kind in found.findings and 'data-plot="evidence0"' in found.page
    if measure is gain and not 1 / 3 < abs(expected) < 3:
        assert gain(found.plots[-1]) == pytest.approx(1, rel=0.1)


def test_a_conflict_is_drawn_and_dated_far_beyond_what_the_checks_remember():
    robot = gyro(Faulty(50), np.degrees)
    found = reported(robot)
    (moment,) = found.findings['wrong_turn_rate'].moments
    assert (moment.start, moment.end) == pytest.approx((0, 50), abs=0.2)
    time, values = found.plots[0][0][:, np.isfinite(found.plots[0][0][1])]
    assert time[0] < 0.5 and time[-1] > 48 and np.diff(time).max() < 0.3
    assert values[time > 2] == pytest.approx(np.degrees(robot.path.turn(time[time > 2])), abs=1.0)


def test_a_conflict_that_is_mended_ends():
    robot = Faulty(60).with_fixes()
    robot.change('gyro', lambda imu: imu._replace(angular_velocity=scaled(imu.angular_velocity, 57.3)), until=20)
    (moment,) = reported(robot).findings['wrong_turn_rate'].moments
    assert moment.start == 0 and 20 < moment.end < 40


def test_what_the_filter_took_a_wrong_set_up_for_is_not_listed_but_a_later_jump_is():
    robot = compass(Faulty(35).with_fixes(), -math.pi / 2)
    robot.change('fixes', lambda m: m._replace(pose=(m.pose[0] + 9.0 * (m.stamp >= ns(25)), *m.pose[1:])))
    found = reported(robot, 'rolf').findings
    assert 'which are not listed' in found['wrong_heading'].text and 'pushed' not in found
    assert [moment.start for moment in found['displaced'].moments] == pytest.approx([25], abs=0.5)


def test_a_twist_in_the_axes_of_the_world_moves_sideways_where_its_pose_does_not():
    sideways = [sizes(plot) for plot in reported(with_world_twist(Faulty(20))).plots if sizes(plot)[1] < 0.05]
    assert len(sideways) == 1 and sideways[0][0] > SPEED / 3


def test_what_swapped_anchors_cause_gets_no_advice_of_its_own(shared, tmp_path):
    case, out = shared / 'failing/swapped_anchors', tmp_path / 'out.json'
    assert rolf('replay', case / 'bag', '--params', case / 'params.yaml', '--json', out).status == 0
    actions = {each['kind']: each['action'] for each in json.loads(out.read_text())['findings']}
    assert actions['wrong_ranges'].startswith('Exchange')
    for kind in ('too_few_anchors', 'heading_unknown'):
        assert actions[kind] == 'Mend "uwb: wrong ranges" first, since it may have caused this.'


def test_swapped_anchors_each_read_the_distance_to_the_other():
    robot = Faulty().with_ranges().exchange('b', 'd')
    found = reported(robot)
    assert 'Range to b' in found.page and 'Range to d' in found.page
    for plot in found.plots:
        places = [robot.path.transform(t).translation for t in plot[0][0]]
        true = {name: np.linalg.norm(np.subtract(places, ANCHORS[name]), axis=1) for name in 'bd'}
        nearest = [name for curve in plot for name in 'bd' if np.nanmedian(abs(curve[1] - true[name])) < 0.2]
        assert sorted(nearest) == ['b', 'd']


def test_swapped_tags_are_seen_at_other_distances_than_surveyed():
    robot = Faulty().with_tags()
    counts = [each.child for _, name, message in robot.events if name == 'tags' for each in message]
    one = max(set(counts), key=counts.count)
    assert gap(reported(robot.exchange(one, 't0')).plots[0]) > 2


def test_optical_axes_put_the_motion_on_z():
    plots = reported(Faulty().with_tags(Transform(rotation=from_euler(*OPTICAL)))).plots
    assert any(suspect > SPEED / 2 and reference < 0.01 for suspect, reference in map(sizes, plots))


def surging(lag=0.0):
    robot = Faulty(40)
    path = Drawn(40, lambda t: ramp(t, 1) * (2.0 + 1.2 * np.sin(1.3 * t)), lambda t: 0.1 * ramp(t, 1), (0, 0, 0))
    robot.sensors, robot.events = {'wheels': WHEELS}, Sensor(robot.random, 10, 0.01, 1e-4).wheels(path)
    fixes = Sensor(robot.random, 5, 0.01, 1e-4).fixes(path)
    return robot.add('fixes', POSITIONS, [(t + lag, name, fix._replace(stamp=ns(t + lag))) for t, name, fix in fixes])


def test_wheels_that_read_fast_are_shown_against_the_fixes():
    found = reported(twist(surging(), 'wheels', lambda each: scaled(each.twist[:3], 1.25)), 'rolf')
    assert 'large_speed_error' in found.findings and gain(found.plots[0]) == pytest.approx(1.25, abs=0.05)


def test_late_stamps_show_each_change_of_speed_late_and_are_no_slips():
    found = reported(surging(lag=0.6), 'rolf')
    (late, wheels), *_ = found.plots
    assert gap([late, wheels]) > 0.4 and gap([late - [[0.6], [0]], wheels]) < 0.1
    assert 'late_stamps' in found.findings and found.findings.keys().isdisjoint(('slip', 'pushed'))


def test_a_sound_robot_has_no_such_plot():
    found = reported(Faulty(15).with_fixes())
    assert found.plots == [] and 'See the two signals' not in found.page
