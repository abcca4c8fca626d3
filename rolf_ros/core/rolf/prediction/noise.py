"""The process noise of one step, by source and by level."""

from collections.abc import Sequence

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import Array, cross
from rolf_ros.core.rolf.hypotheses import structure as level
from rolf_ros.core.rolf.hypotheses.structure import Structure
from rolf_ros.schema import PerQuantity, Settings

PROCESS_NOISE = PerQuantity((0.0,) * 3, (0.0,) * 3, (tuned.TWIST_NOISE,) * 3, (tuned.TWIST_NOISE,) * 3, (20.0,) * 3)


class ProcessNoise:
    def __init__(self, structure: Structure, settings: Settings) -> None:
        model, robot, layout = structure.model, structure.robot, structure.model.layout
        self._structure, self._dynamic = structure, settings.dynamic_process_noise
        self._pose, none = robot.basis('pose').sum(axis=0), np.zeros(len(layout))
        self._position, self._attitude = (layout.slices.get(name, slice(0)) for name in ('position', 'orientation'))
        self._change = layout.column('change')

        self.density = model.filled(model.filled(none, PROCESS_NOISE), settings.process_noise)
        self.density[layout.indices('linear_acceleration')] = 0.0  # it only ever comes from an accelerometer
        stated = robot.filled(none[: robot.own], settings.process_noise) * (1 - self._pose)
        self._floor = stated if stated.any() else None
        turns, own = robot.basis('twist')[3:].sum(axis=0), self.density[: robot.own]
        self._walks = np.zeros((len(structure.levels), robot.own))  # variance a second, by level
        self._walks[level.PROCESS_NOISE], self._walks[level.TURN_PROCESS_NOISE] = own * (1 - turns), own * turns
        self.drift = np.zeros((len(structure.levels), len(layout)))  # the same, of the sensors' calibration
        self.drift[level.FIXED] = layout.column('noise') * layout.column('steady')
        self.drift[level.CALIBRATION_DRIFT] = layout.column('noise') - self.drift[level.FIXED]

    def walks(self, rates: Sequence[float], dt: float, standing: bool) -> Array:
        """The random walk of each of the robot's own states, at the leader's rates."""
        vx, vy, vz, wx, wy, wz = rates[:6]
        speed, turn, parts = vx * vx + vy * vy + vz * vz, wx * wx + wy * wy + wz * wz, self._walks * dt
        if self._dynamic or standing:
            parts[level.PROCESS_NOISE] *= 1 + self._pose * ((not standing) * (speed + turn) - 1)
        # Odometry drifts by more than its noise, the more the faster it goes. Even a floor may move, if fixes can tell.
        if not standing:
            parts[level.HEADING_DRIFT, self._attitude] = tuned.HEADING_DRIFT * (turn + tuned.CRAWL**2) * dt
        if not standing or self._structure.has_fixes:
            parts[level.POSITION_DRIFT, self._position] = tuned.POSITION_DRIFT * (speed + tuned.CRAWL**2) * dt
        return parts

    def of_accelerometer(self, then: Sequence[float], now: Sequence[float], dt: float) -> Array:
        """It errs in scale, alignment and timing, all in proportion to the acceleration. The leader gives that."""
        turning, span = cross(now[3:6], now[:3]), max(dt, tuned.POOL_TIME)
        squared = sum(((now[i] - then[i]) / span + turning[i]) ** 2 for i in range(3))
        parts = np.zeros((len(self._walks), 3))
        parts[level.VELOCITY_DRIFT] = tuned.VELOCITY_DRIFT * squared * dt
        return parts

    def fixed(self, x: Array, free: Array, dt: float) -> Array:
        """The variances that no level scales: a push or a slip changes in proportion to its size, and what the file
        states for a rate is a floor even where a sensor sets that rate."""
        variances = (self._change * dt) * (x * x)
        if self._floor is not None:
            variances[..., : len(free)] += self._floor * dt * (1 - free.diagonal())
        return variances
