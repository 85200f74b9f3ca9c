"""How functions are compiled.

Compiled code allocates nothing: Python hands it every array. That removes reference counting
from the searches and shortens compilation.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Records = NDArray[Any]
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def _digest_sources() -> str:
    routing = Path(__file__).parents[1]
    sources = sorted([*routing.glob("kernels/*.py"), *routing.glob("algorithms/*.py")])
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


_SOURCES = _digest_sources()


def kernel(function: Function) -> Function:
    """A function that Python calls. It is compiled on first use, and cached on disk."""
    # Numba checks only the function's own file for changes, but names the cache after it.
    function.__qualname__ += f"_{_SOURCES}"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the installation nor the user's cache folder is writable
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))


def routine(function: Function) -> Function:
    """A function that is compiled into the kernels that call it."""
    return register_jitable(**_OPTIONS)(function)


def record(**fields: type) -> np.dtype[Any]:
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))
