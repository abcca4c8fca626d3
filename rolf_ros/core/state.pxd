cimport cython
from libc cimport math

from rolf_ros.core.bank.bank cimport Bank, Hypothesis, Transition
from rolf_ros.core.motion.coasting cimport Coasting, Deadlines, Halt
from rolf_ros.core.motion.models cimport Inertial
from rolf_ros.core.motion.prediction cimport Inputs, Motion
from rolf_ros.core.motion.preintegration cimport Preintegrator
from rolf_ros.core.scene cimport Scene
from rolf_ros.maths.geometry cimport rotate, yaw_of
from rolf_ros.maths.matrices cimport Vector, vector_of


cdef Py_ssize_t ACCELERATION, FORWARD, POSITION_DRIFT_SCALE, PUSHED, SLIPPING, SPEED_NOISE_SCALE, STUCK
cdef Py_ssize_t TURN_NOISE_SCALE
cdef double BELIEVED, CONFIRMED, GATE, INSTANT, MARGIN, OLDEST_FAULT, SUDDEN_CHANGE, TICK
cdef long long SECOND

cdef class SourceHistory:
    cdef public object reading, speed, travel, follower, pool
    cdef public long long stamp, since, agreed, unbroken_since, changed
    cdef public Vector exposure
    cdef public double weight, noise_scale, agreed_for, agreed_variance
    cdef public Py_ssize_t accepted
    cdef public bint is_denied

    cpdef SourceHistory copy(self)
    cpdef bint is_believed(self) except -1
    cpdef as_before(self, reading)

cdef class LastFix:
    cdef public long long stamp
    cdef public Py_ssize_t source
    cdef public object pivot, unobserved
    cdef public double pushed_for, slipped_for

cdef class Clone:
    cdef public list entries
    cdef public long long stamp
    cdef public object odom

cdef class StepRecord:
    cdef public object arrived, reading, update, traits, weighing, rate_error, restart
    cdef public double age, omega2, noise_scale
    cdef public bint is_hooked, is_repeat, is_settled, was_pushed, was_slipping, is_denied
    cdef public Vector expected
    cdef public list innovation

    cpdef settle(self, update)

cdef class FilterState:
    cdef public object context, command, travel, odom, placed, restarted_at, notes
    cdef public long long stamp, bridged
    cdef public Bank bank
    cdef public Preintegrator rates
    cdef public Coasting coasting
    cdef public dict clones, histories, landmarks, memory, tied, references
    cdef public double support
    cdef public Py_ssize_t oriented_by, weighed_fixes, predicted_fixes
    cdef public list sensors
    cdef public LastFix last_fix

    cpdef FilterState copy(self)
    cpdef bint has_fix(self) except -1
    cpdef bint is_anchored(self) except -1
    cpdef Deadlines deadlines(self)
    cpdef Motion motion(self)
    cpdef clone_pose(self, clones)
    cpdef renew_clones(self)
    @cython.locals(cut=cython.longlong)
    cpdef double predict(self, long long stamp, reading=*, sensor=*) except? -1
    @cython.locals(transitions=list, scene=Scene)
    cdef double _predict_part(self, long long stamp, Deadlines deadlines, reading, sensor) except? -1
    @cython.locals(halt=Halt, is_stopped=bint, until=cython.longlong, entry=Py_ssize_t)
    cpdef Inputs inputs(self, long long stamp, Deadlines deadlines)
    cdef void _find_heading(self, long long stamp) except *
    cdef bint _has_left_its_place(self) except -1
    @cython.locals(east=double, north=double)
    cdef double _turn_to_course(self) except? -1
    cdef int _add_up_motion(self, Hypothesis leader, Transition transition, long long stamp) except -1
    @cython.locals(i=Py_ssize_t)
    cpdef Vector confirmed(self, Vector x)
    @cython.locals(worse=double)
    cpdef Scene scene(self, bint standing, Inertial inertial)
    @cython.locals(history=SourceHistory)
    cpdef double elapsed(self, Py_ssize_t source, long long stamp) except? -1
    @cython.locals(history=SourceHistory, before=double, usual=double)
    cpdef double speed_change(self, Py_ssize_t source, long long stamp) except? -1

cpdef bint slips(Hypothesis hypothesis) except -1
