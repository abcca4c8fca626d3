cimport cython

from rolf_ros.core.motion.models cimport Model
from rolf_ros.maths.matrices cimport Vector, vector_of


cdef double LEAST_DRIFT, MOST_DRIFT

cdef class TailedConstant:
    cdef public list entries
    cdef public double far, chance, zeroed
    cdef public bint needs_travel

cdef class Structure:
    cdef public Model robot, model
    cdef public object declarations, deviations, needs_fixes, sensors
    cdef public list sources, scales, modes, first_counts, position, heading, place, twist, rates, unseen, push, slip
    cdef public list lags, gyro_biases, changing, tilts, body_fixed, tails, adrift_heading, clones, maps, places
    cdef public dict numbers, scale_numbers
    cdef public Py_ssize_t faults, size
    cdef public bint has_fixes, has_witness, is_timed
    cdef public Vector least_log_scales, most_log_scales
    cdef dict _longer

    cdef int _append(self, declaration) except -1
    cpdef Structure extended(self, declaration)
    cpdef list entries_of(self, source, name)
    cpdef Vector start_log_scales(self)
    @cython.locals(clone=Py_ssize_t)
    cpdef add_to_clones(self, Vector d)
