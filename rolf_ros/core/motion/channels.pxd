cimport cython
from libc cimport math

from rolf_ros.core.motion.preintegration cimport Axis, Channel


cdef Py_ssize_t ACCELERATION, FROZEN_REPEATS, NOISE_MEMORY, NOISY_REVERSALS, PERIOD_MEMORY
cdef double GATE, LARGEST_ACCELERATION, LARGEST_JERK, LARGEST_TURN_ACCELERATION, LEAST_MOTION, LEAST_RATE_VARIANCE
cdef double MISSED_PERIODS, PERIODS_IN_A_GAP, POOR_RATE, SHORTEST_SILENCE, SLOW_PERIOD, SMOOTHING_TIME, SURPRISE
cdef double TWIST_NOISE, USUAL_RATE_NOISE, _POOR_VARIANCE, _USUAL_VARIANCE
cdef long long SECOND

cpdef Channel first_channel(Axis of, long long stamp, double raw, double stated)

@cython.locals(scatter=double, possible=double)
cpdef Channel next_channel(Channel last, long long stamp, double raw, double stated, double gain)

cdef double _period(Channel last, double dt) except? -1

@cython.locals(seconds=double)
cdef int _set_silence(Channel channel) except -1

cdef int _withhold(Channel channel, Channel last, double held, double gain, double dt) except -1

cdef int _measure_noise(Channel channel, Channel last, double second_difference, double scatter, double dt) except -1

@cython.locals(was_noisy=bint, other=Channel, is_opposite=bint)
cpdef bint is_frozen(Channel channel, Channel last, list others) except -1
