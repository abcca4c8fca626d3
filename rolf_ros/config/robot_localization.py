"""Translates robot_localization's parameters into native ones. Nothing past this package knows of them.

A start is trusted to about 0.1 m and 0.1 rad, until lasting evidence disagrees. A `history_length` up to 1 s means 1 s
with `smooth_lagged_data`, and otherwise leaves our default. An unset `control_timeout` is `sensor_timeout`, or 0.2 s.

Beside those in docs/migration.md, these differences from robot_localization 3.6.0 are deliberate:

- Misspelt keys and gaps in the numbering earn warnings. A short list, no inputs or clashing frames stop the node.
- A negative variance does not lose its sign, and a zero quaternion is not taken for no rotation: both are skipped.
- An IMU's mount is composed as a rotation. There, Euler angles are subtracted, and an inverted IMU can yield 2 g.
- Only the selected axes of a tilted sensor are observed. There, a tilt switches on unselected ones.
- An increment of dead reckoning gets the growth of the stated variance, and a constant variance counts per second.
  There, both messages' variances add.
- A `relative` input moves with `set_pose`, and its covariance is rotated.
- Odometry that restarts from zero does not make the estimate jump.
- A pose in a frame that the node broadcasts is not allowed to confirm the node's own estimate.
- `reset_on_time_jump` works, and one stamp from the future does not block its input.
- `reset` restores the state at start-up. There, it zeroes the noise, and forgets `initial_state` and TF.
- `set_pose` can start the filter, and refuses an unknown frame instead of taking it for the origin.
- A transform is looked up at the stamp, with no wait, and a missing one is reported.
- Flags of acceleration on odometry or a twist are ignored, with a warning. There, they fuse a certain zero.
- Gains of control default to 1, a stale command adds nothing instead of braking, and the UKF uses commands too.
- The motion model includes −ω × v, and works at ±90° of pitch. `planar` has no z, roll or pitch at all.
- After a NaN, the last good state is restored. Every queue is bounded, even while the filter is disabled.
- The UKF includes R in the reduction of the covariance.
- A low rate of output is no warning.
- GNSS needs no antenna transform, never assumes a datum of 0°, 0°, and has no UTM zones to mix.
"""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from rolf_ros.config.names import defaults
from rolf_ros.config.rules import FRAME_KEYS
from rolf_ros.config.values import (
    BadParameter,
    any_number,
    as_bool,
    as_integer,
    as_list,
    as_number,
    as_numbers,
    as_text,
)
from rolf_ros.core.records import SECOND
from rolf_ros.core.sensors.delays import DRIVER_DELAY
from rolf_ros.schema import BLOCKS, QUANTITIES, SENSOR_QUANTITIES, Sensor, Settings

DEFAULT_PROCESS_NOISE = (0.05, 0.05, 0.06, 0.03, 0.03, 0.06, 0.025, 0.025, 0.04, 0.01, 0.01, 0.02, 0.01, 0.01, 0.015)
UNSET_VARIANCE = 1e-9

INPUT_TYPES = {'odom': 'odometry', 'pose': 'pose', 'twist': 'twist', 'imu': 'imu'}
FIRST_INPUTS = tuple(f'{kind}0' for kind in INPUT_TYPES)
INPUT_KEY = re.compile(r'(odom|pose|twist|imu)(0|[1-9][0-9]{0,3})(_.*)?')

_POSE_OPTIONS = {'_differential': 'differential', '_relative': 'relative'}
_TWO_THRESHOLDS = {f'_{block}_rejection_threshold': f'rejection_threshold.{block}' for block in ('pose', 'twist')}
_INPUT_OPTIONS = {
    'odom': {**_POSE_OPTIONS, **_TWO_THRESHOLDS, '_pose_use_child_frame': 'pose_use_child_frame'},
    'pose': {**_POSE_OPTIONS, '_rejection_threshold': 'rejection_threshold.pose'},
    'twist': {'_rejection_threshold': 'rejection_threshold.twist'},
    'imu': {
        **_POSE_OPTIONS,
        **_TWO_THRESHOLDS,
        '_linear_acceleration_rejection_threshold': 'rejection_threshold.acceleration',
        '_remove_gravitational_acceleration': 'remove_gravity',
    },
}
_RENAMED = {
    'dynamic_process_noise_covariance': 'dynamic_process_noise',
    **{name: f'sigma_points.{name}' for name in ('alpha', 'kappa', 'beta')},
}
_CONTROL = {
    'stamped_control': 'control.stamped',
    **{
        name: f'control.{name}'
        for name in ('acceleration_limits', 'acceleration_gains', 'deceleration_limits', 'deceleration_gains')
    },
}
_TRANSLATED = (
    *('two_d_mode', 'tf_prefix', 'use_control', 'control_config', 'control_timeout'),
    *('process_noise_covariance', 'initial_estimate_covariance', 'initial_state'),
)
# Accepted and type-checked, but with nothing to do here. The last two are left over from ROS 1.
WITHOUT_EFFECT = {
    'smooth_lagged_data': as_bool,
    'print_diagnostics': as_bool,
    'transform_timeout': as_number,
    'debug': as_bool,
    'debug_out_file': as_text,
    'clear_params': as_bool,
    'filter_type': as_text,
}
NODE_KEYS = (*_TRANSLATED, *_RENAMED, *_CONTROL, *WITHOUT_EFFECT)
NAVSAT_KEYS = ('wait_for_datum', 'magnetic_declination_radians', 'yaw_offset', 'use_odometry_yaw', 'zero_altitude')
# Names that robot_localization documents but does not read, with those that it does.
MISDOCUMENTED = {
    'base_link_output_frame': 'base_link_frame_output',
    '_angular_velocity_rejection_threshold': '_twist_rejection_threshold',
}


def input_names(keys: Iterable[str]) -> list[str]:
    """The inputs that these keys mention, such as `odom0`, in robot_localization's order."""
    found = {(match[1], int(match[2])) for key in keys if (match := INPUT_KEY.fullmatch(key))}
    return [f'{kind}{n}' for kind in INPUT_TYPES for n in sorted(n for k, n in found if k == kind)]


def valid_keys(keys: Iterable[str]) -> list[str]:
    """robot_localization's own keys, for the node and for the inputs that `keys` mention."""
    return [
        *NODE_KEYS,
        *(
            name + suffix
            for name in input_names(keys)
            for suffix in ('', '_config', '_queue_size', '_nodelay', *_INPUT_OPTIONS[_kind(name)])
        ),
    ]


def is_its_form(keys: Collection[str]) -> bool:
    """Whether robot_localization's defaults apply. One of its keys in a native file does not bring them."""
    if any(key.startswith('sensors.') and key.endswith('.type') for key in keys):
        return any(name in keys and f'{name}_config' in keys for name in input_names(keys))
    if any(INPUT_KEY.fullmatch(key) for key in keys):
        return True
    return any(key in NODE_KEYS for key in keys) and not any(key.startswith('sensors.') for key in keys)


def selection(flags: Sequence[bool], quantities: Sequence[str]) -> tuple[str, ...]:
    """Flags, three for each quantity, as the names that `fuse` takes."""
    names: list[str] = []
    for i, quantity in enumerate(quantities):
        axes = [f'{quantity}.{axis}' for axis, flag in zip('xyz', flags[3 * i : 3 * i + 3], strict=True) if flag]
        names += [quantity] if len(axes) == 3 else axes
    return tuple(names)


def _kind(name: str) -> str:
    return name.rstrip('0123456789')


class Translation:
    """`native` holds the native values that `values` imply, and `origins` the key that each came from."""

    def __init__(self, values: Mapping[str, object]) -> None:
        self._values = values
        self._schema = defaults(input_names(values))
        self.native: dict[str, Any] = {}
        self.origins: dict[str, str] = {}
        self.warnings: list[tuple[str, str]] = []  # key, text

    def node_defaults(self) -> None:
        """Where robot_localization's defaults differ from ours."""
        self.native.update(motion_model='spatial', transform_time_offset=0.0, reset_on_time_jump=False)

    def node_options(self, method: str) -> None:
        for key, reader in WITHOUT_EFFECT.items():
            if key in self._values:
                reader(key, self._values[key])  # type: ignore[operator]
        if self._flag('debug'):
            self.warnings.append(('debug', 'no trace file is written; record a bag and use `rolf replay --report`'))
        if 'two_d_mode' in self._values:
            self._set('two_d_mode', 'motion_model', 'planar' if self._flag('two_d_mode') else 'spatial')
        self._copy(_RENAMED)
        self._noise(method)
        self._start()
        if self._flag('use_control'):
            self._control()

    def inputs(self) -> None:
        for name in input_names(self._values):
            kind, number = _kind(name), int(name.removeprefix(_kind(name)))
            gap = next((f'{kind}{n}' for n in range(number) if f'{kind}{n}' not in self._values), None)
            if name not in self._values:
                key = next(key for key in self._values if key.startswith(f'{name}_'))
                self.warnings.append((key, f'has no effect, because no topic is given as {name}'))
            elif gap:
                cause = f'not fused, because {gap} is missing and robot_localization stops at a gap; renumber it'
                self.warnings.append((name, cause))
            elif fuse := self._fuse(name):
                self._input(name, fuse)

    def amend(self, name: str) -> None:
        """The keys that are given for an input which is defined natively, as after `--convert`."""
        self._copy({name: f'sensors.{name}.topic'})
        if f'{name}_config' in self._values:
            self._set(f'{name}_config', f'sensors.{name}.fuse', self._fuse(name))
        self._input_options(name)

    def _input_options(self, name: str) -> None:
        if (key := f'{name}_queue_size') in self._values:
            # The node takes messages in batches, so a queue sized for a callback per message would lose data.
            size, native = max(as_integer(key, self._values[key]), Sensor().queue_size), f'sensors.{name}.queue_size'
            self._set(key, native, self._schema[native].read(size, key))
        for suffix, option in _INPUT_OPTIONS[_kind(name)].items():
            key, native = name + suffix, f'sensors.{name}.{option}'
            if 'threshold' in suffix and (any_number(self._values.get(key)) or 0) > 1e100:  # spells "no limit"
                self._set(key, native, None)
            else:
                self._copy({key: native})

    def _input(self, name: str, fuse: tuple[str, ...]) -> None:
        prefix, kind = f'sensors.{name}.', _kind(name)
        self._set(name, prefix + 'type', INPUT_TYPES[kind])
        self._set(f'{name}_config', prefix + 'fuse', fuse)
        self._copy({name: prefix + 'topic'})
        for option in ('differential', 'pose_use_child_frame', 'remove_gravity'):
            if option in _INPUT_OPTIONS[kind].values():
                self.native[prefix + option] = False
        self._input_options(name)
        if self.native.get(prefix + 'differential') and self.native.get(prefix + 'relative'):
            self.native[prefix + 'relative'] = False
            self.warnings.append((f'{name}_relative', f'has no effect, because {name}_differential is true'))

    def _fuse(self, name: str) -> tuple[str, ...]:
        key = f'{name}_config'
        if key not in self._values:
            self.warnings.append((name, f'not fused, because {key} is missing'))
            return ()
        offered = SENSOR_QUANTITIES[INPUT_TYPES[_kind(name)]]
        selected = selection(self._flags(key, 15), QUANTITIES)
        usable = tuple(entry for entry in selected if entry.partition('.')[0] in offered)
        if unusable := [entry for entry in selected if entry not in usable]:
            self.warnings.append((key, f'selects {", ".join(unusable)}, which this kind of message lacks; ignored'))
        if not usable:
            self.warnings.append((name, f'not fused, because {key} selects nothing that it measures'))
        return usable

    def _noise(self, method: str) -> None:
        if (key := 'process_noise_covariance') in self._values:
            diagonal = self._diagonal(key)
            unstated = method == 'rolf' and all(map(_same, diagonal, DEFAULT_PROCESS_NOISE))
            for quantity, triple in _by_quantity(diagonal):
                self._set(key, f'process_noise.{quantity}', None if unstated else triple)

    def _start(self) -> None:
        if (key := 'initial_state') in self._values:
            for quantity, triple in _by_quantity(as_numbers(key, self._values[key], 15)):
                self._set(key, f'start.{quantity}', triple)
        if (key := 'initial_estimate_covariance') in self._values:
            for quantity, triple in _by_quantity(self._diagonal(key)):
                self._set(key, f'start_variance.{quantity}', triple if max(triple) > UNSET_VARIANCE else None)

    def _diagonal(self, key: str) -> tuple[float, ...]:
        numbers = as_numbers(key, self._values[key], 15, 225)
        diagonal = numbers[::16] if len(numbers) == 225 else numbers
        if min(diagonal) < 0:
            place = diagonal.index(min(diagonal)) + 1
            raise BadParameter(key, f'diagonal entry {place} is {min(diagonal):g}, but a variance cannot be negative')
        if len(numbers) == 225 and (dropped := [i for i, number in enumerate(numbers) if number and i % 16]):
            row, column = divmod(dropped[0], 15)
            first = f'the first in row {row + 1}, column {column + 1}'
            self.warnings.append((key, f'entries off the diagonal are ignored ({len(dropped)}, {first})'))
        return diagonal

    def _control(self) -> None:
        key = 'control_config'
        axes = selection(self._flags(key, 6), BLOCKS['twist']) if key in self._values else ()
        if not axes:
            self.warnings.append(('use_control', f'control stays off, because {key} selects no axis'))
            return
        self._set(key, 'control.axes', axes)
        self._copy(_CONTROL)
        for key in ('control_timeout', 'sensor_timeout'):
            if any_number(self._values.get(key, 0)) != 0:
                self._copy({key: 'control.timeout'})
                break

    def _flag(self, key: str) -> bool:
        return as_bool(key, self._values.get(key, False))

    def _flags(self, key: str, length: int) -> list[bool]:
        return [as_bool(key, entry) for entry in as_list(key, self._values[key], length)]

    def _copy(self, names: Mapping[str, str]) -> None:
        for key, name in names.items():
            if key in self._values:
                self._set(key, name, self._schema[name].read(self._values[key], key))

    def _set(self, key: str, name: str, value: object) -> None:
        self.native[name] = value
        self.origins[name] = key


def reinterpreted(values: Mapping[str, object]) -> dict[str, object]:
    """New values for the keys that both forms have, where robot_localization reads them differently."""
    changed: dict[str, object] = {}
    if (key := 'history_length') in values:
        changed[key] = _history_length(abs(as_number(key, values[key])), values)
    if any_number(values.get('sensor_timeout')) == 0:
        changed['sensor_timeout'] = 1e-9
    if prefix := as_text('tf_prefix', values.get('tf_prefix', '')).strip('/'):
        for key in FRAME_KEYS:
            frame = as_text(key, values.get(key, getattr(Settings(), key))).lstrip('/')
            if frame and not frame.startswith(f'{prefix}/'):  # `ros2 param dump` gives the prefix and its result
                changed[key] = f'{prefix}/{frame}'
    return changed


def _history_length(length: float, values: Mapping[str, object]) -> float | None:
    """Without smoothing, robot_localization keeps no history and drops nothing. Such a length is no limit."""
    shortest = DRIVER_DELAY / SECOND
    if length > shortest:
        return length
    smooths = as_bool('smooth_lagged_data', values.get('smooth_lagged_data', False))
    return shortest if smooths and length else None


def _same(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-6)


def _by_quantity(state: Sequence[float]) -> list[tuple[str, tuple[float, ...]]]:
    return [(quantity, tuple(state[3 * i : 3 * i + 3])) for i, quantity in enumerate(QUANTITIES)]
