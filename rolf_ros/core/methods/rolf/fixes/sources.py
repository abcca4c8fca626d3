"""What is remembered of each source of fixes, and what follows from that alone."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rolf_ros.core.records import Measurement


class Source(NamedTuple):
    stamp: int  # of its last fix
    values: Sequence[float]
    stated: Mapping[int, float]  # variance, by axis
    changed: int | None = None  # stamp of its last fix that differed from the one before
    agreed: int = 0  # fixes accepted
    streak: int = 0  # of those, in a row until now


Sources = Mapping[str, Source]


def stated_variances(measurement: Measurement) -> dict[int, float]:
    return {axis: measurement.covariance[7 * axis] for axis in measurement.axes}


def heard(sources: Sources, measurement: Measurement, accepted: bool) -> Sources:
    stamp, sensor, values = measurement.stamp, measurement.sensor, tuple(measurement.values)
    last = sources.get(sensor) or Source(stamp, values, {})
    changed = last.changed if values == last.values else stamp
    stated = {**last.stated, **stated_variances(measurement)}
    return {
        **sources,
        sensor: Source(stamp, values, stated, changed, last.agreed + accepted, (last.streak + 1) * accepted),
    }


def repeats(sources: Sources, measurement: Measurement) -> bool:
    """A position on the plane that used to change is the same as last time, to the last digit."""
    last = sources.get(measurement.sensor)
    return bool(last and last.changed and measurement.axes[:2] == (0, 1) and last.values == tuple(measurement.values))


def another_has_moved(sources: Sources, sensor: str) -> bool:
    since = sources[sensor].stamp
    return any(name != sensor and other.changed == other.stamp > since for name, other in sources.items())
