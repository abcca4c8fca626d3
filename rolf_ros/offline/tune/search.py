"""Finds the levels with the least cost in few runs of the filter, since each takes seconds.

One run for each knob gives every reading's slope. Their outer products estimate the likelihood's curvature (the
BHHH method), so a Newton step needs no further runs: it is a bounded linear least-squares problem.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from rolf_ros.core.geometry import Array
from rolf_ros.offline.tune.knobs import Knob
from rolf_ros.offline.tune.objective import TRUTH_WEIGHT, Objective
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
        step, before = _newton_step(knobs, objective, best, probes, probe), best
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


def _newton_step(
    knobs: Sequence[Knob], objective: Objective, at: Point, probes: Sequence[Trial], probe: float
) -> Array:
    def slopes(of: Callable[[Trial], Array]) -> Array:
        return np.transpose([(of(trial) - of(at.trial)) / probe for trial in probes])

    root = np.sqrt(objective.weights)
    rows = [root[:, None] * slopes(objective.surprises), _DAMPING * np.eye(len(knobs))]
    targets = [-root, np.zeros(len(knobs))]
    if objective.has_truth:
        distances = objective.distances(at.trial)
        scale = math.sqrt(TRUTH_WEIGHT / len(distances)) / objective.rmse(at.trial)
        rows.append(scale * slopes(objective.distances))
        targets.append(-scale * distances)
    room = np.transpose([(knob.lowest, knob.highest) for knob in knobs]) - at.levels
    step: Array = lsq_linear(
        np.vstack(rows), np.concatenate(targets), np.clip(room, -_LONGEST_STEP, _LONGEST_STEP), method='bvls'
    ).x
    return step
