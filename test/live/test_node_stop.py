"""`~/stop` and the bounds of the real node, and the shipped example for twist_mux."""

import math
import signal
import time
from itertools import pairwise
from pathlib import Path

import pytest
import yaml
from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from geometry_msgs.msg import Twist
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rclpy.qos import qos_profile_system_default
from std_msgs.msg import Bool, Float64
from std_srvs.srv import Empty
from support.checkout import CHECKOUT
from support.player import Player, at, base_parameters, fix, start, straight_drive, values

from rolf_ros.core.records import SECOND

EXAMPLE = CHECKOUT / 'examples/twist_mux.yaml'
MUX = yaml.safe_load(EXAMPLE.read_text())['/**/twist_mux']['ros__parameters']
STEP = SECOND // 10


class Lock:
    """Subscribes as the example's lock does. It is closed by `true`, and by silence."""

    def __init__(self, ros):
        self._ros, self._settings = ros, MUX['locks']['estimator']
        self.heard = []  # when, and what
        ros.node.create_subscription(
            Bool,
            self._settings['topic'],
            lambda message: self.heard.append((time.monotonic(), message.data)),
            qos_profile_system_default,
        )
        ros.wait(lambda: self.heard, 'the first beat')

    @property
    def is_closed(self):
        when, stop = self.heard[-1]
        return stop or time.monotonic() - when > self._settings['timeout'] > 0

    def wait(self, closed):
        self._ros.wait(lambda: self.is_closed == closed, f'the lock to be closed: {closed}', timeout=10)

    def beats(self):
        """The values of the next second and a half, which must come at 10 Hz or more."""
        self._ros.spin(0.3)
        self.heard.clear()
        self._ros.spin(1.5)
        gap = max(after[0] - before[0] for before, after in pairwise(self.heard))
        assert 15 <= len(self.heard) < 40 and gap < self._settings['timeout']
        return {stop for _, stop in self.heard}


def bounds(ros):
    """What has come on the two topics."""
    heard = [ros.listen(Float64, f'rolf/{name}_bound') for name in ('position', 'heading')]
    ros.spin(0.3)
    return heard


def latest(ros, heard):
    ros.spin(0.7)
    return [each[-1].data for each in heard]


@pytest.mark.parametrize(
    'changes',
    [
        {'use_sim_time': False, 'frequency': 0.0},
        {'use_sim_time': False, 'frequency': 0.5},
        {'use_sim_time': False, 'frequency': 200.0, 'disabled_at_startup': True},
        {'use_sim_time': True},
    ],
    ids=['on input', 'slow', 'fast and disabled', 'no clock'],
)
def test_with_no_estimate_it_says_stop_at_its_own_rate_and_has_no_bound(ros, changes):
    ros.start_node(base_parameters(**changes))
    lock, heard = Lock(ros), bounds(ros)
    assert lock.beats() == {True}
    assert [{message.data for message in each} for each in heard] == [{math.inf}] * 2


def test_the_alert_limit_stops_the_robot_until_fixes_return(ros):
    _, player = start(ros, base_parameters(status={'max_position_bound': 1.5}))
    lock, heard = Lock(ros), bounds(ros)
    player.play(straight_drive(0, 5), step=STEP)
    assert lock.beats() == {False}  # though the clock is paused
    position, heading = latest(ros, heard)
    report = values(player.diagnostics()['filter'])
    assert 0 < heading < position < 1.5 and len(heard[0]) >= len(player.outputs)
    assert (report['position bound'], report['heading bound']) == (f'{position:.3g} m', f'{heading:.3g} rad')

    player.play(straight_drive(5, 30, pose=False), step=5 * STEP)
    player.wait_for_status('lost')
    assert lock.beats() == {True} and latest(ros, heard)[0] > 1.5

    player.play(straight_drive(30, 36), step=STEP)
    lock.wait(closed=False)
    ros.call(Empty, 'reset')
    lock.wait(closed=True)
    assert latest(ros, heard) == [math.inf] * 2


def test_a_robot_may_drive_to_find_its_heading(ros):
    _, player = start(ros, base_parameters(pose0_config=[True, True] + [False] * 13))
    lock, heard = Lock(ros), bounds(ros)
    player.play([(at(k / 10), 'pose', fix(at(k / 10), 0.0)) for k in range(1, 10)], step=STEP)
    assert lock.beats() == {False} and player.statuses[-1].data == 'initialising'
    assert latest(ros, heard)[1] == math.inf


def test_the_bound_grows_when_dead_inputs_end_the_outputs(ros):
    _, player = start(ros, base_parameters(frequency=0.0))
    lock, heard = Lock(ros), bounds(ros)
    player.play(straight_drive(0, 3), step=STEP)
    lock.wait(closed=False)
    before, _ = latest(ros, heard)
    player.diagnostics()
    count = len(player.outputs)
    player.play([], until=at(13), step=10 * STEP, answered=False)
    assert lock.beats() == {True} and latest(ros, heard)[0] > 10 * before
    assert len(player.outputs) == count


def test_a_managed_node_lets_the_robot_drive_only_while_it_is_active(ros):
    def change(transition):
        assert ros.call(ChangeState, 'rolf/change_state', transition=Transition(id=transition)).success

    node = ros.start_node(base_parameters(lifecycle_managed_node=True))
    lock, heard = Lock(ros), bounds(ros)
    assert lock.beats() == {True}
    change(Transition.TRANSITION_CONFIGURE)
    change(Transition.TRANSITION_ACTIVATE)
    Player(ros, node).play(straight_drive(0, 2), step=STEP)
    lock.wait(closed=False)
    change(Transition.TRANSITION_DEACTIVATE)
    assert lock.beats() == {True} and latest(ros, heard) == [math.inf] * 2
    change(Transition.TRANSITION_ACTIVATE)
    lock.wait(closed=False)


@pytest.mark.parametrize(('number', 'last_word'), [(signal.SIGINT, True), (signal.SIGKILL, False)])
def test_the_lock_closes_when_the_node_ends(ros, number, last_word):
    node, player = start(ros, base_parameters())
    lock = Lock(ros)
    player.play(straight_drive(0, 2), step=STEP)
    ros.wait(lambda: [stop for _, stop in lock.heard[-2:]] == [False] * 2, 'the lock to open')
    node.send(number)
    ros.wait(lambda: not node.alive, 'the node to end')
    lock.wait(closed=True)
    assert [stop for _, stop in lock.heard[-2:]] == [last_word] * 2


def test_the_examples_lock_masks_navigation_and_not_the_operator():
    topics = MUX['topics']
    assert topics['navigation']['priority'] < MUX['locks']['estimator']['priority'] <= topics['operator']['priority']


def test_twist_mux_passes_no_command_while_the_robot_is_lost_or_the_node_is_dead(ros):
    def passed(topic):
        """The speeds that reach the base, of commands at 1 m/s."""
        ros.spin(1.0)
        commands.clear()
        for _ in range(10):
            command = Twist()
            command.linear.x = 1.0
            publishers[topic].publish(command)
            ros.spin(0.05)
        return {command.linear.x for command in commands}

    try:
        program = Path(get_package_prefix('twist_mux'), 'lib/twist_mux/twist_mux')
    except PackageNotFoundError:
        pytest.skip('needs the package twist_mux')
    ros.start([program, '--ros-args', '--params-file', EXAMPLE])
    publishers = {name: ros.node.create_publisher(Twist, each['topic'], 10) for name, each in MUX['topics'].items()}
    commands = ros.listen(Twist, 'cmd_vel_out')
    ros.wait(lambda: passed('operator'), 'twist_mux')
    assert not passed('navigation')

    node, player = start(ros, base_parameters())
    player.play(straight_drive(0, 2), step=STEP)
    assert passed('navigation') == {1.0}
    player.play([], until=at(10), step=10 * STEP)
    assert not passed('navigation') and passed('operator') == {1.0}
    player.play(straight_drive(10, 16), step=STEP)
    assert passed('navigation') == {1.0}
    node.stop(signal.SIGKILL)
    assert not passed('navigation')
