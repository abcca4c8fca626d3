"""What the fixes leave open although the bank has settled: errors that nothing can observe, and a wide slow error."""

import math

from rolf_ros.core import constants as tuned
from rolf_ros.core.rolf.belief import Belief, Unobserved
from rolf_ros.core.rolf.steps import conditions


def unobserved(belief: Belief) -> Unobserved:
    biases, rivals, strays = [], [], []
    x, basis = belief.bank.x[0], belief.structure.robot.basis('pose')
    for key, history in belief.histories.items():
        reading = history.reading
        if key[1] != 'fix' or belief.stamp - reading.stamp >= conditions.RECENT:
            continue
        sensor = belief.structure.sensors[key]
        if history.weight >= 0.5:
            slow = math.hypot(*map(x.item, sensor.own('slow error')))
            strays.append(slow * slow > tuned.CLEARLY**2 * max(reading.covariance[0:15:7]))
        elif conditions.is_contested(belief, key) and (offset := x[sensor.own('offset')]).any():
            rivals.append(offset.dot(basis[list(sensor.source.axes[: len(offset)])]))
        if reading.axes[0] == 0:  # learning scatters, so a source that shows half of what it states has shown it all
            biases.append(max(0.5 - conditions.shown(belief, key), 0.0) * reading.covariance[0])
    return Unobserved(min(biases, default=0.0), tuple(rivals), bool(strays) and all(strays))
