"""The record that a hypothesis keeps for the smoother: a linked list of its moves, the newest first.

A move is any change of the state that is no measurement: x′ = f(x) + w. Updates need no record, since they are what
lies between one move and the next. Hypotheses share the moves of their common past, and so do a rewind's snapshots.

A merged hypothesis keeps its first member's trail. A jump's inflation is that move's noise, so the jump stays sharp.
Widening a constant's prior is no move, so it revises the whole past.
"""

from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from rolf_ros.core.motion.models import Model
from rolf_ros.maths.arrays import Array


class Break(NamedTuple):
    """The pose steps at this move, though the step belongs earlier. The track that leads up to it is moved along.

    `rigid` swings that track about the pose, `shift` turns each of its poses where it is, and `ramp` fades in a shift.
    """

    how: Literal['rigid', 'shift', 'ramp']
    age: float = 0.0  # s that it reaches back
    mode: str = ''  # or else for as long as this had been going on
    fault: str = ''
    sensor: str = ''  # the input that showed the fault


class AnyScene(Protocol):
    """What it takes, beside the state, to say what the robot was doing."""

    def robot(self, x: Array, Sigma: Array) -> tuple[Array, Array]:
        """The robot's own states as they are published."""

    def causes(self, x: Array, modes: tuple[str, ...]) -> 'Causes':
        """The size of each of those faults."""


class Cause(NamedTuple):
    """A fault that is going on."""

    sensor: str  # that shows it
    values: tuple[float, ...]  # m/s that the odometry misses, in the base frame; or three offsets in m, and any in rad
    landmark: str = ''
    wheels: str = ''
    wheel_speed: float = 0.0  # m/s, forwards


Causes = dict[str, Cause]  # by mode


class Gaussian(NamedTuple):
    x: Array
    Sigma: Array


class Move:
    """From `before` to `after`, with the Jacobian F. A vector stands for a diagonal F."""

    __slots__ = ('F', 'after', 'before', 'depth', 'model', 'modes', 'parent', 'past', 'scene', 'stamp', 'start', 'step')

    def __init__(
        self,
        parent: 'Move | None',
        model: Model,
        before: Gaussian,
        F: Array,
        after: Gaussian,
        stamp: int | None = None,
        modes: tuple[str, ...] = (),
        scene: AnyScene | None = None,
        step: Break | None = None,
    ) -> None:
        """With no `stamp` it takes no time. `modes` are the faults that were going on before it."""
        self.parent, self.model, self.before, self.F, self.after = parent, model, before, F, after
        self.modes, self.step = modes, step
        self.start: int = parent.stamp if parent else stamp or 0
        self.stamp: int = self.start if stamp is None else stamp
        self.scene: AnyScene | None = scene or (parent.scene if parent else None)
        self.depth: int = parent.depth + 1 if parent else 0
        self.past: Any = None  # what stands for it and its parents, once the smoother has put it by


def first_move(model: Model, state: Gaussian, stamp: int) -> Move:
    return Move(None, model, state, np.ones(len(state.x)), state, stamp)


def untouched(before: Gaussian, after: Gaussian) -> Array:
    """F for a state that has been partly replaced: 1 for each entry that is as it was."""
    same = np.isclose(before.x, after.x, 0.0, 1e-12) & np.isclose(
        before.Sigma.diagonal(), after.Sigma.diagonal(), 1e-12, 0.0
    )
    return same.astype(float)
