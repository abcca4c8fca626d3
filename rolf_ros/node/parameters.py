"""Declare the schema's parameters to ROS, and take or refuse changes while the node runs."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import yaml
from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from rolf_ros import config
from rolf_ros.config.values import is_unset
from rolf_ros.errors import InputError
from rolf_ros.node.startup import FILE_PARAMETER, given_parameters, plain_value
from rolf_ros.schema import Settings

FILE_HELP = 'A parameter file to load with our own reader, which also takes files that ROS refuses.'
FOREIGN_HELP = 'A key from a robot_localization file. The native parameters show what is in force.'


class Parameters:
    """Types are dynamic throughout: the schema judges each value, and takes 30 for 30.0 or one number for three."""

    def __init__(self, node: Node, settings: Settings, apply: Callable[[Settings], None]) -> None:
        self._node, self._settings, self._apply = node, settings, apply
        self._refreshing = False
        self._changed_trigger = node.create_guard_condition(self._refresh)
        given = given_parameters(node)
        own = ParameterDescriptor(description=FILE_HELP, read_only=True)
        self._declare(FILE_PARAMETER, str(given.get(FILE_PARAMETER) or ''), own)
        for parameter in config.parameters(settings):
            self._declare(parameter.name, _for_ros(parameter.value), _describe(parameter))
        for name, value in given.items():
            if not node.has_parameter(name):
                self._declare(name, value, ParameterDescriptor(description=FOREIGN_HELP, dynamic_typing=True))
        node.add_on_set_parameters_callback(self._on_set)

    def real_changes(self, requests: Sequence[Parameter]) -> list[Parameter]:
        """Those that ask for something new. `ros2 param load` of a dump sets every parameter, live or not."""
        return [request for request in map(_as_dumped, requests) if not self._is_in_force(request)]

    def _is_in_force(self, request: Parameter) -> bool:
        if not self._node.has_parameter(request.name):
            return False
        shown, wanted = plain_value(self._node.get_parameter(request.name)), plain_value(request)
        if shown != wanted and not (is_unset(shown) and is_unset(wanted)):
            return False
        try:  # a robot_localization key still shows its value after the native one was changed
            return self._changed(self._settings, request) == self._settings
        except InputError:
            return True

    def _declare(self, name: str, value: Any, descriptor: ParameterDescriptor) -> None:
        self._node.declare_parameter(name, value, descriptor, ignore_override=True)

    def _on_set(self, changes: Sequence[Parameter]) -> SetParametersResult:
        """rclpy's own callback comes after this one, but looks only at `use_sim_time`, so a yes here is final."""
        if self._refreshing:
            return SetParametersResult(successful=True)
        settings = self._settings
        try:
            for change in changes:
                settings = self._changed(settings, change)
        except InputError as error:
            self._node.get_logger().warning(f'Refused a parameter change: {error}')
            return SetParametersResult(successful=False, reason=str(error))
        self._apply(settings)
        self._settings = settings
        self._changed_trigger.trigger()
        for change in changes:
            self._node.get_logger().info(f'{change.name} is now {plain_value(change)}.')
        return SetParametersResult(successful=True)

    def _refresh(self) -> None:
        """Make the native parameters show what is in force, as after a change under a robot_localization name.

        rclpy stores a new value only after `_on_set` returns, so this runs as a later callback.
        """
        self._refreshing = True
        for name, value, *_ in config.parameters(self._settings):
            if _for_ros(value) is not None and plain_value(self._node.get_parameter(name)) != _for_ros(value):
                self._node.set_parameters([Parameter(name, value=_for_ros(value))])
        self._refreshing = False

    def _changed(self, settings: Settings, change: Parameter) -> Settings:
        if change.type_ == Parameter.Type.NOT_SET:
            raise InputError(f"{change.name}: cannot be deleted; set it to '' to restore its default")
        if change.name != 'use_sim_time':
            return config.change(settings, change.name, plain_value(change))
        if change.value is not self._node.get_parameter('use_sim_time').value:
            raise InputError('use_sim_time: cannot change while the filter runs; set it at the start')
        return settings


def _as_dumped(request: Parameter) -> Parameter:
    """`ros2 param load` prints each value and parses it again, which leaves None and numbers like 1e-05 as text."""
    value = plain_value(request)
    if value == 'None':
        return Parameter(request.name, value='')
    with suppress(ValueError, TypeError, yaml.YAMLError):
        if isinstance(value, str) and value.startswith('['):
            value = yaml.safe_load(value)
        items = value if isinstance(value, list) else [value]
        if any(isinstance(item, str) and 'e' in item for item in items):
            numbers = [float(item) for item in items]
            return Parameter(request.name, value=numbers if isinstance(value, list) else numbers[0])
    return request


def _for_ros(value: Any) -> Any:
    """ROS has no empty list: unset stands for it."""
    return (list(value) or None) if isinstance(value, tuple) else value


def _describe(parameter: config.Parameter) -> ParameterDescriptor:
    spec = parameter.spec
    limits = {'at least': spec.at_least, 'above': spec.above, 'at most': spec.at_most}
    constraints = [parameter.kind, *(f'{word} {limit:g}' for word, limit in limits.items() if limit is not None)]
    if spec.choices:
        constraints = [f'one of {", ".join(spec.choices)}']
    descriptor = ParameterDescriptor(
        description=f'{spec.help} [{spec.unit}]' if spec.unit else spec.help,
        additional_constraints=', '.join(constraints),
        read_only=not spec.live,
        dynamic_typing=True,
    )
    if parameter.kind == 'number' and spec.at_least is not None and spec.at_most is not None:
        descriptor.floating_point_range = [
            FloatingPointRange(from_value=float(spec.at_least), to_value=float(spec.at_most))
        ]
    return descriptor
