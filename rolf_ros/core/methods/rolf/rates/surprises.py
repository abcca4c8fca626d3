"""Weighing a rate or an attitude. One surprise is weighed out; a second on the same side is a real step."""

from collections.abc import Mapping
from typing import NamedTuple

from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import Observation, identity
from rolf_ros.core.methods.rolf.rates.channels import Channels, measured
from rolf_ros.core.models.base import Model
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.schema import BLOCKS

GATE = 4.0**2  # squared distance at which a reading has half its weight
FULL_WEIGHT = 2.0**2  # squared distance below which the weight rounds to one
# Steps that have to outlast the patience, if the sensor of their rate of change saw nothing.
_COMPASS_JUMP, _SPIN = 0.2, 1.0  # rad; m/s faster


class Surprise(NamedTuple):
    """A reading that was far from its prediction, and awaits the next."""

    size: float  # along the state's axis
    since: int
    last: int
    confirmed: bool = False


class Weighed(NamedTuple):
    surprises: Mapping[int, Surprise]  # by state
    omega2: list[float]
    steps: dict[int, Array]  # for each row whose step is real, the error of the whole state that it implies


class Weigher:
    def __init__(self, model: Model, free_compasses: Mapping[str, int]) -> None:
        self._model, self._free_compasses = model, free_compasses
        self._own_states = {block: model.basis(block).sum(axis=0) for block in BLOCKS}
        self._speeds = model.layout.indices('linear_velocity')

    def weigh(
        self,
        pending: Mapping[int, Surprise],
        channels: Channels,
        measurement: Measurement,
        x: Array,
        observation: Observation,
        distances: Mapping[int, float],
        patience: float,
    ) -> Weighed:
        """Hold each row in `distances` against the previous reading of the same state, from any sensor.

        ω² = 1 / (1 + (d² / 16)³), where d² uses the innovation's variance and not R alone.
        """
        (e, H, _), stamp = observation, measurement.stamp
        surprises, omega2, steps = dict(pending), [0.0] * len(e), {}
        directions = H * self._own_states[measurement.block]
        states = abs(directions).argmax(axis=1).tolist()
        for row, distance in distances.items():
            state, direction = states[row], directions[row]
            before = surprises.pop(state, None)
            omega2[row] = 1.0 if distance <= FULL_WEIGHT else 1 / (1 + min(distance / GATE, 1e9) ** 3)
            if distance <= GATE:
                continue
            size = e.item(row) * direction.item(state)
            first = before is None or before.size * size <= 0
            if before is None or first:
                before = Surprise(size, stamp, stamp)
            if (offset := self._own_zero(measurement, row, channels)) is not None and not first:
                steps[row], omega2[row] = identity(len(x))[offset] * e[row], 1.0
                continue
            gainsaid = not before.confirmed and self._is_gainsaid(measurement, row, state, size, x, channels)
            if gainsaid and stamp - before.since < patience * SECOND:
                surprises[state], omega2[row] = before._replace(last=stamp), 0.0
            elif first:
                surprises[state] = before
            else:
                # The step came about half a period before the first reading that showed it.
                age = (stamp - before.last) / SECOND * (0.5 if before.confirmed else 1.5)
                _, F = self._model.transition(x, min(age, 2.0))
                steps[row], omega2[row] = F.dot(direction) * (e[row] / direction.dot(direction)), 1.0
                surprises[state] = Surprise(size, stamp, stamp, confirmed=True)
        return Weighed(surprises, omega2, steps)

    def _own_zero(self, measurement: Measurement, row: int, channels: Channels) -> int | None:
        """The offset that takes a compass's step, where fixes give the heading and a turn would have been felt."""
        if measurement.block == 'pose' and measurement.axes[row] == 5 and 5 in measured(channels, measurement.stamp):
            return self._free_compasses.get(measurement.sensor)
        return None

    def _is_gainsaid(
        self, measurement: Measurement, row: int, state: int, size: float, x: Array, channels: Channels
    ) -> bool:
        """A compass that jumps while the gyro rests, or wheels that race while the accelerometer feels nothing.

        Wheels that stop are believed: an accelerometer can miss a collision.
        """
        if measurement.block == 'pose':
            return abs(size) > _COMPASS_JUMP and measurement.axes[row] in measured(channels, measurement.stamp)
        if state in self._speeds and abs(x[state] + size) > abs(x[state]) + _SPIN:
            return 6 + self._speeds.index(state) in measured(channels, measurement.stamp)
        return False
