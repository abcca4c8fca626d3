cimport cython
from libc cimport math

from rolf_ros.core.bank.bank cimport Hypothesis, Noise, Transition, Walk
from rolf_ros.core.bank.structure cimport Structure
from rolf_ros.core.motion.coasting cimport Halt
from rolf_ros.core.motion.models cimport Inertial, Model
from rolf_ros.core.motion.preintegration cimport RateInput
from rolf_ros.maths.geometry cimport added, cross, dot
from rolf_ros.maths.matrices cimport Jacobian, Matrix, Vector, identity_matrix, identity_rows, matrix_of, vector_of


cdef Py_ssize_t CALIBRATION_DRIFT_SCALE, FIXED, POSITION_DRIFT_SCALE, PROCESS_SCALE, ROLL_RATE, STUCK
cdef Py_ssize_t TURN_PROCESS_SCALE, VELOCITY_DRIFT_SCALE
cdef double ACCELERATION_NOISE, CRAWL, INSTANT, POSITION_DRIFT, SHARED_JACOBIAN, SHORTEST_STEP, SURPRISE, TWIST_NOISE
cdef double VELOCITY_DRIFT

cdef class Inputs:
    cdef public double dt, span
    cdef public Halt halt
    cdef public Inertial inertial
    cdef public RateInput rates
    cdef public list held
    cdef public Vector commanded

cdef class Disturbances:
    cdef public Py_ssize_t count
    cdef public Matrix directions, variances
    cdef public Vector before, after

    cpdef Py_ssize_t add(self, double before, double after) except? -1
    cpdef Matrix G_transposed(self, Matrix Phi)

cdef class Motion:
    cdef public Structure structure
    cdef public Model model
    cdef public Py_ssize_t own
    cdef public object points
    cdef public bint is_dynamic
    cdef public Vector decay, change, density, floor
    cdef public list entries, walks
    cdef public dict rows

    @cython.locals(x=Vector)
    cpdef list jacobians(self, list states, Inertial inertial, double dt)
    @cython.locals(Phi=Jacobian, first=Py_ssize_t)
    cpdef list kinematics(self, list states, Inertial inertial, double dt)
    @cython.locals(distance=double)
    cpdef bint is_near(self, Vector x, Vector leader) except -1
    cpdef list predict(self, list hypotheses, Inputs inputs)

cdef class PredictionStep:
    cdef public Motion motion
    cdef public Model model
    cdef public Inputs inputs
    cdef public double dt
    cdef public Py_ssize_t size
    cdef public list stopped, zeroed, lever
    cdef public Matrix free
    cdef public Disturbances disturbances
    cdef public Transition leader
    cdef public Vector leader_start

    @cython.locals(entry=Py_ssize_t, is_shared=bint, Phi=Matrix)
    cpdef Transition transition(self, Hypothesis hypothesis)
    @cython.locals(entry=Py_ssize_t)
    cdef int _zero(self, Vector x, list entries) except -1
    cdef int _add_command(self, Vector x, bint is_after) except -1
    cdef Vector _take_mean_rates(self, Vector x)
    @cython.locals(speed=Py_ssize_t, turn=Py_ssize_t, factor=double)
    cdef void _take_last_rates(self, Vector x, Vector to_last, Vector before) except *
    @cython.locals(speed=Py_ssize_t, turn=Py_ssize_t)
    cdef list _lever(self)
    @cython.locals(first=Py_ssize_t)
    cdef int _move(self, Vector x, Vector start, Matrix Sigma, Matrix Phi, Matrix unscaled) except -1
    cdef int _by_sigma_points(self, points, Vector x, Vector start, Matrix Sigma, Matrix Phi, Matrix unscaled) except -1
    cdef int _halt(self, Halt halt, Vector x, Matrix unscaled, Hypothesis before) except -1
    @cython.locals(entry=Py_ssize_t, speed=Py_ssize_t, turn=Py_ssize_t, factor=double)
    cdef Jacobian _jacobian(self, Matrix Phi, Matrix G)
    @cython.locals(i=Py_ssize_t, entry=Py_ssize_t)
    cdef Matrix _free(self)
    @cython.locals(row=Py_ssize_t, entry=Py_ssize_t)
    cdef Matrix _unscaled_noise(self, Vector x)
    cdef int _list_disturbances(self, Vector before, Vector after) except -1
    @cython.locals(row=Py_ssize_t)
    cdef int _add_readings(self, RateInput u) except -1
    @cython.locals(moves=bint, clone=Py_ssize_t, factor=double, drift=double)
    cdef int _add_pose_walks(self, double squared_speed, double squared_turn_rate) except -1
    @cython.locals(scale=Py_ssize_t, row=Py_ssize_t)
    cdef int _add_rate_walks(self) except -1
    cdef int _add_accelerometer(self, Vector before, Vector after) except -1
    @cython.locals(j=Py_ssize_t, entry=Py_ssize_t)
    cdef Matrix _square(self, Matrix Phi)
    @cython.locals(speed=Py_ssize_t, turn=Py_ssize_t, factor=double, row=Py_ssize_t, entry=Py_ssize_t, blocks=dict)
    cdef Noise _noise(self, Matrix G)
