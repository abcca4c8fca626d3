cimport cython
from libc cimport math

from rolf_ros.core.bank.branching cimport Branches, Evidence
from rolf_ros.core.bank.kalman cimport Residual, residual_of
from rolf_ros.core.bank.structure cimport Structure
from rolf_ros.core.motion.channels cimport first_channel, is_frozen, next_channel
from rolf_ros.core.motion.models cimport Inertial
from rolf_ros.core.motion.preintegration cimport Axis, Channel, Linear, Preintegrator, RateSource, as_believed
from rolf_ros.core.motion.rest cimport Rest, begins, give_back, set_rest
from rolf_ros.core.sensors.base cimport Sensor
from rolf_ros.core.state cimport FilterState, StepRecord
from rolf_ros.maths.geometry cimport rows_of
from rolf_ros.maths.matrices cimport Jacobian, Vector


cdef Py_ssize_t ACCELERATION, ROLL_RATE, SPEED_NOISE_SCALE
cdef double BELIEVED, GAP_PERIODS, LEAST_MOTION, LONGEST_INERTIAL_STEP, LONGEST_STEP, LONGEST_TURN, MISSED_PERIODS, OPEN
cdef double SLOW_PERIOD, SPEED_POOL_TIME, SURPRISE, _FAR_OFF, _LEAST_SHARE
cdef long long SECOND, _SLOW_PERIOD

cdef class ChannelUpdate:
    cdef public Preintegrator rates
    cdef public list numbers, channels, lasts
    cdef public long long since, latest

cdef class Rate(Sensor):
    cdef object _settings
    cdef list _walks

    cpdef Linear linearised(self, Vector x, reading, double gravity)
    cpdef allow_for_tilt(self, Linear linear, Vector x, reading)
    cpdef describe(self, Axis of)
    cpdef Inertial inertial_of(self, reading)
    cpdef less_gravity(self, reading, double gravity)
    cpdef start(self, FilterState state, reading)
    cpdef bint needs_clone(self, FilterState state, reading) except -1
    cpdef bint bridge_gap(self, FilterState state, reading, long long since) except -1
    @cython.locals(stamp=cython.longlong, gain=double, sends_zeros=bint)
    cpdef collect(self, FilterState state, StepRecord record)
    @cython.locals(has_path=bint, catches_up=bint)
    cdef int _join_sums(self, FilterState state, reading, ChannelUpdate news, bint ends_rest) except -1
    @cython.locals(is_gap=bint, number=Py_ssize_t)
    cdef int _fuse_as_measurement(
        self, FilterState state, StepRecord record, ChannelUpdate news, dict kept_back,
    ) except -1
    @cython.locals(predicted=double)
    cdef double _share_let_through(self, FilterState state, StepRecord record) except? -1
    cdef double _walk(self, FilterState state, Channel last, long long stamp) except? -1
    @cython.locals(heard=RateSource, numbers=dict, axis=Py_ssize_t, raw=double, stated=double, last=Channel)
    cdef ChannelUpdate _hear(self, FilterState state, reading, double gain, bint sends_zeros)
    cdef Axis _axis(self, Py_ssize_t axis, mount)
    @cython.locals(noise_scale=double, was_overruled=bint, i=Py_ssize_t, channel=Channel, last=Channel, variance=double)
    cdef _outcome(self, FilterState state, StepRecord record, ChannelUpdate news)
    @cython.locals(rest=Rest, holds=bint, number=Py_ssize_t)
    cdef dict _test_rest(self, FilterState state, ChannelUpdate news, long long stamp)
    @cython.locals(age=double, i=Py_ssize_t, channel=Channel, is_wanted=bint)
    cpdef measure(self, FilterState state, StepRecord record, ChannelUpdate news, dict given_back)
    @cython.locals(e=list, variances=list)
    cpdef update_with(self, FilterState state, StepRecord record, reading, list wanted, double age, long long since)
    cpdef list observations(self, FilterState state, reading, trust)
    @cython.locals(rest=Rest, turn_rate=double, channel=Channel, longest=double, elapsed=cython.longlong)
    cdef int _plan_next_step(self, FilterState state, ChannelUpdate news, dict kept_back, long long stamp) except -1
    @cython.locals(axis=Py_ssize_t)
    cpdef note_coverage(self, FilterState state, reading)
    @cython.locals(covariance=list, is_steady=bint, channel=Channel)
    cdef int _pass_on_speeds(self, FilterState state, StepRecord record, ChannelUpdate news) except -1
    cpdef list scales_of(self, axes)
    cpdef Jacobian gain_mask(self, FilterState state, reading)
    @cython.locals(inflation=double)
    cpdef remember(self, FilterState state, StepRecord record, Evidence evidence, Branches branches)
    cpdef start_exact(self, method, FilterState state, StepRecord record)
    cpdef opening(self, observation, list rows)
    cpdef list angle_rows(self, reading)
    cpdef bint move_odom(self, FilterState state, before) except -1

@cython.locals(shares=list, axis=Py_ssize_t)
cpdef rates_in_base(reading)

cdef int _take(Preintegrator rates, Preintegrator heard) except -1

@cython.locals(confirms=bint, i=Py_ssize_t, channel=Channel, last=Channel, size=double)
cdef _worst_error(ChannelUpdate news)
