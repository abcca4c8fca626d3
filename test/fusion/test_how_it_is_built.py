"""Learning how a robot is built where its parameter file is wrong, and learning nothing that is not there."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from support import misbuilt
from support.circling import Circling
from support.drawn import POSITIONS, Errors, Path, Sensor, played, ramp
from support.drive import GYRO, WHEELS
from support.misbuilt import play

from rolf_ros import replay
from rolf_ros.config.loading import overridden
from rolf_ros.offline.calibration import calibrated
from rolf_ros.schema import Place
from rolf_ros.sim.robot import SCENARIOS, simulate
from rolf_ros.sim.robot.scenario import Drive, Ranging, Scenario

# The run, the problem that names it, and the largest error in its last 15 s.
CASES = {
    'antenna': (misbuilt.unstated_antenna, 3, 'large_lever_arm', 0.15),
    'survey': (misbuilt.wrong_survey, 0, 'large_survey_error', 0.15),
    'scale': (misbuilt.scaled_map, 1, 'large_map_scale_error', 0.25),
    'tilt': (misbuilt.tilted_map, 1, 'large_map_tilt', 0.25),
}


def assert_covers(run, pipeline, within):
    learned = pipeline.summary().insight.calibration
    for name, truths in run.calibration.items():
        for key, true in truths.items():
            value, deviation = learned[name][key]
            assert abs(value - true) < 3 * deviation < within, key


def problems(pipeline):
    inputs = pipeline.summary().inputs.values()
    return {problem.key: problem for each in inputs for problem in each.problems if problem.key.startswith('large_')}


@pytest.mark.parametrize('case', CASES)
def test_it_is_learned_and_named_with_the_line_that_pins_it_and_is_kept(case):
    make, seed, key, limit = CASES[case]
    run = make(seed)
    errors, pipeline = play(run)
    assert errors[-300:].max() < limit
    assert_covers(run, pipeline, within=0.25)
    assert list(problems(pipeline)) == [key]

    line = re.search(r'or set (.*)', problems(pipeline)[key].fix)[1]
    pinned = run._replace(settings=overridden(run.settings, [line.replace(': ', '=', 1)]))
    written = run._replace(settings=calibrated(run.settings, pipeline.summary().insight)[0])
    for again, remembered in ((pinned, None), (written, None), (run, pipeline.remember())):
        errors, restarted = play(again, remembered, seconds=12.0)
        assert errors[-100:].max() < 2 * limit
        if case != 'survey' or remembered:  # a new place in the file leaves nothing to learn
            for name, truths in run.calibration.items():
                kept = {key: restarted.summary().insight.calibration[name][key][0] for key in truths}
                assert kept == pytest.approx(truths, rel=0.02 if case == 'scale' else 0.25)
        else:
            (name,) = {each.rpartition('.')[2] for each in run.calibration['ranges']}
            moved = np.subtract(again.settings.landmarks[name].position, run.settings.landmarks[name].position)
            assert moved[:2] == pytest.approx(list(run.calibration['ranges'].values()), abs=0.1)


@pytest.mark.parametrize('seed', [0, 1, 6])
def test_an_antenna_whose_first_turn_is_taken_for_a_fault_is_found_by_a_second_filter(seed):
    errors, pipeline = play(misbuilt.unstated_antenna(seed))
    assert np.percentile(errors[-300:], 95) < 0.1  # the first filter stays about 0.4 m off
    assert list(problems(pipeline)) == ['large_lever_arm']


def with_antenna(seed, end, arm, speed, turn, reads=lambda t, speed, turn: (speed, turn)):
    """A robot with sharp fixes and no source of headings, whose file gives no mount."""
    random = np.random.default_rng(seed)
    path = Path(end, speed, turn, (3.0, 4.0, random.uniform(-3, 3)))

    def offset(t):
        turned = complex(*arm) * np.exp(1j * path.at(t)[2])
        return turned.real, turned.imag, 0.0

    events = Sensor(random, 10, 0.01, 4e-4).wheels(path, reads) + Sensor(random, 10, 0.003, 1e-5).gyro(path, 0.005)
    events += Sensor(random, 5, 0.02, 4e-4).fixes(path, offset)
    drive = played({'wheels': WHEELS, 'gyro': GYRO, 'fixes': POSITIONS}, events)
    return drive, Errors.of(drive, path, start=end - 5)


def test_after_steady_laps_the_heading_is_right_and_so_is_the_line_that_pins_the_arm():
    drive, errors = with_antenna(2, 70, (0.0, -1.2), lambda t: 1.0, lambda t: np.cos(0.4 * np.maximum(t - 30, 0)) / 2)
    assert errors.position.max() < 0.1 and errors.angle.max() < 0.03
    line = re.search(r'lever_arm: (.*)', drive.logged('lever_arm')[-1].text)[1]
    assert json.loads(line) == pytest.approx([0.0, -1.2, 0.0], abs=0.05)


def test_an_arm_that_spinning_wheels_have_mimicked_is_given_up():
    def reads(t, speed, turn):
        return speed + turn * (t < 22), turn

    def turn(t):
        return ramp(t, 6) * np.sin(0.4 * (t - 6)) / 2

    drive, errors = with_antenna(2, 60, (0.0, 0.0), lambda t: ramp(t, 1, 2) * (1 + 0.3 * np.sin(0.3 * t)), turn, reads)
    assert errors.position.max() < 0.06 and 'large_lever_arm' not in drive.problems('fixes')


def test_a_tag_that_is_not_where_its_mount_says_is_found_likewise():
    errors, _ = play(misbuilt.misplaced_tag(0))
    assert np.percentile(errors[-300:], 95) < 0.15


def test_the_shared_antenna_is_within_its_limit_in_the_end_and_from_the_start_in_hindsight(shared):
    folder = shared / 'failing/antenna_offset_not_given'
    with AnyReader([folder / 'bag']) as bag:
        messages = bag.messages([each for each in bag.connections if each.topic == '/truth'])
        poses = [bag.deserialize(raw, connection.msgtype) for connection, _, raw in messages]
    time = np.array([each.header.stamp.sec + each.header.stamp.nanosec / 1e9 for each in poses])
    truth = np.array([(each.pose.position.x, each.pose.position.y) for each in poses])
    for smooth, since in ((False, 35.0), (True, 1.0)):
        track = replay(folder / 'bag', folder / 'params.yaml', smooth=smooth)
        errors = np.hypot(*[np.interp(time, track.time, track.position[:, i]) - truth[:, i] for i in (0, 1)])
        assert errors[time > time[0] + since].max() < 0.15


def test_a_step_of_a_gyros_bias_is_learned_before_the_outage():
    run = misbuilt.stepping_gyro(2)
    errors, pipeline = play(run)
    assert errors.max() < 0.5  # the step alone would make that 3 m
    assert_covers(run, pipeline, within=0.02)


@pytest.mark.parametrize('name', ['gnss', 'wander', 'ranges'])
def test_a_robot_that_is_as_its_file_says_is_told_nothing(name):
    _, pipeline = play(simulate(SCENARIOS[name](1), 1), seconds=40.0)
    learned = [key for each in pipeline.summary().insight.calibration.values() for key in each]
    assert not [key for key in learned if key.startswith(('lever_arm', 'survey', 'time_offset'))]


def test_ranges_from_afar_and_with_no_odometry_teach_no_scale():
    corners = {'a': (0, -1, 0.5), 'b': (0, 1, 2), 'c': (2, -1, 2), 'd': (2, 1, 0.5)}
    ranging = Ranging({name: Place(place) for name, place in corners.items()}, rate=20.0, noise=0.05)
    robot = Scenario(80.0, Drive(speed=1.5, turn_rate=1.0, hold=2.0), None, None, (), (25.0, 5.0, 0.0), ranging=ranging)
    run = simulate(robot, 0)
    _, pipeline = play(run._replace(settings=replace(run.settings, motion_model='point')))
    value, deviation = pipeline.summary().insight.calibration['ranges']['range_scale']
    assert abs(value - 1) < deviation


def test_a_crawl_that_hides_in_the_noise_of_the_wheels_is_not_taken_for_rest_for_long():
    robot = Circling(40, speed=lambda time: 0.008, turn_rate=lambda time: 0.0).wheels(rate=25, noise=0.04)
    assert robot.run(every=1.0).errors().max() < 0.2


def test_two_wild_fixes_in_a_row_are_no_gentle_push():
    errors, _ = play(simulate(SCENARIOS['fast_sensors'](0), 0), seconds=17.0)
    assert errors.max() < 0.2  # they are 3 m off


@pytest.mark.parametrize(
    ('seed', 'seconds'),
    [(0, 45.0), (2, 14.0), (6, 43.0)],
    ids=[
        'a slip that builds up is no jolt',
        'a spike that also turns is no rise of noise',
        'a slip at rest holds nothing',
    ],
)
def test_on_hills_and_beside_an_accelerometer(seed, seconds):
    errors, _ = play(simulate(SCENARIOS['terrain'](seed), seed), seconds=seconds)
    assert errors[20:].max() < 1.0
