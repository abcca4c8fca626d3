cimport cython
from libc cimport math

from rolf_ros.maths.geometry cimport (
    added, conjugate, cross, from_rotation_vector, from_yaw, multiply, rotate, rows_of, scaled, times_middle_jacobian,
    times_right_jacobian, to_rotation_vector, wrap, yaw_of,
)
from rolf_ros.maths.matrices cimport Matrix, Vector, identity_matrix, vector_of


cdef Py_ssize_t ACCELERATION, ROLL, ROLL_RATE, _ACCELERATION, _ATTITUDE, _AX, _AY, _POSITION, _TURN_RATE, _VELOCITY, _VX
cdef Py_ssize_t _VY, _WZ, _X, _Y, _YAW

cdef class Inertial:
    cdef public object projector, lever, speeds
    cdef public double gravity

cdef class Model:
    cdef public object axes, layout
    cdef public bint accelerates, inertial
    cdef public Py_ssize_t size, own, dimensions, pose_size
    cdef public list pose_entries, rate_entries, attitudes
    cdef dict _bases

    cdef list _entries(self, quantities)
    cpdef Model extended(self, states)
    cpdef move(self, Vector x, double dt, Inertial inertial, Matrix F)
    cpdef integrate(self, Vector x, double dt, Matrix F)
    cdef int _strap_down(self, Vector x, double dt, Inertial inertial, Matrix F) except -1
    cdef Matrix _slopes_of_bracket(self, world_axes, v, w, double dt, double gravity)
    cdef int _chain(self, Matrix F, Matrix of_change) except -1
    cpdef attitude_at(self, Vector x)
    cpdef pose_at(self, Vector x)
    cpdef velocity(self, Vector x)
    cpdef turn_rate(self, Vector x)
    cpdef acceleration(self, Vector x)
    cpdef add_error(self, Vector x, Vector d)
    cpdef Vector error(self, Vector a, Vector b)
    @cython.locals(east=double, north=double)
    cpdef offset(self, target, origin)
    cpdef noise(self, F, q, double dt)
    cpdef pose(self, x)
    cpdef plus(self, x, d)
    cpdef minus(self, a, b)
    cpdef moved(self, x, double dt, Inertial inertial=*)
    cpdef transition(self, x, double dt, Inertial inertial=*)
    cpdef placed(self, x, pose)
    @cython.locals(axis=Py_ssize_t, entry=Py_ssize_t)
    cpdef basis(self, block)
    cpdef filled(self, vector, values)

cdef class Point(Model):
    cpdef integrate(self, Vector x, double dt, Matrix F)
    cpdef noise(self, F, q, double dt)

cdef class Planar(Model):
    @cython.locals(ax=double, ay=double, angle=double)
    cpdef integrate(self, Vector x, double dt, Matrix F)
    cpdef attitude_at(self, Vector x)
    @cython.locals(i=Py_ssize_t)
    cpdef Vector error(self, Vector a, Vector b)
    @cython.locals(east=double, north=double)
    cpdef offset(self, target, origin)

cdef class Spatial(Model):
    cpdef integrate(self, Vector x, double dt, Matrix F)
    @cython.locals(i=Py_ssize_t, tilt_x=double, tilt_y=double, turn=double)
    cpdef add_error(self, Vector x, Vector d)
    @cython.locals(i=Py_ssize_t)
    cpdef Vector error(self, Vector a, Vector b)
    cpdef offset(self, target, origin)

@cython.locals(z=double, w=double, tilt_x=double, tilt_y=double)
cdef _tilt_and_turn(target, origin)

cdef _read(Vector x, Py_ssize_t first)

cdef int _write(Vector x, Py_ssize_t first, values) except -1

cdef Vector _vector(values)

cdef double _value_at(Vector x, Py_ssize_t entry) except? -1

cdef _triple_at(Vector x, list entries, Py_ssize_t first)

cpdef put_at(Matrix A, Py_ssize_t row, list entries, Py_ssize_t first, values)

cdef int _put_triple(Matrix A, Py_ssize_t row, Py_ssize_t first, values) except -1

cdef int _put_in_plane(Matrix F, Py_ssize_t column, double east, double north) except -1
