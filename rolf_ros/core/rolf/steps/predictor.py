"""Bringing the bank up to a stamp, with the rates that have been read since its last step."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import roles
from rolf_ros.core.coasting import Deadlines
from rolf_ros.core.control import Command, Controller
from rolf_ros.core.filter import Snapshot
from rolf_ros.core.geometry import Array
from rolf_ros.core.hooks import Hooks, Losses
from rolf_ros.core.kalman import Observation, Prediction, propagated
from rolf_ros.core.odom_pose import OdomPose
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.core.rolf.belief import Belief, LastStep
from rolf_ros.core.rolf.hypotheses import heading
from rolf_ros.core.rolf.hypotheses.bank import Bank
from rolf_ros.core.rolf.hypotheses.structure import PUSHED, SLIPPING
from rolf_ros.core.rolf.prediction.channels import ACCELERATION, FORWARD, measured
from rolf_ros.core.rolf.prediction.drive import INSTANT, Felt, drive, felt
from rolf_ros.core.rolf.prediction.motion import Inputs, Motion, Transition
from rolf_ros.core.rolf.steps import course, upright
from rolf_ros.core.rolf.steps.scene import Scene
from rolf_ros.core.sigma_points import SigmaPoints
from rolf_ros.schema import PerQuantity, Settings

Residual = Callable[[Array, Measurement], Observation]


class Hooked(NamedTuple):
    """A reading that a caller's hooks are to see."""

    reading: Measurement
    residual: Residual


class Predictor:
    def __init__(self, settings: Settings, hooks: Hooks, points: SigmaPoints | None, accelerates: bool) -> None:
        self.settings, self.has_hooks, self._controller = settings, any(hooks), Controller(settings)
        self._needs_course = not roles.can_find_heading(replace(settings, nonholonomic=False, start=PerQuantity()))
        self.accelerates = accelerates
        self._longest = round(tuned.LONGEST_STEP * SECOND / (1 + accelerates))
        self._lacks_tilt = upright.lacks_tilt(settings)
        self.motion = lru_cache(maxsize=8)(lambda structure: Motion(structure, settings, points))
        self._losses = lru_cache(maxsize=8)(lambda structure: Losses(structure.model, settings.robust, hooks))

    def advance(self, snapshot: Snapshot[Belief], belief: Belief, stamp: int) -> Belief:
        return self.advance_to(snapshot, belief, stamp, None)[0]

    def advance_to(
        self, snapshot: Snapshot[Belief], belief: Belief, stamp: int, hooked: Hooked | None
    ) -> tuple[Belief, float]:
        """Also ω², which is 1 unless a caller has a W."""
        deadlines = snapshot.deadlines(self.settings)
        for cut in deadlines.between(belief.stamp, stamp):
            belief, _ = self._step(belief, cut, snapshot.command, deadlines, None)
        return self._step(belief, stamp, snapshot.command, deadlines, hooked)

    def _step(
        self, belief: Belief, stamp: int, command: Command | None, deadlines: Deadlines, hooked: Hooked | None
    ) -> tuple[Belief, float]:
        if stamp <= belief.stamp and belief.marks is belief.channels and hooked is None:
            return belief, 1.0
        bank, stamp = self._oriented(belief, stamp), max(stamp, belief.stamp)
        structure, dt = bank.structure, (stamp - belief.stamp) / SECOND
        inputs, losses, step = self._inputs(belief, stamp, command, deadlines), self._losses(structure), None
        transition = self.motion(structure).predict(bank.x, bank.Sigma, inputs)
        if hooked:
            leader = Prediction(transition.x[0], transition.F[0], transition.Q(bank.levels)[0])
            step = losses.step(hooked.reading, dt, hooked.residual(leader.x, hooked.reading), leader, bank.Sigma[0])
        transition = transition.inflated(*losses.inflations(dt, step))

        x, F, Phi, G, parts, drift, _, _, dense = transition
        sensitivities, travel, Q = belief.sensitivities, belief.travel, transition.Q(bank.levels)
        if sensitivities:
            factors = np.exp(bank.levels[0, :, None])
            sensitivities = sensitivities.predicted(F[0], G[0], parts * factors, drift * factors, dense)
            if self._travels(belief, stamp) or FORWARD not in measured(belief.channels, stamp):
                moved = [x.item(0, i) - bank.x.item(0, i) for i in structure.position]
                travel = [so_far + step for so_far, step in zip(travel, (*moved, 0.0), strict=False)]
        scene = None if bank.trails is None else Scene.of(belief, self.felt(belief, stamp).inertial)
        omega2 = losses.weight(step)
        belief = belief._replace(
            stamp=stamp,
            bank=bank.moved(x, propagated(F, bank.Sigma, dense) + Q, F, stamp, scene),
            marks=belief.channels,
            sensitivities=sensitivities,
            travel=travel,
            odom=belief.odom and _odom(belief, belief.odom, bank, transition, Q[0]),
            last_step=_last_step(belief, inputs, Phi, Q),
        )
        if self.settings.nonholonomic and dt > INSTANT:
            belief = course.constrained(belief, dt, self._needs_course and bool(belief.fixed))
        if self._lacks_tilt and dt > INSTANT:
            belief = upright.constrained(belief, dt)
        return belief, 1.0 if omega2 is None else omega2

    def preview(self, snapshot: Snapshot[Belief], x: Array, Sigma: Array, stamp: int) -> tuple[Array, Array]:
        """One Gaussian at `stamp`, with the leader's levels of noise."""
        belief, deadlines = snapshot.belief, snapshot.deadlines(self.settings)
        if stamp <= belief.stamp and belief.marks is belief.channels:
            return x, Sigma
        motion, losses = self.motion(belief.structure), self._losses(belief.structure)
        for cut in (*deadlines.between(belief.stamp, stamp), stamp):
            transition = motion.predict(x, Sigma, self._inputs(belief, cut, snapshot.command, deadlines))
            transition = transition.inflated(*losses.inflations((cut - belief.stamp) / SECOND))
            x = transition.x
            Sigma = propagated(transition.F, Sigma, transition.dense) + transition.Q(belief.bank.levels[0])
            if cut < stamp:
                belief = belief._replace(stamp=cut, marks=belief.channels)
        return x, Sigma

    def _inputs(self, belief: Belief, stamp: int, command: Command | None, deadlines: Deadlines) -> Inputs:
        structure, channels, span = belief.structure, belief.channels, (stamp - belief.stamp) / SECOND
        halt = deadlines.halt(belief.stamp) if span else None
        coast, until = (0.0, belief.stamp) if halt and halt.is_complete else (span, stamp)
        covered, leader = self.felt(belief, until), belief.bank.x[0]
        readings = None
        if belief.marks is not channels:
            readings = drive(
                structure, leader, channels, belief.marks, belief.readings, until, coast, covered, belief.standing
            )
        basis, held, commanded = structure.model.basis('twist'), [], None
        if belief.standing:
            quantities = (each for each in measured(channels, until) - covered.quantities if each < ACCELERATION)
            held = np.flatnonzero(basis[sorted(quantities)].sum(axis=0)).tolist()
        elif command:
            commanded = self._controller.change(basis @ leader, command, belief.stamp, coast) @ basis
        return Inputs(coast, span, halt, readings, covered, held, commanded)

    def felt(self, belief: Belief, stamp: int) -> Felt:
        return felt(belief.structure.model, belief.channels, belief.readings, stamp)

    def is_due(self, belief: Belief, stamp: int, turn_rate: float) -> bool:
        """Whether rates have been averaged for as long as is safe."""
        dt = stamp - belief.stamp
        return dt >= self._longest or dt * turn_rate >= tuned.LONGEST_TURN * SECOND

    def _oriented(self, belief: Belief, stamp: int) -> Bank:
        """Split on an unknown heading as soon as the motion begins to show it. Near one landmark it never does."""
        bank, pivot = belief.bank, belief.pivot
        if not belief.fixed or belief.standing or pivot.landmark or not bank.has_lost_heading:
            return bank
        if FORWARD in measured(belief.channels, stamp):
            return heading.split(bank, pivot, inertial=False) if self._travels(belief, stamp, pivot.arm) else bank
        if self.settings.nonholonomic:
            return course.oriented(belief)
        if self.felt(belief, stamp).quantities and heading.is_fast(bank):
            return heading.split(bank, pivot, inertial=True)
        return bank

    def _travels(self, belief: Belief, stamp: int, arm: tuple[float, ...] = ()) -> bool:
        """Whether the odometry says that the base moves, or a sensor at `arm`."""
        swings = math.hypot(*arm[:2]) > 0
        return any(
            (channel.quantity < 3 or (swings and channel.quantity == 5 and abs(channel.value) > tuned.POOR_RATE))
            and channel.is_live(stamp)
            and channel.is_moving
            for channel in belief.channels.values()
        )


def _odom(belief: Belief, odom: OdomPose, bank: Bank, transition: Transition, Q: Array) -> OdomPose:
    """After the leader's prediction."""
    before, after, F = bank.x[0], transition.x[0], transition.F[0]
    if bank.ages[0, PUSHED] or bank.ages[0, SLIPPING]:
        after = bank.structure.model.plus(after, F.dot(belief.controlled(before) - before))
    return odom.predicted(bank.structure.model, before, after, bank.Sigma[0], F, Q)


def _last_step(belief: Belief, inputs: Inputs, Phi: Array, Q: Array) -> LastStep | None:
    """A step that is too short or too long to extrapolate with leaves the Φ and Q of an earlier one."""
    last, standing, own = belief.last_step, belief.standing, belief.structure.robot.own
    is_quiet = last and last.standing == standing and belief.marks is belief.channels
    drive = last.drive if last and is_quiet else inputs.drive
    if tuned.POOL_TIME / 4 < inputs.dt < 2 * tuned.LONGEST_STEP and inputs.halt is None:
        return LastStep(drive, standing, inputs.dt, Phi[0, :own, :own].copy(), Q[0, :own, :own].copy())
    return last._replace(drive=drive) if last and last.standing == standing else None
