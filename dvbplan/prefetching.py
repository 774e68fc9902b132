"""A hint to the processor, for kernels that wait on memory."""

from typing import Any

from llvmlite import ir
from numba import extending, types

intrinsic: Any = extending.intrinsic  # its own annotations keep the first parameter, which callers omit

_READ, _KEEP_IN_ALL_CACHES, _DATA = map(ir.IntType(32), (0, 3, 1))


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start loading an entry of a contiguous array into the cache. No index can fault."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        hint = address, _READ, _KEEP_IN_ALL_CACHES, _DATA
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in hint])
        builder.call(builder.module.declare_intrinsic("llvm.prefetch.p0", (), kind), hint)

    return types.void(array, types.int64), generate
