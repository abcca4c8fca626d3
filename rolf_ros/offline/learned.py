"""One figure that the filter has learned of an input: its unit, and what the drive says of it."""

import math
from dataclasses import fields
from typing import NamedTuple

from rolf_ros.core import constants as tuned
from rolf_ros.core.priors import STATES, merged
from rolf_ros.core.sensors.iron import SOFT_IRON
from rolf_ros.fusion.checks.calibration import Learned
from rolf_ros.plugins.registry import type_of
from rolf_ros.schema import Calibration, Settings

LEARNED_SHARE = 0.5  # of the deviation that it began with, under which a figure counts as measured
CLEAR_ERROR = 3.0  # standard deviations

UNITS: dict[str, str] = {each.name: each.metadata['spec'].unit for each in fields(Calibration)}  # by parameter
# By the first part of a figure's name: the unit, and the deviation that it begins with.
_KINDS: dict[str, tuple[str, float]] = {
    **{STATES[name][0]: (unit, STATES[name][1]) for name, unit in UNITS.items()},
    'bias': ('m', tuned.RANGE_BIAS),
    'survey': ('m', tuned.SURVEY),
    'height_bias': ('m', 0.0),  # it starts at none, and drifts
    'height_scale': ('', tuned.DENSITY),
    'soft_iron': ('', SOFT_IRON),
    'base_ahead_of_axle': ('m', tuned.AXLE),
    'time_offset': ('s', math.inf),
    'origin': ('m', math.inf),
}


class Figure(NamedTuple):
    name: str
    value: float
    deviation: float
    unit: str
    assumed: float  # before the drive: what the file gives, or else no error
    assumed_deviation: float

    @property
    def is_clear_error(self) -> bool:
        return abs(self.value - self.assumed) > CLEAR_ERROR * self.deviation

    @property
    def is_measured(self) -> bool:
        """Otherwise it is little more than what was assumed, and is no evidence of a sound sensor."""
        return self.is_clear_error or self.deviation < LEARNED_SHARE * self.assumed_deviation

    @property
    def text(self) -> str:
        """To two digits of its deviation."""
        if not self.is_measured:
            return f'{self.name} not measured'
        digits = min(max(1 - math.floor(math.log10(max(self.deviation, 1e-9))), 0), 6)
        value = round(self.value, digits) + 0.0  # the sum turns -0.0 into 0.0
        return f'{self.name} {value:.{digits}f} ± {self.deviation:.{digits}f} {self.unit}'.rstrip()


def figures(settings: Settings, name: str, learned: Learned) -> list[Figure]:
    """Those of one input, by name."""
    given, found = merged(settings, {}).get(name, {}), []
    plugin = type_of(settings.sensors[name]) if name in settings.sensors else None  # a constraint is no input
    of_plugin = getattr(plugin and plugin.model, 'constants', {})
    for key, (value, deviation) in sorted(learned.items()):
        kind = key.partition('.')[0]
        unit, usual = _KINDS.get(kind, ('', of_plugin.get(key, 0.0)))
        assumed, assumed_deviation = given[key][:2] if key in given else (0.0, usual)
        if kind.endswith('scale'):
            unit, assumed = 'times the truth', assumed or 1.0
        found.append(Figure(key, value, deviation, 'rad' if key == 'origin.yaw' else unit, assumed, assumed_deviation))
    return found
