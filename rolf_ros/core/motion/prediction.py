"""The prediction x ← f(x, u) of the default method, with its Jacobian F and its noise.

The rates u replace those in the state: their means for the length of the step, and then their last readings. Φ is the
Jacobian with the rates left as they are. Only the robot's own states and a few others move, and matrices hold only
the rows of those `entries`. The robot's own come first, so there a row's number is that of its entry.

F includes the derivatives by each bias and scale. To save time, hypotheses within `SHARED_JACOBIAN` of the leader share
its F. Q is the sum of these variances over a step, where each λ is a learned scale of noise:

    a channel's integral; its last reading               λ r Σ dtₖ²;  λ r, with a huge stated r capped (CAUTION)
    a step Δ at an unknown time between two readings     about (Δ dtₖ)² / 12
    a rate that nothing measures                         λ TWIST_NOISE dt, or the file's `process_noise`
    drift of position                                    λ POSITION_DRIFT (v² + CRAWL²) dt
    an accelerometer's scale, alignment and timing       λ VELOCITY_DRIFT a² dt
    drift of a calibration with the prior deviation σ    λ σ² dt / CALIBRATION_TIME
    a push or a slip of size u                           UNSEEN_CHANGE u² dt
    a current or a lag of size u, once it has shown      u² dt / CURRENT_TIME
"""

import math

import numpy as np

from rolf_ros.core.bank.bank import Hypothesis, Noise, Transition, Walk
from rolf_ros.core.bank.structure import (
    CALIBRATION_DRIFT_SCALE,
    FIXED,
    MOTION_SCALES,
    POSITION_DRIFT_SCALE,
    PROCESS_SCALE,
    STUCK,
    TURN_PROCESS_SCALE,
    VELOCITY_DRIFT_SCALE,
    Structure,
)
from rolf_ros.core.constants import (
    ACCELERATION_NOISE,
    CRAWL,
    POSITION_DRIFT,
    SHARED_JACOBIAN,
    SHORTEST_STEP,
    SURPRISE,
    TWIST_NOISE,
    VELOCITY_DRIFT,
)
from rolf_ros.core.motion.coasting import Halt
from rolf_ros.core.motion.models import Inertial
from rolf_ros.core.motion.preintegration import INSTANT, RateInput
from rolf_ros.core.motion.sigma_points import SigmaPoints
from rolf_ros.core.records import ROLL_RATE
from rolf_ros.maths.geometry import added, cross, dot
from rolf_ros.maths.matrices import Jacobian, Matrix, Vector, identity_matrix, identity_rows, matrix_of, vector_of
from rolf_ros.schema import PerQuantity, Settings

PROCESS_NOISE = PerQuantity((0.0,) * 3, (0.0,) * 3, (TWIST_NOISE,) * 3, (TWIST_NOISE,) * 3, (ACCELERATION_NOISE,) * 3)


class Inputs:
    """All that moves the state in one step."""

    def __init__(self, dt: float, span: float, halt: Halt | None, inertial: Inertial) -> None:
        self.dt = dt  # s in which the estimate moves
        self.span = span  # s that pass; more than that only if every rate is stopped
        self.halt = halt
        self.inertial = inertial
        self.rates: RateInput | None = None
        self.held: list[int] = []  # the entries of the twist that are zero because the robot stands
        self.commanded: Vector | None = None  # the change of the robot's own states that a command asks for


class Disturbances:
    """The sources of noise in one step, one in each row. One acts along its direction d, before the move and after it.

    So its column of G is before · Φ d + after · d.
    """

    def __init__(self, most: int, size: int) -> None:
        self.count = 0
        self.directions = Matrix(most, size)
        self.before = Vector(most)
        self.after = Vector(most)
        self.variances = Matrix(most, len(MOTION_SCALES))  # by scale

    def add(self, before: float, after: float) -> int:
        """Returns the row of a new one."""
        self.before.values[self.count] = before
        self.after.values[self.count] = after
        self.count += 1
        return self.count - 1

    def G_transposed(self, Phi: Matrix) -> Matrix:
        """For a square Φ."""
        moved = self.directions.product(Phi.transposed())
        G = Matrix(self.count, Phi.height)
        for row in range(self.count):
            G.add_row(row, moved, row, self.before.values[row])
            G.add_row(row, self.directions, row, self.after.values[row])
        return G


class Motion:
    def __init__(self, structure: Structure, settings: Settings, points: SigmaPoints | None) -> None:
        model = structure.model
        layout = model.layout
        self.structure = structure
        self.model = model
        self.own = model.own
        self.points = points
        self.is_dynamic: bool = settings.dynamic_process_noise

        self.decay: Vector = vector_of(-1 / layout.column('lifetime'))
        self.change: Vector = vector_of(layout.column('change'))
        moving = {clone for clones in structure.clones for clone in clones}
        moving.update(np.flatnonzero(self.decay.array()).tolist(), np.flatnonzero(self.change.array()).tolist())
        self.entries: list[int] = [*range(model.own), *sorted(moving)]
        self.rows: dict[int, int] = {entry: row for row, entry in enumerate(self.entries)}

        none = np.zeros(model.size)
        density = model.filled(model.filled(none, PROCESS_NOISE), settings.process_noise)
        density[layout.indices('linear_acceleration')] = 0.0  # it only ever comes from an accelerometer
        self.density: Vector = vector_of(density)
        floor = model.filled(none, settings.process_noise)
        floor[: model.pose_size] = 0.0
        self.floor: Vector = vector_of(floor)  # what the file states for a rate, even where a sensor sets that rate

        self.walks: list[Walk] = []  # of the sensors' calibration, in a second
        for state in layout.states:
            for entry in layout.indices(state.name) if state.noise else ():
                self.walks.append(Walk(FIXED if state.steady else CALIBRATION_DRIFT_SCALE, entry, state.noise))

    def jacobians(self, states: list[Vector], inertial: Inertial, dt: float) -> list[Jacobian]:
        """Each state's Jacobian of the motion model, over `dt` seconds in which nothing is read."""
        entries = self.entries[: self.own]
        jacobians: list[Jacobian] = []
        for x in states:
            if jacobians and self.is_near(x, states[0]):
                jacobians.append(jacobians[0])
            else:
                Phi = identity_rows(entries, x.size)
                self.model.move(x.copy(), dt, inertial, Phi)
                jacobians.append(Jacobian(entries, Phi))
        return jacobians

    def kinematics(self, states: list[Vector], inertial: Inertial, dt: float) -> list[Jacobian]:
        """The same, with what a push and a current do to the position."""
        jacobians = self.jacobians(states, inertial, dt)
        for Phi in jacobians:
            for first in self.structure.unseen:
                for axis in range(self.model.dimensions):
                    Phi.rows.put(axis, first + axis, dt)
        return jacobians

    def is_near(self, x: Vector, leader: Vector) -> bool:
        """Whether the leader's Jacobian serves. It does not depend on the position."""
        distance = 0.0
        for i in range(self.model.dimensions, self.own):
            distance += (x.values[i] - leader.values[i]) ** 2
        return not math.sqrt(distance) > SHARED_JACOBIAN

    def predict(self, hypotheses: list[Hypothesis], inputs: Inputs) -> list[Transition]:
        step = PredictionStep(self, inputs)
        return [step.transition(hypothesis) for hypothesis in hypotheses]


class PredictionStep:
    """One prediction. It takes the leader first, whose motion sets the noise of all."""

    def __init__(self, motion: Motion, inputs: Inputs) -> None:
        self.motion = motion
        self.model = motion.model
        self.inputs = inputs
        self.dt: float = inputs.dt if inputs.rates is None else max(inputs.dt, INSTANT)
        self.size = len(motion.entries)
        self.stopped: list[int] = []  # the entries that a halt holds at zero
        if inputs.halt is not None:
            self.stopped = np.flatnonzero(inputs.halt.kept(self.model) == 0).tolist()
        self.zeroed: list[int] = inputs.held + self.stopped
        self.free: Matrix = self._free()
        self.lever: list[tuple[int, int, float]] = self._lever()
        readings = 0 if inputs.rates is None else 2 * inputs.rates.count
        self.disturbances = Disturbances(readings + 2 * motion.own + 3, self.size)
        self.leader: Transition | None = None
        self.leader_start: Vector | None = None

    def transition(self, hypothesis: Hypothesis) -> Transition:
        x = hypothesis.x.copy()
        self._add_command(x, False)
        self._zero(x, self.zeroed)
        unscaled = self._unscaled_noise(x)
        for entry in self.motion.structure.changing:  # a current or a lag changes only once it has plainly shown
            if x.values[entry] ** 2 < SURPRISE**2 * hypothesis.Sigma.at(entry, entry):
                unscaled.put(self.motion.rows[entry], self.motion.rows[entry], 0.0)
        to_last = self._take_mean_rates(x)

        is_shared = self.leader_start is not None and self.motion.points is None
        is_shared = is_shared and self.motion.is_near(x, self.leader_start)  # type: ignore[arg-type]
        Phi = None if is_shared else identity_rows(self.motion.entries, x.size)
        start = x.copy()
        self._move(x, start, hypothesis.Sigma, Phi, unscaled)
        self._take_last_rates(x, to_last, hypothesis.x)
        self._add_command(x, True)
        if hypothesis.is_in(STUCK):  # its slip is the wheels' speed, and has no life of its own
            for entry in self.motion.structure.slip:
                x.values[entry] = start.values[entry]
                unscaled.put(self.motion.rows[entry], self.motion.rows[entry], 0.0)

        if self.leader is None:
            self._list_disturbances(hypothesis.x, x)
        if self.inputs.halt is not None:
            self._halt(self.inputs.halt, x, unscaled, hypothesis)
        if self.leader is not None and Phi is None:
            return Transition(x, self.leader.F, self.leader.noise, unscaled)

        assert Phi is not None
        G = self.disturbances.G_transposed(self._square(Phi))
        transition = Transition(x, self._jacobian(Phi, G), self._noise(G), unscaled)
        if self.leader is None:
            self.leader = transition
            self.leader_start = start
        return transition

    # The mean

    def _zero(self, x: Vector, entries: list[int]) -> None:
        for entry in entries:
            x.values[entry] = 0.0

    def _add_command(self, x: Vector, is_after: bool) -> None:
        """Half acts before the move and half after it, but then only where the readings leave the rates open."""
        commanded = self.inputs.commanded
        if commanded is not None:
            x.add(self.free.times(commanded) if is_after else commanded, 0.5)

    def _take_mean_rates(self, x: Vector) -> Vector | None:
        """Returns what then takes the rates on to their last readings."""
        u = self.inputs.rates
        if u is None:
            return None
        expected = u.H.times(x)
        to_last = Vector(u.K.height)
        for j in range(u.K.height):
            to_mean = 0.0
            for i in range(u.count):
                last = u.count + i
                to_mean += u.K.at(j, i) * (u.y.values[i] - expected.values[i])
                to_last.values[j] += u.K.at(j, i) * (u.y.values[last] - expected.values[last])
            x.values[self.model.pose_size + j] += to_mean
            to_last.values[j] -= to_mean
        return to_last

    def _take_last_rates(self, x: Vector, to_last: Vector | None, before: Vector) -> None:
        if to_last is None:
            return
        for j in range(to_last.size):
            x.values[self.model.pose_size + j] += to_last.values[j]
        for speed, turn, factor in self.lever:
            x.values[speed] += factor * (x.values[turn] - before.values[turn])

    def _lever(self) -> list[tuple[int, int, float]]:
        """An accelerometer's velocity carries on, and the base's turns about it: a speed's slope by a turn rate."""
        lever = self.inputs.inertial.lever
        slopes = []
        if lever is not None and self.inputs.rates is not None:
            for i in range(3):
                for j in range(3):
                    speed = self.model.rate_entries[i]
                    turn = self.model.rate_entries[ROLL_RATE + j]
                    if speed >= 0 and turn >= 0:
                        slopes.append((speed, turn, lever.item(i, j)))
        return slopes

    def _move(self, x: Vector, start: Vector, Sigma: Matrix, Phi: Matrix | None, unscaled: Matrix) -> None:
        """With the rates as they are in x."""
        motion = self.motion
        self.model.move(x, self.dt, self.inputs.inertial, Phi)
        if motion.points is not None and Phi is not None and self.dt > INSTANT:
            self._by_sigma_points(motion.points, x, start, Sigma, Phi, unscaled)
        if self.inputs.held and self.inputs.inertial.speeds:  # the velocity is still integrated, to show the tilt
            for axis in range(self.model.dimensions):
                x.values[axis] = start.values[axis]
                if Phi is not None:
                    Phi.clear_row(axis)
                    Phi.put(axis, axis, 1.0)

        for first in motion.structure.unseen:  # a push or a current moves the position, and its clones
            for axis in range(self.model.dimensions):
                for entry in [axis, *motion.structure.clones[axis]]:
                    x.values[entry] += x.values[first + axis] * self.dt
                    if Phi is not None:
                        Phi.put(motion.rows[entry], first + axis, self.dt)
        for row in range(motion.own, self.size):
            entry = motion.entries[row]
            kept = math.exp(motion.decay.values[entry] * self.dt)
            x.values[entry] *= kept
            if Phi is not None:
                Phi.put(row, entry, kept)

    def _by_sigma_points(
        self, points: SigmaPoints, x: Vector, start: Vector, Sigma: Matrix, Phi: Matrix, unscaled: Matrix
    ) -> None:
        """For the robot's own states, which are all that is not linear."""
        own = slice(self.motion.own)
        robot = self.motion.structure.robot
        moved, F, linearisation_covariance = points.transition(
            robot, start.array()[own], Sigma.array()[own, own], self.dt, self.inputs.inertial
        )
        x.array()[own] = moved
        Phi.array()[own, own] = F
        unscaled.add(matrix_of(linearisation_covariance), 1.0)

    def _halt(self, halt: Halt, x: Vector, unscaled: Matrix, before: Hypothesis) -> None:
        motion = self.motion
        self._zero(x, self.stopped)
        Q = unscaled.array()
        rows = [motion.rows[entry] for entry in self.stopped]
        Q[rows] = 0.0
        Q[:, rows] = 0.0
        gained = halt.variances(
            self.model, before.x.array(), before.Sigma.array(), motion.density.array(), self.inputs.span
        )
        unscaled.add_to_diagonal(vector_of(gained[motion.entries]), 1.0)

    # The Jacobian

    def _jacobian(self, Phi: Matrix, G: Matrix) -> Jacobian:
        """F = Φ − G_u J: the rates in the state give way to the readings, and so to the sensors' calibration."""
        F = Phi
        u = self.inputs.rates
        if u is not None:
            for i in range(2 * u.count):
                for row in range(self.size):
                    F.add_row(row, u.J, i, -G.at(i, row))
        for entry in self.zeroed:
            for row in range(self.size):
                F.put(row, entry, 0.0)
        for speed, turn, factor in self.lever:
            F.add_row(speed, F, turn, factor)
            F.row(speed)[turn] -= factor
        for entry in self.stopped:
            F.clear_row(self.motion.rows[entry])
        return Jacobian(self.motion.entries, F)

    # The noise

    def _free(self) -> Matrix:
        """Projects the robot's own states onto what the readings leave unsure."""
        own = self.motion.own
        first = self.model.pose_size
        free = identity_matrix(own, own)
        u = self.inputs.rates
        if u is not None:
            for i in range(u.covered.height):
                for j in range(u.covered.width):
                    free.row(first + i)[first + j] -= u.covered.at(i, j)
        if self.inputs.inertial.speeds:
            for i in range(self.model.dimensions):
                for j in range(self.model.dimensions):
                    free.row(first + i)[first + j] -= self.inputs.inertial.projector[i][j]
        for entry in self.zeroed:
            for i in range(own if entry < own else 0):
                free.put(i, entry, 0.0)
        return free

    def _unscaled_noise(self, x: Vector) -> Matrix:
        """A push or a slip changes in proportion to its size. And what the file states for a rate is a floor."""
        motion = self.motion
        Q = Matrix(self.size, self.size)
        for row, entry in enumerate(motion.entries):
            variance = motion.change.values[entry] * self.dt * x.values[entry] * x.values[entry]
            if row < motion.own:
                variance += motion.floor.values[row] * self.dt * (1 - self.free.at(row, row))
            Q.put(row, row, variance)
        return Q

    def _list_disturbances(self, before: Vector, after: Vector) -> None:
        """Those of the readings come first, in the order of their rows."""
        if self.inputs.rates is not None:
            self._add_readings(self.inputs.rates)
        velocity = self.model.velocity(after)
        turn_rate = self.model.turn_rate(after)
        self._add_pose_walks(dot(velocity, velocity), dot(turn_rate, turn_rate))
        self._add_rate_walks()
        if self.inputs.inertial.speeds:
            self._add_accelerometer(before, after)

    def _add_readings(self, u: RateInput) -> None:
        """An error of a mean rate lasts for the step. That of the last reading stays."""
        sources = self.disturbances
        for i in range(2 * u.count):
            row = sources.add(1.0, -1.0) if i < u.count else sources.add(0.0, 1.0)
            channel = i % u.count
            for j in range(u.K.height):
                sources.directions.put(row, self.model.pose_size + j, u.K.at(j, channel))
            sources.variances.put(row, u.scales[channel], u.variances.values[i])
            sources.variances.put(row, FIXED, u.unscaled.values[i])

    def _add_pose_walks(self, squared_speed: float, squared_turn_rate: float) -> None:
        """White noise acts at mid-step. Odometry drifts by more than its noise, the more the faster it goes."""
        motion = self.motion
        sources = self.disturbances
        moves = not self.inputs.held
        for entry in range(self.model.pose_size):
            row = sources.add(0.5, 0.5)
            sources.directions.put(row, entry, 1.0)
            for clone in motion.structure.clones[entry]:
                sources.directions.put(row, motion.rows[clone], 1.0)
            if moves:
                factor = squared_speed + squared_turn_rate if motion.is_dynamic else 1.0
                sources.variances.put(row, PROCESS_SCALE, motion.density.values[entry] * self.dt * factor)
            if entry < self.model.dimensions and (moves or motion.structure.has_fixes):  # even a floor may move
                drift = POSITION_DRIFT * (squared_speed + CRAWL**2)
                sources.variances.put(row, POSITION_DRIFT_SCALE, drift * self.dt)

    def _add_rate_walks(self) -> None:
        """Where the readings leave a rate open. Its integral has dt² / 12 more variance than one kick at mid-step."""
        sources = self.disturbances
        first = self.model.pose_size
        for entry in range(first, first + len(self.motion.structure.twist)):
            scale = TURN_PROCESS_SCALE if entry >= first + self.model.dimensions else PROCESS_SCALE
            for is_integral in range(2):
                share = 1 / math.sqrt(12.0)
                row = sources.add(share, -share) if is_integral else sources.add(0.5, 0.5)
                for i in range(self.motion.own):
                    sources.directions.put(row, i, self.free.at(i, entry))
                sources.variances.put(row, scale, self.motion.density.values[entry] * self.dt)

    def _add_accelerometer(self, before: Vector, after: Vector) -> None:
        """It errs in scale, alignment and timing, all in proportion to the acceleration."""
        model = self.model
        sources = self.disturbances
        change = added(model.velocity(after), model.velocity(before), -1.0)
        turning = cross(model.turn_rate(after), model.velocity(after))
        acceleration = added(turning, change, 1 / max(self.dt, SHORTEST_STEP))
        variance = VELOCITY_DRIFT * dot(acceleration, acceleration) * self.dt
        for axis in range(3):
            row = sources.add(0.5, 0.5)
            for i in range(model.dimensions):
                sources.directions.put(row, model.pose_size + i, self.inputs.inertial.projector[i][axis])
            sources.variances.put(row, VELOCITY_DRIFT_SCALE, variance)

    def _square(self, Phi: Matrix) -> Matrix:
        """With only the columns of the entries that move."""
        square = Matrix(self.size, self.size)
        for j, entry in enumerate(self.motion.entries):
            for i in range(self.size):
                square.put(i, j, Phi.at(i, entry))
        return square

    def _noise(self, G: Matrix) -> Noise:
        """Qₛ = G diag(variances of scale s) Gᵀ"""
        u = self.inputs.rates
        for speed, turn, factor in self.lever:
            for row in range(0 if u is None else 2 * u.count):
                G.row(row)[speed] += factor * G.at(row, turn)
        for entry in self.stopped:
            for row in range(G.height):
                G.put(row, self.motion.rows[entry], 0.0)

        variances = self.disturbances.variances
        blocks: dict[int, Matrix] = {}
        for scale in range(variances.width):
            of_scale = variances.column(scale)
            if of_scale.sum() != 0.0:
                blocks[scale] = G.weighted_square(of_scale)
        return Noise(self.motion.entries, blocks, self.motion.walks, self.dt)
