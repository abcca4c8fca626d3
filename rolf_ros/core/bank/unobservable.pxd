cimport cython
from libc cimport math

from rolf_ros.core.bank.structure cimport Structure
from rolf_ros.maths.matrices cimport Jacobian, Matrix, identity_rows


@cython.locals(pairs=list, entries=list, first=Py_ssize_t, k=Py_ssize_t, entry=Py_ssize_t, variance=double)
cpdef Jacobian turning(Structure structure, Matrix Sigma, double turn, bint with_attitudes)
