"""Where on the earth an output is."""

from collections.abc import Sequence
from functools import lru_cache

from rolf_ros.fusion.geodesy import Datum
from rolf_ros.fusion.records import Output
from rolf_ros.schema import Settings, Vector


def place_of(output: Output, settings: Settings) -> Vector | None:
    """Latitude, longitude and altitude: those of `gps/filtered`, or else by the file's datum. None if unknown."""
    if (fix := output.fix) is not None:
        return fix.latitude, fix.longitude, fix.altitude
    if settings.datum is None or not output.estimate.position_known:
        return None
    datum = _datum(settings.datum, settings.map_yaw)
    return on_earth(datum, output.estimate.pose.translation, settings.motion_model == 'spatial')


def on_earth(datum: Datum, position: Sequence[float], has_height: bool) -> Vector:
    x, y, z = position
    return datum.to_geodetic(x, y, z) if has_height else datum.at_altitude(x, y, datum.altitude)


@lru_cache(maxsize=1)
def _datum(place: Vector, yaw: float) -> Datum:
    return Datum(*place, yaw)
