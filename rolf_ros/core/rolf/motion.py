"""The prediction: x ← f(x, u), its Jacobian F, and the process noise by source. `x` may hold many hypotheses."""

from typing import NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.coasting import halted
from rolf_ros.core.geometry import Array, skew
from rolf_ros.core.kalman import identity, spread
from rolf_ros.core.rolf import structure as level
from rolf_ros.core.rolf.drive import Drive, Felt
from rolf_ros.core.rolf.structure import Structure
from rolf_ros.core.sigma_points import SigmaPoints
from rolf_ros.schema import PerQuantity, Settings

PROCESS_NOISE = PerQuantity((0.0,) * 3, (0.0,) * 3, (tuned.TWIST_NOISE,) * 3, (tuned.TWIST_NOISE,) * 3, (20.0,) * 3)
_INSTANT = 1e-6  # s; what a rate says of the past is applied over at least this long


class Inputs(NamedTuple):
    """All that moves the state in one step."""

    dt: float  # s in which the estimate moves
    halt: float  # s after that, beyond the coasting limit
    drive: Drive | None
    felt: Felt
    held: list[int]  # the entries of the twist that are zero because the robot stands
    commanded: Array | None  # the change of the twist that a command asks for


class Transition(NamedTuple):
    """Q = G diag(exp(levels) parts + own) Gᵀ"""

    x: Array
    F: Array
    G: Array
    parts: Array  # the variance of each column of G, by level
    own: Array  # the variance that is in proportion to the state

    def Q(self, levels: Array) -> Array:
        return spread(self.G, np.exp(levels) @ self.parts + self.own)


class Motion:
    def __init__(self, structure: Structure, settings: Settings, points: SigmaPoints | None) -> None:
        self._structure, self._model, self._points = structure, structure.model, points
        model, layout, none = self._model, self._model.layout, np.zeros(len(structure.model.layout))
        self._dynamic = settings.dynamic_process_noise
        self._decay, self._change = 1 / layout.column('lifetime'), layout.column('change')
        self._decays = bool(self._decay.any())
        self._linear, self._angular = model.basis('twist')[:3], model.basis('twist')[3:]
        position, pose = layout.basis('position'), model.basis('pose').sum(axis=0)
        self._pose, self._position = pose, position.sum(axis=0)
        unseen = sum(
            (position.T @ layout.basis(name) for name in (faults.PUSH, faults.CURRENT) if name in layout.slices),
            0 * identity(len(none)),
        )
        self.unseen = unseen  # the position's rate from velocities that no sensor reports
        self._unseen = structure.with_clones @ unseen if unseen.any() else None

        self._q = model.filled(model.filled(none, PROCESS_NOISE), settings.process_noise)
        self._q[layout.indices('linear_acceleration')] = 0.0
        self._floor = model.filled(none, settings.process_noise) * (1 - pose)
        turns = self._angular.sum(axis=0)
        self._steady = np.zeros((len(structure.levels), len(none)))  # variance a second, by level
        self._steady[level.PROCESS_NOISE], self._steady[level.TURN_PROCESS_NOISE] = (
            self._q * (1 - turns),
            self._q * turns,
        )
        self._steady[level.CALIBRATION_DRIFT] = layout.column('noise')
        self._heading = layout.basis('orientation').sum(axis=0)

    def kinematics(self, x: Array, dt: float, felt: Felt) -> Array:
        """Φ over `dt` seconds in which nothing is read."""
        return self._model.transition(x, dt, felt.inertial)[1] + self.unseen * dt

    def predict(self, x: Array, Sigma: Array, inputs: Inputs) -> Transition:
        dt, halt, drive, felt, held, commanded = inputs
        eye, before, moves = identity(x.shape[-1]), x, 1.0
        free = eye if drive is None else eye - drive.covered  # projects onto what the readings leave unsure
        if felt.quantities:
            free = free - self._linear.T @ felt.inertial.felt @ self._linear
        if held:
            moves = 1 - eye[held].sum(axis=0)
            x, free = x * moves, free * moves
        if commanded is not None:
            x = x + commanded / 2

        if drive is None:
            moved, F, misfit = self._move(x, Sigma, dt, felt, held)
            by_readings, parts, natural = F[..., :0], self._steady[:, :0], F
        else:
            # The rates take their mean over the step, and then their last value.
            dt = max(dt, _INSTANT)
            to_mean = (drive.y[0] - x @ drive.H[0].T) * (drive.span / dt) @ drive.K.T
            to_last = (drive.y[1] - x @ drive.H[1].T) @ drive.K.T
            moved, natural, misfit = self._move(x + to_mean, Sigma, dt, felt, held)
            moved += to_last - to_mean
            by_area = (natural @ drive.K - drive.K) / dt
            F = natural - (by_area * drive.span) @ drive.J[0] - drive.K @ drive.J[1]
            by_readings, parts = np.concatenate((by_area, np.zeros_like(by_area) + drive.K), axis=-1), drive.parts
            if felt.lever is not None:  # the accelerometer's velocity carries on, and the base's turns about it
                lever = self._linear.T @ felt.lever @ self._angular
                moved += (moved - before) @ lever.T
                F, by_readings = F + lever @ (F - eye), by_readings + lever @ by_readings
        if commanded is not None:
            moved += free @ commanded / 2
        if held:
            F = F * moves

        # White noise acts at mid-step, and its integral has (dt²/12) more variance than a single kick would give.
        twist = self._structure.twist
        midway = (natural + eye) @ (self._structure.with_clones @ free / 2)
        swing = (natural - eye) @ free[:, twist] * 12**-0.5
        steady = self._noise_density(moved, bool(held)) * dt
        G, parts = [by_readings, midway, swing], [parts, steady, steady[:, twist]]
        own = [np.zeros(by_readings.shape[:-2] + by_readings.shape[-1:]), self._change * dt * x * x, 0 * x[..., twist]]
        if misfit is not None:
            G, parts, own = [*G, misfit], [*parts, 0 * steady], [*own, np.ones(x.shape)]
        if felt.quantities:  # an accelerometer errs in scale, alignment and timing, all in proportion to what it feels
            leader = (moved - before if moved.ndim == 1 else moved[0] - before[0]) @ self._linear.T
            rate, speed = (basis @ (moved if moved.ndim == 1 else moved[0]) for basis in (self._angular, self._linear))
            acceleration = leader / max(dt, tuned.POOL_TIME) + skew(rate) @ speed
            drift = np.zeros((len(steady), 3))
            drift[level.VELOCITY_DRIFT] = tuned.VELOCITY_DRIFT * (acceleration @ acceleration) * dt
            G, parts, own = (
                [*G, (natural + eye) @ self._linear.T @ felt.inertial.felt / 2],
                [*parts, drift],
                [*own, 0 * x[..., :3]],
            )
        if halt or self._floor.any():
            kept, variance = halted(self._model, moved, self._q, halt) if halt else (np.ones(len(eye)), 0 * x)
            variance = variance + self._floor * dt * (1 - free.diagonal()) * moves
            moved, F = moved * kept, F * kept[:, None]
            G = [*(part * kept[:, None] for part in G), 0 * F + eye]
            parts, own = [*parts, 0 * steady], [*own, variance]
        return Transition(
            moved, F, np.concatenate(G, axis=-1), np.concatenate(parts, axis=1), np.concatenate(own, axis=-1)
        )

    def _move(
        self, x: Array, Sigma: Array, dt: float, felt: Felt, held: list[int]
    ) -> tuple[Array, Array, Array | None]:
        moved, F = self._model.transition(x, dt, felt.inertial)
        misfit = None
        if self._points and dt > _INSTANT:
            moved, F, misfit = self._by_sigma_points(x, Sigma, dt, felt, moved, F)
        if held and felt.quantities:  # the velocity is still integrated, since that shows the tilt
            position = self._structure.position
            moved[..., position], F[..., position, :] = x[..., position], identity(x.shape[-1])[position]
        if self._unseen is not None:
            moved += x @ (self._unseen.T * dt)
            F += self._unseen * dt
        if self._decays:
            kept = np.exp(-dt * self._decay)
            moved *= kept
            F *= kept[:, None]
        return moved, F, misfit

    def _by_sigma_points(
        self, x: Array, Sigma: Array, dt: float, felt: Felt, moved: Array, F: Array
    ) -> tuple[Array, Array, Array]:
        """The robot's own states, which are all that is not linear. The misfit is a root of its covariance."""
        assert self._points is not None
        robot, misfit = self._structure.robot, np.zeros_like(F)
        own = slice(len(robot.layout))
        for k in np.ndindex(x.shape[:-1]):
            start, end = x[k][own], moved[k][own]
            mean, F[k][own, own], left = self._points.regress_at_once(
                lambda d, start=start, end=end: robot.minus(
                    robot.transition(robot.plus(start, d), dt, felt.inertial)[0], end
                ),  # type: ignore[misc]
                Sigma[k][own, own],
            )
            values, vectors = np.linalg.eigh(left)
            moved[k][own], misfit[k][own, own] = robot.plus(end, mean), vectors * np.sqrt(np.maximum(values, 0.0))
        return moved, F, misfit

    def _noise_density(self, x: Array, standing: bool) -> Array:
        """Odometry drifts by more than its noise, the more the faster it goes. Even a floor may move, if fixes can tell."""
        leader = x if x.ndim == 1 else x[0]
        speed, turn = (float(np.square(basis @ leader).sum()) for basis in (self._linear, self._angular))
        density, crawl = self._steady.copy(), tuned.CRAWL**2
        if self._dynamic or standing:
            density[level.PROCESS_NOISE] *= 1 + self._pose * ((not standing) * (speed + turn) - 1)
        if not standing:
            density[level.HEADING_DRIFT] = self._heading * (tuned.HEADING_DRIFT * (turn + crawl))
        if not standing or self._structure.has_fixes:
            density[level.POSITION_DRIFT] = self._position * (tuned.POSITION_DRIFT * (speed + crawl))
        return density
