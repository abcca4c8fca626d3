"""The order of the state vector. Each part asks for its entries by name."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.maths.arrays import Array


class Tail(NamedTuple):
    """What makes the prior of a constant a mixture; see `bank/tails.py`."""

    deviation: float  # on the few robots where it is far off
    chance: float = tuned.TAIL_CHANCE
    zeroed: float = 1.0  # share of its usual deviation that is left where the driver removes it, as half of them do
    axes: str = 'xy'  # of a vector's states, those that are far off or zeroed together
    needs_travel: bool = False  # without odometry or an accelerometer, it would only soak up errors of the motion model


class State(NamedTuple):
    """Some entries of the state vector, and how they behave when nothing measures them."""

    name: str
    size: int = 1
    deviation: float = 0.0  # at the start, where the value is zero
    tail: Tail | None = None
    noise: float = 0.0  # variance gained each second
    lifetime: float = math.inf  # s; time constant of its decay to zero
    change: float = 0.0  # variance gained each second, over its own square
    clone_of: str = ''  # `position` or `orientation`, if it is an earlier value of that
    in_world: str = ''  # `position` or `orientation`, if it is one of something else that turns with the world
    needs_fixes: bool = False  # a Schmidt (consider) state in any update but that of a fix
    steady: bool = False  # its noise is as stated, whatever is learned of the drift of other calibration
    shared: bool = False  # the robot has one, whichever sensors declare it


class Layout:
    """Named slices of the state. It never changes: `extended` makes a longer one."""

    def __init__(self, states: Iterable[State]) -> None:
        self.states = tuple(states)
        self.slices: dict[str, slice] = {}
        self._size = 0
        for state in self.states:
            self.slices[state.name] = slice(self._size, self._size + state.size)
            self._size += state.size
        self._entries = {name: range(self._size)[entries] for name, entries in self.slices.items()}

    def __len__(self) -> int:
        return self._size

    def extended(self, states: Iterable[State]) -> 'Layout':
        """With those of `states` that it lacks appended."""
        return Layout((*self.states, *(state for state in states if state.name not in self.slices)))

    def indices(self, *names: str) -> list[int]:
        """The entries of those names that the state has."""
        return [i for name in names for i in self._entries.get(name, ())]

    def basis(self, *names: str) -> Array:
        """The rows of the identity that pick those entries."""
        return np.eye(len(self))[self.indices(*names)]

    def column(self, field: str) -> Array:
        """One field of `State`, for each entry."""
        return np.array([getattr(state, field) for state in self.states for _ in range(state.size)], float)

    def in_world(self, name: str) -> list[str]:
        """All that has to turn when the robot's heading is found."""
        return [state.name for state in self.states if name in (state.name, state.clone_of, state.in_world)]

    def with_clones(self, name: str) -> list[str]:
        return [state.name for state in self.states if name in (state.name, state.clone_of)]


class NoiseScale(NamedTuple):
    """A factor on a variance, which the fixes teach."""

    name: str
    start: float = 1.0
    least: float = tuned.LEAST_SCALE
    most: float = tuned.MOST_SCALE
