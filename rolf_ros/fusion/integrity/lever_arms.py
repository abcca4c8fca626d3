"""A second filter, which takes the lever arms to be unknown and goes over the recent past again.

The filter learns a small error of a mount by itself. A large one, under sharp fixes, makes the first turn a surprise:
the filter calls it a push or noise, and is linearised about a wrong heading. Nor can it start with the arm unknown,
since a steady turn lets the arm pass for the heading, and a sound robot would then be far off. So both are tried.

An unknown arm also soaks up faults of the odometry. So the second filter takes over only if it needs no other excuse.
And since an arm does not change, it is sought only during the robot's first turns.
"""

import math

from rolf_ros.core.constants import LEVER_ARM, SURPRISE
from rolf_ros.core.estimator import Estimator
from rolf_ros.core.priors import Prior, Priors
from rolf_ros.core.records import SECOND, Insight, X
from rolf_ros.fusion.integrity.journal import Journal
from rolf_ros.fusion.integrity.residuals import Residuals, ResidualTest
from rolf_ros.fusion.integrity.signals import Signals
from rolf_ros.fusion.integrity.subsets import NewEstimator, Subset, noise_of_rates, separation
from rolf_ros.fusion.integrity.trials import Trials
from rolf_ros.fusion.integrity.vote import ADVANTAGE

LONGEST = 30 * SECOND  # of the recording that one goes over
FIRST_WAIT = 2 * SECOND  # until the next; it doubles each time, so that a robot with other troubles pays little
FIRST_TURNS = 2 * math.tau  # rad, to either side, with sharp fixes
FEWEST_READINGS = 20  # in which it must have found the arm
_AXES = ('lever_arm.x', 'lever_arm.y')


class LeverArmTrial:
    def __init__(self, new_estimator: NewEstimator) -> None:
        self._new_estimator = new_estimator
        self._trials: Trials | None = None
        self._inputs: list[str] = []  # whose arms are unknown in it
        self._wait = FIRST_WAIT
        self._next = 0
        self._turned = 0.0  # rad

    def needed(self, journal: Journal) -> int:
        """The number of the oldest measurement that it has still to go over."""
        return self._trials.needed() if self._trials else journal.end

    def drop(self) -> None:
        self._trials = None

    def consider(self, journal: Journal, test: ResidualTest, insight: Insight, excluded: Signals) -> None:
        """Begin one if the filter, which has that `test` and `insight`, shows any sign of a wrong arm.

        This is called at each new checkpoint.
        """
        sharp = {signal: residuals for signal, residuals in test.live().items() if _is_sharp(residuals)}
        if not (sharp and test.has_travel) or len(journal.checkpoints) < 2:
            return
        self._turned += separation(journal.checkpoints[-2].estimate, journal.checkpoints[-1].estimate)[1]
        if self._trials or test.stamp < self._next or self._turned > FIRST_TURNS:
            return
        priors = {}
        for signal, residuals in sharp.items():
            learned = insight.calibration.get(signal.input, {})
            if _is_noisy(insight) or residuals.excess > 0.0 or _AXES[0] in learned:
                priors[signal.input] = {axis: Prior(learned.get(axis, (0.0,))[0], LEVER_ARM) for axis in _AXES}
        if priors:
            self._begin(journal, priors, excluded)

    def _begin(self, journal: Journal, priors: Priors, excluded: Signals) -> None:
        def new_estimator(left_out: Signals) -> Estimator:
            estimator = self._new_estimator(left_out)
            known = estimator.filter.context.priors
            estimator.know({name: {**known[name], **priors.get(name, {})} for name in known})
            return estimator

        start = journal.checkpoints[0]._replace(is_trusted=False)  # a wrong arm has bent the pose and the calibration
        self._trials = Trials([excluded], new_estimator, start, journal.end)
        self._inputs = list(priors)

    def advance(self, journal: Journal, test: ResidualTest) -> Subset | None:
        """Returns the second filter once it has found an arm, and plainly predicts better."""
        trials = self._trials
        if trials is None:
            return None
        trials.advance(journal)
        better = next((each for each in trials.proven() if self._is_better(each, test)), None)
        if better or trials.is_void() or test.stamp - trials.start.estimate.stamp > LONGEST:
            self._trials = None
            self._next = test.stamp + self._wait
            self._wait *= 2
        return better

    def _is_better(self, subset: Subset, test: ResidualTest) -> bool:
        if subset.test.advantage_over(test) < ADVANTAGE or subset.needs_second_fault():
            return False
        insight = subset.estimator.insight()
        found = [name for name in self._inputs if _has_found_arm(insight, name)]
        readings = sum(count for signal, count in subset.heard.items() if signal.input in found)
        return readings >= FEWEST_READINGS and not _is_noisy(insight)


def _is_sharp(residuals: Residuals) -> bool:
    """Whether its readings are positions or ranges, in which a lever arm could be a surprise."""
    reading = next(iter(residuals.last.values())).measurement
    has_arm = reading.block in ('pose', 'range') and reading.axes[0] == X
    return has_arm and SURPRISE**2 * reading.covariance[0] < LEVER_ARM**2


def _is_noisy(insight: Insight) -> bool:
    return noise_of_rates(insight) > SURPRISE**2


def _has_found_arm(insight: Insight, name: str) -> bool:
    """It is plainly not zero, and the motion has shown both axes."""
    learned = insight.calibration.get(name, {})
    arm = [learned[axis] for axis in _AXES if axis in learned]
    is_known = all(SURPRISE * deviation < LEVER_ARM for _, deviation in arm)
    return is_known and any(abs(value) > SURPRISE * deviation for value, deviation in arm)
