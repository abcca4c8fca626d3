"""The surveyed anchors and tags, each with its state."""

import heapq
import math
from collections.abc import Sequence

from rolf_ros.core.records import SECOND, Episode, Update
from rolf_ros.fusion.frames.tf_tree import frame_name
from rolf_ros.maths.geometry import ZERO
from rolf_ros.schema import Settings, Vector
from rolf_ros.view import style
from rolf_ros.view.pen import Pen

MEMORY = 5 * SECOND  # for which a reading decides the state
MOST_DRAWN, MOST_LABELLED = 200, 20  # the nearest; a warehouse may have thousands
SIZE, SMALL_TEXT = 1.4, 1.4
_STATE_OF_OUTCOME = {'fused': 'used', **dict.fromkeys(('outlier', 'gated', 'excluded', 'frozen'), 'ignored')}


class Landmarks:
    def __init__(self, settings: Settings) -> None:
        self._places = {frame_name(name): each.position or ZERO for name, each in settings.landmarks.items()}
        self._last: dict[str, tuple[int, str]] = {}  # the stamp of each one's last reading, and the state that it gave
        self._moved: set[str] = set()  # until a reading of it is used again

    def add(self, update: Update) -> None:
        reading = update.measurement
        if reading.landmark and update.outcome in _STATE_OF_OUTCOME:
            self._last[reading.landmark] = reading.stamp, _STATE_OF_OUTCOME[update.outcome]
            if update.outcome == 'fused':
                self._moved.discard(reading.landmark)

    def clear(self) -> None:
        self._last.clear()
        self._moved.clear()

    def draw(self, pen: Pen, stamp: int, robot: Vector, ongoing: Sequence[Episode]) -> None:
        """In the world frame. Those that are unseen are the last to get a label, and it is only their name."""
        self._moved.update(episode.landmark for episode in ongoing if episode.kind == 'moved')
        places = self._places
        names = heapq.nsmallest(MOST_DRAWN, places, key=lambda name: math.dist(places[name], robot))
        states = {name: self._state(name, stamp) for name in names}
        if names:
            pen.squares([places[name] for name in names], SIZE, [style.OF_LANDMARK[states[name]] for name in names])
        for name in sorted(names, key=lambda name: states[name] == 'unseen')[:MOST_LABELLED]:
            (x, y, z), state = places[name], states[name]
            over = x, y + 1.3 * SIZE * pen.unit, z + SIZE * pen.unit
            if state == 'unseen':
                pen.text(over, name, style.GREY, SMALL_TEXT)
            else:
                pen.text(over, f'{name}: {state}', style.OF_LANDMARK[state])

    def _state(self, name: str, stamp: int) -> str:
        if name in self._moved:
            return 'moved'
        seen_at, state = self._last.get(name, (stamp, 'unseen'))
        return state if stamp - seen_at <= MEMORY else 'unseen'
