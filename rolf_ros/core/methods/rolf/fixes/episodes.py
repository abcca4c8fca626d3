"""The episodes that a fix begins, continues or ends."""

import math

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.core.methods.base import Belief, Evidence
from rolf_ros.core.methods.rolf import narration
from rolf_ros.core.methods.rolf.fixes.explanations import PUSHED, SLIPPING
from rolf_ros.core.methods.rolf.memory import Memory
from rolf_ros.core.methods.rolf.narration import Run, Runs
from rolf_ros.core.models.base import PUSH, SLIP, Model
from rolf_ros.core.records import SECOND, Episode, Update

_SURE, _OVER = 0.8, 0.3  # probability at which a spell of slip or push begins, and ends
_SHORTEST_SPELL = 2  # fixes
_VOUCHED = 5  # accepted fixes, after which a source that leaves the others is the one that moved


class FixNarrator:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._spells = {
            SLIPPING: ('slip', model.layout.indices(SLIP)),
            PUSHED: ('pushed', model.layout.indices(PUSH)),
        }

    def frozen(self, predicted: Belief, evidence: Evidence) -> tuple[Belief, Update]:
        measurement, (e, H, R), memory = evidence.measurement, evidence.observation, predicted.memory
        stamp, sensor = measurement.stamp, measurement.sensor
        latest = Run('frozen', sensor, stamp, stamp, 1, math.hypot(*e[:2]), 'm', notable=True)
        memory = memory._replace(runs=narration.extended(memory.runs, (sensor, 'pose'), latest))
        S = H.dot(predicted.Sigma).dot(H.T) + R
        return predicted._replace(memory=memory), Update(measurement, 'frozen', 0.0, 1.0, e, S)

    def judged(self, after: Belief, before: Array, update: Update, event: str) -> tuple[Belief, Update]:
        """`before` is the main filter's predicted state, and `event` what the likeliest explanation just met."""
        memory = after.memory
        runs, episodes = self._steps(after, before, update, event)
        for mode in self._spells:
            runs, ended = self._spell(memory, runs, mode, update)
            episodes += ended
        if runs is not memory.runs:
            after = after._replace(memory=memory._replace(runs=runs))
        return after, update._replace(episodes=episodes) if episodes else update

    def _steps(self, after: Belief, before: Array, update: Update, event: str) -> tuple[Runs, tuple[Episode, ...]]:
        memory, stamp, sensor = after.memory, update.measurement.stamp, update.measurement.sensor
        runs, key = memory.runs, (sensor, 'pose')
        assert update.innovation is not None
        if update.outcome != 'fused':
            size, unit, notable = _size(update, update.innovation)
            kind = 'disagreement' if _is_a_draw(memory, sensor, stamp) and key in runs else 'outlier'
            return narration.extended(runs, key, Run(kind, sensor, stamp, stamp, 1, size, unit, notable)), ()

        moved = self._model.basis('pose').dot(self._model.minus(after.x, before))
        size, unit, notable = _size(update, moved[list(update.measurement.axes)])
        run = runs.get(key)
        if not (run or notable):
            return runs, ()
        drifting = any(mode in runs or mode in memory.fixes.explanations[0].modes for mode in self._spells)
        episodes = narration.told(run, ended=True) if run else ()
        if notable and not drifting:
            episodes = (narration.stepped(sensor, run, stamp, size, unit, returned=event == 'offset ends'),)
        elif drifting and run and run.kind == 'outlier':
            episodes = ()  # what looked like outliers was the start of the spell
        return narration.without(runs, key), episodes

    def _spell(
        self, memory: Memory, runs: Runs, mode: tuple[str, str], update: Update
    ) -> tuple[Runs, tuple[Episode, ...]]:
        assert memory.fixes is not None
        (kind, states), stamp, sensor = self._spells[mode], update.measurement.stamp, update.measurement.sensor
        believers = [each for each in memory.fixes.explanations if mode in each.modes]
        belief, run = sum(math.exp(each.log_weight) for each in believers), runs.get(mode)
        if belief > (_OVER if run else _SURE):
            if kind == 'slip':
                sensor = next(
                    (name for (name, *_), channel in memory.channels.items() if channel.quantity == 0), sensor
                )
            speed, lasting = math.hypot(*believers[0].x[states]), bool(run and run.readings >= _SHORTEST_SPELL - 1)
            return narration.extended(runs, mode, Run(kind, sensor, stamp, stamp, 1, speed, 'm/s', lasting)), ()
        return (narration.without(runs, mode), narration.told(run, ended=True)) if run else (runs, ())


def _size(update: Update, error: Array) -> tuple[float, str, bool]:
    """An error on the fix's axes as a distance or an angle, with its unit; and whether it is worth telling."""
    assert update.innovation_covariance is not None
    measurement = update.measurement
    stated = [measurement.covariance[7 * axis] for axis in measurement.axes]
    distances = error**2 / np.maximum(update.innovation_covariance.diagonal(), stated)
    count = sum(axis < 3 for axis in measurement.axes)
    position, angle = distances[:count].sum(), distances[count:].sum()
    notable = bool(position + angle > narration.WORTH_TELLING)
    if position > min(angle, narration.WORTH_TELLING):
        return math.hypot(*error[:count]), 'm', notable
    return math.hypot(*error[count:]), 'rad', notable


def _is_a_draw(memory: Memory, sensor: str, stamp: int) -> bool:
    """This source has never agreed with the estimate, and only one other stands behind that."""
    assert memory.fixes is not None
    sources = memory.fixes.sources
    backers = [
        name
        for name, source in sources.items()
        if name != sensor
        and 0 in source.stated
        and stamp - source.stamp < 10 * SECOND
        and (name, 'pose') not in memory.runs
    ]
    return sources[sensor].agreed < _VOUCHED and len(backers) == 1
