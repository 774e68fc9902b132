"""Several float32 numbers as one value inside kernels, which LLVM maps onto any processor's vectors.

Each *lane* of a `SimdVector` belongs to a path of its own. Arithmetic and comparisons work lane by lane, also
against a plain number, so a kernel reads as if it had one path, with `where` for its `if`. No lane sees
another, so results do not depend on the width. There must be no NaN or infinity among them.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, codegen, config
from numba.extending import lower_builtin, models, register_model, type_callable

from dvbplan.compiled import inlined_kernel


def _width() -> int:
    """The lanes of one register, but at least 8. numba keys its cache by the same features."""
    chosen = getattr(config, "CPU_FEATURES", None)
    features = codegen.get_host_cpu_features() if chosen is None else chosen
    return 16 if "+avx512f" in features else 8


SIMD_WIDTH = _width()
SimdVector = Any  # in annotations
intrinsic: Any = extending.intrinsic  # its own annotations keep the first parameter, which callers omit

_WORD = ir.IntType(32)
_SINGLES, _WORDS, _FLAGS = (
    ir.VectorType(element, SIMD_WIDTH) for element in (ir.FloatType(), _WORD, ir.IntType(1))
)
_LANES = _WORDS(list(range(SIMD_WIDTH)))
_FAST = ("nnan", "ninf", "nsz", "contract")


class _SimdType(types.Type):
    pass


_SIMD, _MASK = _SimdType("dvbplan.SimdVector"), _SimdType("dvbplan.SimdMask")


@register_model(_SimdType)
class _SimdModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _SINGLES if kind == _SIMD else _FLAGS)


def _repeated(builder: Any, value: Any) -> Any:
    vector = builder.insert_element(ir.VectorType(value.type, SIMD_WIDTH)(None), value, _WORD(0))
    return builder.shuffle_vector(vector, vector, _WORDS([0] * SIMD_WIDTH))


def _llvm(name: str, builder: Any, *arguments: Any, result: Any = _SINGLES, flags: Any = _FAST) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(builder.module.declare_intrinsic(f"llvm.{name}", (), kind), arguments, fastmath=flags)


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """The code of an operation whose plain numbers are first repeated in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = (
            value
            if isinstance(kind, _SimdType)
            else _repeated(builder, context.cast(builder, value, kind, types.float32))
            for value, kind in zip(arguments, signature.args, strict=True)
        )
        return emit(builder, *vectors)

    return generate


def _define_operator(symbol: Any, result: Any, emit: Callable[..., Any]) -> None:
    def typer(first, second):  # type: ignore[no-untyped-def]  # numba copies the signature
        return result if isinstance(first, _SimdType) or isinstance(second, _SimdType) else None

    type_callable(symbol)(lambda context: typer)
    for kinds in ((_SimdType, _SimdType), (_SimdType, types.Number), (types.Number, _SimdType)):
        lower_builtin(symbol, *kinds)(_lanewise(emit))


def _define_operators() -> None:
    for name, code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        for symbol in (getattr(operator, name), getattr(operator, f"i{name}")):
            _define_operator(symbol, _SIMD, partial(getattr(ir.IRBuilder, code), flags=_FAST))
    for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        _define_operator(getattr(operator, name), _MASK, lambda b, x, y, s=sign: b.fcmp_ordered(s, x, y))
    _define_operator(operator.and_, _MASK, ir.IRBuilder.and_)


_define_operators()


def _function(name: str) -> Callable[..., Any]:
    return _lanewise(partial(_llvm, f"{name}.v{SIMD_WIDTH}f32"))


@intrinsic
def _spread(typing: Any, value: Any) -> Any:
    return _SIMD(value), _lanewise(lambda builder, x: x)


@intrinsic
def lane_numbers(typing: Any) -> Any:
    return _SIMD(), _lanewise(lambda builder: builder.sitofp(_LANES, _SINGLES))


@intrinsic
def larger(typing: Any, first: Any, second: Any) -> Any:
    return _SIMD(first, second), _function("maxnum")


@intrinsic
def smaller(typing: Any, first: Any, second: Any) -> Any:
    return _SIMD(first, second), _function("minnum")


@intrinsic
def floor(typing: Any, values: Any) -> Any:
    return _SIMD(values), _function("floor")


@intrinsic
def sqrt(typing: Any, values: Any) -> Any:
    return _SIMD(values), _function("sqrt")


@intrinsic
def magnitude(typing: Any, values: Any) -> Any:
    return _SIMD(values), _function("fabs")


@intrinsic
def where(typing: Any, mask: Any, then: Any, otherwise: Any) -> Any:
    return _SIMD(_MASK, then, otherwise), _lanewise(ir.IRBuilder.select)


@intrinsic
def any_lane(typing: Any, mask: Any) -> Any:
    """For skipping work whose result no lane would take."""
    flags = ir.IntType(SIMD_WIDTH)
    return types.boolean(_MASK), _lanewise(lambda b, x: b.icmp_unsigned("!=", b.bitcast(x, flags), flags(0)))


@intrinsic
def largest(typing: Any, values: Any) -> Any:
    """Of all lanes, for the length of a loop."""
    name = f"vector.reduce.fmax.v{SIMD_WIDTH}f32"
    return types.float32(_SIMD), _lanewise(partial(_llvm, name, result=ir.FloatType()))


@intrinsic
def exponent_of(typing: Any, values: Any) -> Any:
    """log2 of positive numbers, rounded down."""

    def emit(builder: Any, x: Any) -> Any:
        biased = builder.lshr(builder.bitcast(x, _WORDS), _WORDS(23))
        return builder.sitofp(builder.sub(biased, _WORDS(127)), _SINGLES)

    return _SIMD(_SIMD), _lanewise(emit)


@intrinsic
def power_of_two(typing: Any, exponents: Any) -> Any:
    """For whole numbers from −126 to 127."""

    def emit(builder: Any, x: Any) -> Any:
        biased = builder.add(builder.fptosi(x, _WORDS), _WORDS(127))
        return builder.bitcast(builder.shl(biased, _WORDS(23)), _SINGLES)

    return _SIMD(_SIMD), _lanewise(emit)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of an array's element, by an index or a tuple of them. Any that are left out at the end are 0."""
    (kind, index_kind), (array, index) = signature.args[:2], arguments[:2]
    indices = cgutils.unpack_tuple(builder, index) if isinstance(index_kind, types.BaseTuple) else [index]
    indices += [cgutils.intp_t(0)] * (kind.ndim - len(indices))
    view = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, view, indices)


def _vector_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(_address(context, builder, signature, arguments), _SINGLES.as_pointer())


def _first_lanes(builder: Any, count: Any) -> Any:
    return builder.icmp_signed("<", _LANES, _repeated(builder, builder.trunc(count, _WORD)))


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Consecutive numbers of a float32 array, with no check of bounds."""
    return _SIMD(array, index), lambda *given: given[1].load(_vector_address(*given), align=4)


@intrinsic
def store(typing: Any, array: Any, index: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _vector_address(context, builder, signature, arguments), align=4)

    return types.void(array, index, _SIMD), generate


@intrinsic
def load_some(typing: Any, array: Any, index: Any, count: Any) -> Any:
    """At most `count` numbers, and at least one. Any lanes left over repeat the first."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _vector_address(context, builder, signature, arguments)
        first = _repeated(builder, builder.load(_address(context, builder, signature, arguments)))
        mask = _first_lanes(builder, arguments[2])
        return _llvm(f"masked.load.v{SIMD_WIDTH}f32.p0", builder, address, _WORD(4), mask, first, flags=())

    return _SIMD(array, index, types.int64), generate


@intrinsic
def store_some(typing: Any, array: Any, index: Any, count: Any, values: Any) -> Any:
    """Store at most `count` lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _vector_address(context, builder, signature, arguments)
        given = arguments[3], address, _WORD(4), _first_lanes(builder, arguments[2])
        _llvm(f"masked.store.v{SIMD_WIDTH}f32.p0", builder, *given, result=ir.VoidType(), flags=())

    return types.void(array, index, types.int64, _SIMD), generate


def _offsets(builder: Any, rows: Any, width: Any, columns: Any) -> Any:
    """In integers, since a float32 counts exactly only to 2²⁴."""
    before = builder.mul(builder.fptosi(rows, _WORDS), _repeated(builder, width))
    return builder.add(before, builder.fptosi(columns, _WORDS))


@intrinsic
def gather(typing: Any, array: Any, index: Any, rows: Any, width: Any, columns: Any) -> Any:
    """From a float32 or uint8 array, the numbers that lie rows × width + columns after `index`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, offsets = _address(context, builder, signature, arguments), _offsets(builder, *arguments[2:])
        values = ir.VectorType(context.get_data_type(array.dtype), SIMD_WIDTH)(None)
        # Lane by lane: on many processors the instruction for this is slower.
        for lane in map(_WORD, range(SIMD_WIDTH)):
            address = builder.gep(first, [builder.extract_element(offsets, lane)])
            values = builder.insert_element(values, builder.load(address), lane)
        return values if array.dtype == types.float32 else builder.uitofp(values, _SINGLES)

    return _SIMD(array, index, _SIMD, types.int32, _SIMD), generate


@intrinsic
def store_offsets(typing: Any, array: Any, index: Any, rows: Any, width: Any, columns: Any) -> Any:
    """Put rows × width + columns into an int32 array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, arguments), _WORDS.as_pointer())
        builder.store(_offsets(builder, *arguments[2:]), address, align=4)

    return types.void(array, index, _SIMD, types.int32, _SIMD), generate


@intrinsic
def gather_pairs(typing: Any, array: Any, index: Any, offsets: Any, first: Any) -> Any:
    """From a uint16 array, the two numbers at `index` plus each of some `offsets`, to be read by `bits`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        origin = _address(context, builder, signature, arguments)
        table = builder.gep(context.make_array(offsets)(context, builder, arguments[2]).data, [arguments[3]])
        pairs = _WORDS(None)
        for lane in map(_WORD, range(SIMD_WIDTH)):
            cell = builder.gep(origin, [builder.load(builder.gep(table, [lane]))])
            pair = builder.load(builder.bitcast(cell, _WORD.as_pointer()), align=2)
            pairs = builder.insert_element(pairs, pair, lane)
        return builder.bitcast(pairs, _SINGLES)

    return _SIMD(array, types.int64, offsets, types.int64), generate


@intrinsic
def bits(typing: Any, pairs: Any, lowest: Any, count: Any) -> Any:
    """`count` bits of each pair, from bit `lowest` up. The second number of a pair begins at bit 16."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        mask = _repeated(builder, builder.sub(builder.shl(_WORD(1), arguments[2]), _WORD(1)))
        shifted = builder.lshr(builder.bitcast(arguments[0], _WORDS), _repeated(builder, arguments[1]))
        return builder.sitofp(builder.and_(shifted, mask), _SINGLES)

    return _SIMD(_SIMD, types.int32, types.int32), generate


@inlined_kernel()
def same(value: float) -> SimdVector:
    """One number in every lane. As a kernel, it also ties the caches of those that import it to this file."""
    return _spread(value)
