"""How the real node finds, hears and reports its inputs."""

import re
import time

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import AccelWithCovarianceStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu
from support.live import BEST_EFFORT, LATCHED, RELIABLE
from support.player import (
    START,
    at,
    base_parameters,
    distance,
    fix,
    gyro,
    serialised,
    start,
    straight_drive,
    values,
    wheels,
)
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from rolf_ros.maths.geometry import Transform
from rolf_ros.messages.types import StampedTransform, Twist

BOTH_INBOXES = pytest.mark.parametrize('env', [{}, {'ROLF_PLAIN_RCLPY': '1'}], ids=['polled', 'callbacks'])


def native(**sensors):
    return {'use_sim_time': True, 'world_frame': 'map', 'sensors': sensors}


def test_either_kind_of_publisher_is_heard_and_either_kind_of_subscriber_served(ros):
    """On the system clock and with typed messages, as a driver would send them."""
    ros.start_node(base_parameters(pose=False, use_sim_time=False, publish_acceleration=True))
    makers = {'odom': (wheels, RELIABLE), 'imu': (gyro, BEST_EFFORT)}
    for topic, (make, qos) in makers.items():
        kind = serialised(make(0))[0]
        publisher = ros.node.create_publisher(kind, topic, qos)

        def publish(publisher=publisher, make=make, kind=kind):
            publisher.publish(deserialize_message(serialised(make(time.time_ns()))[1], kind))

        ros.node.create_timer(0.05, publish)
    heard = [ros.listen(Odometry, 'odometry/filtered', qos) for qos in (RELIABLE, BEST_EFFORT)]
    accelerations = ros.listen(AccelWithCovarianceStamped, 'accel/filtered')
    reports = ros.listen(DiagnosticArray, '/diagnostics')
    ros.wait(lambda: all(heard) and reports and all(int(values(s)['fused']) > 5 for s in reports[-1].status[1:3]))
    names = [status.name for status in reports[-1].status]
    assert names[:3] == ['rolf: filter', 'rolf: input odom0', 'rolf: input imu0']
    assert heard[0][-1].twist.twist.linear.x == pytest.approx(1.0, abs=0.05)
    assert ros.wait(lambda: accelerations)[-1].header.frame_id == 'base_link'


def test_a_publisher_is_not_missed_before_it_can_have_announced_itself(ros):
    node = ros.start_node(base_parameters())
    ros.wait_for_log(node, 'has no publisher')
    began, missed = (
        float(re.search(rf'\[([\d.]+)\].*{text}', node.log)[1]) for text in ('Estimating', 'has no publisher')
    )
    assert missed - began > 3


def test_a_topic_with_no_publisher_or_the_wrong_type_is_named_in_full(ros):
    parameters = base_parameters(odom0='wheel/odom', imu0='gyro')
    node, player = start(ros, parameters, '-r', '__ns:=/robot', '-r', 'gyro:=imu/raw', namespace='/robot')
    ros.node.create_publisher(Odometry, '/odom', 1)
    wrong = ros.node.create_publisher(Odometry, '/robot/imu/raw', 1)
    report = player.wait_for_diagnostic('input odom0', '/robot/wheel/odom has no publisher')
    assert report.level == DiagnosticStatus.ERROR and 'Topics of its type: /odom' in report.message
    player.wait_for_diagnostic('input imu0', '/robot/imu/raw has the wrong type. It carries nav_msgs/msg/Odometry')
    player.wait_for_diagnostic('filter', '/clock')
    ros.wait_for_log(node, '/robot/wheel/odom has no publisher')

    ros.node.destroy_publisher(wrong)
    topics = {'odom': 'wheel/odom', 'imu': 'imu/raw', 'pose': 'pose'}
    player.play([(stamp, topics[topic], message) for stamp, topic, message in straight_drive(0, 1)])
    for name in ('odom0', 'imu0'):
        player.wait_for_diagnostic(f'input {name}', 'Fused.')
    assert node.log.count('/robot/wheel/odom has no publisher') == 1


@BOTH_INBOXES
def test_the_message_type_follows_the_publisher(ros, env):
    parameters = native(
        where={'type': 'pose', 'topic': 'pose', 'fuse': ['position']},
        facing={'type': 'pose', 'topic': 'pose', 'fuse': ['orientation']},
        speed={'type': 'twist', 'topic': 'twist', 'fuse': ['linear_velocity']},
    )
    _, player = start(ros, parameters | {'control': {'axes': ['linear_velocity.x']}}, env=env)
    events = []
    for step in range(1, 21):
        stamp, twist = at(step / 10), (1.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        events.append((stamp, 'pose', fix(stamp, 5 + step / 10, variance=None)))
        events += [(stamp, topic, Twist(stamp, 'base_link', twist, None)) for topic in ('twist', 'cmd_vel')]
    player.play(events)
    assert distance(player.outputs[-1], 7, 0) < 0.25
    report = player.diagnostics()
    assert [values(report[f'input {name}'])['received'] for name in ('where', 'facing', 'speed')] == ['20'] * 3


@pytest.mark.parametrize('latched', [True, False], ids=['amcl', 'slam_toolbox'])
def test_a_localiser_is_heard_whether_or_not_it_latches(ros, latched):
    pose = fix(at(-100), 3.0, 4.0)
    if latched:
        ros.node.create_publisher(PoseWithCovarianceStamped, 'pose', LATCHED).publish(serialised(pose)[1])
    parameters = native(
        wheels={'type': 'odometry', 'topic': 'odom', 'fuse': ['linear_velocity', 'angular_velocity']},
        localiser={'type': 'pose', 'topic': 'pose', 'fuse': ['position', 'orientation'], 'localiser': True},
    )
    _, player = start(ros, parameters)
    events = [(at(i / 20), 'odom', wheels(at(i / 20), 0.0)) for i in range(1, 200)]
    player.play(events if latched else [(at(0.1), 'pose', pose._replace(stamp=at(0.1))), *events], step=10**8)
    assert distance(player.outputs[-1], 3, 4) < 0.05
    report = player.diagnostics()['input localiser']
    assert report.level == DiagnosticStatus.OK and values(report)['received'] == '1'


def test_a_mount_arrives_on_tf_static_and_trails_are_drawn_for_subscribers(ros):
    _, player = start(ros, base_parameters())
    paths, markers = ros.listen(Path, 'rolf/path'), ros.listen(Marker, 'rolf/fixes')
    player.play(straight_drive(0, 2, imu_frame='imu_link'))
    player.wait_for_diagnostic('input imu0', "No transform from 'base_link' to 'imu_link'")
    player.send('/tf_static', [StampedTransform(START, 'base_link', 'imu_link', Transform())])
    player.play([*straight_drive(2, 9, imu_frame='imu_link'), (at(5.05), 'pose', fix(at(5.05), 5.0, 15.0))])
    assert int(values(player.diagnostics()['input imu0'])['fused']) > 600

    ros.wait(lambda: paths and paths[-1].poses[-1].pose.position.x > 8.7 and markers and markers[-1].points[-1].x > 8.7)
    assert paths[-1].header.frame_id == markers[-1].header.frame_id == 'map'
    red = [point.y for point, colour in zip(markers[-1].points, markers[-1].colors, strict=True) if colour.r > colour.g]
    assert red == [15.0]


def test_markers_and_their_frames_are_sent_only_to_a_viewer_and_tell_of_silence(ros):
    _, player = start(ros, base_parameters(publish_tf=False, frequency=0.0))
    transforms = ros.listen(TFMessage, '/tf')
    player.play(straight_drive(0, 1))
    assert not transforms and 'rolf' not in [info.node_name for info in ros.node.get_publishers_info_by_topic('/tf')]

    overlays = ros.listen(MarkerArray, 'rolf/markers')

    def status():
        return [marker.text for overlay in overlays[-1:] for marker in overlay.markers if marker.ns == 'status']

    ros.wait(lambda: overlays and ros.node.count_publishers('/tf'))
    player.play(straight_drive(1, 2))
    ros.wait(lambda: 'ok' in status() and transforms and transforms[-1].transforms[0].transform.translation.x > 1.8)
    assert all(marker.lifetime.sec for marker in overlays[-1].markers if marker.text), 'an ok would outlast the node'
    player.set_clock(at(20))
    ros.wait(lambda: 'lost' in status())


@BOTH_INBOXES
def test_frequency_zero_publishes_at_each_inputs_stamp(ros, env):
    _, player = start(ros, base_parameters(frequency=0.0), env=env)
    events = [(at(i / 50), 'odom', wheels(at(i / 50))) for i in range(1, 51)]
    player.play(events)
    player.diagnostics()
    assert [output.stamp for output in player.outputs] == [stamp for stamp, _, _ in events]


def test_a_fast_imu_loses_nothing_to_a_small_queue_size(ros):
    parameters = base_parameters(pose=False, imu0_queue_size=2, frequency=10.0)
    _, player = start(ros, parameters)
    player.play([(at(i / 1000), 'imu', gyro(at(i / 1000), 0.1)) for i in range(1, 1001)], step=10**8)
    report = values(player.diagnostics()['input imu0'])
    assert report['received'] == report['fused'] == '1000'


def test_a_flood_sheds_the_fastest_sensor_and_never_the_fix(ros):
    """The clock stands still during the flood, so the node sleeps while its queue overflows, on any machine."""
    _, player = start(ros, base_parameters())
    player.play(straight_drive(0, 0.2))
    flood = [serialised(gyro(at(0.2 + i / 6000)))[1] for i in range(6000)]
    publisher = ros.node.create_publisher(Imu, 'imu', BEST_EFFORT)
    ros.wait(publisher.get_subscription_count)
    ros.spin(0.3)
    for data in flood:
        publisher.publish(data)
    player.play([event for event in straight_drive(0.2, 3) if event[1] != 'imu'])
    assert distance(player.outputs[-1], 3, 0) < 0.25
    report = player.diagnostics()
    assert int(values(report['input imu0'])['shed']) > 0
    assert values(report['input pose0'])['fused'] == '30' and 'shed' not in values(report['input odom0'])
