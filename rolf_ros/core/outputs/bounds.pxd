cimport cython
from libc cimport math

from rolf_ros.core.bank.bank cimport Bank, Hypothesis, Mixture
from rolf_ros.core.state cimport FilterState
from rolf_ros.maths.geometry cimport wrap
from rolf_ros.maths.matrices cimport Matrix, Vector


cdef Py_ssize_t X, Y, YAW
cdef double BOUND_DEVIATIONS, CRAWL, HEADING_MARGIN, INTEGRITY_RISK, LEAST_MOTION, SURPRISE

cpdef double largest_deviation(Matrix Sigma) except? -1

cpdef double position_bound(Matrix covariance, double of_rivals) except? -1

cpdef double heading_bound(double variance, double of_rivals) except? -1

@cython.locals(distance=double, angle=double, each=Hypothesis, yaw=Py_ssize_t)
cpdef rival_bounds(Bank bank)

@cython.locals(distance=double, angle=double, yaw=Py_ssize_t)
cpdef widened_bounds(FilterState state, Vector x, Matrix covariance)

cdef double _heading_margin(FilterState state) except? -1

@cython.locals(offset=double)
cdef double _compass_bound(FilterState state) except? -1

@cython.locals(angle=double, carried=double, i=Py_ssize_t, first=Py_ssize_t)
cdef double _course_bound(FilterState state, Vector x) except? -1

@cython.locals(squared_arm=double, lag=double, i=Py_ssize_t)
cdef double _constants_bound(FilterState state, Vector x) except? -1
