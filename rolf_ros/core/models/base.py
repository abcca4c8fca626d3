"""What every motion model offers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from rolf_ros.core.geometry import Array, Transform, skew
from rolf_ros.core.kalman import identity
from rolf_ros.core.layout import Layout
from rolf_ros.schema import BLOCKS, QUANTITIES, PerQuantity

# Two velocities that no rate sensor reports, so that only fixes reveal them. Each fades with its time constant.
PUSH, PUSH_TIME = 'push', 4.0  # in the world frame; s
SLIP, SLIP_TIME = 'slip', 8.0  # along the robot's x axis; s


class Model(ABC):
    """A state vector and how it moves. Errors of orientation are rotations about the world's axes.

    Other parts may append their own states to `layout`; the model leaves those as they are.
    """

    AXES: ClassVar[Mapping[str, tuple[int, ...]]]  # for each quantity, which of x, y, z the model has

    def __init__(self, accelerates: bool, unseen_motion: bool, inertial: bool = False) -> None:
        """With an accelerometer on every axis the model is `inertial`: its acceleration is the one that is felt, and
        v̇ = a − ω × v. Otherwise v̇ = a, so that an axis which nothing measures turns with the robot, as on wheels."""
        self.inertial = inertial and accelerates and 'linear_acceleration' in self.AXES
        self.layout = Layout()
        self.axes = {name: axes for name, axes in self.AXES.items() if accelerates or name != 'linear_acceleration'}
        for name, axes in self.axes.items():
            self.layout.add(name, [0.0] * len(axes))
        if unseen_motion and 'orientation' in self.axes:
            self.layout.add(PUSH, [0.0] * len(self.axes['position']))
            self.layout.add(SLIP, [0.0])
        self._bases: dict[str, Array] = {}

    def transition(self, x: Array, dt: float) -> tuple[Array, Array]:
        """f(x) and its Jacobian F."""
        if not self.inertial:
            return self._move(x, dt)
        # v̇ = a − ω × v, with v taken at mid-step: that turns v without lengthening it.
        twist, A, a = self.basis('twist'), self.basis('acceleration'), self.layout.slices['linear_acceleration']
        velocity, rate = twist[:3].dot(x), twist[3:].dot(x)
        spin, half = skew(rate.tolist()), rate * (dt / 2)
        M = (identity(3) - spin * (dt / 2) + half[:, None] * half) / (1 + half.dot(half))
        change = M.dot(A.dot(x) - spin.dot(velocity))
        slope = M.dot(A - spin.dot(twist[:3]) + skew((velocity + change * (dt / 2)).tolist()).dot(twist[3:]))
        size, substituted = a.stop - a.start, x.copy()
        substituted[a] = change[:size]
        moved, F = self._move(substituted, dt)
        F += F[:, a].dot((slope - A)[:size])
        moved[a], F[a] = x[a], A[:size]
        return moved, F

    @abstractmethod
    def _move(self, x: Array, dt: float) -> tuple[Array, Array]:
        """f(x) and F, for v̇ = a."""

    @abstractmethod
    def pose(self, x: Array) -> Transform:
        """The base in the world frame."""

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
        """The state `x` with its pose replaced."""
        return self.plus(x, np.dot(self.offset(pose, self.pose(x)), self.basis('pose')))
