"""Compiled, threaded versions of the hot loops. All but `dispatch` import numba.

Work is cut into chunks that depend on the data alone, so results do not depend on the number of
threads. Numba's disk cache watches only a kernel's own file: after editing a file that
others use, such as `simd.py` or `rules.py`, delete this folder's `__pycache__`.
"""
