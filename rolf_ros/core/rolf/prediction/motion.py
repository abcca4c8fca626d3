"""The prediction: x ← f(x, u), its Jacobian F, and its noise. `x` may hold many hypotheses."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from rolf_ros.core.coasting import Halt
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import add_to_diagonal, identities, identity, outer, sandwich, spread
from rolf_ros.core.rolf.hypotheses.structure import Structure
from rolf_ros.core.rolf.prediction.drive import INSTANT, Drive, Felt
from rolf_ros.core.rolf.prediction.noise import ProcessNoise
from rolf_ros.core.sigma_points import SigmaPoints
from rolf_ros.schema import Settings


class Inputs(NamedTuple):
    """All that moves the state in one step."""

    dt: float  # s in which the estimate moves
    span: float  # s that pass; more than that only if every rate is stopped
    halt: Halt | None
    drive: Drive | None
    felt: Felt
    held: list[int]  # the entries of the twist that are zero because the robot stands
    commanded: Array | None  # the change of the twist that a command asks for


class Transition(NamedTuple):
    """With λ the factors of the levels, Q = G diag(λ · parts) Gᵀ + diag(λ · drift + fixed) + misfit."""

    x: Array
    F: Array
    Phi: Array  # the Jacobian with the rates left as they are
    G: Array  # how each source of noise enters the first states; it leaves the others alone
    parts: Array  # the variance of each source, by level
    drift: Array  # that of each state's own, by level
    fixed: Array  # and where no level scales it
    misfit: Array | None
    dense: int  # F is diagonal below so many rows

    def Q(self, levels: Array) -> Array:
        factors, rows = np.exp(levels), self.G.shape[-2]
        Q = np.zeros(self.F.shape)
        Q[..., :rows, :rows] = spread(self.G, factors.dot(self.parts))
        return add_to_diagonal(Q if self.misfit is None else Q + self.misfit, factors.dot(self.drift) + self.fixed)

    def inflated(self, Lambda: Array | None, Omega: Array | None) -> 'Transition':
        """For Λ F Σ Fᵀ Λᵀ + Ω Q Ωᵀ."""
        inflated = self if Lambda is None else self._replace(F=Lambda @ self.F, dense=len(Lambda))
        if Omega is None:
            return inflated
        G = np.concatenate((Omega[:, : self.G.shape[-2]] @ self.G, Omega @ identities(self.x)), axis=-1)
        misfit = spread(Omega, self.fixed) + (0.0 if self.misfit is None else sandwich(Omega, self.misfit))
        parts = np.hstack((self.parts, self.drift))
        return inflated._replace(G=G, parts=parts, drift=0 * self.drift, fixed=0 * self.fixed, misfit=misfit)


class Motion:
    def __init__(self, structure: Structure, settings: Settings, points: SigmaPoints | None) -> None:
        self._structure, self._model, self._points = structure, structure.model, points
        self._noise, layout = ProcessNoise(structure, settings), structure.model.layout
        self._decay = -1 / layout.column('lifetime')
        self._linear, self._angular = np.vsplit(self._model.basis('twist'), 2)
        self._unseen = np.zeros((len(layout),) * 2)  # the position's rate from velocities that no sensor reports
        for entries in structure.unseen:
            self._unseen[: len(structure.position), entries] = identity(len(structure.position))
        self._unseen_with_clones = structure.with_clones.dot(self._unseen)

    def kinematics(self, x: Array, dt: float, felt: Felt) -> Array:
        """Φ over `dt` seconds in which nothing is read."""
        return self._model.transition(x, dt, felt.inertial)[1] + self._unseen * dt

    def predict(self, x: Array, Sigma: Array, inputs: Inputs) -> Transition:
        dt, span, halt, drive, felt, held, commanded = inputs
        before, own, rates, rows = x, self._model.own, self._structure.rates, self._structure.moving
        free, moves = self._free(inputs), None
        if held:
            moves = 1 - identity(x.shape[-1])[held].sum(axis=0)
        if halt:
            kept = halt.kept(self._model)
            moves = kept if moves is None else moves * kept
        if moves is not None:
            x, free = x * moves, free * moves[:own]
        if commanded is not None:
            x = x + commanded * (0.5 if moves is None else moves / 2)

        if drive is None:
            moved, Phi, misfit = self._move(x, Sigma, dt, inputs)
        else:  # the rates take their mean over the step, and then their last value
            dt, e = max(dt, INSTANT), drive.y - x.dot(drive.H.T)
            to_mean, to_last = e.reshape(*x.shape[:-1], 2, -1).dot(drive.K.T).swapaxes(0, -2)
            midway = x.copy()
            midway[..., rates] += to_mean
            moved, Phi, misfit = self._move(midway, Sigma, dt, inputs)
            moved[..., rates] += to_last - to_mean
            if felt.lever is not None:  # the accelerometer's velocity carries on, and the base's turns about it
                lever = self._linear.T.dot(felt.lever).dot(self._angular)
                moved += (moved - before).dot(lever.T)
        if commanded is not None:
            moved[..., :own] += free.dot(commanded[:own]) / 2

        G, parts = self._noise_of(before, moved, Phi, free, dt, inputs)
        F = Phi.copy()
        if drive is not None:
            by_readings = G[..., : len(drive.y)]
            F[..., :rows, :] -= by_readings @ drive.J
        if moves is not None:
            F *= moves
        if drive is not None and felt.lever is not None:
            F += lever @ (F - identity(len(lever)))
            by_readings += lever[:rows, :rows] @ by_readings

        drift, fixed = self._noise.drift * dt, self._noise.fixed(x, free, dt)
        if halt:
            variances = halt.variances(self._model, before, Sigma, self._noise.density, span)
            moved, F, G = moved * kept, F * kept[:, None], G * kept[:rows, None]
            drift, fixed = drift * kept, fixed * kept + variances
            misfit = None if misfit is None else misfit * outer(kept)
        return Transition(moved, F, Phi, G, parts, drift, fixed, misfit, rows)

    def _free(self, inputs: Inputs) -> Array:
        """Projects the robot's own states onto what the readings leave unsure."""
        free, rates = identity(self._model.own).copy(), self._structure.rates
        if inputs.drive is not None:
            free[rates, rates] -= inputs.drive.covered
        if inputs.felt.quantities:
            v = self._model.layout.slices['linear_velocity']
            free[v, v] -= inputs.felt.inertial.felt[: v.stop - v.start, : v.stop - v.start]
        return free

    def _noise_of(
        self, before: Array, moved: Array, Phi: Array, free: Array, dt: float, inputs: Inputs
    ) -> tuple[Array, Array]:
        """G and its parts. A source has a direction d, and acts before the move and after it: G = a Φ d + b d."""
        structure, model, drive, felt = self._structure, self._model, inputs.drive, inputs.felt
        rates, rows, leader = structure.rates, structure.moving, (0,) * (moved.ndim - 1)
        now = model.rates(moved[leader].tolist())
        walks = self._noise.walks(now, dt, bool(inputs.held))
        if structure.has_clones:
            free = structure.with_clones[:, : model.own].dot(free)
        directions, parts = [free, free[:, rates]], [walks, walks[:, rates]]
        if drive is not None:
            K = identity(rows)[:, rates].dot(drive.K)
            directions, parts = [K, K, *directions], [drive.parts, *parts]
        if felt.quantities:
            directions.append(self._linear.T[:rows].dot(felt.inertial.felt))
            parts.append(self._noise.of_accelerometer(model.rates(before[leader].tolist()), now, dt))
        d = np.concatenate(directions, axis=1)
        a, b = _timing(len(drive.keys) if drive else 0, model.own, rates.stop - rates.start, 3 * bool(felt.quantities))
        return Phi[..., :rows, :rows] @ (d * a) + d * b, np.concatenate(parts, axis=1)

    def _move(self, x: Array, Sigma: Array, dt: float, inputs: Inputs) -> tuple[Array, Array, Array | None]:
        """With the rates as they are in `x`."""
        moved, F = self._model.transition(x, dt, inputs.felt.inertial)
        misfit = self._by_sigma_points(x, Sigma, dt, inputs.felt, moved, F) if self._points and dt > INSTANT else None
        if inputs.held and inputs.felt.quantities:  # the velocity is still integrated, since that shows the tilt
            position = self._structure.position
            moved[..., position], F[..., position, :] = x[..., position], identity(x.shape[-1])[position]
        others = add_to_diagonal(self._unseen_with_clones * dt, np.exp(self._decay * dt))
        F[..., self._model.own :] = others[:, self._model.own :]
        return moved.dot(others.T), F, misfit

    def _by_sigma_points(self, x: Array, Sigma: Array, dt: float, felt: Felt, moved: Array, F: Array) -> Array:
        """Rewrites `moved` and F for the robot's own states, which are all that is not linear. Returns the misfit."""
        assert self._points is not None
        robot, misfit = self._structure.robot, np.zeros_like(F)
        own = slice(len(robot.layout))

        def changes(start: Array, end: Array, points: Array) -> Array:
            return robot.minus(robot.all_moved(robot.plus(start, points), dt, felt.inertial), end)

        for k in np.ndindex(x.shape[:-1]):
            fit = self._points.regress_at_once(partial(changes, x[k][own], moved[k][own]), Sigma[k][own, own])
            moved[k][own], F[k][own, own], misfit[k][own, own] = robot.plus(moved[k][own], fit[0]), fit[1], fit[2]
        return misfit


@cache
def _timing(readings: int, states: int, rates: int, felt: int) -> tuple[Array, Array]:
    """The a and b of each source of noise, in the order of G's columns."""
    a, b = np.array([
        *[(1.0, -1.0)] * readings,  # an error of a mean rate lasts for the step
        *[(0.0, 1.0)] * readings,  # that of the last reading stays
        *[(0.5, 0.5)] * states,  # white noise acts at mid-step
        *[(12**-0.5, -(12**-0.5))] * rates,  # and its integral has dt² / 12 more variance than that single kick gives
        *[(0.5, 0.5)] * felt,
    ]).T.copy()  # fmt: skip
    return a, b
