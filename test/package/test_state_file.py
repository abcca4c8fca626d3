"""The state file on a real disk: bad files, bad folders, rivals, and a writer that is killed."""

import json
import os
import random
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest
from support.drive import WHEELS, Drive, native, odometry, stream

from rolf_ros.node.state_file import StateFile
from rolf_ros.node.state_format import Unusable, Writing, from_text, to_text

SETTINGS = native({'wheels': WHEELS})


@pytest.fixture(scope='module')
def memory():
    drive = Drive(SETTINGS)
    drive.pipeline.restore(None)
    return drive.play(stream('wheels', 20, 1, lambda t: odometry(t, x=t))).pipeline.remember()


@pytest.fixture
def text(memory):
    return to_text(memory, SETTINGS, Writing(time.time(), 'another boot'))


def opened(path, node='/rolf'):
    return StateFile(replace(SETTINGS, state_file=str(path)), node)


def saved(file, memory):
    file.save(memory)
    file.close()
    return list(file.troubles)


@pytest.mark.parametrize(
    ('spoil', 'reason'),
    [
        (lambda text: text[:200], 'cut off or corrupt'),
        (lambda text: '', 'cut off or corrupt'),
        (lambda text: '[' * 100_000, 'cut off or corrupt'),
        (lambda text: text.replace('"version": 3', '"version": 4'), 'from a newer release'),
        (lambda text: text.replace('"base_link"', '"hull"'), "is for base_link_frame 'hull'"),
        (lambda text: text.replace('"planar"', '"spatial"'), "is for motion_model 'spatial'"),
    ],
)
def test_a_bad_file_is_set_aside_with_one_message_and_never_overwritten(tmp_path, memory, text, spoil, reason):
    path = tmp_path / 'state'
    (tmp_path / 'state.unused-1').write_text('an earlier one')
    path.write_text(spoil(text))
    file = opened(path)
    ((key, detail),) = saved(file, memory)
    assert file.contents is None and key == 'state_set_aside' and reason in detail
    assert [(tmp_path / f'state.unused-{n}').read_text() for n in (1, 2)] == ['an earlier one', spoil(text)]
    assert from_text(path.read_text(), SETTINGS).memory.world.pose == memory.world.pose


def test_no_wrong_value_gets_past_the_reader(text):
    def places(branch):
        for key, value in branch.items() if isinstance(branch, dict) else enumerate(branch):
            yield from places(value) if isinstance(value, dict | list) else [(branch, key)]

    document = json.loads(text)
    for branch, key in places(document):
        good = branch[key]
        for bad in (float('nan'), 10**400, [1.0]) if branch is not document['inputs']['wheels']['is'] else ():
            branch[key] = bad
            with pytest.raises(Unusable):
                from_text(json.dumps(document), SETTINGS)
        branch[key] = good


def test_a_file_from_before_the_computer_started_is_old_whatever_the_clock_says(tmp_path, memory, text):
    (tmp_path / 'state').write_text(text)
    ages = []
    for _ in range(2):
        ages.append((file := opened(tmp_path / 'state')).absence())
        assert not saved(file, memory)
    assert ages[0] > 30 > ages[1]


@pytest.mark.parametrize('fault', ['no folder', 'a folder', 'full'])
def test_a_place_that_cannot_be_written_is_reported_once(tmp_path, memory, text, fault):
    path = {'no folder': tmp_path / 'state/below', 'a folder': tmp_path, 'full': tmp_path / 'state'}[fault]
    (tmp_path / 'state').write_text(text)
    (tmp_path / 'state.draft').symlink_to('/dev/full')
    file = opened(path)
    for _ in range(3):
        file.save(memory)
        time.sleep(0.01)
    assert [key for key, _ in saved(file, memory)] == ['state_unwritable']
    assert (tmp_path / 'state').read_text() == text


def test_two_nodes_with_one_file_are_both_told_and_only_the_first_writes(tmp_path, memory):
    one, other = opened(tmp_path / 'state', '/one'), opened(tmp_path / 'state', '/other')
    ((key, detail),) = saved(other, memory)
    assert key == 'state_shared' and detail.startswith('/one has') and not (tmp_path / 'state').exists()
    ((key, detail),) = saved(one, memory)
    assert key == 'state_shared' and detail.startswith('/other was given') and (tmp_path / 'state').exists()


def kill_writers(path):
    """Forks, and so runs in a process with no other threads. Prints the stamp that each writer left."""
    memory = from_text(Path(path).read_text(), SETTINGS).memory
    for number in range(200):
        ready, told = os.pipe()
        if not (child := os.fork()):
            try:
                writer = opened(path)
                os.write(told, b'bad' if writer.troubles else b'ok')
                for _ in range(100_000):
                    writer.save(memory._replace(stamp=number))
                    time.sleep(1e-4)
            finally:
                os._exit(1)
        os.close(told)
        answer = os.read(ready, 3)
        time.sleep(random.uniform(0, 0.012))
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        os.close(ready)
        assert answer == b'ok'
        print(from_text(Path(path).read_text(), SETTINGS).memory.stamp)


def test_a_writer_killed_at_200_random_moments_never_leaves_a_file_that_does_not_load(tmp_path, text):
    (tmp_path / 'state').write_text(text)
    code = f'import runpy, sys; sys.path[:] = {sys.path}; runpy.run_path({__file__!r})["kill_writers"](sys.argv[1])'
    stamps = subprocess.check_output([sys.executable, '-c', code, tmp_path / 'state']).split()
    assert len(stamps) == 200 and len(set(stamps)) > 1
    assert {path.name for path in tmp_path.iterdir()} <= {'state', 'state.lock', 'state.draft'}
