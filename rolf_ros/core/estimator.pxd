cimport cython

from rolf_ros.core.bank.bank cimport is_sound
from rolf_ros.core.outputs.readout cimport Readout, Robot
from rolf_ros.core.state cimport FilterState, StepRecord
from rolf_ros.maths.matrices cimport matrix_of, vector_of


cdef Py_ssize_t _MOST_ENTRIES, _REMEMBERED_EPISODES
cdef long long DRIVER_DELAY, SECOND

cdef class Observer:
    cpdef after(self, notes, StepRecord record)
    cpdef ongoing(self, notes)

cdef class Entry:
    cdef public object event, sensor, order
    cdef public long long stamp
    cdef public bint is_new
    cdef public FilterState after

cdef class History:
    cdef public long long window
    cdef public FilterState base
    cdef public object closed
    cdef public list entries
    cdef public dict thinned

    cpdef FilterState newest(self)
    @cython.locals(first=cython.longlong)
    cpdef list rewind(self, Entry late)
    @cython.locals(oldest=cython.longlong, last=Entry)
    cpdef trim(self)
    @cython.locals(until=cython.longlong, earlier=Entry, entry=Entry)
    cdef int _thin(self, long long age, long long span) except -1
    cdef Py_ssize_t _before(self, long long stamp) except? -1
    cdef Py_ssize_t _with_snapshot(self, Py_ssize_t count) except? -1

cpdef make_filter(settings, hooks)

cdef class Estimator:
    cdef object _hooks, _stored, _smoother
    cdef Observer _observer
    cdef public object filter
    cdef Readout _readout
    cdef list _queue, _unreported
    cdef dict _reach, _told
    cdef public History history

    cpdef add(self, measurement)
    cpdef command(self, long long stamp, twist)
    cpdef set_pose(self, long long stamp, pose, covariance)
    cpdef know(self, stored)
    @cython.locals(state=FilterState)
    cpdef resume(self, long long stamp, pose, covariance, bint sure)
    cpdef reconfigure(self, settings)
    @cython.locals(updates=list, entry=Entry)
    cpdef list advance(self, until=*)
    @cython.locals(robot=Robot, is_usable=bint)
    cpdef estimate(self, stamp=*)
    cpdef insight(self)
    cpdef keep_trail(self, store)
    @cython.locals(last=FilterState, done=Py_ssize_t)
    cpdef smoothed(self, stamps, on_progress=*)
    @cython.locals(newest=Entry)
    cdef bint _is_late(self, Entry entry) except -1
    @cython.locals(state=FilterState)
    cdef FilterState _newest_or_first(self, long long stamp)
    @cython.locals(state=FilterState, batch=list, records=list, k=Py_ssize_t, record=StepRecord, entry=Entry)
    cdef list _replay(self, list new)
    @cython.locals(first=Entry, records=list, state=FilterState, record=StepRecord, others=list)
    cdef _step(self, FilterState before, list batch)
    cdef _untold(self, episodes)

@cython.locals(last=Entry, entry=Entry)
cdef list _batches(list entries)

cdef bint _is_of_landmark(Entry entry) except -1

cdef FilterState _attempt(FilterState before, change)
