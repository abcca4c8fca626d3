"""Changes one parameter of a running filter."""

from typing import Any

from rolf_ros.config import robot_localization
from rolf_ros.config.loading import unknown_key
from rolf_ros.config.names import defaults, parameters, with_value
from rolf_ros.config.values import BadParameter, is_unset
from rolf_ros.schema import Settings


def change(settings: Settings, name: str, value: object) -> Settings:
    """The settings with one value changed, named in either form. An empty value restores the default."""
    current = {parameter.name: parameter for parameter in parameters(settings)}
    foreign = robot_localization.valid_keys(settings.sensors)
    if name in current:
        default = defaults(settings.sensors, settings.landmarks)[name].value
        changes = {name: default if is_unset(value) else current[name].read(value)}
    elif name.startswith('landmarks.'):
        changes = {}
    elif name in foreign:
        changes = _translated(settings, name, value)
    else:
        raise BadParameter(name, unknown_key(name, [*current, *foreign]))
    if not changes or any(not current[key].spec.live and new != current[key].value for key, new in changes.items()):
        raise BadParameter(name, 'cannot change while the filter runs; set it in the parameter file and restart')
    for key, new in changes.items():
        settings = with_value(settings, key, new)
    return settings


def _translated(settings: Settings, name: str, value: object) -> dict[str, Any]:
    translation = robot_localization.Translation({name: value})
    translation.node_options(settings.robust.method)
    for sensor in robot_localization.input_names([name]):
        translation.amend(sensor)
    return translation.native
