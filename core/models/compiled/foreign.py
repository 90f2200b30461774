"""Calls and memory access by address, for Numba. With no address compiled in, the code can be cached."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _caller(returns: Any) -> Any:
    @intrinsic
    def call(typing: Any, function: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            values = [builder.extract_value(given[1], index) for index in range(len(arguments))]
            result = ir.VoidType() if returns is types.none else context.get_value_type(returns)
            prototype = ir.FunctionType(result, [value.type for value in values])
            called = builder.call(builder.inttoptr(given[0], prototype.as_pointer()), values)
            return context.get_dummy_value() if returns is types.none else called

        return returns(function, arguments), emit

    return call


# Each takes a function's address and a tuple of arguments; pointers are passed as 64-bit integers.
call = _caller(types.none)
call_for_flags = _caller(types.uint32)
call_for_address = _caller(types.int64)


@intrinsic
def store(typing: Any, address: Any, value: Any) -> Any:
    """Write a value, as its own type, at an address."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        builder.store(given[1], builder.inttoptr(given[0], given[1].type.as_pointer()))
        return context.get_dummy_value()

    return types.none(address, value), emit
