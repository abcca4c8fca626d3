"""Bringing the bank up to a stamp, with the rates that have been read since its last step."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import roles
from rolf_ros.core.control import Controller
from rolf_ros.core.filter import Snapshot
from rolf_ros.core.geometry import Array
from rolf_ros.core.hooks import Hooks, Losses
from rolf_ros.core.kalman import Observation, Prediction, sandwich
from rolf_ros.core.records import SECOND, Measurement
from rolf_ros.core.rolf.belief import Belief
from rolf_ros.core.rolf.hypotheses import heading
from rolf_ros.core.rolf.hypotheses.bank import Bank
from rolf_ros.core.rolf.hypotheses.structure import HEADING_LOST
from rolf_ros.core.rolf.prediction.channels import ACCELERATION, FORWARD, measured
from rolf_ros.core.rolf.prediction.drive import Felt, drive, felt
from rolf_ros.core.rolf.prediction.motion import Inputs, Motion, Transition
from rolf_ros.core.rolf.steps import course, upright
from rolf_ros.core.rolf.steps.scene import Scene
from rolf_ros.core.sigma_points import SigmaPoints
from rolf_ros.schema import PerQuantity, Settings

_INSTANT = 1e-6  # s

Residual = Callable[[Array, Measurement], Observation]


class Hooked(NamedTuple):
    """A reading that a caller's hooks are to see."""

    reading: Measurement
    residual: Residual


class Predictor:
    def __init__(self, settings: Settings, hooks: Hooks, points: SigmaPoints | None) -> None:
        self.settings, self.has_hooks, self._controller = settings, any(hooks), Controller(settings)
        self._needs_course = not roles.can_find_heading(replace(settings, nonholonomic=False, start=PerQuantity()))
        self._lacks_tilt = upright.lacks_tilt(settings)
        self.motion = lru_cache(maxsize=8)(lambda structure: Motion(structure, settings, points))
        self._losses = lru_cache(maxsize=8)(lambda structure: Losses(structure.model, settings.robust, hooks))

    def advance(self, snapshot: Snapshot[Belief], belief: Belief, stamp: int) -> Belief:
        return self.advance_to(snapshot, belief, stamp, None)[0]

    def advance_to(
        self, snapshot: Snapshot[Belief], belief: Belief, stamp: int, hooked: Hooked | None
    ) -> tuple[Belief, float]:
        """Also ω², which is 1 unless a caller has a W."""
        if stamp <= belief.stamp and belief.marks is belief.channels and hooked is None:
            return belief, 1.0
        bank, stamp = self._oriented(belief, stamp), max(stamp, belief.stamp)
        structure, dt = bank.structure, (stamp - belief.stamp) / SECOND
        transition, losses, step = (
            self.transition(snapshot, belief, bank.x, bank.Sigma, stamp),
            self._losses(structure),
            None,
        )
        if hooked:
            leader = Prediction(transition.x[0], transition.F[0], transition.Q(bank.levels)[0])
            step = losses.step(hooked.reading, dt, hooked.residual(leader.x, hooked.reading), leader, bank.Sigma[0])
        transition = _inflated(transition, *losses.inflations(dt, step))

        x, F, G, parts, _ = transition
        sensitivities, travel = belief.sensitivities, belief.travel
        if sensitivities:
            sensitivities = sensitivities.predicted(F[0], G[0], parts * np.exp(bank.levels[0])[:, None])
            if FORWARD not in measured(belief.channels, stamp) or self._travels(belief, stamp):
                moved = (x[0] - bank.x[0])[structure.position].tolist()
                travel = [so_far + step for so_far, step in zip(travel, (*moved, 0.0), strict=False)]
        Q, own = transition.Q(bank.levels), len(structure.robot.layout)
        growth = Q[0, :own, :own] / dt if tuned.POOL_TIME / 2 < dt < 2 * tuned.LONGEST_STEP else belief.growth
        scene = None if bank.trails is None else Scene.of(belief, self.felt(belief, stamp).inertial)
        bank = bank.moved(x, sandwich(F, bank.Sigma) + Q, F, stamp, scene)
        omega2 = losses.weight(step)
        belief = belief._replace(
            stamp=stamp, bank=bank, marks=belief.channels, sensitivities=sensitivities, travel=travel, growth=growth
        )
        if self.settings.nonholonomic and dt > _INSTANT:
            belief = course.constrained(belief, dt, self._needs_course and bool(belief.fixed))
        if self._lacks_tilt and dt > _INSTANT:
            belief = upright.constrained(belief, dt)
        return belief, 1.0 if omega2 is None else omega2

    def preview(self, snapshot: Snapshot[Belief], x: Array, Sigma: Array, stamp: int) -> tuple[Array, Array]:
        """One Gaussian at `stamp`, with the leader's levels of noise."""
        belief = snapshot.belief
        if stamp <= belief.stamp and belief.marks is belief.channels:
            return x, Sigma
        inflations = self._losses(belief.structure).inflations((stamp - belief.stamp) / SECOND)
        transition = _inflated(self.transition(snapshot, belief, x, Sigma, stamp), *inflations)
        return transition.x, sandwich(transition.F, Sigma) + transition.Q(belief.bank.levels[0])

    def transition(self, snapshot: Snapshot[Belief], belief: Belief, x: Array, Sigma: Array, stamp: int) -> Transition:
        structure, channels, dt = belief.structure, belief.channels, (stamp - belief.stamp) / SECOND
        coast = snapshot.coasting(belief.stamp, dt, self.settings.coasting_limit)
        until = belief.stamp + round(coast * SECOND) if coast < dt else stamp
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
        elif snapshot.command:
            commanded = self._controller.change(basis @ leader, snapshot.command, belief.stamp, coast) @ basis
        return self.motion(structure).predict(x, Sigma, Inputs(coast, dt - coast, readings, covered, held, commanded))

    def felt(self, belief: Belief, stamp: int) -> Felt:
        return felt(belief.structure.model, belief.channels, belief.readings, stamp)

    def is_due(self, belief: Belief, stamp: int, turn_rate: float) -> bool:
        """Whether rates have been averaged for as long as is safe."""
        dt = (stamp - belief.stamp) / SECOND
        return (
            dt * (1 + belief.structure.model.accelerates) >= tuned.LONGEST_STEP or dt * turn_rate >= tuned.LONGEST_TURN
        )

    def _oriented(self, belief: Belief, stamp: int) -> Bank:
        """Split on an unknown heading as soon as the motion begins to show it. Near one landmark it never does."""
        bank, pivot = belief.bank, belief.pivot
        if not belief.fixed or belief.standing or pivot.landmark or not bank.ages[:, HEADING_LOST].any():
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


def _inflated(transition: Transition, Lambda: Array | None, Omega: Array | None) -> Transition:
    """Λ F Σ Fᵀ Λᵀ + Ω Q Ωᵀ"""
    if Lambda is not None:
        transition = transition._replace(F=Lambda @ transition.F)
    return (
        transition
        if Omega is None
        else transition._replace(G=Omega @ transition.G, fixed=sandwich(Omega, transition.fixed))
    )
