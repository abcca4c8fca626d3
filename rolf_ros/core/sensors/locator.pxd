cimport cython
from libc cimport math

from rolf_ros.core.bank.bank cimport Hypothesis, Noise, Walk
from rolf_ros.core.bank.branching cimport Branches, Evidence, Exposure
from rolf_ros.core.bank.kalman cimport Innovation, Residual, residual_of
from rolf_ros.core.bank.structure cimport Structure
from rolf_ros.core.motion.models cimport Inertial
from rolf_ros.core.sensors.base cimport Sensor, telling_axes
from rolf_ros.core.state cimport FilterState, SourceHistory, StepRecord
from rolf_ros.maths.geometry cimport added, dot, rotate, rows_of
from rolf_ros.maths.matrices cimport Jacobian, Matrix, Vector, diagonal_entry, identity_rows, matrix_of, vector_of


cdef Py_ssize_t FORWARD, LEAST_LOCALISER_POSES, ROLL, VOUCHED, X, Y, YAW
cdef double ELSEWHERE, GATE, NEW_REGIME, REPEAT_PERIOD, SHOWN_SHARE, SLOW_ERROR_TIME, STEADY_FIXES, _FAR_BETTER
cdef double _LEAST_LEVER_ARM
cdef long long SECOND

cdef class Locator(Sensor):
    cdef public list lag, lever_arm, slow_position
    cdef public dict slow_entries
    cdef public Py_ssize_t white_scale, slow_scale, slow_angle_scale

    cpdef ideal_residual(self, x, reading)
    cpdef residual(self, x, reading)
    @cython.locals(has_moved=bint, axis=Py_ssize_t, entry=Py_ssize_t, error=double)
    cpdef mounted(self, x, reading)
    @cython.locals(axis=Py_ssize_t, entry=Py_ssize_t, i=Py_ssize_t)
    cdef _with_lever_arm(self, x, observation)
    @cython.locals(axis=Py_ssize_t, entry=Py_ssize_t)
    cdef _lagged(self, x, observation)
    cpdef pivot(self, reading)
    @cython.locals(
        history=SourceHistory, has_odometry=bint, is_inertial=bint, is_coasting=bint, is_alone=bint,
        is_news_of_a_stop=bint,
    )
    cpdef skip_repeat(self, FilterState state, StepRecord record)
    cpdef bint may_repeat(self, reading) except -1
    cpdef bint has_moved_on(self, FilterState state, SourceHistory history, reading) except -1
    @cython.locals(had_position=bint)
    cpdef bint prepare(self, FilterState state, StepRecord record) except -1
    cpdef use_baseline(self, FilterState state, reading)
    @cython.locals(history=SourceHistory)
    cpdef Py_ssize_t conditions(self, FilterState state, reading, Inertial inertial) except? -1
    @cython.locals(history=SourceHistory)
    cpdef Exposure exposure(self, FilterState state, reading, bint speed_has_changed)
    cpdef double shown_noise(self, FilterState state, list scales) except? -1
    cpdef double slow_variance(self, FilterState state, reading) except? -1
    @cython.locals(square=double, i=Py_ssize_t)
    cpdef double slow_error(self, FilterState state) except? -1
    @cython.locals(history=SourceHistory, row=Py_ssize_t, axis=Py_ssize_t, scale=Py_ssize_t)
    cpdef advance(self, FilterState state, reading, Py_ssize_t conditions)
    cpdef double correlation(self, FilterState state, SourceHistory history, reading) except? -1
    @cython.locals(k=Py_ssize_t, hypothesis=Hypothesis)
    cpdef allow_for_curvature(self, FilterState state, reading, list residuals)
    @cython.locals(history=SourceHistory)
    cpdef bint holds_out(self, FilterState state) except -1
    @cython.locals(last=SourceHistory, is_denied=bint)
    cpdef SourceHistory next_history(self, FilterState state, update, Evidence evidence, Branches branches)
    @cython.locals(history=SourceHistory, has_heading=bint, other=SourceHistory)
    cpdef recover_if_locked_out(self, FilterState state, StepRecord record)
    cpdef bint is_contested(self, FilterState state) except -1
    @cython.locals(number=Py_ssize_t, other=Sensor)
    cdef bint _is_outvoted(self, FilterState state) except -1
    @cython.locals(bias=double)
    cpdef unobserved(self, FilterState state, SourceHistory history)

cdef bint _has_follower_won(FilterState state, SourceHistory history) except -1
