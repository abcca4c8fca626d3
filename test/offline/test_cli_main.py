"""How the `rolf` process ends."""

import os
import pty
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support.bags import PARAMS, rolf, straight_drive, write_bag

from rolf_ros.cli import libraries
from rolf_ros.cli.main import COMMANDS

ENVIRONMENT = {**os.environ, 'PYTHONPATH': str(Path(__file__).parents[2]), 'PYTHONDONTWRITEBYTECODE': '1'}
REPLAY = ['replay', 'bag', '--params', 'params.yaml']


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_bag(tmp_path / 'bag', straight_drive())
    Path('params.yaml').write_text(PARAMS)


def start(*arguments, **options):
    options = {'stdout': subprocess.DEVNULL, 'stderr': subprocess.PIPE, 'text': True, 'env': ENVIRONMENT, **options}
    return subprocess.Popen([sys.executable, '-m', 'rolf_ros.cli.main', *arguments], **options)


def finish(process):
    error = process.communicate(timeout=120)[1]
    assert sorted(path.name for path in Path().iterdir()) == ['bag', 'params.yaml']
    return process.returncode, error


def test_help_lists_every_command():
    process = start('--help', stdout=subprocess.PIPE)
    text = process.communicate(timeout=120)[0]
    assert process.returncode == 0 and all(f'\n    {name} ' in text for name in COMMANDS)


@pytest.mark.parametrize(('number', 'said'), [(signal.SIGINT, 'rolf: interrupted.\n'), (signal.SIGTERM, '')])
def test_a_signal_leaves_no_output(number, said):
    options = ['--tum', 'out.tum', '--output', 'out', '--set', 'frequency=100000']
    process = start(*REPLAY, *options)
    while process.poll() is None and not any(file.stat().st_size for file in Path().glob('.rolf-*/out.tum')):
        time.sleep(0.02)
    process.send_signal(number)
    assert finish(process) == (128 + number, said)


@pytest.mark.parametrize('option', ['--tum', '--output'])
def test_a_full_disk_leaves_no_output(option):
    process = start(*REPLAY, option, 'out', preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)))
    assert finish(process) == (2, 'rolf: out: cannot write the output: File too large.\n')


def test_a_closed_pipe_is_quiet():
    reading, writing = os.pipe()
    os.close(reading)
    process = start(*REPLAY, stdout=writing)
    os.close(writing)
    assert finish(process) == (128 + signal.SIGPIPE, '')


def test_a_terminal_gets_a_progress_bar():
    screen, terminal = pty.openpty()
    try:
        assert finish(start(*REPLAY, stderr=terminal))[0] == 0
        os.set_blocking(screen, False)
        assert b'Replaying' in os.read(screen, 4096)
    finally:
        os.close(screen)
        os.close(terminal)


def test_a_missing_library_is_one_line(monkeypatch):
    monkeypatch.setitem(sys.modules, 'rosbags.rosbag2', None)
    monkeypatch.setattr(sys, 'base_prefix', '/elsewhere')
    result = rolf(*REPLAY)
    advice = f"rosbags>=0.11.7: {sys.executable} -m pip install 'rosbags>=0.11.7'"
    assert (result.status, result.err) == (2, f'rolf: this needs the Python library {advice}\n')


def test_the_systems_python_is_not_sent_to_pip_and_no_library_by_a_wrong_name(monkeypatch):
    monkeypatch.setattr(sys, 'base_prefix', sys.prefix)
    assert libraries.advice('backports', ['init', 'my bag']).splitlines()[1:] == [
        f'    {sys.executable} -m venv --system-site-packages ~/rolf',
        "    ~/rolf/bin/pip install 'rosbags>=0.11.7'",
        "    ~/rolf/bin/python -m rolf_ros.cli.main init 'my bag'",
    ]


def test_a_full_device_is_not_blamed_on_another_output():
    result = rolf(*REPLAY, '--tum', '/dev/full', '--output', 'out', '--set', 'frequency=100')
    assert (result.status, result.err) == (2, 'rolf: cannot write the output: No space left on device.\n')
    assert not Path('out').exists()
