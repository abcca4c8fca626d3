"""Both shipped Nav2 examples, with a simulated driver and localiser, through the faults that make transforms step."""

import math
import random
from itertools import pairwise
from pathlib import Path

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from support.player import START, at, between, diagonal, distance, gyro, planar, start, wheels

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.geodesy import Datum
from rolf_ros.maths.geometry import Transform, from_yaw, wrap
from rolf_ros.messages import cdr
from rolf_ros.messages.types import NavSatFix, StampedTransform

CONFIG = Path(__file__).resolve().parents[2] / 'config'
SIMULATED = ('-p', 'use_sim_time:=true')
DATUM = (47.3769, 8.5417, 408.0)
SPEED, TURN, HEADING = 1.0, 0.05, 2.0
DISPLACEMENT, RESTART, OUTAGE, END = 15, 27, (30, 33), 45  # s
ANTENNA = Transform((0.3, 0.0, 0.5))
MOUNTS = [
    StampedTransform(START, 'base_footprint', 'base_link', Transform((0.0, 0.0, 0.01))),
    StampedTransform(START, 'base_link', 'imu_link', Transform()),
    StampedTransform(START, 'base_link', 'gps_link', ANTENNA),
]


def arc(seconds):
    yaw, radius = TURN * seconds, SPEED / TURN
    return Transform((radius * math.sin(yaw), radius * (1 - math.cos(yaw)), 0.0), from_yaw(yaw))


def truth(seconds):
    """The robot is carried 6 m at one moment, which its wheels do not notice."""
    return Transform((0.0, 6.0 * (seconds >= DISPLACEMENT), 0.0), from_yaw(HEADING)).compose(arc(seconds))


def times(rate):
    return [i / rate for i in range(1, rate * END + 1) if not OUTAGE[0] < i / rate < OUTAGE[1]]


def driver():
    """Wheels and gyro. The wheel pose goes back to zero when the driver restarts."""
    noise, events = random.Random(1).gauss, []
    for t in times(20):
        if not RESTART - 0.3 < t < RESTART:
            pose = planar(arc(t if t < RESTART else t - RESTART))
            events.append((at(t), 'odom', wheels(at(t), noise(SPEED, 0.02), noise(TURN, 0.02), pose)))
        events.append((at(t), 'imu/data', gyro(at(t), noise(TURN, 0.01), 'imu_link')))
    return events


def receiver():
    noise, datum, events = random.Random(2).gauss, Datum(*DATUM), []
    for t in times(5):
        place = datum.to_geodetic(*(noise(value, 0.2) for value in truth(t).compose(ANTENNA).translation))
        events.append((at(t + 0.1), 'gps/fix', NavSatFix(at(t), 'gps_link', 0, 1, *place, diagonal(3, 0.04), 2)))
    return events


def localise(player, seconds):
    """What AMCL does: the map→odom that makes our odom→base agree with the map, post-dated."""
    link = player.links('base_footprint')[-1]
    correction = truth((link.stamp - START) / SECOND).compose(link.transform.inverse())
    player.send('/tf', [StampedTransform(at(seconds + 1), 'map', 'odom', correction)])
    return correction


def assert_no_step(links):
    """Corrections may be taken up gradually, at up to 0.3 m/s and 0.2 rad/s beyond the true motion."""
    assert len(links) > 5 * END
    for before, after in pairwise(links):
        seconds = (after.stamp - before.stamp) / SECOND
        assert seconds > 0
        assert math.dist(before.transform.translation, after.transform.translation) < 1.3 * SPEED * seconds + 0.01
        assert abs(wrap(planar(after.transform)[2] - planar(before.transform)[2])) < (TURN + 0.2) * seconds + 0.01


def assert_rival_is_reported(node, player, parent, child, switch):
    assert 'Another node' not in node.log
    events = [
        (at(END + i / 10), '/tf', [StampedTransform(at(END + i / 10), parent, child, Transform())]) for i in (1, 2)
    ]
    player.play(events, until=at(END + 1))
    report = player.wait_for_diagnostic('filter', f"Another node also broadcasts '{child}'")
    assert report.level == DiagnosticStatus.ERROR and switch in report.message


def test_indoors_we_keep_odom_smooth_under_the_localiser(ros):
    node, player = start(ros, CONFIG / 'nav2_indoor.yaml', *SIMULATED)
    player.send('/tf_static', MOUNTS)
    events, corrections = driver(), []
    for second in range(END):
        player.play(between(events, second, second + 1), until=at(second + 1), step=SECOND // 10)
        corrections.append(localise(player, second + 1))
    player.diagnostics()

    links = player.links('base_footprint')
    assert_no_step(links)
    assert [(link.stamp, planar(link.transform)) for link in links] == [(o.stamp, planar(o)) for o in player.outputs]
    assert all((link.stamp - START) % SECOND == 0 for link in player.links('odom'))  # all are the localiser's
    moves = [math.dist(a.translation, b.translation) for a, b in pairwise(corrections)]
    assert moves[DISPLACEMENT - 2] + moves[DISPLACEMENT - 1] > 5.5 and max(moves[RESTART - 2 : RESTART + 1]) < 0.3
    assert 'lost' in [status.data for status in player.statuses] and player.statuses[-1].data != 'lost'
    assert_rival_is_reported(node, player, 'odom', 'base_footprint', 'enable_odom_tf')


def test_outdoors_map_to_odom_takes_the_corrections(ros):
    node, player = start(ros, CONFIG / 'nav2_outdoor.yaml', *SIMULATED, '-p', f'datum:={list(DATUM)}')
    local = player.record(Odometry, 'odometry/local', cdr.decode_odometry)
    player.send('/tf_static', MOUNTS)
    events = driver() + receiver()
    for begin, end in pairwise((0, DISPLACEMENT - 1, RESTART + 2, END)):
        player.play(between(events, begin, end), until=at(end), step=SECOND // 10)
        last = player.outputs[-1]
        assert distance(last, *truth((last.stamp - START) / SECOND).translation[:2]) < 0.5, end
    player.wait_for_status('ok')
    player.diagnostics()

    assert_no_step(player.links('base_footprint'))
    rows = list(zip(player.outputs, local, player.links('base_footprint'), strict=True))
    waited = len(rows) - len(player.links('odom'))  # for the first fix
    assert waited < 15
    for (output, odometry, odom_to_base), map_to_odom in zip(rows[waited:], player.links('odom'), strict=True):
        assert odom_to_base.stamp == output.stamp == map_to_odom.stamp - SECOND // 10
        assert planar(odometry) == pytest.approx(planar(odom_to_base.transform))
        assert planar(map_to_odom.transform.compose(odom_to_base.transform)) == pytest.approx(planar(output), abs=1e-6)
    assert_rival_is_reported(node, player, 'map', 'odom', 'tf_broadcast')
