"""Wheels and other odometry. A message may also carry its own pose, which makes up for a gap in the messages."""

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.bank.sources import Source
from rolf_ros.core.faults import SLIP, Fault
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.core.sensors import rate_update, references
from rolf_ros.core.sensors.base import add_source
from rolf_ros.core.sensors.increment import Bridge
from rolf_ros.core.sensors.twist import Twist
from rolf_ros.core.state import NO_SOURCE, FilterState
from rolf_ros.maths.geometry import Transform


class Odometer(Twist):
    NAME = 'odometer'
    # Beside an accelerometer, where a slip shows at once.
    FAULTS = (
        Fault('slip', tuned.SLIP_CHANCE, faults.PER_SPEED_CHANGE, undoes={SLIP: 1}, begins=SLIP),
        # One that builds up looks just like a jolt that the accelerometer has missed. Only fixes can tell them apart.
        Fault('slip', tuned.SPIN_RATE, faults.PER_SECOND, faults.ANCHORED, kicks=(SLIP,), begins=SLIP),
        Fault('slip ends', 1.0, faults.PER_SPEED_CHANGE, clears=(SLIP,), ends=SLIP),
        Fault('slip ends', 1 / tuned.SLIP_TIME, faults.PER_SECOND, clears=(SLIP,), ends=SLIP),
        Fault('jolt', tuned.PUSH_RATE, faults.PER_SECOND, kicks=('linear_velocity',)),
    )
    CORRECTS_SPEED = True

    @classmethod
    def find(cls, state: FilterState, reading: Measurement) -> int:
        lacks_bridge = reading.path is not None and Bridge.find(state, reading) == NO_SOURCE
        return NO_SOURCE if lacks_bridge else super().find(state, reading)

    @classmethod
    def join(cls, state: FilterState, source: Source, reading: Measurement) -> int:
        number = super().find(state, reading)
        if number == NO_SOURCE:
            number = add_source(state, cls, source)
        if reading.path is not None:
            add_source(state, Bridge, Source(source.name, Bridge.NAME, reading.path.axes))
        return number

    def needs_clone(self, state: FilterState, reading: Measurement) -> bool:
        """A gap can begin at any time, so the clone from which the reading's own pose would bridge it is kept fresh."""
        clone = state.clones.get(Bridge.find(state, reading))
        return reading.stamp - (clone.stamp if clone else 0) > tuned.CLONE_PERIOD * SECOND

    def bridge_gap(self, state: FilterState, reading: Measurement, since: int) -> bool:
        assert reading.path is not None
        bridge: Bridge = state.sensors[Bridge.find(state, reading)]
        model = state.context.settings.motion_model
        before = state.memory.get(bridge.number)
        reference, increment, _ = references.resolve(reading.path, before, None, Transform, model, 0.0)
        was_filled_in = any(reading.path.values[:6])
        is_fused = False
        if increment and was_filled_in and reading.stamp - since > tuned.SLOW_PERIOD * SECOND:
            axes = tuple(axis for axis in increment.axes if axis in reading.axes)
            increment = bridge.since_clone(state, increment._replace(axes=axes))
            is_fused = bool(axes and increment.span)
        if increment and is_fused:
            channels = [channel for axis in increment.axes if (channel := state.rates.channel(self.number, axis))]
            rate_update.fuse(state, bridge, increment, channels, increment.span / SECOND, since)
            if reading.stamp - since > tuned.GAP_PERIODS * channels[0].period * SECOND:
                state.bridged = reading.stamp
        bridge.renew_clone(state)
        state.memory = {**state.memory, bridge.number: reference}
        return is_fused
