"""`rolf tune` gains on runs that it never saw, or says that it gained nothing."""

import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.bags import PARAMS, at, diagonal, rolf, straight_drive, write_bag

from rolf_ros import config
from rolf_ros.errors import InputError
from rolf_ros.messages.types import NavSatFix, Pose
from rolf_ros.offline.replay import END
from rolf_ros.offline.tune.knobs import process_knobs, sensor_knobs
from rolf_ros.offline.tune.objective import Objective
from rolf_ros.offline.tune.trial import Course
from rolf_ros.offline.tune.tuner import tune
from rolf_ros.offline.wiring import TRUTH
from rolf_ros.schema import PerQuantity, Robust, Sensor, Settings
from rolf_ros.sim.robot import Camera, Compass, Fixes, Ranging, Scenario, Velocity, Wheels, simulate

ROBOT = Scenario(duration=30.0, wheels=Wheels(rate=10.0), imu=None, fixes=(Fixes(spike_chance=0.05),))


def robot_run(seed):
    """Settings with far too much process noise, and the events with the truth."""
    run = simulate(ROBOT, seed)
    truth = [Pose(round(row[0] * 1e9), 'map', tuple(row[1:]), None) for row in run.truth[::20]]
    events = sorted([*run.messages, *((pose.stamp, TRUTH, pose) for pose in truth)], key=lambda event: event[0])
    return replace(run.settings, process_noise=PerQuantity(*[(5.0,) * 3] * 5)), events


def robot_files(folder, seed=1):
    settings, events = robot_run(seed)
    (folder / 'params.yaml').write_text(config.to_yaml(settings, 'ekf', ros_parameters={'use_sim_time': True}))
    topics = {name: '/' + sensor.topic.lstrip('/') for name, sensor in settings.sensors.items()}
    bag = write_bag(folder / 'bag', [(now, topics.get(channel, channel), message) for now, channel, message in events])
    return [bag, '--params', folder / 'params.yaml', '--output', folder / 'tuned.yaml']


def rmse(events, settings):
    return np.sqrt(np.nanmean(Course(events, settings).trial(settings).distances ** 2))


@pytest.mark.parametrize('options', [(), ('--truth', '/truth', '--set', 'robust.method=wolf')])
def test_a_bad_file_is_mended_for_another_run_too(tmp_path, options):
    result = rolf('tune', *robot_files(tmp_path), *options)
    assert result.status == 0, result.err
    assert 'Fitting: run' in result.err
    assert 'makes a fix' in result.out
    assert ('RMSE against the truth' in result.out) == bool(options)
    tuned = config.load(tmp_path / 'tuned.yaml')
    assert (tuned.node, tuned.ros_parameters) == ('ekf', {'use_sim_time': 'true'})
    assert config.explain_file(tmp_path / 'tuned.yaml', '/ekf') is None
    untuned, other_run = robot_run(2)
    assert rmse(other_run, tuned.settings) < 0.6 * rmse(other_run, replace(untuned, robust=tuned.settings.robust))


def test_landmarks_count_as_fixes_and_a_heading_and_a_velocity_are_fitted():
    others = {'ranging': Ranging(), 'camera': Camera(2.0), 'compass': Compass(), 'velocity': Velocity(noise=0.2)}
    run = simulate(replace(ROBOT, duration=12.0, fixes=(), **others), 1)
    course = Course(run.messages, run.settings)
    knobs, remarks = sensor_knobs(run.settings, course)
    levels = {knob.name: 10**knob.level for knob in knobs}
    assert levels['sensors.velocity.variance.linear_velocity'] == pytest.approx(0.04)
    assert 'sensors.compass.variance.orientation' in levels
    assert 'sensors.ranges.variance is not fitted' in ' '.join(remarks)
    assert 'process_noise.position' in [knob.name for knob in process_knobs(run.settings, course)]
    sightings = [m for m in course.measurements if m.block == 'sighting']
    assert course.counts['tags', 'sighting', 0] == len(sightings) > len({m.stamp for m in sightings})
    assert course.is_fix.sum() > course.counts['ranges', 'range', 0] > 50


def walk(noise, stated, count=500):
    """A point that obeys the filter's own model, with velocity noise 0.2, seen at 10 Hz."""
    random = np.random.default_rng(3)
    velocities = np.cumsum(random.normal(0, (0.2 * 0.1) ** 0.5, (count, 2)), axis=0)
    fixes = np.cumsum(velocities * 0.1, axis=0) + random.normal(0, 1, (count, 2)) * np.sqrt(noise).reshape(-1, 1)
    events = [
        (at(k / 10), 'fixes', Pose(at(k / 10), 'map', (*fix, 0.0, 0.0, 0.0, 0.0, 1.0), diagonal(variance)))
        for k, (fix, variance) in enumerate(zip(fixes, np.broadcast_to(stated, count), strict=True))
    ]
    settings = Settings(
        motion_model='point',
        world_frame='map',
        robust=Robust(method='ekf'),
        process_noise=PerQuantity(position=(0.0,) * 3, linear_velocity=(0.2,) * 3),
        sensors={'fixes': Sensor('pose', 'pose', ('position',))},
    )
    return [*events, (events[-1][0], END, None)], settings


def fit(events, settings):
    return tune(events, settings, 'bag', 1, lambda done, most: None)


def test_the_real_noise_is_found():
    events, settings = walk(noise=0.25, stated=0.005)
    tuning = fit(events, replace(settings, process_noise=PerQuantity(linear_velocity=(30.0,) * 3)))
    assert tuning.gained
    assert tuning.settings.sensors['fixes'].variance.position[0] == pytest.approx(0.25, rel=0.25)
    assert 0.1 < tuning.settings.process_noise.linear_velocity[0] < 0.4


def test_many_outliers_neither_widen_the_fit_nor_hide_its_gain():
    wild = np.random.default_rng(4).random(400) < 0.2
    events, settings = walk(noise=np.where(wild, 1e3, 0.04), stated=4.0, count=400)
    tuning = fit(events, replace(settings, robust=Robust(method='wolf')))
    assert tuning.gained
    assert tuning.settings.sensors['fixes'].variance.position[0] < 0.15


def test_right_settings_are_kept():
    events, settings = walk(noise=0.25, stated=0.25)
    tuning = fit(events, settings)
    assert (tuning.gained, tuning.settings) == (False, settings)


def test_a_fit_that_the_rest_of_the_bag_refutes_is_dropped(tmp_path):
    events, settings = walk(noise=np.repeat([0.01, 0.25], [350, 150]), stated=0.25)
    (tmp_path / 'params.yaml').write_text(config.to_yaml(settings, 'rolf'))
    bag = write_bag(tmp_path / 'bag', [(now, '/pose', message) for now, _, message in events[:-1]])
    result = rolf('tune', bag, '--params', tmp_path / 'params.yaml', '--output', tmp_path / 'tuned.yaml')
    assert 'Nothing was gained' in result.out
    assert config.load(tmp_path / 'tuned.yaml').settings == settings


def test_better_predicted_rates_are_no_gain_for_the_fixes():
    settings, events = robot_run(1)
    settings = replace(settings, robust=Robust(method='ekf'))
    course = Course([event for event in events if event[1] != TRUTH], settings)
    baseline = course.trial(settings)
    sharper_rates = baseline._replace(variances=baseline.variances * np.where(course.is_fix, 1.0, 0.1))
    assert Objective(course, baseline, 0, np.inf).is_better(sharper_rates)
    assert not Objective(course, baseline, 0, np.inf, fixes_only=True).is_better(sharper_rates)


def test_a_variance_that_the_messages_vary_is_not_replaced():
    variances = np.repeat([0.01, 1.0], 100)
    events, settings = walk(variances, variances, count=200)
    knobs, remarks = sensor_knobs(settings, Course(events, settings))
    assert knobs == []
    assert 'sensors.fixes.variance.position is not fitted' in remarks[0]


def test_a_variance_of_poses_that_changes_a_little_is_not_replaced():
    variances = np.repeat([0.01, 0.02], 100)
    events, settings = walk(variances, variances, count=200)
    assert sensor_knobs(settings, Course(events, settings))[0] == []


@pytest.mark.parametrize(
    ('covariance_type', 'in_file', 'fitted'),
    [(2, None, False), (1, None, False), (0, None, True), (2, (1.0,) * 3, True)],
)
def test_a_variance_that_a_receiver_states_is_not_pinned_though_it_never_changes(covariance_type, in_file, fitted):
    poses, settings = walk(0.01, 0.01, count=60)
    events = [
        (t, name, NavSatFix(t, '', 0, 1, *(48 + np.array(m.pose[:2]) / 1e5), 0.0, diagonal(0.01, 3), covariance_type))
        for t, name, m in poses[:-1]
    ]
    receiver = Sensor('gnss', 'fix', ('position.x', 'position.y'), variance=PerQuantity(position=in_file))
    settings = replace(settings, sensors={'fixes': receiver}, datum=(48.0, 48.0, 0.0))
    knobs, remarks = sensor_knobs(settings, Course(events, settings))
    assert [knob.name for knob in knobs] == ['sensors.fixes.variance.position'] * fitted
    assert any('the receiver states it for each fix' in remark for remark in remarks) != fitted


def test_a_smoothed_input_is_not_trusted_more():
    def room_to_fall(events, settings):
        (knob,), _ = sensor_knobs(settings, Course(events, settings))
        return knob.level - knob.lowest

    assert room_to_fall(*walk(noise=0.25, stated=1.0)) > 1
    assert room_to_fall(*walk(noise=0.0, stated=1.0)) == 0


def test_a_reading_that_never_changes_keeps_its_variance():
    settings, events = robot_run(1)
    knobs, _ = sensor_knobs(settings, Course(events, settings))
    (speed,) = (knob for knob in knobs if knob.name.endswith('linear_velocity'))
    assert speed.shape == (1, 0, 0)


@pytest.mark.parametrize(
    ('output', 'cause'),
    [('params.yaml', 'overwrite the input'), ('bag/metadata.yaml', 'input'), ('tuned.yaml', 'too little to fit')],
)
def test_refusals_write_nothing(tmp_path, output, cause):
    (tmp_path / 'params.yaml').write_text(PARAMS)
    bag = write_bag(tmp_path / 'bag', straight_drive())
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob('*')}
    result = rolf('tune', bag, '--params', tmp_path / 'params.yaml', '--output', tmp_path / output)
    assert result.status == 2
    assert cause in result.err
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob('*')} == before


def test_ctrl_c_leaves_no_file_and_no_worker(tmp_path):
    command = [sys.executable, '-m', 'rolf_ros.cli.main', 'tune', *robot_files(tmp_path), '--jobs', '2']
    with subprocess.Popen(
        command, cwd=Path(__file__).parents[2], stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as child:
        assert 'Fitting' in child.stderr.readline()
        os.killpg(child.pid, signal.SIGINT)
        assert 'Traceback' not in child.stderr.read()  # it ends only when every worker has closed the pipe
    assert child.returncode == 130
    assert sorted(path.name for path in tmp_path.iterdir()) == ['bag', 'params.yaml']


def test_a_truth_with_another_origin_is_refused():
    settings, events = robot_run(1)
    events = [
        (now, channel, m._replace(pose=(m.pose[0] + 40, *m.pose[1:])) if channel == TRUTH else m)
        for now, channel, m in events
    ]
    with pytest.raises(InputError, match='constant offset'):
        tune(events, settings, 'bag', 1, lambda done, most: None)
