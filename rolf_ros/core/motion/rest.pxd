cimport cython
from libc cimport math

from rolf_ros.core.bank.bank cimport Bank, Hypothesis
from rolf_ros.core.bank.kalman cimport Residual
from rolf_ros.core.motion.preintegration cimport Channel, Preintegrator
from rolf_ros.maths.matrices cimport Matrix, identity_rows, vector_of


cdef Py_ssize_t ACCELERATION, FEWEST_REST_READINGS, FORWARD, NOISE_MEMORY, _FEWEST_FOR_A_SCATTER
cdef double CRAWL_GATE, DOUBT, GATE, HIDDEN_ODDS, HIDDEN_RATE, LARGEST_REST_RATE, LEAST_RATE_VARIANCE, POOR_RATE
cdef double REST_BLOCK, REST_ONSET, REST_ONSET_GATE, SURPRISE, UNWITNESSED_BIAS
cdef long long SECOND

cdef class Rest:
    cdef public list start, older, newer
    cdef public long long block
    cdef public bint standing, from_the_start, settled

    cpdef Rest copy(self)
    cpdef bint is_due(self, long long stamp) except -1
    @cython.locals(channel=Channel)
    cpdef Rest including(self, list channels)
    @cython.locals(
        channel=Channel, start=Channel, newer=Channel, gate=double, expected=double, until=Channel, block_gate=double,
    )
    cpdef bint fits(self, Py_ssize_t number, list channels, Hypothesis leader) except -1
    cdef double _unknown_bias(self, Channel gyro, list channels, Hypothesis leader) except? -1
    @cython.locals(number=Py_ssize_t, channel=Channel, start=Channel, older=Channel, shown=double)
    cpdef dict kept_back(self, list channels)
    @cython.locals(number=Py_ssize_t, channel=Channel, start=Channel, is_wheels=bint)
    cpdef Rest next_block(self, Bank bank, list channels, long long stamp)
    @cython.locals(
        number=Py_ssize_t, gyro=Channel, count=Py_ssize_t, variance=double, beside=Py_ssize_t, wheels=Channel,
        readings=Py_ssize_t, hypothesis=Hypothesis,
    )
    cdef bint _update_biases(self, Bank bank, list channels) except -1

@cython.locals(number=Py_ssize_t, channel=Channel)
cpdef bint begins(list channels, list numbers) except -1

cpdef set_rest(Preintegrator rates, Rest rest)

cpdef give_back(Preintegrator rates, dict kept_back)

@cython.locals(gain=double)
cdef double _chance_of_a_crawl(Channel channel, Channel mark) except? -1

cdef double _hidden_turn(Channel channel, Channel mark) except? -1

cdef double _variance_of_mean(Channel channel, Channel mark) except? -1

@cython.locals(variance=double)
cdef double _scatter(Channel channel, Channel mark) except? -1

cdef double _mean(Channel channel, Channel mark) except? -1

cdef double _deviation(Channel channel) except? -1

@cython.locals(number=Py_ssize_t, channel=Channel)
cdef Py_ssize_t _wheels_beside(Channel gyro, list channels) except? -1
