"""The report and the summary with ranges, sightings, pressures, headings and maps of their own."""

import json
import math
import re

import pytest
import yaml
from support import surveyed
from support.bags import PARAMS, at, pose, rolf, straight_drive, write_bag

from rolf_ros.fusion.records import WARN, Problem
from rolf_ros.maths.geometry import from_yaw
from rolf_ros.offline.summary import worth_telling


def replay(folder, parameters, entries):
    """What was printed, and the track's traces by name."""
    (params := folder / 'params.yaml').write_text(yaml.dump({'rolf': {'ros__parameters': parameters}}))
    result = rolf('replay', write_bag(folder / 'bag', entries), '--params', params, '--report', folder / 'page.html')
    assert result.status == 0, result.err
    page = (folder / 'page.html').read_text('utf-8')
    track = json.loads(re.search(r'id="track"></div><script type="application/json">(.*?)</script>', page)[1])
    return result.out, {trace.get('name'): trace for trace in track['data']}


def test_the_surveyed_landmarks_are_on_the_track(tmp_path):
    entries = [(time, f'/{topic.lstrip("/")}', message) for time, topic, message in surveyed.drive()]
    out, traces = replay(tmp_path, surveyed.PARAMETERS, entries)
    drawn = dict(zip(traces['landmarks']['text'], traces['landmarks']['x'], strict=True))
    assert drawn == {name: place['position'][0] for name, place in surveyed.PARAMETERS['landmarks'].items()}
    assert 'do not give a position' not in out


def test_a_map_of_its_own_is_not_drawn_as_fixes_and_its_origin_can_be_pinned(tmp_path):
    parameters = yaml.safe_load(PARAMS)['rolf']['ros__parameters']
    slam = {'type': 'pose', 'topic': 'slam', 'fuse': ['position', 'orientation'], 'own_origin': True}
    parameters['sensors']['slam'] = slam
    entries = straight_drive()
    for t in (k / 5 for k in range(26)):  # the map's origin is at (2, 3), with its x axis along the world's y
        entries.append((at(t), '/slam', pose(t, 0)._replace(pose=(-3.0, 2 - t, 0.0, *from_yaw(-math.pi / 2)))))
    out, traces = replay(tmp_path, parameters, entries)
    assert 'fixes of tags' in traces and 'fixes of slam' not in traces
    pinned = yaml.safe_load('\n'.join(re.findall(r'sensors\.slam\.origin.*', out)))
    assert pinned['sensors.slam.origin.position'] == pytest.approx([2, 3, 0], abs=0.05)
    assert pinned['sensors.slam.origin.orientation'] == pytest.approx([0, 0, math.pi / 2], abs=0.02)


@pytest.mark.parametrize(
    ('key', 'first', 'last', 'told'),
    [
        ('no_odom_transform', 0, 1, False),
        ('no_odom_transform', 0, 9, True),
        ('no_odom_transform', 60, 61, True),
        ('too_few_anchors', 0, 1, False),
        ('too_few_anchors', 0, 9, True),
    ],
)
def test_what_is_briefly_missing_at_the_start_is_routine(key, first, last, told):
    assert bool(worth_telling([Problem(key, WARN, 1, at(first), at(last), '', '')], at(0))) == told
