cimport cython
from libc cimport math

from rolf_ros.core.bank.bank cimport Bank, Hypothesis, TailedPrior
from rolf_ros.maths.matrices cimport Matrix


cdef Py_ssize_t X2
cdef double TAIL_CHANCE, X3, X4, _LEAST_CHANGE, _MOST_LOG_ODDS

cdef class Likelihood:
    cdef public double drift, information, slope

    cpdef double variance(self, double prior_variance) except? -1
    cpdef double log_evidence(self, double prior_variance) except? -1

cpdef Likelihood likelihood(Bank bank, Hypothesis hypothesis, Py_ssize_t entry)

@cython.locals(narrow_=double, entry=Py_ssize_t, prior=TailedPrior, most_=double, share=double, variance=double)
cpdef review(Bank bank, list entries)

@cython.locals(far=double, usual=double, hypothesis=Hypothesis, entry=Py_ssize_t, prior=TailedPrior)
cdef double _log_bayes_factor(Bank bank, list entries) except? -1

cdef double _log_sum(double a, double b) except? -1

@cython.locals(prior=TailedPrior, hypothesis=Hypothesis, k=Py_ssize_t)
cdef int _replace_prior(Bank bank, Py_ssize_t entry, double variance) except -1

@cython.locals(entry=Py_ssize_t, prior=TailedPrior, by_noise=double, factor=double)
cpdef discount(Bank bank, Hypothesis hypothesis, Matrix part, double rise)

@cython.locals(prior=TailedPrior)
cdef int _revise(
    Bank bank, Hypothesis hypothesis, Py_ssize_t entry, Likelihood seen, double variance, double slope,
) except -1
