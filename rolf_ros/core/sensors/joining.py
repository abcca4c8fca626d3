"""A source that speaks for the first time: its states, and what is known of them from the start."""

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.bank import editing
from rolf_ros.core.bank.sources import Source
from rolf_ros.core.layout import State
from rolf_ros.core.priors import GIVEN_SHARE, SAME_RUN, Prior
from rolf_ros.core.records import YAW, Measurement
from rolf_ros.core.recovery import checkpoint
from rolf_ros.core.sensors.base import Sensor
from rolf_ros.core.sensors.listed import axes_of, is_inertial_alone, may_be_tilted, shows_side_slip, shows_tilt
from rolf_ros.core.state import FilterState
from rolf_ros.maths.arrays import indicator, outer
from rolf_ros.maths.geometry import ANY_ANGLE


def join(state: FilterState, kind: type[Sensor], reading: Measurement) -> int:
    """Returns the source's number."""
    settings = state.context.settings
    listed = settings.sensors[reading.sensor]
    axes = axes_of(reading, listed, settings.motion_model)
    source = Source(reading.sensor, kind.NAME, axes, listed.localiser, listed.time_offset is not None)
    source = source._replace(wanders=listed.type == 'gnss', beside_inertial=is_inertial_alone(settings))
    source = source._replace(may_be_tilted=may_be_tilted(settings, reading.sensor), tilt_shows=shows_tilt(settings))
    source = source._replace(side_slip_shows=shows_side_slip(settings))
    before = state.bank.structure
    number = kind.join(state, source, reading)
    is_new = not any((each.input, each.kind) == (source.name, source.kind) for each in before.sources)
    if is_new:  # and not only another slot, or a companion
        sensor: Sensor = state.sensors[number]
        if not state.context.listed.position:
            _open_turn_scale(state, sensor)
        start_from_priors(state, source.name, source.name, '', first=before.size)
        if (sensor.IS_COMPASS or sensor.IS_ANCHORED) and state.context.listed.checks_a_compass:
            _open_compass_offsets(state, sensor)
    checkpoint.start(state, range(before.size, state.bank.structure.size))
    return number


def start_from_priors(state: FilterState, owner: str, prefix: str, suffix: str, first: int = 0) -> None:
    """For the constants of that prefix, from the `first` entry on. They must not be correlated with anything yet."""
    layout = state.bank.structure.model.layout
    priors = state.context.priors.get(owner, {})
    for each in layout.states:
        i = layout.slices[each.name].start
        name = each.name.removeprefix(f'{prefix}.')
        if (each.noise or each.tail) and i >= first and name != each.name and (prior := priors.get(name + suffix)):
            x, Sigma = editing.means(state.bank), editing.covariances(state.bank)
            x[:, i], Sigma[:, i, i] = _moments(each, prior)
            editing.set_states(state.bank, x, Sigma)
            editing.take_as_priors(state.bank, [i])


def _moments(state: State, prior: Prior) -> tuple[float, float]:
    """It has drifted with age, until it is as unsure as if it had never been learned."""
    value, variance = prior.value, prior.deviation**2
    if state.name.endswith('scale'):
        value, variance = 1 / value - 1, variance / value**4
    drift = state.noise * prior.age
    if prior.age > SAME_RUN:
        drift += (GIVEN_SHARE * state.deviation) ** 2
    return value, max(variance, min(variance + drift, state.deviation**2))


def _open_turn_scale(state: FilterState, sensor: Sensor) -> None:
    """With no fixes, nothing will ever say whether a new source of turn rates skids."""
    scale = sensor.own('turn_scale')
    Sigma = editing.covariances(state.bank)
    Sigma[:, scale, scale] = tuned.UNCHECKED_TURN_SCALE**2
    editing.set_states(state.bank, editing.means(state.bank), Sigma)
    editing.take_as_priors(state.bank, scale)


def _open_compass_offsets(state: FilterState, newcomer: Sensor) -> None:
    """Beside fixes, a compass's zero is unsure.

    Where the fixes give a heading it may have any size, since many IMUs count yaw from where they woke.
    """
    structure = state.bank.structure
    offsets = structure.ending_in('.compass_offset')
    give_heading = [YAW in sensor.source.axes for sensor in state.sensors if sensor.IS_ANCHORED]
    if not give_heading or not offsets:
        return
    if newcomer.IS_COMPASS:
        direction = indicator(structure.size, newcomer.own('compass_offset'))
    elif len(give_heading) == 1 or (give_heading[-1] and not any(give_heading[:-1])):
        (yaw,) = structure.heading  # which the compass gave
        direction = indicator(structure.size, [yaw, *structure.clones[yaw]]) - indicator(structure.size, offsets)
    else:
        return
    variance = ANY_ANGLE if np.any(give_heading) else tuned.COMPASS_OFFSET**2
    editing.set_states(
        state.bank, editing.means(state.bank), editing.covariances(state.bank) + variance * outer(direction)
    )
    editing.take_as_priors(state.bank, offsets)
    checkpoint.start(state, offsets)
