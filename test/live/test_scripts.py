"""scripts/env and scripts/isolate. The ROS 2 that runs these tests plays the one that a user has sourced."""

import importlib.util
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support.checkout import CHECKOUT
from support.compiling import needs_compiler, quick_environment

PIPES = {'stdout': subprocess.PIPE, 'stderr': subprocess.PIPE, 'text': True}
WHERE = 'import os, rclpy, rolf_ros; print(os.getcwd(), *rolf_ros.__path__, sep="\\n")'


@pytest.mark.skipif(not importlib.util.find_spec('ensurepip'), reason='needs python3-venv')
@needs_compiler
def test_env_survives_interruption_and_rivals_and_follows_its_pins_and_the_sources(tmp_path):
    clone = tmp_path / 'a clone'
    for folder in ('scripts', 'rolf_ros'):
        shutil.copytree(CHECKOUT / folder, clone / folder, ignore=shutil.ignore_patterns('*.pxd', '_binaries'))
    for name in ('tiny.py', 'tiny.pxd'):
        (clone / 'rolf_ros' / name).touch()
    pins = clone / 'scripts/environment/tools.txt'
    pins.write_text('pip\n')  # which is there already, so that nothing is downloaded
    environment = quick_environment(ROLF_ENV='', ROLF_PYTHON=sys.executable, PIP_NO_INDEX='1')

    def start(*command):
        script = clone / 'scripts/env'
        return subprocess.Popen([script, *command], env=environment, cwd=tmp_path, start_new_session=True, **PIPES)

    def interrupt_the_build(count):
        process, deadline = start('true'), time.monotonic() + 60
        while len(list(clone.glob('.venv/sourced-*/bin/python'))) < count:
            assert process.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.02)
        os.killpg(process.pid, signal.SIGKILL)
        process.communicate()

    interrupt_the_build(1)
    rivals = [start('python', '-c', WHERE) for _ in range(2)]
    outputs, errors = zip(*(rival.communicate(timeout=120) for rival in rivals), strict=True)
    assert outputs == (f'{tmp_path}\n{clone / "rolf_ros"}\n',) * 2, errors
    assert ''.join(errors).count('first run') == ''.join(errors).count('compiling 1 of 1 modules') == 1

    later = start('sh', '-c', 'rolf check missing.yaml 2>&1')
    output, error = later.communicate(timeout=60)
    assert (later.returncode, error) == (2, '')
    assert output.startswith('rolf: missing.yaml')

    (clone / 'rolf_ros/tiny.pxd').write_text('cdef nonsense name\n')
    broken = start('echo', 'ran')
    output, error = broken.communicate(timeout=60)
    assert (broken.returncode, output) == (1, '')
    assert 'could not compile rolf_ros/tiny.py' in error

    pins.write_text('pip>=1\n')
    interrupt_the_build(2)


def isolated(script, **variables):
    command = [CHECKOUT / 'scripts/isolate', sys.executable, '-c', f'import os, socket; {script}']
    return subprocess.run(command, env={**os.environ, **variables}, check=True, **PIPES).stdout.split()


def test_isolate_keeps_discovery_on_this_machine_in_an_unusual_domain():
    names = ['ROS_DOMAIN_ID', 'ROS_AUTOMATIC_DISCOVERY_RANGE', 'ROS_LOCALHOST_ONLY', 'ROS_STATIC_PEERS']
    user = dict(zip(names, ['0', 'SUBNET', '0', 'localhost'], strict=True))
    domain, *others = isolated(f'print(*map(os.getenv, {names}))', ROS_DISTRO='humble', **user)
    assert 70 <= int(domain) <= 101
    assert others == ['LOCALHOST', '1', 'None']


def test_isolate_makes_a_network_of_its_own_where_it_may():
    probe = 'PATH=$PATH:/usr/sbin:/sbin; unshare --net ip link set lo up || unshare --net -r ip link set lo up'
    if subprocess.run(['sh', '-c', probe], **PIPES).returncode:
        pytest.skip('this user cannot make a network namespace')
    network, *devices = isolated('print(os.stat("/proc/self/ns/net").st_ino, *dict(socket.if_nameindex()).values())')
    assert int(network) != Path('/proc/self/ns/net').stat().st_ino
    assert 'lo' in devices
