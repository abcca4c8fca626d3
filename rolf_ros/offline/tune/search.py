"""Finds the levels with the least cost in few runs of the filter, since each takes seconds.

One run for each knob shows how every prediction and its variance respond. That gives the likelihood's curvature as
well as its slope (Fisher scoring), so a Newton step needs no further runs: it is a bounded least-squares problem.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from rolf_ros.maths.arrays import Array
from rolf_ros.offline.tune.knobs import Knob
from rolf_ros.offline.tune.objective import Objective
from rolf_ros.offline.tune.trial import Trial

ROUNDS = 5
_PROBE = 0.15  # decades: wide, because a robust filter's decisions make the cost rough
_LONGEST_STEP = 1.5  # decades
_DAMPING = 0.02  # keeps a knob that hardly matters where it is
_STRIDES = ((1.0, 0.5), (0.25, 0.1))  # shares of a step; the second pair is tried if the first fails
_SETTLED = 0.003

Evaluate = Callable[[Sequence[Array]], list[Trial]]


class Point(NamedTuple):
    cost: float
    levels: Array
    trial: Trial


def most_runs(knobs: Sequence[Knob]) -> int:
    return len(_starts(knobs)) + ROUNDS * (len(knobs) + sum(map(len, _STRIDES)))


def search(knobs: Sequence[Knob], objective: Objective, evaluate: Evaluate) -> Point:
    def best_of(candidates: Sequence[Array]) -> Point:
        pairs = zip(candidates, evaluate(candidates), strict=True)
        return min((Point(objective.cost(trial), levels, trial) for levels, trial in pairs), key=lambda p: p.cost)

    best = best_of(_starts(knobs))
    for round_number in range(ROUNDS):
        probe = _PROBE * (-1) ** round_number  # from alternate sides, so that the bias of one does not build up
        probes = evaluate([best.levels + probe * axis for axis in np.eye(len(knobs))])
        A, b = objective.linearised(best.trial, probes)
        step, before = _step(knobs, best.levels, A / probe, b), best
        for strides in _STRIDES:
            found = best_of([before.levels + stride * step for stride in strides])
            if found.cost < before.cost:
                best = found
                break
        if not best.cost < before.cost - _SETTLED:
            break
    return best


def _starts(knobs: Sequence[Knob]) -> list[Array]:
    """The file's own levels may be decades off, so the defaults are tried too, and quieter ones for the pose."""
    given, default, lowest = np.transpose([(knob.level, knob.default, knob.lowest) for knob in knobs])
    of_pose = np.array([knob.name in ('process_noise.position', 'process_noise.orientation') for knob in knobs])
    starts = [given, default, np.maximum(default - 2.5 * of_pose, lowest)]
    return list(np.unique(starts, axis=0))


def _step(knobs: Sequence[Knob], levels: Array, A: Array, b: Array) -> Array:
    room = np.transpose([(knob.lowest, knob.highest) for knob in knobs]) - levels
    A, b = np.vstack([A, _DAMPING * np.eye(len(knobs))]), np.concatenate([b, np.zeros(len(knobs))])
    step: Array = lsq_linear(A, b, np.clip(room, -_LONGEST_STEP, _LONGEST_STEP), method='bvls').x
    return step
