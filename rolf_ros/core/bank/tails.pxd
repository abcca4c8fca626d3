cimport cython
from libc cimport math

from rolf_ros.core.bank.bank cimport Bank, Hypothesis, TailedPrior
from rolf_ros.core.bank.structure cimport TailedConstant
from rolf_ros.maths.matrices cimport Matrix, Vector


cdef double GATE, SURPRISE, _LEAST_CHANGE, _LEAST_LOG_ODDS, _NO_VARIANCE

cdef class Likelihood:
    cdef public TailedPrior prior
    cdef public double drift, information, slope

    cpdef double variance(self, double s) except? -1
    cpdef double log_odds(self, double s) except? -1
    cpdef bint is_plausible(self) except -1
    cpdef Vector regression(self, Matrix Sigma, Py_ssize_t entry)
    cpdef double change(self, double s) except? -1

@cython.locals(entry=Py_ssize_t, first=TailedPrior, narrow=double, zeroed=double, is_far=double, variance=double)
cpdef review(Bank bank, TailedConstant constant)

@cython.locals(prior=TailedPrior)
cpdef double prior_variance(Bank bank, Py_ssize_t entry) except? -1

@cython.locals(prior=TailedPrior, is_far=bint)
cdef bint _has_stepped(Bank bank, Py_ssize_t entry) except -1

cdef Likelihood _likelihood(Bank bank, Hypothesis hypothesis, Py_ssize_t entry)

@cython.locals(i=Py_ssize_t, entry=Py_ssize_t, j=Py_ssize_t, other=Py_ssize_t)
cdef double _log_odds(Bank bank, list entries, double usual, double far) except? -1

cdef double _log_sum(double a, double b) except? -1

@cython.locals(k=Py_ssize_t, hypothesis=Hypothesis, prior=TailedPrior)
cdef int _replace_prior(Bank bank, Py_ssize_t entry, double variance) except -1

@cython.locals(other=Py_ssize_t)
cdef int _spare_the_others(
    Bank bank, Hypothesis hypothesis, Py_ssize_t entry, Vector regression, double change,
) except -1
