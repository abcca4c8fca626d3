"""Says in words what a filter fuses."""

from rolf_ros.config.review import beyond_model
from rolf_ros.config.values import shown
from rolf_ros.schema import UNLOADED, Sensor, Settings


def describe(settings: Settings) -> list[str]:
    """One line for each input."""
    return [f'{name}: {_input(sensor, settings)}' for name, sensor in settings.sensors.items()]


def _input(sensor: Sensor, settings: Settings) -> str:
    has_pose, places = bool(sensor.axes('pose')), len(settings.landmarks)
    remarks = {
        'pose as increments': has_pose and sensor.differential,
        'pose as increments unless it is in the map frame': (
            has_pose and sensor.may_be_increments and not sensor.differential
        ),
        'pose relative to its first value': has_pose and sensor.relative,
        f'in a map of its own, whose origin is {"estimated" if sensor.estimates_origin else "pinned"}': (
            sensor.own_origin
        ),
        "velocity in the world's axes": sensor.world_axes,
        f'{sensor.yaw_offset:g} rad added to its yaw': sensor.yaw_offset and sensor.is_compass,
        'clockwise from north': sensor.clockwise_from_north,
        f'in {sensor.fluid.replace("_", " ")}': sensor.fluid,
        f'{sensor.surface_pressure or 0:g} Pa at the surface': sensor.surface_pressure is not None,
        f'to {shown(sensor.landmark)}': sensor.landmark,
        f'{places} surveyed {"place" if places == 1 else "places"}': sensor.type in ('range', 'landmark')
        and not sensor.landmark,
        'its plug-in has failed to load': sensor.type == UNLOADED,
        'a localiser': sensor.localiser,
        'gravity removed': sensor.axes('acceleration') and sensor.remove_gravity,
        f'only the part that the {settings.motion_model} model has': beyond_model(sensor, settings.motion_model),
        'switched off': not sensor.enabled,
    }
    notes = '; '.join(remark for remark, applies in remarks.items() if applies)
    return (
        f'{sensor.stated_type} on {shown(sensor.topic)} fuses {", ".join(sensor.fuse)}{f" ({notes})" if notes else ""}'
    )
