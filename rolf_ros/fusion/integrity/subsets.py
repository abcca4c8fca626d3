"""A filter that leaves some signals out, and goes over the journal from a checkpoint."""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from rolf_ros.core.estimator import Estimator
from rolf_ros.core.records import Estimate, Insight
from rolf_ros.core.sensors.listed import gives_travel, may_give_fixes
from rolf_ros.fusion.integrity.journal import Checkpoint, Journal
from rolf_ros.fusion.integrity.residuals import ResidualTest
from rolf_ros.fusion.integrity.signals import Signal, Signals, is_among, signal_of
from rolf_ros.maths.geometry import wrap, yaw_of

NewEstimator = Callable[[Signals], Estimator]  # that goes without those

BATCH = 20  # measurements that are fused at once
SUSPECT_NOISE = 100.0  # of the rates, learned over stated
_OF_THE_RATES = ('speed_noise', 'turn_noise', 'acceleration_noise', 'position_drift', 'velocity_drift')
_UNTRUSTED = np.diag([1.0, 1.0, 1.0, 0.1**2, 0.1**2, 0.3**2])  # m² and rad², until the first reading of each axis


class Subset:
    def __init__(self, left_out: Signals, new_estimator: NewEstimator, start: Checkpoint) -> None:
        self.left_out, self.start = left_out, start
        self.estimator = new_estimator(left_out)
        self.test = ResidualTest(self.estimator.filter.settings)
        self.number = start.number  # of its next measurement
        self.has_disagreed = False
        self.has_new_arm = False  # it has won by a lever arm, and not by what it leaves out
        self.heard: Counter[Signal] = Counter()
        estimate = start.estimate
        if start.is_trusted:
            self.estimator.know(start.calibration)
        if estimate.position_known:
            covariance = estimate.pose_covariance + (0.0 if start.is_trusted else _UNTRUSTED)
            self.estimator.resume(estimate.stamp, estimate.pose, covariance, start.is_trusted)

    def advance(self, journal: Journal, most: int) -> int:
        """Fuse up to so many measurements, unless it fails before. Returns how many it has gone over."""
        first = self.number
        while not self.has_disagreed and (batch := journal.since(self.number, min(BATCH, first + most - self.number))):
            self.number += len(batch)
            for measurement in batch:
                signal = signal_of(measurement)
                if not is_among(signal, self.left_out):
                    self.estimator.add(measurement)
                    self.heard[signal] += 1
            for update in self.estimator.advance():
                self.test.note(update)
            self.has_disagreed = bool(self.test.disagreeing())
        return self.number - first

    def is_apart_from(self, other: Estimate, share: float = 1.0) -> bool:
        """By more than that share of the larger of the two bounds."""
        own = self.estimator.estimate(other.stamp)
        if own is None:
            return False
        distance, angle = separation(own, other)
        is_far = distance > share * max(own.position_bound, other.position_bound)
        return is_far or angle > share * max(own.heading_bound, other.heading_bound)

    def is_tested(self) -> bool:
        """Rates alone always agree with the estimate that they drive."""
        return bool(self.test.live())

    def has_positions(self) -> bool:
        """In the world frame."""
        sensors = self.estimator.filter.settings.sensors
        used = [sensors[signal.input] for signal in self.test.live()]
        return any(may_give_fixes(sensor) and not sensor.estimates_origin for sensor in used)

    def is_credible(self) -> bool:
        """Any signals agree once the noise has been raised far enough."""
        return noise_of_rates(self.estimator.insight()) <= SUSPECT_NOISE

    def needs_second_fault(self) -> bool:
        """Its signals agree only because the wheels are taken to slip, or the robot to be pushed."""
        return any(episode.kind in ('slip', 'pushed') for episode in self.estimator.insight().ongoing)

    def is_redundant(self) -> bool:
        """Two inputs tell how the robot travels. One alone agrees with itself, right or wrong."""
        sensors = [self.estimator.filter.settings.sensors[name] for name in {each.input for each in self.heard}]
        return sum(gives_travel(each) or may_give_fixes(each) or bool(each.axes('velocity')) for each in sensors) > 1


def noise_of_rates(insight: Insight) -> float:
    """The largest factor by which the filter has had to raise the noise of what drives its prediction."""
    return max(insight.motion_noise.get(name, 0.0) for name in _OF_THE_RATES)


def separation(one: Estimate, other: Estimate) -> tuple[float, float]:
    """The horizontal distance, and the angle between the headings."""
    distance = math.dist(one.pose.translation[:2], other.pose.translation[:2])
    return distance, abs(wrap(yaw_of(one.pose.rotation) - yaw_of(other.pose.rotation)))
