"""Ranges to surveyed anchors, and where they put the robot when one Gaussian cannot say.

The start waits until every anchor in reach has been heard. Each distinct solution of `multilateration.py`, such as a
mirror image, is then a hypothesis. That search runs again each `SEARCH_PERIOD`, since an EKF cannot cross to another
solution. It may add the leader's mirror image; a position that fits all ranges, if some have been ignored for the
patience; or an unknown heading, after a jump.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.bank import editing, heading
from rolf_ros.core.bank.bank import NO_NOISE, Bank, Transition
from rolf_ros.core.bank.branching import Branches, Evidence
from rolf_ros.core.bank.kalman import Residual
from rolf_ros.core.bank.sources import Source
from rolf_ros.core.bank.structure import HEADING_LOST, Structure
from rolf_ros.core.layout import NoiseScale, State, Tail
from rolf_ros.core.motion.coasting import Coverage
from rolf_ros.core.motion.models import Model
from rolf_ros.core.records import FORWARD, LEFT, SECOND, UP, YAW, YAW_RATE, Measurement, Observation, Update, X, Z
from rolf_ros.core.recovery import checkpoint, first_reading, placing
from rolf_ros.core.recovery.restart import restart
from rolf_ros.core.sensors import declaring, multilateration
from rolf_ros.core.sensors.landmark import LandmarkSensor
from rolf_ros.core.sensors.multilateration import Ranges, Solution
from rolf_ros.core.smoothing.trail import Break
from rolf_ros.core.state import FilterState, SourceHistory, StepRecord
from rolf_ros.maths.arrays import Array, indicator, outer
from rolf_ros.maths.geometry import Triple, added, conjugate, cross, rotate, scaled
from rolf_ros.maths.matrices import Jacobian, Vector, identity_rows

_WRONG_SCALE = Tail(tuned.WRONG_LENGTHS, tuned.COMMON_TAIL_CHANCE)
_NEAREST = 0.1  # m; at the anchor itself a range has no direction


class Recent(NamedTuple):
    ranges: Ranges = {}  # noqa: RUF012
    is_complete: bool = False  # every anchor in reach has had its turn


class Search(NamedTuple):
    """For other positions that fit the ranges."""

    stamp: int = 0  # of the last
    doubted: int | None = None  # since when some range has been ignored
    corrections: Sequence[float] = ()  # their sum then: the position less the travel
    jumped: bool = False  # that had just changed by far


class Range(LandmarkSensor):
    """It reads |p + R l − anchor| / (1 + κ) + bias + slow error + offset. The scale κ is shared by all anchors.

    An anchor is at its listed place plus the error of the `survey`.
    """

    NAME = 'range'
    FAULTS = (
        *faults.OUTLIERS,
        *(fault for fault in faults.OFFSETS if fault is not faults.OFFSET_WAS_REAL),
        *(fault for fault in faults.JUMPS if fault is not faults.BLIND_TURN),  # the search stands in for both
        *faults.OF_ODOMETRY,
        *faults.NOISE_RISES,
    )

    def __init__(self, structure: Structure, source: Source, number: int) -> None:
        super().__init__(structure, source, number)
        errors = [i for name in ('common_bias', 'bias', 'slow error', 'offset') for i in self.own(name)]
        self._errors = indicator(structure.size, errors)
        self._scale = self.own('range_scale')
        self._survey = self.own_axes('survey')
        self.curved.array()[structure.position] = tuned.RANGE_CURVATURE

    @classmethod
    def states(cls, model: Model, source: Source) -> list[State]:
        return [
            *declaring.unseen_motion(model),
            *declaring.lag(source),
            *declaring.lever_arm(model, source),
            declaring.for_input(source, declaring.geometry('range_scale', tuned.RANGE_SCALE, _WRONG_SCALE)),
            declaring.for_input(source, declaring.geometry('common_bias', tuned.RANGE_BIAS, Tail(tuned.SURVEY))),
            declaring.geometry('bias', tuned.RANGE_BIAS, Tail(tuned.SURVEY)),
            *declaring.suspected_axes('survey', tuned.SURVEY, model.dimensions),
            State('slow error', needs_fixes=True),
            State('offset', needs_fixes=True),
        ]

    @classmethod
    def noise_scales(cls, source: Source) -> list[NoiseScale]:
        slow = NoiseScale('slow error', tuned.RANGE_SLOW_ERROR, tuned.LEAST_CORRELATED)
        return [NoiseScale('noise', least=tuned.LEAST_FIX_NOISE), slow]

    def ideal_residual(self, x: Array, reading: Measurement) -> Observation:
        arm, sight = self._line_of_sight(x, reading)
        distance = math.hypot(*sight)
        scale = 1 / (1 + sum(map(x.item, self._scale)))
        along = scaled(sight, scale / max(distance, _NEAREST))
        H = np.dot(along + cross(arm, along), self.model.basis('pose')) + self._errors
        H[self._survey] = np.negative(along[: len(self._survey)])
        H[self._scale] = -distance * scale * scale
        e = np.array([reading.values[0] - scale * distance - self._errors.dot(x)])
        return Observation(e, H[None], self.stated_noise(reading))

    def _line_of_sight(self, x: Array, reading: Measurement) -> tuple[Triple, Triple]:
        """R l, and the vector from the anchor to the sensor."""
        position, rotation = self.model.pose(x)
        arm = rotate(rotation, reading.mount.translation)
        east, north, up, *_ = (*map(x.item, self._survey), 0.0, 0.0, 0.0)
        anchor = added(reading.frame.translation, (east, north, up))
        return arm, added(added(position, arm), anchor, -1.0)

    def allow_for_curvature(self, state: FilterState, reading: Measurement, residuals: list[Residual]) -> None:
        """An error d across the line of sight lengthens the range by d² / 2 r.

        And a reflection can only lengthen it, so the noise has a heavy tail on that side.
        """
        super().allow_for_curvature(state, reading, residuals)
        _, sight = self._line_of_sight(state.bank.leader().x.array(), reading)
        distance = max(math.hypot(*sight), _NEAREST)
        size = self.model.dimensions
        along = np.array(sight[:size]) / distance
        for hypothesis, residual in zip(state.bank.hypotheses, residuals, strict=True):
            P = hypothesis.Sigma.resized(size, size)
            across = max(P.trace() - P.array().dot(along).dot(along), 0.0)
            noise = residual.R.at(0, 0)
            deviation = math.sqrt(abs(residual.H.sandwich(hypothesis.Sigma).at(0, 0) + noise))
            longer = min(max(residual.e.at(0) - deviation, 0.0), tuned.REFLECTION)
            residual.R.put(
                0, 0, noise + (min(across**2 / (2 * distance**2), across) + tuned.REFLECTION_GAIN * longer**2)
            )

    def measures(self, reading: Measurement) -> Coverage:
        return Coverage(frozenset((FORWARD, LEFT, UP, YAW_RATE)), frozenset((FORWARD, YAW_RATE)))

    def may_repeat(self, reading: Measurement) -> bool:
        return True

    def has_moved_on(self, state: FilterState, history: SourceHistory, reading: Measurement) -> bool:
        return False  # a range holds on a whole circle

    def remember(self, state: FilterState, record: StepRecord, evidence: Evidence, branches: Branches) -> None:
        super().remember(state, record, evidence, branches)
        if not evidence.travels and record.expected is not None:
            self._keep_scale_unobserved(state, record.expected)

    def _keep_scale_unobserved(self, state: FilterState, expected: Vector) -> None:
        """From afar, a longer track under a larger κ gives the same ranges. Σ holds that direction as it was before the
        update. Left so, the next range would seem to show κ; so it is moved along, as in an invariant EKF."""
        leader = state.bank.leader()
        entries = self.structure.position + self.model.layout.indices('linear_velocity')
        rows = identity_rows(entries, self.structure.size)
        (scale,) = self._scale
        for row, entry in enumerate(entries):
            rows.put(row, scale, (leader.x.at(entry) - expected.at(entry)) / (1 + leader.x.at(scale)))
        F = Jacobian(entries, rows)
        state.bank.transform([Transition(each.x.copy(), F, NO_NOISE) for each in state.bank.hypotheses])

    # The start

    def collect(self, state: FilterState, record: StepRecord) -> None:
        before = state.references.get(Recent, Recent()).ranges
        ranges = multilateration.with_range(before, record.reading)
        state.references = {**state.references, Recent: Recent(ranges, len(ranges) == len(before))}

    def prepare(self, state: FilterState, record: StepRecord) -> bool:
        if free := placing.unplaced(self.model, state.placed):
            return state.references[Recent].is_complete and self._start(state, free)
        self._search(state, record.reading.stamp)
        if ('pose', X) in state.placed:
            self.use_baseline(state, record.reading)
        return True

    def _start(self, state: FilterState, free: list[int]) -> bool:
        """One hypothesis for each solution on the `free` axes, if the ranges have any."""
        found = self._solutions(state, free)
        if not found:
            return False
        before = state.bank.copy()
        needs_heading = bool(self.structure.heading) and X in free and not first_reading.has_heading(state)
        restart(state, *before.leader().gaussian(), before.leader().is_in(HEADING_LOST) or needs_heading)
        _put_at(state.bank, found, free)
        state.support = 0
        state.renew_clones()
        state.placed |= placing.pose_axes(*free)
        first_reading.continue_trail(state, before)
        return True

    def _solutions(self, state: FilterState, free: Sequence[int]) -> list[Solution]:
        x = state.bank.leader().x
        speed = math.hypot(*self.model.velocity(x)) + tuned.CRAWL
        return multilateration.solutions(state.references[Recent].ranges.values(), self.model.pose_at(x), free, speed)

    def start_exact(self, method: Any, state: FilterState, record: StepRecord) -> Sequence[int]:
        """One Gaussian cannot hold a mirror image, so this waits until there is none."""
        self.collect(state, record)
        if free := placing.unplaced(self.model, state.placed):
            method.predict(state, record.reading.stamp)
            found = self._solutions(state, free)
            if len(found) == 1:
                x, Sigma = multilateration.placed(found[0], free, *state.bank.leader().gaussian())
                method.replace(state, x, Sigma, Break('shift', math.inf))
                state.placed |= placing.pose_axes(*free)
            record.settle(Update(record.reading, 'reference'))
        return ()

    # Other positions

    def _search(self, state: FilterState, stamp: int) -> None:
        """Now and then, a position that fits the ranges and that no hypothesis holds becomes one."""
        last: Search = state.memory.get(Search, Search())
        if stamp - last.stamp < tuned.SEARCH_PERIOD * SECOND:
            return
        ignored = _ignored_share(state)
        doubted = (last.doubted or stamp) if ignored else None
        is_due = doubted is not None and stamp - doubted >= state.context.patience * SECOND

        leader = state.bank.leader()
        corrections = np.subtract(leader.x.head(2), state.travel[:2]).tolist()
        deviation = math.sqrt(max(leader.Sigma.at(0, 0), leader.Sigma.at(1, 1), 0.0))
        jumped = math.dist(corrections, last.corrections or corrections) > max(tuned.RANGE_JUMP, tuned.GATE * deviation)
        state.memory = {**state.memory, Search: Search(stamp, None if is_due else doubted, corrections, jumped)}
        if last.jumped and not jumped and self._nothing_gives_heading(state):
            self._add_lost_heading(state.bank)
            return

        found = self._solutions(state, self.model.axes['position'])
        fitting = [each for each in found if each.fits or ignored == 1]
        if is_due and fitting:
            chance = 2 * ignored - 0.5  # none with a quarter of the anchors ignored, and even with a half
            self._add_fresh_start(state, fitting, min(max(chance, tuned.LEAST_FRESH_START), 0.5))
        elif len(found) > 1:
            self._add_mirror_image(state.bank, found)

    def _nothing_gives_heading(self, state: FilterState) -> bool:
        others = self.other_poses(state, state.stamp)
        return bool(self.structure.heading) and not any(YAW in other.reading.axes for other in others)

    def _add_lost_heading(self, bank: Bank) -> None:
        """A robot that has been carried may have been turned."""
        x, Sigma = bank.leader().gaussian()
        lost = bank.copy()
        editing.set_leader(lost, x, heading.without_heading(self.structure, Sigma))
        editing.set_heading_lost(lost, True)
        editing.continue_trail(lost, bank)
        editing.join(bank, [bank, lost], [1.0, 1.0])

    def _add_fresh_start(self, state: FilterState, found: Sequence[Solution], chance: float) -> None:
        """The robot has been carried off, or the bank has bent its sensors' own states to a wrong place."""
        structure = self.structure
        x, Sigma = state.bank.leader().gaussian()
        kept = 1.0 - structure.needs_fixes
        sound, variances = checkpoint.restored(state)
        x = x * kept + sound * structure.needs_fixes
        Sigma = Sigma * outer(kept) + np.diag(structure.needs_fixes * variances)
        is_lost = self._nothing_gives_heading(state)
        fresh = state.copy()
        restart(fresh, x, heading.without_heading(structure, Sigma) if is_lost else Sigma, is_lost)
        _put_at(fresh.bank, found, self.model.axes['position'])
        editing.continue_trail(fresh.bank, state.bank, Break('rigid', fault='taken over'))
        editing.join(state.bank, [state.bank, fresh.bank], [1 - chance, chance])

    def _add_mirror_image(self, bank: Bank, found: Sequence[Solution]) -> None:
        """Near the anchors' plane, one Gaussian has to choose a side. The other is the likelier the nearer it is."""
        position = self.structure.position
        x, Sigma = bank.leader().gaussian()
        places = np.array([each.position[position] for each in found])
        own = int(np.linalg.norm(places - x[position], axis=1).argmin())
        other = 1 if own == 0 else 0
        shift = places[other] - places[own]
        size = float(np.linalg.norm(shift))
        if np.linalg.norm(editing.means(bank)[:, position] - x[position] - shift, axis=1).min() < size / 2:
            return

        normal = rotate(conjugate(self.model.pose(x).rotation), (*(shift / size), 0.0)[:3])
        across = np.dot(normal, self.model.basis('twist')[:3])  # picks the speed across the plane
        for axis in position:
            x[[axis, *self.structure.clones[axis]]] += shift[axis]
        Sigma += (tuned.CRAWL**2 + (2 * across.dot(x)) ** 2) * outer(across)
        Sigma[np.ix_(position, position)] += found[other].covariance
        mirrored = bank.copy()
        editing.set_leader(mirrored, x, Sigma, np.ones(len(x)), Break('rigid'))
        log_odds = min(found[own].cost - found[other].cost, 0.0) / 2 - (size / tuned.MIRROR_DISTANCE) ** 2 / 2
        editing.join(bank, [bank, mirrored], [1.0, tuned.MIRROR_ODDS * math.exp(log_odds) + 1e-9])


def _ignored_share(state: FilterState) -> float:
    """Of the anchors in reach."""
    ranges = state.references[Recent].ranges
    heard = [each for each in state.histories.values() if (each.reading.sensor, each.reading.landmark) in ranges]
    return sum(not each.is_believed() for each in heard) / max(len(heard), 1)


def _put_at(bank: Bank, found: Sequence[Solution], free: Sequence[int]) -> None:
    """A bank of one becomes one hypothesis at each of those places."""
    lowest = min(abs(solution.position[Z]) for solution in found)
    banks, odds = [], []
    for solution in found:
        placed = bank.copy()
        editing.set_leader(placed, *multilateration.placed(solution, free, *bank.leader().gaussian()))
        banks.append(placed)
        is_higher = abs(solution.position[Z]) > lowest
        odds.append(math.exp((found[0].cost - solution.cost) / 2 - tuned.NEARER_THE_GROUND * is_higher))
    editing.join(bank, banks, odds)
