"""Four times the input costs about four times the calls and the memory, whatever its shape.

Counts cannot see time spent inside one call, such as a regular expression's. For those shapes the
last test is one that a quadratic reader would not finish.
"""

import sys

import pytest

from benchmarks.growth import SHAPES, peak_bytes

# Linear growth gives 4, and quadratic growth 16.
MOST_GROWTH = 6


def calls_made(work):
    calls = 0

    def count(frame, event, argument):
        nonlocal calls
        calls += event in ("call", "c_call")

    sys.setprofile(count)
    try:
        work()
    finally:
        sys.setprofile(None)
    return calls


@pytest.mark.parametrize("shape", SHAPES, ids=lambda shape: shape.name)
def test_calls_and_memory_grow_no_faster_than_the_input(shape):
    size = min(shape.size, 10_000)
    small, large = shape.reading(size), shape.reading(4 * size)
    small()  # Imports and caches are not part of the growth.
    assert calls_made(large) < MOST_GROWTH * calls_made(small)
    assert peak_bytes(large) < MOST_GROWTH * peak_bytes(small)


@pytest.mark.parametrize("name", ["File: accents in a name", "File: spaces between models"])
def test_a_huge_name_does_not_hang_a_reader(name):
    (shape,) = (shape for shape in SHAPES if shape.name == name)
    shape.reading(4_000_000)()
