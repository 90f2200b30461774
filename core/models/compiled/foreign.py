"""Calls and memory access by address, for Numba.

A ctypes function would put its address into the machine code, which could then not be cached.
Here the address is an argument. Each helper is a Numba intrinsic: it returns a signature, and a
function `emit` that writes the LLVM instructions.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _caller(returns: Any) -> Any:
    """The intrinsic call(address, arguments), for C functions with this type of result."""
    is_void = returns is types.none

    @intrinsic
    def call(typing: Any, function: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
            address, packed = operands
            values = [builder.extract_value(packed, index) for index in range(len(arguments))]
            result_type = ir.VoidType() if is_void else context.get_value_type(returns)
            prototype = ir.FunctionType(result_type, [value.type for value in values])
            result = builder.call(builder.inttoptr(address, prototype.as_pointer()), values)
            return context.get_dummy_value() if is_void else result

        return returns(function, arguments), emit

    return call


# Each takes a function's address and a tuple of arguments; pointers are passed as 64-bit integers.
call = _caller(types.none)
call_for_flags = _caller(types.uint32)
call_for_address = _caller(types.int64)


@intrinsic
def store(typing: Any, address: Any, value: Any) -> Any:
    """Write a value, as its own type, at an address."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        target, stored = operands
        builder.store(stored, builder.inttoptr(target, stored.type.as_pointer()))
        return context.get_dummy_value()

    return types.none(address, value), emit
