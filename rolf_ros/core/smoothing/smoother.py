"""Following the hypothesis that won: its moves are put by as kernels while the filter runs, and then walked back."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from rolf_ros.core.motion.models import Model
from rolf_ros.core.records import SECOND
from rolf_ros.core.smoothing.backward import Kernel
from rolf_ros.core.smoothing.trail import AnyScene, Break, Gaussian, Move

_CLOSEST = SECOND // 25  # between two knots; the kernels of shorter moves are joined
_MOST_MOVES, _MOST_ENTRIES = 4000, 2.5e6  # that a trail keeps in memory; entries are those of Σ


class Store(Protocol):
    """Where the kernels wait. A list will do."""

    def append(self, kernel: Kernel, /) -> None: ...

    def __reversed__(self) -> Iterator[Kernel]: ...


class Knot(NamedTuple):
    """A point of the track. The two on either side of a break have the same stamp."""

    stamp: int
    modes: tuple[str, ...]
    scene: AnyScene | None
    step: Break | None  # between this one and the next


class Smoother:
    """The trails are cut some thousand moves back. By then the filter has made up its mind about nearly every fault."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._knots: list[Knot] = []
        self._models: dict[int, Model] = {}
        self._open: Kernel | None = None  # from the last knot to the end of the last move
        self._last: Move | None = None
        self._end: tuple[Knot, Gaussian] | None = None
        self._due = 0

    def keep_up(self, trails: Sequence[Move], closed: int) -> None:
        """Put by the old moves of the first trail, and let all forget them. No rewind goes back before `closed`."""
        leader = trails[0]
        kept = min(_MOST_MOVES, int(_MOST_ENTRIES / leader.after.Sigma.size))
        if leader.depth < self._due:
            return
        self._due = leader.depth + kept // 4
        old = [move for move in self._since(leader)[:-kept] if move.stamp < closed]
        if old:
            cut = old[-1].stamp
            self._take([move for move in old if move.stamp < cut])
            for trail in trails:
                for oldest in self._since(trail)[:1]:
                    if oldest.parent:
                        oldest.parent.parent = None

    def close(self, trail: Move, last: Gaussian, modes: tuple[str, ...]) -> int:
        """Take the rest of the winner's `trail`, which leads to the `last` state. Returns the number of knots."""
        self._take(self._since(trail))
        assert self._open is not None
        self._store.append(self._open)
        self._end = Knot(trail.stamp, modes, trail.scene, None), last
        return len(self._knots) + 1

    def backwards(self) -> Iterator[tuple[Knot, Gaussian]]:
        """The smoothed state at each knot, the newest first."""
        assert self._end is not None
        yield self._end
        _, state = self._end
        for knot, kernel in zip(reversed(self._knots), reversed(self._store), strict=True):
            state = kernel.smoothed(state, self._models)
            yield knot, state

    def _since(self, trail: Move) -> list[Move]:
        """Its moves that are newer than those put by, the oldest first."""
        moves: list[Move] = []
        move: Move | None = trail
        while move and (self._last is None or move.stamp > self._last.stamp):
            moves.append(move)
            move = move.parent
        return moves[::-1]

    def _take(self, moves: Sequence[Move]) -> None:
        if moves and self._last and moves[0].parent is not self._last:  # an old rival has won after all
            last = self._last
            self._add(Move(last, last.model, last.after, np.zeros(len(last.after.x)), last.after, step=Break('rigid')))
        for move in moves:
            self._add(move)
        if moves:
            self._last = moves[-1]

    def _add(self, move: Move) -> None:
        kernel, knot = Kernel.of(move), self._knots[-1] if self._knots else None
        self._models[len(kernel.x)] = move.model
        if self._open and knot:
            is_far = move.stamp > move.start > knot.stamp and move.stamp - knot.stamp > _CLOSEST
            if not (is_far or move.step or knot.step or move.modes != knot.modes):
                self._open = self._open.then(kernel, self._models)
                return
            self._store.append(self._open)
        self._open = kernel
        self._knots.append(
            Knot(max(move.start, self._last.stamp if self._last else 0), move.modes, move.scene, move.step)
        )
