"""The prediction: x ← f(x, u), its Jacobian F, and its noise. `x` may hold many hypotheses."""

from functools import partial
from typing import NamedTuple

import numpy as np

from rolf_ros.core import faults
from rolf_ros.core.coasting import halted
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import identity, outer, spread
from rolf_ros.core.rolf.hypotheses.structure import Structure
from rolf_ros.core.rolf.prediction.drive import Drive, Felt
from rolf_ros.core.rolf.prediction.noise import Columns, ProcessNoise
from rolf_ros.core.sigma_points import SigmaPoints
from rolf_ros.schema import Settings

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
    x: Array
    F: Array
    G: Array
    parts: Array  # the variance of each column of G, by level
    fixed: Array  # the part of Q that no level scales

    def Q(self, levels: Array) -> Array:
        return spread(self.G, np.exp(levels).dot(self.parts)) + self.fixed


class Motion:
    def __init__(self, structure: Structure, settings: Settings, points: SigmaPoints | None) -> None:
        self._structure, self._model, self._points = structure, structure.model, points
        self._noise, layout = ProcessNoise(structure, settings), structure.model.layout
        self._decay = 1 / layout.column('lifetime')
        self._linear, self._angular = np.vsplit(self._model.basis('twist'), 2)
        self.unseen = np.zeros((len(layout),) * 2)  # the position's rate from velocities that no sensor reports
        for name in (faults.PUSH, faults.CURRENT) if structure.has_fixes else ():
            self.unseen[structure.position, layout.indices(name)] = 1.0
        self._unseen_with_clones = structure.with_clones.dot(self.unseen)

    def kinematics(self, x: Array, dt: float, felt: Felt) -> Array:
        """Φ over `dt` seconds in which nothing is read."""
        return self._model.transition(x, dt, felt.inertial)[1] + self.unseen * dt

    def predict(self, x: Array, Sigma: Array, inputs: Inputs) -> Transition:
        dt, halt, drive, felt, held, commanded = inputs
        eye, before, columns = identity(x.shape[-1]), x, []
        moves: Array | float = 1.0
        free = eye if drive is None else eye - drive.covered  # projects onto what the readings leave unsure
        if felt.quantities:
            free = free - self._linear.T.dot(felt.inertial.felt).dot(self._linear)
        if held:
            moves = 1 - eye[held].sum(axis=0)
            x, free = x * moves, free * moves
        if commanded is not None:
            x = x + commanded / 2

        if drive is None:
            moved, natural, misfit = self._move(x, Sigma, dt, inputs)
            F = natural * moves
        else:
            # The rates take their mean over the step, and then their last value.
            dt, K, rows = max(dt, _INSTANT), drive.K, len(drive.span)
            e = drive.y - x.dot(drive.H.T)
            to_mean = (e[..., :rows] * (drive.span / dt)).dot(K.T)
            moved, natural, misfit = self._move(x + to_mean, Sigma, dt, inputs)
            moved += e[..., rows:].dot(K.T) - to_mean
            G = np.empty((*x.shape, 2 * rows))  # by each reading's integral, and by its last value
            G[..., :rows], G[..., rows:] = (natural @ K - K) / dt, K
            F = (natural - G @ drive.J) * moves
            if felt.lever is not None:  # the accelerometer's velocity carries on, and the base's turns about it
                lever = self._linear.T.dot(felt.lever).dot(self._angular)
                moved += (moved - before).dot(lever.T)
                F, G = F + lever @ (F - eye), G + lever @ G
            columns.append(Columns(G, drive.parts))
        if commanded is not None:
            moved += free.dot(commanded) / 2

        leader = (0,) * (x.ndim - 1)
        columns += self._noise.walks(moved[leader], natural, free, dt, bool(held))
        if felt.quantities:
            columns.append(self._noise.of_accelerometer(before[leader], moved[leader], natural, felt, dt))
        G = np.concatenate([each.G for each in columns], axis=-1)
        fixed = self._noise.fixed(x, free, dt)[..., None] * eye
        if misfit is not None:
            fixed += misfit
        if halt:
            kept, variances = halted(self._model, moved, self._noise.density, halt)
            moved, F, G = moved * kept, F * kept[:, None], G * kept[:, None]
            fixed = fixed * outer(kept) + variances[..., None] * eye
        return Transition(moved, F, G, np.concatenate([each.parts for each in columns], axis=1), fixed)

    def _move(self, x: Array, Sigma: Array, dt: float, inputs: Inputs) -> tuple[Array, Array, Array | None]:
        """With the rates as they are in `x`."""
        moved, F = self._model.transition(x, dt, inputs.felt.inertial)
        misfit = self._by_sigma_points(x, Sigma, dt, inputs.felt, moved, F) if self._points and dt > _INSTANT else None
        if inputs.held and inputs.felt.quantities:  # the velocity is still integrated, since that shows the tilt
            position = self._structure.position
            moved[..., position], F[..., position, :] = x[..., position], identity(x.shape[-1])[position]
        unseen, kept = self._unseen_with_clones * dt, np.exp(-dt * self._decay)
        return (moved + x.dot(unseen.T)) * kept, (F + unseen) * kept[:, None], misfit

    def _by_sigma_points(self, x: Array, Sigma: Array, dt: float, felt: Felt, moved: Array, F: Array) -> Array:
        """Rewrites `moved` and F for the robot's own states, which are all that is not linear. Returns the misfit."""
        assert self._points is not None
        robot, misfit = self._structure.robot, np.zeros_like(F)
        own = slice(len(robot.layout))

        def changes(start: Array, end: Array, points: Array) -> Array:
            return robot.minus(robot.transition(robot.plus(start, points), dt, felt.inertial)[0], end)

        for k in np.ndindex(x.shape[:-1]):
            fit = self._points.regress_at_once(partial(changes, x[k][own], moved[k][own]), Sigma[k][own, own])
            moved[k][own], F[k][own, own], misfit[k][own, own] = robot.plus(moved[k][own], fit[0]), fit[1], fit[2]
        return misfit
