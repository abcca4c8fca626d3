"""Whom `rolf fleet` accuses, and since when."""

import pytest
from support.fleets import finding, fleet, write_fleet

from rolf_ros.offline.fleet.runs import is_ongoing, onset


@pytest.fixture
def judged(tmp_path):
    def run(change, robots=6, days=10, seed=0):
        return fleet(tmp_path / 'fleet.json', write_fleet(tmp_path / 'summaries', robots, days, change, seed))

    return run


def from_day(first, culprit=2, **fields):
    return lambda robot, day, random: fields if robot == culprit and day >= first else {}


@pytest.mark.parametrize(
    ('fields', 'name', 'kind'),
    [
        ({'scale': 1.06}, 'wheels', 'large_speed_error'),  # which is too little for a replay to warn of
        ({'scale': 0.85}, 'wheels', 'large_speed_error'),
        ({'availability': 0.7}, 'fixes', 'low_availability'),
        ({'fused': 2500, 'outliers': 500}, 'fixes', 'many_outliers'),
        ({'rate': 2.5}, 'fixes', 'low_rate'),
        ({'findings': [finding('frozen', 'fixes')]}, 'fixes', 'frozen'),
        ({'findings': [finding('slip', 'wheels')]}, 'wheels', 'slip'),
    ],
)
def test_a_fault_is_dated_from_its_first_drive(judged, fields, name, kind):
    result = judged(from_day(6, **fields))
    first = result.json['findings'][0]
    assert result.accused == [('amr2', name)] and len(result.json['findings']) == 4
    assert (first['kind'], first['bag'], first['ongoing']) == (kind, '/logs/amr2/2026-03-07/bag', True)
    assert first['since'].startswith('2026-03-07T09:00')
    assert result.out.splitlines()[1].startswith(f'amr2   {name}') and '), since 2026-03-07 09:00.' in result.out


@pytest.mark.parametrize('seed', range(3))
def test_what_befalls_every_robot_now_and_then_is_held_against_none(judged, seed):
    def weather(robot, day, random):
        findings = [finding(kind, 'fixes', count=3) for kind in ('offset', 'no_fix') if random.random() < 0.2]
        return {'findings': findings, 'availability': 0.6 if random.random() < 0.1 else 1.0}

    result = judged(weather, robots=10, days=20, seed=seed)
    assert not result.accused and 'none shows a fault' in result.out and 'fixes: no fix, on ' in result.out


def test_a_robot_with_more_than_its_share_is_singled_out(judged):
    def weather(robot, day, random):
        return {'findings': [finding('no_fix', 'fixes')] * (random.random() < 0.15 or (robot == 4 and day >= 10))}

    assert judged(weather, robots=10, days=20).accused == [('amr4', 'fixes')]


def test_one_collision_is_no_fault(judged):
    assert not judged(from_day(9, findings=[finding('pushed', 'fixes')])).accused


def test_one_slip_that_lasts_is(judged):
    slip = finding('slip', 'wheels')
    slip['moments'][0]['end'] = 200.0
    assert judged(from_day(9, findings=[slip])).accused == [('amr2', 'wheels')]


def test_one_robot_is_held_against_its_own_past(judged):
    result = judged(from_day(7, culprit=0, scale=1.06), robots=1)
    assert result.accused == [('amr0', 'wheels')] and 'where it began with' in result.out
    assert 'since 2026-03-08' in result.out and 'compared over time only' in result.out


def test_a_scale_that_wavers_about_its_limit_is_dated_from_the_change(judged):
    def wavering(robot, day, random):
        return {'scale': (1.043, 1.05)[day % 2]} if robot == 2 and day >= 4 else {'scale': 1.0}

    assert 'Since 2026-03-05 09:00, on 6 of 6 drives.' in judged(wavering).out


def test_a_fault_that_is_over_comes_after_one_that_lasts(judged):
    def change(robot, day, random):
        return {'scale': 1.3} if robot == 1 and day in (2, 3) else from_day(8, scale=1.06)(robot, day, random)

    result = judged(change)
    assert result.accused == [('amr2', 'wheels'), ('amr1', 'wheels')]
    assert 'from 2026-03-03 09:00 to 2026-03-04 09:00' in result.out and '1 earlier fault no longer shows' in result.out


@pytest.mark.parametrize(
    ('faulty', 'last'),
    [
        ({'scale': 1.15}, {'deviation': 0.025}),
        ({'findings': [finding('wrong_velocity', 'wheels', 'error')]}, {'distance': 0.1}),
    ],
)
def test_a_drive_that_cannot_tell_does_not_end_a_fault(judged, faulty, last):
    result = judged(lambda robot, day, random: last if day == 9 else from_day(5, **faulty)(robot, day, random))
    assert result.json['findings'][0]['ongoing'] and 'Since 2026-03-06 09:00, on 4 of 4 drives.' in result.out


def test_the_verdict_says_so_if_no_calibration_could_be_checked(judged):
    assert 'No drive showed a calibration' in judged(lambda *_: {'deviation': 0.025}, days=1).out
    assert 'No drive showed a calibration' not in judged(lambda *_: {}, days=1).out


def test_a_calibration_that_the_parameters_give_is_no_fault(judged):
    assert not judged(from_day(0, scale=1.15, given=1.15)).accused
    assert 'and its parameters give 1.150' in judged(from_day(0, given=1.15)).out


def test_the_sound_robot_is_not_blamed_for_differing_from_the_rest(judged):
    wrong = {'scale': 1.15, 'findings': [finding('large_speed_error', 'wheels')]}
    result = judged(lambda robot, day, random: wrong if robot else {}, days=1)
    assert result.accused == [(f'amr{robot}', 'wheels') for robot in range(1, 6)]
    assert 'It is on 5 robots, so look first at what they share' in result.out


def test_two_bad_robots_do_not_hide_each_other_and_the_worse_comes_first(judged):
    result = judged(lambda robot, day, random: {1: {'scale': 1.07}, 4: {'scale': 1.12}}.get(robot, {}), days=1)
    assert result.accused == [('amr4', 'wheels'), ('amr1', 'wheels')]


def test_robots_with_different_rates_have_no_usual_one(judged):
    assert not judged(lambda robot, day, random: {'rate': (10, 9, 11, 10.5, 9.5, 2)[robot]}, days=1).accused


@pytest.mark.parametrize(
    ('drives', 'first', 'ongoing'),
    [
        ('xxxx', 0, True),
        ('....xx..', 4, False),
        ('..x..........xxxxx', 13, True),
        ('........x..x.x...x..', 8, True),
        ('x..x...x..x.x', 0, True),
    ],
)
def test_the_onset_and_the_end_of_a_run(drives, first, ongoing):
    hits = [each == 'x' for each in drives]
    assert onset(hits) == first and is_ongoing(hits[first:]) == ongoing
