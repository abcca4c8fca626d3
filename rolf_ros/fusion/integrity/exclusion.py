"""Fault detection and exclusion: when subsets are tried, and what follows for the estimate.

A vote is solution separation on demand. It is called by a disagreement that outlasts the patience, by a conflict or a
large calibration that the cross-checks find, or by a learned noise of the rates over `SUSPECT_NOISE`. Each subset
starts from a checkpoint before the trouble, and goes over the measurements since at `PACE` times their own rate.
Readmission is the same trial, with the excluded signal put back. If the inputs have never agreed, the first vote also
tries a fresh start with all of them. An overloaded node holds no vote. The exact methods are tested, but exclude
nothing.
"""

import math
from collections.abc import Sequence

from rolf_ros.core.estimator import Estimator
from rolf_ros.core.records import SECOND, Estimate, Measurement, Update
from rolf_ros.fusion.integrity import vote
from rolf_ros.fusion.integrity.choices import choices
from rolf_ros.fusion.integrity.journal import SPAN, Journal
from rolf_ros.fusion.integrity.lever_arms import LeverArmTrial
from rolf_ros.fusion.integrity.residuals import Residuals, ResidualTest
from rolf_ros.fusion.integrity.signals import Signal, Signals, is_among, signal_of
from rolf_ros.fusion.integrity.subsets import SUSPECT_NOISE, NewEstimator, Subset, noise_of_rates, separation
from rolf_ros.fusion.integrity.trials import Trials
from rolf_ros.schema import Settings

LEAD = 3 * SECOND  # by which a vote starts before the disagreement
GRACE = 1.5  # s beyond the patience, in which the filter may still settle a disagreement itself
FIRST_WAIT, LONGEST_WAIT = 10 * SECOND, 160 * SECOND  # between two votes; it doubles after each that changes nothing
CALM = 10 * SECOND  # after which a vote that has not ended is dropped
FURTHER_NOISE = 10.0  # the rise in the learned noise of the rates that calls for another vote
READMISSION_WAIT, LONGEST_READMISSION = 6 * SECOND, 60 * SECOND  # between two attempts; of one, for a slow sensor


class Exclusion:
    """It watches one filter, and hands over a better one if it finds any."""

    def __init__(self, settings: Settings, new_estimator: NewEstimator) -> None:
        self._settings = settings
        self._new_estimator = new_estimator
        self.excluded: Signals = frozenset()
        self._now = 0  # the newest stamp, fused or not
        self._patience = 0.0  # s
        self._wait = FIRST_WAIT
        self._noise = 0.0  # of the rates, as the filter has learned it
        self._suspect_noise = SUSPECT_NOISE
        self._hints: set[tuple[str, str]] = set()
        self._has_new_hint = False
        self.forget()

    def forget(self) -> None:
        """The pose has been replaced, so the past says nothing of it. What is excluded stays so."""
        self.test = ResidualTest(self._settings)
        self._journal = Journal()
        self._vote: Trials | None = None
        self._called_by: Signals = frozenset()  # the signals that disagreed when that began
        self._is_contested = False  # one of its subsets could stand in for the filter, and has the robot elsewhere
        self._troubled_at = 0
        self._next_vote = 0
        self._readmission: Trials | None = None
        self._next_readmission = 0
        self._lever_arms = LeverArmTrial(self._settings, self._new_estimator)

    @property
    def last_trusted(self) -> int | None:
        """The stamp at which the inputs had last agreed for a while."""
        return self._journal.last_trusted

    def hint(self, name: str, problem: str) -> None:
        """Something else has found that input to be far from usual. Each such finding calls for one vote."""
        self._has_new_hint |= (name, problem) not in self._hints
        self._hints.add((name, problem))

    def admit(self, measurements: Sequence[Measurement]) -> tuple[Sequence[Measurement], list[Update]]:
        """Those to fuse, and the outcomes of the others."""
        self._journal.extend(measurements)
        if not self.excluded:
            return measurements, []
        admitted, refused = [], []
        for measurement in measurements:
            if is_among(signal_of(measurement), self.excluded):
                refused.append(Update(measurement, 'excluded'))
                self._now = max(self._now, measurement.stamp)
            else:
                admitted.append(measurement)
        return admitted, refused

    def bounded(self, estimate: Estimate) -> Estimate:
        """While signals disagree it is in doubt, and its bounds also hold where the other side has the robot."""
        if drift := self.test.blind_drift:
            estimate = estimate._replace(
                position_bound=math.hypot(estimate.position_bound, drift.distance),
                heading_bound=math.hypot(estimate.heading_bound, drift.angle),
            )
        disagreeing = self.test.disagreeing().values()
        if not (disagreeing or self._is_contested):
            return estimate
        distance = estimate.position_bound + max([each.distance for each in disagreeing], default=0.0)
        angle = estimate.heading_bound + max([each.angle for each in disagreeing], default=0.0)
        for subset in self._vote.current() if self._vote else ():
            if subset.is_tested() and (other := subset.estimator.estimate(estimate.stamp)):
                apart, turned = separation(estimate, other)
                distance = max(distance, apart + other.position_bound)
                angle = max(angle, turned + other.heading_bound) if other.heading_known else angle
        return estimate._replace(in_doubt=True, position_bound=distance, heading_bound=angle)

    def suspects(self) -> list[str]:
        """In a lasting disagreement: the inputs that disagree, and any without which the rest would agree."""
        suspects = set(self._lasting())
        if (suspects or self._is_contested) and self._vote and self._vote.is_complete():
            suspects.update(*[subset.left_out - self.excluded for subset in self._vote.subsets])
        return sorted({each.input for each in suspects})

    def advance(self, main: Estimator, may_vote: bool) -> Subset | None:
        """Returns the subset that is to take the place of `main`, if there is one."""
        if main.time is None:
            return None
        self._now = max(self._now, main.time)
        self._patience = main.filter.settings.robust.patience
        if self.test.disagreeing() or self._is_contested:
            self._troubled_at = self._now
            self._journal.note_disagreement(self._now)
        if self._journal.is_due(self._now):
            self._add_checkpoint(main)
        if not may_vote:
            if self._vote:  # it may be what has overloaded the node
                self._next_vote = self._now + LONGEST_WAIT
            self._vote = self._readmission = None
            self._lever_arms.drop()
            self._is_contested = False
            return None

        better = self._hold_vote() if self._vote or self._call_vote() else self._try_readmission(main)
        better = better or self._lever_arms.advance(self._journal, self.test, main)
        if better is None:
            return None
        self._lever_arms.drop()
        self.excluded, self.test = better.left_out, better.test
        self._vote = self._readmission = None
        self._is_contested = False
        self._noise = 0.0
        self._next_readmission = self._now + SPAN
        self._journal.start_anew(self._now)
        return better

    def _add_checkpoint(self, main: Estimator) -> None:
        estimate, insight = main.estimate(self._now), main.insight()
        assert estimate is not None
        running = self._vote or self._readmission
        needed = min(running.needed() if running else self._journal.end, self._lever_arms.needed(self._journal))
        self._journal.add(estimate, insight, needed)
        self._lever_arms.consider(self._journal, self.test, insight, self.excluded)
        self._noise = noise_of_rates(insight)
        rivals = vote.eligible(self._vote) if self._vote else []
        self._is_contested = any(subset.is_apart_from(estimate) for subset in rivals)

    def _lasting(self) -> dict[Signal, Residuals]:
        """The disagreements that the filter has not settled by itself."""
        longest = (self._patience + GRACE) * SECOND
        return {signal: each for signal, each in self.test.disagreeing().items() if each.has_lasted(longest)}

    def _call_vote(self) -> bool:
        """With a signal excluded, it cannot wait: the filter lacks that witness, and would soon follow a step."""
        now, journal = self._now, self._journal
        disagreeing = self.test.disagreeing() if self.excluded else self._lasting()
        if now < self._next_vote or not (disagreeing or self._has_new_hint or self._noise > self._suspect_noise):
            return False
        start = journal.before(min([each.since - LEAD for each in disagreeing.values()], default=now - SPAN))
        subsets = choices(journal.since(start.number), self.test, journal.checkpoints[-1].calibration, self.excluded)
        if disagreeing and journal.last_trusted is None and self._wait == FIRST_WAIT:  # the start may have been bad
            subsets.insert(0, self.excluded)
        self._vote, self._readmission = Trials(subsets, self._new_estimator, start, journal.end), None
        self._called_by = frozenset(disagreeing)
        self._suspect_noise = max(self._suspect_noise, FURTHER_NOISE * self._noise)
        self._has_new_hint = False
        self._troubled_at = now
        return True

    def _hold_vote(self) -> Subset | None:
        """A tie is kept running for as long as the disagreement lasts, since the bounds need both sides."""
        trials = self._vote
        assert trials is not None
        trials.advance(self._journal)
        suspects = frozenset(self.test.disagreeing()) | (self._called_by if self._is_contested else frozenset())
        afresh = next((subset for subset in trials.proven() if subset.left_out == self.excluded), None)
        better = afresh if afresh and suspects else None
        if all(subset.left_out != self.excluded for subset in trials.subsets):
            better = vote.winner(trials, self.test, suspects)

        is_over = afresh or (trials.is_complete() and self._now - self._troubled_at > CALM)
        if better:
            self._wait, self._next_vote = FIRST_WAIT, 0
        elif is_over or trials.is_void():
            self._vote, self._is_contested = None, False
            self._next_vote = self._now + self._wait
            self._wait = min(2 * self._wait, LONGEST_WAIT)
        return better

    def _try_readmission(self, main: Estimator) -> Subset | None:
        now, journal = self._now, self._journal
        if self._readmission is None:
            if not self.excluded or now < self._next_readmission:
                return None
            start = journal.before(now - SPAN)
            heard = {signal_of(each) for each in journal.since(start.number)}
            speaking = [signal for signal in sorted(self.excluded) if any(map(signal.holds, heard))]
            subsets = [self.excluded - {signal} for signal in speaking]
            self._readmission = Trials(subsets, self._new_estimator, start, journal.end)

        trials = self._readmission
        trials.advance(journal)
        estimate = main.estimate(now) if trials.proven() else None
        better = vote.readmitted(trials, self.test, estimate, self.excluded) if estimate else None
        is_decided = trials.is_complete() and len(vote.informed(trials, self.excluded)) == len(trials.subsets)
        if is_decided or trials.is_void() or now - trials.start.estimate.stamp > LONGEST_READMISSION:
            self._readmission = None
            self._next_readmission = now + READMISSION_WAIT
        return better
