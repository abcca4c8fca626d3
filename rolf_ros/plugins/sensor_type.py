"""What an entry point of `rolf_ros.sensors` names.

Unless a type has `looks_fit`, `rolf init` proposes every topic of its ROS type, if we do not read that type ourselves.
A file that uses a type which two packages claim is refused. Inside the pipeline, an input has the `type` of ours that
it is read into, so that no check need know of plug-ins; `stated_type` is the file's.

Where a `SensorModel` is too little, as for our magnetometer, the `model` is a subclass of `core.sensors.base.Sensor`,
which is not public. It gives a `NAME`, a `residual` and any `states` of its own. Its `noise_scales` must have `noise`
for a position, and `angle noise` for angles. With no `FAULTS`, every reading is believed.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from rolf_ros.core.sensors.base import Sensor
from rolf_ros.core.sensors.modelled import AXES, SensorModel
from rolf_ros.maths.geometry import Transform
from rolf_ros.schema import SENSOR_QUANTITIES

_MESSAGE = re.compile(r'[a-z]\w*/msg/[A-Z]\w*', re.ASCII)
_CONSTANT = re.compile(r'[a-z]\w*', re.ASCII)
# The filter gives a meaning to a state of these names.
_RESERVED = re.compile(r'offset|turned|lag|ground|veer|\w*scale|height_bias|compass_offset|gyro_bias')


@dataclass(frozen=True)
class SensorType:
    """A `type` of input. It has either `like` or `model`."""

    message: str
    """The ROS type that it takes, such as `sensor_msgs/msg/Range`."""

    read: Callable[..., Any]
    """`read(message, stamp)` returns or yields what one message holds. Of a class, each input gets an instance."""

    like: str = ''
    """The type of ours whose records `read` gives."""

    model: SensorModel | type[Sensor] | None = None
    """For a new kind of sensor. `read` then gives a `Reading`."""

    fuse: tuple[str, ...] = ()
    """With `like`: what its messages hold, if that is less than the type offers."""

    definition: str = ''
    """The message's fields, as in its .msg file, for a bag that lacks them."""

    looks_fit: Callable[[str, Sequence[Any], Transform | None], bool] | None = None
    """`looks_fit(topic, records, mount)` tells `rolf init` whether a topic is such a sensor's."""

    def __post_init__(self) -> None:
        if not _MESSAGE.fullmatch(self.message):
            raise ValueError(f'`message` must be like sensor_msgs/msg/Range, not {self.message!r}')
        if not callable(self.read):
            raise ValueError('`read` must be a function or a class')
        if bool(self.like) == (self.model is not None):
            raise ValueError('give either `like` or `model`')
        if self.like and self.like not in SENSOR_QUANTITIES:
            raise ValueError(f'`like` must be one of {", ".join(SENSOR_QUANTITIES)}, not {self.like!r}')
        offered = SENSOR_QUANTITIES.get(self.like, ())
        if not all(each in offered or re.sub(r'\.[xyz]$', '', each) in offered for each in self.fuse):
            raise ValueError('`fuse` must be a tuple of what the type in `like` offers')
        if isinstance(self.model, SensorModel):
            _check_model(self.model)
        elif self.model is not None and not (isinstance(self.model, type) and issubclass(self.model, Sensor)):
            raise ValueError('`model` must be an instance of a SensorModel')

    @property
    def quantities(self) -> tuple[str, ...]:
        """What `fuse` may name."""
        return self.fuse or SENSOR_QUANTITIES[self.like] if self.like else tuple(self.model.fuse)  # type: ignore[union-attr]


def _check_model(model: SensorModel) -> None:
    if not model.fuse or not set(model.fuse) <= AXES.keys():
        raise ValueError(f"the model's `fuse` must be a tuple of some of {', '.join(AXES)}")
    for name, deviation in model.constants.items():
        if not _CONSTANT.fullmatch(name) or _RESERVED.fullmatch(name):
            raise ValueError(f'a constant cannot be called {name!r}')
        if not 0 < deviation < math.inf:
            raise ValueError(f'the deviation of the constant {name} must be above zero')
