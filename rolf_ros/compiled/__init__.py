"""Every module with a .pxd file beside it is compiled by Cython. Standard library only, since setup.py uses it too.

Compiled modules call each other in C, so either all of them run as binaries or all run from source.
"""
