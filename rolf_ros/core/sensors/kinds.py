"""The kinds of sensor, and which one a reading is from."""

from rolf_ros.core.records import ROLL, Measurement, Z
from rolf_ros.core.sensors.accelerometer import Accelerometer
from rolf_ros.core.sensors.base import Sensor
from rolf_ros.core.sensors.gyro import Gyro
from rolf_ros.core.sensors.height import Barometer, DepthGauge, Height
from rolf_ros.core.sensors.increment import Increment
from rolf_ros.core.sensors.listed import axes_of, lacks_tilt, may_be_tilted, only_a_gyro_keeps_heading
from rolf_ros.core.sensors.modelled import SensorModel, sensor_of
from rolf_ros.core.sensors.nonholonomic import Nonholonomic
from rolf_ros.core.sensors.odometer import Odometer
from rolf_ros.core.sensors.own_map import OwnMap
from rolf_ros.core.sensors.parked import Parked
from rolf_ros.core.sensors.pose import Attitude, Fix
from rolf_ros.core.sensors.ranging import Range
from rolf_ros.core.sensors.sighting import Sighting
from rolf_ros.core.sensors.turn_axis import TurnAxis
from rolf_ros.core.sensors.upright import Upright
from rolf_ros.core.sensors.velocity import WorldVelocity
from rolf_ros.schema import Settings

KINDS: dict[str, type[Sensor]] = {
    kind.NAME: kind
    for kind in (
        *(Odometer, Gyro, Accelerometer, Increment),
        *(Fix, Attitude, OwnMap, Range, Sighting, WorldVelocity, Height, Barometer, DepthGauge),
    )
}
_OF_BLOCK = {'acceleration': Accelerometer, 'range': Range, 'sighting': Sighting, 'velocity': WorldVelocity}


def kind_of(reading: Measurement, settings: Settings) -> type[Sensor]:
    """It depends on no more of the reading than its input, block, kind and axes, and whether it is an increment."""
    listed = settings.sensors[reading.sensor]
    if reading.kind:
        return KINDS[reading.kind]
    if reading.block in _OF_BLOCK:
        return _OF_BLOCK[reading.block]
    if reading.span or reading.differential:
        return Increment
    if reading.block == 'twist':
        return Gyro if listed.type == 'imu' else Odometer
    if listed.estimates_origin:
        return OwnMap
    axes = axes_of(reading, listed, settings.motion_model)
    if axes == (Z,):
        return Height
    return Fix if axes[0] < ROLL else Attitude


def of_model(name: str, model: SensorModel | type[Sensor], axes: tuple[int, ...]) -> str:
    """List the kind that fuses those axes for the plug-in of that name. Returns the `kind` for its measurements."""
    kind = sensor_of(name, model, axes) if isinstance(model, SensorModel) else model
    if getattr(KINDS.get(kind.NAME), 'MODEL', None) is not model:
        KINDS[kind.NAME] = kind
    return kind.NAME


def constraints(settings: Settings) -> list[type[Sensor]]:
    """The pseudo-measurements that follow each prediction."""
    needed = {
        Nonholonomic: settings.nonholonomic,
        Upright: lacks_tilt(settings),
        TurnAxis: any(may_be_tilted(settings, name) for name in settings.sensors),
        Parked: only_a_gyro_keeps_heading(settings),
    }
    return [kind for kind, is_needed in needed.items() if is_needed]
