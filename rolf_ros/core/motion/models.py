"""Motion models: the robot's own states, and how they move.

The state begins with the position, the attitude, the velocity v, the turn rate ω and any acceleration a, on the axes
that the model has. Errors of attitude are rotations about the world's axes.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from rolf_ros.core.layout import Layout, State
from rolf_ros.core.records import ACCELERATION, ROLL, ROLL_RATE
from rolf_ros.maths.arrays import Array, identity
from rolf_ros.maths.geometry import (
    UNITS,
    ZERO,
    Quaternion,
    Rows,
    Transform,
    Triple,
    added,
    conjugate,
    cross,
    from_rotation_vector,
    from_yaw,
    multiply,
    rotate,
    rows_of,
    scaled,
    times_middle_jacobian,
    times_right_jacobian,
    to_rotation_vector,
    wrap,
    yaw_of,
)
from rolf_ros.maths.matrices import Matrix, Vector, identity_matrix, vector_of
from rolf_ros.schema import BLOCKS, QUANTITIES, PerQuantity

ABSENT = -1  # in place of an entry that the state lacks
_X, _Y, _YAW, _VX, _VY, _WZ, _AX, _AY = range(8)  # the planar state
_POSITION, _ATTITUDE, _VELOCITY, _TURN_RATE, _ACCELERATION = range(0, 15, 3)  # the spatial one


class Inertial:
    """The accelerometer's axes: those of the base frame along which the state's `a` is the specific force."""

    def __init__(self, projector: Rows, gravity: float, lever: Array | None = None) -> None:
        self.projector = projector  # onto those axes; along the others the velocity turns with the robot
        self.gravity = gravity  # m/s² that `a` still includes
        self.lever = lever  # 3 x 3: the base's change of velocity for a change of turn rate, at a still sensor
        self.speeds = frozenset([axis for axis in range(3) if projector[axis][axis] > 0.5])  # that it drives


NO_ACCELEROMETER = Inertial((ZERO, ZERO, ZERO), 0.0)
ALL_AXES = Inertial(UNITS, 0.0)


class Model:
    """A state vector and how it moves. The model leaves the states that `extended` appends as they are."""

    def __init__(
        self, axes: Mapping[str, tuple[int, ...]], accelerates: bool, inertial: bool, layout: Layout | None
    ) -> None:
        """An `inertial` model takes a for the specific force, so v̇ = a − ω × v along the accelerometer's axes.
        Otherwise v̇ = a, so that an axis which nothing measures turns with the robot, as on wheels."""
        self.axes = {name: each for name, each in axes.items() if accelerates or name != 'linear_acceleration'}
        self.accelerates: bool = 'linear_acceleration' in self.axes
        self.inertial: bool = inertial and self.accelerates
        self.layout = layout or Layout([State(name, len(each)) for name, each in self.axes.items()])
        self.size = len(self.layout)
        self.own: int = sum(map(len, self.axes.values()))  # the number of the robot's own states
        self.dimensions = len(self.axes['position'])
        self.pose_size = len(self.layout.indices('position', 'orientation'))
        self.pose_entries: list[int] = self._entries(BLOCKS['pose'])  # for each of its six axes
        self.rate_entries: list[int] = self._entries(BLOCKS['twist'] + BLOCKS['acceleration'])  # and of the nine rates
        names = self.layout.with_clones('orientation')
        self.attitudes: list[int] = [self.layout.slices[name].start for name in names if self.layout.indices(name)]
        self._bases: dict[str, Array] = {}

    def _entries(self, quantities: Sequence[str]) -> list[int]:
        entries = []
        for name in quantities:
            by_axis = dict(zip(self.axes.get(name, ()), self.layout.indices(name), strict=True))
            for axis in range(3):
                entries.append(by_axis.get(axis, ABSENT))
        return entries

    def extended(self, states: Iterable[State]) -> 'Model':
        return type(self)(self.accelerates, self.inertial, self.layout.extended(states))  # type: ignore[arg-type, call-arg]

    def move(self, x: Vector, dt: float, inertial: Inertial, F: Matrix | None) -> None:
        """x ← f(x). An F that starts as the identity gets the Jacobian of the robot's own states."""
        if self.inertial:
            self._strap_down(x, dt, inertial, F)
        else:
            self.integrate(x, dt, F)

    def integrate(self, x: Vector, dt: float, F: Matrix | None) -> None:
        """The same, for v̇ = a."""
        raise NotImplementedError

    def _strap_down(self, x: Vector, dt: float, inertial: Inertial, F: Matrix | None) -> None:
        """v̇ = P (a − Rᵀ g − ω × v), with R and v at mid-step: that turns v without lengthening it.

        So v̇ = M r, with M = (I + P [ω]× dt / 2)⁻¹ P and r the bracket at the first v. It then stands in for a.
        """
        v = self.velocity(x)
        w = self.turn_rate(x)
        a = self.acceleration(x)
        midway = multiply(self.attitude_at(x), from_rotation_vector(scaled(w, dt / 2)))
        world_axes = rows_of(midway)  # in the base frame
        r = added(added(a, world_axes[2], -inertial.gravity), cross(w, v), -1.0)

        P = Matrix(3, 3)
        N = identity_matrix(3, 3)
        for i in range(3):
            _put_triple(P, i, 0, inertial.projector[i])
            N.add_to_row(i, _vector(cross(inertial.projector[i], w)), dt / 2)
        N.invert()
        M = N.product(P)
        change = M.times(_vector(r))

        first = self.own - self.dimensions
        for i in range(self.dimensions):
            x.values[first + i] = change.values[i]
        self.integrate(x, dt, F)
        for i in range(self.dimensions):
            x.values[first + i] = a[i]
        if F is not None:
            v_midway = added(v, change.head(3), dt / 2)
            self._chain(F, M.product(self._slopes_of_bracket(world_axes, v_midway, w, dt, inertial.gravity)))

    def _slopes_of_bracket(self, world_axes: Rows, v: Triple, w: Triple, dt: float, gravity: float) -> Matrix:
        """∂r/∂x"""
        east, north, up = world_axes
        h = dt / 2
        slopes = Matrix(3, self.own)
        for i in range(3):
            unit = UNITS[i]
            tilt = cross(unit, up)  # a row of [up]×, which the right Jacobian of the half turn then multiplies
            once = cross(tilt, w)
            turned = added(added(tilt, once, -h / 2), cross(once, w), h * h / 6)
            put_at(slopes, i, self.pose_entries, ROLL, (-gravity * north[i], gravity * east[i], 0.0))
            put_at(slopes, i, self.rate_entries, 0, cross(w, unit))
            put_at(slopes, i, self.rate_entries, ROLL_RATE, added(cross(unit, v), turned, -gravity * h))
            put_at(slopes, i, self.rate_entries, ACCELERATION, unit)
        return slopes

    def _chain(self, F: Matrix, of_change: Matrix) -> None:
        """The chain rule: the columns of a in F are really those of v̇."""
        first = self.own - self.dimensions
        for i in range(self.pose_size + self.dimensions):
            by_change = Vector(self.dimensions)
            for k in range(self.dimensions):
                by_change.values[k] = F.at(i, first + k)
                F.put(i, first + k, 0.0)
            for k in range(self.dimensions):
                F.add_row(i, of_change, k, by_change.values[k])

    def attitude_at(self, x: Vector) -> Quaternion:
        return from_rotation_vector(_triple_at(x, self.pose_entries, ROLL))

    def pose_at(self, x: Vector) -> Transform:
        """The base in the world frame."""
        return Transform(_triple_at(x, self.pose_entries, 0), self.attitude_at(x))

    def velocity(self, x: Vector) -> Triple:
        """In the base frame, with zeros on the axes that the model lacks."""
        return _triple_at(x, self.rate_entries, 0)

    def turn_rate(self, x: Vector) -> Triple:
        return _triple_at(x, self.rate_entries, ROLL_RATE)

    def acceleration(self, x: Vector) -> Triple:
        return _triple_at(x, self.rate_entries, ACCELERATION)

    def add_error(self, x: Vector, d: Vector) -> None:
        """x ← x ⊞ d"""
        x.add(d, 1.0)

    def error(self, a: Vector, b: Vector) -> Vector:
        """a ⊟ b: the error that moves b to a."""
        d = a.copy()
        d.add(b, -1.0)
        return d

    def offset(self, target: Transform, origin: Transform) -> tuple[float, ...]:
        """The six pose errors that move `origin` to `target`, with zeros for those that the model lacks."""
        east, north, _ = added(target.translation, origin.translation, -1.0)
        return east, north, 0.0, 0.0, 0.0, 0.0

    def noise(self, F: Array, q: Array, dt: float) -> Array:
        """Q for white noise of density `q`. It acts at mid-step, so a change of speed moves the pose by half."""
        midway = F + identity(len(F))
        return np.asarray((midway * (q * (dt / 4))).dot(midway.T))

    # The rest serves code that works with NumPy.

    def pose(self, x: Array) -> Transform:
        return self.pose_at(vector_of(x))

    def plus(self, x: Array, d: Array) -> Array:
        moved = vector_of(x)
        self.add_error(moved, vector_of(d))
        return moved.array()

    def minus(self, a: Array, b: Array) -> Array:
        return self.error(vector_of(a), vector_of(b)).array()

    def moved(self, x: Array, dt: float, inertial: Inertial = ALL_AXES) -> Array:
        """f(x)"""
        moved = vector_of(x)
        self.move(moved, dt, inertial, None)
        return moved.array()

    def transition(self, x: Array, dt: float, inertial: Inertial = ALL_AXES) -> tuple[Array, Array]:
        """f(x) and its Jacobian F."""
        moved = vector_of(x)
        F = identity_matrix(moved.size, moved.size)
        self.move(moved, dt, inertial, F)
        return moved.array(), F.array()

    def placed(self, x: Array, pose: Transform) -> Array:
        """x with its pose replaced."""
        return self.plus(x, np.dot(self.offset(pose, self.pose(x)), self.basis('pose')))

    def basis(self, block: str) -> Array:
        """The matrix that lifts the state into a block's full six axes, or three for the acceleration."""
        if block not in self._bases:
            entries = self._entries(BLOCKS[block])
            basis = np.zeros((len(entries), self.size))
            for axis, entry in enumerate(entries):
                if entry != ABSENT:
                    basis[axis, entry] = 1.0
            self._bases[block] = basis
        return self._bases[block]

    def filled(self, vector: Array, values: PerQuantity) -> Array:
        """A copy of a state-sized vector, with the quantities that `values` states written in."""
        vector = vector.copy()
        for name in QUANTITIES:
            triple = getattr(values, name)
            if name in self.axes and triple is not None:
                vector[self.layout.slices[name]] = [triple[axis] for axis in self.axes[name]]
        return vector


class Point(Model):
    """The paper's model: a point on a plane, with its velocity in the world frame and no heading.

    p ← p + v dt, with Q = dt diag(q)
    """

    def __init__(self, accelerates: bool, inertial: bool = False, layout: Layout | None = None) -> None:
        Model.__init__(self, AXES['point'], accelerates, inertial, layout)

    def integrate(self, x: Vector, dt: float, F: Matrix | None) -> None:
        for axis in range(2):
            speed = self.pose_size + axis
            x.values[axis] += x.values[speed] * dt
            if F is not None:
                F.put(axis, speed, dt)

    def noise(self, F: Array, q: Array, dt: float) -> Array:
        return np.diag(q * dt)


class Planar(Model):
    """A robot on a plane, with a constant twist along an exact arc.

    p ← p + dt sinc(ω dt / 2) R(ψ + ω dt / 2) (v + a dt / 2),   ψ ← ψ + ω dt,   v ← v + a dt
    """

    def __init__(self, accelerates: bool, inertial: bool = False, layout: Layout | None = None) -> None:
        Model.__init__(self, AXES['planar'], accelerates, inertial, layout)

    def integrate(self, x: Vector, dt: float, F: Matrix | None) -> None:
        state = x.values
        h = dt / 2
        ax, ay, _ = self.acceleration(x)
        half_turn = state[_WZ] * h
        angle = half_turn + 2e-6 if abs(half_turn) < 1e-6 else half_turn  # never zero
        sinc = math.sin(angle) / angle
        c = dt * math.cos(state[_YAW] + half_turn)
        s = dt * math.sin(state[_YAW] + half_turn)
        vx = state[_VX] + ax * h
        vy = state[_VY] + ay * h
        east = c * vx - s * vy  # the step along a straight line
        north = s * vx + c * vy

        state[_X] += sinc * east
        state[_Y] += sinc * north
        state[_YAW] = wrap(state[_YAW] + 2 * half_turn)
        state[_VX] += ax * dt
        state[_VY] += ay * dt
        if F is None:
            return

        sinc_slope = (math.cos(angle) - sinc) / angle
        _put_in_plane(F, _YAW, -sinc * north, sinc * east)
        _put_in_plane(F, _VX, sinc * c, sinc * s)
        _put_in_plane(F, _VY, -sinc * s, sinc * c)
        _put_in_plane(F, _WZ, (sinc_slope * east - sinc * north) * h, (sinc_slope * north + sinc * east) * h)
        F.put(_YAW, _WZ, dt)
        if self.accelerates:
            _put_in_plane(F, _AX, sinc * c * h, sinc * s * h)
            _put_in_plane(F, _AY, -sinc * s * h, sinc * c * h)
            F.put(_VX, _AX, dt)
            F.put(_VY, _AY, dt)

    def attitude_at(self, x: Vector) -> Quaternion:
        return from_yaw(x.at(_YAW))

    def error(self, a: Vector, b: Vector) -> Vector:
        d = Model.error(self, a, b)
        for i in self.attitudes:
            if abs(d.values[i]) >= math.pi:
                d.values[i] = wrap(d.values[i])
        return d

    def offset(self, target: Transform, origin: Transform) -> tuple[float, ...]:
        east, north, _ = added(target.translation, origin.translation, -1.0)
        return east, north, 0.0, 0.0, 0.0, wrap(yaw_of(target.rotation) - yaw_of(origin.rotation))


class Spatial(Model):
    """A robot in space, with a constant turn rate and acceleration in its own frame. R is stored as a rotation vector.

    p ← p + R Exp(ω dt / 2) (v + a dt / 2) dt,   R ← R Exp(ω dt),   v ← v + a dt

    An attitude error is a tilt followed by a turn about the vertical, so a wrong heading of any size leaves the tilt
    errors small.
    """

    def __init__(self, accelerates: bool, inertial: bool = False, layout: Layout | None = None) -> None:
        Model.__init__(self, AXES['spatial'], accelerates, inertial, layout)

    def integrate(self, x: Vector, dt: float, F: Matrix | None) -> None:
        v = self.velocity(x)
        a = self.acceleration(x)
        half_turn = scaled(self.turn_rate(x), dt / 2)
        half = from_rotation_vector(half_turn)
        midway = multiply(self.attitude_at(x), half)
        step = rotate(midway, scaled(added(v, a, dt / 2), dt))

        _write(x, _POSITION, added(_read(x, _POSITION), step))
        _write(x, _ATTITUDE, to_rotation_vector(multiply(midway, half)))
        _write(x, _VELOCITY, added(v, a, dt))
        if F is None:
            return

        R = rows_of(midway)
        swing = Matrix(3, 3)  # of the attitude at mid-step, by the turn rate
        for i in range(3):
            ahead = scaled(R[i], dt)
            _put_triple(F, _POSITION + i, _ATTITUDE, cross(step, UNITS[i]))
            _put_triple(F, _POSITION + i, _VELOCITY, ahead)
            _put_triple(F, _ATTITUDE + i, _TURN_RATE, times_middle_jacobian(ahead, half_turn))
            _put_triple(swing, i, 0, times_right_jacobian(scaled(ahead, 0.5), half_turn))
            if self.accelerates:
                _put_triple(F, _POSITION + i, _ACCELERATION, scaled(ahead, dt / 2))
                F.put(_VELOCITY + i, _ACCELERATION + i, dt)
        for j in range(3):
            by_turn_rate = cross(swing.column(j).head(3), step)
            for i in range(3):
                F.put(_POSITION + i, _TURN_RATE + j, by_turn_rate[i])

    def add_error(self, x: Vector, d: Vector) -> None:
        before = x.copy()
        x.add(d, 1.0)
        for i in self.attitudes:
            tilt_x, tilt_y, turn = _read(d, i)
            error = multiply(from_yaw(turn), from_rotation_vector((tilt_x, tilt_y, 0.0)))
            _write(x, i, to_rotation_vector(multiply(error, from_rotation_vector(_read(before, i)))))

    def error(self, a: Vector, b: Vector) -> Vector:
        d = Model.error(self, a, b)
        for i in self.attitudes:
            _write(d, i, _tilt_and_turn(from_rotation_vector(_read(a, i)), from_rotation_vector(_read(b, i))))
        return d

    def offset(self, target: Transform, origin: Transform) -> tuple[float, ...]:
        return added(target.translation, origin.translation, -1.0) + _tilt_and_turn(target.rotation, origin.rotation)


MODELS = {'point': Point, 'planar': Planar, 'spatial': Spatial}
# For each quantity, which of x, y and z a model has.
AXES: dict[str, Mapping[str, tuple[int, ...]]] = {
    'point': {'position': (0, 1), 'linear_velocity': (0, 1)},
    'planar': dict(zip(QUANTITIES, [(0, 1), (2,), (0, 1), (2,), (0, 1)], strict=True)),
    'spatial': dict.fromkeys(QUANTITIES, (0, 1, 2)),
}


def _tilt_and_turn(target: Quaternion, origin: Quaternion) -> Triple:
    error = multiply(target, conjugate(origin))
    _, _, z, w = error
    turn = wrap(2 * math.atan2(z, w))
    tilt_x, tilt_y, _ = to_rotation_vector(multiply(from_yaw(-turn), error))
    return tilt_x, tilt_y, turn


def _read(x: Vector, first: int) -> Triple:
    return x.values[first], x.values[first + 1], x.values[first + 2]


def _write(x: Vector, first: int, values: Triple) -> None:
    for k in range(3):
        x.values[first + k] = values[k]


def _vector(values: Triple) -> Vector:
    vector = Vector(3)
    _write(vector, 0, values)
    return vector


def _value_at(x: Vector, entry: int) -> float:
    return x.values[entry] if entry >= 0 else 0.0


def _triple_at(x: Vector, entries: list[int], first: int) -> Triple:
    return _value_at(x, entries[first]), _value_at(x, entries[first + 1]), _value_at(x, entries[first + 2])


def put_at(A: Matrix, row: int, entries: list[int], first: int, values: Triple) -> None:
    """Write a triple in those of three `entries`, from the `first` on, that the state has."""
    for k in range(3):
        if entries[first + k] != ABSENT:
            A.put(row, entries[first + k], values[k])


def _put_triple(A: Matrix, row: int, first: int, values: Triple) -> None:
    for k in range(3):
        A.put(row, first + k, values[k])


def _put_in_plane(F: Matrix, column: int, east: float, north: float) -> None:
    F.put(_X, column, east)
    F.put(_Y, column, north)
