"""`nonholonomic`: the robot moves along its x axis, so its course gives its heading.

Fixes cannot tell forwards from backwards. Both are hypotheses, and the one that would be reversing loses weight.

The constraint acts on the axes that no sensor measures. Its R is σ² · 1 s / dt, so the number of steps does not matter;
`upright.py` does the same.
"""

import math

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.bank import editing, heading
from rolf_ros.core.bank.gain_mask import gain_mask
from rolf_ros.core.bank.kalman import Innovation
from rolf_ros.core.bank.sources import Source
from rolf_ros.core.bank.structure import FIXED, HEADING_LOST
from rolf_ros.core.layout import State
from rolf_ros.core.motion.models import Model
from rolf_ros.core.records import FORWARD, LEFT, PITCH_RATE, SECOND, UP, YAW_RATE, Measurement, Observation
from rolf_ros.core.recovery.restart import restart
from rolf_ros.core.sensors.base import Sensor
from rolf_ros.core.sensors.declaring import geometry
from rolf_ros.core.smoothing.trail import Break
from rolf_ros.core.state import FilterState
from rolf_ros.maths.arrays import Array, identity


class Nonholonomic(Sensor):
    """0 = v_y − ℓ ω_z and 0 = v_z + ℓ ω_y, where the base is ℓ ahead of the axle that does not steer.

    The noise is the side-slip. It grows with the speed and with the cornering, and lasts for about a second.
    """

    NAME = 'nonholonomic'
    CONSTRAINS = True

    @classmethod
    def states(cls, model: Model, source: Source) -> list[State]:
        return [geometry('base_ahead_of_axle', tuned.AXLE)]

    def residual(self, x: Array, reading: Measurement) -> Observation:
        """The reading stands for its `span`."""
        (axle,) = self.own('base_ahead_of_axle')
        twist = self.model.basis('twist')
        swings = {LEFT: twist[YAW_RATE], UP: -twist[PITCH_RATE]}
        swing = np.array([swings[axis] for axis in reading.axes])
        H = twist[list(reading.axes)] - x.item(axle) * swing
        e = -H.dot(x)
        H[:, axle] = -swing.dot(x)
        speed = abs(float(twist[FORWARD].dot(x)))
        cornering = speed * abs(float(twist[YAW_RATE].dot(x)))
        slip = tuned.SLIP_ANGLE * (speed + tuned.CRAWL) * (1 + cornering / tuned.CORNERING)
        return Observation(e, H, identity(len(e)) * (slip * slip * SECOND / reading.span))

    def constrain(self, state: FilterState, dt: float) -> None:
        """After a prediction over `dt` seconds."""
        if not state.rates.measures(FORWARD, state.stamp):
            if state.bank.leader().is_in(HEADING_LOST):  # the body's axes are arbitrary so far
                return
            self._prefer_forwards(state, dt)
            if state.context.listed.needs_course and state.has_fix() and self._has_lost_course(state):
                self._seek_heading_anew(state)
                return
        across = self.model.axes['linear_velocity'][1:]
        axes = tuple(axis for axis in across if not state.rates.measures(axis, state.stamp))
        if not axes or state.rates.standing:
            return

        bank = state.bank
        reading = Measurement(state.stamp, '', 'twist', axes, (), (), span=round(dt * SECOND))
        residuals = self.residuals([hypothesis.x for hypothesis in bank.hypotheses], reading)
        for hypothesis, residual in zip(bank.hypotheses, residuals, strict=True):  # a skid loses weight
            S = Innovation(residual, hypothesis.Sigma).S
            skid = max(residual.e.at(i) ** 2 / S.at(i, i) for i in range(len(axes))) / tuned.SURPRISE**2
            residual.R = residual.R.copy()
            residual.R.scale(1 + skid**2)
        variances = residuals[0].R.diagonal().head(len(axes))
        bank.correct(residuals, None if self.structure.has_fixes else gain_mask(bank), [FIXED] * len(axes), variances)

    def _prefer_forwards(self, state: FilterState, dt: float) -> None:
        ways = [hypothesis.x.at(self.model.pose_size) * dt for hypothesis in state.bank.hypotheses]
        least_reverse = min(max(ways), 0.0)
        editing.reweigh(
            state.bank, [math.exp((min(way, 0.0) - least_reverse) / tuned.REVERSING) + 1e-300 for way in ways]
        )
        ahead = min(state.tied.get(self.number, 0.0) + ways[0], tuned.LONGEST_AHEAD)  # less what it drove backwards
        state.tied = {**state.tied, self.number: ahead}

    def _has_lost_course(self, state: FilterState) -> bool:
        is_unsure = heading.is_unknown(self.structure, state.bank.leader().Sigma.array())
        return is_unsure or state.tied[self.number] < -tuned.LONGEST_REVERSE

    def _seek_heading_anew(self, state: FilterState) -> None:
        before = state.bank.copy()
        x, Sigma = before.leader().gaussian()
        restart(state, x, heading.without_heading(self.structure, Sigma), True)
        editing.continue_trail(state.bank, before, Break('rigid'))
