cimport cython
from libc cimport math

from rolf_ros.core.bank.branching cimport Branches, Evidence, branch
from rolf_ros.core.bank.kalman cimport Residual
from rolf_ros.core.bank.structure cimport TailedConstant
from rolf_ros.core.motion.rest cimport Rest, give_back, set_rest
from rolf_ros.core.outputs.readout cimport Robot
from rolf_ros.core.sensors.base cimport Sensor, add_source
from rolf_ros.core.state cimport FilterState, StepRecord, slips


cdef Py_ssize_t FORWARD, NO_SOURCE, YAW_RATE
cdef double BELIEVED, SCALE_MEMORY, SHORTEST_STEP, STRAIGHT_HEADING, SURPRISE, TICK, _NO_WEIGHT
cdef long long SECOND, _REVIEW_PERIOD

cpdef step(FilterState state, Sensor sensor, StepRecord record)

cdef int _predict(FilterState state, Sensor sensor, StepRecord record) except -1

cdef int _prepare(FilterState state, Sensor sensor, StepRecord record) except -1

cdef int _reduce(FilterState state, Evidence evidence, Branches branches) except -1

cdef int _learn_noise(FilterState state, Sensor sensor, Evidence evidence, Branches branches) except -1

@cython.locals(is_due=bint, residual=Residual, travels=bint, yaw=Py_ssize_t, constant=TailedConstant)
cdef void _review_priors(FilterState state, Sensor sensor, Evidence evidence) except *
