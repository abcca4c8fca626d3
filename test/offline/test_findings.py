"""The findings: their levels, their order and their counts."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from support.bags import PARAMS, at, pose, rolf, straight_drive, wheels, write_bag

from rolf_ros import config
from rolf_ros.fusion.problems.texts import PROBLEM_TEXTS
from rolf_ros.fusion.records import ERROR, WARN, Problem
from rolf_ros.offline import session
from rolf_ros.offline.bags.reader import Bag
from rolf_ros.offline.findings import problems
from rolf_ros.offline.findings.analysis import Analysis
from rolf_ros.offline.findings.finding import NOTE
from rolf_ros.offline.findings.history import Smoothed
from rolf_ros.offline.findings.noise import of_drift
from rolf_ros.offline.findings.sketches import Spells
from rolf_ros.offline.report.report import Report
from rolf_ros.offline.wiring import Wiring


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path('params.yaml').write_text(PARAMS)


def summary(entries, *options):
    result = rolf('replay', write_bag(Path('bag'), entries), '--params', 'params.yaml', '--json', 'out.json', *options)
    assert result.status == 0, result.err
    return json.loads(Path('out.json').read_text())


def faulty_drive():
    """A spike of 30 m at 3 s, an offset of 9 m from 6 to 7 s, and a kidnap by 4 m at 10 s."""
    return straight_drive(17.0, fix=lambda t, x: pose(t, x, 30.0 * (t == 3) + 9.0 * (6 <= t <= 7) + 4.0 * (t >= 10)))


def test_what_cost_the_most_comes_first_and_the_outliers_add_up():
    data = summary(faulty_drive())
    kidnap, offset, spike = (each for each in data['findings'] if each['size'])
    assert data['findings'][0] == kidnap and kidnap['title'] in data['verdict'][0]
    assert [(each['level'], each['kind'], each['input'], each['start']) for each in (kidnap, offset, spike)] == [
        ('warning', 'displaced', 'tags', 10.0),
        ('warning', 'offset', 'tags', 6.0),
        ('note', 'outlier', 'tags', 3.0),
    ]
    assert (kidnap['cost'], offset['cost'], offset['size']) == pytest.approx((4, 0, 9), abs=0.1)
    assert (offset['outliers'], spike['outliers']) == (6, 1)
    assert sum(each['outliers'] for each in data['findings']) == data['inputs']['tags']['outliers']


def test_a_clean_drive_has_no_warning_and_smooth_odometry_is_not_called_steady():
    data = summary(straight_drive())
    assert data['verdict'][0] == 'No faults were found.'
    assert {each['kind'] for each in data['findings'] if each['input'] == 'wheels'} == {'calibration'}


def surging_drive(seconds):
    """The wheels read 25 % fast. The speed changes, so no current can explain that."""
    entries = []
    for t in np.arange(0, seconds, 0.05).tolist():
        message = wheels(t)._replace(twist=(1.25 * (1 + 0.8 * np.sin(t)), 0.0, 0.0, 0.0, 0.0, 0.0))
        entries.append((at(t), '/odom', message))
        if round(20 * t) % 2 == 0:
            entries.append((at(t), '/pose', pose(t, t + 0.8 * (1 - np.cos(t)))))
    return entries


def test_calibration_that_is_far_from_neutral_but_unsure_is_in_the_verdict():
    data = summary(straight_drive(30.0, fix=lambda t, x: pose(t, x / 1.25)))
    assert data['verdict'][0] == 'No fault is certain, but wheels may have a large speed error.'


@pytest.mark.parametrize('seconds', [10.0, 30.0], ids=['before the node would tell', 'after'])
def test_calibration_far_from_neutral_is_one_warning(seconds):
    drive = surging_drive(seconds)
    data = summary(drive)
    (finding,) = (each for each in data['findings'] if each['kind'].startswith('large'))
    assert (finding['level'], finding['kind'], finding['input']) == ('warning', 'large_speed_error', 'wheels')
    assert 'No faults' not in data['verdict'][0]
    line, _, value = finding['action'].partition('or set ')[2].partition(': ')
    assert float(value) == pytest.approx(1.25, abs=0.03)
    pinned = rolf('replay', 'bag', '--params', 'params.yaml', '--json', 'out.json', '--set', f'{line}={value}')
    assert pinned.status == 0
    assert json.loads(Path('out.json').read_text())['verdict'][0] == 'No faults were found.'


def test_an_exact_method_is_not_said_to_have_met_no_faults():
    data = summary(faulty_drive(), '--set', 'robust.method=ekf')
    first = data['findings'][0]
    assert (first['level'], first['kind'], first['start']) == ('warning', 'inconsistent', 3.0)
    assert first['size'] == pytest.approx(30, abs=0.1) and 'does not look for faults' in ' '.join(data['verdict'])


def test_an_error_that_only_the_truth_shows_is_a_warning():
    drive = [
        (t, topic, pose(4, 4.0, 3.0) if (t, topic) == (at(4), '/truth') else m) for t, topic, m in straight_drive()
    ]
    first = summary(drive, '--truth', '/truth')['findings'][0]
    assert (first['level'], first['kind'], first['start']) == ('warning', 'far_from_truth', 4.0)


def test_hindsight_ranks_by_the_distance_from_the_smoothed_track_and_is_drawn():
    """In this hindsight the fixes from 6 to 7 s were right, so ignoring them cost more than the kidnap did."""
    time = np.arange(171) / 10
    poses = np.zeros((len(time), 7))
    poses[:, 0], poses[:, 1], poses[:, 6] = time, 9.0 * ((time >= 6) & (time <= 7)) + 4.0 * (time >= 10), 1.0
    smoothed = Smoothed([at(t) for t in time], poses, np.tile(0.02 * np.eye(6), (len(time), 1, 1)))
    loaded = config.load('params.yaml')
    with Bag(write_bag(Path('bag'), faulty_drive())) as bag:
        analysis = Analysis(Wiring.for_file(bag, loaded, 'params.yaml'), loaded.settings)
        report = Report(analysis)
        result = session.run(analysis.wiring, loaded.settings, analysis.observers)
        conclusion = analysis.conclude(result.summary, smoothed=smoothed)
        page = report.render(conclusion, 'params.yaml')
    assert [each.kind for each in conclusion.findings[:2]] == ['offset', 'displaced']
    assert [each.cost for each in conclusion.findings[:2]] == pytest.approx([9, 4], abs=0.1)
    found = re.findall(r'id="(\w+)"></div><script type="application/json">(.*?)</script>', page)
    figures = {name: {trace.get('name'): trace for trace in json.loads(data)['data']} for name, data in found}
    distance = dict(zip(*(figures['hindsight']['live estimate'][axis] for axis in 'xy'), strict=True))
    assert [distance[t] for t in (5.0, 6.5, 10.0, 17.0)] == pytest.approx([0, 9, 4, 0], abs=0.1)
    assert figures['track']['smoothed']['y'] == poses[:, 1].tolist()
    assert set(figures['deviation']['σ, smoothed']['y']) == {0.2}


def test_every_error_of_an_input_is_an_error_finding_but_an_outage():
    errors = [key for key, entry in PROBLEM_TEXTS.items() if entry.level == ERROR]
    seen = [Problem(key, ERROR, 5, at(0), at(30), '', '') for key in errors]
    levels = {each.kind: each.level for each in problems.of_problems('imu', seen, at(0), at(0), ())}
    assert levels == {**dict.fromkeys(errors, ERROR), 'stale': WARN, 'silent': WARN, 'lost': WARN}


@pytest.mark.parametrize(('told', 'level'), [((), NOTE), (('unused',), ERROR)])
def test_a_mounting_that_comes_a_moment_late_is_no_error(told, level):
    (finding,) = problems.of_problems(
        'imu', [Problem('no_mount', ERROR, 3, at(0), at(0.1), '', '')], at(0), at(0), told
    )
    assert finding.level == level


def test_a_heading_that_keeps_becoming_uncertain_is_one_finding_with_its_time():
    heading = Spells()
    for k in range(6101):
        heading.add(k / 10, 'unknown' if k % 100 < 5 and k < 6100 else 'known')
    problem = Problem('heading_unknown', WARN, 61, at(0), at(600.4), 'The heading is unknown.', 'Drive.')
    (finding,) = problems.of_heading([problem], at(0), heading)
    assert re.fullmatch(r'The heading was uncertain for 3[01] s, 5 % of the time', finding.title)
    assert finding.level == NOTE and 'Fuse a gyro' in finding.action


def test_odometry_that_the_fixes_show_to_be_poor_is_called_so():
    (finding,) = of_drift({'speed_noise': 49.0, 'turn_noise': 2.0}, config.load('params.yaml').settings)
    assert finding.title == 'wheels is worse in linear velocity than it claims' and 'about 7 times' in finding.text


def calibration_of(name, data):
    (finding,) = (each for each in data['findings'] if (each['kind'], each['input']) == ('calibration', name))
    return finding['text']


@pytest.mark.parametrize('given', [[], ['--set', 'sensors.wheels.calibration.speed_scale=1.05']])
def test_a_figure_that_the_drive_did_not_touch_is_not_called_sound(given):
    text = calibration_of('wheels', summary(straight_drive(), '--set', 'sensors.tags.enabled=false', *given))
    assert text.startswith('This bag does not show the calibration of wheels. Not measured: speed_scale')
    assert 'no clear error' not in text and 'allows for' not in text and '±' not in text


def test_only_what_was_measured_is_cleared_and_it_has_its_unit():
    text = calibration_of('wheels', summary(straight_drive(30.0)))
    assert re.search(r'speed_scale [\d.]+ ± [\d.]+ times the truth\. veer [-\d.]+ ± [\d.]+ rad/s\.', text)
    assert 'Not measured: turn_scale.' in text and text.endswith('no clear error in speed_scale, veer.')


def test_no_finding_advises_a_setting_that_did_not_lower_the_error():
    random = np.random.default_rng(1)
    noisy = straight_drive(20.0, fix=lambda t, x: pose(t, *random.normal((x, 30.0 * (t >= 10)), 0.6)))
    found = summary(noisy)['findings']
    assert {'noisy', 'displaced'} <= {each['kind'] for each in found}
    assert not re.search(r'sensors\.tags\.variance|patience', ' '.join(each['text'] for each in found))


def replayed_sample(folder, *options):
    result = rolf('replay', folder / 'bag', '--params', folder / 'params.yaml', *options)
    assert result.status == 0, result.err
    return result.out


def test_the_counts_are_those_of_hindsight_with_no_smooth(shared):
    """The live filter takes two of the bursts and two of the pushes for something else."""
    out = replayed_sample(shared / 'logs/everything', '--json', 'out.json')
    data = json.loads(Path('out.json').read_text())
    counts = {each['kind']: each['count'] for each in data['findings']}
    assert (counts['offset'], counts['pushed'], counts['slip'], data['smoothed']) == (5, 5, 4, False)
    assert '5 pushed, 4 slip' in out


@pytest.mark.parametrize('options', [(), ('--strict',)], ids=['live', 'in hindsight'])
def test_finding_the_heading_is_no_slip_and_no_displacement(shared, options):
    out = replayed_sample(shared / 'logs/rover_gnss', '--end', '12', *options)
    assert 'Episodes (1 outlier)' in out
