"""A jump needs a witness. A step in a source's poses that a sensor of motion over the ground did not see is its own.

Wheels are no such sensor, since a robot can be carried.

While a step is denied, the patience does not run: the estimate stays put and is in doubt, and jumps and pushes keep
`DENIED_ODDS` of their rate. It is denied while it exceeds `SURPRISE` stated σ of the last believed fix, plus the
witness's drift over the time t since that fix:

    a receiver's velocity   SURPRISE σ √(VELOCITY_ERROR_TIME t)
    an accelerometer        t times the deviation of the estimated velocity
    an own map              SURPRISE σ of its MAP_DRIFT along the way; one with a heading also denies a compass's step

Fixes that have agreed for less than `ESTABLISHED` get only the patience. Each further second allows `DENIAL_GROWTH`
seconds of denial, up to `LONGEST_DENIAL`. A `localiser`'s step is a correction, and is never denied. Where a second
source of positions holds steady, the step is ignored with no doubt.
"""

import math
from typing import Any

from rolf_ros.core.constants import DENIAL_GROWTH, ESTABLISHED, LONGEST_DENIAL, LONGEST_UNWATCHED, SURPRISE
from rolf_ros.core.records import ROLL, SECOND, Measurement, Stamp
from rolf_ros.core.state import FilterState, SourceHistory


def denies(state: FilterState, sensor: Any, reading: Measurement) -> bool:
    """Whether the reading is further from the estimate than some witness can have drifted since the two last agreed.

    The witness shows that the source has stepped, and not which side of the step is true. So the first readings
    have no claim, and no denial lasts for ever.
    """
    history = state.histories.get(sensor.number)
    if history is None:
        return False
    since = (reading.stamp - history.agreed) / SECOND
    if since >= min(DENIAL_GROWTH * (history.agreed_for - ESTABLISHED), LONGEST_DENIAL):
        return False
    if reading.axes[0] >= ROLL:
        return any(each.keeps_heading(state, history.agreed, reading.stamp) for each in state.sensors)

    seconds = max(since, state.context.patience)  # a step that is explained sooner needs no more than the patience
    drift = min(each.drift(state, history.agreed, reading.stamp, seconds) for each in state.sensors)
    if math.isinf(drift):
        return False
    x = state.bank.leader().x.array().copy()
    x[sensor.offsets] = 0.0
    e = sensor.residual(x, reading).e
    step = math.hypot(*[e[row] for row, axis in enumerate(reading.axes) if axis < ROLL])
    return step > drift + SURPRISE * math.sqrt(history.agreed_variance)  # a better fix may correct a poor one


def has_watched(history: SourceHistory | None, start: Stamp, end: Stamp) -> bool:
    """Whether a source has been believed for all of that time."""
    if history is None:
        return False
    return history.unbroken_since <= start and end - history.agreed <= LONGEST_UNWATCHED * SECOND
