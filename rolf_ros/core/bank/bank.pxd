cimport cython
from libc cimport math

from rolf_ros.core.bank.kalman cimport Innovation, Residual, Sensitivity, Slopes
from rolf_ros.core.bank.structure cimport Structure, TailedConstant
from rolf_ros.maths.matrices cimport Jacobian, Matrix, Vector, vector_of


cdef Py_ssize_t HEADING_LOST, LOOK_ALIKES, PROCESS_SCALE, RIVALS, TURN_PROCESS_SCALE
cdef double BELIEVED, CLUSTER_WIDTH, ELSEWHERE, FAINT, MERGE_THRESHOLD, NEAR_PRUNE_THRESHOLD, STALE_SENSITIVITIES
cdef double STRAIGHT_HEADING, _NO_TURN, _NO_VARIANCE

cdef class Hypothesis:
    cdef public double weight, share
    cdef public Vector x, log_scales, ages, counts
    cdef public Matrix Sigma
    cdef public object rests_on, trail

    cpdef Hypothesis copy(self)
    cpdef double scale(self, Py_ssize_t number) except? -1
    cpdef bint is_in(self, Py_ssize_t mode) except -1
    cpdef bint is_published(self) except -1
    cpdef gaussian(self)
    cpdef modes(self, Structure structure)
    cpdef trail_to(self, Hypothesis after, Structure structure, F, step, stamp=*, scene=*)

cdef class Walk:
    cdef public Py_ssize_t scale, entry
    cdef public double variance

cdef class Noise:
    cdef public list entries, walks
    cdef public dict blocks
    cdef public double seconds

    @cython.locals(scale=Py_ssize_t, block=Matrix, walk=Walk)
    cpdef add_to(self, Hypothesis hypothesis)
    @cython.locals(walk=Walk)
    cpdef add_walks_to(self, Vector variances, Hypothesis leader)
    @cython.locals(scale=Py_ssize_t, block=Matrix, sensitivity=Sensitivity, walk=Walk)
    cpdef add_parts_to(self, list sensitivities, Hypothesis leader)

cdef class Transition:
    cdef public Vector x
    cdef public Jacobian F
    cdef public Noise noise
    cdef public Matrix unscaled

    cpdef apply(self, Hypothesis hypothesis)
    @cython.locals(scale=Py_ssize_t, block=Matrix)
    cpdef errors(self, Hypothesis before, Py_ssize_t count)

cdef class Mixture:
    cdef public Vector x
    cdef public Matrix Sigma
    cdef public double elsewhere, heading_lost

cdef class TailedPrior:
    cdef public double mean, usual, far, variance

cdef class Bank:
    cdef public Structure structure
    cdef public list hypotheses, sensitivities
    cdef public Matrix information
    cdef public dict priors
    cdef public Vector drift
    cdef bint _is_shared
    cdef Mixture _mixture

    cpdef Bank copy(self)
    cpdef unshare(self)
    cpdef Hypothesis leader(self)
    @cython.locals(hypothesis=Hypothesis)
    cpdef double probability_of(self, Py_ssize_t mode) except? -1
    @cython.locals(hypothesis=Hypothesis)
    cpdef Hypothesis likeliest_in(self, Py_ssize_t mode)
    @cython.locals(hypothesis=Hypothesis, i=Py_ssize_t)
    cpdef bint heading_is_unsure(self) except -1
    cpdef bint has_lost_heading(self) except -1
    @cython.locals(
        k=Py_ssize_t, hypothesis=Hypothesis, transition=Transition, before=Hypothesis, sensitivity=Sensitivity,
    )
    cpdef transform(self, list transitions, stamp=*, scene=*)
    @cython.locals(hypothesis=Hypothesis)
    cpdef map(self, Jacobian F, Noise noise)
    @cython.locals(k=Py_ssize_t, hypothesis=Hypothesis, before=Hypothesis)
    cpdef inflate(self, list inflations, step=*)
    @cython.locals(k=Py_ssize_t, hypothesis=Hypothesis, residual=Residual)
    cpdef Matrix correct(self, list residuals, Jacobian mask, list scales, list variances)
    @cython.locals(K=Matrix, d=Vector, yaw=Py_ssize_t, T=Jacobian)
    cpdef Matrix step(self, Hypothesis hypothesis, Innovation innovation, Jacobian mask)
    @cython.locals(step=Vector, sensitivity=Sensitivity, information=Matrix, slope=Vector, hypothesis=Hypothesis)
    cpdef learn_noise(self, LeadingStep leading, double fading, bint is_absolute, bint process_noise_is_stated)
    @cython.locals(sensitivity=Sensitivity)
    cdef Vector _follow_fault(self, LeadingStep leading)
    @cython.locals(number=Py_ssize_t, sensitivity=Sensitivity, row=Py_ssize_t, scale=Py_ssize_t)
    cdef list _slopes(self, Matrix H, Vector variances, list scales)
    @cython.locals(number=Py_ssize_t, sensitivity=Sensitivity)
    cdef int _update_sensitivities(self, list slopes, Innovation innovation, Matrix K) except -1
    @cython.locals(first=Hypothesis)
    cpdef Vector reduce(self, list branches, Vector favours)
    @cython.locals(hypothesis=Hypothesis)
    cpdef normalise(self)
    cpdef Mixture mixture(self)
    @cython.locals(k=Py_ssize_t, hypothesis=Hypothesis, d=Vector, distance=double, i=Py_ssize_t)
    cdef Mixture _mix(self)
    @cython.locals(hypothesis=Hypothesis)
    cpdef bint is_sound(self) except -1

cdef class LeadingStep:
    cdef public Innovation innovation
    cdef public Matrix K
    cdef public Vector log_scales, variances
    cdef public list scales
    cdef public Jacobian A
    cdef public Py_ssize_t raised
    cdef public double rise

cpdef bint is_sound(Vector x, Matrix Sigma) except -1

@cython.locals(each=Slopes)
cdef double _sum_of_parts(list slopes, Innovation innovation) except? -1

cdef class Moments:
    cdef public Hypothesis hypothesis
    cdef public Vector d, variances
    cdef public bint is_left, is_faint

@cython.locals(first=Moments, j=Py_ssize_t, other=Moments, k=Py_ssize_t, one=Moments, distance=double, i=Py_ssize_t)
cdef Vector _share_out(Structure structure, list moments, Vector favours)

@cython.locals(first=Moments, each=Moments, distance=double)
cdef int _prune(Structure structure, list moments) except -1

@cython.locals(leader=Moments, other=Moments)
cdef list _groups(Structure structure, list moments, bint merges)

@cython.locals(divergence=double)
cdef bint _are_alike(Moments a, Moments b) except -1

@cython.locals(first=Hypothesis, member=Hypothesis, k=Py_ssize_t, d=Vector, constant=TailedConstant, entry=Py_ssize_t)
cdef Hypothesis _merged(Structure structure, list group)
