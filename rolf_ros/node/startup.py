"""The settings with which the node starts: from ROS's parameters, or from a file that our own reader loads."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml
from rclpy.node import Node
from rclpy.parameter import Parameter

from rolf_ros import config
from rolf_ros.config.sections import ParameterFile
from rolf_ros.errors import InputError
from rolf_ros.node.state_file import place_of
from rolf_ros.schema import Settings

FILE_PARAMETER = 'params_file'


def given_parameters(node: Node) -> dict[str, Any]:
    """All that the command line and its files give this node.

    rclpy's public way to learn their names, declaring them automatically, raises an error at an empty list.
    """
    return {name: plain_value(parameter) for name, parameter in node._parameter_overrides.items()}


def plain_value(parameter: Parameter) -> Any:
    """ROS hands over a list of numbers as a typed array."""
    return parameter.value.tolist() if hasattr(parameter.value, 'tolist') else parameter.value


def read_settings(node: Node, ros_files: Sequence[str]) -> config.Loaded:
    """`ros_files` are those that ROS itself has read; they are opened again only to explain a fault."""
    values = given_parameters(node)
    name = node.get_fully_qualified_name()
    shared = config.shared_keys(values, ros_files, name)
    if path := values.pop(FILE_PARAMETER, ''):
        loaded = _read_file(str(path), name, values, shared)
        _adopt(node, {key: value for key, value in loaded.ros_parameters.items() if key not in values})
    else:
        loaded = config.from_parameters(values, ', '.join(ros_files) or 'the command line', shared)
    if not loaded.settings.sensors:
        raise InputError(_explain_no_inputs(name, ros_files, loaded.warnings))
    _check_state_file(loaded.settings, [*ros_files, *filter(None, [str(path)])])
    return replace(loaded, warnings=(*loaded.warnings, *config.doubts(loaded.settings)))


def _check_state_file(settings: Settings, inputs: Sequence[str]) -> None:
    """A parameter file would be taken for a corrupt state file, and moved."""
    if not settings.state_file.isprintable():
        raise InputError(f'state_file: {settings.state_file!r} is not the name of a file')
    if settings.state_file and any(place_of(settings) == Path(source).resolve() for source in inputs):
        raise InputError(f'state_file: {settings.state_file} is a parameter file. Choose another name.')


def _read_file(path: str, name: str, values: Mapping[str, Any], shared: set[str]) -> config.Loaded:
    """The section for this node or else the file's only filter, under whatever ROS was given."""
    named = any(section.applies_to(name) for section in ParameterFile(path).filters)
    if not named and len(ParameterFile(path).filters) > 1:
        raise InputError(_explain_no_inputs(name, [path], ()))
    overrides = [f'{key}={json.dumps(value)}' for key, value in values.items() if value is not None]
    return config.load(path, node=name if named else None, overrides=overrides, shared=shared)


def _adopt(node: Node, values: Mapping[str, object]) -> None:
    """Pass on to rclpy those of a file's parameters that are its own. Our reader leaves them as text."""
    for key, text in values.items():
        try:
            parameter = Parameter(key, value=yaml.safe_load(str(text)))
        except (yaml.YAMLError, TypeError):
            raise InputError(f'{FILE_PARAMETER}: {key}: cannot read the value {text!r}') from None
        if key != 'use_sim_time':
            node._parameter_overrides[key] = parameter
        elif not isinstance(parameter.value, bool) or not node.set_parameters([parameter])[0].successful:
            raise InputError(f'{FILE_PARAMETER}: {key}: must be true or false, not {text!r}')


def _explain_no_inputs(name: str, files: Sequence[str], warnings: Sequence[str]) -> str:
    causes = [cause for path in files if (cause := config.explain_file(path, name))]
    if not files:
        causes = ['Give a parameter file: --ros-args --params-file FILE. `ros2 launch` drops one that does not exist.']
    elif not causes:
        causes = [f'List them under `sensors`, or as odom0 with odom0_config, below the top key {name} or /**.']
    return '\n  '.join([f'no inputs are configured for the node {name}.', *causes, *warnings])
