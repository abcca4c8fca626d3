"""A stored memory, for a node whose `map_yaw` has changed since."""

from collections.abc import Mapping
from dataclasses import replace

from rolf_ros.core.priors import Prior
from rolf_ros.fusion.frames.turning import rotated_pose_covariance, turned_vector
from rolf_ros.fusion.runtime.memory import Memory, StoredInput, StoredPose
from rolf_ros.maths.geometry import Transform, from_yaw, wrap

_ZEROS_OF_YAW = ('compass_offset', 'magnetic_offset')


def in_turned_map(memory: Memory, old_yaw: float, new_yaw: float) -> Memory:
    """The robot, and the origins of its sensors' own maps, stay where they are on the earth."""
    if old_yaw == new_yaw:
        return memory
    memory = memory._replace(inputs={name: _without_directions(stored) for name, stored in memory.inputs.items()})
    if memory.datum is None:
        return _in_doubt(memory)
    turn = Transform(rotation=from_yaw(old_yaw - new_yaw))
    world = memory.world
    if world:
        world = StoredPose(turn.compose(world.pose), rotated_pose_covariance(world.covariance, turn.rotation))
    inputs = {
        name: stored._replace(calibration=_with_turned_origin(stored.calibration, old_yaw - new_yaw))
        for name, stored in memory.inputs.items()
    }
    by_service = memory.datum.yaw - old_yaw
    return memory._replace(datum=replace(memory.datum, yaw=new_yaw + by_service), world=world, inputs=inputs)


def _without_directions(stored: StoredInput) -> StoredInput:
    """Those corrections were in the old map's axes, and are found anew."""
    return stored._replace(correction=stored.correction._replace(clockwise=False, yaw_offset=0.0, velocity_axes=()))


def _in_doubt(memory: Memory) -> Memory:
    """With no datum, the map may have turned, or a compass may have been set to fit a map that has not."""
    inputs = {
        name: stored._replace(calibration={k: v for k, v in stored.calibration.items() if k not in _ZEROS_OF_YAW})
        for name, stored in memory.inputs.items()
    }
    return memory._replace(sure=False, inputs=inputs)


def _with_turned_origin(calibration: Mapping[str, Prior], angle: float) -> Mapping[str, Prior]:
    if not {'origin.x', 'origin.y', 'origin.yaw'} <= calibration.keys():
        return calibration
    x, y, yaw = (calibration[f'origin.{axis}'] for axis in ('x', 'y', 'yaw'))
    new_x, new_y = turned_vector((x.value, y.value), angle)
    deviation = max(x.deviation, y.deviation)  # their correlation is not stored
    return {
        **calibration,
        'origin.x': Prior(new_x, deviation, x.age),
        'origin.y': Prior(new_y, deviation, y.age),
        'origin.yaw': yaw._replace(value=wrap(yaw.value + angle)),
    }
