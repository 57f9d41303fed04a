"""Single machine operations that numba does not offer."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_DOUBLE = ir.DoubleType()
BLOCK = 32  # single-precision numbers that `add_block` holds in registers


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, fused where the CPU can."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shape = ir.FunctionType(_DOUBLE, [_DOUBLE] * 3)
        return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [_DOUBLE], shape), args)

    return types.float64(types.float64, types.float64, types.float64), generate


@intrinsic
def select(typing: Any, condition: Any, first: Any, second: Any) -> Any:
    """`first if condition else second` without a branch, which is slow when the condition is unpredictable."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, second = (builder.bitcast(value, ir.IntType(64)) for value in args[1:])
        return builder.bitcast(builder.select(args[0], first, second), _DOUBLE)

    return types.float64(types.boolean, types.float64, types.float64), generate


@intrinsic
def add_block(typing: Any, out: Any, factors: Any, rows: Any, start: Any) -> Any:
    """out += factors @ rows, for `BLOCK` columns from `start`. All are contiguous float32 arrays."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        out, factors, rows = (context.make_array(signature.args[k])(context, builder, args[k]) for k in range(3))
        count, width = cgutils.unpack_tuple(builder, rows.shape)
        block = ir.VectorType(ir.FloatType(), BLOCK)
        signature_of_fma = ir.FunctionType(block, [block] * 3)
        fused = cgutils.get_or_insert_function(builder.module, signature_of_fma, f"llvm.fmuladd.v{BLOCK}f32")

        def block_at(array: Any, offset: Any) -> Any:
            return builder.bitcast(builder.gep(array.data, [offset]), block.as_pointer())

        total = cgutils.alloca_once_value(builder, builder.load(block_at(out, args[3]), align=4))
        with cgutils.for_range(builder, count) as loop:
            factor = builder.load(builder.gep(factors.data, [loop.index]))
            first = builder.insert_element(block(ir.Undefined), factor, ir.IntType(32)(0))
            spread = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), BLOCK)(None))
            row = builder.load(block_at(rows, builder.add(builder.mul(loop.index, width), args[3])), align=4)
            builder.store(builder.call(fused, [spread, row, builder.load(total)]), total)
        builder.store(builder.load(total), block_at(out, args[3]), align=4)
        return context.get_dummy_value()

    return types.none(types.float32[::1], types.float32[::1], types.float32[:, ::1], types.int64), generate


def _reorderable(operation: str) -> Any:
    def reduce(typing: Any, total: Any, term: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, operation)(*args, flags=("reassoc",))

        return types.float64(types.float64, types.float64), generate

    return intrinsic(reduce)


def _bitcast(source: Any, target: Any) -> Any:
    def cast(typing: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.bitcast(args[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(cast)


# Steps of a running sum or product, which the compiler may spread over vector lanes.
add = _reorderable("fadd")
multiply = _reorderable("fmul")

to_bits = _bitcast(types.float64, types.uint64)
from_bits = _bitcast(types.uint64, types.float64)


def _call_by_address(result: Any) -> Any:
    def call(typing: Any, address: Any, arguments: Any) -> Any:
        if any(getattr(kind, "layout", "C") != "C" for kind in arguments):
            return None  # a typing error: the callee was compiled for contiguous arrays

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            kinds = tuple(arguments)
            shape = context.call_conv.get_function_type(result, kinds)
            function = builder.inttoptr(args[0], shape.as_pointer())
            values = cgutils.unpack_tuple(builder, args[1])
            status, value = context.call_conv.call_function(builder, function, result, kinds, values)
            with cgutils.if_unlikely(builder, status.is_error):
                context.call_conv.return_status_propagate(builder, status)
            return value

        return result(types.int64, arguments), generate

    return intrinsic(call)


# Calls through `jit.address_of`, so one kernel serves every objective. Exceptions pass through.
call_function = _call_by_address(types.float64)
call_procedure = _call_by_address(types.none)


@intrinsic
def call_hook(typing: Any, address: Any, message: Any) -> Any:
    """Call the C function `void hook(int64 message)`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shape = ir.FunctionType(ir.VoidType(), [ir.IntType(64)])
        builder.call(builder.inttoptr(args[0], shape.as_pointer()), [args[1]])
        return context.get_dummy_value()

    return types.none(types.int64, types.int64), generate


@intrinsic
def stash(typing: Any, address: Any, value: Any) -> Any:
    """Copy `value`, which may hold views of arrays, to the memory at `address`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[1], builder.inttoptr(args[0], args[1].type.as_pointer()))
        return context.get_dummy_value()

    return types.none(types.int64, value), generate


def unstasher(kind: Any) -> Any:
    """The inverse of `stash`, for values of the numba type `kind`."""

    def unstash(typing: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(builder.inttoptr(args[0], context.get_value_type(kind).as_pointer()))

        return kind(types.int64), generate

    return intrinsic(unstash)
