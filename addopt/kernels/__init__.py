"""Compiled, threaded versions of the hot loops. Importing any module here imports numba.

Work is cut into chunks that depend on the data alone, so results do not depend on the number of
threads. Numba's disk cache watches only a kernel's own file: after editing a file that
others use, such as `simd.py` or `rules.py`, delete this folder's `__pycache__`.
"""

from functools import cache


@cache
def available() -> bool:
    """False under NUMBA_DISABLE_JIT, as debuggers and coverage tools set it. NumPy then serves."""
    from numba import config

    return not config.DISABLE_JIT  # type: ignore[attr-defined]
