"""Following the hypothesis that won: old moves are put by as kernels while the filter runs, and then walked back."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from rolf_ros.core.motion.models import Model
from rolf_ros.core.records import SECOND
from rolf_ros.core.smoothing.backward import Kernel
from rolf_ros.core.smoothing.trail import AnyScene, Break, Gaussian, Move

_CLOSEST = SECOND // 25  # between two knots; the kernels of shorter moves are joined
_MOST_MOVES, _MOST_ENTRIES = 4000, 2.5e6  # that a trail keeps in memory; entries are those of Σ


class Store(Protocol):
    """Where the kernels wait. A list will do."""

    def append(self, kernel: Kernel, /) -> None: ...

    def __getitem__(self, number: int, /) -> Kernel: ...


class Knot(NamedTuple):
    """A point of the track. The two on either side of a break have the same stamp."""

    stamp: int
    modes: tuple[str, ...]
    scene: AnyScene | None
    step: Break | None  # between this one and the next


class _Past(NamedTuple):
    """A trail up to the end of a move that has been put by."""

    knot: Knot  # its last
    kernel: Kernel  # from there on
    earlier: int | None  # the number in the store of the knot before


class Smoother:
    """The store holds a tree: a rival that lives long has its own branch, since it may win after all."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._knots: list[tuple[Knot, int | None]] = []  # beside each kernel, with the number of the one before
        self._models: dict[int, Model] = {}
        self._winner: list[int] = []  # the numbers of its knots, the newest first
        self._end: tuple[Knot, Gaussian] | None = None
        self._due = 0

    def keep_up(self, trails: Sequence[Move]) -> None:
        """Put by the old moves. The first trail is the leader's; few others differ from it so far back."""
        leader = trails[0]
        kept = min(_MOST_MOVES, int(_MOST_ENTRIES / leader.after.Sigma.size))
        if leader.depth >= self._due:
            self._due = leader.depth + kept // 4
            for trail in trails:
                self._put_by(_in_memory(trail)[:-kept])

    def close(self, trail: Move, last: Gaussian, modes: tuple[str, ...]) -> int:
        """Take the rest of the winner's `trail`, which leads to the `last` state. Returns the number of knots."""
        self._put_by(_in_memory(trail))
        number: int | None = self._stored(trail.past)
        while number is not None:
            self._winner.append(number)
            _, number = self._knots[number]
        self._end = Knot(trail.stamp, modes, trail.scene, None), last
        return len(self._winner) + 1

    def backwards(self) -> Iterator[tuple[Knot, Gaussian]]:
        """The smoothed state at each knot, the newest first."""
        assert self._end is not None
        yield self._end
        _, state = self._end
        for number in self._winner:
            state = self._store[number].smoothed(state, self._models)
            yield self._knots[number][0], state

    def _put_by(self, moves: Sequence[Move]) -> None:
        for move in moves:
            move.past = self._extended(move.parent.past if move.parent else None, move)
            move.parent = None

    def _extended(self, past: _Past | None, move: Move) -> _Past:
        kernel, knot = Kernel.of(move), Knot(move.start, move.modes, move.scene, move.step)
        self._models[len(kernel.x)] = move.model
        if past is None:
            return _Past(knot, kernel, None)
        is_far = move.stamp > move.start > past.knot.stamp and move.stamp - past.knot.stamp > _CLOSEST
        if is_far or move.step or past.knot.step or move.modes != past.knot.modes:
            return _Past(knot, kernel, self._stored(past))
        return past._replace(kernel=past.kernel.then(kernel, self._models))

    def _stored(self, past: _Past) -> int:
        """Returns its number."""
        self._store.append(past.kernel)
        self._knots.append((past.knot, past.earlier))
        return len(self._knots) - 1


def _in_memory(trail: Move) -> list[Move]:
    """Its moves that have not been put by, the oldest first."""
    moves: list[Move] = []
    move: Move | None = trail
    while move and move.past is None:
        moves.append(move)
        move = move.parent
    return moves[::-1]
