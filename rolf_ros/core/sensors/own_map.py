"""Poses in a map with an origin of its own, as from SLAM and from visual or lidar odometry."""

from collections.abc import Iterator, Sequence

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.geometry import Array, Transform, from_yaw, multiply, rotate, yaw_of
from rolf_ros.core.kalman import Observation
from rolf_ros.core.layout import State
from rolf_ros.core.models.base import Model
from rolf_ros.core.records import Measurement
from rolf_ros.core.sensors.base import Level, Source
from rolf_ros.core.sensors.pose import Fix


class OwnMap(Fix):
    """The map is level, and turned by φ. The state holds φ and the place `a` in the world of the latest reading.

    Counted from there, the residual is linear however far away the map's origin is. `steps/origins.py` moves `a` on.
    """

    ROLE, PLACES, ORIGIN = 'own map', False, ('map place', 'map yaw')
    FAULTS = (
        *faults.OUTLIERS,
        *faults.MOVED_MAPS,
        *faults.PUSHES,
        *faults.SLIPS,
        *faults.STEADY_ERRORS,
        *faults.NOISE_RISES,
    )

    @classmethod
    def states(cls, model: Model, source: Source) -> Iterator[State]:
        yield from (state for state in super().states(model, source) if state.name not in ('offset', 'turned'))
        yield State('map place', len(model.axes['position']), in_world='position')
        yield State('map yaw', in_world='orientation')

    @classmethod
    def levels(cls, source: Source) -> tuple[Level, ...]:
        return *super().levels(source), Level('drift', least=tuned.LEAST_DRIFT)

    def residual(self, x: Array, reading: Measurement) -> Observation:
        place, yaw = self.own('map place'), self.own('map yaw')
        if not place:
            return super().residual(x, reading)
        e, H, R = super().residual(x, reading._replace(frame=self.frame(x, reading.values)))
        H[:, place] = -H[:, self.model.layout.slices['position']]
        if reading.axes[-1] == 5:
            H[-1, yaw] = -1.0
        return Observation(e, H, R)

    def frame(self, x: Array, latest: Sequence[float]) -> Transform:
        """The map in the world frame."""
        place, turn = x[self.own('map place')].tolist(), from_yaw(x.item(self.own('map yaw')[0]))
        return _through(place, turn, latest)

    def origin(self, x: Array, reading: Measurement) -> Transform:
        sensor = self.model.pose(x).compose(reading.mount)
        in_map = Transform(rotation=(*reading.values[3:],)).inverse()  # type: ignore[arg-type]
        turn = yaw_of(multiply(sensor.rotation, in_map.rotation)) if reading.axes[-1] == 5 else 0.0
        return _through(sensor.translation, from_yaw(turn), reading.values)


def _through(place: Sequence[float], turn: tuple[float, float, float, float], values: Sequence[float]) -> Transform:
    """The frame that is turned so, and in which `place` has the coordinates `values`. A plane has no height."""
    x, y, z = np.subtract((*place, values[2])[:3], rotate(turn, values[:3])).tolist()
    return Transform((x, y, z), turn)
