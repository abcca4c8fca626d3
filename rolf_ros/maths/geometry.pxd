cimport cython
from libc cimport math

from rolf_ros.maths.matrices cimport Matrix, matrix_of


@cython.locals(turned=double)
cpdef double wrap(double angle) except? -1

@cython.locals(ax=double, ay=double, az=double, bx=double, by=double, bz=double)
cpdef double dot(a, b) except? -1

@cython.locals(ax=double, ay=double, az=double, bx=double, by=double, bz=double)
cpdef cross(a, b)

@cython.locals(x=double, y=double, z=double)
cpdef scaled(v, double factor)

@cython.locals(ax=double, ay=double, az=double, bx=double, by=double, bz=double)
cpdef added(a, b, double factor=*)

@cython.locals(x=double, y=double, z=double, w=double, largest=double)
cpdef normalised(q)

@cython.locals(ax=double, ay=double, az=double, aw=double, bx=double, by=double, bz=double, bw=double)
cpdef multiply(a, b)

@cython.locals(x=double, y=double, z=double, w=double)
cpdef conjugate(q)

@cython.locals(x=double, y=double, z=double, w=double, a=double, b=double, c=double, i=double, j=double, k=double)
cpdef rotate(q, v)

@cython.locals(x=double, y=double, z=double, k=double)
cpdef from_rotation_vector(v)

@cython.locals(x=double, y=double, z=double, w=double)
cpdef to_rotation_vector(q)

cpdef from_yaw(double yaw)

@cython.locals(x=double, y=double, z=double, w=double)
cpdef double yaw_of(q) except? -1

cpdef from_euler(double roll, double pitch, double yaw)

@cython.locals(x=double, y=double, z=double, w=double)
cpdef rows_of(q)

cpdef to_matrix(q)

@cython.locals(angle=double)
cpdef times_middle_jacobian(row, phi)

@cython.locals(angle=double)
cpdef times_right_jacobian(row, phi)

cpdef right_jacobian(phi)

@cython.locals(x=double, y=double, z=double)
cpdef skew(v)

@cython.locals(i=Py_ssize_t, j=Py_ssize_t)
cpdef rowwise(function, first, second=*)

@cython.locals(x=double, y=double, z=double, qx=double, qy=double, qz=double, qw=double)
cpdef pose_of(values)

cpdef motion(linear, angular, double dt)
