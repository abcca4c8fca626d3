"""`rolf fleet` on bags and summaries: what it finds, what it survives, what it resumes and what it writes."""

import csv
import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import time
import tracemalloc
from dataclasses import replace

import pytest
from support.bags import PARAMS, at, rolf, straight_drive, write_bag
from support.checkout import CHECKOUT
from support.fleets import finding, fleet, summary, write_fleet

from rolf_ros.config import to_yaml
from rolf_ros.offline.fleet import cache, replays
from rolf_ros.offline.wiring import resolve
from rolf_ros.sim.robot import Fixes, Scenario, Wheels, simulate


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv('XDG_CACHE_HOME', str(tmp_path / 'cache'))


@pytest.fixture
def logs(tmp_path):
    """Two short bags, and their parameters above them."""
    folder = tmp_path / 'logs'
    for robot in ('anna', 'bert'):
        (folder / robot).mkdir(parents=True)
        write_bag(folder / robot / 'bag', straight_drive(2.0))
    (folder / 'params.yaml').write_text(PARAMS)
    return folder


@pytest.fixture
def out(tmp_path):
    return tmp_path / 'fleet.json'


def failures(result):
    return {os.path.split(each['bag'])[1]: each['failure'] for each in result.json['drives'] if each['failure']}


def test_of_six_robots_the_one_with_fast_wheels_comes_first_and_no_other_is_accused(tmp_path, out):
    for seed, scale in enumerate((1.01, 0.97, 1.03, 1.15, 0.99, 1.0)):
        run = simulate(
            Scenario(40.0, wheels=Wheels(rate=5.0, speed_scale=scale), imu=None, fixes=(Fixes(rate=2.5, noise=0.02),)),
            seed,
        )
        (folder := tmp_path / f'logs/r{seed}').mkdir(parents=True)
        (folder / 'params.yaml').write_text(to_yaml(replace(run.settings, frequency=5.0), 'rolf'))
        topics = {name: resolve(sensor.topic) for name, sensor in run.settings.sensors.items()}
        write_bag(folder / 'bag', [(arrival, topics[name], message) for arrival, name, message in run.messages])
    result = fleet(out, tmp_path / 'logs', '--jobs', 2)
    first = result.json['findings'][0]
    assert result.accused == [('r3', 'wheels')] and result.out.splitlines()[1].split()[:2] == ['r3', 'wheels']
    assert (first['bag'], first['kind']) == (str(tmp_path / 'logs/r3/bag'), 'large_speed_error')
    assert result.json['version'] == 1
    assert result.json['inputs'][0]['calibration']['speed_scale']['latest'] == pytest.approx(1.15, abs=0.03)


def test_a_bag_gives_the_summary_that_replay_writes(logs, out, tmp_path):
    entries = [each for each in straight_drive(12.0) if each[1] != '/pose' or not at(3) < each[0] < at(6)]
    bag, params = write_bag(logs / 'gap', entries), logs / 'params.yaml'
    found = fleet(out, bag).json['findings']
    assert rolf('replay', bag, '--params', params, '--json', tmp_path / 'own.json').status == 0
    own, (stored,) = json.loads((tmp_path / 'own.json').read_text()), cache.folder().iterdir()
    assert own['findings'][0]['kind'] == 'outage' and own.items() <= json.loads(stored.read_text()).items()
    assert own['findings'][0].items() <= found[0].items()


def test_a_summary_beside_its_bag_is_not_a_second_drive(logs, out, monkeypatch):
    monkeypatch.chdir(logs / 'anna')
    assert rolf('replay', 'bag', '--params', '../params.yaml', '--json', 'summary.json').status == 0
    monkeypatch.chdir(logs.parent)
    (logs / 'again').symlink_to(logs)
    assert [each['robot'] for each in fleet(out, 'logs', 'logs/bert/bag').json['drives']] == ['anna', 'bert']


def test_every_form_of_bag_is_found_and_has_the_nearest_parameters(logs, out):
    write_bag(logs / 'old.bag', straight_drive(2.0), 'ros1')
    (write_bag(logs / 'cut', straight_drive(2.0), 'sqlite3') / 'cut.db3').rename(logs / 'cut/cut_0.db3')
    (logs / 'cut/metadata.yaml').unlink()
    shutil.copy(logs / 'anna/bag/bag.mcap', logs / 'loose.mcap')
    (logs / 'anna/params.yaml').write_text(PARAMS.replace('tags:', 'camera:'))
    inputs = {each['robot']: [*each['inputs']][1] for each in fleet(out, logs).json['drives']}
    assert inputs == {'anna': 'camera', 'bert': 'tags', 'cut': 'tags', 'loose': 'tags', 'old': 'tags'}
    result = fleet(out, logs / 'anna', '--params', logs / 'params.yaml')
    assert [*result.json['drives'][0]['inputs']] == ['wheels', 'tags']


def test_each_robot_may_have_its_own_namespace(logs, out):
    for i, robot in enumerate(('/left', '/right')):
        write_bag(logs / f'{i}', straight_drive(2.0, robot))
    write_bag(logs / 'both', straight_drive(2.0, '/left') + straight_drive(2.0, '/right'))
    result = fleet(out, logs / '0', logs / '1', logs / 'both')
    assert [each['robot'] for each in result.json['drives'][:2]] == ['left', 'right']
    assert 'several namespaces: /left, /right' in failures(result)['both']


def test_a_topic_that_one_bag_lacks_is_a_dead_sensor(logs, out):
    write_bag(logs / 'carl', [each for each in straight_drive(2.0) if each[1] != '/odom'])
    result = fleet(out, logs)
    first = result.json['findings'][0]
    assert result.accused == [('carl', 'wheels')] and first['level'] == 'error' and 'no topic /odom' in first['text']
    assert result.json['inputs'][0]['availability'] == 0


def test_missing_fixes_are_not_blamed_on_the_parameters(logs, out):
    write_bag(logs / 'carl', [each for each in straight_drive(2.0) if each[1] != '/pose'])
    result = fleet(out, logs)
    assert result.accused[0] == ('carl', 'tags') and 'params.yaml' not in result.out


def test_whatever_is_broken_is_one_row(logs, out):
    good = json.dumps(summary('/elsewhere/carl/bag'))
    files = {
        'empty.mcap': ('', 'the file is empty'),
        'noise.bag': ('noise' * 99, 'this is not a bag'),
        'cut.json': (good[:99], 'not JSON, or it is cut off'),
        'deep.json': ('[' * 100_000, 'not JSON'),
        'foreign.json': ('{"name": "a package"}', 'not a summary'),
        'newer.json': (good.replace('"version": 1', '"version": 2'), 'has version 2'),
        'typed.json': (good.replace('3000', '"many"'), "'many' stands where a number belongs"),
        'nan.json': (good.replace('600.0', 'NaN'), 'nan stands where a number belongs'),
        'lacking.json': (good.replace('"calibration"', '"c"'), "lacks the field 'calibration'"),
    }
    for name, (text, _) in files.items():
        (logs / name).write_text(text)
    (logs / 'windows.json').write_text(good.replace('"rate": 5.0', '"rate": 20.0', 1), encoding='utf-16')
    (logs / 'link.mcap').symlink_to('nowhere')
    result = fleet(out, logs)
    causes = failures(result)
    assert causes.keys() == {*files, 'link.mcap'} and all(files[name][1] in causes[name] for name in files)
    assert {each['robot'] for each in result.json['drives'] if not each['failure']} == {'anna', 'bert', 'carl'}
    assert result.out.count('could not be read\n') == 10 and not result.accused
    assert sum(each['kind'] == 'unreadable' for each in result.json['findings']) == 10


@pytest.mark.skipif(multiprocessing.get_start_method() != 'fork', reason='the workers must inherit the patch')
@pytest.mark.parametrize(
    ('crash', 'cause'), [(lambda: os.kill(os.getpid(), signal.SIGKILL), 'died'), (lambda: 1 / 0, 'ZeroDivisionError')]
)
def test_a_crash_costs_one_row(logs, out, monkeypatch, crash, cause):
    shutil.copytree(logs / 'anna/bag', logs / 'awful')
    summarise = replays.summarise
    monkeypatch.setattr(
        replays, 'summarise', lambda source, *rest: crash() if source.path.name == 'awful' else summarise(source, *rest)
    )
    result = fleet(out, logs, '--jobs', 2)
    assert len(result.json['drives']) == 3 and [*failures(result)] == ['awful'] and cause in failures(result)['awful']


def test_a_result_is_reused_until_the_bag_the_parameters_or_the_program_change(logs, out, monkeypatch):
    def replayed(*options):
        before = {file: file.stat().st_ino for file in cache.folder().iterdir()}
        fleet(out, logs, '--jobs', 1, *options)
        return sum(file.stat().st_ino != inode for file, inode in before.items())

    first = fleet(out, logs).json
    assert replayed() == 0 and json.loads(out.read_text()) == first
    file = logs / 'anna/bag/bag.mcap'
    stat = file.stat()
    file.write_bytes(file.read_bytes())
    os.utime(file, ns=(stat.st_atime_ns, stat.st_mtime_ns))  # as `cp -p` leaves it
    assert replayed() == 1
    (logs / 'bert/params.yaml').write_text(PARAMS.replace('10.0', '5.0'))
    assert replayed() == 1
    next(cache.folder().iterdir()).write_text('{"cut')
    assert replayed() == 1
    assert replayed('--set', 'frequency=2') == 2
    monkeypatch.setattr(cache, '_program', lambda: 'another')
    assert replayed('--set', 'frequency=2') == 2


@pytest.mark.parametrize('number', [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_leaves_no_worker_and_resumes(logs, out, number):
    (logs / 'long').mkdir()
    (logs / 'long/params.yaml').write_text(PARAMS.replace('10.0', '1000.0'))
    write_bag(logs / 'long/bag', [each for each in straight_drive(200.0) if each[0] % 1_000_000_000 == 0])
    command = [sys.executable, '-m', 'rolf_ros.cli.main', 'fleet', logs, '--jobs', '1', '--json', out]
    with subprocess.Popen(command, cwd=CHECKOUT, stderr=subprocess.PIPE, text=True) as process:
        while len(list(cache.folder().glob('*.json'))) < 2:
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(number)
        _, said = process.communicate(timeout=120)  # the pipe stays open while any worker lives
    assert said == ('rolf: interrupted.\n' if number == signal.SIGINT else '') and not out.exists()
    assert len(list(cache.folder().glob('*.json'))) == 2
    shutil.rmtree(logs / 'long')
    write_bag(logs / 'long', straight_drive(1.0))
    assert 'Replayed 1 of 3 bags' in fleet(out, logs).out


def test_a_cache_that_cannot_be_written_costs_only_a_warning(logs, out, tmp_path):
    (tmp_path / 'cache').write_text('')
    result = fleet(out, logs)
    assert not failures(result) and result.err.count('no run can resume') == 1


def test_no_input_is_written_to_and_our_own_output_is_no_input(logs):
    write_fleet(logs / 'summaries', 1, 1)
    (logs / 'summaries/0-0.html').write_text('its report')
    before = {file: file.read_bytes() for file in logs.rglob('*') if file.is_file()}
    for taken in ('summaries/0-0.json', 'summaries/0-0.html', 'params.yaml', 'anna/bag/bag.mcap', 'anna/bag/new.csv'):
        result = rolf('fleet', logs, '--csv', logs / taken)
        assert result.status == 2 and 'the input' in result.err
    assert fleet(logs / 'fleet.json', logs).json == fleet(logs / 'fleet.json', *logs.iterdir()).json
    (logs / 'fleet.json').unlink()
    assert {file: file.read_bytes() for file in logs.rglob('*') if file.is_file()} == before


@pytest.mark.parametrize(
    ('arguments', 'cause'),
    [
        (['nowhere'], 'no such bag, summary or folder'),
        (['empty'], 'there is no bag here'),
        (['logs', '--params', 'none.yaml'], 'none.yaml'),
        (['logs', '--robot', '('], 'not a regular expression'),
        (['logs', '--json', 'a', '--csv', 'a'], 'would overwrite each other'),
        (['logs/anna/bag'], 'no params.yaml beside it, or above it up to the folder that holds the path'),
    ],
)
def test_a_wrong_command_is_told_before_any_replay(logs, monkeypatch, arguments, cause):
    monkeypatch.chdir(logs.parent)
    (logs.parent / 'empty').mkdir()
    result = rolf('fleet', *arguments)
    assert result.status == 2 and cause in result.err and not cache.folder().exists()


def test_a_released_summary_is_read(shared, out):
    result = fleet(out, shared / 'released/1997d2e.summary.json')
    (drive,) = result.json['drives']
    assert result.accused == [('rover_gnss', 'receiver')]
    assert drive['inputs']['receiver']['availability'] == pytest.approx(1 - 15 / 180, abs=0.001)
    assert drive['inputs']['wheels']['speed_scale'] == pytest.approx(1.0394, abs=1e-4)


def test_names_stay_text_in_the_table_and_the_csv(tmp_path, out):
    name = '=cmd|calc;@x\x1b[2J\n\ud800'
    hostile = summary(name, findings=[finding(name, name)])
    hostile['inputs'][name] = hostile['inputs'].pop('fixes')
    (tmp_path / 'a.json').write_text(json.dumps(hostile))
    result = fleet(out, tmp_path / 'a.json', '--csv', tmp_path / 'a.csv')
    assert '\x1b' not in result.out and result.out.splitlines()[1].count(r'=cmd|calc;@x\x1b[2J\n') == 3
    with (tmp_path / 'a.csv').open(newline='', encoding='utf-8') as file:
        row, _ = csv.DictReader(file)
    assert all(row[column].startswith("'=cmd|calc;'@x [2J ") for column in ('robot', 'input', 'bag', 'faults', 'since'))
    assert float(row['availability']) == 1 and row['version'] == '1'


def test_a_drive_takes_a_few_kilobytes_however_large_its_summary(tmp_path, out):
    def peak(days):
        bulky = {**finding('outlier', 'fixes', 'note'), 'moments': finding('', '')['moments'] * 100}
        folder = write_fleet(tmp_path / str(days), 10, days, lambda *_: {'findings': [bulky]})
        tracemalloc.start()
        try:
            assert rolf('fleet', folder, '--json', out, '--csv', tmp_path / 'a.csv').status == 0
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)  # for the imports
    assert (peak(22) - peak(2)) / 200 < 5000
