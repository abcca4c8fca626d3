"""The demo, the simulator node and the rviz2 layout, against real nodes."""

import os
import subprocess
import sys

import pytest
import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from support.checkout import CHECKOUT
from support.live import Ros
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from rolf_ros.demo.launching import plan

MODULES = {'rolf_node': 'rolf_ros.node.main', 'rolf_sim': 'rolf_ros.demo.simulator'}
DISPLAYS = {'Path': Path, 'Odometry': Odometry, 'Marker': Marker, 'MarkerArray': MarkerArray}


@pytest.fixture
def ros(tmp_path):
    with Ros(tmp_path) as ros:
        yield ros


def demo(folder, *arguments):
    command = [CHECKOUT / 'scripts/demo', *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=240)


def start_simulator(ros, **parameters):
    return ros.start_node(parameters, module=MODULES['rolf_sim'])


def qos_of(topic):
    reliability = ReliabilityPolicy[topic['Reliability Policy'].upper().replace(' ', '_')]
    durability = DurabilityPolicy[topic['Durability Policy'].upper().replace(' ', '_')]
    return QoSProfile(depth=topic['Depth'], reliability=reliability, durability=durability)


def kind_of(entry):
    return entry['Class'].removeprefix('rviz_default_plugins/')


def seconds(message):
    return message.header.stamp.sec + message.header.stamp.nanosec * 1e-9


@pytest.mark.skipif('ROLF_ENV' not in os.environ, reason='needs scripts/env')
def test_the_default_method_beats_the_fixes_and_the_ekf(tmp_path):
    done = demo(tmp_path, '--seconds', '6')
    assert done.returncode == 0, done.stderr
    rows = [line.split('|')[1:3] for line in done.stdout.splitlines() if line.startswith('|')][2:]
    rmse = {name.strip(): float(value) for name, value in rows}
    assert list(rmse) == ['raw fixes', 'ekf', 'wolf', 'rolf_paper', 'rolf']
    assert rmse['rolf'] < 0.6 * rmse['raw fixes']
    assert rmse['rolf'] < rmse['ekf']
    assert (tmp_path / 'rolf_demo.png').read_bytes().startswith(b'\x89PNG')


def test_the_rviz_layout_fits_the_live_nodes(ros):
    layout = yaml.safe_load((CHECKOUT / 'config/rolf.rviz').read_text())['Visualization Manager']
    fixed_frame = layout['Global Options']['Fixed Frame']
    for node in plan({'compare': 'true', 'rviz': 'false'}, CHECKOUT).nodes:
        ros.start_node(None, *node.ros_arguments(), module=MODULES[node.executable])

    # Subscribing as rviz2 would proves the topic, the type and the QoS at once.
    heard = {
        entry['Topic']['Value']: ros.listen(DISPLAYS[kind_of(entry)], entry['Topic']['Value'], qos_of(entry['Topic']))
        for entry in layout['Displays']
        if kind_of(entry) != 'Grid'
    }
    transforms = ros.listen(TFMessage, '/tf')
    overlays = heard.pop('/rolf/markers')
    for topic, messages in heard.items():
        assert ros.wait(messages.copy, topic)[0].header.frame_id == fixed_frame

    ros.wait(lambda: {c.r > c.g for c in heard['/rolf/fixes'][-1].colors} == {True, False}, 'green and red fixes')
    covariance = heard['/odometry/filtered'][-1].pose.covariance
    assert min(covariance[[0, 7]]) > 0 >= max(covariance[[14, 21, 28]]), 'rviz2 would draw no flat ellipse'

    def texts():
        return {marker.text for overlay in overlays[-1:] for marker in overlay.markers}

    def children():
        return {
            t.child_frame_id for message in transforms for t in message.transforms if t.header.frame_id == fixed_frame
        }

    ros.wait(lambda: texts() > {'truth', 'ekf', 'wolf', 'rolf_paper', 'fix ignored'}, 'the legend')
    ros.wait(lambda: any(text.startswith('outlier ignored: fixes') for text in texts()), 'an episode')
    ros.wait(lambda: layout['Views']['Current']['Target Frame'] in children(), 'the frame of the view')
    assert {marker.header.frame_id for marker in overlays[-1].markers} <= {fixed_frame, *children()}
    assert {info.node_namespace for info in ros.node.get_publishers_info_by_topic('/tf')} == {'/'}
    log = ros.processes[0].log
    assert 'compass' not in log and not [line for line in log.splitlines() if 'WARN' in line and 'outlier' in line]

    (tool,) = (entry['Topic'] for entry in layout['Tools'] if kind_of(entry) == 'SetInitialPose')
    pose_tool = ros.node.create_publisher(PoseWithCovarianceStamped, tool['Value'], qos_of(tool))
    ros.wait(lambda: pose_tool.get_subscription_count() == 4, 'every filter to hear the pose tool')
    click = PoseWithCovarianceStamped()
    click.header.frame_id, click.pose.pose.position.x = fixed_frame, 500.0
    click.header.stamp = ros.node.get_clock().now().to_msg()
    click.pose.covariance[[0, 7, 35]] = 0.25
    pose_tool.publish(click)
    ros.wait(lambda: any(m.pose.pose.position.x > 400 for m in heard['/odometry/filtered']), 'the estimate to move')
    assert [process.stop() for process in ros.processes] == [0] * 5


def test_the_simulators_faults_change_while_it_runs(ros):
    start_simulator(ros, rate=50, outlier_chance=0)
    fixes = ros.listen(PoseWithCovarianceStamped, 'sim/pose')

    def set_parameter(name, value):
        request = [Parameter(name, value=value).to_parameter_msg()]
        return ros.call(SetParameters, 'rolf_sim/set_parameters', parameters=request).results[0]

    ros.wait(lambda: len(fixes) > 10)
    assert max(abs(fix.pose.pose.position.x) for fix in fixes) < 1000
    assert 'at most 1' in set_parameter('outlier_chance', 1.5).reason
    assert not set_parameter('seed', 1).successful
    assert set_parameter('outlier_chance', 1).successful
    assert set_parameter('outlier_scale', 1e6).successful
    ros.wait(lambda: abs(fixes[-1].pose.pose.position.x) > 1e4, 'a wild fix')


def test_the_simulator_follows_a_clock_that_starts_late_and_goes_back(ros):
    start_simulator(ros, scenario='showcase', use_sim_time=True)
    truth = ros.listen(Odometry, 'sim/truth')
    clock = ros.node.create_publisher(Clock, '/clock', 10)

    def play_from(start):
        message = Clock()
        for step in range(3000):
            message.clock.sec, message.clock.nanosec = divmod(start * 10**9 + step * 10**7, 10**9)
            clock.publish(message)
            ros.spin(0.02)
            if sum(start - 1 < seconds(sample) < start + 31 for sample in truth) >= 5:
                return
        pytest.fail(f'no truth was stamped near {start} s')

    ros.wait(clock.get_subscription_count)
    assert truth == []
    play_from(5000)
    play_from(100)
    assert min(map(seconds, truth)) > 99, 'the time before the clock began was played in a burst'


def test_the_nodes_and_the_launch_import_no_bag_or_plot_library():
    modules = 'rolf_ros.node.node, rolf_ros.node.loop, rolf_ros.demo.player, rolf_ros.demo.launching'
    command = [sys.executable, '-c', f'import sys, {modules}; print(*sys.modules)']
    loaded = set(subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True, check=True).stdout.split())
    assert 'rclpy' in loaded
    assert not loaded & {'rosbags', 'matplotlib', 'plotly', 'scipy', 'tqdm', 'rolf_ros.offline'}
