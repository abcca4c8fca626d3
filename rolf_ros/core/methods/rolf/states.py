"""The states that `rolf` adds for each sensor: its calibration, and the slow error and offset of its fixes."""

from typing import NamedTuple

from rolf_ros.core.models.base import PUSH, SLIP, Model
from rolf_ros.core.models.sensors import AxisErrors
from rolf_ros.schema import Sensor, Settings


class Calibration(NamedTuple):
    deviation: float  # before anything is learned
    drift: float  # variance per second
    needs_fixes: bool  # a factor on a state looks observable to the rate readings when it is not


CALIBRATION = {
    'speed_scale': Calibration(0.03, 3e-7, True),
    'turn_scale': Calibration(0.03, 3e-7, True),
    'veer': Calibration(0.002, 1e-9, True),
    'gyro_scale': Calibration(0.01, 1e-8, True),
    'gyro_bias': Calibration(0.02, 1e-8, False),
    'accelerometer_bias': Calibration(0.2, 1e-6, False),
    'compass_offset': Calibration(0.1, 1e-5, True),
}
AGAINST_A_GYRO = Calibration(0.3, 1e-6, True)  # the wheels' turn scale, which on skid steering can be far off
AGAINST_A_HEADING = Calibration(2.0, 1e-5, False)  # a compass's offset: many IMUs count yaw from where they woke


class FixStates(NamedTuple):
    """The states of one source of fixes, by pose axis."""

    number: int
    wander: dict[int, int]
    offset: dict[int, int]


def _is_surely_absolute(sensor: Sensor, settings: Settings) -> bool:
    """An odometry pose may turn out to be in a drifting frame, and be fused as increments."""
    in_its_own_frame = sensor.differential is False and settings.world == settings.odom_frame
    return sensor.type == 'pose' or sensor.localiser or in_its_own_frame


class SensorStates:
    """Appends the sensors' states to the model's layout, and remembers which is which."""

    def __init__(self, settings: Settings, model: Model) -> None:
        self._layout = model.layout
        self.errors: dict[tuple[str, str, int], AxisErrors] = {}
        self.calibration: dict[str, dict[str, int]] = {}
        self.fixes: dict[str, FixStates] = {}
        self.gyro_biases: list[int] = []
        self.free_compasses: dict[str, int] = {}  # the offsets of those whose zero the fixes' heading shows
        self.taught_by_fixes = model.layout.indices(PUSH, SLIP)

        modelled = [*model.axes['position'], *(3 + axis for axis in model.axes.get('orientation', ()))]
        sensors = dict(sorted(settings.sensors.items()))
        poses = {name: [axis for axis in sensor.axes('pose') if axis in modelled] for name, sensor in sensors.items()}
        sources = [name for name, axes in poses.items() if min(axes, default=3) < 3 and not sensors[name].differential]
        self.has_odometry = any(
            sensor.axes('acceleration')
            or min(sensor.axes('twist'), default=3) < 3
            or (sensor.may_be_increments and poses[name])
            for name, sensor in sensors.items()
        )
        self._has_gyro = any(sensor.type == 'imu' and sensor.axes('twist') for sensor in sensors.values())
        self._has_headed_fixes = all(5 in poses[name] for name in sources) and any(
            _is_surely_absolute(sensors[name], settings) for name in sources
        )
        first = len(model.layout)
        for name, sensor in sensors.items() if 'orientation' in model.axes else ():
            self._add_calibration(name, sensor, has_fixes=bool(sources), is_fix=name in sources)
        self.calibrating = slice(first, len(model.layout))
        for name in sources:
            self._add_fix(name, poses[name])

        anchored = {axis for name, axes in poses.items() for axis in axes if not sensors[name].may_be_increments}
        free = [axis for axis in (0, 1, 2, 5) if axis in modelled and axis not in anchored]
        self.adrift = [] if 0 in anchored else [int(model.basis('pose')[axis].argmax()) for axis in free]

    def _add_calibration(self, name: str, sensor: Sensor, has_fixes: bool, is_fix: bool) -> None:
        for axis in sorted({*sensor.axes('twist'), *(sensor.axes('pose') if sensor.may_be_increments else ())}):
            if sensor.type == 'imu':
                errors = AxisErrors((self._state(name, 'gyro_bias', axis),), self._state(name, 'gyro_scale'))
            elif axis < 3:
                errors = AxisErrors(scale=self._state(name, 'speed_scale'))
            else:
                veer = self._state(name, 'veer') if axis == 5 else None
                errors = AxisErrors(scale=self._state(name, 'turn_scale'), veer=veer)
            self.errors[name, 'twist', axis] = errors
        for axis in sensor.axes('acceleration'):
            self.errors[name, 'acceleration', axis] = AxisErrors((self._state(name, 'accelerometer_bias', axis),))
        if has_fixes and not is_fix and not sensor.differential and 5 in sensor.axes('pose'):
            offset = self._state(name, 'compass_offset')
            self.errors[name, 'pose', 5] = AxisErrors((offset,))
            if self._has_headed_fixes:
                self.free_compasses[name] = offset

    def _state(self, sensor: str, kind: str, axis: int | None = None) -> int:
        name = kind if axis is None else f'{kind}.{"xyz"[axis % 3]}'
        states = self.calibration.setdefault(sensor, {})
        if name not in states:
            deviation, drift, needs_fixes = self._calibration(kind)
            states[name] = self._layout.add(f'{sensor}.{name}', [deviation**2], drift).start
            if needs_fixes:
                self.taught_by_fixes.append(states[name])
            if kind == 'gyro_bias':
                self.gyro_biases.append(states[name])
        return states[name]

    def _calibration(self, kind: str) -> Calibration:
        if kind == 'turn_scale' and self._has_gyro:
            return AGAINST_A_GYRO
        return AGAINST_A_HEADING if kind == 'compass_offset' and self._has_headed_fixes else CALIBRATION[kind]

    def _add_fix(self, name: str, axes: list[int]) -> None:
        def allocate(kind: str) -> dict[int, int]:
            first = self._layout.add(f'{name}.{kind}', [0.0] * len(axes)).start
            return {axis: first + i for i, axis in enumerate(axes)}

        wander, offset = allocate('wander'), allocate('offset')
        self.fixes[name] = FixStates(len(self.fixes), wander, offset)
        self.taught_by_fixes += [*wander.values(), *offset.values()]
        for axis in axes:
            self.errors[name, 'pose', axis] = AxisErrors((wander[axis], offset[axis]))
