"""Fusing the measurements that are due, and recording what became of each."""

from rolf_ros.core.sensors.listed import RATES, is_map_fix
from rolf_ros.episodes.sentences import worded_update
from rolf_ros.fusion.runtime.resuming import resume
from rolf_ros.fusion.runtime.state import State


def fuse(state: State, until: int, most: int | None = None) -> int:
    """Returns how many there were."""
    if state.recall and not resume(state, state.recall):
        return 0
    due, now = state.backlog.take(until, most), state.now
    if due and state.first_fused_at is None:
        state.first_fused_at = now
    # A command that went ahead of the measurements which still wait would close the history on them.
    horizon = max(each.stamp for each in due) if most and due else None
    if state.settings.motion_model == 'planar' and state.settings.robust.method == 'rolf':
        due = state.hillside.allowed_for(due)
    for found in state.estimators.fuse(due, horizon):
        update, measurement = worded_update(found) if found.episodes else found, found.measurement
        source = state.inputs[measurement.sensor]
        source.account(update, now, state.pose_set_at)
        if update.outcome not in ('late', 'excluded'):
            state.monitor.informed_at = now
        if measurement.block not in RATES and is_map_fix(measurement, source.sensor):
            source.gives_fixes = True
            if update.outcome == 'fused':
                state.monitor.note_fix(source.name, now)
        for episode in update.episodes:
            state.episodes.record(episode, now)
        if state.on_update:
            state.on_update(update)
    return len(due)
