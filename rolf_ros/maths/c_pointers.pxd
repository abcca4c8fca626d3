# What pointers.py stands for in compiled code.

from libc.string cimport memset

cdef extern from "Python.h":
    bytearray PyByteArray_FromStringAndSize(const char* content, Py_ssize_t size)
    bytearray PyByteArray_FromObject(object content)


cdef inline bytearray zeros(Py_ssize_t count):
    cdef bytearray buffer = PyByteArray_FromStringAndSize(NULL, 8 * count)
    memset(<char*>buffer, 0, 8 * count)
    return buffer


cdef inline bytearray copied(object content):
    return PyByteArray_FromObject(content)


cdef inline double* doubles(bytearray buffer):
    return <double*><char*>buffer


cdef inline double* skip(double* row, Py_ssize_t count):
    return row + count
