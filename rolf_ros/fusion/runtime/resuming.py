"""Carrying on from a `Memory`: the datum at once, and the poses when the inputs have shown what happened since.

- odom→base continues from the stored pose. Calibration returns, less certain the older it is; the exact methods leave
  it unused and unchanged.
- A memory is recent if it was written in the last 30 s, by both the node's clock and the system's, and since the
  computer started. If an odometry's pose has then continued, the motion in between is added, even if only the twist is
  fused. The status is `dead reckoning` until a fix.
- Otherwise, or if it was stored in doubt, the map pose is in doubt, and the file's `start` takes precedence. The first
  fix replaces it at any distance. After one with no heading, the robot must drive a few metres again.
- A datum that came from fixes is set aside, with the pose, if the first fixes are over 100 km from it. If the file sets
  a `datum` instead, the stored pose is converted into that map.
- The origin of an `own_origin` map places the robot, unless that map has restarted or moved.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rolf_ros.core.priors import SAME_RUN, Prior, Priors
from rolf_ros.core.records import SECOND
from rolf_ros.fusion.checks.stored_calibration import absurd
from rolf_ros.fusion.frames.turning import rotated_pose_covariance
from rolf_ros.fusion.inputs.backlog import CAPACITY
from rolf_ros.fusion.records import OK
from rolf_ros.fusion.runtime.memory import Memory, OwnPose, Recall, StoredPose
from rolf_ros.fusion.runtime.state import State
from rolf_ros.maths.geometry import (
    IDENTITY,
    Transform,
    from_rotation_vector,
    from_yaw,
    motion,
    rotate,
    to_rotation_vector,
)

LONGEST_WAIT = 7 * SECOND // 2  # from the first reading, for the others; DDS can take 3 s to find a publisher
SPEED_GAIN = 2.0  # m/s; the mean speed of a robot that was left alone exceeds its last by less than this
ODOMETRY_ERROR = 0.05  # share of a distance or a turn
NEAR = 1.0  # m between two places that count as one; also the deviation of a position that is only believed
BELIEVED_ANGLE = 0.3  # rad


class _Step(NamedTuple):
    """How the base has moved since the memory was taken."""

    stamp: int
    change: Transform
    twist: tuple[float, ...] = (0.0,) * 6


def restore(state: State, memory: Memory | None, absence: float) -> None:
    state.recall = Recall(memory and _without_absurd_calibration(state, memory), absence)
    if memory is None:
        return
    if memory.datum and state.globe.datum is None:
        state.globe.restore(memory.datum, automatic=not memory.datum_was_set)
    for name, stored in memory.inputs.items():
        state.checks.restore(name, stored.correction, state.now)
    state.estimators.lag = max((source.correction.lag for source in state.inputs.values()), default=0.0)
    if state.estimators.lag:
        state.estimators.restart_world()


def _without_absurd_calibration(state: State, memory: Memory) -> Memory:
    inputs = dict(memory.inputs)
    for name, stored in memory.inputs.items():
        if reason := absurd(state.settings.sensors[name], stored.calibration):
            inputs[name] = stored._replace(calibration={}, odometry=None)
            state.inputs[name].problems.note('calibration_set_aside', state.now, reason=reason)
    return memory._replace(inputs=inputs)


def without_origins(priors: Priors) -> Priors:
    return {
        name: {key: prior for key, prior in known.items() if not key.startswith('origin.')}
        for name, known in priors.items()
    }


def _leave_the_stored_map(state: State, recall: Recall) -> None:
    """The fixes have shown that the robot is somewhere else on the earth."""
    state.globe.has_left_stored_datum = False
    if recall.pending:
        recall.pending = recall.pending._replace(world=None)
        return
    recall.priors = without_origins(recall.priors)
    state.estimators.restart_world()
    state.estimators.know(recall.priors)
    state.monitor.forget_start()


def resume(state: State, recall: Recall, at_once: bool = False) -> bool:
    """Start the estimators from the pending memory. False while that has to wait, and nothing may be fused."""
    state.monitor.in_conflict = state.checks.steers  # a stored correction is in doubt from its first reading on
    if state.globe.has_left_stored_datum:
        _leave_the_stored_map(state, recall)
    memory, waiting, now = recall.pending, state.backlog.waiting, state.now
    if memory is None:
        return True
    if waiting and recall.waiting_since is None:
        recall.waiting_since = now
    age = (now - memory.stamp) / SECOND
    age = max(age if age > -1.0 else 2 * SAME_RUN, recall.absence)  # a clock that has gone back is another run's
    if not (at_once or len(waiting) > CAPACITY or _has_heard_enough(state, recall, memory, age)):
        return False

    recall.pending, recall.priors_at = None, now
    recall.priors = _aged(state, memory, age)
    state.estimators.know(recall.priors)
    state.hillside.know(recall.priors)
    step = _by_odometry(recall, memory, age) if age <= SAME_RUN else None
    stamp = step.stamp if step else min(max((each.stamp for each in waiting), default=now), now)
    world = _in_world(state, recall, memory, age, step, stamp)
    local = memory.local if state.settings.has_both_frames else None
    if local:
        state.estimators.set_pose(stamp, *_moved(local, step), in_odom=True)
    if world:
        stored, sure = world
        state.estimators.resume_world(stamp, *stored, sure=sure)
        state.monitor.note_resumed(sure, age, now)
    if world or local:
        state.pose_set_at = stamp
        state.backlog.waiting = [
            each._replace(stamp=max(each.stamp, stamp))
            for each in waiting
            if each.stamp >= stamp or state.settings.sensors[each.sensor].localiser
        ]
        since = f'odometry shows {_length(step.change):.2f} m since' if step else 'any motion since is unknown'
        state.log.say(OK, f'Carrying on from a pose that was stored {age:.1f} s ago; {since}.')
    return True


def _has_heard_enough(state: State, recall: Recall, memory: Memory, age: float) -> bool:
    if recall.waiting_since is None:
        return False
    stored = {name: each for name, each in memory.inputs.items() if state.settings.sensors[name].enabled}
    wheels = [name for name, each in stored.items() if each.odometry and age <= SAME_RUN]
    maps = [name for name, each in stored.items() if 'origin.yaw' in each.calibration and memory.world]
    heard = (not wheels or any(name in recall.own_poses for name in wheels)) and set(maps) <= set(recall.own_poses)
    return heard or not 0 <= state.now - recall.waiting_since < LONGEST_WAIT


def _aged(state: State, memory: Memory, age: float) -> Priors:
    """The origins of maps hold only for the datum with which they were found."""
    return {
        name: {
            key: prior._replace(age=prior.age + age)
            for key, prior in stored.calibration.items()
            if memory.datum == state.globe.datum or not key.startswith('origin.')
        }
        for name, stored in memory.inputs.items()
    }


def _by_odometry(recall: Recall, memory: Memory, age: float) -> _Step | None:
    """From the first input whose dead reckoning has run on meanwhile."""
    for name, (calibration, then, _) in memory.inputs.items():
        own = recall.own_poses.get(name)
        if then is None or own is None:
            continue
        change = then.inverse().compose(own.pose)
        steady = motion(own.twist[:3], own.twist[3:], (own.stamp - memory.stamp) / SECOND)
        is_steady = _size(steady.inverse().compose(change)) <= _size(change) / 4  # it may well drive past its origin
        is_possible = _length(change) <= (memory.speed + SPEED_GAIN) * max(age, 0.1)
        if is_possible and (is_steady or not _is_at_zero(own, change)):
            return _Step(own.stamp, _calibrated(change, calibration), own.twist)
    return None


def _is_at_zero(own: OwnPose, change: Transform) -> bool:
    """A pose that has come most of the way to its origin is that of a driver which has restarted."""
    return _size(own.pose) < _size(change) / 2


def _calibrated(change: Transform, calibration: Mapping[str, Prior]) -> Transform:
    speed, turn = (calibration[key].value if key in calibration else 1.0 for key in ('speed_scale', 'turn_scale'))
    angles = np.array(to_rotation_vector(change.rotation))
    x, y, z = rotate(from_rotation_vector(((1 / turn - 1) * angles / 2).tolist()), change.translation)
    return Transform((x / speed, y / speed, z / speed), from_rotation_vector((angles / turn).tolist()))


def _moved(stored: StoredPose, step: _Step | None) -> StoredPose:
    if step is None:
        return StoredPose(stored.pose, stored.covariance + np.diag([NEAR**2] * 3 + [BELIEVED_ANGLE**2] * 3))
    pose, distance = stored.pose.compose(step.change), _length(step.change)
    east, north, _ = np.subtract(pose.translation, stored.pose.translation)
    F = np.eye(6)
    F[:2, 5] = -north, east
    turn = _size(step.change) - distance + distance / 10  # wheels that drive straight also lose some heading
    errors = ODOMETRY_ERROR * np.repeat((distance, turn), 3)
    return StoredPose(pose, F @ stored.covariance @ F.T + np.diag(errors**2))


def _in_world(
    state: State, recall: Recall, memory: Memory, age: float, step: _Step | None, stamp: int
) -> tuple[StoredPose, bool] | None:
    """The pose in the world frame, and whether it is more than a belief."""
    start, datum = state.settings.start, state.globe.datum
    is_given = age > SAME_RUN and (start.position is not None or start.orientation is not None)
    if memory.world is None or is_given or (datum is None) != (memory.datum is None):
        return None
    (pose, covariance), sure = _moved(memory.world, step), memory.sure and step is not None
    for name, stored in memory.inputs.items():
        if (own := recall.own_poses.get(name)) and (in_map := _by_map(stored.calibration, own, pose)):
            if step:
                in_map = in_map.compose(motion(step.twist[:3], step.twist[3:], (stamp - own.stamp) / SECOND))
            change = pose.inverse().compose(in_map)
            is_odom = state.settings.world == state.settings.odom_frame  # where no step is allowed
            if not (sure and is_odom) and (_size(change) < NEAR / 2 or not (sure or _is_at_zero(own, change))):
                pose = in_map if 5 in state.settings.sensors[name].axes('pose') else pose
                break
    if datum and memory.datum and datum != memory.datum:
        change = datum.frame_of(memory.datum)
        pose, covariance = change.compose(pose), rotated_pose_covariance(covariance, change.rotation)
    return StoredPose(pose, covariance), sure


def _by_map(calibration: Mapping[str, Prior], own: OwnPose, expected: Transform) -> Transform | None:
    """Where a pose in a map of its own puts the robot, if that map is where it was."""
    if not {'origin.x', 'origin.y', 'origin.yaw'} <= calibration.keys():
        return None
    x, y, yaw = (calibration[f'origin.{axis}'].value for axis in ('x', 'y', 'yaw'))
    level = expected.translation[2] - own.pose.translation[2]
    z = calibration['origin.z'].value if 'origin.z' in calibration else level
    return Transform((x, y, z), from_yaw(yaw)).compose(own.pose)


def _length(change: Transform) -> float:
    return math.dist(change.translation, IDENTITY.translation)


def _size(change: Transform) -> float:
    """Metres plus radians."""
    return _length(change) + math.hypot(*to_rotation_vector(change.rotation))
