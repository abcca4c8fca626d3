"""Following the clock: its start, small steps back, and jumps."""

from rolf_ros.core.records import SECOND
from rolf_ros.fusion.outputs.cadence import Cadence
from rolf_ros.fusion.runtime.state import State

CLOCK_JUMP = SECOND // 2  # a smaller step back, such as NTP makes, is waited out


def read_clock(state: State, now: int) -> int:
    """`now`, kept from stepping back by a little. A large step back starts a new run."""
    if now < state.now:
        if state.now - now <= CLOCK_JUMP:
            return state.now
        _follow_jump(state, now)
    state.now = now
    if state.began is None and now:
        state.began = now
        state.problems.clear('no_clock')
        for source in state.inputs.values():  # what was heard before the clock ran has no age
            source.stats.heard_at = None if source.stats.heard_at is None else now
    return now


def _follow_jump(state: State, now: int) -> None:
    jump, kept = now - state.now, None if state.settings.reset_on_time_jump else state.publisher.last
    state.log.rewind(now)
    state.problems.close_events()
    state.tree.forget_dynamic()
    state.cadence = Cadence(state.settings)
    state.began = None
    for source in state.inputs.values():
        source.stats.heard_at = source.latched = None
        source.problems.close_events()
    if kept is None:
        state.globe.reset()
    state.restart()
    if kept:
        estimate, local = kept
        if local:
            state.estimators.set_pose(now, local.pose, local.pose_covariance, in_odom=True)
        if estimate.position_known and estimate.heading_known:
            state.estimators.place_world(now, estimate.pose, estimate.pose_covariance)
    action = 'The pose was kept, and all else was reset.' if kept else 'The filter was reset.'
    state.problems.note('clock_jump', now, seconds=-jump / SECOND, action=action)
