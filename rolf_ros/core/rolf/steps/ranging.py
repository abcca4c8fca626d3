"""Where ranges put the robot when one Gaussian cannot say: at the start, near a mirror image, and when lost."""

import math
from collections.abc import Sequence

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import multilateration, start
from rolf_ros.core.geometry import conjugate, rotate
from rolf_ros.core.kalman import outer
from rolf_ros.core.multilateration import Ranges, Solution
from rolf_ros.core.records import SECOND
from rolf_ros.core.rolf.belief import Belief, Search
from rolf_ros.core.rolf.hypotheses.bank import Bank, joined
from rolf_ros.core.rolf.hypotheses.heading import with_lost_heading
from rolf_ros.core.rolf.hypotheses.structure import HEADING_LOST
from rolf_ros.core.rolf.steps import conditions, placing
from rolf_ros.core.smoothing.trail import Break

_NEAR = 2.0  # m between a place and its mirror image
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


def with_rivals(belief: Belief, ranges: Ranges, stamp: int, patience: float) -> Belief:
    """Now and then, a position that fits the ranges and that no hypothesis holds becomes one."""
    searched, doubted, before, had_jumped = belief.search
    if stamp - searched < tuned.VOUCHED * tuned.TICK * SECOND / 2:
        return belief
    weights = [
        history.weight
        for history in belief.histories.values()
        if (history.reading.sensor, history.reading.landmark) in ranges
    ]
    ignored = float(np.mean(np.less(weights or [1.0], 0.5)))
    doubted = (doubted or stamp) if ignored else None
    is_due = doubted is not None and stamp - doubted >= patience * SECOND
    plane, bank = belief.structure.position[:2], belief.bank
    shifted = np.subtract(bank.x[0, plane], belief.travel[:2]).tolist()
    step = math.dist(shifted, before or shifted)
    jumped = step > max(_NEAR / 2, tuned.CLEARLY * bank.Sigma[0, plane, plane].max() ** 0.5)
    belief = belief._replace(search=Search(stamp, None if is_due else doubted, shifted, jumped))
    if had_jumped and not jumped and _has_no_heading(belief):  # a robot that has been carried may have been turned
        turned = placing.without_heading(belief.structure, bank.Sigma[0])
        lost = with_lost_heading(bank.leader().with_states(bank.x[:1], turned[None]), True)
        return belief._replace(bank=joined([bank, lost.replacing(bank)], [1.0, 1.0]))
    found = _solutions(belief, ranges, belief.structure.model.axes['position'])
    if is_due and (fitting := [each for each in found if each.fits or ignored == 1]):
        return _with_fresh_start(belief, fitting, min(max(2 * ignored - 0.5, tuned.DOUBT / 4), 0.5))
    return _with_mirror_image(belief, found) if len(found) > 1 else belief


def _has_no_heading(belief: Belief) -> bool:
    poses = (history.reading for history in conditions.others_than(belief, ('', ''), belief.stamp))
    return bool(belief.structure.heading) and not any(5 in each.axes for each in poses)


def _with_fresh_start(belief: Belief, found: Sequence[Solution], chance: float) -> Belief:
    """The robot has been carried off, or the bank has bent its biases to a wrong place."""
    fresh = _at(placing.reopened(belief, _has_no_heading(belief)).bank, found, belief.structure.model.axes['position'])
    fresh = fresh.replacing(belief.bank, Break('rigid', fault='taken over'))
    return belief._replace(bank=joined([belief.bank, fresh], [1 - chance, chance]))


def _with_mirror_image(belief: Belief, found: Sequence[Solution]) -> Belief:
    """Near the plane of the anchors, one Gaussian has to choose a side. The other is the likelier the nearer it is."""
    bank, model, position = belief.bank, belief.structure.model, belief.structure.position
    places = np.array([each.position[position] for each in found])
    own = int(np.linalg.norm(places - bank.x[0, position], axis=1).argmin())
    other = int(own == 0)
    shift = places[other] - places[own]
    size, image = float(np.linalg.norm(shift)), bank.x[0, position] + shift
    if np.linalg.norm(bank.x[:, position] - image, axis=1).min() < size / 2:
        return belief
    normal = rotate(conjugate(model.pose(bank.x[0]).rotation), (*(shift / size), 0.0)[:3])
    across = np.dot(normal, model.basis('twist')[:3])
    x = bank.x[0] + belief.structure.with_clones[:, position].dot(shift)
    Sigma = bank.Sigma[0] + (tuned.CRAWL**2 + 4 * across.dot(x) ** 2) * outer(across)
    Sigma[np.ix_(position, position)] += found[other].covariance
    odds = tuned.DOUBT / 4 * math.exp(min(found[own].cost - found[other].cost, 0.0) / 2 - (size / _NEAR) ** 2 / 2)
    mirrored = bank.leader().moved(x[None], Sigma[None], np.ones(len(x)), step=Break('rigid'))
    return belief._replace(bank=joined([bank, mirrored], [1.0, odds + 1e-9]))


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
