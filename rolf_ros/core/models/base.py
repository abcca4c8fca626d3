"""What every motion model offers. A state `x` may have leading axes, one entry for each hypothesis."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from rolf_ros.core import rotations
from rolf_ros.core.geometry import Array, Transform
from rolf_ros.core.kalman import identity, times, transposed
from rolf_ros.core.layout import Layout, State
from rolf_ros.schema import BLOCKS, QUANTITIES, PerQuantity


class Inertial(NamedTuple):
    """What the acceleration in the state is: the one that is felt, along some directions of the base frame."""

    felt: Array = identity(3)  # projects onto those directions; along the others the velocity turns with the robot
    gravity: float = 0.0  # m/s² that it still includes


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
        self._attitudes = np.array(self.layout.indices(*self.layout.with_clones('orientation')), int)
        self._bases: dict[str, Array] = {}

    def extended(self, states: Iterable[State]) -> 'Model':
        return type(self)(self.accelerates, self.inertial, self.layout.extended(states))

    def transition(self, x: Array, dt: float, inertial: Inertial | None = None) -> tuple[Array, Array]:
        """f(x) and its Jacobian F."""
        if not self.inertial:
            return self._move(x, dt)
        change, slope = self._acceleration(x, dt, inertial or Inertial())
        a, A = self.layout.slices['linear_acceleration'], self.basis('acceleration')
        size, substituted = a.stop - a.start, x.copy()
        substituted[..., a] = change[..., :size]
        moved, F = self._move(substituted, dt)
        F += F[..., a] @ (slope - A)[..., :size, :]
        moved[..., a], F[..., a, :] = x[..., a], A[:size]
        return moved, F

    def _acceleration(self, x: Array, dt: float, inertial: Inertial) -> tuple[Array, Array]:
        """v̇ = a − Rᵀ g − ω × v and its Jacobian, with R and v at mid-step: that turns v without lengthening it."""
        (felt, gravity), V, W = inertial, self.basis('twist')[:3], self.basis('twist')[3:]
        velocity, rate, slope = x @ V.T, x @ W.T, self.basis('acceleration')
        force, spin = x @ slope.T, rotations.skew(rate)
        if gravity:
            to_base = transposed(
                rotations.to_matrix(rotations.multiply(self.attitude(x), rotations.exp(rate * dt / 2)))
            )
            up = gravity * to_base[..., 2]
            force, across = force - up, rotations.skew(up)
            slope = slope - across @ (
                to_base @ self.basis('pose')[3:]
                + (identity(3) - spin * (dt / 4) + spin @ spin * (dt * dt / 24)) @ W * (dt / 2)
            )
        M = np.linalg.inv(identity(3) + felt @ spin * (dt / 2)) @ felt
        change = times(M, force - times(spin, velocity))
        return change, M @ (slope - spin @ V + rotations.skew(velocity + change * (dt / 2)) @ W)

    @abstractmethod
    def _move(self, x: Array, dt: float) -> tuple[Array, Array]:
        """f(x) and F, for v̇ = a."""

    @abstractmethod
    def pose(self, x: Array) -> Transform:
        """The base in the world frame, for one state."""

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
