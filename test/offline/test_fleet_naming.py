"""The robot and the date of a drive, in the layouts that users have."""

import re
from datetime import datetime
from pathlib import Path

import pytest
from support.fleets import DAY, MARCH

from rolf_ros.errors import InputError
from rolf_ros.offline.fleet.drive import Drive
from rolf_ros.offline.fleet.naming import date_of, in_order, name_drives
from rolf_ros.offline.fleet.sources import Source


def drive(path, recorded=0.0, **fields):
    return Drive(Source(Path(path)), path, recorded=recorded, seconds=600.0, **fields)


def named(*drives, pattern=None):
    name_drives(drives, pattern and re.compile(pattern))
    return [each.robot for each in drives]


@pytest.mark.parametrize(
    'layout',
    [
        '/logs/{robot}/{day:%Y-%m-%d}/bag',
        '/logs/{robot}/{day:%Y/%m/%d}/rosbag2_{day:%Y_%m_%d}-00_00_00',
        '/logs/{robot}/bags/{day:%Y%m%d}_{task}.mcap',
        '/logs/{robot}/{task}_{day:%Y-%m-%d}',
        '/logs/{day:%Y-%m-%d}/{robot}/rosbag2_{day:%Y_%m_%d}-00_00_00',
        '/logs/{robot}_{day:%Y-%m-%d}-00-00-00.bag',
        '/logs/{robot}-{day:%Y%m%d}T000000Z_0.db3.zstd',
        '/logs/{day:%Y-%m-%d}_{robot}.mcap',
        '/export_2025-01-01/{site}/{robot}/{day:%Y-%m-%d}/{task}',
    ],
)
def test_dated_layouts(layout):
    days = {datetime(2026, 3, 9): 'aisle', datetime(2026, 3, 10): 'dock'}
    sites = {'anna': 'north', 'bert_2': 'north', 'c3': 'south'}
    drives = [
        drive(layout.format(robot=robot, site=site, day=day, task=task))
        for robot, site in sites.items()
        for day, task in days.items()
    ]
    assert named(*drives) == ['anna', 'anna', 'bert_2', 'bert_2', 'c3', 'c3']
    assert [date_of(each) for each in drives] == ['2026-03-09', '2026-03-10'] * 3


@pytest.mark.parametrize(
    ('paths', 'robots'),
    [
        ('a/bag b/bag', 'a b'),
        ('anna/aisle/bag anna/dock/bag bert/aisle/bag', 'anna anna bert'),
        ('anna_run1.mcap anna_run2.mcap bert_run1.mcap', 'anna anna bert'),
        ('north/robot1_early north/robot1_late north/robot2_early', 'robot1 robot1 robot2'),
        ('robot1/run1 robot1/run2', 'robot1 robot1'),
        ('anna/2026-03-01 anna/2026-03-02', 'anna anna'),
        ('07/2026-03-01 07/2026-03-02 08/2026-03-01', '07 07 08'),
        ('bag1 bag2 bag3.mcap', 'bag1 bag2 bag3'),  # nothing says that they are of one robot
        ('anna/bag', 'anna'),
    ],
)
def test_other_layouts(paths, robots):
    assert named(*(drive(f'/logs/{path}') for path in paths.split())) == robots.split()


def test_a_robot_is_not_on_two_drives_at_once():
    assert named(drive('/anna/run1', MARCH), drive('/anna/run2', MARCH + DAY)) == ['anna', 'anna']
    assert named(drive('/test/run1', MARCH), drive('/test/run2', MARCH + 5)) == ['run1', 'run2']
    paths = '/north/2026-03-01/anna', '/north/2026-03-01/bert', '/south/2026-03-01/carl'
    assert named(*(drive(path, MARCH) for path in paths)) == ['anna', 'bert', 'carl']


@pytest.mark.parametrize(
    ('layout', 'name'), [('/logs/{day}/north/{robot}', 'north/{robot}'), ('/logs/{robot}/raw/{day}', '{robot}/raw')]
)
def test_robots_that_drive_together_are_not_taken_for_their_site(layout, name):
    drives = [
        drive(layout.format(robot=robot, day=f'2026-03-0{day + 1}'), MARCH + day * DAY)
        for robot in ('01', '02')
        for day in range(2)
    ]
    assert named(*drives) == [name.format(robot=robot) for robot in ('01', '01', '02', '02')]


def test_a_namespace_names_the_robot():
    assert named(drive('/logs/x', namespace='anna'), drive('/logs/y', namespace='bert')) == ['anna', 'bert']


def test_summaries_of_bags_that_all_had_one_name_go_by_their_own():
    drives = [Drive(Source(Path(f'/out/{robot}_2026-03-01.json')), '/scratch/in.mcap') for robot in ('anna', 'bert')]
    assert named(*drives) == ['anna', 'bert']


def test_a_pattern_overrules_the_guess():
    assert named(drive('/a/sn12x/1'), drive('/b/sn12y/2'), pattern=r'sn(\d+)') == ['12', '12']
    with pytest.raises(InputError, match='matches nothing in /b'):
        named(drive('/a/sn12'), drive('/b'), pattern=r'sn\d+')


def test_the_clock_gives_the_date_unless_it_is_unset_or_the_name_denies_it():
    drives = drive('/a/2026-03-01', MARCH), drive('/a/2026-04-01', MARCH), drive('/a/x', MARCH), drive('/a/2026-02-31')
    named(*drives)
    assert [date_of(each) for each in drives] == ['2026-03-01 09:00', '2026-04-01', '2026-03-01 09:00', '2026-02-31']


def test_drives_with_no_date_are_in_the_order_of_their_numbers():
    drives = [drive(f'/a/run{number}') for number in (10, 9, 1)]
    named(*drives)
    assert [each.name for each in in_order(drives)] == ['run1', 'run9', 'run10']
