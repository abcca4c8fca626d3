"""The kinds of noise whose size is learned. Each enters as exp(level) times a fixed part."""

import math
from typing import NamedTuple

from rolf_ros.core.geometry import Array
from rolf_ros.core.methods.rolf.states import SensorStates
from rolf_ros.schema import PerQuantity, Settings


class Level(NamedTuple):
    """Factors on a variance."""

    start: float
    least: float
    most: float
    doubt: float  # standard deviation of the logarithm, before any fix


# The motion's levels come first, and then five for each source of fixes: four factors on the variance that it states,
# and the seconds for which its slow error lasts.
STATED, DRIFTS = 0, slice(1, 4)  # the drifts: of position, of heading, of calibration
WHITE, WHITE_ANGLE, WANDER, WANDER_ANGLE, WANDER_TIME = range(5)
MOTION = (Level(1.0, 0.03, 1e3, 1.0), *[Level(0.15, 0.01, 1e4, 2.5)] * 3)
SOURCE = (
    Level(1.0, 0.05, 1e4, 1.5),
    Level(1.0, 0.05, 1e4, 1.5),
    Level(0.01, 0.001, 1e3, 2.5),
    Level(0.01, 0.001, 1.0, 2.5),  # any more, and a robot that crabs would be taken to face along its course
    Level(20.0, 2.0, 100.0, 0.7),
)

_NEVER = Level(1e-6, 1e-6, 1e-6, 1e-3)


def of_source(number: int, kind: int) -> int:
    return len(MOTION) + len(SOURCE) * number + kind


def noise_scale(log_levels: Array, number: int) -> float:
    """A source's learned variance of position, over the one that it states."""
    return sum(math.exp(log_levels[of_source(number, kind)]) for kind in (WHITE, WANDER))


def table(settings: Settings, states: SensorStates) -> list[Level]:
    levels = list(MOTION)
    if settings.process_noise != PerQuantity():  # noise that the file states is a floor
        levels[STATED] = levels[STATED]._replace(least=1.0)
    for name in states.fixes:
        source = list(SOURCE)
        if len(states.fixes) == 1 and not states.has_odometry:
            source[WANDER] = source[WANDER_ANGLE] = _NEVER  # nothing could tell a slow error from motion
        elif settings.sensors[name].localiser:
            for kind in (WANDER, WANDER_ANGLE):
                source[kind] = source[kind]._replace(start=1.0, least=0.3)
        levels += source
    return levels
