cimport cython
from libc cimport math

from rolf_ros.core.bank.bank cimport Bank, Hypothesis, LeadingStep
from rolf_ros.core.bank.kalman cimport Innovation, Residual
from rolf_ros.core.bank.structure cimport Structure
from rolf_ros.maths.matrices cimport Jacobian, Matrix, Vector, identity_rows


cdef Py_ssize_t MOST_BRANCHES, STUCK
cdef double ANY_ANGLE, HOLD_ODDS, IMPATIENT_JUMP_ODDS, NOISE_RISE, OFFSET_EXCESS, OFFSET_SHAPE, PRIOR_EVENTS
cdef double PRUNE_THRESHOLD, SETTLING_AGE, SETTLING_WEIGHT, SHORT_OFFSETS, SLIP_DOUBT, SURPRISE, TICK, _JUST_BEGUN

cdef class Change:
    cdef public Py_ssize_t entry, into
    cdef public double undoes, opens, renews, steps, kicks
    cdef public bint clears

cdef class FaultRow:
    cdef public object fault
    cdef public double rate, age
    cdef public Py_ssize_t clock, count, begins, ends, raises
    cdef public bint ignores_position, ignores_angles, is_jump, is_reviewed, is_sudden, moves_maps, is_slip
    cdef public bint rose_all_along, goes_by_age, was_real
    cdef public list changes, sizes

cdef class FaultTable:
    cdef public list rows
    cdef public Py_ssize_t offset, positions
    cdef public object name, owner

cdef class Exposure:
    cdef public Vector now, before
    cdef public double tick, patience, ageing

cdef class Evidence:
    cdef public list residuals, scales
    cdef public FaultTable table
    cdef public Exposure exposure
    cdef public double age, speed_change, slow_variance
    cdef public object kinematics
    cdef public bint travels, may_be_lone, waits_for_second, holds_out
    cdef public Jacobian mask

cdef class RankOne:
    cdef public Vector g
    cdef public double variance

cdef class Effect:
    cdef public Vector shift, fits, fixed_noise, sized_noise
    cdef public Jacobian A
    cdef public list fixed, sized
    cdef public Matrix risen

    @cython.locals(spread=RankOne)
    cpdef Residual apply(self, Structure structure, Hypothesis hypothesis, Residual residual, double size)
    cpdef Vector innovation(self, Residual residual)
    @cython.locals(spread=RankOne)
    cpdef Matrix fixed_part_of_S(self, Innovation known, Matrix Sigma)
    @cython.locals(spread=RankOne)
    cpdef Matrix sized_part_of_S(self, Matrix H)

cdef class Branch:
    cdef public Py_ssize_t parent
    cdef public double log_weight, size
    cdef public FaultRow row
    cdef public Effect effect

cdef class Branches:
    cdef public list hypotheses
    cdef public Vector believes, shares
    cdef public double log_evidence, inflation
    cdef public Matrix S
    cdef public object fault
    cdef public LeadingStep step

    cpdef LeadingStep leading_step(self)
    @cython.locals(k=Py_ssize_t, hypothesis=Hypothesis, age=double)
    cpdef Vector favours(self, Evidence evidence)
    cpdef double weight(self) except? -1

@cython.locals(k=Py_ssize_t, hypothesis=Hypothesis, best=Branch, candidate=Branch, first=Innovation)
cpdef Branches branch(Bank bank, Evidence evidence)

@cython.locals(Phi=list, k=Py_ssize_t, hypothesis=Hypothesis, innovation=Innovation, number=Py_ssize_t, row=FaultRow)
cpdef list weighed(Bank bank, Evidence evidence, list known)

cdef double _comparable(double log_weight) except? -1

@cython.locals(has_no_patience=bint, age=double, number=Py_ssize_t, row=FaultRow, rate=double, is_settling=bint)
cpdef Vector expected_faults(Hypothesis hypothesis, Hypothesis leader, FaultTable table, Exposure exposure)

@cython.locals(ratio=double)
cdef double _offset_hazard(double age, double patience) except? -1

@cython.locals(number=Py_ssize_t, size=double, log_prior=double)
cdef int _weigh(Branch candidate, FaultRow row, Effect effect, Innovation known, Hypothesis hypothesis) except -1

@cython.locals(step=double)
cdef Effect _effect(Bank bank, Hypothesis hypothesis, FaultRow row, Evidence evidence, Innovation known, Jacobian Phi)

@cython.locals(ages=double, columns=dict, change=Change, risen=double)
cdef int _move(
    Effect effect, Structure structure, Vector x, FaultRow row, Evidence evidence, Jacobian Phi, double step,
) except -1

@cython.locals(first=Py_ssize_t, squared_radius=double)
cdef int _loosen_maps(Effect effect, Structure structure, Vector x) except -1

cdef Vector _moved_since(Structure structure, Jacobian Phi, Py_ssize_t entry, double ages)

@cython.locals(i=Py_ssize_t, other=Py_ssize_t)
cdef Vector _column_of_G(Structure structure, Py_ssize_t entry, Vector since, bint moves_maps)

cdef int _append(list spreads, Vector g, double variance) except -1

@cython.locals(i=Py_ssize_t, column=Vector, j=Py_ssize_t, k=Py_ssize_t)
cdef Jacobian _with_columns(dict columns, Py_ssize_t size)

cdef int _raise_all_along(Effect effect, Matrix Sigma, Matrix part) except -1

@cython.locals(entry=Py_ssize_t, room=double, gain=double)
cdef void _limit_rise(Bank bank, Hypothesis hypothesis, FaultRow row, Effect effect, double size) except *

@cython.locals(
    candidate=Branch, hypothesis=Hypothesis, innovation=Innovation, A=Jacobian, best=Branch, k=Py_ssize_t,
    has_gained=bint,
)
cdef int _take_steps(Bank bank, Evidence evidence, list known, list plausible, Branches branches) except -1

cdef int _note_fault(Hypothesis hypothesis, FaultRow row, double size) except -1

cdef int _note_support(Hypothesis hypothesis, FaultRow row, Evidence evidence, bint has_gained) except -1

cdef double _inflation(Innovation known, Matrix Sigma) except? -1

@cython.locals(residual=Residual)
cdef LeadingStep _leading_step(Branch best, Hypothesis hypothesis, Innovation innovation, Matrix K, Evidence evidence)

cdef _break(FaultRow row, Evidence evidence)
