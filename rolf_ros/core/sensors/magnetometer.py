"""A raw magnetometer. Its values are the field in µT, and its variance is that of a yaw in the usual level field.

Until its hard iron is known it says nothing of the heading, and is an `Uncalibrated` source with no states.
"""

import math
from typing import NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.bank import editing
from rolf_ros.core.bank.branching import Branches, Evidence
from rolf_ros.core.bank.gain_mask import gain_mask
from rolf_ros.core.bank.kalman import Residual, residual_of
from rolf_ros.core.bank.sources import Source
from rolf_ros.core.bank.structure import FIXED, HEADING_LOST, Structure
from rolf_ros.core.layout import NoiseScale, State
from rolf_ros.core.motion.coasting import Coverage
from rolf_ros.core.motion.models import Model
from rolf_ros.core.priors import HARD_IRON
from rolf_ros.core.records import ROLL, SECOND, YAW, YAW_RATE, Measurement, Observation, Traits, Update
from rolf_ros.core.recovery import checkpoint, placing
from rolf_ros.core.recovery.first_reading import place_on
from rolf_ros.core.sensors import iron, listed, origin
from rolf_ros.core.sensors.base import Sensor, add_source
from rolf_ros.core.sensors.modelled import random_walk
from rolf_ros.core.state import NO_SOURCE, FilterState, StepRecord
from rolf_ros.maths.arrays import Array, indicator, outer, sandwich, squared_distance
from rolf_ros.maths.geometry import ANY_ANGLE, multiply, rotate, to_matrix, wrap, yaw_of
from rolf_ros.maths.matrices import Jacobian, diagonal_entry, jacobian_of, vector_of

_NORTH = math.pi / 2
_PERIOD = round(0.09 * SECOND)  # between two readings that are used; more add little, since the field's error is slow
_CALM = SECOND  # for which a field must be right again before a disturbance is over
_LONGEST_DISTURBANCE = 30 * SECOND  # after which the robot's own iron may have changed, and is fitted anew
_TIMING = 0.03  # s by which a reading may be older than its stamp, since these chips sample slowly
_LEAST_TURN = 0.03  # rad between two readings that teach the calibration; at rest it only seems observable
_GROUND_MEMORY = 50  # of those readings, for which a new slope is still new
_SOUND, _MIRRORED = (-1.2, 0.75), (1.5, 2.5)  # of `Fit.stray_turn`; wheels may miss half of a turn, or double it
# Or else wheels that begin to veer would pass for a field that turns. It shows slowly, so reviews try it too.
_VEERS = faults.Fault(
    'drift rises',
    tuned.PUSH_RATE,
    faults.PER_REVIEW,
    faults.TURNS,
    faults.GYRO,
    opens={'*veer': tuned.WRONG_YAW_RATE_BIAS},
    age=tuned.REVIEW_PERIOD,
)


class _Notes(NamedTuple):
    """What is remembered of one input."""

    used: Update | None = None  # the last reading that was not passed over
    points: tuple[iron.Point, ...] = ()  # for a fit, while there is no calibration or that does not hold
    fit: iron.Fit | None = None  # that is waiting to be taken up
    is_mirrored: bool = False
    has_begun: bool = False
    taught_at: Array | None = None  # the attitude at the last reading that taught the calibration
    steepness: float = 0.0  # of the ground, averaged over those readings
    veers: tuple[tuple[int, dict[int, float]], ...] = ()  # stamp, and wheels' veers by entry; the last two reviews
    disturbed_until: int = 0
    excess: float = 0.0  # rad²; of the last reading's error of strength over the expected one, in level fields


def _notes(state: FilterState, reading: Measurement) -> _Notes:
    notes: _Notes = state.memory.get((_Notes, reading.sensor), _Notes())
    return notes


def _note(state: FilterState, reading: Measurement, **changes: object) -> None:
    notes = _notes(state, reading)._replace(**changes)  # type: ignore[arg-type]
    state.memory = {**state.memory, (_Notes, reading.sensor): notes}


def _noise(reading: Measurement) -> float:
    """µT"""
    return iron.USUAL_LEVEL * math.sqrt(diagonal_entry(reading.covariance, YAW))


def _attitude(state: FilterState, reading: Measurement) -> Array:
    return to_matrix(multiply(state.bank.structure.model.attitude_at(state.bank.leader().x), reading.slope.rotation))


def _steepening(state: FilterState, reading: Measurement) -> float:
    return float(iron.steepness(_attitude(state, reading))) - _notes(state, reading).steepness


class _Field(Sensor):
    TRAITS = Traits(is_sparse=True, screens=True)

    def collect(self, state: FilterState, record: StepRecord) -> None:
        used = _notes(state, record.reading).used
        if used is not None and record.reading.stamp - used.measurement.stamp < _PERIOD:
            record.settle(used._replace(measurement=record.arrived, innovation=(), variances=(), episodes=()))

    def _set_aside(self, state: FilterState, record: StepRecord, update: Update) -> None:
        """The reading is not fused, and goes towards a new fit."""
        reading, notes = record.reading, _notes(state, record.reading)
        points = iron.with_point(notes.points, iron.Point(reading.values, _attitude(state, reading)), _noise(reading))
        history = state.histories.get(self.number)
        if points is not notes.points and history is not None and reading.stamp - history.stamp < _LONGEST_DISTURBANCE:
            _note(state, reading, points=points)
        elif points is not notes.points:
            mount = to_matrix(reading.mount.rotation)
            fit, points = iron.fit(points, mount, _noise(reading), self._is_level(), reading.slope.variance)
            stray = fit.stray_turn if fit and state.rates.measures(YAW_RATE, reading.stamp) else 0.0
            fit = fit if _SOUND[0] < stray < _SOUND[1] else None
            _note(state, reading, points=points, fit=fit, is_mirrored=_MIRRORED[0] < stray < _MIRRORED[1])
        _note(state, reading, used=update)
        record.settle(update)

    def _is_level(self) -> bool:
        return self.model.dimensions < 3


class Uncalibrated(_Field):
    NAME = 'uncalibrated magnetometer'

    def prepare(self, state: FilterState, record: StepRecord) -> bool:
        problem = 'field_mirrored' if _notes(state, record.reading).is_mirrored else 'field_uncalibrated'
        if _has_tilt(state):
            self._set_aside(state, record, Update(record.arrived, 'reference', problem=problem))
        return record.is_settled

    def residual(self, x: Array, reading: Measurement) -> Observation:
        """For a caller's hooks."""
        return Observation(np.zeros(1), np.zeros((1, len(x))), np.array([[ANY_ANGLE]]))

    def measures(self, reading: Measurement) -> Coverage:
        return Coverage(frozenset(), frozenset())


class Magnetometer(_Field):
    """The level field points north, less the `magnetic_offset`. A field of the wrong strength or dip is disturbed."""

    NAME = 'magnetometer'
    fuse = ('orientation.z',)  # as of a plug-in's model
    PATIENCE = tuned.LANDMARK_PATIENCE
    FAULTS = (
        *faults.OUTLIERS,
        faults.ATTITUDE_OFFSET,
        faults.OFFSET_ENDS,
        faults.OFFSET_WAS_REAL._replace(unless=faults.ANCHORED),
        faults.OFFSET_WAS_REAL._replace(when=faults.ANCHORED, into='.magnetic_offset', moves_maps=False),
        faults.TURNED_JUMP._replace(unless=faults.GYRO, steps=(), opens={'heading': math.sqrt(ANY_ANGLE)}),
        faults.Fault('bad start', tuned.BAD_START, faults.AT_START, opens={'heading': math.sqrt(ANY_ANGLE)}),
        faults.Fault('swerve', tuned.PUSH_RATE, faults.PER_SECOND, unless=faults.TURNS, kicks=('angular_velocity',)),
        _VEERS,
        _VEERS._replace(per=faults.PER_SECOND),
    )
    PLACES = True
    GIVES_POSE = True
    IS_COMPASS = True

    def __init__(self, structure: Structure, source: Source, number: int) -> None:
        super().__init__(structure, source, number)
        self._pick = np.array([indicator(structure.size, self.own(name)) for name in iron.NAMES])
        self._entries = [entry for name in iron.NAMES for entry in self.own(name)]
        self._offset = self.own('magnetic_offset')
        self._errors = indicator(structure.size, self._offset + self.own('turned') + self.own('wander'))
        self._tilt = [entry for entry in self.model.pose_entries[ROLL:YAW] if entry >= 0]
        self._wheels = structure.ending_in('.veer', '.turn_scale')
        turns = self._errors + self._pick[iron.HARD].sum(axis=0) / iron.USUAL_LEVEL + self._pick[iron.SOFT].sum(axis=0)
        self.curved = vector_of(np.maximum(self.curved.array(), turns))

    @classmethod
    def states(cls, model: Model, source: Source) -> list[State]:
        deviations = dict.fromkeys(iron.NAMES, HARD_IRON) | dict.fromkeys(iron.NAMES[iron.SOFT], iron.SOFT_IRON)
        deviations['magnetic_offset'] = tuned.COMPASS_OFFSET
        constants = [
            State(name, 1, deviation, noise=deviation**2 / tuned.CALIBRATION_TIME, steady=True)
            for name, deviation in deviations.items()
            if model.dimensions == 3 or name not in iron.NAMES[iron.OUT_OF_PLANE]
        ]
        return [*constants, State('turned'), State('wander', 1, iron.WANDER / iron.USUAL_LEVEL)]

    @classmethod
    def noise_scales(cls, source: Source) -> list[NoiseScale]:
        return [NoiseScale('angle noise', least=1.0)]

    @classmethod
    def find(cls, state: FilterState, reading: Measurement) -> int:
        number = super().find(state, reading)
        return number if number != NO_SOURCE or _can_begin(state, reading) else Uncalibrated.find(state, reading)

    @classmethod
    def join(cls, state: FilterState, source: Source, reading: Measurement) -> int:
        if _can_begin(state, reading):
            return add_source(state, cls, source)
        return add_source(state, Uncalibrated, source._replace(kind=Uncalibrated.NAME))

    # What it reads

    def _in_world(self, x: Array, reading: Measurement) -> tuple[Array, Array, Array]:
        """The calibration, the field in the world's axes, and the derivatives of that by the calibration."""
        calibration = self._pick @ x
        attitude = to_matrix(multiply(self.model.pose(x).rotation, reading.slope.rotation))
        mount = to_matrix(reading.mount.rotation)
        return calibration, *iron.in_world(calibration, np.array(reading.values), attitude, mount)

    def residual(self, x: Array, reading: Measurement) -> Observation:
        _, u, slopes = self._in_world(x, reading)
        east, north, up = u.tolist()
        square = max(east**2 + north**2, iron.WANDER**2)
        e = wrap(_NORTH + yaw_of(reading.frame.rotation) - math.atan2(north, east) - float(self._errors @ x))
        by_pose = np.array((0.0, 0.0, 0.0, -east * up / square, -north * up / square, 1.0))
        by_calibration = (east * slopes[1] - north * slopes[0]) / square
        H = by_pose @ self.model.basis('pose') + by_calibration @ self._pick + self._errors
        R = self.stated_noise(reading) * iron.USUAL_LEVEL**2 / square + (by_pose[ROLL:] @ self._missed_turn(x)) ** 2
        R += reading.slope.variance * up**2 / square
        return Observation(np.array([e]), H[None], R)

    def _strength(self, x: Array, reading: Measurement) -> Observation:
        """Of the level and the upward field."""
        calibration, u, slopes = self._in_world(x, reading)
        e, H = iron.strength_errors(calibration, u, slopes)
        east, north, up = u.tolist()
        level = max(math.hypot(east, north), iron.WANDER)
        by_turn = np.array(((-north * up / level, east * up / level, 0.0), (north, -east, 0.0)))
        H = H @ self._pick + by_turn @ self.model.basis('pose')[ROLL:]
        R = (_noise(reading) ** 2 + iron.WANDER**2) * np.eye(2) + outer(by_turn @ self._missed_turn(x))
        return Observation(e, H, R + reading.slope.variance * by_turn @ by_turn.T)

    def _missed_turn(self, x: Array) -> Array:
        """By an error of timing, about the world's axes."""
        return _TIMING * np.array(rotate(self.model.pose(x).rotation, self.model.turn_rate(vector_of(x))))

    def _level_residual(self, x: Array, reading: Measurement) -> Observation:
        """For setting the heading alone."""
        e, H, R = self.residual(x, reading)
        H[:, self._tilt] = 0.0
        return Observation(e, H, R)

    def start_exact(self, method: object, state: FilterState, record: StepRecord) -> tuple[int, ...]:
        """The exact methods take the field for a calibrated one."""
        if ('pose', YAW) in state.placed:
            return ()
        x, Sigma = placing.on_reading(self.model, self._level_residual, *state.bank.leader().gaussian(), record.reading)
        editing.set_leader(state.bank, x, Sigma)
        state.placed |= placing.pose_axes(YAW)
        return (YAW,)

    # The step

    def prepare(self, state: FilterState, record: StepRecord) -> bool:
        reading, notes = record.reading, _notes(state, record.reading)
        if notes.fit is not None or not notes.has_begun:
            self._begin(state, reading, notes)
        if disturbed := self._disturbance(state, record):
            self._set_aside(state, record, disturbed)
        elif ('pose', YAW) not in state.placed or state.bank.leader().is_in(HEADING_LOST):
            place_on(state, self.number, self._level_residual, reading, [YAW])
        return True

    def _begin(self, state: FilterState, reading: Measurement, notes: _Notes) -> None:
        """From a fit, or else from what was known. A heading that is known stays as it is."""
        if notes.fit is not None:
            self._set_calibration(state, notes.fit.calibration, notes.fit.covariance)
        else:
            self._complete_priors(state, reading)
        x, Sigma = state.bank.leader().gaussian()
        e, H, R = self.residual(x, reading)
        fits = e.item() ** 2 < tuned.SURPRISE**2 * (sandwich(H, Sigma) + R).item()
        keeps_offset = fits and _knows_offset(state, reading) and not notes.has_begun
        if (_has_heading(state) and not keeps_offset) or (notes.fit is not None and _must_not_turn(state)):
            near = wrap(e.item() + x[self._offset].item())  # so that all hypotheses are on one side of the seam
            origin.tie(state, reading, self._offset, lambda x: [near + wrap(self.residual(x, reading).e[0] - near)])
            state.placed |= placing.pose_axes(YAW)
            if not self.structure.has_fixes:
                self._settle_the_past(state)
        checkpoint.start(state, self._entries)
        _note(state, reading, points=(), fit=None, has_begun=True, taught_at=None, disturbed_until=0)
        _note(state, reading, steepness=float(iron.steepness(_attitude(state, reading))))

    def _settle_the_past(self, state: FilterState) -> None:
        """What it now teaches of the rates must not revise the turns before it, which would be a step in odom."""
        of_rates = indicator(self.structure.size, self._wheels + self.structure.gyro_biases)
        Sigma = editing.covariances(state.bank) * (outer(of_rates) + outer(1 - of_rates))
        editing.set_states(state.bank, editing.means(state.bank), Sigma)

    def _set_calibration(self, state: FilterState, calibration: Array, covariance: Array) -> None:
        kept = 1 - indicator(self.structure.size, self._entries + self.offsets)
        x = editing.means(state.bank) * kept + calibration @ self._pick
        Sigma = editing.covariances(state.bank) * outer(kept) + sandwich(self._pick.T, covariance)
        editing.set_states(state.bank, x, Sigma, kept)
        editing.forget_sensitivities(state.bank, kept)

    def _complete_priors(self, state: FilterState, reading: Measurement) -> None:
        """The strength of the field is this reading's, and an axis of the hard iron that is not given is unknown."""
        x, Sigma = state.bank.leader().gaussian()
        priors = state.context.priors[reading.sensor]
        variances = self._pick @ Sigma.diagonal()
        variances[[i for i, name in enumerate(iron.NAMES[iron.HARD]) if name not in priors]] = iron.USUAL_LEVEL**2
        variances[iron.STRENGTH] = iron.LEVELS[1] ** 2
        calibration, u, _ = self._in_world(x, reading)
        calibration[iron.STRENGTH] = math.hypot(u[0], u[1]), u[2]
        self._set_calibration(state, calibration, np.diag(variances))

    def _disturbance(self, state: FilterState, record: StepRecord) -> Update | None:
        """Its size is given as the angle by which it could turn the field."""
        reading, notes = record.reading, _notes(state, record.reading)
        x, Sigma = state.bank.leader().gaussian()
        e, H, R = self._strength(x, reading)
        is_recent = reading.stamp < notes.disturbed_until
        S = sandwich(H, Sigma) + R
        level = max((self._pick @ x)[iron.LEVEL], iron.LEVELS[0])
        if squared_distance(e, S) > (tuned.SURPRISE if is_recent else tuned.GATE) ** 2:
            is_lone = not is_recent and reading.stamp > notes.disturbed_until + _CALM
            _note(state, reading, disturbed_until=reading.stamp + (1 if is_lone else _CALM))
            if not is_lone:
                self._take_back_veers(state, reading)
        elif not is_recent:
            _note(state, reading, excess=tuned.SURPRISE**2 * max(e @ e - S.trace(), 0.0) / level**2)
            return None
        size = min(math.hypot(self.residual(x, reading).e.item(), math.hypot(*e) / level), math.pi)
        return Update(record.arrived, 'outlier', 0.0, 1.0, (size,), problem='field_disturbed')

    def _note_veers(self, state: FilterState, reading: Measurement) -> None:
        veers = _notes(state, reading).veers
        if not veers or reading.stamp - veers[-1][0] > tuned.REVIEW_PERIOD * SECOND:
            x = state.bank.leader().x
            now = reading.stamp, {entry: x.at(entry) for entry in self.structure.ending_in('.veer')}
            _note(state, reading, veers=(*veers[-1:], now))

    def _take_back_veers(self, state: FilterState, reading: Measurement) -> None:
        """The onset of a disturbance passes for wheels that veer, which would go on turning the robot through it."""
        veers = _notes(state, reading).veers
        if not (veers and veers[0][1]):
            return
        x, Sigma = editing.means(state.bank), editing.covariances(state.bank)
        for entry, before in veers[0][1].items():
            Sigma[:, entry, entry] += (x[:, entry] - before) ** 2
            x[:, entry] = before
        editing.set_states(state.bank, x, Sigma, np.ones(self.structure.size))
        _note(state, reading, veers=())

    def advance(self, state: FilterState, reading: Measurement, conditions: int) -> None:
        """The field's wander is a Gauss-Markov error."""
        phi = math.exp(-state.elapsed(self.number, reading.stamp) / tuned.SLOW_ERROR_TIME)
        level = max((self._pick @ state.bank.leader().x.array())[iron.LEVEL], iron.LEVELS[0])
        variance = (1 - phi**2) * (iron.WANDER / level) ** 2
        state.bank.map(*random_walk(self.structure, self.own('wander')[0], phi, variance))

    def allow_for_curvature(self, state: FilterState, reading: Measurement, residuals: list[Residual]) -> None:
        """A disturbance that is still too small to be sure of may be as large across the field as it is along it."""
        for residual in residuals:
            residual.R.add_to_diagonal(vector_of(np.ones(1)), _notes(state, reading).excess)

    def _teaches(self, state: FilterState, reading: Measurement) -> bool:
        before = _notes(state, reading).taught_at
        return before is None or float(np.sum(before * _attitude(state, reading))) < 1 + 2 * math.cos(_LEAST_TURN)

    def gain_mask(self, state: FilterState, reading: Measurement) -> Jacobian:
        """A field must not tilt the robot. It does show how the wheels veer, which must be known in an outage.

        The upward hard iron shows only as the ground changes. The noise of a slope would pass for that.
        """
        teaches = self._teaches(state, reading)
        rows = gain_mask(state.bank, True, self._tilt if teaches else self._tilt + self._entries).array().copy()
        rows[self._wheels, self._wheels] = 1.0
        is_new_ground = _steepening(state, reading) ** 2 > tuned.SURPRISE**2 * reading.slope.variance
        if reading.slope.variance and not (teaches and is_new_ground):
            upward = to_matrix(reading.mount.rotation)[2] @ self._pick[iron.HARD]
            with_it = state.bank.leader().gaussian()[1] @ upward
            rows -= np.outer(rows @ with_it, upward) / (with_it @ upward)
        return jacobian_of(rows)

    def remember(self, state: FilterState, record: StepRecord, evidence: Evidence, branches: Branches) -> None:
        super().remember(state, record, evidence, branches)
        reading = record.reading
        _note(state, reading, used=record.update, points=())
        self._note_veers(state, reading)
        if state.histories[self.number].is_believed() and self._teaches(state, reading):
            residuals = [residual_of(self._strength(x, reading)) for x in editing.means(state.bank)]
            state.bank.correct(residuals, evidence.mask, [FIXED] * 2, [0.0] * 2)
            steepness = _notes(state, reading).steepness + _steepening(state, reading) / _GROUND_MEMORY
            _note(state, reading, taught_at=_attitude(state, reading), steepness=steepness)


def _can_begin(state: FilterState, reading: Measurement) -> bool:
    """With an offset that nothing has shown, it waits for the fixes to give the heading, if they can."""
    is_fitted = _notes(state, reading).fit is not None
    priors = state.context.priors.get(reading.sensor, {})
    if not (is_fitted or any(name in priors for name in iron.NAMES[iron.HARD])) or not _has_tilt(state):
        return False
    settings = state.context.settings
    counts_from_north = not is_fitted and listed.is_on_the_earth(settings)
    must_wait = listed.course_shows_heading(settings) and not (_knows_offset(state, reading) or counts_from_north)
    return (not must_wait or _has_heading(state)) and (is_fitted or _priors_hold(state, reading))


def _priors_hold(state: FilterState, reading: Measurement) -> bool:
    """Whether they give a level field that the earth could have, and the one that an earlier run found."""
    priors = state.context.priors[reading.sensor]
    calibration = np.array([priors[name].value if name in priors else 0.0 for name in iron.NAMES])
    attitude, mount = _attitude(state, reading), to_matrix(reading.mount.rotation)
    u, _ = iron.in_world(calibration, np.array(reading.values), attitude, mount)
    level = math.hypot(u[0], u[1])
    is_as_stored = 'field.level' not in priors or abs(level - calibration[iron.LEVEL]) < HARD_IRON + 2 * _noise(reading)
    return is_as_stored and iron.LEVELS[0] < level < iron.LEVELS[1]


def _knows_offset(state: FilterState, reading: Measurement) -> bool:
    return 'magnetic_offset' in state.context.priors.get(reading.sensor, {})


def _has_tilt(state: FilterState) -> bool:
    """False while the input that is to give it has not spoken."""
    settings = state.context.settings
    if settings.motion_model != 'spatial' or ('pose', ROLL) in state.placed or state.rates.inertial(state.stamp).speeds:
        return True
    return not (listed.selected(settings, 'acceleration') or ROLL in listed.absolute_axes(settings))


def _has_heading(state: FilterState) -> bool:
    """In the world frame."""
    is_tied = ('pose', YAW) in state.placed or any(state.sensors[number].IS_ANCHORED for number in state.histories)
    mixture = state.bank.mixture()
    is_sure = all(mixture.Sigma.at(i, i) < tuned.KNOWN_HEADING for i in state.bank.structure.heading)
    return is_tied and is_sure and not state.bank.leader().is_in(HEADING_LOST)


def _must_not_turn(state: FilterState) -> bool:
    """The odom frame has been published by now, and nothing else ties it to north."""
    settings = state.context.settings
    return settings.world == settings.odom_frame and not listed.is_tied_to_the_world(settings)
