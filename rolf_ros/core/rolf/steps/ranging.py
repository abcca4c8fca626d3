"""Where ranges put the robot when one Gaussian cannot say: at the start, and when the bank has lost their solution."""

import math
from collections.abc import Sequence

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import multilateration, start
from rolf_ros.core.multilateration import Ranges, Solution
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.core.rolf.belief import Belief
from rolf_ros.core.rolf.hypotheses.bank import Bank, joined
from rolf_ros.core.rolf.hypotheses.structure import HEADING_LOST
from rolf_ros.core.rolf.steps import conditions, placing

_NEARER_THE_GROUND = 0.5  # log odds for the lower of two mirror images, so that the published one does not flicker


def started(belief: Belief, ranges: Ranges, seen: start.Axes, free: Sequence[int]) -> tuple[Belief, start.Axes]:
    """One hypothesis for each solution on the `free` axes, if the ranges have any."""
    found = _solutions(belief, ranges, free)
    if not found:
        return belief, seen
    lost = bool(belief.bank.ages[0, HEADING_LOST]) or (
        bool(belief.structure.heading) and 0 in free and ('pose', 5) not in seen
    )
    belief = placing.restarted(belief, belief.bank.x[0], belief.bank.Sigma[0], lost)
    belief = belief._replace(bank=_at(belief.bank, found, free), support=0).cloned(*belief.clones)
    return belief, seen | {('pose', axis) for axis in free}


def with_rivals(belief: Belief, ranges: Ranges, reading: Measurement, patience: float) -> Belief:
    """Once in each patience while some range is ignored: a position that fits them all becomes a hypothesis."""
    weights = [
        history.weight
        for history in belief.histories.values()
        if history.reading.block == 'range' and (history.reading.sensor, history.reading.landmark) in ranges
    ]
    if min(weights, default=1.0) >= 0.5:
        return belief if belief.searched is None else belief._replace(searched=None)
    if belief.searched is None:
        return belief._replace(searched=reading.stamp)
    if reading.stamp - belief.searched < max(patience, tuned.VOUCHED * tuned.TICK) * SECOND:
        return belief
    belief, structure, free = (
        belief._replace(searched=reading.stamp),
        belief.structure,
        belief.structure.model.axes['position'],
    )
    all_ignored = max(weights) < 0.5
    found = [each for each in _solutions(belief, ranges, free) if each.fits or all_ignored]
    if not found:
        return belief
    poses = (history.reading for history in conditions.others_than(belief, ('', ''), reading.stamp))
    lost = bool(structure.heading) and not any(5 in each.axes for each in poses)
    fresh = placing.reopened(belief, lost).bank
    chance = min(max(2 * (1 - float(np.mean(weights))) - 0.5, tuned.DOUBT / 4), 0.5)  # a half, if half are ignored
    return belief._replace(bank=joined([belief.bank, _at(fresh, found, free)], [1 - chance, chance]))


def _solutions(belief: Belief, ranges: Ranges, free: Sequence[int]) -> list[Solution]:
    model, x = belief.structure.model, belief.bank.x[0]
    speed = math.hypot(*model.basis('twist')[:3].dot(x)) + tuned.CRAWL
    return multilateration.solutions(ranges.values(), model.pose(x), free, speed)


def _at(bank: Bank, found: Sequence[Solution], free: Sequence[int]) -> Bank:
    """A bank of one, at each of those places."""
    entries, banks = [bank.structure.position[axis] for axis in free], []
    for solution in found:
        x, Sigma = multilateration.placed(solution, entries, free, bank.x[0], bank.Sigma[0])
        banks.append(bank.with_states(x[None], Sigma[None]))
    lowest = min(abs(each.position[2]) for each in found)
    odds = [(found[0].cost - each.cost) / 2 - _NEARER_THE_GROUND * (abs(each.position[2]) > lowest) for each in found]
    return joined(banks, np.exp(odds).tolist())
