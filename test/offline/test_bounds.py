"""The bounds in a replay's exports, summary and report, and in the API."""

import csv
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from support.bags import PARAMS, at, pose, rolf, straight_drive, write_bag

from rolf_ros import Filter, replay
from rolf_ros.maths.geometry import from_yaw, yaw_of


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path('params.yaml').write_text(PARAMS)


def run(entries, *options):
    """What was printed, and the JSON."""
    result = rolf('replay', write_bag(Path('bag'), entries), '--params', 'params.yaml', '--json', 'out.json', *options)
    assert result.status == 0, result.err
    return result.out, json.loads(Path('out.json').read_text())


def late_fixes():
    """They begin at 2 s, and pause from 4 to 8 s."""
    return straight_drive(10.0, fix=lambda t, x: None if t < 2 or 4 < t < 8 else pose(t, x, 0.3 * (t > 4)))


def test_a_state_has_no_bound_before_the_first_fix_and_a_wider_one_after_silence():
    robot = Filter('params.yaml')
    for k in range(50):
        robot.update('wheels', k / 10, linear_velocity=[1.0, 0.0], angular_velocity=0.0, variance=0.001)
        if k < 10:
            assert robot.estimate().position_bound == robot.estimate().heading_bound == math.inf
        else:
            robot.update('tags', k / 10, position=[k / 10, 0.0], orientation=0.0, variance=0.01)
    state = robot.estimate()
    assert 3 * state.pose_covariance[0, 0] ** 0.5 < state.position_bound < robot.estimate(10.0).position_bound / 10
    assert 3 * state.pose_covariance[5, 5] ** 0.5 < state.heading_bound < state.position_bound


@pytest.mark.parametrize('smooth', [False, True])
def test_the_csv_the_summary_and_the_json_have_the_bounds_of_the_trajectory(smooth):
    out, data = run(late_fixes(), '--csv', 'out.csv', *['--smooth'] * smooth)
    track = replay('bag', 'params.yaml', smooth=smooth)
    header, *rows = csv.reader(Path('out.csv').read_text().splitlines())
    assert header[-3:] == ['version', 'position_bound', 'heading_bound'] and rows[0][-2:] == ['inf', 'inf']
    both = np.column_stack([track.position_bound, track.heading_bound])
    assert np.array(rows)[:, -2:].astype(float) == pytest.approx(both, abs=1e-6)
    position, heading = (np.median(each[np.isfinite(each)]) for each in both.T)
    medians = data['median_bounds']
    assert medians == pytest.approx({'position': position, 'heading': heading}, rel=0.03)
    line = f'Median bound: {medians["position"]:.2f} m on the position, {math.degrees(medians["heading"]):.1f}° on'
    assert line in out and line in track.summary and 'Misleading' not in out


def test_a_robot_that_was_never_placed_has_no_median_bound():
    out, data = run(straight_drive(2.0, fix=lambda t, x: pose(t, math.nan)))
    assert 'Median bound: none on the position' in out and data['median_bounds']['position'] is None


def test_the_smoothed_bounds_enclose_the_live_ones():
    bag = write_bag(Path('bag'), late_fixes())
    live, smoothed = (replay(bag, 'params.yaml', smooth=smooth) for smooth in (False, True))
    shift = np.linalg.norm((live.position - smoothed.position)[:, :2], axis=1)
    turn = 2 * np.abs(np.arcsin(live.orientation[:, 2]) - np.arcsin(smoothed.orientation[:, 2]))
    assert shift[30:].max() > 0.1 and turn[30:].max() > 0.01
    assert smoothed.position_bound == pytest.approx(live.position_bound + shift)
    assert smoothed.heading_bound == pytest.approx(live.heading_bound + turn)


@pytest.mark.parametrize(
    ('wrong', 'fixes_end', 'options', 'share'),
    [
        ((0.01, 0.0, *from_yaw(0.001)), 12, (), 0.0),
        ((5.0, 0.0, *from_yaw(0.0)), 12, (), 0.2),
        ((0.0, 0.0, *from_yaw(1.0)), 12, (), 0.2),
        ((0.0, 0.0, *from_yaw(1.0)), 12, ('--set', 'motion_model=point'), 0.0),
        ((0.0, 5.0, *from_yaw(0.0)), 12, ('--set', 'motion_model=spatial'), 0.0),
        ((50.0, 0.0, *from_yaw(0.0)), 5, (), 0.0),
    ],
    ids=['within', 'position', 'heading', 'no heading', 'height', 'not ok'],
)
def test_misleading_is_ok_with_an_error_beyond_a_bound(wrong, fixes_end, options, share):
    """The survey has that y, z and rotation for 2 of the 10 s that are scored."""
    drive = straight_drive(12.0, fix=lambda t, x: pose(t, x) if t <= fixes_end else None)
    for t in np.arange(120) / 10 + 0.05:
        drive.append((at(t), '/survey', pose(t, t)._replace(pose=(t, *wrong)) if 8 < t < 10 else pose(t, t)))
    out, data = run(drive, '--truth', '/survey', *options)
    assert data['errors']['misleading'] == pytest.approx(share, abs=0.003)
    assert f'beyond a bound) at {100 * data["errors"]["misleading"]:.2f} %' in out


def test_the_report_plots_each_bound_with_its_gaps_the_error_and_the_limit():
    def lines(name):
        page = Path('out.html').read_text('utf-8')
        data = re.search(rf'id="{name}"></div><script type="application/json">(.*?)</script>', page)[1]
        return {trace['name']: np.array(trace['y'], float) for trace in json.loads(data)['data']}

    survey = [(at(t), '/survey', pose(t, t)._replace(pose=(t, 0.0, 0.0, *from_yaw(0.5)))) for t in range(11)]
    run(late_fixes() + survey, '--report', 'out.html', '--truth', '/survey', '--set', 'status.max_position_bound=40.0')
    track, position, heading = replay('bag', 'params.yaml'), lines('position_bound'), lines('heading_bound')
    for shown, bound in ((position, track.position_bound), (heading, np.degrees(track.heading_bound))):
        assert shown['bound'] == pytest.approx(np.where(bound < np.inf, bound, np.nan), abs=1e-4, nan_ok=True)
    assert np.isnan(position['bound'][0]) and position['error'][-1] == pytest.approx(0.3, abs=0.1)
    assert heading['error'][-1] == pytest.approx(math.degrees(0.5 - yaw_of(track.orientation[-1])), abs=1e-3)
    assert list(position['alert limit']) == [40, 40] and list(heading) == ['error', 'bound']
