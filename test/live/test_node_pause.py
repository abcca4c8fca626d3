"""The node under a lifecycle manager: a pause loses nothing, and the bond tells whether it lives."""

import importlib.util
import math
import signal
import time

import pytest
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav_msgs.msg import Odometry
from support.drive import GYRO, RECEIVER, WHEELS, fix
from support.player import Player, at, distance, gyro, values, wheels

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.geodesy import Datum
from rolf_ros.messages import cdr

HOME, BIAS = Datum(47.0, 8.0, 400.0), 0.03
MANAGED = {'lifecycle_managed_node': True, 'sensors': {'wheels': WHEELS}}
STEP = SECOND // 10


def change(ros, *transitions):
    for name in transitions:
        transition = Transition(id=getattr(Transition, f'TRANSITION_{name.upper()}'))
        assert ros.call(ChangeState, 'rolf/change_state', transition=transition).success


def way(t):
    """It goes east at 2 m/s, and stands at first and from 9 s to 50 s."""
    return 2 * (min(max(t - 3, 0), 6) + max(t - 50, 0))


def drive(begin, end, fixes=True):
    """The wheels give no pose, so only their twist tells of any motion."""
    events = []
    for step in range(round(begin * 20) + 1, round(end * 20) + 1):
        t, stamp = step / 20, at(step / 20)
        events.append((stamp, 'odom', wheels(stamp, (way(t + 0.025) - way(t - 0.025)) * 20)))
        events.append((stamp, 'imu', gyro(stamp, BIAS + 1e-4 * math.sin(step * step))))
        if fixes and step % 4 == 0:
            events.append((stamp, 'fix', fix(t, *HOME.to_geodetic(way(t), 0.0, 0.0))))
    return events


@pytest.mark.parametrize('has_state_file', [False, True])
def test_a_pause_keeps_the_odom_frame_the_datum_and_the_bias(ros, has_state_file):
    def resume(begin):
        """With no fixes, which could hide what was lost."""
        ros.spin(0.1)
        assert player.statuses[-1].data == 'initialising'
        change(ros, 'activate')
        player.play(drive(begin, begin + 1, fixes=False), step=STEP)
        report = player.diagnostics()
        assert not [output for output in local if paused_at < output.stamp < at(begin - 0.5)]
        for output in (each for each in local if each.stamp > paused_at):
            assert distance(output, way((output.stamp - at(0)) / SECOND), 0) < 0.15
        assert distance(player.outputs[-1], way((player.outputs[-1].stamp - at(0)) / SECOND), 0) < 0.15
        assert values(report['filter'])['datum'] == datum
        assert float(values(report['input gyro'])['gyro_bias.z'].split()[0]) == pytest.approx(BIAS, abs=1e-3)

    parameters = {**MANAGED, 'use_sim_time': True, 'world_frame': 'map', 'publish_odom_frame': True}
    parameters['sensors'] = {'wheels': WHEELS, 'gyro': GYRO, 'gnss': RECEIVER}
    parameters['state_file'] = str(ros.folder / 'state.json') * has_state_file
    node = ros.start_node(parameters)
    change(ros, 'configure', 'activate')
    player = Player(ros, node)
    local = player.record(Odometry, 'odometry/local', cdr.decode_odometry)
    player.play(drive(0, 10), step=STEP)
    datum = values(player.diagnostics()['filter'])['datum']

    change(ros, 'deactivate')  # for long, and the sensors are off too
    paused_at = player.now
    player.play([], until=at(48), step=20 * STEP, answered=False)
    resume(48)

    change(ros, 'deactivate')  # and the robot drives off
    paused_at = player.now
    player.play(drive(49, 52, fixes=False), step=STEP, answered=False)
    resume(52)


@pytest.mark.skipif(importlib.util.find_spec('bond') is not None, reason='the package bond is installed')
def test_without_the_bond_package_one_line_says_what_to_set(ros):
    node = ros.start_node(MANAGED)
    change(ros, 'configure', 'activate', 'deactivate', 'activate')
    assert node.log.count('bond_timeout: 0.0') == 1


def test_the_bond_forms_at_each_activation_and_breaks_at_a_pause_and_at_death(ros):
    """The manager's end is bondpy's, with the manager's topic, id and patience for the first heartbeat."""
    bondpy = pytest.importorskip('bondpy.bondpy', reason='needs bondpy, from bond_core')

    def formed():
        events = []
        bond = bondpy.Bond(ros.node, 'bond', 'rolf', lambda: events.append('broken'), lambda: events.append('formed'))
        bond.heartbeat_timeout, bond.heartbeat_period = 1.5, 0.1
        bond.start()
        ros.wait(lambda: events, 'the bond to form', timeout=2.0)
        return events

    node = ros.start_node({**MANAGED, 'use_sim_time': True})  # whose clock never starts
    change(ros, 'configure', 'activate')
    events = formed()
    ros.spin(2.0)
    assert events == ['formed']
    began = time.monotonic()
    change(ros, 'deactivate')
    ros.wait(lambda: 'broken' in events, 'the bond to break')
    assert time.monotonic() - began < 1.0

    change(ros, 'activate')
    events = formed()
    ros.spin(0.3)
    assert events == ['formed']
    node.stop(signal.SIGKILL)
    ros.wait(lambda: 'broken' in events, 'the bond to break', timeout=5.0)
