"""Whether a heading's zero is expected to be the world frame's."""

from rolf_ros.core.sensors.listed import may_give_fixes
from rolf_ros.schema import Settings


def is_arbitrary(settings: Settings, name: str, has_fixed_heading: bool) -> bool:
    """Beside fixes that give the heading, `rolf` learns an offset of any size, and none is a fault.

    Many IMUs count from where they woke, and only GNSS ties a map to the north that a compass knows.
    """
    sensor = settings.sensors[name]
    if sensor.relative or sensor.differential:
        return True
    fixes = [each for each in settings.sensors.values() if may_give_fixes(each) and not each.estimates_origin]
    if fixes and all(each.relative for each in fixes):  # the world frame faces the way that the robot first did
        return True
    if not has_fixed_heading or settings.robust.method != 'rolf':
        return False
    has_gnss = any(each.type == 'gnss' for each in settings.sensors.values())
    return sensor.type == 'imu' or not has_gnss
