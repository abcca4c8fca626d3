cimport cython
from libc cimport math

from rolf_ros.core.state cimport FilterState, SourceHistory, StepRecord
from rolf_ros.maths.geometry cimport normalised
from rolf_ros.maths.matrices cimport diagonal_entry


cdef Py_ssize_t LARGEST_POOL
cdef double GATE, NEW_REGIME, POOL_TIME_WITH_TURNS, SUDDEN_STEP
cdef long long SECOND

@cython.locals(history=SourceHistory)
cpdef pool(FilterState state, Py_ssize_t source, StepRecord record, double window)

cdef bint _is_calm(reading, before, bint is_pooled) except -1

cdef _mean(readings)

cdef _beside(reading, other)
