"""What the bank has learned of its sensors, by name."""

import math
from collections.abc import Iterator

from rolf_ros.core import constants as tuned
from rolf_ros.core.bank.structure import MOTION_SCALES
from rolf_ros.core.faults import CURRENT
from rolf_ros.core.records import Insight
from rolf_ros.core.state import FilterState

Entry = tuple[str, str, float, float]  # the input, the name, the value and its variance
_BUILD = ('lever_arm.', 'survey.', 'map_scale', 'map_tilt.')  # zero on most robots, and then not worth a word
_LEAST_FACTOR = 1e-3  # of 1 + κ, by which a reading is divided


def insight(state: FilterState) -> Insight:
    calibration: dict[str, dict[str, tuple[float, float]]] = {}
    reports = [(sensor.source.input, *each) for sensor in state.sensors for each in sensor.report(state)]
    for owner, name, value, variance in (*_constants(state), *_lags(state), *reports):
        calibration.setdefault(owner, {})[name] = value, math.sqrt(max(variance, 0.0))
    noise = {}
    for number, scale in enumerate(MOTION_SCALES):
        if state.bank.structure.has_fixes and scale.least < scale.most:
            noise[scale.name] = state.bank.leader().scale(number)
    current = [state.bank.mixture().x.at(i) for i in state.bank.structure.model.layout.indices(CURRENT)]
    return Insight(calibration, (), noise, math.hypot(*current))


def _constants(state: FilterState) -> Iterator[Entry]:
    structure = state.bank.structure
    mixture = state.bank.mixture()
    owners = {source.input: (source.input, '') for source in structure.sources}  # and a suffix, by prefix
    for number, landmark in state.landmarks.items():
        slot = structure.sources[number]
        owners[slot.name] = slot.input, f'.{landmark}'

    layout = structure.model.layout
    constants = [each.name for each in layout.states if each.noise or _has_shown(state, each.name)]
    for prefix, (owner, suffix) in owners.items():
        for whole in constants:
            name = whole.removeprefix(f'{prefix}.')
            if name == whole or (name == 'compass_offset' and not structure.has_fixes):
                continue
            i = layout.slices[whole].start
            value, variance = mixture.x.at(i), mixture.Sigma.at(i, i)
            if name.endswith('scale'):  # as the reading over the truth
                value = 1 / max(1 + value, _LEAST_FACTOR)
                variance *= value**4
            yield owner, name + suffix, value, variance


def _has_shown(state: FilterState, name: str) -> bool:
    """Whether it says how the robot is built, and was given or is plainly not zero."""
    if not any(f'.{each}' in name for each in _BUILD):
        return False
    mixture = state.bank.mixture()
    (entry,) = state.bank.structure.model.layout.indices(name)
    group = next(each.entries for each in state.bank.structure.tails if entry in each.entries)
    is_given = any(state.bank.priors[i].mean for i in group)
    return is_given or any(mixture.x.at(i) ** 2 > tuned.SURPRISE**2 * mixture.Sigma.at(i, i) for i in group)


def _lags(state: FilterState) -> Iterator[Entry]:
    """Those that are plainly not zero, as the parameter that would remove them."""
    structure = state.bank.structure
    mixture = state.bank.mixture()
    lags = {source.input: i for source in structure.sources for i in structure.entries_of(source, 'lag')}
    for owner, i in lags.items():
        lag, variance = mixture.x.at(i), mixture.Sigma.at(i, i)
        if lag**2 > tuned.SURPRISE**2 * variance + tuned.LEAST_REPORTED_LAG**2:
            yield owner, 'time_offset', -lag, variance
