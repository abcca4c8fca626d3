cimport cython
from libc cimport math

from rolf_ros.core.bank.structure cimport Structure
from rolf_ros.core.motion.models cimport Inertial
from rolf_ros.maths.geometry cimport added, conjugate, cross, dot, rotate, rows_of
from rolf_ros.maths.matrices cimport Matrix, Vector, identity_matrix, matrix_of, vector_of


cdef double LEAST_LAG

cdef class Scene:
    cdef public Structure structure
    cdef public bint standing
    cdef public Inertial inertial
    cdef public object unobserved, lead, wheels, fixed_by, landmarks
    cdef public double margin

    @cython.locals(i=Py_ssize_t)
    cpdef over_ground(self, Vector x, Matrix Sigma)
    cpdef remove_gravity(self, Vector own)
    @cython.locals(lead=double, i=Py_ssize_t)
    cpdef remove_lag(self, Vector own, Vector x)
    @cython.locals(own=Vector, covariance=Matrix)
    cpdef robot(self, x, Sigma)
    @cython.locals(number=Py_ssize_t)
    cpdef dict causes(self, x, modes)
    cdef list _values(self, x, name)

@cython.locals(i=Py_ssize_t, first=Py_ssize_t)
cpdef Matrix ground_view(Structure structure, Vector x, bint standing)

@cython.locals(padded=list)
cdef _triple(list values)
