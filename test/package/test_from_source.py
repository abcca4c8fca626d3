"""The suite tests the binaries, and the sources alone give the same results."""

import importlib
import json
import math
import os
import subprocess
import sys

import numpy as np
import pytest
from support.checkout import CHECKOUT
from support.compiling import EXPECT_COMPILED
from support.drive import Drive, base_events, base_settings, imu, pose

from rolf_ros.compiled.loading import slowness
from rolf_ros.compiled.sources import modules_of, read_sources


def short_drives():
    """Noisy fixes with a burst of outliers, in the plane and in space."""

    def fix(t):
        return pose(t, t + 0.05 * math.sin(37 * t), 0.05 * math.cos(53 * t) + (3.0 if 2 < t < 2.5 else 0.0))

    events = base_events(4.0, imu0=lambda t: imu(t, 0.01 * math.sin(29 * t)), pose0=fix)
    drives = [Drive(base_settings(two_d_mode=planar)).play(events) for planar in (True, False)]
    messages = [output.odometry for drive in drives for output in drive.outputs]
    rows = [[*message.pose, *message.twist, *message.pose_covariance] for message in messages]
    return rows, drives[0].diagnostic().values['core']


def from_source(*arguments):
    variables = {**os.environ, 'ROLF_FROM_SOURCE': '1', 'PYTHONPATH': f'{CHECKOUT}{os.pathsep}{CHECKOUT / "test"}'}
    return subprocess.check_output([sys.executable, *arguments], env=variables, cwd=CHECKOUT, text=True)


@pytest.mark.skipif(not EXPECT_COMPILED, reason='only scripts/test and .ci/run promise it')
def test_the_suite_runs_compiled():
    assert not slowness()
    assert not [name for name in modules_of(read_sources()) if importlib.import_module(name).__file__.endswith('.py')]


@pytest.mark.skipif(bool(slowness()), reason='needs the compiled core')
def test_the_sources_give_the_same_results_and_the_diagnostics_tell_the_two_apart():
    compiled, fast = short_drives()
    interpreted, slow = json.loads(from_source(__file__))
    assert len(compiled) > 200
    np.testing.assert_allclose(interpreted, compiled, rtol=1e-9, atol=1e-9)
    assert fast == 'compiled' and slow.startswith('slow')


def test_the_version_says_that_the_sources_are_slow():
    version, remark = from_source('-m', 'rolf_ros.cli.main', '--version').splitlines()
    assert version.startswith('rolf ') and remark.startswith('slow')


if __name__ == '__main__':
    print(json.dumps(short_drives()))
