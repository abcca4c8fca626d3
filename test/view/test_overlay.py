"""What the markers say, and that they are the messages which ROS defines."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.bags import typestore

from rolf_ros import config
from rolf_ros.core.records import SECOND, Episode, Estimate, Measurement, Update
from rolf_ros.maths.geometry import ZERO, Transform, from_yaw, yaw_of
from rolf_ros.messages.drawings import Marker, Shape, encode_markers, encode_path
from rolf_ros.view import style, trails
from rolf_ros.view.overlay import Overlay

PLACES = {f'landmarks.a{k}.position': [float(k), 0.0, 2.0] for k in range(4)}
INPUTS = {'sensors.gps.type': 'pose', 'sensors.gps.topic': 'gps', 'sensors.gps.fuse': ['position']}
SETTINGS = config.from_parameters({'world_frame': 'map', **INPUTS, **PLACES}, '').settings
POSE = Transform((1.0, 2.0, 0.0), from_yaw(0.5))
ESTIMATE = Estimate(0, POSE, (0.0, -1.0, 0.0), ZERO, np.eye(6), np.eye(6), None, None, True, True, False, False)


def fix(seconds, y=0.0, weight=1.0, outcome='fused'):
    values = (seconds, y, 0.0, 0.0, 0.0, 0.0, 1.0)
    return Update(Measurement(round(seconds * SECOND), 'gps', 'pose', (0, 1), values, ()), outcome, weight)


def ranged(seconds, anchor, outcome):
    return Update(Measurement(seconds * SECOND, 'uwb', 'range', (0,), (1.0,), (), landmark=anchor), outcome)


def episode(kind, start=0, landmark=''):
    return Episode(kind, 'gps', start, start, 1.0, 'm', text=f'{kind} {start}', landmark=landmark)


def drawn(markers, group):
    return [marker for marker in markers if marker.group == group]


def texts(markers, group):
    return [marker.text for marker in drawn(markers, group) if marker.shape == Shape.TEXT]


def test_the_bounds_are_written_and_drawn_to_scale_where_there_are_any():
    overlay = Overlay(SETTINGS, '/rolf')
    markers = overlay.markers(0, ESTIMATE._replace(position_bound=1.5, heading_bound=0.1), 'ok', ())
    assert texts(markers, 'status') == ['ok', 'position within 1.50 m, heading within 5.7 deg']
    (ring,), (wedge,) = drawn(markers, 'position bound'), drawn(markers, 'heading bound')
    assert np.hypot(*np.array(ring.points)[:, :2].T) == pytest.approx(1.5)
    assert [math.atan2(y, x) for x, y, _ in wedge.points[::2]] == pytest.approx([0.1, -0.1])

    markers = overlay.markers(0, ESTIMATE._replace(heading_known=False), 'lost', ())
    assert texts(markers, 'status') == ['lost', 'no bound on the position, no bound on the heading']
    assert drawn(markers, 'position bound') == drawn(markers, 'heading bound') == []
    assert [marker.shape for marker in drawn(markers, 'robot')] == [Shape.SPHERE]


@pytest.mark.parametrize(('model', 'yaw'), [('planar', 0.5), ('point', -math.pi / 2)])
def test_the_view_never_turns_and_the_arrow_of_a_point_follows_its_motion(model, yaw):
    view, heading = Overlay(replace(SETTINGS, motion_model=model), '/a/ekf').transforms(7, ESTIMATE)
    assert view == (7, 'map', 'a/ekf_view', Transform(POSE.translation))
    assert (heading.child, yaw_of(heading.transform.rotation)) == ('a/ekf_heading', pytest.approx(yaw))


def test_each_landmark_has_its_state():
    overlay = Overlay(SETTINGS, '/rolf')
    for update in (ranged(1, 'a0', 'fused'), ranged(9, 'a1', 'fused'), ranged(9, 'a2', 'outlier')):
        overlay.add(update)
    markers = overlay.markers(10 * SECOND, ESTIMATE, 'ok', [episode('moved', landmark='a3')])
    assert texts(markers, 'landmarks') == ['a1: used', 'a2: ignored', 'a3: moved', 'a0']
    squares = drawn(markers, 'landmarks')[0]
    assert dict(zip(squares.points, squares.colours, strict=True))[2.0, 0.0, 2.0] == style.RED
    assert 'a3: moved' in texts(overlay.markers(20 * SECOND, ESTIMATE, 'ok', ()), 'landmarks')
    overlay.add(ranged(21, 'a3', 'fused'))
    assert 'a3: used' in texts(overlay.markers(21 * SECOND, ESTIMATE, 'ok', ()), 'landmarks')


def test_an_episode_is_shown_while_it_lasts_and_shortly_after():
    overlay = Overlay(SETTINGS, '/rolf')
    overlay.add(fix(1)._replace(episodes=(episode('displaced'),)))

    def shown(seconds, *ongoing):
        return texts(overlay.markers(seconds * SECOND, ESTIMATE, 'ok', ongoing), 'episodes')

    assert shown(2, episode('slip')) == ['slip 0', 'displaced 0']
    assert shown(2, *(episode('slip', k) for k in range(5))) == ['slip 4', 'slip 3', 'and 3 more, in the diagnostics']
    assert shown(7) == []


def test_the_legend_names_what_is_drawn_and_no_two_colours_are_alike():
    overlay = Overlay(replace(SETTINGS, landmarks={}), '/rolf')
    assert texts(overlay.markers(0, None, 'initialising', ()), 'legend') == ['estimate', 'bound', '3 sigma']
    overlay.add(fix(0))
    markers = overlay.markers(0, ESTIMATE, 'ok', (), (*style.BASELINES, style.TRUTH))
    assert {'ekf', 'wolf', 'rolf_paper', 'truth', 'fix used', 'fix ignored'} < {*texts(markers, 'legend')}
    tracks = [track.colour for track in (style.ESTIMATE, style.TRUTH, *style.BASELINES)]
    for k, colour in enumerate(tracks):
        others = [*tracks[:k], *map(style.of_weight, (0.0, 0.5, 1.0))]
        assert min(math.dist(colour[:3], other[:3]) for other in others) > 0.4


@pytest.mark.parametrize('rate', [2, 200])
def test_trails_reach_equally_far_back_at_any_rate_and_keep_each_outlier(rate):
    path, fixes = trails.PathTrail(), trails.FixTrail(SETTINGS)
    for k in range(50 * rate + 1):
        path.add(k * SECOND // rate, Transform((k / rate, 0.0, 0.0)))
        fixes.add(fix(k / rate, 9.0, 0.0, 'outlier') if k == 40 * rate + 1 else fix(k / rate))
    marker = fixes.marker(50 * SECOND)
    for points in ([pose.translation for _, pose in path.poses], marker.points):
        assert (points[0][0], points[-1][0]) == (pytest.approx(20, abs=0.2), 50) and len(points) <= 301
    assert [y for (_, y, _), (red, *_) in zip(marker.points, marker.colours, strict=True) if red] == [9.0]
    assert fixes.marker(90 * SECOND).shape is None and fixes.marker(91 * SECOND) is None


def test_a_fix_that_was_not_weighed_is_not_drawn_as_ignored():
    fixes = trails.FixTrail(SETTINGS)
    fixes.add(fix(0, weight=0.0, outcome='reference'))
    assert fixes.marker(0) is None


@pytest.mark.parametrize('name', ['', 'a', 'ab', 'abcde', 'größe'])
def test_the_bytes_are_those_of_a_general_serialiser(name):
    store, array, path = typestore(), 'visualization_msgs/msg/MarkerArray', 'nav_msgs/msg/Path'
    full = Marker(name, 3, name, Shape.TEXT, points=[(1.0, 2.0, 3.0)], colours=[(1.0, 0.5, 0.0, 1.0)], text=name)
    data = encode_markers(SECOND + 2, [full._replace(lifetime=SECOND, follows_frame=True), full])
    removal, first, second = (message := store.deserialize_cdr(data, array)).markers
    assert bytes(store.serialize_cdr(message, array)) == data
    assert (first.type, first.lifetime.sec, first.frame_locked, first.header.stamp.nanosec) == (9, 1, True, 2)
    assert (removal.action, second.id, second.action) == (first.DELETEALL, 3, first.ADD)
    assert (second.text, second.points[0].z, second.colors[0].g) == (name, 3.0, 0.5)

    message = store.deserialize_cdr(data := encode_path(name, [(1, POSE), (2, POSE)]), path)
    assert bytes(store.serialize_cdr(message, path)) == data
    assert (message.header.stamp.nanosec, message.poses[1].pose.position.y) == (2, 2.0)
