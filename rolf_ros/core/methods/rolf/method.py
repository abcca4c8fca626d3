"""`rolf` as a `Method`: it sends each measurement to the part that weighs it, and keeps the books between fixes."""

import math
from collections.abc import Sequence

import numpy as np

from rolf_ros.core.geometry import Array
from rolf_ros.core.hooks import Prior
from rolf_ros.core.methods.base import Belief, Doubt, Evidence, Method
from rolf_ros.core.methods.rolf import narration
from rolf_ros.core.methods.rolf.fixes.step import FixFuser
from rolf_ros.core.methods.rolf.memory import Memory
from rolf_ros.core.methods.rolf.rates import channels
from rolf_ros.core.methods.rolf.rates.standstill import MOVING, PARKED, Standstill
from rolf_ros.core.methods.rolf.rates.step import Rates
from rolf_ros.core.methods.rolf.states import SensorStates
from rolf_ros.core.models.base import Model
from rolf_ros.core.models.sensors import SensorModels
from rolf_ros.core.records import SECOND, Insight, Measurement, Update
from rolf_ros.schema import PerQuantity, Settings

_BLANK = Memory({}, PARKED, {}, {}, None, None, None)


class Rolf(Method):
    PROCESS_NOISE = PerQuantity((1e-5,) * 3, (1e-7,) * 3, (0.2,) * 3, (0.2,) * 3, (20.0,) * 3)

    def __init__(self, settings: Settings, model: Model) -> None:
        super().__init__(settings, model)
        self._states = SensorStates(settings, model)
        self.sensors = SensorModels(model, self._states.errors)
        self._rates = Rates(model, self._states)
        self._standstill = Standstill(model, self._states.errors, self._states.gyro_biases)
        self._fixes = FixFuser(settings, model, self._states, self.sensors) if self._states.fixes else None
        self._position = model.layout.indices('position')
        self._speed, self._turn = (
            model.layout.slices.get(name, slice(0)) for name in ('linear_velocity', 'angular_velocity')
        )

    def restart(self, belief: Belief, trusted: bool) -> Belief:
        memory = belief.memory or _BLANK
        belief = belief._replace(memory=memory._replace(surprises={}, runs={}))
        return self._fixes.restart(belief, trusted) if self._fixes else belief

    def pools(self, measurement: Measurement) -> bool:
        return not self._is_fix(measurement)

    def watch(self, belief: Belief, measurement: Measurement) -> Belief:
        stamp, x, Sigma, memory = belief
        heard, rest, surprises, runs, compass, reckoning, fixes = memory
        if measurement.block != 'pose':
            heard = channels.heard(heard, measurement)
        elif measurement.sensor not in self._states.fixes and 5 in measurement.axes:
            compass = measurement.stamp
        before, rest = rest, self._standstill.judge(rest, heard, measurement.stamp, x, Sigma)
        if before.still and not rest.still:
            x, Sigma = self._standstill.released(before, heard, x, Sigma)
        return Belief(stamp, x, Sigma, Memory(heard, rest, surprises, runs, compass, reckoning, fixes))

    def still(self, belief: Belief) -> Sequence[int]:
        still: Sequence[int] = belief.memory.rest.still
        return still

    def predict(self, belief: Belief, prior: Prior, stamp: int) -> Belief:
        return Belief(stamp, prior.x, prior.propagated + prior.Q, self._booked(belief.memory, prior, prior.F))

    def fuse(self, belief: Belief, prior: Prior, evidence: Evidence) -> tuple[Belief, Update]:
        measurement, patience = evidence.measurement, self.settings.robust.patience
        if self._fixes and self._is_fix(measurement):
            return self._fixes.fuse(self.predict(belief, prior, measurement.stamp), evidence, patience)
        predicted = Belief(measurement.stamp, prior.x, prior.propagated + prior.Q, belief.memory)
        x, Sigma, A, memory, update = self._rates.fuse(predicted, evidence, patience)
        if update.inflation > 1.0 and memory.rest.still:  # a jolt that the wheels did not feel
            memory = memory._replace(rest=MOVING)
        if memory.reckoning:
            memory = self._booked(memory, prior, A.dot(prior.F))
        return Belief(measurement.stamp, x, Sigma, memory), update

    def doubt(self, belief: Belief) -> Doubt:
        if self._fixes is None:
            return Doubt(belief.Sigma)
        Sigma, in_doubt = self._fixes.doubt(belief)
        for run in belief.memory.runs.values():
            if run.kind == 'disagreement' and run.notable and belief.stamp - run.end < 10 * SECOND:
                Sigma[self._position, self._position] += run.size**2 / 4 * (run.unit == 'm')
                in_doubt = True
        return Doubt(Sigma, in_doubt)

    def insight(self, belief: Belief) -> Insight:
        _, x, Sigma, memory = belief
        calibration = {
            sensor: {
                name: (x.item(i) + name.endswith('scale'), math.sqrt(max(Sigma.item(i, i), 0.0)))
                for name, i in states.items()
                if x[i] or not name.endswith(('.x', '.y')) or self.settings.motion_model == 'spatial'
            }
            for sensor, states in self._states.calibration.items()
        }
        # One surprising rate may be the start of a real change.
        runs = [run for (_, block), run in memory.runs.items() if run.readings > 1 or block == 'pose']
        ongoing = tuple(episode for run in runs for episode in narration.told(run, ended=False))
        noise = {}
        if memory.fixes:
            factors = np.exp(memory.fixes.explanations[0].levels).tolist()
            noise = dict(
                zip(('process_noise', 'position_drift', 'heading_drift', 'calibration_drift'), factors, strict=False)
            )
        return Insight(calibration, ongoing, noise)

    def _is_fix(self, measurement: Measurement) -> bool:
        return measurement.block == 'pose' and measurement.sensor in self._states.fixes

    def _booked(self, memory: Memory, prior: Prior, A: Array) -> Memory:
        """The memory, with one more step of dead reckoning noted for the explanations."""
        if memory.reckoning is None:
            return memory
        state = prior.x.tolist()
        speed, turn = math.hypot(*state[self._speed]), math.hypot(*state[self._turn])
        heard, rest, surprises, runs, compass, _, fixes = memory
        reckoning = memory.reckoning.after(A, prior.dt, not rest.still, speed, turn)
        return Memory(heard, rest, surprises, runs, compass, reckoning, fixes)
