cimport cython
from libc cimport math

from rolf_ros.core.bank.bank cimport Bank, Hypothesis, Mixture
from rolf_ros.core.state cimport FilterState
from rolf_ros.maths.geometry cimport wrap
from rolf_ros.maths.matrices cimport Matrix, Vector


cdef Py_ssize_t X, Y, YAW
cdef double BOUND_DEVIATIONS, INTEGRITY_RISK

cpdef double largest_deviation(Matrix Sigma) except? -1

cpdef double position_bound(Matrix covariance, double of_rivals) except? -1

cpdef double heading_bound(double variance, double of_rivals) except? -1

@cython.locals(distance=double, angle=double, each=Hypothesis, yaw=Py_ssize_t)
cpdef rival_bounds(Bank bank)

@cython.locals(offset=double)
cpdef double compass_bound(FilterState state) except? -1
