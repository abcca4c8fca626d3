"""What every motion model offers. A state `x` may have leading axes, one entry for each hypothesis.

The kinematics are written for one state, on plain floats: at this size that is several times faster than on arrays.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar

import numpy as np

from rolf_ros.core import rotations
from rolf_ros.core.geometry import Array, Transform
from rolf_ros.core.kalman import identities, identity
from rolf_ros.core.layout import Layout, State
from rolf_ros.core.models.inertial import Inertial, Slopes, acceleration
from rolf_ros.schema import BLOCKS, QUANTITIES, PerQuantity

_ALL_FELT = Inertial()
_NEAR = 0.02  # rad, m/s and so on: less than the error of the state at which F is taken


class Model(ABC):
    """A state vector and how it moves. Errors of orientation are rotations about the world's axes.

    The robot's own states come first. The model leaves those that `extended` appends as they are.
    """

    AXES: ClassVar[Mapping[str, tuple[int, ...]]]  # for each quantity, which of x, y, z the model has

    def __init__(self, accelerates: bool, inertial: bool = False, layout: Layout | None = None) -> None:
        """With an accelerometer on every axis the model is `inertial`: its acceleration is the one that is felt, and
        v̇ = a − ω × v. Otherwise v̇ = a, so that an axis which nothing measures turns with the robot, as on wheels."""
        self.axes = {name: axes for name, axes in self.AXES.items() if accelerates or name != 'linear_acceleration'}
        self.accelerates = 'linear_acceleration' in self.axes
        self.inertial = inertial and self.accelerates
        self.layout = layout or Layout(State(name, len(axes)) for name, axes in self.axes.items())
        self.own = sum(map(len, self.axes.values()))  # the number of the robot's own states
        self.pose_size = len(self.layout.indices('position', 'orientation'))  # they come first
        self._attitudes = self.layout.indices(*self.layout.with_clones('orientation'))
        self._v, self._a = (self.layout.slices.get(f'linear_{each}', slice(0)) for each in ('velocity', 'acceleration'))
        self._bases: dict[str, Array] = {}
        lifted = np.vstack((self.basis('pose')[3:], self.basis('twist'), self.basis('acceleration')))
        self._lifted = lifted[:, : self.own].copy()  # the attitude, v, ω and a on all three axes

    def extended(self, states: Iterable[State]) -> 'Model':
        return type(self)(self.accelerates, self.inertial, self.layout.extended(states))

    def moved(self, state: Sequence[float], dt: float, inertial: Inertial | None = None) -> list[float]:
        """f(x), for the robot's own states."""
        return self._step(state, dt, inertial)[0]

    def all_moved(self, x: Array, dt: float, inertial: Inertial | None = None) -> Array:
        """f(x) for each row, as of sigma points."""
        return np.array([self.moved(state, dt, inertial) for state in x.tolist()])

    def transition(self, x: Array, dt: float, inertial: Inertial | None = None) -> tuple[Array, Array]:
        """f(x) and its Jacobian F. A state whose attitude and rates are near the first one's shares its F."""
        own, v, a, moved = self.own, self._v, self._a, x.reshape(-1, x.shape[-1]).copy()
        states, first = moved[:, :own].tolist(), len(self.axes['position'])
        steps = [self._step(state, dt, inertial) for state in states]
        apart = [k for k, state in enumerate(states) if not k or math.dist(state[first:], states[0][first:]) > _NEAR]
        F = identities(moved[: len(apart)])
        moved[:, :own], F[:, : v.start, :own] = [step[0] for step in steps], [steps[k][1]() for k in apart]
        if self.accelerates:
            F[:, v, a] = identity(a.stop - a.start) * dt
        if self.inertial:  # the chain rule, as v̇ has stood in for a
            rows, by_change = np.array([steps[k][2]() for k in apart]), F[:, : v.stop, a]
            chained = by_change @ (rows[:, : a.stop - a.start, :3] @ rows[:, :, 3:]).dot(self._lifted)
            by_change[...] = 0.0
            F[:, : v.stop, :own] += chained
        if len(apart) < len(states):
            F = F.take([apart.index(k) if k in apart else 0 for k in range(len(states))], axis=0)
        return (moved, F) if x.ndim == 2 else (moved.reshape(x.shape), F.reshape(*x.shape, -1))

    def _step(self, state: Sequence[float], dt: float, inertial: Inertial | None) -> tuple[list[float], Slopes, Slopes]:
        """f(x), the slopes of its pose, and those of v̇."""
        if not self.inertial:
            return *self._move(state, dt), list
        rates, a = self.rates(state), self._a
        attitude = self.pose_of(state).rotation
        change, of_change = acceleration(attitude, rates[:3], rates[3:6], rates[6:], dt, inertial or _ALL_FELT)
        moved, of_pose = self._move((*state[: a.start], *change[: a.stop - a.start]), dt)
        moved[a] = state[a]
        return moved, of_pose, of_change

    @abstractmethod
    def _move(self, state: Sequence[float], dt: float) -> tuple[list[float], Slopes]:
        """f(x) for v̇ = a, and the rows of F for the pose."""

    @abstractmethod
    def pose_of(self, state: Sequence[float]) -> Transform:
        """The base in the world frame."""

    @abstractmethod
    def rates(self, state: Sequence[float]) -> Sequence[float]:
        """v, ω and a on all three axes, with zeros for those that the model lacks."""

    def pose(self, x: Array) -> Transform:
        """For one state."""
        return self.pose_of(x.tolist())

    def attitude(self, x: Array) -> Array:
        """The base's orientation as a quaternion."""
        return rotations.exp(x @ self.basis('pose')[3:].T)

    def plus(self, x: Array, d: Array) -> Array:
        """The state `x` moved by the error `d`."""
        return x + d

    def minus(self, a: Array, b: Array) -> Array:
        """The error that moves `b` to `a`."""
        return a - b

    @abstractmethod
    def offset(self, target: Transform, origin: Transform) -> tuple[float, ...]:
        """The six pose errors that move `origin` to `target`, with zeros for those that the model lacks."""

    def noise(self, F: Array, q: Array, dt: float) -> Array:
        """Q for white noise of density `q`. It acts at mid-step, so a change of speed moves the pose by half."""
        midway = F + identity(len(F))
        Q: Array = (midway * (q * (dt / 4))).dot(midway.T)
        return Q

    def basis(self, block: str) -> Array:
        """The matrix that lifts the state into a block's full six axes, or three for the acceleration."""
        if block not in self._bases:
            basis = np.zeros((3 * len(BLOCKS[block]), len(self.layout)))
            for i, name in enumerate(BLOCKS[block]):
                basis[[3 * i + axis for axis in self.axes.get(name, ())], self.layout.indices(name)] = 1.0
            self._bases[block] = basis
        return self._bases[block]

    def filled(self, vector: Array, values: PerQuantity) -> Array:
        """A copy of a state-sized vector, with the quantities that `values` states written in."""
        vector = vector.copy()
        for name in QUANTITIES:
            if name in self.axes and (triple := getattr(values, name)) is not None:
                vector[self.layout.slices[name]] = [triple[axis] for axis in self.axes[name]]
        return vector

    def placed(self, x: Array, pose: Transform) -> Array:
        """One state `x` with its pose replaced."""
        return self.plus(x, np.dot(self.offset(pose, self.pose(x)), self.basis('pose')))
