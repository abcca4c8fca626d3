cimport cython
from libc cimport math

from rolf_ros.maths cimport c_pointers as pointers


cdef inline int _match(Py_ssize_t one, Py_ssize_t other) except -1

cdef inline int _add_scaled(double* target, double* source, double factor, Py_ssize_t size) except -1

@cython.locals(waiting=Py_ssize_t)
cdef inline int _add_combination(double* target, double* factors, Py_ssize_t stride, Matrix rows) except -1

cdef inline int _copy(double* target, double* source, Py_ssize_t size) except -1

cdef inline double _dot(double* a, double* b, Py_ssize_t size) except? -1

@cython.final
cdef class Vector:
    cdef public Py_ssize_t size
    cdef public bytearray buffer
    cdef double* values

    cpdef Vector copy(self)
    cpdef Vector padded(self, Py_ssize_t size)
    cpdef array(self)
    cpdef list head(self, Py_ssize_t count)
    cpdef Vector cut(self, Py_ssize_t size)
    cpdef double at(self, Py_ssize_t i) except? -1
    cpdef put(self, Py_ssize_t i, double value)
    cpdef double sum(self) except? -1
    cpdef Py_ssize_t largest(self) except? -1
    cpdef double dot(self, Vector other) except? -1
    cpdef scale(self, double factor)
    cpdef add(self, Vector other, double factor)

@cython.final
cdef class Matrix:
    cdef public Py_ssize_t height, width
    cdef public bytearray buffer
    cdef double* values

    @cython.locals(other=Matrix)
    cpdef Matrix copy(self)
    @cython.locals(i=Py_ssize_t)
    cpdef Matrix resized(self, Py_ssize_t height, Py_ssize_t width)
    cpdef Matrix block(self, Py_ssize_t top, Py_ssize_t left, Py_ssize_t height, Py_ssize_t width)
    cpdef array(self)
    cdef double* row(self, Py_ssize_t i)
    cpdef list row_as_list(self, Py_ssize_t i)
    cpdef double at(self, Py_ssize_t i, Py_ssize_t j) except? -1
    cpdef put(self, Py_ssize_t i, Py_ssize_t j, double value)
    cpdef Vector column(self, Py_ssize_t j)
    cpdef Vector diagonal(self)
    cpdef double trace(self) except? -1
    cpdef Matrix transposed(self)
    cpdef Matrix with_columns_scaled(self, Vector factors)
    cpdef double dot(self, Matrix other) except? -1
    cpdef Vector times(self, Vector v)
    cpdef Vector transposed_times(self, Vector v)
    cpdef Matrix product(self, Matrix B)
    cpdef Matrix product_transposed(self, Matrix B)
    cpdef Matrix sandwich(self, Matrix Sigma)
    cpdef Matrix weighted_square(self, Vector weights)
    cpdef scale(self, double factor)
    cpdef add(self, Matrix B, double factor)
    cpdef clear_row(self, Py_ssize_t i)
    cpdef add_to_diagonal(self, Vector v, double factor)
    cpdef add_to_row(self, Py_ssize_t i, Vector v, double factor)
    cpdef add_row(self, Py_ssize_t i, Matrix B, Py_ssize_t k, double factor)
    cpdef add_outer(self, Vector v, double factor)
    cpdef add_product(self, Matrix U, Matrix V, double factor)
    cpdef add_symmetric_product(self, Matrix U, Matrix V)
    cdef bint _has_zero_column(self, Py_ssize_t j) except -1
    @cython.locals(j=Py_ssize_t, i=Py_ssize_t)
    cpdef add_block(self, list entries, Matrix B, double factor)
    cpdef symmetrise(self)
    cpdef double invert(self) except? -1

@cython.final
cdef class Jacobian:
    cdef public list entries
    cdef public Matrix rows
    cdef public bint is_diagonal

    cpdef array(self)
    cpdef apply(self, Vector v)
    @cython.locals(k=Py_ssize_t, j=Py_ssize_t)
    cpdef apply_to_rows(self, Matrix A)
    @cython.locals(j=Py_ssize_t)
    cpdef Matrix after(self, Matrix H)
    @cython.locals(i=Py_ssize_t)
    cpdef propagate(self, Matrix Sigma)

@cython.locals(vector=Vector)
cdef inline Vector _vector(Py_ssize_t size)

@cython.locals(matrix=Matrix)
cdef inline Matrix _matrix(Py_ssize_t height, Py_ssize_t width)

cpdef Vector vector_of(values)

cpdef Matrix matrix_of(values)

cpdef Matrix identity_matrix(Py_ssize_t height, Py_ssize_t width)

cpdef Matrix identity_rows(list entries, Py_ssize_t size)

cpdef Jacobian jacobian_of(F)

cpdef double diagonal_entry(entries, Py_ssize_t i) except? -1
