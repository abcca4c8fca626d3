"""WGS84 latitude, longitude and altitude to the world frame at a datum, and back.

The world frame is level at the datum, with x east and y north unless the datum has a yaw. It is reached through
earth-centred coordinates, so zone edges, the date line and the poles are nothing special.
"""

import math
from dataclasses import dataclass
from functools import cached_property

from rolf_ros.maths.geometry import Transform, from_euler, from_yaw, multiply
from rolf_ros.schema import Settings, Vector

EQUATORIAL_RADIUS = 6_378_137.0
FLATTENING = 1 / 298.257223563
ECCENTRICITY_SQUARED = FLATTENING * (2 - FLATTENING)


def _normal_radius(sine_of_latitude: float) -> float:
    return EQUATORIAL_RADIUS / math.sqrt(1 - ECCENTRICITY_SQUARED * sine_of_latitude**2)


def earth_centred(latitude: float, longitude: float, altitude: float) -> Vector:
    phi, lam = math.radians(latitude), math.radians(longitude)
    N = _normal_radius(math.sin(phi))
    off_axis = (N + altitude) * math.cos(phi)
    along_axis = (N * (1 - ECCENTRICITY_SQUARED) + altitude) * math.sin(phi)
    return off_axis * math.cos(lam), off_axis * math.sin(lam), along_axis


def geodetic(x: float, y: float, z: float) -> Vector:
    """The inverse of `earth_centred`. Each round gains two digits of the latitude."""
    off_axis = math.hypot(x, y)
    phi = math.atan2(z, off_axis * (1 - ECCENTRICITY_SQUARED))
    for _ in range(4):
        sine = math.sin(phi)
        phi = math.atan2(z + ECCENTRICITY_SQUARED * _normal_radius(sine) * sine, off_axis)
    sine = math.sin(phi)
    altitude = off_axis * math.cos(phi) + z * sine - EQUATORIAL_RADIUS**2 / _normal_radius(sine)
    return math.degrees(phi), math.degrees(math.atan2(y, x)), altitude


@dataclass(frozen=True)
class Datum:
    """The world frame's origin: degrees, and metres above the ellipsoid."""

    latitude: float
    longitude: float
    altitude: float
    yaw: float = 0.0  # rad; of the world's x axis, anticlockwise from east

    @cached_property
    def _world_in_earth(self) -> Transform:
        east_north_up = from_euler(math.radians(90 - self.latitude), 0.0, math.radians(90 + self.longitude))
        turn = multiply(east_north_up, from_yaw(self.yaw))
        return Transform(earth_centred(self.latitude, self.longitude, self.altitude), turn)

    @cached_property
    def _earth_in_world(self) -> Transform:
        return self._world_in_earth.inverse()

    def to_world(self, latitude: float, longitude: float, altitude: float) -> Vector:
        """x, y and z, in metres."""
        return self._earth_in_world.apply(earth_centred(latitude, longitude, altitude))

    def to_geodetic(self, x: float, y: float, z: float) -> Vector:
        """Latitude, longitude and altitude."""
        return geodetic(*self._world_in_earth.apply((x, y, z)))

    def at_altitude(self, x: float, y: float, altitude: float) -> Vector:
        """The latitude and longitude of the point that has this x, y and altitude, and that altitude.

        The ground falls away from the world's plane by 8 m at 10 km, so z = 0 there is not where a planar robot is.
        """
        z = altitude - self.altitude
        for _ in range(3):
            latitude, longitude, found = self.to_geodetic(x, y, z)
            if abs(altitude - found) < 1e-3:
                break
            z += altitude - found
        return latitude, longitude, altitude

    def frame_of(self, other: 'Datum') -> Transform:
        """The other datum's world frame, in this one's."""
        return self._earth_in_world.compose(other._world_in_earth)

    def __str__(self) -> str:
        """As the parameter `datum` has it. The yaw is the parameter `map_yaw`."""
        return f'[{self.latitude:.9f}, {self.longitude:.9f}, {self.altitude:.3f}]'

    def parameters(self) -> dict[str, str]:
        """The keys and values that give this world frame."""
        return {'datum': str(self), 'map_yaw': f'{self.yaw:.9f}'} if self.yaw else {'datum': str(self)}


def given_datum(settings: Settings) -> Datum | None:
    return Datum(*settings.datum, settings.map_yaw) if settings.datum else None
