cimport cython

from rolf_ros.core.motion.preintegration cimport Channel, Linear, RateSource, as_believed, least_squares_gain
from rolf_ros.core.scene cimport ground_view
from rolf_ros.core.state cimport FilterState
from rolf_ros.maths.matrices cimport Matrix, Vector, identity_matrix


cdef Py_ssize_t ACCELERATION
cdef double CRAWL

@cython.locals(channels=list, y=list, H=Matrix, i=Py_ssize_t, channel=Channel, kappa=double, k=double)
cpdef filter_twist(FilterState state, Vector x, Matrix Sigma, long long stamp, Vector own, Matrix covariance)

@cython.locals(channels=list, source=Py_ssize_t, heard=RateSource, axis=Py_ssize_t, channel=Channel, linear=Linear)
cdef _live_rows(FilterState state, Vector x, long long stamp)

cdef Matrix _calibration_errors(FilterState state, Vector x, Matrix H, Matrix C)

@cython.locals(channel=Channel, i=Py_ssize_t)
cdef Vector _weights(list channels)
