"""`rolf replay --smooth` and `replay(smooth=True)`: every output follows the smoothed track."""

import csv
import json
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from support.bags import PARAMS, SECOND, at, diagonal, pose, rolf, straight_drive, wheels, write_bag

from rolf_ros import api
from rolf_ros.messages.types import NavSatFix
from rolf_ros.offline import spool

DEGREE = 74_631  # m of longitude, at 48° north


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path('params.yaml').write_text(PARAMS)


def replay(entries, *options):
    return rolf('replay', write_bag(Path('bag'), entries), '--params', 'params.yaml', '--smooth', *options)


def messages(topic):
    with AnyReader([Path('out')]) as bag:
        return [bag.deserialize(data, each.msgtype) for each, _, data in bag.messages() if each.topic == topic]


def carried():
    """By 4 m at 3 s, which the filter follows at about 6 s."""
    drive = straight_drive(10.0)
    return [
        (t, topic, m if topic == '/odom' else pose((t - at(0)) / SECOND, m.pose[0], 4.0 * (t >= at(3))))
        for t, topic, m in drive
    ]


def test_every_output_and_the_score_follow_the_smoothed_track(monkeypatch):
    monkeypatch.setattr(spool, '_IN_MEMORY', 1000)
    files = ['--tum', 'out.tum', '--csv', 'out.csv', '--output', 'out', '--json', 'out.json', '--truth', '/truth']
    result = replay(carried(), *files, '--set', 'publish_tf=true', '--set', 'publish_odom_frame=true')
    assert result.status == 0 and '101 smoothed estimates' in result.out, result.err
    tum = np.loadtxt('out.tum')
    assert tum[[28, 30, 45], 1:3] == pytest.approx(np.array([[2.8, 0], [3.0, 4], [4.5, 4]]), abs=0.01)
    with Path('out.csv').open(newline='') as file:
        assert [float(row['y']) for row in csv.DictReader(file)] == pytest.approx(tum[:, 2], abs=1e-6)
    assert [m.pose.pose.position.y for m in messages('/odometry/filtered')] == pytest.approx(tum[:, 2], abs=1e-6)
    links = {each.child_frame_id: each.transform.translation.y for each in messages('/tf')[45].transforms}
    assert links == pytest.approx({'odom': 4.0, 'base_link': 0.0}, abs=0.02)
    assert len(messages('/diagnostics')) == 11

    data = json.loads(Path('out.json').read_text())
    assert data['smoothed'] and data['errors']['worst'] < 0.01 and data['live_errors']['worst'] > 3.9
    assert f'RMSE {data["errors"]["rmse"]:.3f} m' in result.out
    first = data['findings'][0]
    assert (first['kind'], first['start'], first['cost']) == ('displaced', 3.0, pytest.approx(4, abs=0.05))
    assert sum(each['outliers'] for each in data['findings']) == data['inputs']['tags']['outliers'] > 10

    track = api.replay('bag', 'params.yaml', smooth=True)
    assert track.position == pytest.approx(tum[:, 1:4], abs=1e-8)
    assert track.weights['tags'][:, 1].min() < 0.5 and 'Episodes (1 displaced)' in track.summary


def test_the_way_before_the_first_fix_gets_a_latitude_and_a_longitude():
    def fix(t, x):
        return NavSatFix(at(t), '', 0, 1, 48.0, 11.0 + x / DEGREE, 500.0, diagonal(0.01, 3), 2) if t >= 1 else None

    receiver = ['--set', 'sensors.tags.type=gnss', '--set', 'sensors.tags.fuse=[position]']
    assert replay(straight_drive(8.0, fix=fix), *receiver, '--gpx', 'out.gpx').status == 0
    points = ElementTree.parse('out.gpx').iter('{http://www.topografix.com/GPX/1/1}trkpt')
    east = [(float(point.get('lon')) - 11) * DEGREE for point in points]
    assert east == pytest.approx(np.arange(81) / 10, abs=0.05)


def test_a_slip_that_the_wheels_do_not_give_away_is_told_as_one_and_a_push_from_the_side_is_not():
    def fix(t, x):
        return pose(t, x - 0.8 * np.clip(t - 4, 0, 2), 0.8 * np.clip(t - 10, 0, 2))

    assert replay(straight_drive(15.0, fix=fix), '--json', 'out.json').status == 0
    found = [each for each in json.loads(Path('out.json').read_text())['findings'] if each['level'] != 'note']
    spans = {(each['kind'], each['input']): (each['start'], each['end']) for each in found}
    assert spans == {
        ('slip', 'wheels'): pytest.approx((4, 6), abs=0.7),
        ('pushed', 'tags'): pytest.approx((10, 12), abs=0.7),
    }


def test_each_run_of_a_simulation_that_is_reset_is_smoothed_by_itself():
    first, second = straight_drive(3.0), straight_drive(3.0, fix=lambda t, x: pose(t, x, 7.0))
    drive = [(t + wall * SECOND, topic, m) for wall, run in ((500, first), (504, second)) for t, topic, m in run]
    track = api.replay(write_bag(Path('bag'), drive), 'params.yaml', smooth=True)
    restart = 1 + np.diff(track.time).argmin()
    assert track.position[:, 0] == pytest.approx(track.time - 1000, abs=0.03)
    assert track.position[:, 1] == pytest.approx(7.0 * (np.arange(len(track.time)) >= restart), abs=0.02)


def test_a_single_reading_is_its_own_smoothed_track():
    assert replay([(at(0), '/odom', wheels(0)), (at(0), '/pose', pose(0, 2.0, 3.0))], '--tum', 'out.tum').status == 0
    assert np.loadtxt('out.tum')[1:3] == pytest.approx([2, 3])


def test_a_temporary_folder_that_cannot_be_written_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(spool, '_IN_MEMORY', 1000)
    monkeypatch.setattr(tempfile, 'tempdir', str(tmp_path / 'absent'))
    result = replay(straight_drive(), '--tum', 'out.tum')
    assert result.status == 2 and 'Set TMPDIR' in result.err and not Path('out.tum').exists()
