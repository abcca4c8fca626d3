"""Poses in a map with an origin of its own, as from SLAM and from visual or lidar odometry."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.bank import editing, heading
from rolf_ros.core.bank.bank import HEADINGS, Noise, Transition, Walk
from rolf_ros.core.bank.sources import Source
from rolf_ros.core.bank.structure import HEADING_LOST, Structure
from rolf_ros.core.faults import Fault
from rolf_ros.core.layout import NoiseScale, State, Tail
from rolf_ros.core.motion.models import Model
from rolf_ros.core.records import ROLL, SECOND, YAW, Measurement, Observation, Stamp, Traits, X, Y, Z
from rolf_ros.core.sensors import declaring, origin, witness
from rolf_ros.core.sensors.pose import Fix
from rolf_ros.core.state import FilterState, StepRecord
from rolf_ros.maths.arrays import Array, indicator, outer, sandwich
from rolf_ros.maths.geometry import (
    ANY_ANGLE,
    NO_ROTATION,
    Quaternion,
    Transform,
    added,
    conjugate,
    cross,
    from_euler,
    from_yaw,
    multiply,
    rotate,
    scaled,
    to_matrix,
    wrap,
    yaw_of,
)
from rolf_ros.maths.matrices import Jacobian, identity_rows, jacobian_of

# A loop closure or a reset. Only a source of positions in the world could show that the robot has jumped instead.
_MAP_MOVED = Fault('map moved', faults.OFFSET_BEGINS.rate, faults.PER_TICK, steps=('.map place',))
_MAP_TURNED = _MAP_MOVED._replace(opens={'.map yaw': math.sqrt(ANY_ANGLE)})
_MOVED_MAPS = (
    _MAP_MOVED,
    _MAP_TURNED._replace(when=faults.ORIENTATION),
    _MAP_TURNED._replace(when=faults.TRAVELS, unless=faults.ORIENTATION),
    # With neither a heading nor odometry, every sharp bend of the track looks like one.
    _MAP_TURNED._replace(rate=tuned.MAP_JUMP_RATE, unless=faults.ORIENTATION | faults.TRAVELS),
    faults.JUMP._replace(rate=tuned.MAP_JUMP_RATE, when=faults.ANCHORED),
    faults.TURNED_JUMP._replace(rate=tuned.MAP_JUMP_RATE, when=faults.ANCHORED),
)


class OwnMap(Fix):
    """The map is turned by φ. The state holds φ and the place `a` in the world of the latest reading.

    Counted from there, the residual is linear however far away the map's origin is. A few maps also have a scale κ, or
    a roll and a pitch τ.
    """

    NAME = 'own map'
    FAULTS = (*faults.OUTLIERS, *_MOVED_MAPS, *faults.OF_ODOMETRY, *faults.NOISE_RISES)
    TRAITS = Traits(is_sparse=True, has_own_map=True)
    PLACES = False
    IS_ANCHORED = False
    IS_FIX = False
    SEES_GROUND = True

    def __init__(self, structure: Structure, source: Source, number: int) -> None:
        super().__init__(structure, source, number)
        self._place = self.own('map place')
        self._yaw = self.own('map yaw')
        self._scale = self.own('map_scale')
        self._tilt = self.own_axes('map_tilt')

    @classmethod
    def states(cls, model: Model, source: Source) -> list[State]:
        of_a_fix = [state for state in super().states(model, source) if state.name not in ('offset', 'turned')]
        place = State('map place', model.dimensions, in_world='position')
        scale = declaring.suspected('map_scale', tuned.WRONG_LENGTHS)._replace(tail=Tail(tuned.WRONG_LENGTHS))
        tilt = declaring.suspected_axes('map_tilt', tuned.MAP_TILT, 2 if Z in source.axes else 0)
        return [*of_a_fix, place, State('map yaw', in_world='orientation'), scale, *tilt]

    @classmethod
    def noise_scales(cls, source: Source) -> list[NoiseScale]:
        return [*super().noise_scales(source), NoiseScale('drift', least=tuned.LEAST_DRIFT)]

    def residual(self, x: Array, reading: Measurement) -> Observation:
        if not self._place:
            return super().residual(x, reading)
        e, H, R = super().residual(x, reading._replace(frame=self._frame(x, reading)))
        H[:, self._place] = -H[:, self.structure.position]
        if reading.axes[-1] == YAW:
            H[-1, self._yaw] = -1.0
        if self._tilt and reading.axes[-1] >= ROLL:
            angles = self.angle_rows(reading)
            about_the_map = to_matrix(from_yaw(x.item(self._yaw[0])))[:, :2]
            H[np.ix_(angles, self._tilt)] = -H[angles].dot(self.model.basis('pose')[ROLL:].T).dot(about_the_map)
        return Observation(e, H, R)

    def _frame(self, x: Array, latest: Measurement) -> Transform:
        """The map in the world frame."""
        return _through(x[self._place].tolist(), multiply(from_yaw(x.item(self._yaw[0])), self._tilted(x)), latest)

    def _tilted(self, x: Array) -> Quaternion:
        return from_euler(x.item(self._tilt[0]), x.item(self._tilt[1]), 0.0) if self._tilt else NO_ROTATION

    def _fitting_frame(self, x: Array, reading: Measurement) -> Transform:
        """The one in which this reading agrees with the robot's pose."""
        sensor = self.model.pose(x).compose(self.mounted(x, reading).mount)
        turn = yaw_of(multiply(sensor.rotation, conjugate(reading.values[3:]))) if reading.axes[-1] == YAW else 0.0
        return _through(sensor.translation, from_yaw(turn), reading)

    def prepare(self, state: FilterState, record: StepRecord) -> bool:
        reading = record.reading
        if self.number in state.tied:
            self._carry(state, reading)
            return True
        has_yaw = reading.axes[-1] == YAW
        travels = state.context.listed.travel
        is_lost = state.has_fix() and state.bank.has_lost_heading()
        Sigma = state.bank.mixture().Sigma
        if (
            not has_yaw
            and travels
            and (is_lost or any(Sigma.at(i, i) > tuned.KNOWN_HEADING for i in self.structure.heading))
        ):
            return False  # the bank has room for one unknown angle at a time
        if is_lost and has_yaw:
            heading.split(state.bank, state.last_fix.pivot, inertial=not state.rates.measures_a_speed(reading.stamp))

        def fitting(x: Array) -> list[float]:
            frame = self._fitting_frame(x, reading)
            return [*frame.apply(reading.values[:3])[: len(self._place)], yaw_of(frame.rotation)]

        unmeasured = [entry for axis, entry in enumerate(self._place) if axis not in reading.axes]
        origin.tie(state, reading, self._place + self._yaw, fitting, unmeasured + ([] if has_yaw else self._yaw))
        if not has_yaw and (travels or state.has_fix()):
            self._split_on_turn(state)
        origin.note_tied(state, self.number, record)
        return True

    def _split_on_turn(self, state: FilterState) -> None:
        turn = indicator(self.model.size, self._yaw)
        x = editing.means(state.bank)
        Sigma = editing.covariances(state.bank) + heading.SPLIT_VARIANCE * outer(turn)
        banks = [state.bank.copy() for _ in range(HEADINGS)]
        for k, bank in enumerate(banks):
            editing.set_states(bank, x + turn * math.tau * k / HEADINGS, Sigma, 1 - turn)
        editing.join(state.bank, banks, [1.0] * HEADINGS)

    def _carry(self, state: FilterState, reading: Measurement) -> None:
        """a ← a + (1 + κ) R(φ) R(τ) (y − y_last). The map drifts meanwhile, in proportion to the way."""
        last = state.tied[self.number]
        (yaw,), (kappa,) = self._yaw, self._scale
        speed = math.hypot(*self.model.velocity(state.bank.leader().x))
        drift = tuned.MAP_DRIFT * speed * (reading.stamp - last.stamp) / SECOND
        scale = self.structure.scale_numbers[f'{self.source.input}.drift']
        walks = [*(Walk(scale, entry, drift) for entry in self._place), Walk(scale, yaw, drift / tuned.MAP_LEVER**2)]
        noise = Noise([], {}, walks, 1.0)

        in_map = added(reading.values[:3], last.values[:3], -1.0)
        transitions = []
        for hypothesis in state.bank.hypotheses:
            x = hypothesis.x.copy()
            turn = from_yaw(x.at(yaw))
            unscaled = rotate(turn, rotate(self._tilted(x.array()), in_map))
            step = scaled(unscaled, 1 + x.at(kappa))
            slopes = {kappa: unscaled, yaw: (-step[Y], step[X], 0.0)}  # of the step
            for entry, about in zip(self._tilt, ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0)), strict=False):
                slopes[entry] = cross(rotate(turn, about), step)
            rows = identity_rows(self._place, x.size)
            for axis, entry in enumerate(self._place):
                x.put(entry, x.at(entry) + step[axis])
                for other, slope in slopes.items():
                    rows.put(axis, other, slope[axis])
            transitions.append(Transition(x, Jacobian(self._place, rows), noise))
        state.bank.transform(transitions)
        state.tied = {**state.tied, self.number: reading}

    def gain_mask(self, state: FilterState, reading: Measurement) -> Jacobian:
        """Only other sensors teach its scale. To its own readings, a smaller map always seems to move more smoothly.

        Nor may they shrink the track instead, so the part of each correction that the scale explains is taken out.
        """
        (kappa,) = self._scale
        with_scale = state.bank.leader().Sigma.array()[kappa]
        mask = np.eye(len(with_scale))
        mask[:, kappa] -= with_scale / with_scale[kappa]
        return jacobian_of(mask)

    def drift(self, state: FilterState, start: Stamp, end: Stamp, seconds: float) -> float:
        if not witness.has_watched(state.histories.get(self.number), start, end):
            return math.inf
        leader = state.bank.leader()
        way = math.hypot(*self.model.velocity(leader.x)) * seconds
        scale = leader.scale(self.structure.scale_numbers[f'{self.source.input}.drift'])
        return tuned.SURPRISE * math.sqrt(scale * tuned.MAP_DRIFT * way * (1 + (way / tuned.MAP_LEVER) ** 2 / 3))

    def keeps_heading(self, state: FilterState, start: Stamp, end: Stamp) -> bool:
        return YAW in self.source.axes and witness.has_watched(state.histories.get(self.number), start, end)

    def fixes_the_pose(self, state: FilterState) -> bool:
        return not state.bank.leader().is_in(HEADING_LOST)

    def report(self, state: FilterState) -> list[tuple[str, float, float]]:
        """The map's origin, a − R(φ) y, once the heading in the world is being sought."""
        latest = state.tied.get(self.number)
        mixture = state.bank.mixture()
        if latest is None or (mixture.heading_lost > 0.5 and latest.axes[-1] == YAW):
            return []
        x, Sigma, (yaw,) = mixture.x.array(), mixture.Sigma.array(), self._yaw
        frame = self._frame(x, latest)
        east, north, _ = rotate(frame.rotation, latest.values[:3])
        J = np.eye(len(x))[self._place]
        J[:2, yaw] = north, -east
        variances = sandwich(J, Sigma).diagonal().tolist()
        place = [(f'origin.{"xyz"[axis]}', frame.translation[axis], each) for axis, each in enumerate(variances)]
        return [*place, ('origin.yaw', wrap(x.item(yaw)), Sigma.item(yaw, yaw))]

    def start_exact(self, method: Any, state: FilterState, record: StepRecord) -> Sequence[int]:
        method.tie(state, self, record, lambda x: self._fitting_frame(x, record.reading))
        return ()


def _through(place: Sequence[float], turn: Quaternion, reading: Measurement) -> Transform:
    """The frame that is turned so, and in which `place` has the reading's coordinates. A plane has no height."""
    in_world = (*place, reading.values[Z])[:3]
    return Transform(added(in_world, rotate(turn, reading.values[:3]), -1.0), turn)
