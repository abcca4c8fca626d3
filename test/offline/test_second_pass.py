"""The smoother's second pass: it starts from what the replay has learned, and knows how each vote came out."""

import math
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support.drawn import POSITIONS, Sensor
from support.drive import imu, ns, pose, seconds, stream
from support.faulty import Faulty

from rolf_ros.fusion.transcript import Voted
from rolf_ros.maths.geometry import from_yaw
from rolf_ros.offline import session
from rolf_ros.offline.second_pass import Leg, _TypicalScales
from rolf_ros.offline.smoothing import Smoothing

COMPASS = {'type': 'imu', 'topic': 'compass', 'fuse': ['orientation.z'], 'variance': {'orientation': 4e-4}}


class Replayed(session.Observer):
    """The errors of the live track and of the smoothed one."""

    def __init__(self, robot):
        self.votes, self._places = [], []
        events = sorted(((ns(t), name, message) for t, name, message in robot.events), key=lambda event: event[0])
        bag = SimpleNamespace(path=Path('drawn'), start=0, warnings=[])
        wiring = SimpleNamespace(bag=bag, warnings=[], events=lambda wanted: iter(events))
        with closing(Smoothing(robot.settings, [])) as smoothing:
            _, track = smoothing.finish(session.run(wiring, robot.settings, [self, smoothing]))
        stamps, poses, covariances, *_ = track
        self.time = seconds(stamps)
        truth = np.column_stack(robot.path.at(self.time)[:2])
        errors = poses[:, :2] - truth
        self.live, self.smoothed = np.hypot(*(self._places - truth).T), np.hypot(*errors.T)
        squares = (errors * np.linalg.solve(covariances[:, :2, :2], errors[..., None])[..., 0]).sum(axis=1)
        self.outside = np.mean(squares > -2 * math.log(0.01))

    def on_line(self, line):
        if isinstance(line, Voted):
            self.votes.append(sorted(signal.input for signal in line.winner.left_out))

    def on_output(self, now, output):
        self._places.append(output.estimate.pose.translation[:2])


def with_source(robot, name, error=lambda t: (0.0, 0.0, 0.0), speaks=lambda t: True):
    events = Sensor(robot.random, 5, 0.05, 0.0025).fixes(robot.path, error)
    return robot.add(name, {**POSITIONS, 'topic': name}, [(t, name, each) for t, _, each in events if speaks(t)])


def with_gyro_bias(robot, bias):
    robot.events = [each for each in robot.events if each[1] != 'gyro']
    robot.events += Sensor(robot.random, 10, 0.003, 1e-5).gyro(robot.path, bias)
    return robot


def with_compass_that_freezes(robot, start):
    def make(t):
        yaw = robot.random.normal(robot.path.at(min(t, start))[2], 0.02)
        return imu(t, orientation=from_yaw(yaw), orientation_covariance=(0.0,) * 9)

    return robot.add('compass', COMPASS, stream('compass', 5, robot.end, make))


def test_an_early_outage_is_bridged_with_the_calibration_that_was_learned_after_it(monkeypatch):
    robot = with_gyro_bias(with_source(Faulty(45), 'a', speaks=lambda t: not 3 < t < 25), 0.04)
    twice = Replayed(robot)
    monkeypatch.setattr(Leg, '_learn_from', lambda leg, estimator: None)
    once = Replayed(robot)
    assert twice.smoothed.max() < 0.15 < 0.5 * once.smoothed.max() and twice.outside == 0


def test_an_outvoted_signal_is_left_out_from_before_its_fault_but_not_from_the_start(monkeypatch):
    admits, headings = Leg._admits, []

    def watched(leg, measurement):
        if measurement.sensor == 'compass' and admits(leg, measurement):
            headings.append(seconds(measurement.stamp))
        return admits(leg, measurement)

    monkeypatch.setattr(Leg, '_admits', watched)
    run = Replayed(with_compass_that_freezes(with_source(Faulty(44), 'a'), 20))
    assert run.votes == [['compass']] and 5 < max(headings) < 20
    assert run.smoothed.max() < 0.05 and run.outside < 0.05


def test_a_readmitted_source_counts_again_and_the_track_is_whole():
    robot = with_source(Faulty(64), 'a', speaks=lambda t: t < 36)
    run = Replayed(with_source(robot, 'b', lambda t: (0.0, 3.0 * (15 <= t < 32), 0.0)))
    assert run.votes == [['b'], []]
    assert run.smoothed.max() < 0.05 and run.outside < 0.05


def test_a_leg_that_a_vote_begins_starts_from_the_winner(monkeypatch):
    """As after a fresh start."""
    monkeypatch.setattr(Leg, 'is_ended_by', lambda leg, winner: True)
    run = Replayed(with_compass_that_freezes(with_source(Faulty(40), 'a'), 14))
    assert run.votes == [['compass']] and run.smoothed[run.time > 34].max() < 0.05


def test_a_pose_that_is_set_by_hand_is_set_in_the_second_pass_too():
    robot = Faulty(6)
    robot.events.append((3.0, '/set_pose', pose(3.0, 30.0, 40.0)))
    run = Replayed(robot)
    assert run.smoothed == pytest.approx(run.live, abs=0.02) and run.live[-1] > 40


def test_it_starts_with_the_noise_that_the_rates_have_proved_to_have(monkeypatch):
    robot = with_source(Faulty(30), 'a')
    robot.events = [each for each in robot.events if each[1] != 'wheels']
    robot.events += Sensor(robot.random, 10, 0.01, 1e-4).wheels(
        robot.path, lambda t, v, w: (v + 0.3 * np.sin(2 * t), w)
    )
    knowing = Replayed(robot)
    monkeypatch.setattr(_TypicalScales, 'means', lambda scales: {})
    anew = Replayed(robot)
    assert knowing.smoothed[knowing.time < 5].max() < 0.85 * anew.smoothed[anew.time < 5].max()
