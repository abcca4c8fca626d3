"""The map that navsat_transform_node makes from its parameters, and how ours differs from it.

It takes a pose in the map and a heading on the earth for the same moment, and adds `yaw_offset`,
`magnetic_declination_radians` and UTM's meridian convergence to that heading. The convergence only undoes the turn of
the UTM grid. With a datum, the pose is the map's origin and the heading is the datum's yaw.

A converted file gives an IMU whose absolute yaw is fused the last two as its `yaw_offset`. These differences remain:

- navsat's distances are UTM's at sea level, unless `use_local_cartesian` is set. Ours are true, so a place 1 km from
  the origin moves between 1 m inwards and 0.4 m outwards, and 0.16 m outwards for each 1000 m of the site's height.
- z in `fromLL`'s reply is the height above the datum, whose altitude is converted as 0. Giving the site's altitude
  changes no x or y. navsat's is 0 with `zero_altitude`.
- With no datum, navsat has the base at the filter's pose when the first fix comes. With no `use_odometry_yaw` and no
  absolute yaw either, its axes follow the robot's heading at each start. If the robot always starts the same way, give
  that heading as `map_yaw`.
- Where the datum has a yaw, we turn an IMU's yaw into the map. navsat's filter fuses it as it comes, and so is off.
- The yaw of the `datum` service is added to `map_yaw`, where navsat's replaces the datum's. That is the same unless the
  converted datum had a yaw.
"""

import math
from collections.abc import Iterator

from rolf_ros.config.sections import Section
from rolf_ros.config.values import as_bool, as_list, as_number, is_unset
from rolf_ros.schema import Settings

_CORRECTIONS = ('yaw_offset', 'magnetic_declination_radians')
_CENTRAL_SCALE = 0.9996  # of UTM, on a zone's central meridian
_SECOND_ECCENTRICITY_SQUARED = 0.00674


class Navsat:
    """Its methods raise `BadParameter`."""

    def __init__(self, section: Section) -> None:
        self.values = {key: value for key, value in section.values.items() if not is_unset(value)}

    def flag(self, key: str) -> bool:
        return as_bool(key, self.values.get(key, False))

    def datum(self) -> tuple[float, float] | None:
        """Latitude and longitude."""
        entries = self._datum_entries()
        return (entries[0], entries[1]) if entries else None

    def datum_yaw(self) -> float:
        entries = self._datum_entries()
        return entries[2] if entries else 0.0

    def compass_correction(self) -> float:
        """What it adds to an IMU's yaw, to count it from true east."""
        return _angle(sum(self._corrections().values()))

    def map_yaw(self, world: Settings) -> float | None:
        """Beside the filter `world`. None if it depends on how the robot stood at the start.

        With no datum it is the corrected heading less the filter's yaw. So it is fixed where those two are one reading.
        """
        has_compass = any(sensor.type == 'imu' and sensor.is_compass for sensor in world.sensors.values())
        if self.flag('wait_for_datum') or self.flag('use_odometry_yaw') or has_compass:
            return _angle(self.datum_yaw() + sum(self._corrections().values()))
        return None

    def sum_of_angles(self) -> str:
        terms = [f"the datum's yaw ({self.datum_yaw():g})"] if self.datum() else []
        terms += [f'{key} ({value:g})' for key, value in self._corrections().items()]
        return f"map_yaw is the sum of navsat's angles: {' + '.join(terms)}"

    def differences(self) -> Iterator[str]:
        """What `map_yaw` and the datum do not keep."""
        datum = self.datum()
        if not datum and self.flag('wait_for_datum'):
            yield 'navsat waited for the `datum` service. Until that is called, the first fixes now give an origin'
        elif not datum:
            yield (
                "the origin is now the antenna's place at the first fixes. navsat put the base there, at the pose that "
                'the filter then had. A stored map or waypoint is shifted, unless you set `datum` to its origin'
            )
        if self.datum_yaw():
            yield (
                "the `datum` service adds its request's yaw to map_yaw, which already holds the datum's; if you call "
                f'it, send a yaw that is less by {self.datum_yaw():g}'
            )
        if not self.flag('use_local_cartesian'):
            yield (
                f"distances are now true, where navsat's were UTM's at sea level. {_scale_change(datum)}, and 0.16 m "
                "outwards for each 1000 m of the site's height"
            )
        if self.flag('zero_altitude'):
            yield "z in fromLL's reply is now the height above the datum, where zero_altitude made it 0"

    def _corrections(self) -> dict[str, float]:
        return {key: as_number(key, self.values.get(key, 0)) for key in _CORRECTIONS}

    def _datum_entries(self) -> list[float]:
        if 'datum' not in self.values or not self.flag('wait_for_datum'):
            return []
        entries = as_list('datum', self.values['datum'], 3, 5)  # ROS 1 added two frame names
        return [as_number('datum', entry) for entry in entries[:3]]


def _angle(radians: float) -> float:
    """Within ±π, and without the digits that a sum of floats adds."""
    return round(math.remainder(radians, math.tau), 12)


def _scale_change(datum: tuple[float, float] | None) -> str:
    scale = datum and _utm_scale(*datum)
    if scale is None:
        return 'A place 1 km from the origin moves by up to 1 m (more near the poles)'
    shift = 1000 * (1 / scale - 1)
    return f'A place 1 km from the origin moves {abs(shift):.2f} m {"outwards" if shift > 0 else "inwards"}'


def _utm_scale(latitude: float, longitude: float) -> float | None:
    """A distance on the grid over that on the ellipsoid. None in the polar regions, whose grids are others."""
    if not -80 <= latitude < 72:
        return None
    is_in_norways_wide_zone = 56 <= latitude < 64 and 3 <= longitude < 12
    from_meridian = longitude - 9 if is_in_norways_wide_zone else longitude % 6 - 3
    cosine = math.cos(math.radians(latitude))
    arc = math.radians(from_meridian) * cosine
    return _CENTRAL_SCALE * (1 + (1 + _SECOND_ECCENTRICITY_SQUARED * cosine**2) * arc**2 / 2)
