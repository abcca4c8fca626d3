cimport cython
from libc cimport math

from rolf_ros.core.motion.preintegration cimport RateSource
from rolf_ros.core.state cimport FilterState
from rolf_ros.maths.geometry cimport conjugate, rotate
from rolf_ros.maths.matrices cimport Vector, diagonal_entry


cdef Py_ssize_t ROLL
cdef double FOLLOWER_ANGLE, FOLLOWER_LENIENCE, FOLLOWER_MARGIN, FOLLOWER_NOISE, GATE, SHORTEST_LOCK_OUT, START_SPEED
cdef double TAKEN_OVER_ATTITUDE, TICK

cdef class Follower:
    cdef public Vector position, velocity
    cdef public double pp, pv, vv, lead
    cdef public bint missed

    cpdef bint takes_over(self, double patience) except -1
    cpdef Follower predicted(self, double dt)
    cpdef correct(self, Vector e, double variance)

@cython.locals(i=Py_ssize_t, axis=Py_ssize_t, pace=double)
cpdef Follower follow(Follower last, fix, double dt, double log_evidence, bint accepted)

@cython.locals(source=Py_ssize_t, heard=RateSource)
cpdef take_over(FilterState state, Follower follower, fix, residual, bint has_heading)
