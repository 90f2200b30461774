"""The kernel's own loop run by Python: slow for each point, but with no wait for Numba.

The source is not repeated. The kernel's functions are rebuilt from their Python code, in a
namespace where the intrinsics of `foreign` are replaced by ctypes.
"""

import ctypes
from collections.abc import Callable
from functools import cache, partial
from types import FunctionType
from typing import Any

import numpy as np

from core.models.compiled import kernel

_C_TYPES: dict[Any, Any] = {
    int: ctypes.c_int64,
    np.int64: ctypes.c_int64,
    np.int32: ctypes.c_int32,
    np.uint32: ctypes.c_uint32,
    float: ctypes.c_double,
    np.float64: ctypes.c_double,
}


@cache
def _function(returns: Any, address: int, kinds: tuple[type, ...]) -> Any:
    """The C function at an address, for arguments of these Python types."""
    return ctypes.CFUNCTYPE(returns, *(_C_TYPES[kind] for kind in kinds))(address)


def _call(returns: Any, address: int, arguments: tuple[Any, ...]) -> Any:
    return _function(returns, address, tuple(map(type, arguments)))(*arguments)


def _store(address: int, value: Any) -> None:
    _C_TYPES[type(value)].from_address(int(address)).value = value


def _uncompiled() -> dict[str, Any]:
    """A copy of the kernel's names, in which nothing is compiled."""
    names = vars(kernel) | {
        "call": partial(_call, None),
        "call_for_flags": partial(_call, ctypes.c_uint32),
        "call_for_address": partial(_call, ctypes.c_int64),
        "store": _store,
    }
    for name, value in vars(kernel).items():
        if hasattr(value, "py_func"):  # where Numba keeps the function that it was given
            names[name] = FunctionType(value.py_func.__code__, names)
    return names


solve: Callable[..., None] = _uncompiled()["solve"]
"""As `kernel.solve`."""
