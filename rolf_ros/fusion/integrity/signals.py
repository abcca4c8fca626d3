"""The parts of the inputs that can be at fault alone, and the settings of a filter that goes without some."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from rolf_ros.core.records import Measurement
from rolf_ros.schema import MEASURED, Settings


class Signal(NamedTuple):
    """An input; or one block of its messages, such as an IMU's gyro; or one of its anchors or landmarks."""

    input: str
    block: str = ''
    landmark: str = ''

    def holds(self, other: 'Signal') -> bool:
        return self.input == other.input and self.block in ('', other.block) and self.landmark in ('', other.landmark)


Signals = frozenset[Signal]


def signal_of(measurement: Measurement) -> Signal:
    return Signal(measurement.sensor, measurement.block, measurement.landmark)


def is_among(signal: Signal, signals: Iterable[Signal]) -> bool:
    return any(each.holds(signal) for each in signals)


def without(settings: Settings, signals: Signals) -> Settings:
    """As if the file did not list them. One landmark is no part of the filter's settings."""
    if not signals:
        return settings
    sensors = dict(settings.sensors)
    for name, block, landmark in signals:
        if not landmark:
            kept = [each for each in sensors[name].fuse if block and each.partition('.')[0] not in MEASURED[block]]
            sensors[name] = replace(sensors[name], fuse=tuple(kept))
    return replace(settings, sensors=sensors)
