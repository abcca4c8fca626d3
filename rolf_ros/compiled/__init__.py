"""Every module with a .pxd file beside it is compiled by Cython. Standard library only, since setup.py uses it too.

Compiled modules call each other in C, so either all of them run as binaries or all run from source.

The binaries go to `rolf_ros/_binaries`, in a folder that is named after the interpreter and the sources. A `.pxd`
declares the fields of its classes, its functions, and the locals whose types Cython cannot infer. A subclass in plain
Python, such as most sensors, needs none, and may override any `cpdef` method. The modules must also build with Cython
0.29:

- Use no `:=`, dataclass or `NamedTuple` class in them.
- Use no generator, lambda or `super()` in a declared function. Write a loop or a list, and name the base class.
- Do not pass a declared method on as a value, since that ignores overrides.
"""
