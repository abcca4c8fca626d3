"""What else is known when a reading meets the bank. It decides which faults can happen, and how likely they are.

| condition     | meaning                                                            |
|---------------|--------------------------------------------------------------------|
| `position`    | The reading has a position.                                        |
| `orientation` | The reading has angles.                                            |
| `heading`     | It, or another live source, gives the heading.                     |
| `odometry`    | A live sensor measures the speed.                                  |
| `inertial`    | An accelerometer drives the velocity.                              |
| `travels`     | Either of those two.                                               |
| `turns`       | A live sensor measures the turn rate.                              |
| `gyro`        | That sensor is a gyro.                                             |
| `steadier`    | The source shows far less error than it states.                    |
| `witness`     | Something else could show that the source is offset.               |
| `anchored`    | Another live source gives positions in the world frame itself.     |
"""

import math
from itertools import compress

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.core.rolf.belief import Belief, History
from rolf_ros.core.rolf.hypotheses.fault_table import CLOCKS, Exposure
from rolf_ros.core.rolf.hypotheses.structure import SourceKey
from rolf_ros.core.rolf.prediction.channels import FORWARD, YAW_RATE, Channel

RECENT = tuned.RECENT * SECOND


def conditions(belief: Belief, key: SourceKey, reading: Measurement, inertial: bool, awaited: bool) -> frozenset[str]:
    """`awaited`: odometry is listed. At a source's first reading it may just not have spoken yet."""
    stamp, sensors, facts = reading.stamp, belief.structure.sensors, set()
    for (_, role, _), channel in belief.channels.items():
        if channel.quantity in (FORWARD, YAW_RATE) and channel.is_live(stamp):
            facts.add('odometry' if channel.quantity == FORWARD else 'turns')
            if role == 'gyro' and channel.quantity == YAW_RATE:
                facts.add('gyro')
    for other in _live(belief, key, stamp):
        sensor = sensors[other]
        if (sensor.LOCATES or other[1] == 'attitude') and 5 in belief.histories[other].reading.axes:
            facts.add('heading')
        if sensor.TEACHES:
            facts.add('witness')
        if sensor.LOCATES and not sensor.ORIGIN:
            facts.add('anchored')
    travels = 'odometry' in facts or inertial or (awaited and key not in belief.histories)
    own = {
        'position': reading.axes[0] < 3,
        'orientation': reading.axes[-1] >= 3,
        'heading': not belief.structure.heading or 5 in reading.axes,
        'inertial': inertial,
        'travels': travels,
        'witness': travels,
        'steadier': sensors[key].LOCATES and shown(belief, key) < tuned.LEAST_FIX_NOISE + 2 * tuned.SLOW_ERROR,
    }
    return frozenset(facts.union(compress(own, own.values())))


def shown(belief: Belief, key: SourceKey) -> float:
    """The variance of position that a source of fixes has shown, over the one that it states."""
    level_of, levels = belief.structure.level_of, belief.bank.levels
    owner = belief.structure.sensors[key].source.input
    white, slow = levels.item(0, level_of[owner + '.noise']), levels.item(0, level_of[owner + '.slow error'])
    return math.exp(white) + math.exp(slow)


def others_than(belief: Belief, key: SourceKey, stamp: int) -> list[History]:
    """The other sources of poses that still count."""
    sensors = belief.structure.sensors
    return [
        belief.histories[each] for each in _live(belief, key, stamp) if sensors[each].LOCATES or each[1] == 'attitude'
    ]


def _live(belief: Belief, but: SourceKey, stamp: int) -> list[SourceKey]:
    return [key for key, history in belief.histories.items() if key != but and stamp - history.reading.stamp < RECENT]


def is_contested(belief: Belief, key: SourceKey) -> bool:
    """This source has never agreed with the estimate, and only one other stands behind that."""
    backers = [
        each for each in others_than(belief, key, belief.stamp) if each.reading.axes[0] < 3 and each.weight >= 0.5
    ]
    return key[1] == 'fix' and belief.histories[key].accepted < tuned.VOUCHED and len(backers) == 1


def wheels(belief: Belief) -> tuple[str, Channel] | None:
    """The live source of the forward speed."""
    for (name, _, _), channel in belief.channels.items():
        if channel.quantity == FORWARD and channel.is_live(belief.stamp):
            return name, channel
    return None


def elapsed(belief: Belief, key: SourceKey, stamp: int) -> float:
    """Seconds since the source's last reading that the bank weighed."""
    history = belief.histories.get(key)
    return (stamp - history.reading.stamp) / SECOND if history else tuned.TICK


def unwatched(belief: Belief, key: SourceKey, reading: Measurement) -> float:
    """Seconds in which the robot could have been pushed unseen. Any other landmark would have shown that."""
    own = elapsed(belief, key, reading.stamp)
    return (reading.stamp - belief.fixed) / SECOND if reading.block == 'sighting' and belief.fixed else own


def speed_change(belief: Belief, key: SourceKey, stamp: int) -> float:
    """The change of the wheels' speed since then if it is sudden, and else 0."""
    history, live = belief.histories.get(key), wheels(belief)
    if not (live and history) or history.speed is None or elapsed(belief, key, stamp) > tuned.REVIEW_PERIOD:
        return 0.0
    now, before = live[1].value * live[1].sign, history.speed
    usual = tuned.SUDDEN_CHANGE * max(abs(now), abs(before)) + tuned.CLEARLY * live[1].variance(learned=True) ** 0.5
    return now - before if abs(now - before) > usual else 0.0


def _is_spoilt(belief: Belief, reading: Measurement) -> bool:
    """The last range, or another landmark of the same image, has just been an outlier. Any two fit some pose."""
    last = belief.histories.get(belief.fixed_by) if reading.landmark else None
    if last is None or last.weight >= 0.5 or last.reading.sensor != reading.sensor:
        return False
    return reading.block == 'range' or last.reading.stamp == reading.stamp


def exposure(belief: Belief, key: SourceKey, reading: Measurement, sudden: bool, patience: float) -> Exposure:
    history, seconds = belief.histories.get(key), elapsed(belief, key, reading.stamp)
    period = round(tuned.REVIEW_PERIOD * SECOND)
    is_review = reading.stamp // period != (reading.stamp - round(seconds * SECOND)) // period
    waited = history is not None and history.reading.values == reading.values  # repeats are weighed only now and then
    tick = min(seconds, 2 * tuned.SLOW_PERIOD if waited else tuned.TICK)
    # A steady error shows early if it is there. Some may also begin later, as when a boat enters a river.
    heard_for = (reading.stamp - history.since) / SECOND if history else 0.0
    unlikely = 1 / (1 + heard_for * tuned.PUSH_RATE / tuned.PRIOR_EVENTS)
    support = history.accepted if history and key == belief.oriented_by else belief.support
    now = {
        'reading': 1.0 / tuned.OUTLIER_RATE if _is_spoilt(belief, reading) else 1.0,
        'tick': tick / tuned.TICK,
        'second': min(unwatched(belief, key, reading), tuned.PUSH_TIME),  # what began before that is over, or has shown
        'review': tuned.REVIEW_PERIOD * is_review * unlikely,
        'early': tuned.REVIEW_PERIOD * unlikely**2,
        'speed change': float(sudden),
        'start': 0.5 ** min(support - 1, 1e4) if support > 0 else 0.0,
        'first readings': 1 / (1 + (history.accepted if history else 0)) ** 2,
        'patience': 1.0,
        'new sight': float(
            not history or history.reading.landmark != reading.landmark or seconds > tuned.REVIEW_PERIOD
        ),
    }
    before = history.exposure if history else np.zeros(len(CLOCKS))
    return Exposure(
        np.array([now[clock] for clock in CLOCKS]), before, tick, patience * belief.structure.sensors[key].PATIENCE
    )
