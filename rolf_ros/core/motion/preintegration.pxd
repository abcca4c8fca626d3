cimport cython

from rolf_ros.core.bank.structure cimport Structure
from rolf_ros.core.motion.low_pass cimport LowPass
from rolf_ros.core.motion.models cimport Inertial, Model
from rolf_ros.maths.matrices cimport Matrix, Vector


cdef Py_ssize_t ABSENT, ACCELERATION, FORWARD, RATES, ROLL_RATE, SPEED_NOISE_SCALE, YAW_RATE
cdef double CAUTION, GATE, LEAST_MOTION, LEAST_RATE_VARIANCE, MOST_RATE_VARIANCE, POOR_RATE, SLOW_PERIOD, SMOOTHING_TIME
cdef double TWIST_NOISE, _GATE_SQUARED, _POOR_VARIANCE
cdef long long SECOND

cdef class Linear:
    cdef public Vector y
    cdef public Matrix H

cdef class Axis:
    cdef public object owner
    cdef public Py_ssize_t source, axis, rate, kappa, bias
    cdef public double sign, unsteadiness
    cdef public bint drives

    cpdef bint is_gyro(self) except -1

cdef class Channel:
    cdef public Axis of
    cdef public long long stamp, live_until
    cdef public double raw, value, stated, noise, period, change, smooth, total, power, integral, squares, roughness
    cdef public double last_nonzero, withheld
    cdef public LowPass low_pass
    cdef public Py_ssize_t count, repeats, reversals
    cdef public bint overruled, frozen

    cpdef bint is_live(self, long long stamp) except -1
    cpdef bint is_slow(self) except -1
    @cython.locals(noise=double)
    cpdef bint is_moving(self) except -1
    cpdef bint shows_scale(self) except -1
    cpdef double shown_noise(self) except? -1
    @cython.locals(most=double)
    cpdef double variance(self, bint is_learned) except? -1
    @cython.locals(white=double)
    cpdef double density(self, double size) except? -1

cdef class RateSource:
    cdef public object reading
    cdef public dict numbers
    cdef public Inertial inertial

cdef class RateRow:
    cdef public Channel channel, mark
    cdef public bint is_new
    cdef public double last, mean, span

cdef class RateInput:
    cdef public Py_ssize_t count
    cdef public Vector y, variances, unscaled
    cdef public Matrix H, J, K, covered
    cdef public list scales

cdef class Preintegrator:
    cdef public list channels, marks
    cdef public dict sources
    cdef public object rest
    cdef public bint standing
    cdef public long long due

    cpdef Preintegrator copy(self)
    cpdef bint has_news(self) except -1
    @cython.locals(heard=RateSource)
    cpdef Channel channel(self, Py_ssize_t source, Py_ssize_t axis)
    @cython.locals(channel=Channel)
    cpdef Channel live(self, Py_ssize_t rate, long long stamp)
    cpdef bint measures(self, Py_ssize_t rate, long long stamp) except -1
    @cython.locals(channel=Channel)
    cpdef bint measures_a_speed(self, long long stamp) except -1
    cpdef bint could_show_motion(self, long long stamp) except -1
    @cython.locals(channel=Channel, swings=bint)
    cpdef bint travels(self, long long stamp, bint off_centre) except -1
    @cython.locals(heard=RateSource)
    cpdef Inertial inertial(self, long long stamp)
    @cython.locals(axis=Py_ssize_t, channel=Channel)
    cdef bint _is_live(self, RateSource heard, long long stamp) except -1
    @cython.locals(has_news=bint, source=Py_ssize_t, heard=RateSource, row=RateRow)
    cpdef RateInput rate_input(
        self, Structure structure, sensors, Vector x, long long stamp, double dt, Inertial inertial,
    )
    @cython.locals(axis=Py_ssize_t, number=Py_ssize_t, channel=Channel)
    cdef list _rows_of(self, RateSource heard, long long stamp, Inertial inertial)

@cython.locals(is_as_read=bint, channel=Channel)
cpdef as_believed(reading, list channels)

@cython.locals(row=RateRow, linear=Linear, i=Py_ssize_t)
cdef Matrix _linearise(sensor, Vector x, reading, list rows, Inertial inertial)

@cython.locals(first=Matrix, part=Matrix)
cdef Matrix _stacked(list parts, Py_ssize_t height)

@cython.locals(i=Py_ssize_t, row=RateRow)
cdef RateInput _weighed(Structure structure, Vector x, list rows, Matrix H, long long stamp, double dt)

cdef int _fill_in(RateInput u, Py_ssize_t i, RateRow row, Matrix H, double dt, bint is_learned) except -1

@cython.locals(least=double, rate=Py_ssize_t, entry=Py_ssize_t)
cpdef Matrix least_squares_gain(Model robot, Matrix C, Vector weights)
