"""What we write, ROS itself reads, with the same meaning; and it refuses what we say that it refuses."""

import pytest
import rclpy
from rclpy.signals import SignalHandlerOptions
from support.parameter_files import CLASSIC, NATIVE, WHEELS, dual, flags, section

from rolf_ros import config
from rolf_ros.cli.main import main


def read_by_ros(path, name):
    context = rclpy.Context()
    arguments = ['--ros-args', '--params-file', str(path)]
    rclpy.init(args=arguments, context=context, signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = rclpy.create_node(name, context=context, automatically_declare_parameters_from_overrides=True)
        values = {key: parameter.value for key, parameter in node.get_parameters_by_prefix('').items()}
        node.destroy_node()
    finally:
        context.try_shutdown()
    return config.from_parameters(values, name).settings


AWKWARD = f"""{CLASSIC}
base_link_frame: y
odom_frame: "1e3"
use_sim_time: on
process_noise_covariance: [0.05, 0, 1e-9{', 1' * 12}]
use_control: true
control_config: {flags(0, 5, length=6)}
acceleration_limits: [1, 0, 0, 0, 0, 2.5]
debug_out_file:
"""


@pytest.mark.parametrize(('text', 'name'), [(section(AWKWARD), 'ekf_filter_node'), (AWKWARD, 'any'), (dual(), 'rolf')])
def test_a_converted_file_loads_in_ros(tmp_path, capsys, text, name):
    original, converted = tmp_path / 'original.yaml', tmp_path / 'converted.yaml'
    original.write_text(text)
    assert main(['check', str(original), '--convert']) == 0
    converted.write_text(capsys.readouterr().out)
    assert read_by_ros(converted, name) == config.load(converted).settings


@pytest.mark.parametrize(
    'text',
    [
        section(NATIVE + 'start.position: [0.5, 0, 0]'),
        section(NATIVE + 'start.position: [[0.5, 0.5], [0.5]]'),
        section(NATIVE + 'datum:'),
        section(NATIVE + 'robust.c: &c 2.0\nfrequency: *c'),
        WHEELS,
    ],
)
def test_ros_refuses_what_we_explain(tmp_path, text):
    path = tmp_path / 'params.yaml'
    path.write_text(text)
    assert 'ROS 2 cannot read this file' in config.explain_file(path, '/ekf_filter_node')
    with pytest.raises(RuntimeError, match='params file'):
        read_by_ros(path, 'ekf_filter_node')
