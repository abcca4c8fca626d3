"""The types that plug-ins add: our own, and those of every installed package.

All are loaded together, whatever the parameters say. So a parameter file only chooses among what has been imported.
"""

from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import NamedTuple

from rolf_ros.plugins import altimeter, dvl, magnetometer
from rolf_ros.plugins.sensor_type import SensorType
from rolf_ros.schema import SENSOR_QUANTITIES, Sensor

GROUP = 'rolf_ros.sensors'
OUR_PACKAGE = 'rolf_ros'
OURS = {'magnetometer': magnetometer.TYPE, 'altimeter': altimeter.TYPE, 'dvl': dvl.TYPE}


class Installed(NamedTuple):
    """Each name is in one of these."""

    types: Mapping[str, SensorType]
    failures: Mapping[str, str]  # a sentence on why it could not be loaded
    contested: Mapping[str, str]  # a sentence on the packages that claim it

    @property
    def names(self) -> list[str]:
        """All that a file may give as a `type`."""
        return list(dict.fromkeys((*SENSOR_QUANTITIES, *self.types, *self.failures, *self.contested)))


@cache
def installed() -> Installed:
    points: dict[str, list[metadata.EntryPoint]] = {}
    for point in metadata.entry_points(group=GROUP):
        points.setdefault(point.name.lower(), []).append(point)
    types, failures, contested = dict(OURS), {}, {}
    for name, claims in sorted(points.items()):
        packages = [OUR_PACKAGE] * (name in OURS or name in SENSOR_QUANTITIES) + sorted(map(_package, claims))
        if len(packages) > 1:
            types.pop(name, None)
            contested[name] = f'the type {name} is claimed by the packages {" and ".join(packages)}; uninstall one'
            continue
        try:
            types[name] = _loaded(claims[0])
        except (Exception, SystemExit) as error:
            cause = ' '.join(f'{type(error).__name__}: {error}'.split())[:200]
            failures[name] = f'the plug-in for type {name}, of the package {packages[0]}, failed to load ({cause})'
    return Installed(types, failures, contested)


def type_of(sensor: Sensor) -> SensorType | None:
    """None for an input with no plug-in, or with one that has failed to load."""
    return installed().types.get(sensor.plugin) if sensor.plugin else None


def _package(point: metadata.EntryPoint) -> str:
    return point.dist.name if point.dist else point.module


def _loaded(point: metadata.EntryPoint) -> SensorType:
    found = point.load()
    if not isinstance(found, SensorType):
        raise TypeError(f'{point.value} is not a rolf_ros.plugins.SensorType')
    return found
