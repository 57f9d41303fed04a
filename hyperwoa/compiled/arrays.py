"""Array operations that NumPy's versions would allocate for."""

from collections.abc import Callable

from hyperwoa.compiled.aliases import Indices, Vector
from hyperwoa.compiled.intrinsics import add
from hyperwoa.compiled.jit import inline, operator


@inline
def copy(source: Vector, target: Vector) -> None:
    for j in range(len(target)):
        target[j] = source[j]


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
    best = 0
    for i in range(1, len(values)):
        if values[i] < values[best]:
            best = i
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
