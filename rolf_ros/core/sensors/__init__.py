"""Sensor models. Each file declares one kind's role, states, faults and residual; `KINDS` lists them by role."""

from rolf_ros.core.sensors import (
    accelerometer,
    height,
    increment,
    nonholonomic,
    own_map,
    pose,
    ranging,
    sighting,
    twist,
    velocity,
)
from rolf_ros.core.sensors.base import SensorModel

KINDS: dict[str, type[SensorModel]] = {
    kind.ROLE: kind
    for kind in (
        *(pose.Fix, pose.Attitude, own_map.OwnMap, ranging.Range, sighting.Sighting),
        *(height.Height, height.Barometer, height.DepthGauge, velocity.WorldVelocity, nonholonomic.Nonholonomic),
        *(twist.Odometer, twist.Gyro, accelerometer.Accelerometer, increment.Increment, increment.Bridge),
    )
}
