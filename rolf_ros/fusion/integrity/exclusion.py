"""Fault detection and exclusion: when a vote is held, and what follows from it."""

from collections.abc import Mapping, Sequence

from rolf_ros.core.estimator import Estimator
from rolf_ros.core.priors import Prior
from rolf_ros.core.records import SECOND, Estimate, Measurement, Update
from rolf_ros.fusion.integrity.journal import SPAN, Checkpoint, Journal
from rolf_ros.fusion.integrity.residuals import Residuals, ResidualTest
from rolf_ros.fusion.integrity.signals import Signal, Signals, is_among, signal_of
from rolf_ros.fusion.integrity.subsets import SUSPECT_NOISE, NewEstimator, Subset, noise_of_rates, separation
from rolf_ros.fusion.integrity.vote import Vote
from rolf_ros.schema import Settings

CHECKPOINT_PERIOD = 2 * SECOND
TRUSTED_AFTER = 5 * SECOND  # of agreement, with the heading known
LEAD = 3 * SECOND  # by which a vote starts before the disagreement
GRACE = 1.5  # s beyond the patience, in which the filter may still settle a disagreement itself
FIRST_WAIT, LONGEST_WAIT = 10 * SECOND, 160 * SECOND  # between two votes; it doubles after each that changes nothing
CALM = 10 * SECOND  # after which a vote that has not ended is dropped
FURTHER_NOISE = 10.0  # the rise in the learned noise of the rates that calls for another vote
MOST_SIGNALS = 10  # with more, only those that disagree and the rates are tried


class Exclusion:
    """It watches one filter, and hands over a better one if a vote finds any."""

    def __init__(self, settings: Settings, new_estimator: NewEstimator) -> None:
        self._settings = settings
        self._new_estimator = new_estimator
        self.excluded: Signals = frozenset()
        self.test = ResidualTest(settings)
        self._journal = Journal()
        self._vote: Vote | None = None
        self._is_readmission = False
        self._next_vote = 0
        self._wait = FIRST_WAIT
        self._troubled_at = 0
        self._unsettled_at: int | None = None  # when there was last a disagreement, or no pose
        self._was_trusted = False
        self._patience = 0.0  # s
        self._noise = 0.0
        self._suspect_noise = SUSPECT_NOISE
        self._hints: set[tuple[str, str]] = set()
        self._has_new_hint = False

    def forget(self) -> None:
        """The pose has been replaced, so the past says nothing of it. What is excluded stays so."""
        self.test = ResidualTest(self._settings)
        self._journal = Journal()
        self._vote = None
        self._unsettled_at = None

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
            else:
                admitted.append(measurement)
        return admitted, refused

    def bounded(self, estimate: Estimate) -> Estimate:
        """While signals disagree it is in doubt, and its bounds also hold where the other side has the robot."""
        disagreeing = self.test.disagreeing().values()
        if not disagreeing:
            return estimate
        distance = estimate.position_bound + max(each.distance for each in disagreeing)
        angle = estimate.heading_bound + max(each.angle for each in disagreeing)
        for subset in self._vote.current() if self._vote and not self._is_readmission else ():
            if (other := subset.estimator.estimate(estimate.stamp)) and subset.is_tested():
                apart, turned = separation(estimate, other)
                distance = max(distance, apart + other.position_bound)
                angle = max(angle, turned + other.heading_bound) if other.heading_known else angle
        return estimate._replace(in_doubt=True, position_bound=distance, heading_bound=angle)

    def suspects(self) -> list[str]:
        """In a lasting disagreement: the inputs that disagree, and any without which the rest would agree."""
        suspects = set(self._lasting())
        if suspects and self._vote and self._vote.is_complete() and not self._is_readmission:
            suspects.update(*[subset.left_out - self.excluded for subset in self._vote.subsets])
        return sorted({each.input for each in suspects})

    def advance(self, main: Estimator, may_vote: bool) -> Estimator | None:
        """Returns the filter that is to take the place of `main`, if there is one."""
        now, self._patience = main.time, main.filter.settings.robust.patience
        if now is None:
            return None
        if self.test.disagreeing():
            self._troubled_at = self._unsettled_at = now
        checkpoints = self._journal.checkpoints
        if not checkpoints or now - checkpoints[-1].estimate.stamp >= CHECKPOINT_PERIOD:
            self._add_checkpoint(main, now)
        if not may_vote:
            self._vote = None
            return None
        if self._vote is None:
            self._call_vote(now)
            return None

        self._vote.advance(self._journal)
        winner = self._winner(self._vote)
        if winner is not None:
            self.excluded, self.test = winner.left_out, winner.test
            self._wait = self._wait if self._is_readmission else FIRST_WAIT
            self._noise = 0.0
            self._end_vote(now)
            checkpoints.clear()  # they are the old filter's
            self._unsettled_at = now - TRUSTED_AFTER
        elif self._vote.is_void() or self._is_idle(self._vote, now):
            self._end_vote(now)
        return None if winner is None else winner.estimator

    def _add_checkpoint(self, main: Estimator, now: int) -> None:
        estimate, insight = main.estimate(), main.insight()
        assert estimate is not None
        if self._unsettled_at is None or estimate.in_doubt or not (estimate.position_known and estimate.heading_known):
            self._unsettled_at = now
        is_trusted = now - self._unsettled_at >= TRUSTED_AFTER
        self._was_trusted |= is_trusted
        calibration = {
            name: {key: Prior(*each) for key, each in learned.items()} for name, learned in insight.calibration.items()
        }
        checkpoint = Checkpoint(estimate, calibration, is_trusted, self._journal.end)
        self._journal.add(checkpoint, self._vote.needed() if self._vote else checkpoint.number)
        self._noise = noise_of_rates(insight)

    def _lasting(self) -> dict[Signal, Residuals]:
        """The disagreements that the filter has not settled by itself."""
        longest = (self._patience + GRACE) * SECOND
        disagreeing = self.test.disagreeing().items()
        return {key: each for key, each in disagreeing if each.has_lasted(longest)}

    def _call_vote(self, now: int) -> None:
        if now < self._next_vote:
            return
        journal = self._journal
        lasting = [each.since for each in self._lasting().values()]
        start = journal.before(min(lasting) - LEAD if lasting else now - SPAN)
        self._is_readmission = not (lasting or self._has_new_hint or self._noise > self._suspect_noise)
        may_restart = bool(lasting) and not self._was_trusted  # the start itself may have been bad
        if not self._is_readmission:
            self._suspect_noise = max(self._suspect_noise, FURTHER_NOISE * self._noise)
            self._troubled_at, self._has_new_hint = now, False
            choices = [self.excluded] * may_restart + self._choices(start)
        elif self.excluded and start.is_trusted:
            choices = [self.excluded - {signal} for signal in sorted(self.excluded)]
        else:
            return
        self._vote = Vote(choices, self._new_estimator, start, journal.end)

    def _choices(self, start: Checkpoint) -> list[Signals]:
        """Each signal that has been fused since, and the most suspect landmark of each input."""
        heard = {signal_of(each)._replace(landmark='') for each in self._journal.since(start.number)}
        tested, disagreeing = self.test.live(), self.test.disagreeing()
        calibration = self._journal.checkpoints[-1].calibration
        signals = []
        for signal, residuals in sorted(tested.items()):
            if len(residuals.last) > 1 and (worst := _worst_landmark(residuals, calibration.get(signal.input, {}))):
                signals.append(signal._replace(landmark=worst))
        for signal in sorted(heard):
            is_spared = len(heard) > MOST_SIGNALS and signal in tested and signal not in disagreeing
            if not (is_spared or is_among(signal, self.excluded)):
                is_alone = sum(other.input == signal.input for other in heard) == 1
                signals.append(Signal(signal.input) if is_alone else signal)
        return [self.excluded | {signal} for signal in signals] if len(heard) > 1 else []

    def _winner(self, vote: Vote) -> Subset | None:
        if self._is_readmission:
            return vote.readmitted(self.test, self.excluded)
        if any(subset.left_out == self.excluded for subset in vote.subsets):  # the trouble may be the filter's own
            return vote.proven(self.excluded) if self.test.disagreeing() else None
        return vote.winner(self.test)

    def _is_idle(self, vote: Vote, now: int) -> bool:
        """A tie is kept running for as long as the disagreement lasts, since the bound needs both sides."""
        if self._is_readmission:
            return vote.is_complete() and all(vote.proven(subset.left_out) for subset in vote.subsets)
        if self.test.disagreeing():
            return False
        return vote.proven(self.excluded) is not None or (vote.is_complete() and now - self._troubled_at > CALM)

    def _end_vote(self, now: int) -> None:
        self._vote = None
        self._next_vote = now + self._wait
        self._wait = min(2 * self._wait, LONGEST_WAIT)


def _worst_landmark(residuals: Residuals, calibration: Mapping[str, Prior]) -> str:
    """The one that disagrees most often. If none does, the one with the largest constant of its own."""
    sizes = residuals.by_landmark or {
        landmark: abs(prior.value)
        for key, prior in calibration.items()
        if (landmark := key.partition('.')[2]) in residuals.last
    }
    return max(sizes, key=sizes.__getitem__, default='')
