cimport cython
from libc cimport math


cdef Py_ssize_t TWIST_MEMORY
cdef double FIRST_TWIST_GAIN, LONGEST_TWIST_LAG, POOR_RATE, TWIST_ADAPTATION, TWIST_STEP, USUAL_TWIST_NOISE
cdef double _LEAST_VARIANCE

cdef class LowPass:
    cdef public double value, variance, gain, slope, after_step

    @cython.locals(variance=double, gain=double, k=double)
    cpdef LowPass after(self, double reading, double stated, double dt)

cpdef LowPass started(double reading, double stated)

cdef double _least_gain(double variance, double stated, double dt) except? -1
