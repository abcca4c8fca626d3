"""A fix that repeats its last value is no new evidence."""

import math

from rolf_ros.core import constants as tuned
from rolf_ros.core.kalman import sandwich
from rolf_ros.core.records import SECOND, Measurement, Update
from rolf_ros.core.rolf import episodes
from rolf_ros.core.rolf.belief import Belief
from rolf_ros.core.rolf.hypotheses.structure import SourceKey
from rolf_ros.core.rolf.prediction.channels import FORWARD, measured
from rolf_ros.core.rolf.steps import conditions


def is_repeat(belief: Belief, key: SourceKey, reading: Measurement) -> bool:
    history = belief.histories.get(key)
    if history is None or reading.block == 'velocity':
        return False
    return (reading.axes[:2] == (0, 1) or reading.block == 'range') and history.reading.values == reading.values


def passed_over(belief: Belief, key: SourceKey, reading: Measurement, inertial: bool) -> tuple[Belief, Update] | None:
    """It is frozen if the robot has moved on. Otherwise it is weighed now and then, and None says that this is due."""
    history, others = belief.histories[key], conditions.others_than(belief, key, reading.stamp)
    has_odometry = FORWARD in measured(belief.channels, reading.stamp)
    witnessed = has_odometry or any((other.changed or 0) > history.reading.stamp for other in others)
    moved_on = math.dist(belief.travel, history.travel) > tuned.ELSEWHERE * reading.covariance[0] ** 0.5
    if history.changed and witnessed and moved_on and reading.block != 'range':  # which holds on a circle
        e, H, R = belief.structure.sensors[key].residual(belief.bank.x[0], reading)
        update = Update(
            reading, 'frozen', 0.0, 1.0, e.tolist(), (sandwich(H, belief.bank.Sigma[0]) + R).diagonal().tolist()
        )
        return belief._replace(runs=episodes.after_repeat(belief.runs, update, math.hypot(*e[:2]))), update
    only_news_of_a_stop = not (has_odometry or others or inertial) and history.weight >= 0.5
    if reading.stamp - history.reading.stamp < 2 * tuned.SLOW_PERIOD * SECOND and not only_news_of_a_stop:
        return belief, history.as_before(reading)
    return None
