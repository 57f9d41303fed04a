"""Array operations that NumPy's versions would allocate for."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hyperwoa.compiled.aliases import Indices, Vector
from hyperwoa.compiled.intrinsics import add
from hyperwoa.compiled.jit import VECTOR, inline, operator

TINY = 1e-300  # keeps a divisor from being zero
HUGE = 1e150  # numbers up to this size have a finite square


@intrinsic
def copy(typing: Any, source: Any, target: Any) -> Any:
    """Copy as many numbers as `target` holds. A loop would be no quicker, and be compiled anew in every caller."""
    if not all(isinstance(kind, types.Array) and kind.ndim == 1 and kind.layout == "C" for kind in (source, target)):
        return None
    if source.dtype != target.dtype:
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source, target = (context.make_array(signature.args[k])(context, builder, args[k]) for k in range(2))
        size = context.get_abi_sizeof(context.get_data_type(signature.args[1].dtype))
        cgutils.raw_memmove(builder, target.data, source.data, builder.extract_value(target.shape, 0), size)
        return context.get_dummy_value()

    return types.none(source, target), generate


@intrinsic
def flat(typing: Any, matrix: Any) -> Any:
    """A view of the matrix as one vector."""
    if matrix.layout != "C":
        return None
    kind = matrix.copy(ndim=1)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows, view = context.make_array(matrix)(context, builder, args[0]), context.make_array(kind)(context, builder)
        size = rows.itemsize
        context.populate_array(view, data=rows.data, shape=[rows.nitems], strides=[size], itemsize=size, meminfo=None)
        return view._getvalue()

    return kind(matrix), generate


@intrinsic(prefer_literal=True)
def stack_vector(typing: Any, length: Any) -> Any:
    """Scratch space of a constant length, which lasts until the caller returns."""
    if not isinstance(length, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        count, size = (context.get_constant(types.intp, value) for value in (length.literal_value, 8))
        data = cgutils.alloca_once(builder, context.get_data_type(types.float64), length.literal_value)
        view = context.make_array(VECTOR)(context, builder)
        context.populate_array(view, data=data, shape=[count], strides=[size], itemsize=size, meminfo=None)
        return view._getvalue()

    return VECTOR(length), generate


@inline
def fill(target: Vector, value: float) -> None:
    for j in range(len(target)):
        target[j] = value


@inline
def dot(a: Vector, b: Vector) -> float:
    total = 0.0
    for j in range(len(a)):
        total = add(total, a[j] * b[j])
    return total


@inline
def square_distance(a: Vector, b: Vector) -> float:
    total = 0.0
    for j in range(len(a)):
        total = add(total, (a[j] - b[j]) * (a[j] - b[j]))
    return total


def summed(term: Callable[[float], float]) -> Callable[[Vector], float]:
    """The sum of a costly term over a vector, with no scalar loop for the elements that fill no register.

    It takes the front and the back of the vector together, and leaves out where they overlap.
    """
    compiled = inline(term)

    def total(x: Vector) -> float:
        count = min((len(x) + 7) // 8 * 4, len(x))
        back, overlap, value = x[len(x) - count :], 2 * count - len(x), 0.0
        for j in range(count):
            second = compiled(back[j])
            value = add(value, compiled(x[j]) + (second if j >= overlap else 0.0))
        return value

    total.__qualname__ = f"sum_of_{term.__name__}"  # the name of its machine code
    return inline(total)


@inline
def add_scaled(target: Vector, factor: float, source: Vector) -> None:
    for j in range(len(target)):
        target[j] += factor * source[j]


@inline
def clip(value: float, low: float, high: float) -> float:
    """NaN becomes `low`."""
    value = value if value > low else low
    return value if value < high else high


@inline
def argmin(values: Vector) -> int:
    best, lowest = 0, values[0]
    for i in range(1, len(values)):
        value = values[i]
        best, lowest = (i, value) if value < lowest else (best, lowest)
    return best


@operator
def argsort(values: Vector, order: Indices, spare: Indices) -> None:
    """A stable merge sort of the indices of `values` into `order`."""
    count = len(values)
    for i in range(count):
        order[i] = i
    width = 1
    while width < count:
        for start in range(0, count, 2 * width):
            middle, end = min(start + width, count), min(start + 2 * width, count)
            left, right = start, middle
            for slot in range(start, end):
                a, b = order[min(left, middle - 1)], order[min(right, end - 1)]
                # No short circuit: a branch on the comparison would be mispredicted half the time.
                from_left = (right == end) | ((left < middle) & (values[a] <= values[b]))
                spare[slot] = a if from_left else b
                left += from_left
                right += 1 - from_left
        for i in range(count):
            order[i] = spare[i]
        width *= 2
