"""The node across a kill, a stall and lifecycle transitions."""

import json
import math
import signal
import sys
import time

import pytest
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from nav_msgs.msg import Odometry
from std_srvs.srv import Empty
from support.drive import GYRO, RECEIVER, WHEELS, fix
from support.player import at, distance, gyro, serialised, start, values, wheels

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.geodesy import Datum
from rolf_ros.messages import cdr

HOME, BIAS = Datum(47.0, 8.0, 400.0), 0.03
# Only the filter's thread stalls. Fast DDS drops what is sent through shared memory to a process that is stopped whole.
STALLING = """
import signal, sys, time
from rolf_ros.node.main import main
signal.signal(signal.SIGUSR1, lambda *_: time.sleep(5))
sys.exit(main())
"""


def drive(begin, end, fixes=True):
    """It stands for 3 s, and then drives east at 2 m/s with a biased gyro."""
    events = []
    for step in range(round(begin * 20) + 1, round(end * 20) + 1):
        t, stamp, x = step / 20, at(step / 20), max(step / 10 - 6, 0)
        events.append((stamp, 'odom', wheels(stamp, 2.0 * (t > 3) + (t == 3), pose=(x, 0, 0))))
        events.append((stamp, 'imu', gyro(stamp, BIAS + 1e-4 * math.sin(step * step))))
        if fixes and step % 4 == 0:
            events.append((stamp, 'fix', fix(t, *HOME.to_geodetic(x, 0.0, 0.0))))
    return events


def test_a_killed_node_carries_on_with_its_odom_frame_its_datum_and_its_bias(ros):
    sensors, path = {'wheels': WHEELS, 'gyro': GYRO, 'gnss': RECEIVER}, ros.folder / 'new folder/state.json'
    parameters = {'use_sim_time': True, 'world_frame': 'map', 'publish_odom_frame': True, 'sensors': sensors}
    parameters['state_file'] = str(path)
    node, player = start(ros, parameters)
    local = player.record(Odometry, 'odometry/local', cdr.decode_odometry)
    player.play(drive(0, 9), step=SECOND // 10)
    datum = values(player.diagnostics()['filter'])['datum']
    node.stop(signal.SIGKILL)
    last = local[-1]
    assert last.pose[0] == pytest.approx(12, abs=0.5)

    player.now = at(11)
    player.attach(node := ros.start_node(parameters))
    local.clear()
    player.play(drive(11, 13, fixes=False), step=SECOND // 10)
    report = player.diagnostics()
    assert local[0].stamp < at(12)
    for output in local:
        assert distance(output, last.pose[0] + 2 * (output.stamp - last.stamp) / SECOND, last.pose[1]) < 0.05
    assert distance(player.outputs[-1], 2 * (player.outputs[-1].stamp - at(3)) / SECOND, 0) < 0.1
    assert values(report['filter'])['datum'] == datum
    assert float(values(report['input gyro'])['gyro_bias.z'].split()[0]) == pytest.approx(BIAS, abs=1e-3)

    ros.call(Empty, 'reset')
    assert node.stop() == 0
    assert '"datum": null' in path.read_text() and '"local": null' in path.read_text()


def test_a_parameter_file_is_refused_as_the_state_file(ros):
    node = ros.start_node({'sensors': {'wheels': WHEELS}, 'state_file': str(ros.folder / 'params0.yaml')})
    assert node.wait() == 2 and 'is a parameter file' in node.log


def test_a_managed_node_publishes_only_while_it_is_active(ros):
    def change(transition):
        done = ros.call(ChangeState, 'rolf/change_state', transition=Transition(id=transition)).success
        return done and ros.call(GetState, 'rolf/get_state').current_state.label

    def heard(until=None):
        outputs.clear()
        end = time.monotonic() + (30 if until else 0.3)
        while time.monotonic() < end and not (until and until()):
            publisher.publish(serialised(wheels(time.time_ns()))[1])
            ros.spin(0.02)
        return [output.pose.pose.position.x for output in outputs]

    node = ros.start_node({'lifecycle_managed_node': True, 'frequency': 0.0, 'sensors': {'wheels': WHEELS}})
    outputs, publisher = ros.listen(Odometry, 'odometry/filtered'), ros.node.create_publisher(Odometry, 'odom', 10)
    assert not change(Transition.TRANSITION_ACTIVATE)
    for _ in range(2):
        assert change(Transition.TRANSITION_CONFIGURE) == 'inactive'
        ros.wait(publisher.get_subscription_count)
        ros.call(Empty, 'enable')
        assert not heard()
        assert change(Transition.TRANSITION_ACTIVATE) == 'active'
        track = heard(lambda: outputs and outputs[-1].pose.pose.position.x > 0.5)
        assert track[0] < 0.25 and track[-1] > 0.5
        assert change(Transition.TRANSITION_DEACTIVATE) == 'inactive'
        ros.spin(0.1)
        assert not heard()
        assert change(Transition.TRANSITION_CLEANUP) == 'unconfigured'
        ros.wait(lambda: not publisher.get_subscription_count())
    assert change(Transition.TRANSITION_UNCONFIGURED_SHUTDOWN) == 'finalized'
    assert node.stop() == 0


def test_motion_during_a_stall_of_five_seconds_is_not_lost(ros):
    """Only the twist tells of it, and the robot stands before and after."""

    def send(seconds, speed):
        nonlocal way, last, before
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            now = time.time_ns()
            way, last, before = way + (speed + before) / 2 * (now - last) / SECOND, now, speed
            for publisher, message in zip(publishers, (wheels(now, speed), gyro(now)), strict=True):
                publisher.publish(serialised(message)[1])
            ros.spin(0.005)

    (ros.folder / 'robot.yaml').write_text(json.dumps({'sensors': {'wheels': WHEELS, 'gyro': GYRO}}))
    node = ros.start([sys.executable, '-c', STALLING, '--ros-args', '-p', f'params_file:={ros.folder}/robot.yaml'])
    outputs, way, last, before = ros.listen(Odometry, 'odometry/filtered'), 0.0, 0, 0.0
    kinds = (('odom', wheels(0)), ('imu', gyro(0)))
    publishers = [ros.node.create_publisher(serialised(message)[0], topic, 10) for topic, message in kinds]
    ros.wait(lambda: send(0.1, 0.0) or len(outputs) > 10)
    node.send(signal.SIGUSR1)
    for seconds, speed in ((0.3, 0.0), (0.2, 0.3), (3.6, 0.6), (0.2, 0.3), (0.3, 0.0)):
        send(seconds, speed)
    count = len(outputs)
    ros.wait(lambda: send(0.1, 0.0) or len(outputs) > count + 10)
    assert outputs[count + 10].pose.pose.position.x == pytest.approx(way, abs=0.05)
    assert 'Overload' not in node.log
