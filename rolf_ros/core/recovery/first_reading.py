"""Putting the bank on the first reading of each axis, and finding the heading from a second point."""

import cmath
import math
from collections.abc import Callable

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.bank import editing, heading
from rolf_ros.core.bank.bank import Bank
from rolf_ros.core.bank.heading import Pivot
from rolf_ros.core.bank.structure import HEADING_LOST
from rolf_ros.core.records import ROLL, YAW, Measurement, Observation, X, Y
from rolf_ros.core.recovery import placing
from rolf_ros.core.recovery.restart import restart
from rolf_ros.core.smoothing.trail import Break
from rolf_ros.core.state import FilterState
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import ZERO
from rolf_ros.maths.matrices import diagonal_entry

ResidualOf = Callable[[Array, Measurement], Observation]


def place_on(state: FilterState, source: int, residual: ResidualOf, reading: Measurement, new: list[int]) -> None:
    """On those axes, which have no start."""
    structure = state.bank.structure
    was_lost = state.bank.leader().is_in(HEADING_LOST)
    had_heading = has_heading(state)
    state.placed |= placing.pose_axes(*new)
    if new == [YAW] and _course_gives_heading(state):
        return  # the course has shown it already

    before = state.bank.copy()
    x, Sigma = before.leader().gaussian()
    is_compass = new[0] >= ROLL and new[-1] == YAW
    if is_compass and was_lost and state.has_fix() and state.last_fix.pivot[:2] != Pivot()[:2]:
        turn = residual(x, reading._replace(axes=(YAW,))).e.item()
        x, Sigma = heading.turned(structure, x, Sigma, turn, state.last_fix.pivot, inertial=False)
    elif is_compass and (start := _start_of_the_track(state)):
        turn = residual(x, reading._replace(axes=(YAW,))).e.item()
        x, _ = heading.turned(structure, x, Sigma, turn, start, inertial=False)
    x, Sigma = placing.on_reading(structure.model, residual, x, Sigma, reading._replace(axes=tuple(new)))

    is_relative = state.context.settings.sensors[reading.sensor].relative
    needs_heading = bool(structure.heading) and new[:2] == [X, Y] and not (had_heading or is_relative)
    restart(state, x, Sigma, YAW not in new and (was_lost or needs_heading))
    if is_compass:
        state.oriented_by = source
    if new[0] < ROLL or not state.is_anchored():
        state.support = 0
    continue_trail(state, before)


def _start_of_the_track(state: FilterState) -> Pivot | None:
    """About which a first heading turns the way that has been driven so far. In the odom frame that must not jump."""
    settings = state.context.settings
    if state.is_anchored() or placing.RESUMED in state.placed or settings.world != settings.map_frame:
        return None
    east, north, up = settings.start.position or ZERO
    return Pivot(landmark=(east, north, up))


def continue_trail(state: FilterState, before: Bank) -> None:
    """Until a fix, the track is dead reckoning from an arbitrary pose. After one, only the new axes are arbitrary."""
    if not state.is_anchored():
        step = Break('rigid', math.inf)
    elif before.leader().is_in(HEADING_LOST) and not state.bank.leader().is_in(HEADING_LOST):
        step = Break('shift', mode=faults.LOST_HEADING)
    else:
        step = Break('shift', math.inf)
    editing.continue_trail(state.bank, before, step)


def has_heading(state: FilterState) -> bool:
    """In the world frame."""
    return ('pose', YAW) in state.placed or _course_gives_heading(state)


def _course_gives_heading(state: FilterState) -> bool:
    if not state.is_anchored() or state.bank.leader().is_in(HEADING_LOST):
        return False
    return all(state.bank.mixture().Sigma.at(i, i) < tuned.KNOWN_HEADING for i in state.bank.structure.heading)


def split_on_baseline(state: FilterState, residual: ResidualOf, reading: Measurement, now: Pivot) -> None:
    """An unknown heading shows when a second point is located, as by a second antenna or landmark."""
    last = state.last_fix.pivot
    leaning = (tuned.IMU_TILT * now.arm[2]) ** 2  # a mast's mount changes with the slope
    is_same_antenna = math.dist(now.arm[:2], last.arm[:2]) ** 2 <= diagonal_entry(reading.covariance, X) + leaning
    if now.landmark == last.landmark and (now.landmark or is_same_antenna):
        return
    turns = []
    for x in editing.means(state.bank) if reading.axes[:2] == (X, Y) else ():
        e, H, _ = residual(x, reading._replace(axes=(X, Y)))
        pose = state.bank.structure.model.pose(x)
        baseline = complex(*pose.apply(now.arm)[:2]) - last.place(pose)
        turns.append(cmath.phase(baseline + complex(*e.dot(H[:, :2]))) - cmath.phase(baseline))
    has_odometry = state.rates.measures_a_speed(reading.stamp)
    heading.split(state.bank, last, not (has_odometry or last.landmark), turns)
