"""The process noise of one step, by source: Q = G diag(exp(levels) · parts) Gᵀ + fixed."""

from typing import NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.geometry import Array, cross
from rolf_ros.core.kalman import identity
from rolf_ros.core.rolf.hypotheses import structure as level
from rolf_ros.core.rolf.hypotheses.structure import Structure
from rolf_ros.core.rolf.prediction.drive import Felt
from rolf_ros.schema import PerQuantity, Settings

PROCESS_NOISE = PerQuantity((0.0,) * 3, (0.0,) * 3, (tuned.TWIST_NOISE,) * 3, (tuned.TWIST_NOISE,) * 3, (20.0,) * 3)


class Columns(NamedTuple):
    G: Array  # how each source of noise enters the state
    parts: Array  # the variance of each, by level


class ProcessNoise:
    def __init__(self, structure: Structure, settings: Settings) -> None:
        model, layout = structure.model, structure.model.layout
        self._structure, self._dynamic, self._twist = structure, settings.dynamic_process_noise, model.basis('twist')
        self._pose, none = model.basis('pose').sum(axis=0), np.zeros(len(layout))
        self._position, self._attitude = (layout.slices.get(name, slice(0)) for name in ('position', 'orientation'))
        self._change = layout.column('change')

        self.density = model.filled(model.filled(none, PROCESS_NOISE), settings.process_noise)
        self.density[layout.indices('linear_acceleration')] = 0.0  # it only ever comes from an accelerometer
        stated = model.filled(none, settings.process_noise) * (1 - self._pose)
        self._floor = stated if stated.any() else None
        turns = self._twist[3:].sum(axis=0)
        self._steady = np.zeros((len(structure.levels), len(layout)))  # variance a second, by level
        self._steady[level.PROCESS_NOISE] = self.density * (1 - turns)
        self._steady[level.TURN_PROCESS_NOISE] = self.density * turns
        self._steady[level.FIXED] = layout.column('noise') * layout.column('steady')
        self._steady[level.CALIBRATION_DRIFT] = layout.column('noise') - self._steady[level.FIXED]

    def walks(self, leader: Array, F: Array, free: Array, dt: float, standing: bool) -> list[Columns]:
        """Random walks of the states. `free` projects onto those that no reading has set.

        White noise acts at mid-step. Its integral has dt² / 12 more variance than that single kick would give.
        """
        vx, vy, vz, wx, wy, wz = self._twist.dot(leader).tolist()
        speed, turn, parts = vx * vx + vy * vy + vz * vz, wx * wx + wy * wy + wz * wz, self._steady * dt
        if self._dynamic or standing:
            parts[level.PROCESS_NOISE] *= 1 + self._pose * ((not standing) * (speed + turn) - 1)
        # Odometry drifts by more than its noise, the more the faster it goes. Even a floor may move, if fixes can tell.
        if not standing:
            parts[level.HEADING_DRIFT, self._attitude] = tuned.HEADING_DRIFT * (turn + tuned.CRAWL**2) * dt
        if not standing or self._structure.has_fixes:
            parts[level.POSITION_DRIFT, self._position] = tuned.POSITION_DRIFT * (speed + tuned.CRAWL**2) * dt
        if self._structure.has_clones:
            free = self._structure.with_clones.dot(free)
        moved, rates = F @ free, self._structure.rates
        return [Columns((moved + free) / 2, parts), Columns((moved - free)[..., rates] * 12**-0.5, parts[:, rates])]

    def of_accelerometer(self, before: Array, after: Array, F: Array, felt: Felt, dt: float) -> Columns:
        """It errs in scale, alignment and timing, all in proportion to the acceleration. The leader gives that."""
        then, now = self._twist.dot(before).tolist(), self._twist.dot(after).tolist()
        turning, span = cross(now[3:], now[:3]), max(dt, tuned.POOL_TIME)
        squared = sum(((now[i] - then[i]) / span + turning[i]) ** 2 for i in range(3))
        parts = np.zeros((len(self._steady), 3))
        parts[level.VELOCITY_DRIFT] = tuned.VELOCITY_DRIFT * squared * dt
        return Columns((F + identity(len(before))) @ self._twist[:3].T.dot(felt.inertial.felt / 2), parts)

    def fixed(self, x: Array, free: Array, dt: float) -> Array:
        """The variances that no level scales: a push or a slip changes in proportion to its size, and what the file
        states for a rate is a floor even where a sensor sets that rate."""
        variances = (self._change * dt) * (x * x)
        return variances if self._floor is None else variances + self._floor * dt * (1 - free.diagonal())
