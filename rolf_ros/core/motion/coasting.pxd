cimport cython
from libc cimport math

from rolf_ros.core.motion.models cimport Model
from rolf_ros.maths.geometry cimport added, cross, rotate
from rolf_ros.maths.matrices cimport diagonal_entry


cdef Py_ssize_t FORWARD, LEFT, PITCH_RATE, ROLL_RATE, UP, YAW_RATE
cdef double ANY_ANGLE, GATE, LEAST_MOTION, MISSED_PERIODS, POOR_RATE, _LONGEST_WALK
cdef long long SECOND, _LONGEST_BURST, _LONGEST_PERIOD

cdef class Coverage:
    cdef public object rates, needed, unused
    cdef public bint drifts, is_gyro

    @cython.locals(noise=double, axis=Py_ssize_t)
    cpdef Coverage after(self, twist)

cdef class Period:
    cdef public Coverage coverage
    cdef public long long stamp, delay, burst_began, burst_ends, last, previous

    @cython.locals(grace=cython.longlong)
    cpdef long long deadline(self, long long limit) except? -1

cdef class Coasting:
    cdef public dict periods

    @cython.locals(before=Period)
    cpdef Coasting after(self, reading, Coverage coverage)
    cpdef Deadlines deadlines(self, long long now, long long limit)
    @cython.locals(period=Period)
    cpdef bint has_measured(self, Py_ssize_t rate) except -1
    @cython.locals(period=Period)
    cpdef list lost_rates(self, long long now, long long limit)
    @cython.locals(has_accelerometer=bint, period=Period)
    cpdef bint speed_is_integrated(self, long long now, long long limit) except -1
    @cython.locals(period=Period)
    cpdef bint has_gyro(self, long long now, long long limit) except -1

cdef class Deadlines:
    cdef public list periods
    cdef public long long limit, first, last

    cpdef long long of(self, Py_ssize_t rate) except? -1
    cpdef list cuts(self, long long start, long long end)
    @cython.locals(rate=Py_ssize_t)
    cpdef Halt halt(self, long long start)

cdef class Halt:
    cdef public dict stopped_for
    cdef public bint is_complete

    cpdef kept(self, Model model)
    @cython.locals(rate=Py_ssize_t, seconds=double, level_axes=list)
    cpdef variances(self, Model model, x, Sigma, q, double dt)
