"""Says in words what a filter fuses."""

from rolf_ros.config.review import beyond_model
from rolf_ros.config.values import shown
from rolf_ros.schema import Sensor, Settings


def describe(settings: Settings) -> list[str]:
    """One line for each input."""
    return [f'{name}: {_input(sensor, settings)}' for name, sensor in settings.sensors.items()]


def _input(sensor: Sensor, settings: Settings) -> str:
    has_pose = bool(sensor.axes('pose'))
    remarks = {
        'pose as increments': has_pose and sensor.differential,
        'pose as increments unless it is in the map frame': (
            has_pose and sensor.type == 'odometry' and sensor.differential is None
        ),
        'pose relative to its first value': has_pose and sensor.relative,
        'a localiser': sensor.localiser,
        'gravity removed': sensor.axes('acceleration') and sensor.remove_gravity,
        f'only the part that the {settings.motion_model} model has': beyond_model(sensor, settings.motion_model),
        'switched off': not sensor.enabled,
    }
    notes = '; '.join(remark for remark, applies in remarks.items() if applies)
    return f'{sensor.type} on {shown(sensor.topic)} fuses {", ".join(sensor.fuse)}{f" ({notes})" if notes else ""}'
