cimport cython
from libc cimport math

from rolf_ros.maths.matrices cimport Jacobian, Matrix, Vector, matrix_of, vector_of


cdef Py_ssize_t FIXED
cdef double SCALE_DEVIATION, SCALE_GAIN, SCALE_STEP, _AT_BOUND

cdef class Residual:
    cdef public Vector e
    cdef public Matrix H, R

cpdef Residual residual_of(observation)

cdef class Innovation:
    cdef public Residual residual
    cdef public Matrix H_Sigma, S, S_inverse
    cdef public Vector u
    cdef public double distance, log_likelihood

cpdef double log_likelihood(Vector e, Matrix S) except? -1

cpdef Matrix gain(Innovation innovation, Jacobian mask)

cpdef Vector correction(Innovation innovation, Matrix K)

cpdef update_covariance(Matrix Sigma, Innovation innovation, Matrix K)

cdef class Sensitivity:
    cdef public Vector dx
    cdef public Matrix dSigma

    cpdef Sensitivity copy(self)
    cpdef transform(self, Jacobian F)
    cpdef Slopes slopes(self, Matrix H, Vector dR)
    cpdef update(self, Slopes slopes, Vector u, Matrix K)

cdef class Slopes:
    cdef public Vector de
    cdef public Matrix dH_Sigma, dS

@cython.locals(i=Py_ssize_t, each=Slopes)
cpdef Vector gradient(list slopes, Innovation innovation)

@cython.locals(i=Py_ssize_t, one=Slopes, j=Py_ssize_t, other=Slopes)
cpdef Matrix fisher_information(list slopes, Innovation innovation)

@cython.locals(largest=double)
cpdef Vector gauss_newton(Matrix information, Vector slope, Vector log_scales, Vector least, Vector most)
