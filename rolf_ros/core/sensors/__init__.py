"""Sensor models. Each file declares one kind's role, states, faults and residual; `KINDS` lists them."""

from rolf_ros.core.sensors.accelerometer import Accelerometer
from rolf_ros.core.sensors.base import SensorModel
from rolf_ros.core.sensors.increment import Bridge, Increment
from rolf_ros.core.sensors.pose import Attitude, Fix
from rolf_ros.core.sensors.twist import Gyro, Odometer

KINDS: dict[str, type[SensorModel]] = {
    kind.ROLE: kind for kind in (Fix, Attitude, Odometer, Gyro, Accelerometer, Increment, Bridge)
}
