"""It says why: the diagnostics, the log, and the troubleshooting page."""

import math
import re
from pathlib import Path

import pytest
from support.drive import FIXES, WHEELS, Drive, at, base_events, base_settings, native, odometry, pose, stream

import rolf_ros.fusion
from rolf_ros.core.records import SECOND
from rolf_ros.fusion.problems.log import Log
from rolf_ros.fusion.problems.texts import PROBLEM_TEXTS
from rolf_ros.fusion.problems.tracker import ProblemTracker
from rolf_ros.fusion.records import ERROR, OK, STATUSES, WARN

DOCS = Path(__file__).parents[2] / 'docs'


def test_the_manual_has_every_message_and_every_status():
    messages, guide = ((DOCS / name).read_text(encoding='utf-8') for name in ('messages.md', 'troubleshooting.md'))
    assert sorted(re.findall(r'^\| `(\w+)` \|', messages, re.M)) == sorted(PROBLEM_TEXTS)
    assert all(f'| `{status}` |' in guide for status in STATUSES)


def test_every_message_is_raised_somewhere():
    modules = [path for path in Path(rolf_ros.fusion.__file__).parent.rglob('*.py') if path.name != 'texts.py']
    source = ''.join(path.read_text(encoding='utf-8') for path in modules)
    assert [key for key in PROBLEM_TEXTS if f"'{key}'" not in source] == []


def test_an_input_reports_its_rate_age_weight_and_counts():
    drive = Drive(base_settings()).play(base_events(3, pose0=lambda t: pose(t, t, 20.0 * at(t, 2.5))), until=3)
    values = drive.diagnostic('pose0').values
    expected = {'topic': 'pose', 'rate': '10.00 Hz', 'age': '0.100 s', 'received': '30', 'fused': '29', 'outliers': '1'}
    assert values.items() >= expected.items()
    assert 0.9 < float(values['weight']) < 0.97
    summary = drive.pipeline.summary()
    assert summary.inputs['pose0'][1:6] == pytest.approx((30, 29, 1, 29 / 30, 10), abs=0.01)
    (episode,) = summary.episodes
    assert (episode.kind, episode.sensor, episode.size) == ('outlier', 'pose0', pytest.approx(20, abs=0.1))
    assert episode.text in drive.diagnostic().values['episode 1']
    assert drive.logged('At 1002.50 s', episode.text)


def test_the_calibration_is_shown_with_its_input():
    events = stream('wheels', 20, 20, lambda t: odometry(t, 1.05)) + stream('it', 5, 20, lambda t: pose(t, t))
    drive = Drive(native({'wheels': WHEELS, 'it': FIXES}, world_frame='map', frequency=1.0)).play(events)
    learned = drive.pipeline.summary().insight.calibration['wheels']
    values = drive.diagnostic('wheels').values
    assert learned
    for name, (value, _) in learned.items():
        assert float(values[name].split(' ± ')[0]) == pytest.approx(value, rel=1e-5)


def test_the_filter_reports_its_inflation():
    events = stream('it', 10, 1.05, lambda t: pose(t, 9.0 * (t >= 1)))
    drive = Drive(native({'it': FIXES}, world_frame='map', robust={'method': 'stf'})).play(events)
    assert float(drive.diagnostic().values['inflation']) == pytest.approx(drive.updates[-1].inflation, rel=1e-3)
    assert drive.updates[-1].inflation > 10


def test_an_event_leaves_the_message_but_keeps_its_count():
    events = stream('wheels', 10, 8, lambda t: odometry(t, math.nan if at(t, 1) else 1.0))
    drive = Drive(native({'wheels': WHEELS})).play(events[:20])
    assert drive.diagnostic('wheels').level == WARN
    report = drive.play(events[20:]).diagnostic('wheels')
    assert (report.level, report.message, report.values['non_finite']) == (OK, 'Fused.', '1')


def test_silence_is_an_error_and_the_nodes_reason_replaces_ours():
    drive = Drive(native({'wheels': WHEELS})).play([], until=1)
    assert drive.diagnostic('wheels').message == 'Waiting for the first message.'
    assert drive.play([], until=6).logged('wheels', 'No message has come on odom')
    drive.pipeline.report('wheels', 'no_publisher', '/robot/odom')
    report = drive.diagnostic('wheels')
    assert (report.level, '/robot/odom' in report.message, 'No message' in report.message) == (ERROR, True, False)
    drive.pipeline.report('wheels', None)
    assert drive.play([(6.1, 'wheels', odometry(6.1))]).diagnostic('wheels').level == OK


def test_the_callers_counts_add_up():
    drive = Drive(native({'wheels': WHEELS}))
    for problem, count in (('shed', 40), ('shed', 2), ('malformed', 1)):
        drive.pipeline.report('wheels', problem, count=count)
    assert drive.problems('wheels') == {'shed': 42, 'malformed': 1}


def test_a_fault_that_lasts_a_day_is_logged_about_once_an_hour():
    log = Log()
    problems = ProblemTracker(log, 'gps')
    for second in range(1, 86_400, 5):
        problems.note('no_fix', second * SECOND)
    notices = log.take()
    assert 24 <= len(notices) <= 30
    assert notices[1].text.endswith('(13 so far)')


@pytest.mark.parametrize(('speaking', 'warned'), [(8, False), (9, True)])
def test_many_live_sources_of_fixes_are_warned_of_and_silent_ones_are_not(speaking, warned):
    sensors = {f'p{i}': {**FIXES, 'topic': f'p{i}'} for i in range(12)}
    events = [event for i in range(speaking) for event in stream(f'p{i}', 2, 1.5, lambda t: pose(t, 0.01 * t))]
    drive = Drive(native(sensors, world_frame='map', publish_tf=False)).play(events)
    assert bool(drive.logged('9 sources of fixes are live')) == warned
    assert ('many_sources' in drive.problems()) == warned
