cimport cython
from libc cimport math

from rolf_ros.core.bank.bank cimport Hypothesis
from rolf_ros.core.bank.branching cimport Branches, Evidence, Exposure, FaultTable
from rolf_ros.core.bank.kalman cimport Residual, residual_of
from rolf_ros.core.bank.structure cimport Structure
from rolf_ros.core.motion.coasting cimport Coverage
from rolf_ros.core.motion.models cimport Inertial, Model
from rolf_ros.core.motion.preintegration cimport Channel
from rolf_ros.core.motion.rest cimport Rest
from rolf_ros.core.state cimport FilterState, LastFix, SourceHistory, StepRecord, slips
from rolf_ros.maths.matrices cimport Jacobian, Matrix, Vector, diagonal_entry, matrix_of, vector_of


cdef Py_ssize_t FORWARD, HEADING_LOST, LEFT, NO_SOURCE, PUSHED, ROLL, SLIPPING, STUCK, UP, VOUCHED, YAW, YAW_RATE
cdef double BAD_START_DECAY, BELIEVED, BRIDGED_GAP, CHECKPOINT_PERIOD, GATE, LONGEST_UNWATCHED, OLDEST_FAULT
cdef double OUT_OF_SIGHT, POOL_TIME, POOL_TIME_WITH_TURNS, PUSH_TIME, RECENT, REPEAT_PERIOD, REVIEW_PERIOD
cdef double SHARED_RESIDUAL, STEADY_ERROR_TIME, STUCK_SPEED, TICK, UNKNOWN_HEADING, _YOUNGEST_FAULT
cdef long long SECOND, _CHECKPOINT_PERIOD, _RECENT, _REVIEW_PERIOD

cdef class Sensor:
    cdef public Structure structure
    cdef public Model model
    cdef public object source
    cdef public Py_ssize_t number
    cdef public Vector curved
    cdef public list offsets
    cdef dict _tables, _scales, _coverages

    cpdef list own(self, name)
    cpdef list own_axes(self, name)
    @cython.locals(stride=cython.longlong, i=Py_ssize_t, one=Py_ssize_t, j=Py_ssize_t, other=Py_ssize_t)
    cpdef stated_noise(self, reading)
    cpdef noise_scale(self, Py_ssize_t axis)
    cpdef Coverage measures(self, reading)
    cpdef bint reads_heading_alone(self, reading) except -1
    cpdef begin(self, FilterState state, long long stamp)
    cpdef levelled(self, x, reading)
    cpdef list report(self, FilterState state)
    cpdef double drift(self, FilterState state, long long start, long long end, double seconds) except? -1
    cpdef bint keeps_heading(self, FilterState state, long long start, long long end) except -1
    @cython.locals(turns_are_known=bint)
    cpdef collect(self, FilterState state, StepRecord record)
    cpdef skip_repeat(self, FilterState state, StepRecord record)
    cpdef bint prepare(self, FilterState state, StepRecord record) except -1
    cpdef recover_if_locked_out(self, FilterState state, StepRecord record)
    @cython.locals(conditions=Py_ssize_t, history=SourceHistory, is_established=bint)
    cpdef Evidence observe(self, FilterState state, StepRecord record)
    @cython.locals(before=SourceHistory)
    cpdef remember(self, FilterState state, StepRecord record, Evidence evidence, Branches branches)
    @cython.locals(coverage=Coverage)
    cpdef note_coverage(self, FilterState state, reading)
    @cython.locals(found=Py_ssize_t, channel=Channel, number=Py_ssize_t, other=Sensor)
    cpdef Py_ssize_t conditions(self, FilterState state, reading, Inertial inertial) except? -1
    cpdef bint needs_witness(self) except -1
    @cython.locals(number=Py_ssize_t, history=SourceHistory)
    cpdef list live_others(self, FilterState state, long long stamp)
    cpdef list other_poses(self, FilterState state, long long stamp)
    cpdef advance(self, FilterState state, reading, Py_ssize_t conditions)
    cpdef list scales_of(self, axes)
    @cython.locals(leader=Vector, x=Vector, distance=double)
    cpdef list residuals(self, list states, reading)
    @cython.locals(x=Vector, k=Py_ssize_t, hypothesis=Hypothesis, residual=Residual, row=Py_ssize_t, scale=Py_ssize_t)
    cdef list _residuals(self, FilterState state, StepRecord record, list scales, Inertial inertial)
    cpdef allow_for_curvature(self, FilterState state, reading, list residuals)
    cdef FaultTable _table(self, axes, Py_ssize_t conditions)
    cpdef double unwatched(self, FilterState state, reading) except? -1
    @cython.locals(history=SourceHistory, heard_for=double, support=double, tick=double, is_review=bint, before=Vector)
    cpdef Exposure exposure(self, FilterState state, reading, bint speed_has_changed)
    cpdef double slow_variance(self, FilterState state, reading) except? -1
    cpdef double slow_error(self, FilterState state) except? -1
    cpdef bint holds_out(self, FilterState state) except -1
    cpdef Jacobian gain_mask(self, FilterState state, reading)
    cpdef list blind_to(self, FilterState state, reading)
    cpdef double shown_noise(self, FilterState state, list scales) except? -1
    @cython.locals(residual=Residual, i=Py_ssize_t)
    cdef int _note_expectation(self, FilterState state, StepRecord record, Evidence evidence) except -1
    @cython.locals(is_fused=bint, last=SourceHistory, H=Matrix, contested=bint)
    cpdef note_outcome(self, FilterState state, StepRecord record, Evidence evidence, Branches branches)
    @cython.locals(last=SourceHistory)
    cpdef SourceHistory next_history(self, FilterState state, update, Evidence evidence, Branches branches)
    @cython.locals(is_after_gap=bint, may_be_followed=bint, has_stepped=bint, row=Py_ssize_t)
    cdef void _note_agreement(self, SourceHistory history, SourceHistory last, update) except *
    @cython.locals(slipping=Py_ssize_t, mode=Py_ssize_t, entries=list, wheels=Channel)
    cdef _spells(self, FilterState state)
    cpdef bint is_contested(self, FilterState state) except -1
    cpdef bint fixes_the_pose(self, FilterState state) except -1
    cpdef pivot(self, reading)
    @cython.locals(history=SourceHistory)
    cdef int _count_for_checkpoint(self, FilterState state, long long stamp) except -1
    @cython.locals(tick=double, number=Py_ssize_t, history=SourceHistory, sensor=Sensor)
    cdef int _note_fix(self, FilterState state, StepRecord record) except -1
    cpdef unobserved(self, FilterState state, SourceHistory history)
    cpdef turn_odom(self, FilterState state, reading, double weight, Matrix H, Matrix K, Matrix S)
    cpdef start_exact(self, method, FilterState state, StepRecord record)
    cpdef opening(self, observation, list rows)
    cpdef list angle_rows(self, reading)
    cpdef bint move_odom(self, FilterState state, before) except -1

cpdef Py_ssize_t add_source(FilterState state, kind, source) except? -1

cpdef telling_axes(reading)

cdef list _means(FilterState state)

@cython.locals(least=double, sway=double, number=Py_ssize_t, history=SourceHistory)
cdef double _sway(FilterState state) except? -1

cdef _combined(list each)
