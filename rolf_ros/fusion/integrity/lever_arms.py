"""A second filter, which takes the lever arms to be unknown and goes over the recent past again.

The filter learns a small error of a mount by itself. A large one, under sharp fixes, makes the first turn a surprise:
the filter calls it a push or noise, and is linearised about a wrong heading. Nor can it start with the arm unknown,
since a steady turn lets the arm pass for the heading, and a sound robot would then be far off. So both are tried.

An unknown arm also soaks up faults of the odometry. So the second filter takes over only if it needs no other excuse.
A skid can mimic an arm exactly for as long as it lasts, so an arm that was found is tried anew in the same way. And
since an arm does not change, it is sought only during the first turns, from the start or from such a take-over.
"""

import math

from rolf_ros.core.constants import LEVER_ARM, SURPRISE
from rolf_ros.core.estimator import Estimator
from rolf_ros.core.priors import Prior
from rolf_ros.core.records import SECOND, Insight, X
from rolf_ros.core.sensors.listed import gives_travel
from rolf_ros.fusion.integrity.journal import Journal
from rolf_ros.fusion.integrity.residuals import Residuals, ResidualTest
from rolf_ros.fusion.integrity.signals import Signals
from rolf_ros.fusion.integrity.subsets import NewEstimator, Subset, noise_of_rates, separation
from rolf_ros.fusion.integrity.trials import Trials
from rolf_ros.fusion.integrity.vote import ADVANTAGE
from rolf_ros.schema import Settings

LONGEST = 20 * SECOND  # of the recording that one goes over
FIRST_WAIT = 2 * SECOND  # until the next; it doubles each time, so that a robot with other troubles pays little
FIRST_TURNS = 2 * math.tau  # rad, to either side, with sharp fixes
FEWEST_READINGS = 20  # in which it must have found the arm
_AXES = ('lever_arm.x', 'lever_arm.y')


class LeverArmTrial:
    def __init__(self, settings: Settings, new_estimator: NewEstimator) -> None:
        self._new_estimator = new_estimator
        sensors = settings.sensors
        # Against an accelerometer alone, the slow errors of the fixes pass for an arm.
        has_odometry = any(gives_travel(each) and not each.axes('acceleration') for each in sensors.values())
        could_show = has_odometry and settings.motion_model != 'point'
        self._unpinned = {name for name in sensors if could_show and sensors[name].calibration.lever_arm is None}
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
        sharp = {
            signal.input: residuals
            for signal, residuals in test.live().items()
            if signal.input in self._unpinned and _is_sharp(residuals)
        }
        if not sharp or len(journal.checkpoints) < 2:
            return
        self._turned += separation(journal.checkpoints[-2].estimate, journal.checkpoints[-1].estimate)[1]
        if self._trials or test.stamp < self._next or self._turned > FIRST_TURNS:
            return
        self._inputs = [
            name
            for name, residuals in sharp.items()
            if _is_noisy(insight) or residuals.excess > 0.0 or _AXES[0] in insight.calibration.get(name, {})
        ]
        if self._inputs:
            self._begin(journal, insight, excluded)

    def _begin(self, journal: Journal, insight: Insight, excluded: Signals) -> None:
        def new_estimator(left_out: Signals) -> Estimator:
            estimator = self._new_estimator(left_out)
            priors = dict(estimator.filter.context.priors)
            for name in self._inputs:
                unknown = [Prior(value, LEVER_ARM) for value, _ in _arm(insight, name)]
                priors[name] = {**priors[name], **dict(zip(_AXES, unknown, strict=True))}
            estimator.know(priors)
            return estimator

        start = journal.checkpoints[0]._replace(is_trusted=False)  # a wrong arm has bent the pose and the calibration
        self._trials = Trials([excluded], new_estimator, start, journal.end)

    def advance(self, journal: Journal, test: ResidualTest, main: Estimator) -> Subset | None:
        """Returns the second filter once it has found another arm than `main`, and plainly predicts better."""
        trials = self._trials
        if trials is None:
            return None
        trials.advance(journal)
        better = next((each for each in trials.proven() if self._is_better(each, test, main)), None)
        if better:
            better.has_new_arm = True
            self._turned = 0.0
        if better or trials.is_void() or test.stamp - trials.start.estimate.stamp > LONGEST:
            self._trials = None
            self._next = test.stamp + self._wait
            self._wait *= 2
        return better

    def _is_better(self, subset: Subset, test: ResidualTest, main: Estimator) -> bool:
        if subset.test.advantage_over(test) < ADVANTAGE or subset.needs_second_fault():
            return False
        ours, theirs = subset.estimator.insight(), main.insight()
        found = [name for name in self._inputs if _differs(_arm(ours, name), _arm(theirs, name))]
        readings = sum(count for signal, count in subset.heard.items() if signal.input in found)
        return readings >= FEWEST_READINGS and not _is_noisy(ours)


def _is_sharp(residuals: Residuals) -> bool:
    """Whether its readings are positions or ranges, in which a lever arm could be a surprise."""
    reading = next(iter(residuals.last.values())).measurement
    has_arm = reading.block in ('pose', 'range') and reading.axes[0] == X
    return has_arm and SURPRISE**2 * reading.covariance[0] < LEVER_ARM**2


def _is_noisy(insight: Insight) -> bool:
    return noise_of_rates(insight) > SURPRISE**2


def _arm(insight: Insight, name: str) -> list[tuple[float, float]]:
    """The value and the deviation of each axis; zeros if none has shown."""
    return [insight.calibration.get(name, {}).get(axis, (0.0, 0.0)) for axis in _AXES]


def _differs(arm: list[tuple[float, float]], other: list[tuple[float, float]]) -> bool:
    """The motion has shown both axes of the first, and it is plainly not the other."""
    is_known = all(SURPRISE * deviation < LEVER_ARM for _, deviation in arm)
    pairs = zip(arm, other, strict=True)
    return is_known and any(abs(value - before) > SURPRISE * deviation for (value, deviation), (before, _) in pairs)
