cimport cython

from rolf_ros.core.bank.structure cimport Structure
from rolf_ros.core.motion.coasting cimport Coverage
from rolf_ros.core.motion.models cimport Model
from rolf_ros.core.motion.preintegration cimport Axis, Linear
from rolf_ros.core.sensors.rate cimport Rate, rates_in_base
from rolf_ros.maths.geometry cimport skew, to_matrix
from rolf_ros.maths.matrices cimport Matrix, Vector, matrix_of, vector_of


cdef Py_ssize_t ABSENT, FORWARD, LEFT, ROLL_RATE, YAW_RATE
cdef double CRAWL, SIDE_SLIP, SLIP_DECAY, TURN_SCALE, UNSEEN_CHANGE, WHEEL_SCALE, WRONG_SCALE, WRONG_YAW_RATE_BIAS
cdef double YAW_RATE_BIAS

cdef class Twist(Rate):
    cdef public list kappas, biases, side_slip
    cdef public Py_ssize_t yaw_rate_bias
    cdef object _mount
    cdef Matrix _constant

    cpdef Py_ssize_t entry(self, name) except? -1
    cpdef describe(self, Axis of)
    cpdef Coverage measures(self, reading)
    @cython.locals(row=Py_ssize_t, axis=Py_ssize_t)
    cpdef Linear linearised(self, Vector x, reading, double gravity)
    @cython.locals(speed=double, row=Py_ssize_t, axis=Py_ssize_t, by_speed=Py_ssize_t, by_turn_rate=Py_ssize_t)
    cpdef add_calibration(self, Matrix H, reading)
    @cython.locals(axis=Py_ssize_t, bias=Py_ssize_t)
    cdef int _take_mount(self, mount) except -1
