"""Taking a `Memory` of a running pipeline."""

import math
from collections.abc import Sequence

from rolf_ros.core.priors import Prior, Priors
from rolf_ros.core.records import SECOND, Estimate, Measurement
from rolf_ros.fusion.frames.tf_tree import frame_name
from rolf_ros.fusion.geodesy import given_datum
from rolf_ros.fusion.inputs.correction import NO_CORRECTION
from rolf_ros.fusion.limits import LARGEST_VALUE
from rolf_ros.fusion.runtime.memory import Memory, OwnPose, Recall, StoredInput, StoredPose
from rolf_ros.fusion.runtime.state import State
from rolf_ros.maths.geometry import IDENTITY, Transform, motion, normalised
from rolf_ros.messages.types import Odometry, SensorMessage

LONGEST_LAG = SECOND  # an odometry pose that is older cannot be matched with the estimate


def note_own_pose(state: State, recall: Recall, message: SensorMessage, measurements: Sequence[Measurement]) -> None:
    """Keep the pose in a map of an input's own, or that of its dead reckoning even if only the twist is fused."""
    first = measurements[0]
    twist: tuple[float, ...] = (0.0,) * 6
    if state.settings.sensors[first.sensor].estimates_origin:
        if first.block != 'pose':
            return
        values = first.values
    elif isinstance(message, Odometry) and frame_name(message.frame) != state.settings.map_frame:
        if first.block == 'pose' and not (first.drifting or first.differential or first.frame == IDENTITY):
            return
        values = first.values if first.block == 'pose' else message.pose
        if measurements[-1].block == 'twist':
            twist = tuple(measurements[-1].values)
    else:
        return
    (x, y, z), rotation = values[:3], normalised(values[3:])
    if rotation and math.hypot(x, y, z) < LARGEST_VALUE['pose']:
        pose = Transform((x, y, z), rotation).compose(first.mount.inverse())
        recall.own_poses[first.sensor] = OwnPose(first.stamp, pose, twist)


def remember(state: State, recall: Recall) -> Memory | None:
    """None while the memory that it was given is still the best that there is."""
    last, globe = state.publisher.last, state.globe
    if recall.pending or (last is None and state.estimators.world.time is not None):
        return None
    estimate, local = last or (None, None)
    world = estimate if estimate and state.monitor.is_placed(estimate) else None
    inputs = {
        name: StoredInput(
            calibration, _odometry(state, recall, name, estimate), state.inputs[name].correction.lasting()
        )
        for name, calibration in learned(state, recall).items()
    }
    given = given_datum(state.settings)
    is_in_doubt = state.monitor.is_unconfirmed or state.checks.steers
    return Memory(
        estimate.stamp if estimate else state.now,
        globe.datum,
        globe.datum is not None and not globe.automatic and globe.datum != given,
        world and StoredPose(world.pose, world.pose_covariance),
        local and StoredPose(local.pose, local.pose_covariance),
        math.hypot(*estimate.linear_velocity) if estimate else 0.0,
        bool(world and world.heading_known and not (world.in_doubt or is_in_doubt)),
        inputs,
    )


def learned(state: State, recall: Recall) -> Priors:
    """The calibration of each input. What has not been heard of in this run stays as it was, and ages.

    During a conflict the filter bends its calibration to the fault, so none of that is kept.
    """
    now = {} if state.checks.steers else state.insight().calibration
    elapsed = max(state.now - recall.priors_at, 0) / SECOND
    return {
        name: {
            **{key: old._replace(age=old.age + elapsed) for key, old in recall.priors.get(name, {}).items()},
            **{key: Prior(*new) for key, new in now.get(name, {}).items()},
        }
        for name in state.inputs
    }


def _odometry(state: State, recall: Recall, name: str, estimate: Estimate | None) -> Transform | None:
    own = recall.own_poses.get(name)
    if not (own and estimate and state.on) or state.settings.sensors[name].own_origin:
        return None
    if state.inputs[name].correction != NO_CORRECTION:  # its pose may share the fault
        return None
    if abs(estimate.stamp - own.stamp) > LONGEST_LAG or own.pose == IDENTITY:  # the latter was never filled in
        return None
    lag = (estimate.stamp - own.stamp) / SECOND
    return own.pose.compose(motion(estimate.linear_velocity, estimate.angular_velocity, lag))
