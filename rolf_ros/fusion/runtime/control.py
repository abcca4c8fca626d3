"""What users ask of a running filter: velocity commands, a pose, a datum, a reset, a pause, new parameters."""

from rolf_ros.errors import InputError
from rolf_ros.fusion.frames.gnss import checked_datum
from rolf_ros.fusion.frames.tf_tree import frame_name
from rolf_ros.fusion.frames.turning import rotated_pose_covariance
from rolf_ros.fusion.inputs import requests
from rolf_ros.fusion.inputs.backlog import Backlog
from rolf_ros.fusion.inputs.stamps import NORMAL_LEAD
from rolf_ros.fusion.records import OK
from rolf_ros.fusion.runtime import remembering
from rolf_ros.fusion.runtime.clock import read_clock
from rolf_ros.fusion.runtime.fusing import fuse
from rolf_ros.fusion.runtime.memory import Recall
from rolf_ros.fusion.runtime.resuming import resume, without_origins
from rolf_ros.fusion.runtime.state import State
from rolf_ros.messages.types import Pose, Twist
from rolf_ros.schema import Settings

MOST_COMMANDS = 100


def receive_command(state: State, message: Twist, now: int) -> None:
    now = read_clock(state, now)
    if not (state.enabled and state.on and state.settings.control.axes) or state.estimators.world.time is None:
        return  # a command alone does not start the filter
    if reason := requests.command_fault(message, state.settings):
        state.problems.note('bad_command', now, reason=reason)
        return
    state.estimators.command(requests.request_stamp(message.stamp, now), message.twist)
    if state.estimators.waiting_commands > MOST_COMMANDS:  # nothing else is prompting the estimator
        fuse(state, now)


def set_pose(state: State, message: Pose, now: int) -> str | None:
    now = read_clock(state, now)
    settings, stamp = state.settings, requests.request_stamp(message.stamp, now)
    is_local = settings.has_both_frames and frame_name(message.frame) == settings.odom_frame
    frame = settings.odom_frame if is_local else settings.world
    try:
        pose, covariance = requests.requested_pose(message, frame, state.tree, stamp)
    except InputError as refusal:
        state.problems.note('refused_pose', now, reason=str(refusal))
        return f'The pose was not set: {refusal}.'
    if state.recall:
        resume(state, state.recall, at_once=True)
    fuse(state, now)
    state.estimators.set_pose(stamp, pose, covariance, in_odom=frame == settings.odom_frame)
    if not is_local:
        _note_pose_set(state, now)
    if not state.on:
        state.publisher.last = None
    if state.log.is_due('set_pose', now, burst=10):
        x, y, z = pose.translation
        state.log.say(OK, f"The pose was set to ({x:.3f}, {y:.3f}, {z:.3f}) in '{frame}'.")
    return None


def _note_pose_set(state: State, now: int) -> None:
    state.pose_set_at = state.estimators.world.time
    state.monitor.informed_at = now
    state.monitor.note_fix(None, now)
    for source in state.inputs.values():
        source.latched = None


def reset(state: State) -> None:
    if recall := state.recall:  # the calibration stays
        recall.pending = recall.pending and recall.pending._replace(world=None, local=None)
        resume(state, recall, at_once=True)
        priors = without_origins(remembering.learned(state, recall))
        state.recall = Recall(priors=priors, priors_at=state.now)
    state.globe.reset()
    for source in state.inputs.values():
        if source.problems.is_open('stale'):  # the robot has moved on since that localiser's last pose
            source.latched = None
    state.restart()
    state.log.say(OK, 'The filter was reset.')


def enable(state: State) -> None:
    state.enabled = True
    state.problems.clear('disabled')


def toggle(state: State, on: bool) -> bool:
    changed, state.on = on != state.on, on
    if on:
        state.problems.clear('toggled_off')
    else:
        fuse(state, state.now)
        state.backlog = Backlog()
        state.problems.hold('toggled_off', state.now)
    return changed


def reconfigure(state: State, settings: Settings) -> None:
    state.settings = state.monitor.settings = settings
    state.estimators.reconfigure(settings)
    for source in state.inputs.values():
        source.configure(settings)


def set_datum(state: State, latitude: float, longitude: float, altitude: float, turn: float) -> None:
    old, new = state.globe.datum, checked_datum(latitude, longitude, altitude, state.settings.map_yaw + turn)
    is_turned = new.yaw != state.globe.yaw
    fuse(state, state.now + NORMAL_LEAD)
    state.globe.pin(new)
    state.log.say(OK, f'The datum was set to {new}.')
    if state.recall and old != new:
        state.recall.priors = without_origins(state.recall.priors)
    estimate = state.estimators.world.estimate()
    if (old is None and not is_turned) or old == new or estimate is None:
        return
    if old and estimate.position_known and estimate.heading_known and not state.monitor.is_unconfirmed:
        change = new.frame_of(old)
        covariance = rotated_pose_covariance(estimate.pose_covariance, change.rotation)
        state.estimators.place_world(estimate.stamp, change.compose(estimate.pose), covariance)
        state.estimators.exclusion.forget()
        state.pose_set_at = estimate.stamp
    else:
        state.estimators.restart_world()
        state.monitor.forget_start()
