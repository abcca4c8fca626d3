cimport cython
from libc cimport math

from rolf_ros.core.bank.structure cimport Structure
from rolf_ros.core.motion.coasting cimport Coverage
from rolf_ros.core.motion.models cimport Inertial, Model, put_at
from rolf_ros.core.motion.preintegration cimport Linear
from rolf_ros.core.sensors.rate cimport Rate, rates_in_base
from rolf_ros.core.state cimport FilterState
from rolf_ros.maths.geometry cimport added, cross, dot, from_euler, rotate, skew, to_matrix, yaw_of
from rolf_ros.maths.matrices cimport Matrix, Vector, vector_of


cdef Py_ssize_t ACCELERATION, FORWARD, LEFT, PITCH, ROLL, ROLL_RATE
cdef double ACCELEROMETER_BIAS, LEVELLING_TOLERANCE, UNMODELLED_TILT, _LEAST_SINGULAR_VALUE

cdef class Accelerometer(Rate):
    cdef public list biases
    cdef object _set_up
    cdef Inertial _inertial

    cpdef Coverage measures(self, reading)
    @cython.locals(forward=Py_ssize_t, left=Py_ssize_t)
    cpdef double drift(self, FilterState state, long long start, long long end, double seconds) except? -1
    cpdef Linear linearised(self, Vector x, reading, double gravity)
    @cython.locals(row=Py_ssize_t, axis=Py_ssize_t, bias=Py_ssize_t)
    cdef _residual(self, Vector x, reading, double gravity)
    cpdef less_gravity(self, reading, double gravity)
    cpdef Inertial inertial_of(self, reading)
    cdef Inertial _axes_in_base(self, axes, mount, double gravity)
    cpdef start(self, FilterState state, reading)
    cdef bint _shows_gravity(self, reading) except -1
    @cython.locals(forward=double, left=double, up=double)
    cpdef levelled(self, x, reading)
