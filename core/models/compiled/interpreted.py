"""The kernel's own loop run by Python: slow for each point, but with no wait for Numba to compile it."""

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
    return ctypes.CFUNCTYPE(returns, *(_C_TYPES[kind] for kind in kinds))(address)


def _call(returns: Any, address: int, arguments: tuple[Any, ...]) -> Any:
    return _function(returns, address, tuple(map(type, arguments)))(*arguments)


def _store(address: int, value: Any) -> None:
    _C_TYPES[type(value)].from_address(int(address)).value = value


def _uncompiled() -> dict[str, Any]:
    """A copy of the kernel's names, in which its functions call each other, and the model through ctypes."""
    names = vars(kernel) | {
        "call": partial(_call, None),
        "call_for_flags": partial(_call, ctypes.c_uint32),
        "call_for_address": partial(_call, ctypes.c_int64),
        "store": _store,
    }
    for name, value in vars(kernel).items():
        if hasattr(value, "py_func"):
            names[name] = FunctionType(value.py_func.__code__, names)
    return names


solve: Callable[..., None] = _uncompiled()["solve"]
"""As `kernel.solve`."""
