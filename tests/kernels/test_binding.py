import gc
from copy import deepcopy
from typing import NamedTuple

import numpy as np
import pytest

from kinebridge_kernels.binding import Later, bind
from kinebridge_kernels.jit import kernel


class Mixed(NamedTuple):
    table: np.ndarray
    flags: np.ndarray
    shift: tuple
    count: int
    is_on: bool
    small: np.float32


@kernel
def weigh(factor, mixed, extra, total_out):
    for i in range(mixed.table.shape[0]):
        for j in range(mixed.table.shape[1]):
            if mixed.flags[i] and mixed.is_on:
                total_out[i] += factor * (j + 1) * mixed.table[i, j] + mixed.shift[1] + extra[j]
    return mixed.count * mixed.small


def mixed_of(table):
    return Mixed(table, np.array([True, False, True]), (0.5, -2.0, 7.0), -3, True, np.float32(0.25))


TABLES = {
    "plain": np.arange(12.0).reshape(3, 4),
    "a view that runs backwards, with gaps": np.arange(48.0).reshape(6, 8)[::-2, 1::2],
    "bytes by columns": np.asfortranarray(np.arange(-6, 6, dtype=np.int8).reshape(3, 4)),
}


@pytest.mark.long
@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_a_bound_kernel_does_what_python_does(table):
    extra = np.array([1.0, 2.0, 3.0, 4.0])
    total, expected = np.zeros((2, 3))
    bound = bind(weigh, Later(0.0), mixed_of(table), Later(extra), total)
    assert bound(1.5, extra) == weigh.py_func(1.5, mixed_of(table), extra, expected) == -0.75
    assert total == pytest.approx(expected)
    assert total.any()


@pytest.mark.long
def test_bound_arrays_are_shared_and_outlive_the_callers_names():
    table, total = np.ones((3, 4)), np.zeros(3)
    bound = bind(weigh, Later(0.0), mixed_of(table), Later(np.zeros(4)), total)
    table[0] = 2
    del table
    gc.collect()
    spoilers = [np.full(shape, np.nan) for shape in ((3, 4), 3) * 50]  # which would take any memory that was freed
    bound(1.0, np.zeros(4))
    assert total.tolist() == [20 - 8, 0, 10 - 8], len(spoilers)


@pytest.mark.long
def test_a_deep_copy_works_on_the_copied_arrays():
    total = np.zeros(3)
    bound, copied_total = deepcopy(
        (bind(weigh, Later(0.0), mixed_of(np.ones((3, 4))), Later(np.zeros(4)), total), total)
    )
    bound(1.0, np.zeros(4))
    assert copied_total.tolist() == [2, 0, 2] and not total.any()


def test_text_cannot_be_bound():
    with pytest.raises(TypeError, match="a str cannot be bound"):
        bind(weigh, Later(0.0), "text", Later(np.zeros(4)), np.zeros(3))
