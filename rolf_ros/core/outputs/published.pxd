cimport cython

from rolf_ros.core.bank.bank cimport Hypothesis, Mixture
from rolf_ros.core.motion.coasting cimport Deadlines
from rolf_ros.core.outputs.bounds cimport widened_bounds
from rolf_ros.core.outputs.readout cimport Robot
from rolf_ros.core.outputs.twist cimport filter_twist
from rolf_ros.core.scene cimport Scene, ground_view
from rolf_ros.core.state cimport FilterState
from rolf_ros.maths.geometry cimport motion, rotate
from rolf_ros.maths.matrices cimport Matrix, Vector


cdef double ANY_ANGLE, DOUBT, RECENT, SLIP_CHANCE, STRAIGHT_HEADING
cdef long long SECOND

@cython.locals(
    now=cython.longlong, ahead=Hypothesis, standing=bint, own=Vector, covariance=Matrix, moved_for=double, i=Py_ssize_t,
)
cpdef Robot robot(FilterState state, stamp)

cdef Hypothesis _as_hypothesis(FilterState state, Mixture mixture)

@cython.locals(cut=cython.longlong, transitions=list)
cdef Hypothesis _preview(FilterState state, Mixture mixture, Deadlines deadlines, long long stamp)

@cython.locals(own=Vector, covariance=Matrix, yaw=Py_ssize_t, term=Matrix)
cdef _own_states(FilterState state, Scene scene, Hypothesis ahead)

cdef Vector _lead(FilterState state, Vector leader, Vector mean)

cdef _odom(FilterState state, Vector mean, Vector own, Vector lead, double dt)

cdef int _allow_for_slip(FilterState state, Vector own, Matrix covariance, long long now) except -1

@cython.locals(strays=bint)
cdef bint _is_in_doubt(FilterState state, Mixture mixture, long long now) except -1
