"""What every test shares: the sample data, and a ROS 2 that keeps to this machine."""

import importlib.util
import itertools
import os
import signal
import sys
from pathlib import Path

import pytest

TESTS = Path(__file__).resolve().parent
SHARED = TESTS.parent.parent / 'shared'

# Set before NumPy and the message packages are imported. Unchecked, an int in a float field is sent as garbage.
os.environ['ROS_PYTHON_CHECK_FIELDS'] = '1'
os.environ.setdefault('OPENBLAS_NUM_THREADS', '1')

# As in scripts/isolate, for a pytest that was started without it.
os.environ['ROS_AUTOMATIC_DISCOVERY_RANGE'] = 'LOCALHOST'
if os.environ.get('ROS_DISTRO') == 'humble':
    os.environ['ROS_LOCALHOST_ONLY'] = '1'
for variable in (
    'ROS_STATIC_PEERS',
    'ROS_DISCOVERY_SERVER',
    'FASTRTPS_DEFAULT_PROFILES_FILE',
    'FASTDDS_DEFAULT_PROFILES_FILE',
    'CYCLONEDDS_URI',
):
    os.environ.pop(variable, None)

# A script's background job starts with Ctrl-C ignored, and so would every program that the tests send it to.
signal.signal(signal.SIGINT, signal.default_int_handler)


def _domains():
    """This worker's share of the domains 30 to 101, which are clear of the usual 0 and of Linux's ephemeral ports."""
    worker = int(os.environ.get('PYTEST_XDIST_WORKER', 'gw0').removeprefix('gw'))
    workers = int(os.environ.get('PYTEST_XDIST_WORKER_COUNT', '1'))
    own = range(30 + worker % 72, 102, workers)
    return itertools.islice(itertools.cycle(own), os.getpid() % len(own), None)


DOMAINS = _domains()


def pytest_runtest_setup(item):
    """Give each test a domain of its own. Fixtures of wider scope must keep the one in which they started."""
    os.environ['ROS_DOMAIN_ID'] = str(next(DOMAINS))


class ModuleWithoutRos(pytest.Module):
    def collect(self):
        pytest.skip('needs ROS 2: run it with scripts/test')


if importlib.util.find_spec('rclpy') is None:  # Humble's pytest 6 would refuse this form of the hook

    def pytest_pycollect_makemodule(module_path, parent):
        """Skip the live tests, without importing them."""
        return ModuleWithoutRos.from_parent(parent, path=module_path) if TESTS / 'live' in module_path.parents else None


class SkipWithoutLibrary:
    """The last finder: a test that imports a library which package.xml does not declare is skipped if it is absent."""

    @staticmethod
    def find_spec(name, path=None, target=None):
        if name in ('rosbags', 'filterpy', 'plotly', 'matplotlib'):
            pytest.skip(f'needs {name}: run it with scripts/test', allow_module_level=True)


if 'ROLF_ENV' not in os.environ:  # scripts/env has them all, so there a missing one is a failure
    sys.meta_path.append(SkipWithoutLibrary)


@pytest.fixture(scope='session')
def shared():
    """The folder of sample logs, bags and parameter files beside the checkout."""
    if not (SHARED / 'logs').is_dir():
        pytest.skip('the sample data is not in ../shared')
    return SHARED
