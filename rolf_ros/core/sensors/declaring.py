"""The states that several kinds of sensor declare."""

from rolf_ros.core import constants as tuned
from rolf_ros.core.bank.sources import Source
from rolf_ros.core.faults import CURRENT, PUSH
from rolf_ros.core.layout import State, Tail
from rolf_ros.core.motion.models import Model
from rolf_ros.core.records import ROLL

_CLOSED = 1e3  # a suspected constant starts with so small a part of its deviation that it counts for nothing


def calibration(
    name: str, deviation: float, needs_fixes: bool = True, noise: float = 0.0, tail: Tail | None = None
) -> State:
    """One constant of a sensor. A scale needs fixes: to rate readings it looks observable when it is not."""
    drift = noise + deviation**2 / tuned.CALIBRATION_TIME
    return State(name, 1, deviation, tail, drift, needs_fixes=needs_fixes)


def geometry(name: str, deviation: float, tail: Tail | None = None) -> State:
    """A constant of the layout or the medium. Unlike a bias of a MEMS chip, it is known not to drift fast."""
    return calibration(name, deviation, tail=tail)._replace(steady=True)


def suspected(name: str, deviation: float, size: int = 1, chance: float = tuned.TAIL_CHANCE) -> State:
    """A constant that is zero on most robots, and has that deviation on the others."""
    return State(name, size, deviation / _CLOSED, Tail(deviation, chance, needs_travel=True), needs_fixes=True)


def suspected_axes(name: str, deviation: float, count: int, chance: float = tuned.TAIL_CHANCE) -> list[State]:
    """The same for each axis of a vector, since the motion may show only some."""
    return [suspected(f'{name}.{axis}', deviation, 1, chance) for axis in 'xyz'[:count]]


def for_input(source: Source, state: State) -> State:
    """One for all the input's slots."""
    return state._replace(name=f'{source.input}.{state.name}', shared=True)


def unseen_motion(model: Model) -> list[State]:
    """What only a sensor of the world can show: velocities that the odometry misses."""
    push = State(PUSH, model.dimensions, lifetime=tuned.PUSH_DECAY, change=tuned.UNSEEN_CHANGE, needs_fixes=True)
    current = suspected(CURRENT, tuned.CURRENT_SPEED, model.dimensions, tuned.COMMON_TAIL_CHANCE)
    return [push._replace(shared=True), current._replace(change=1 / tuned.CURRENT_TIME, shared=True)]


def lag(source: Source) -> list[State]:
    """Behind the odometry, unless the file gives it. Two clocks that differ also drift apart."""
    state = suspected('lag', tuned.LAG, 1, tuned.COMMON_TAIL_CHANCE)._replace(change=1 / tuned.CURRENT_TIME)
    return [] if source.timed else [for_input(source, state)]


def lever_arm(model: Model, source: Source) -> list[State]:
    """By how much the sensor is not where its mount says, in the base frame."""
    if 'orientation' not in model.axes or source.axes[0] >= ROLL:
        return []
    chance = tuned.COMMON_TAIL_CHANCE if source.wanders else tuned.TAIL_CHANCE  # an antenna is seldom at the base
    return [for_input(source, each) for each in suspected_axes('lever_arm', tuned.LEVER_ARM, model.dimensions, chance)]


def error_axes(source: Source) -> dict[str, list[int]]:
    """The axes of the slow error and of the offset, for the position and for the orientation."""
    position = [axis for axis in source.axes if axis < ROLL]
    angles = [axis for axis in source.axes if axis >= ROLL]
    return {'slow error': position, 'slow angle': angles, 'offset': position, 'turned': angles}


def error_states(source: Source) -> list[State]:
    return [State(name, len(axes), needs_fixes=True) for name, axes in error_axes(source).items()]
