"""The filter, stepped on arrays. It drives the same pipeline as the node."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from rolf_ros.api.parameters import Parameters, load
from rolf_ros.api.readings import Reading, Variance
from rolf_ros.core.hooks import Hooks
from rolf_ros.core.records import SECOND, Update
from rolf_ros.errors import InputError
from rolf_ros.fusion.pipeline import Pipeline
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import yaw_of
from rolf_ros.schema import QUANTITIES

_ARGUMENTS = (*QUANTITIES, 'pressure', 'range')
_FIRST_STAMP = 1_000_000 * SECOND  # to the pipeline a stamp of 0 means unset, so the caller's time is shifted
_LONGEST_RUN = 4e9  # s; a stamp must fit in 64 bits, with the longest coasting added


@dataclass(frozen=True)
class State:
    """The estimate at one time: the pose in the world frame, the velocities in the base frame.

    It is the filter's own estimate. The node also smooths the steps out of what it publishes in the odom frame.
    """

    time: float
    position: Array  # 3
    orientation: Array  # x, y, z, w
    yaw: float
    linear_velocity: Array  # 3
    angular_velocity: Array  # 3
    pose_covariance: Array  # 6 x 6
    twist_covariance: Array  # 6 x 6
    in_doubt: bool  # the status is `in doubt` or `lost`
    status: str  # as the node's: `initialising`, `ok`, `in doubt`, `dead reckoning` or `lost`
    position_bound: float  # m, on the horizontal error; infinite where there is none
    heading_bound: float  # rad, likewise


@dataclass(frozen=True)
class Outcome:
    """What became of one block of a reading.

    `result` is `fused`, `outlier` (a weight under a half), `gated`, `frozen`, `excluded`, `reference` (it only
    primed an increment), `late` or `non_finite` (undone).

    `innovation` is y − h(x), with an entry for each fused axis. An increment is reported as a `twist`: its change over
    its span. Under `rolf`, a rate that drives the prediction has no h(x), so its innovation is its change since that
    sensor's last accepted reading. It is None for a reading that took no step of its own, such as a `reference`, or an
    attitude that waits to be averaged.
    """

    time: float
    sensor: str
    block: str  # pose, twist, acceleration, velocity (in the world's axes), range, sighting or reading
    result: str
    weight: float  # ω²
    inflation: float
    innovation: Array | None
    episodes: tuple[str, ...]  # those that ended here, in plain words
    landmark: str = ''  # the anchor or tag of a range or a sighting

    @classmethod
    def _of(cls, update: Update, time: float) -> 'Outcome':
        sensor, block, landmark = update.measurement.sensor, update.measurement.block, update.measurement.landmark
        episodes = tuple(episode.text for episode in update.episodes)
        innovation = np.array(update.innovation) if update.innovation else None
        return cls(time, sensor, block, update.outcome, update.weight, update.inflation, innovation, episodes, landmark)


class Filter:
    """A state estimator for the inputs in `params`: a parameter file, or a dictionary of the same keys.

    The file may be native or robot_localization's, and the dictionary may leave out each `topic`. For a file, `node`
    and `overrides` are the command line's `--node` and `--set`. Times are seconds on any one clock.
    """

    def __init__(
        self, params: Parameters, *, node: str | None = None, overrides: Sequence[str] = (), hooks: Hooks | None = None
    ) -> None:
        self._settings = replace(load(params, node, overrides).settings, frequency=0.0, disabled_at_startup=False)
        self._updates: list[Update] = []
        self._pipeline = Pipeline(self._settings, hooks or Hooks(), self._updates.append)
        self._origin: float | None = None
        self._now = 0

    def update(
        self,
        sensor: str,
        time: float,
        *,
        position: ArrayLike | None = None,
        orientation: ArrayLike | None = None,
        linear_velocity: ArrayLike | None = None,
        angular_velocity: ArrayLike | None = None,
        linear_acceleration: ArrayLike | None = None,
        pressure: float | None = None,
        range: float | None = None,
        landmark: str | None = None,
        variance: Variance = None,
        frame: str | None = None,
        message: object = None,
    ) -> list[Outcome]:
        """Fuse one reading, which may be older than the last, as far as `history_length` allows.

        There is one outcome for each block that was usable. `notices` says why another was not.

        Give each quantity that the input fuses, in the sensor's axes. The sensor's place is its `mount` parameter.

        - `position`: (x, y) or (x, y, z). For `gnss`: latitude °, longitude ° and optionally altitude.
        - `orientation`: yaw; (roll, pitch, yaw); or a quaternion (x, y, z, w).
        - `linear_velocity`, `linear_acceleration`: (x, y) or (x, y, z). With `world_axes`, the velocity is east,
          north and up.
        - `angular_velocity`: the yaw rate, or (x, y, z).
        - `pressure`: absolute, in Pa. Its variance is in Pa².
        - `range`: the distance to an anchor, in metres.
        - `landmark`: for a range or a sighting, the name under `landmarks`; give one reading for each. A sighting's
          `position` and `orientation` are the landmark's, as the sensor sees it.
        - `variance`: a number, a diagonal or a matrix, for all quantities or in a dictionary by quantity. Left out, it
          is the input's `variance` parameter, or a default. A `heading` or `landmark` input has only the parameter.
        - `frame`: that of a pose. The default is the world frame, or the odom frame for an `odometry` input.
        - `message`: in place of all those, for a plug-in's type: an object with the fields of its ROS message. A
          `magnetometer` and an `altimeter` take only this.
        """
        given = (position, orientation, linear_velocity, angular_velocity, linear_acceleration, pressure, range)
        values = {name: value for name, value in zip(_ARGUMENTS, given, strict=True) if value is not None}
        reading = Reading(self._settings, sensor, values, variance, message)
        stamp = self._stamp(time)
        record = reading.message(stamp, frame, landmark)
        self._now = max(self._now, stamp)
        self._updates.clear()
        self._pipeline.receive(sensor, record, self._now)
        return [Outcome._of(update, self._time(update.measurement.stamp)) for update in self._updates]

    def estimate(self, time: float | None = None) -> State | None:
        """The state at the newest reading, or predicted to a later `time`. None before the start.

        The prediction goes no further than `coasting_limit`. Asking changes nothing in the filter, and calls no hook.
        """
        if self._origin is None:
            return None
        estimate = self._pipeline.estimate(None if time is None else self._stamp(time))
        if estimate is None:
            return None
        status = self._pipeline.status_of(estimate)
        return State(
            self._time(estimate.stamp),
            np.array(estimate.pose.translation),
            np.array(estimate.pose.rotation),
            yaw_of(estimate.pose.rotation),
            np.array(estimate.linear_velocity),
            np.array(estimate.angular_velocity),
            estimate.pose_covariance.copy(),
            estimate.twist_covariance.copy(),
            status in ('in doubt', 'lost'),
            status,
            estimate.position_bound,
            estimate.heading_bound,
        )

    def calibration(self) -> dict[str, dict[str, tuple[float, float]]]:
        """What has been learned of each input, such as a bias or a scale, as `{name: (value, deviation)}`.

        The place of a map with `own_origin` is under `origin.x`, `origin.y`, `origin.z` and `origin.yaw`.
        """
        learned = self._pipeline.summary().insight.calibration
        return {
            sensor: {name: (value, deviation) for name, (value, deviation) in each.items()}
            for sensor, each in learned.items()
        }

    def notices(self) -> list[str]:
        """What the node would have logged since the last call, such as why a value was skipped."""
        return [notice.text for notice in self._pipeline.take_notices()]

    def _stamp(self, time: float) -> int:
        if not math.isfinite(time):
            raise InputError(f'the time must be finite, not {time}')
        if self._origin is None:
            self._origin = float(time)
        if abs(float(time) - self._origin) > _LONGEST_RUN:
            raise InputError(f'the time {time} is over a century from the first, {self._origin}; times are in seconds')
        return _FIRST_STAMP + round((float(time) - self._origin) * SECOND)

    def _time(self, stamp: int) -> float:
        return (self._origin or 0.0) + (stamp - _FIRST_STAMP) / SECOND
