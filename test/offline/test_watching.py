"""The bag of `rolf replay --output` holds what a viewer needs."""

import csv
import shutil
from pathlib import Path

import pytest
import yaml
from support.bags import PARAMS, SECOND, at, pose, recorded, rolf, straight_drive, write_bag


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path('params.yaml').write_text(PARAMS)


def replay(entries, *options):
    bag = write_bag(Path(f'bag{len(entries)}'), entries)
    result = rolf('replay', bag, '--params', 'params.yaml', '--output', 'out', *options)
    assert result.status == 0, result.err
    return recorded('out')


def with_a_burst(seconds, x):
    return pose(seconds, x, 8.0 * (3 <= seconds < 4.5))


def texts(array, group):
    return [marker.text for marker in array.markers if marker.ns == group and marker.text]


@pytest.mark.parametrize('options', [[], ['--smooth']])
def test_it_has_the_path_the_fixes_the_status_and_the_bounds(options):
    bag = replay(straight_drive(6.3, fix=with_a_burst), '--csv', 'out.csv', *options)
    with Path('out.csv').open(newline='') as file:
        rows = list(csv.DictReader(file))
    for name in ('position_bound', 'heading_bound'):
        assert [each.data for each in bag[f'/rolf/{name}']] == pytest.approx(
            [float(row[name]) for row in rows], abs=1e-3
        )
    assert [each.data for each in bag['/rolf/status']] == [each.data for each in bag['/status']]
    assert bag['/rolf/path'][-1].poses[-1].pose == bag['/odometry/filtered'][-1].pose.pose

    fixes = bag['/rolf/fixes'][-1]
    weighed = {(point.y, colour.r > colour.g) for point, colour in zip(fixes.points, fixes.colors, strict=True)}
    assert weighed == {(0.0, False), (8.0, True)}
    for each in bag['/rolf/fixes']:
        assert each.points[-1].x == pytest.approx(each.header.stamp.sec - at(0) / SECOND + 0.5, abs=0.8)

    episodes = [text for array in bag['/rolf/markers'] for text in texts(array, 'episodes')]
    assert any(text.startswith('sensor offset: tags is up to 8') for text in episodes)
    status, bounds = texts(bag['/rolf/markers'][-1], 'status')
    assert status == 'ok' and f'{bag["/rolf/position_bound"][-1].data:.2f} m' in bounds


@pytest.mark.parametrize('options', [[], ['--smooth']])
def test_the_drawn_status_does_not_stay_ok_while_the_outputs_pause(options):
    entries = [each for each in straight_drive(9.0) if each[1] == '/truth' or each[0] < at(3)]
    bag = replay(entries, '--set', 'sensor_timeout=20', '--set', 'predict_to_current_time=false', *options)
    assert bag['/odometry/filtered'][-1].header.stamp.sec * SECOND < at(3) and bag['/status'][-1].data == 'lost'
    assert texts(bag['/rolf/markers'][-1], 'status')[0] == 'lost'


def test_its_layout_finds_every_topic_and_frame_in_a_namespace_with_no_tf():
    bag = replay(straight_drive(2.0, prefix='/fleet/r1'), '--namespace', 'fleet/r1')
    layout = yaml.safe_load(Path('out/rolf.rviz').read_text())['Visualization Manager']
    topics = {display['Topic']['Value'] for display in layout['Displays'] if 'Topic' in display}
    assert '/fleet/r1/rolf/markers' in topics and topics < set(bag) and '/tf' not in bag

    links = {each.child_frame_id: each for each in bag['/tf_static'][-1].transforms}
    view = links[layout['Views']['Current']['Target Frame']]
    assert view.header.frame_id == layout['Global Options']['Fixed Frame'] == 'map'
    assert view.transform.translation.x == pytest.approx(2.0, abs=0.05)
    assert {marker.header.frame_id for marker in bag['/fleet/r1/rolf/markers'][-1].markers} <= {'map', *links}


def test_the_trails_stop_growing():
    bag = replay(straight_drive(45.0), '--set', 'frequency=5')
    paths, fixes = bag['/rolf/path'], bag['/rolf/fixes']
    assert len(paths) <= 2 * 45 + 5
    assert len(paths[-1].poses) == len(paths[-10].poses) == 151
    assert len(fixes[-1].points) <= 151


def test_the_output_bag_of_a_release_is_still_replaced(shared):
    shutil.copytree(shared / 'released/b7437a1/output', 'output')
    write_bag(Path('bag'), straight_drive(1.0))
    assert rolf('replay', 'bag', '--params', 'params.yaml', '--output', 'output').status == 0
    assert '/rolf/markers' in recorded('output')
