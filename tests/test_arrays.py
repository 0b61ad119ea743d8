"""The NumPy tools that all the statistics share."""

import numpy as np
import pytest

from wvm.arrays import order_by


@pytest.mark.parametrize("rows", [0, 1, 500])
def test_rows_are_ordered_as_a_stable_sort_orders_them(rows):
    rng = np.random.default_rng(0)
    tied = rng.choice([np.nan, -np.inf, -1.5, -0.0, 0.0, 2.0], rows)
    codes, distinct = rng.integers(4, size=rows), rng.normal(size=rows)
    for keys in ([tied], [tied, codes], [codes, tied], [3 * codes, 0 * codes, distinct]):
        assert np.array_equal(order_by(*keys), np.lexsort(keys[::-1]))
