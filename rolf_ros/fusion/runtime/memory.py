"""What a pipeline needs in order to carry on in another process."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from rolf_ros.core.priors import Prior, Priors
from rolf_ros.fusion.geodesy import Datum
from rolf_ros.fusion.inputs.correction import NO_CORRECTION, Correction
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import Transform


class StoredPose(NamedTuple):
    pose: Transform
    covariance: Array  # 6 x 6


class StoredInput(NamedTuple):
    calibration: Mapping[str, Prior]  # with the origin of a map of its own
    odometry: Transform | None = None  # the base in the frame of this input's own dead reckoning
    correction: Correction = NO_CORRECTION


class Memory(NamedTuple):
    """All poses are as of `stamp`."""

    stamp: int
    datum: Datum | None
    datum_was_set: bool  # by the service, so that a reset keeps it
    world: StoredPose | None
    local: StoredPose | None  # in the odom frame, when the world frame is the map
    speed: float  # m/s
    sure: bool  # of the pose in the world frame
    inputs: Mapping[str, StoredInput]


class OwnPose(NamedTuple):
    """Where an input has last put the base, in a frame of the input's own."""

    stamp: int
    pose: Transform
    twist: tuple[float, ...]  # zero, unless the message has one


@dataclass
class Recall:
    """A pipeline's dealings with its memory."""

    pending: Memory | None = None  # until the inputs have shown what happened since
    absence: float = 0.0  # s; the least age of that, whatever the node's clock says
    waiting_since: int | None = None
    priors: Priors = field(default_factory=dict)
    priors_at: int = 0  # when they had their ages
    own_poses: dict[str, OwnPose] = field(default_factory=dict)
