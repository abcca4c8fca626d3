"""The faults that one source's reading may show, as arrays over the state; and the probability of each."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from rolf_ros.core import constants as tuned
from rolf_ros.core.faults import Clock, Fault
from rolf_ros.core.geometry import Array
from rolf_ros.core.rolf.hypotheses.bank import Bank
from rolf_ros.core.rolf.hypotheses.structure import SourceKey, Structure
from rolf_ros.core.start import ANY_ANGLE

CLOCKS: tuple[Clock, ...] = get_args(Clock)
# Variances over a fault's own unit. The last is for a reading that is wild beyond all measure.
SCALES = tuned.SCALE_STEP ** (2 * np.array([0.0, 1.0, 2.0, 3.0, 4.0, 8.0]))
# The weights of those scales. An offset of the smallest is too like an error of the model to be waited out, so
# that share of offsets counts as none.
_ANY_SIZE = (tuned.SMALLEST_SHARE, *(1 - tuned.SMALLEST_SHARE) * np.array([0.3, 0.27, 0.22, 0.2, 0.01]))
_LARGE = (tuned.LARGEST_SHARE, *_ANY_SIZE[1:])
_BOUNDED = (*[(1 - tuned.LARGEST_SHARE) / 2] * 2, tuned.LARGEST_SHARE, 0, 0, 0)
_ONE_SIZE = (1, 0, 0, 0, 0, 0)
RISE = 2 * tuned.SCALE_STEP  # the unit by which a level of noise rises
_NOTHING = Fault('nothing', 0.0, 'reading')
_SINGLE_AXES = {'forward': ('linear_velocity', 0), 'climb': ('linear_velocity', 2), 'height': ('position', 2)}
_LEARNED: tuple[Clock, ...] = ('reading', 'tick', 'second', 'speed change')


class Exposure(NamedTuple):
    """How much opportunity there has been for a fault, on each of `CLOCKS`."""

    now: Array  # since the source's last reading
    before: Array  # until then
    tick: float  # s
    patience: float  # s


class FaultTable:
    """One row for each fault; the first is that nothing has happened."""

    def __init__(self, structure: Structure, key: SourceKey, axes: tuple[int, ...], conditions: frozenset[str]) -> None:
        self._structure, self._sensor, self._conditions = structure, structure.sensors[key], conditions
        listed = enumerate(structure.sensors[key].FAULTS)
        numbers, rows = zip((0, _NOTHING), *((i, fault) for i, fault in listed if self._applies(fault)), strict=True)
        self.faults: tuple[Fault, ...] = rows
        modes = len(structure.modes)

        clearing = [fault for fault in rows if fault.clears]
        self._B = np.array([self._clearing(fault) for fault in (_NOTHING, *clearing)])
        self._B_of = np.array([1 + clearing.index(fault) if fault.clears else 0 for fault in rows])
        self.clears = self._B_of > 0
        self.moves = np.array([fault.moves_the_state for fault in rows])
        self.undoes = np.array([self._vector(fault.undoes) for fault in rows])
        self.opens = np.array([self._vector(fault.opens) ** 2 for fault in rows])
        self.reopens = np.array([self._vector(fault.reopens) ** 2 for fault in rows])
        self.renews = np.array([self._vector({fault.renews: 2.0}) for fault in rows])
        self.steps = np.array([self._vector(dict.fromkeys(fault.steps, 1.0)) for fault in rows])
        self.kicks = np.array(
            [self._vector(dict.fromkeys(self._kicked(fault), tuned.PUSH_SPEED)) ** 2 for fault in rows]
        )
        self.ages = np.array([fault.age for fault in rows])
        self.on_position = np.array([axis < 3 for axis in axes])
        self.ignores_position = np.array([self.on_position * ('position' in fault.ignores) for fault in rows])
        self.ignores_angle = np.array(
            [~self.on_position * ANY_ANGLE * ('orientation' in fault.ignores) for fault in rows]
        )
        self.raises = np.array(
            [[self._level(fault.raises) == level.name for level in structure.levels] for fault in rows], float
        )
        self.all_along = np.array([bool(fault.raises) and not fault.renews for fault in rows])
        self.begins, self.ends = (
            np.array(
                [[self._named(getattr(fault, field)) == mode for mode in structure.modes] for fault in rows]
            ).reshape(-1, modes)
            for field in ('begins', 'ends')
        )
        self.honest = np.array([not fault.ignores for fault in rows])
        self.offset = next((i for i, mode in enumerate(structure.modes) if mode == self._named('.offset')), None)
        self.scale_weights = np.array([self._mixture(fault) for fault in rows])

        self._rates = np.array([fault.rate for fault in rows])
        self._clocks = np.array([CLOCKS.index(fault.per) for fault in rows])
        self._by_age = np.array([fault.per == 'patience' for fault in rows])
        self._was_real = self._by_age & [bool(fault.into) for fault in rows]
        self.steady = np.array([bool(fault.reopens) for fault in rows])
        self._is_jump = np.array(
            [fault.per == 'tick' and 'position' in fault.steps and not fault.opens for fault in rows]
        )
        self._needs_mode, self._once = self.ends.any(axis=1), np.array([bool(fault.undoes) for fault in rows])
        learned = np.array([fault.per in _LEARNED and fault.rate > 0 and not fault.ends for fault in rows])
        self.counted = np.zeros((len(rows), structure.faults))  # picks each learned fault's count
        self.counted[learned, structure.counts[key] + np.array(numbers)[learned]] = 1.0
        self._learned, self._prior_exposure = learned * 1.0, tuned.PRIOR_EVENTS / np.maximum(self._rates, 1e-300)
        self._sudden = np.array([not fault.ends and fault.per not in ('review', 'speed change') for fault in rows])
        self._least_rates = self._rates * ~self._once
        self.worth_trying, self._possible = lru_cache(256)(self._worth_trying), lru_cache(256)(self._possible_in)

    def B(self, rows: NDArray[np.intp]) -> Array:
        """A − I, for each of those rows."""
        return self._B[self._B_of[rows]]

    def expected(self, bank: Bank, exposure: Exposure) -> Array:
        """How often each fault is expected since the last reading, for each hypothesis.

        A rate has a Gamma prior, and each hypothesis counts what it takes to have happened. So the patience with a step
        is posterior odds: it grows for a sensor whose steps have come back, and shrinks for a robot that is carried.
        Only that of slips falls below its prior, or after a calm hour a jump would be as likely as an outlier.
        """
        before, now = exposure.before.take(self._clocks), exposure.now.take(self._clocks)
        counted = (bank.counts.dot(self.counted.T) + tuned.PRIOR_EVENTS) * (
            self._learned / (self._prior_exposure + before)
        )
        expected: Array = np.maximum(counted, self._least_rates) * now
        if exposure.patience < tuned.TICK:
            expected[:, self._is_jump] *= 2 * (1 + tuned.OFFSET_EXCESS)
        on = bank.ages > 0
        if self.offset is not None and any(on[:, self.offset].tolist()):
            age = bank.ages[:, self.offset]
            expected[:, self._by_age] *= _offset_hazard(age[:, None], exposure)
            expected[:, self.steady] *= age[:, None] == 0  # fixes that are offset say too little about those
            if not age[0]:  # the step has been followed, and the doubt must end; the way back is kept, but faint
                settling = (age > exposure.patience / 2) & (bank.weight > tuned.DOUBT / 4)
                expected[:, self._was_real] += settling[:, None] * exposure.tick
        return expected * self._possible(on.tobytes())

    def _possible_in(self, modes: bytes) -> Array:
        """1 for each fault that can happen to each hypothesis, given which of its modes are on."""
        on = np.frombuffer(modes, bool).reshape(-1, self.ends.shape[1])
        return np.array(((on @ self.ends.T) == self._needs_mode) & ~((on @ self.begins.T) & self._once), float)

    def _worth_trying(self, calm: tuple[bool, ...]) -> Array:
        """1 for each fault on which each hypothesis branches. A sudden one is tried only after a surprise."""
        tried: Array = 1.0 - np.outer(calm, self._sudden)
        tried[1:, self.steady] = 0.0  # the leader's branch stands for those of all
        return tried

    def _applies(self, fault: Fault) -> bool:
        if not all((word.lstrip('-') in self._conditions) != word.startswith('-') for word in fault.when.split()):
            return False
        changed = (*list(fault.undoes)[:1], *fault.clears.split(), *fault.reopens)
        return not changed or any(map(self._entries, changed))

    def _named(self, name: str) -> str:
        return self._sensor.source.name + name if name.startswith('.') else name

    def _level(self, name: str) -> str:
        return self._sensor.source.input + name if name.startswith('.') else name

    def _entries(self, name: str) -> list[int]:
        layout = self._structure.model.layout
        if name.startswith('*'):
            return layout.indices(*(each for each in layout.slices if each.endswith(f'.{name[1:]}')))
        if name == 'heading':
            return self._structure.heading
        if name in _SINGLE_AXES:
            quantity, axis = _SINGLE_AXES[name]
            return layout.indices(quantity)[axis : axis + 1]
        return self._sensor.own(name[1:]) if name.startswith('.') else layout.indices(name)

    def _vector(self, values: Mapping[str, float]) -> Array:
        vector = np.zeros(len(self._structure.model.layout))
        for name, value in values.items():
            vector[self._entries(name)] = value
        return vector

    def _kicked(self, fault: Fault) -> list[str]:
        return [name for name in fault.kicks if name != 'angular_velocity' or 'turns' not in self._conditions]

    def _clearing(self, fault: Fault) -> Array:
        model = self._structure.model
        B = np.zeros((len(model.layout),) * 2)
        cleared = [i for name in fault.clears.split() for i in self._entries(name)]
        B[cleared, cleared] = -1.0
        if fault.into == 'forward':
            B[self._entries('forward'), cleared] = 1.0
        elif fault.into:  # the sensor's offset on each of its axes
            B[:, cleared] += model.basis('pose')[list(self._sensor.source.axes)].T
        return B

    def _mixture(self, fault: Fault) -> tuple[float, ...]:
        if '.offset' in fault.steps and fault.per == 'tick':
            return _LARGE
        if self.on_position.any() and (fault.steps or 'position' in fault.ignores):
            return _ANY_SIZE
        return _BOUNDED if fault.kicks or fault.raises else _ONE_SIZE


fault_table = lru_cache(maxsize=256)(FaultTable)


def _offset_hazard(age: Array, exposure: Exposure) -> Array:
    """−log of the chance that an offset of this age outlasts one more tick.

    Its duration is log-logistic, with a share of very short ones. At the patience, the odds of an offset against a jump
    have fallen to even.
    """
    patience = max(exposure.patience, tuned.TICK)

    def hazard(time: Array) -> Array:
        ratio = time / patience
        return np.log1p(tuned.OFFSET_EXCESS * (ratio / 3 + ratio**4 * 2 / 3))

    return hazard(age + exposure.tick) - hazard(age)
