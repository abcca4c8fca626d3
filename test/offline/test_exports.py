"""`rolf replay` for scripts: --json, --csv, --gpx, --strict and the time window."""

import csv
import json
import math
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from support.bags import PARAMS, at, diagonal, pose, rolf, straight_drive, wheels, write_bag

from rolf_ros.maths.geometry import Transform, from_yaw
from rolf_ros.messages.types import NavSatFix, StampedTransform
from rolf_ros.offline.exports.csv_track import as_text

GNSS = ('--set', 'sensors.tags.type=gnss', '--set', 'sensors.tags.fuse=[position]')
DATUM = ('--set', 'datum=[48.0, 11.0, 500.0]')
GPX = '{http://www.topografix.com/GPX/1/1}'
DEGREE = 74_631  # m of longitude, there


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path('params.yaml').write_text(PARAMS)


def replay(entries, *options, bag='bag'):
    return rolf('replay', write_bag(Path(bag), entries), '--params', 'params.yaml', *options)


def fix(t, x, status=0):
    return NavSatFix(at(t), '', status, 1, 48.0, 11.0 + x / DEGREE, 500.0, diagonal(0.01, 3), 2)


def rows():
    with Path('out.csv').open(newline='', encoding='utf-8') as file:
        return list(csv.DictReader(file))


def test_the_csv_has_the_track_of_the_tum_file():
    assert replay(straight_drive(2.0), '--csv', 'out.csv', '--tum', 'out.tum').status == 0
    table = [[float(row[key]) for key in ('stamp', 'x', 'y', 'z')] for row in rows()]
    assert np.array(table) == pytest.approx(np.loadtxt('out.tum')[:, :4], abs=1e-6)
    last = rows()[-1]
    assert [last[key] for key in ('time', 'latitude', 'status', 'frame', 'version')] == [
        '2.000000',
        '',
        'ok',
        'map',
        '1',
    ]
    assert float(last['vx']) == pytest.approx(1, abs=0.01) and 0.01 < float(last['sigma_x']) < 0.2


@pytest.mark.parametrize(
    ('name', 'cell'),
    [('map', 'map'), ('=1+1', "'=1+1"), ('\t@A1', "' @A1"), ('-2+3', "'-2+3"), ('a;+b', "a;'+b"), ('a-b', 'a-b')],
)
def test_no_name_starts_a_formula(name, cell):
    assert as_text(name) == cell


@pytest.mark.parametrize('smooth', [(), ('--smooth',)])
@pytest.mark.parametrize(
    ('source', 'options', 'x', 'east'),
    [(fix, GNSS, -3.0, 3.0), (pose, (), 3.0, -3.0)],
    ids=['fixes go east', 'poses go along x'],
)
def test_the_exports_of_a_map_that_points_west_are_on_the_earth(source, options, x, east, smooth):
    files = ('--gpx', 'out.gpx', '--csv', 'out.csv', '--json', 'out.json')
    result = replay(straight_drive(3.0, fix=source), *files, *DATUM, '--set', f'map_yaw={math.pi}', *options, *smooth)
    assert result.status == 0, result.err
    last, point = rows()[-1], ElementTree.parse('out.gpx').findall(f'.//{GPX}trkpt')[-1]
    assert float(last['x']) == pytest.approx(x, abs=0.1)
    assert float(last['longitude']) == float(point.get('lon')) == pytest.approx(11 + east / DEGREE, abs=1.5e-6)
    assert json.loads(Path('out.json').read_text())['map_yaw'] == math.pi
    assert 'map_yaw: 3.14159' in result.out


@pytest.mark.parametrize(('source', 'options'), [(fix, GNSS), (pose, DATUM)])
def test_the_gpx_track_is_on_the_earth_by_fixes_or_by_the_datum(source, options):
    result = replay(straight_drive(3.0, fix=source), '--gpx', 'out.gpx', '--csv', 'out.csv', *options)
    assert result.status == 0, result.err
    points = ElementTree.parse('out.gpx').findall(f'.//{GPX}trkpt')
    assert (float(points[-1].get('lat')), float(points[-1].get('lon'))) == pytest.approx(
        (48, 11 + 3 / DEGREE), abs=1e-6
    )
    assert [part.text for part in points[-1]] == ['500.000', '1970-01-01T00:16:43.000000Z']
    assert [point.get('lon') for point in points] == [row['longitude'] for row in rows() if row['longitude']]


def test_names_stay_text():
    name, frame = '<trk>&"\x01é', '=SUM(1,"2")'
    drive = straight_drive(1.0, fix=lambda t, x: pose(t, x, frame=''))
    outputs = ('--gpx', 'out.gpx', '--csv', 'out.csv', '--json', 'out.json')
    frames = ('--set', f"map_frame='{frame}'", '--set', f"world_frame='{frame}'")
    result = replay(drive, *outputs, *DATUM, *frames, bag=name)
    assert result.status == 0, result.err
    data = json.loads(Path('out.json').read_text())
    assert (data['version'], data['bag'], data['frame'], data['datum']) == (1, name, frame, [48, 11, 500])
    assert ElementTree.parse('out.gpx').findtext(f'.//{GPX}name') == '<trk>&"?é' and rows()[0]['frame'] == f"'{frame}"


@pytest.mark.parametrize(
    ('options', 'words'),
    [
        (['--gpx', 'out.gpx'], 'but `datum` is not set and no gnss input'),
        (['--gpx', 'out.gpx', *GNSS, '--set', 'sensors.tags.topic=/fix'], 'Input tags: The receiver has no fix.'),
        (['--json', 'out.csv'], 'overwrite each other'),
        (['--json', 'params.yaml'], 'overwrite the input'),
        (['--start', '9'], '--start: 9 is not within the bag'),
        (['--start', '-1'], '--start: -1 is not within the bag'),
        (['--start', 'nan'], '--start: nan is not within the bag'),
        (['--start', '0.5', '--end', '0.2'], '--end: 0.2 is not after 0.5'),
    ],
)
def test_a_refusal_gives_the_cause_and_leaves_nothing(options, words):
    result = replay([*straight_drive(1.0), (at(0.5), '/fix', fix(0.5, 0, status=-1))], '--csv', 'out.csv', *options)
    assert result.status == 2 and words in result.err
    assert sorted(path.name for path in Path().iterdir()) == ['bag', 'params.yaml']


def test_strict_fails_on_an_unused_input_and_still_writes():
    drive = straight_drive(2.0, fix=lambda t, x: fix(t, x, status=-1))
    assert replay(drive, *GNSS, bag='lenient').status == 0
    result = replay(drive, *GNSS, '--strict', '--json', 'out.json')
    assert result.status == 1 and 'error: tags went unused.' in result.err
    first = json.loads(Path('out.json').read_text())['findings'][0]
    assert (first['level'], first['kind'], first['input']) == ('error', 'unused', 'tags')


def test_strict_passes_an_outage():
    assert replay(straight_drive(fix=lambda t, x: None if 1 < t < 4 else pose(t, x)), '--strict').status == 0


def test_a_window_replays_its_part_with_the_static_transforms_from_before():
    mount = [StampedTransform(at(0), 'base_link', 'axle', Transform(rotation=from_yaw(math.pi)))]
    drive = [(at(0), '/tf_static', mount), *(entry for entry in straight_drive(8.0) if entry[1] != '/odom')]
    drive += [(at(k / 20), '/odom', wheels(k / 20, -1.0, frame='axle')) for k in range(161)]
    outputs = ('--csv', 'out.csv', '--json', 'out.json', '--report', 'out.html')
    result = replay(drive, '--start', '3', '--end', '5', '--strict', *outputs)
    assert result.status == 0 and '3.0 to 5.0 s of 8.0 s, 21 estimates' in result.out
    assert [float(row[key]) for row in rows()[::20] for key in ('time', 'x')] == pytest.approx([3, 3, 5, 5], abs=0.02)
    data = json.loads(Path('out.json').read_text())
    assert (data['start'], data['end'], data['inputs']['wheels']['fused']) == (3, 5, 41)
    assert data['verdict'][0] == 'No faults were found.' and '"name":"plain EKF"' in Path('out.html').read_text('utf-8')


def test_each_spell_without_a_fix_has_its_own_times():
    drive = straight_drive(8.0, fix=lambda t, x: fix(t, x, status=-(2 <= t < 4 or 6 <= t < 7)))
    assert replay(drive, *GNSS, *DATUM, '--strict', '--json', 'out.json').status == 0
    (finding,) = (each for each in json.loads(Path('out.json').read_text())['findings'] if each['level'] != 'note')
    assert finding['kind'] == 'no_fix'
    assert sorted((moment['start'], moment['end']) for moment in finding['moments']) == [(2, 4), (6, 7)]


@pytest.mark.parametrize(('seconds', 'gaps'), [(20, 2), (160, 79)])
def test_availability_counts_every_gap_even_beyond_those_listed(tmp_path, seconds, gaps):
    def fix(t, x):
        return None if t < 2 * gaps and t % 2 > 0.5 else pose(t, x)  # each gap is from 0.4 to 2 s

    entries = [entry for entry in straight_drive(seconds, fix=fix) if entry[0] % 200_000_000 == 0]
    (tmp_path / 'params.yaml').write_text(PARAMS)
    options = '--params', tmp_path / 'params.yaml', '--set', 'sensors.wheels.calibration.speed_scale=1.01'
    assert rolf('replay', write_bag(tmp_path / 'bag', entries), *options, '--json', tmp_path / 'a.json').status == 0
    summary = json.loads((tmp_path / 'a.json').read_text())
    assert summary['inputs']['tags']['availability'] == pytest.approx(1 - 1.6 * gaps / seconds, abs=0.005)
    assert summary['inputs']['wheels']['availability'] == 1 and summary['recorded'] == 1000
    assert summary['distance'] == pytest.approx(seconds, rel=0.03)
    assert [summary['calibration']['wheels'][key]['given'] for key in ('speed_scale', 'veer')] == [1.01, None]
