"""One drive calibrates a robot. The wheels of this log read 4 % fast."""

import pytest

from rolf_ros import config
from rolf_ros.cli.main import main


def written_speed_scale(shared, tmp_path, command, *options):
    log, output = shared / 'logs/rover_gnss', tmp_path / 'calibrated.yaml'
    assert main([command, str(log / 'bag'), '--params', str(log / 'params.yaml'), *options, str(output)]) == 0
    return config.load(output).settings.sensors['wheels'].calibration.speed_scale


def test_tune_writes_the_calibration(shared, tmp_path):
    options = '--messages', '450', '--jobs', '1', '--calibration', '--output'
    assert written_speed_scale(shared, tmp_path, 'tune', *options) == pytest.approx(1.04, abs=0.01)


def test_replay_writes_the_calibration(shared, tmp_path):
    assert written_speed_scale(shared, tmp_path, 'replay', '--calibration') == pytest.approx(1.04, abs=0.005)
