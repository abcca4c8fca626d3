"""Known calibration that would have no effect is never taken in silence."""

import pytest
from support.drive import GYRO, WHEELS, native

from rolf_ros import config
from rolf_ros.errors import InputError


def test_a_constant_of_another_kind_of_sensor_is_refused():
    with pytest.raises(InputError, match=r'calibration\.gyro_bias: applies to type imu, not to odometry'):
        native({'wheels': {**WHEELS, 'calibration': {'gyro_bias': [0, 0, 0.1]}}})


@pytest.mark.parametrize('method', ['rolf', 'ekf'])
def test_an_exact_method_warns_that_it_ignores_calibration(method):
    settings = native(
        {'wheels': WHEELS, 'gyro': {**GYRO, 'calibration': {'gyro_scale': 1.01}}}, robust={'method': method}
    )
    assert any('calibration of gyro is ignored' in doubt for doubt in config.doubts(settings)) == (method == 'ekf')
