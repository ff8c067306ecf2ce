"""The search's inner loops, compiled by numba. Importing this package imports numba.

The code is scalar loops over preallocated arrays, because that is what compiles in seconds.
Numba's cache watches only the file of an entry point, so after editing any file here delete this
folder's ``__pycache__``.
"""
