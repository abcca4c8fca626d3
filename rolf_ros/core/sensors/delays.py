"""How late each input's readings may come."""

from rolf_ros.core.records import SECOND
from rolf_ros.core.sensors.listed import may_give_fixes
from rolf_ros.schema import Sensor, Settings

DRIVER_DELAY = SECOND  # wheels and IMUs that steadily lag by more than this are on another clock
LOCALISER_DELAY = 10 * SECOND  # the same for sources of position, which may really take seconds


def plausible_delay(sensor: Sensor) -> int:
    """The longest that such a sensor really takes, in nanoseconds."""
    locates = may_give_fixes(sensor) or sensor.axes('velocity')  # a receiver's velocity comes with its fixes
    return LOCALISER_DELAY if locates and not sensor.axes('twist') else DRIVER_DELAY


def allowed_delay(settings: Settings, sensor: Sensor) -> int:
    """How far the history reaches for this input, in nanoseconds."""
    return plausible_delay(sensor) if settings.history_length is None else round(settings.history_length * SECOND)
