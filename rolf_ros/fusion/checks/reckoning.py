"""Dead reckoning from the soundest speed and turn rate: the witness for sensors that see the world from the robot."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from rolf_ros.fusion.checks.pairs import Key, Pairs
from rolf_ros.fusion.checks.poses import YAW
from rolf_ros.fusion.checks.recorder import Recorder
from rolf_ros.fusion.checks.signals import Signal, Signals, along, steps_of
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import (
    NO_ROTATION,
    ZERO,
    from_rotation_vector,
    from_yaw,
    multiply,
    rows_of,
    rowwise,
    to_matrix,
)
from rolf_ros.schema import Settings

STEP = 0.1  # s


class Reckoning:
    """Its frame is the base's at some time in the recent past."""

    def __init__(
        self, wheels: Key, travel: Signal, lever: Array, gyro: Key, turn: Signal, is_turn_confirmed: bool
    ) -> None:
        self.wheels, self.gyro = wheels, gyro  # or whatever gives each
        self.travel = travel
        self.lever = lever  # the point of the robot whose travel that is
        self._turn = turn
        self.is_turn_confirmed = is_turn_confirmed  # by a second input, so left and right are not mixed up
        self.start = max(travel.time.item(0), turn.time.item(0))
        self.end = min(travel.time.item(-1), turn.time.item(-1))

    @property
    def is_forwards(self) -> bool:
        """The robot has mostly driven ahead. Wheels with a wrong sign or axis would hardly say so."""
        ahead, aside, _ = (self.travel.values[-1] - self.travel.values[0]).tolist()
        return bool(ahead > 2 * abs(aside))

    def covers(self, start: float, end: float) -> bool:
        return self.travel.covers(start, end) and self._turn.covers(start, end)

    @property
    def track(self) -> Signal:
        return self._poses[0]

    def attitudes(self, times: Array) -> Array:
        """One rotation matrix for each time."""
        return np.stack([row.at(times) for row in self._poses[1]], axis=1)

    @cached_property
    def _poses(self) -> tuple[Signal, list[Signal]]:
        """The base's track, and the three rows of its rotation matrix."""
        times = np.linspace(self.start, self.end, 2 + int((self.end - self.start) / STEP))
        rotations = [NO_ROTATION]
        for turn in steps_of(self._turn.at(times)).tolist():
            rotations.append(multiply(rotations[-1], from_rotation_vector(turn)))
        R = rowwise(rows_of, np.array(rotations))
        steps = np.einsum('kij,kj->ki', (R[1:] + R[:-1]) / 2, steps_of(self.travel.at(times)))
        track = along(times, steps - steps_of(R) @ self.lever)
        return track, [Signal(times, R[:, row]) for row in range(3)]


class SteadyFrame:
    """Turns the track of each new `Reckoning` into the frame of the first."""

    def __init__(self) -> None:
        self._time = 0.0
        self._attitude = np.eye(3)

    def track_of(self, reckoning: Reckoning) -> Signal:
        then, now = reckoning.attitudes(np.array((self._time, reckoning.end)))
        turn = to_matrix(from_yaw(math.atan2(*(self._attitude @ then.T)[[1, 0], 0])))
        self._time, self._attitude = reckoning.end, turn @ now
        return reckoning.track._replace(values=reckoning.track.values @ turn.T)


def soundest(
    settings: Settings,
    recorders: Mapping[str, Recorder],
    signals: Mapping[str, Signals],
    pairs: Pairs,
) -> Reckoning | None:
    """From signals that are fused. A gyro is preferred, and in three dimensions it is needed."""
    is_spatial = settings.motion_model == 'spatial'
    travels, turns = [], []
    for name in sorted(signals, key=lambda name: (settings.sensors[name].type != 'imu', name)):
        sensor = settings.sensors[name]
        rates = sensor.axes('twist')
        increments = () if recorders[name].poses.is_level else sensor.axes('pose')
        if 0 in rates or 0 in increments:
            travels.append((name, 'travel' if 0 in rates else 'path'))
        if (YAW in rates or YAW in increments) and (sensor.type == 'imu' or not is_spatial):
            turns.append((name, 'turn' if YAW in rates else 'yaw'))
    wheels, gyro = (next((key for key in keys if key[1] in signals[key[0]]), None) for keys in (travels, turns))
    if wheels is None or gyro is None or settings.motion_model == 'point':
        return None
    travel, turn = signals[wheels[0]][wheels[1]], signals[gyro[0]][gyro[1]]
    if not is_spatial:
        travel = travel._replace(values=travel.values * (1, 1, 0))
        turn = turn._replace(values=turn.values * (0, 0, 1))
    mount = recorders[wheels[0]].mount
    is_confirmed = any(name != gyro[0] for name, _ in pairs.allies(gyro))
    reckoning = Reckoning(wheels, travel, np.array(mount.translation if mount else ZERO), gyro, turn, is_confirmed)
    return reckoning if reckoning.end > reckoning.start else None
