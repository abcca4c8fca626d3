cimport cython
from libc cimport math

from rolf_ros.core.motion.models cimport Model
from rolf_ros.core.outputs.bounds cimport heading_bound, position_bound
from rolf_ros.core.state cimport FilterState
from rolf_ros.maths.geometry cimport added, cross
from rolf_ros.maths.matrices cimport Matrix, Vector, matrix_of


cdef Py_ssize_t ABSENT, ROLL, X, Y, YAW, Z, _ACCELERATION, _TWIST
cdef double ANY_ANGLE, KNOWN_HEADING, _ORDINARY, _SLACK, _UNKNOWN_POSITION

cdef class Robot:
    cdef public long long stamp, bridged
    cdef public Vector x
    cdef public Matrix Sigma
    cdef public object odom
    cdef public bint in_doubt, standing, seeks_heading
    cdef public double rival_distance, rival_angle

cdef class Readout:
    cdef Model _model
    cdef list _awaited, _expected_rates, _entries
    cdef object _needed, _rates
    cdef bint _seeks_heading, _can_find_heading
    cdef double _ordinary

    @cython.locals(axis=Py_ssize_t, has_source=bint, heading_known=bint)
    cpdef estimate(self, Robot robot, FilterState state, long long stamp)
    @cython.locals(a=Py_ssize_t, i=Py_ssize_t, b=Py_ssize_t, j=Py_ssize_t)
    cdef Matrix _on_all_axes(self, Matrix Sigma)
    cdef list _awaited_axes(self, FilterState state, Robot robot)

cdef _positive(covariance)
