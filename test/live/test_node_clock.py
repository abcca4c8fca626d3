"""The real node on simulated time: loops, pauses, coarse steps, and agreement with replay."""

import numpy as np
import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticStatus
from support.player import START, at, base_parameters, distance, fix, start, straight_drive, values

from rolf_ros import config
from rolf_ros.core.records import SECOND
from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.maths.geometry import Transform
from rolf_ros.messages.types import StampedTransform
from rolf_ros.offline.replay import Replay
from rolf_ros.sim.robot import SCENARIOS, simulate


def track(outputs):
    return np.array([(output.stamp / SECOND, *output.pose[:2]) for output in outputs])


def gaps(one, other):
    """The distance from each point of one track to the other track at the same time."""
    one = one[(one[:, 0] >= other[0, 0]) & (one[:, 0] <= other[-1, 0])]
    return np.hypot(*(one[:, axis] - np.interp(one[:, 0], other[:, 0], other[:, axis]) for axis in (1, 2)))


def test_a_looping_bag_resets_once_and_plays_the_same_again(ros):
    node, player = start(ros, base_parameters(reset_on_time_jump=True))
    player.send('/tf_static', [StampedTransform(START, 'base_link', 'imu_link', Transform((0.1, 0.0, 0.0)))])
    events = [*straight_drive(0, 20, imu_frame='imu_link'), (at(5.05), 'pose', fix(at(5.05), 5.0, 15.0))]
    player.play(events, step=SECOND // 10)
    fused, first = int(values(player.diagnostics()['input imu0'])['fused']), len(player.outputs)
    player.set_clock(START)
    player.play(events, step=SECOND // 10)
    report = values(player.diagnostics()['input imu0'])
    passes = track(player.outputs[:first]), track(player.outputs[first:])
    assert all(np.all(np.diff(each[:, 0]) > 0) and len(each) > 100 for each in passes)
    assert gaps(*passes).max() < 0.01
    assert int(report['fused']) > 1.95 * fused > 3800  # the static transform survived
    assert node.log.count('jumped back') == 1


def test_nothing_changes_while_the_clock_is_paused(ros):
    _, player = start(ros, base_parameters(publish_tf=False))
    player.play(straight_drive(0, 10), step=SECOND // 10)
    before, count = player.diagnostics(), len(player.outputs)
    ros.spin(4)
    after = player.diagnostics()
    assert after == before and all(status.level == DiagnosticStatus.OK for status in after.values())
    assert len(player.outputs) == count
    player.play(straight_drive(10, 11))
    assert distance(player.outputs[-1], 11, 0) < 0.2


def test_a_clock_that_moves_in_long_steps_makes_no_message_early(ros):
    """As from `ros2 bag play --clock --rate 20`."""
    _, player = start(ros, base_parameters())
    player.play(straight_drive(0, 4), step=SECOND // 2)
    for _, topic, message in straight_drive(4, 4.4):
        player.send(topic, message)
    ros.spin(0.1)
    player.set_clock(player.now)  # a repeated reading is no step
    player.play(straight_drive(4.4, 5), step=SECOND // 2)
    report = values(player.diagnostics()['input imu0'])
    assert int(report['fused']) == 500 and 'future_stamp' not in report


@pytest.mark.parametrize('env', [{}, {'ROLF_PLAIN_RCLPY': '1'}], ids=['polled', 'callbacks'])
def test_live_and_replay_give_the_same_track(ros, env):
    run = simulate(SCENARIOS['spikes'](3), 3)
    events = [event for event in run.messages if event[0] < run.messages[0][0] + 12 * SECOND]
    replayed = [output.odometry for _, output in Replay(Pipeline(run.settings), run.settings).run(events)]

    parameters = yaml.safe_load(config.to_yaml(run.settings, 'rolf'))['rolf']['ros__parameters']
    _, player = start(ros, parameters | {'use_sim_time': True}, env=env)
    player.now = events[0][0]
    player.play([(arrival, run.settings.sensors[name].topic, message) for arrival, name, message in events])
    assert len(player.outputs) > 100
    assert np.sqrt(np.mean(gaps(track(player.outputs), track(replayed)) ** 2)) < 0.02
